"""The vote on a ladder of a few layers that are each counted alone, as `mq`'s are.

The widest layer gives a first edge. Each split's distance from it, in units of its scale, then shows at once which
of the other layers may move it, and only there are their ends built.
"""

import numpy as np

from votemerge.numeric.arrays import Floats, Ints
from votemerge.vote.nested import NestedIntervals, settled
from votemerge.vote.regions import Pieces

_SLACK = 1 - 1e-6  # for distances in 32 bits: better a layer built in vain than one overlooked


def suits_counts(nested_intervals: NestedIntervals) -> bool:
    """The slack is relative, so every q must be an ordinary positive number."""
    return len(nested_intervals.q) > 1 and nested_intervals.q.min() > 1e-30 and nested_intervals.q.max() < 1e30


@np.errstate(all="ignore")
def vote_by_counts(nested_intervals: NestedIntervals, ranks: Ints) -> tuple[Pieces, Ints]:
    """The regions, and the targets that it has left unsettled."""
    q, n_targets = nested_intervals.q[:, nested_intervals.group], nested_intervals.scale.shape[1]
    widest = nested_intervals.scale * q[0]
    left, right, holes = np.full(n_targets, -np.inf), np.full(n_targets, np.inf), np.zeros(n_targets, dtype=bool)
    if nested_intervals.lower is not None:
        left = _edge(nested_intervals.lower, nested_intervals.scale, widest, q, ranks, True)
    if nested_intervals.upper is not None:
        right = _edge(nested_intervals.upper, nested_intervals.scale, widest, q, ranks, False)
    if nested_intervals.lower is not None and nested_intervals.upper is not None:
        # Where all the intervals share a point, exclusions only grow outwards from it: no holes.
        reach = np.multiply(nested_intervals.scale, q[-1], out=widest)
        holes = ~(
            (nested_intervals.lower - reach).max(axis=0) <= np.add(nested_intervals.upper, reach, out=reach).min(axis=0)
        )
    return settled(left, right, holes)


def _edge(core: Floats, scale: Floats, widest: Floats, q: Floats, ranks: Ints, from_below: bool) -> Floats:
    end_of, tighter = (np.subtract, np.maximum) if from_below else (np.add, np.minimum)
    ends = end_of(core, widest)
    edge = tighter.reduce(ends) if ranks[0] == 1 else _ranked(ends.T.copy(), ranks[0], from_below)
    if ranks[0] > 1:  # a split with no value must leave its target unsettled, as it does above
        edge[np.isnan(ends.max(axis=0))] = np.nan
    gap = np.subtract(core, edge, out=ends) if from_below else np.subtract(edge, core, out=ends)
    distance = np.divide(gap, scale, out=np.empty(core.shape, np.float32), casting="same_kind")
    count_type = np.uint8 if len(core) < 256 else np.int32
    for own, rank in zip(q[1:], ranks[1:].tolist(), strict=True):
        if rank > len(core):
            break
        keeping = np.add.reduce(
            (distance <= (own * _SLACK).astype(np.float32)).view(np.uint8), axis=0, dtype=count_type
        )
        if len(moving := np.flatnonzero(keeping <= len(core) - rank)):
            reach = scale.T[moving] * (own.T if own.shape[1] == 1 else own.T[moving])
            edge[moving] = tighter(edge[moving], _ranked(end_of(core.T[moving], reach, out=reach), rank, from_below))
    return edge


def _ranked(ends: Floats, rank: int, from_below: bool) -> Floats:
    """The rank-th innermost of each row, which it reorders."""
    if rank > ends.shape[1]:
        return np.full(len(ends), -np.inf if from_below else np.inf)
    place = ends.shape[1] - rank if from_below else rank - 1
    ends.partition(place, axis=1)
    return ends[:, place].copy()
