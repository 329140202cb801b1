"""The contour π(θ) of a block: the smallest α at which θ is not kept, capped at 1."""

from fractions import Fraction

import numpy as np

from votemerge.stats.arrays import Floats
from votemerge.stats.rules import pointwise
from votemerge.stats.rules.catalogue import Method, gaussian_model
from votemerge.stats.vote.pvalues import rejecting_scale, snapped
from votemerge.stats.vote.tally import Tally
from votemerge.tables.splits.block import Block


def merged_pvalues(method: Method, block: Block, p: Floats) -> Floats:
    """Return each target's merged p-value. `p` is (splits, targets): each split's p-value at one point per target."""
    if method.entry.combine:
        return combined(method, block, p[None])[0]
    return as_pvalue(method, block, rejecting_scale(method, unit_tally(method, block), p))


def unit_tally(method: Method, block: Block) -> Tally:
    """Return the tally of the rule at α = 1. The rule at any other α is a multiple of that one."""
    return Tally(method.rule(Fraction(1), block.n_splits(method)), block.shares(method))


def as_pvalue(method: Method, block: Block, scale: Floats) -> Floats:
    """Return the α at which the method's rule is `scale` times its rule at α = 1."""
    if method.entry.alpha_moves == "threshold":
        return np.where(scale < 1, gaussian_model(method, block.n_splits(method)).cdf(scale), 1)
    return snapped(scale)


def combined(method: Method, block: Block, p: Floats) -> Floats:
    """Return the merged p-values of a method that is not a vote, as (points, targets).

    `p` is (points, splits, targets).
    """
    combine = getattr(pointwise, method.entry.combine)
    shares = block.shares(method)
    weight = np.ones((block.width, 1)) if shares.weight is None else shares.weight.astype(float)
    return combine(method, np.moveaxis(p, 1, 0), weight[:, None], shares.total.astype(float))
