"""The vote on nested intervals with a few layers that are each counted alone, as `mq`'s are.

The widest layer gives a first edge. Each split's distance from that edge, in units of its scale, then shows at once
which of the other layers may move it, and only there are their ends built.
"""

import numpy as np

from votemerge.stats.arrays import Floats, Ints, count_true
from votemerge.stats.vote.nested import NestedIntervals, possible_holes, settled
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Tally

_SLACK = 1 - 1e-6  # for distances in 32 bits: better a layer built in vain than one overlooked


@np.errstate(all="ignore")
def vote_by_counts(intervals: NestedIntervals, tally: Tally) -> tuple[Pieces, Ints]:
    """Return the merged regions, and the targets that are left for `vote_block`.

    The tally must have `ranks`, and the intervals an ordinary q, since the slack is relative.
    """
    ranks = tally.ranks
    assert ranks is not None
    lower, upper, scale = intervals.lower, intervals.upper, intervals.scale
    q, n_targets = intervals.q[:, intervals.group], scale.shape[1]
    widest = scale * q[0]
    left = np.full(n_targets, -np.inf) if lower is None else _edge(lower, scale, widest, q, ranks, from_below=True)
    right = np.full(n_targets, np.inf) if upper is None else _edge(upper, scale, widest, q, ranks, from_below=False)
    return settled(left, right, possible_holes(intervals, tally, left, right))


def _edge(core: Floats, scale: Floats, widest: Floats, q: Floats, ranks: Ints, from_below: bool) -> Floats:
    """Return each region's outer end on one side; NaN where a split has no value."""
    end_of, tighter = (np.subtract, np.maximum) if from_below else (np.add, np.minimum)
    ends = end_of(core, widest)
    edge = tighter.reduce(ends) if ranks[0] == 1 else _ranked(ends.T.copy(), ranks[0], from_below)
    if ranks[0] > 1:  # sorting, unlike the maximum, hides a NaN
        edge[np.isnan(ends.max(axis=0))] = np.nan
    gap = np.subtract(core, edge, out=ends) if from_below else np.subtract(edge, core, out=ends)
    distance = np.divide(gap, scale, out=np.empty(core.shape, np.float32), casting="same_kind")
    for layer_q, rank in zip(q[1:], ranks[1:].tolist(), strict=True):
        if rank > len(core):
            break
        keeping = count_true(distance <= (layer_q * _SLACK).astype(np.float32))
        if len(moving := np.flatnonzero(keeping <= len(core) - rank)):
            reach = scale.T[moving]
            reach *= layer_q.T if layer_q.shape[1] == 1 else layer_q.T[moving]
            edge[moving] = tighter(edge[moving], _ranked(end_of(core.T[moving], reach, out=reach), rank, from_below))
    return edge


def _ranked(ends: Floats, rank: int, from_below: bool) -> Floats:
    """Return the rank-th innermost end in each row of a (targets, splits) array, which is reordered."""
    if rank > ends.shape[1]:
        return np.full(len(ends), -np.inf if from_below else np.inf)
    place = ends.shape[1] - rank if from_below else rank - 1
    ends.partition(place, axis=1)
    return ends[:, place].copy()
