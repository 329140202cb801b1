"""The vote on nested intervals with a few layers whose votes are summed, as `mq-plus`'s are.

Each edge is one of the splits' ends, and which one it is depends only on their order. So the ends are rounded to 16-bit
integers, which are several times faster to compare, and a bisection finds the edge among those. Only that one end is
then built exactly. A target that has another end too close to tell from it is left to `vote_block`.
"""

import numpy as np

from votemerge.stats.arrays import Floats, Ints, count_true
from votemerge.stats.vote.nested import NestedIntervals, possible_holes, settled
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Tally

_BITS = 15  # of a rounded end. Each costs a step of the bisection, and halves the targets that are left over
_MOST_ENDS = 2_000  # of one target: with more, most targets have ends that are too close
_LEAST_ENDS = 130_000  # of all the targets: with fewer, building them all is quicker


def suits_sums(tally: Tally, n_splits: int, n_targets: int) -> bool:
    """Return whether `vote_by_sums` is faster than `vote_block` for a block of this size."""
    n_layers = len(tally.rule.levels)
    is_one_sum = len(tally.rule.constraints) == 1 and n_layers > 1
    return is_one_sum and n_layers * n_splits <= _MOST_ENDS and n_layers * n_splits * n_targets >= _LEAST_ENDS


@np.errstate(all="ignore")
def vote_by_sums(intervals: NestedIntervals, tally: Tally) -> tuple[Pieces, Ints]:
    """Return the merged regions, and the targets that are left for `vote_block`. It needs an ordinary q."""
    lower, upper, scale = intervals.lower, intervals.upper, intervals.scale
    q, n_targets = intervals.q[:, intervals.group], scale.shape[1]
    left = np.full(n_targets, -np.inf) if lower is None else _edge(lower, scale, q, tally)
    right = np.full(n_targets, np.inf) if upper is None else -_edge(-upper, scale, q, tally)
    return settled(left, right, possible_holes(intervals, tally, left, right))


def _edge(core: Floats, scale: Floats, q: Floats, tally: Tally) -> Floats:
    """Return each target's least θ that passes when an end above θ excludes it; NaN where it was not found.

    `core` and `scale` are (splits, targets), and `q` broadcasts to (layers, splits, targets).
    """
    top = core.max(axis=0)
    least, most = core.min(axis=0) - scale.max(axis=0) * q.max(), top - scale.min(axis=0) * q.min()  # of all the ends
    per_unit = (2**_BITS - 4) / (most - least)
    # Otherwise the errors of the 32-bit floats, or of the exact ends, could come to half a unit.
    is_precise = ((top - least) * per_unit < 2**19) & (np.maximum(-least, top) * per_unit < 2**44) & (per_unit > 0)
    rounded = _rounded_ends((core - least) * per_unit, scale * per_unit, q)
    # The edge is the greatest end that is rejected when it excludes itself too. It stays 0 if none is.
    edge = np.zeros(len(least), np.int16)
    for bit in reversed(range(_BITS)):
        step = np.int16(1 << bit)
        edge += step * ~tally.keeps(rounded >= edge + step)
    # Rounded ends that differ by two or more are in the order of the exact ones.
    rounded -= edge - 1
    close = (rounded.view(np.uint16) <= 2).reshape(-1, len(edge))
    places = np.arange(len(close), dtype=np.min_scalar_type(len(close)))[:, None]
    place = np.add.reduce(close.view(np.uint8) * places, dtype=places.dtype)
    is_found = is_precise & (edge > 0) & (count_true(close) == 1)
    layer, slot = np.divmod(place * is_found, len(core))
    target = np.arange(len(edge))
    exact = core[slot, target] - scale[slot, target] * np.broadcast_to(q, rounded.shape)[layer, slot, target]
    return np.where(is_found, exact, np.nan)


def _rounded_ends(core: Floats, scale: Floats, q: Floats) -> Ints:
    """Return 2 + core − scale × q as (layers, splits, targets), rounded down. The 2 keeps it above 0."""
    start, width = core.astype(np.float32) + 2, scale.astype(np.float32)
    rounded, ends = np.empty((len(q), *core.shape), np.int16), np.empty_like(start)
    for layer, layer_q in zip(rounded, q.astype(np.float32), strict=True):
        # This is start − width × layer_q, in one reused array.
        layer[...] = np.subtract(start, np.multiply(width, layer_q, out=ends), out=ends)
    return rounded
