"""How far a region's outer ends would move if the splits were drawn again.

The splits are divided at random into two halves, which vote with the same levels and weights. Two such votes differ by
√2 times the standard deviation of one. This is a rough guide: half as many splits vary more, but the splits at hand may
also lack the extremes that decide `mq`, and for `mq` it is too small more often than not. A bootstrap of the splits
does worse, since it keeps the same extreme splits and gives about half the true value.
"""

from dataclasses import replace

import numpy as np

from votemerge.kinds.kind import Kind
from votemerge.numeric.arrays import Floats, Ints
from votemerge.rules import draws
from votemerge.rules.catalogue import Method
from votemerge.solver.problem import VoteProblem
from votemerge.vote.regions import Pieces
from votemerge.vote.tally import Shares, Tally

_DIVISIONS = 25
_SEED = 25


def deviations(kind: Kind, method: Method, problem: VoteProblem, region: Pieces) -> Floats:
    """Return the standard deviations of the lower and the upper end, as (2, targets, dimensions) on the table's scale.

    A value is NaN where the region has no such end, or where no division gives both halves one.
    """
    block = problem.block
    n_splits, shape = block.n_splits(method), (len(block), kind.split_index.n_dims)
    squares, counts = np.zeros((2, *shape)), np.zeros((2, *shape))
    if n_splits < 2:
        return np.full((2, *shape), np.nan)
    for order in draws.permutations(_SEED, np.arange(_DIVISIONS, dtype=np.uint64), n_splits).T:
        first, second = (
            _ends(_half(method, problem, half, n_splits).solve(kind, hull=True).through(kind.link.back), shape)
            for half in np.array_split(order, 2)
        )
        with np.errstate(invalid="ignore"):
            gap = first - second
        # An end that both halves leave open, and all the splits together close, is as unsteady as can be.
        gap[np.isinf(first) & (first == second)] = np.inf
        squares += np.where(known := ~np.isnan(gap), gap**2, 0)
        counts += known
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(_ends(region, shape)), np.sqrt(squares / counts / 2), np.nan)


def _half(method: Method, problem: VoteProblem, places: Ints, n_splits: int) -> VoteProblem:
    """Return the vote among the splits at these `places`. Those past the block's width stand for abstentions."""
    block, shares = problem.block, problem.tally.shares
    slots = places[places < block.width]
    abstaining, shape = len(places) - len(slots), (len(slots), len(block))
    if method.entry.first_split_only:
        slots = slots[:1]
        shares = Shares(shares.total)
    elif shares.running:
        shares = replace(shares, total=np.broadcast_to(abstaining + 1 + np.arange(len(slots))[:, None], shape))
    elif shares.weight is None:
        shares = replace(shares, total=np.full((1, len(block)), len(places)))
    else:
        absent = (shares.total - shares.weight.sum(axis=0)) * abstaining // max(n_splits - block.width, 1)
        shares = replace(
            shares, total=np.maximum(absent + shares.weight[slots].sum(axis=0), 1), weight=shares.weight[slots]
        )
    return VoteProblem(block.slots(slots), problem.levels, Tally(problem.tally.rule, shares))


def _ends(pieces: Pieces, shape: tuple[int, int]) -> Floats:
    """Return the outer ends of each region, as (2, targets, dimensions); NaN where it is empty."""
    ends, hull = np.full((2, *shape), np.nan), pieces.hull()
    ends[0, hull.target], ends[1, hull.target] = hull.lower, hull.upper
    return ends
