"""The outer ends of a merged region.

Count only the splits that exclude θ because it lies below them. That count falls as θ rises, so the
points that pass are those from some lower end on, and no other point can pass the full vote.
The upper edge is the mirror image.
"""

import numpy as np

from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.vote.tally import Check, Tally

_FEW_ENDS = 2_000


def lower_edge(lower: Floats, tally: Tally) -> Floats:
    """Return each target's least θ that passes when `lower` > θ excludes. `lower` is (layers, splits, targets)."""
    return _edge(lower, tally, True)


def upper_edge(upper: Floats, tally: Tally) -> Floats:
    """Return each target's greatest θ that passes when `upper` < θ excludes. It mirrors `lower_edge`."""
    return _edge(upper, tally, False)


def _edge(all_ends: Floats, tally: Tally, from_below: bool) -> Floats:
    excludes, tighter, looser = (
        (np.greater, np.maximum, np.minimum) if from_below else (np.less, np.minimum, np.maximum)
    )
    _, width, n_targets = all_ends.shape
    edge = np.full(n_targets, -np.inf if from_below else np.inf)
    if all_ends.size <= _FEW_ENDS and (ranks := tally.ranks) is not None:
        # The edge is the tightest, over the layers, of the k-th tightest end. For few ends, one sort finds them all.
        layers = np.flatnonzero(ranks <= width)
        places = width - ranks[layers] if from_below else ranks[layers] - 1
        return tighter.reduce(np.sort(all_ends, axis=1)[layers, places], initial=-np.inf if from_below else np.inf)
    for check in tally.checks if width else ():
        ends = all_ends[check.layers]
        if check.is_count and check.rank.max() == 1:
            tighter(edge, tighter.reduce(ends[0]), out=edge)
        elif check.is_count and (check.rank == width).all():
            tighter(edge, looser.reduce(ends[0]), out=edge)
        else:
            # Counting is far cheaper than sorting, and most layers leave most edges where they are.
            moving = np.flatnonzero(~check.passes(excludes(ends, edge)))
            if len(moving):
                edge[moving] = _first_passing(ends, check, moving, from_below)
    return edge


def _first_passing(ends: Floats, check: Check, targets: Ints, from_below: bool) -> Floats:
    """Return, for each of these targets, the outermost of its ends at which the check passes."""
    by_target = ends.reshape(-1, ends.shape[-1]).T
    candidates = by_target.copy() if len(targets) == len(by_target) else by_target[targets]
    inward = candidates if from_below else candidates[:, ::-1]
    rows, size = np.arange(len(targets)), inward.shape[1]
    if check.is_count and check.shares.bound is None:
        rank = int(check.rank[0])
        candidates.partition(size - rank if from_below else rank - 1, axis=1)
        return inward[:, size - rank]
    candidates.sort(axis=1)
    if check.is_count:
        return inward[rows, size - check.rank[targets]]
    if len(targets) < ends.shape[-1]:
        ends, check = ends.take(targets, axis=-1), check.pick(targets)
    excludes = np.greater if from_below else np.less
    # Binary search. Nothing excludes the innermost end, so it passes.
    first = np.zeros(len(targets), dtype=np.intp)
    while size > 1:
        half = size // 2
        first += half * ~check.passes(excludes(ends, inward[rows, first + (half - 1)]))
        size -= half
    return inward[rows, first]
