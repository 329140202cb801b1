"""The vote on nested intervals with a few layers that are each counted alone, as `mq`'s are.

The widest layer gives a first edge. Each split's distance from that edge, in units of its scale, then shows at once
which of the other layers may move it, and only there are their ends built.
"""

import numpy as np

from votemerge.stats.arrays import Floats, Ints, count_true
from votemerge.stats.vote.nested import NestedIntervals, settled
from votemerge.stats.vote.regions import Pieces

_SLACK = 1 - 1e-6  # for distances in 32 bits: better a layer built in vain than one overlooked


def suits_counts(intervals: NestedIntervals) -> bool:
    """Return whether `vote_by_counts` can take these. Its slack is relative, so it needs ordinary positive q."""
    return len(intervals.q) > 1 and intervals.q.min() > 1e-30 and intervals.q.max() < 1e30


@np.errstate(all="ignore")
def vote_by_counts(intervals: NestedIntervals, ranks: Ints) -> tuple[Pieces, Ints]:
    """Return the merged regions, and the targets that are left for `vote_block`.

    `ranks` is (layers,): the fewest splits that must exclude a point at a layer to reject it.
    """
    lower, upper, scale = intervals.lower, intervals.upper, intervals.scale
    q, n_targets = intervals.q[:, intervals.group], scale.shape[1]
    widest = scale * q[0]
    left = np.full(n_targets, -np.inf) if lower is None else _edge(lower, scale, widest, q, ranks, from_below=True)
    right = np.full(n_targets, np.inf) if upper is None else _edge(upper, scale, widest, q, ranks, from_below=False)
    holes = np.zeros(n_targets, dtype=bool)
    if lower is not None and upper is not None:
        holes[_doubtful(lower, upper, scale, q, ranks, left, right)] = True
    return settled(left, right, holes)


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


def _doubtful(lower: Floats, upper: Floats, scale: Floats, q: Floats, ranks: Ints, left: Floats, right: Floats) -> Ints:
    """Return the targets whose region may not be the whole stretch from `left` to `right`.

    This is the test of `kernel._may_have_holes`, made a layer at a time, which is faster than building every end. It is
    needed only where the intervals share no point.
    """
    least_reach = scale.min(axis=0) * q[-1].min(axis=0)
    targets = np.flatnonzero(~(lower.max(axis=0) - least_reach <= upper.min(axis=0) + least_reach))
    if not len(targets):
        return targets
    lower, upper, scale = (each.take(targets, axis=1) for each in (lower, upper, scale))
    q = q if q.shape[-1] == 1 else q.take(targets, axis=-1)
    reach = scale * q[-1]
    top, bottom = (lower - reach).max(axis=0), (upper + reach).min(axis=0)
    # An interval that is empty or NaN, as quantile regression can give, needs the general vote.
    doubtful = ~np.logical_and.reduce(lower - reach <= upper + reach)
    apart = np.flatnonzero((top > bottom) & (left <= right)[targets])
    start, stop = np.maximum(left[targets], bottom)[apart], np.minimum(right[targets], top)[apart]
    lower, upper, scale = (each.take(apart, axis=1) for each in (lower, upper, scale))
    for layer_q, rank in zip(q if q.shape[-1] == 1 else q.take(apart, axis=-1), ranks.tolist(), strict=True):
        if rank <= len(lower):
            reach = scale * layer_q
            doubtful[apart] |= count_true((lower - reach > start) | (upper + reach < stop)) >= rank
    return targets[doubtful]
