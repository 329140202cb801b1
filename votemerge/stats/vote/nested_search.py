"""The vote on nested intervals with many layers.

Its work grows with the splits, and only with the logarithm of the layers. Each outer end is bracketed in 32-bit floats,
and then reached exactly, end by end. A target for which that fails, or that may have a hole, is left to `vote_block`,
so the result never rests on the guess.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.vote.nested import NestedIntervals, Side, settled
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Tally, by_depth

_MOST_HALVINGS, _MOST_STEPS = 28, 64


def vote_by_search(intervals: NestedIntervals, tally: Tally) -> tuple[Pieces, Ints]:
    """Return the merged regions, and the targets that are left for `vote_block`."""
    proper = (intervals.scale.min(axis=0) > 0) & (intervals.scale.max(axis=0) < np.inf)
    with np.errstate(invalid="ignore"):
        for core in (intervals.lower, intervals.upper):
            proper &= True if core is None else np.isfinite(core.sum(axis=0))
    targets = np.flatnonzero(proper)
    left, right = np.full((2, len(proper)), np.nan)
    holes = np.zeros(len(proper), dtype=bool)
    if len(targets):
        lower, upper = intervals.sides(
            len(intervals.scale) if tally.shares.weight is not None else tally.shares.largest
        )
        if not proper.all():
            lower, upper, tally = lower and lower.pick(targets), upper and upper.pick(targets), tally.pick(targets)
        left[targets] = -np.inf if lower is None else edge(lower, tally)
        right[targets] = np.inf if upper is None else -edge(upper, tally)
        if lower and upper:
            holes[targets[_doubtful(lower, upper, tally, left[targets], right[targets])]] = True
    return settled(left, right, holes)


def _doubtful(lower: Side, upper: Side, tally: Tally, left: Floats, right: Floats) -> Ints:
    """Return the targets whose region may have a hole.

    Where all the intervals share a point, exclusions only grow outwards from it, so there is none.
    """
    top, bottom = lower.ends(-1).max(axis=0), -upper.ends(-1).max(axis=0)
    doubtful = np.flatnonzero((left <= right) & (top > bottom))
    start, stop = np.maximum(left, bottom), np.minimum(right, top)
    for n_stretches in (1, 16):
        doubtful = _failing_in_part(lower, upper, tally, doubtful, start, stop, n_stretches)
    return doubtful


def _failing_in_part(
    lower: Side, upper: Side, tally: Tally, targets: Ints, start: Floats, stop: Floats, n: int
) -> Ints:
    """Cut the stretch from `start` to `stop` into `n` parts, and return the targets for which some part may fail.

    If a point would pass with every exclusion made anywhere on a part, all the points of that part do. Unlike
    `kernel._may_have_holes`, this builds no ends, since there may be as many layers as splits.
    """
    if not len(targets):
        return targets
    lower, upper, tally = lower.pick(targets), upper.pick(targets), tally.pick(targets)
    with np.errstate(invalid="ignore"):
        cuts = np.linspace(start[targets], stop[targets], n + 1)
    passing = np.isfinite(cuts).all(axis=0)
    for low, high in pairwise(np.nan_to_num(cuts)):
        passing &= tally.keeps_at(np.maximum(lower.depths(low)[0], upper.depths(-high)[0]))
    return targets[~passing]


@np.errstate(all="ignore")
def edge(side: Side, tally: Tally) -> Floats:
    """Return each target's least θ that passes when an end above θ excludes it; NaN where it was not found."""
    theta = _just_above_edge(side, tally)
    depth, below = side.depths(theta)
    edges, waiting = np.full(len(theta), np.nan), np.arange(len(theta))
    going = tally.keeps_at(depth) & ~np.isnan(theta)
    for _ in range(_MOST_STEPS):
        if not going.all():
            if not len(kept := np.flatnonzero(going)):
                break
            side, tally, waiting = side.pick(kept), tally.pick(kept), waiting[kept]
            depth, below = depth.take(kept, axis=1), below.take(kept, axis=1)
        # All the points from the next end up to here pass. Does the one just below it?
        end = below.max(axis=0)
        side.correct(depth, below, np.flatnonzero((below == end) & (end > -np.inf)), np.nextafter(end, -np.inf))
        going = tally.keeps_at(depth) & (end > -np.inf)
        edges[waiting[~going]] = end[~going]
    return edges


def _just_above_edge(side: Side, tally: Tally) -> Floats:
    """Return a point just above each target's edge, by bisection with depths that err on the deep side."""
    table = side.table
    high = (side.core - side.scale * (table.origin - table.cell)).max(axis=0)
    widest = side.core - side.scale * (table.most + 2 * table.cell)
    per_cell = 1 / (side.scale * table.cell)
    # In cells, at θ = high − distance.
    at_high = ((side.core - high) * per_cell - table.origin / table.cell).astype(np.float32)
    passes, slope = _guessing(side, tally), per_cell.astype(np.float32)

    def passes_at(distance: Floats) -> Bools:
        position = slope * distance.astype(np.float32)
        position += at_high
        return passes(side.cells(position))

    far = high - widest.max(axis=0)
    near = np.zeros(len(far))
    if (beyond := passes_at(far)).any():  # one split alone does not reject
        near, far = np.where(beyond, far, 0), np.where(beyond, high - widest.min(axis=0), far)
    step = far - near
    n_cells = np.quantile(step * per_cell[0], 0.9)
    for _ in range(min(_MOST_HALVINGS, math.ceil(math.log2(n_cells)) if 1 < n_cells < np.inf else _MOST_HALVINGS)):
        step /= 2
        near += step * passes_at(near + step)
    # With enough abstentions even a point below every end is kept.
    return np.where(passes_at(2 * far) if beyond.any() else False, -np.inf, high - near)


def _guessing(side: Side, tally: Tally) -> Callable[[Ints], Bools]:
    """Return a function that guesses whether each target's point passes, from its cells in the lookup table."""
    guesses = side.table.guesses
    if len(tally.rule.constraints) > 1:
        return lambda cells: tally.keeps_at(guesses.take(cells, mode="clip"))
    check = tally.checks[0]
    costs = by_depth(check.weights).astype(np.float32).take(guesses)
    # A tie rejects, and 32 bits may hide one.
    limit = (1 - 1e-5) * check.shares.total.astype(float) * (1 if check.shares.bound is None else check.shares.bound)
    return lambda cells: np.logical_and.reduce(check.summed(costs.take(cells, mode="clip")) < limit)
