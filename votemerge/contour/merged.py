"""π(θ): the smallest α at which θ is not kept, capped at 1."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from votemerge.numeric.arrays import Floats
from votemerge.rules import pointwise
from votemerge.rules.catalogue import Method, gaussian_model
from votemerge.splits.block import BLOCK_VALUES, Block
from votemerge.vote import nested_search
from votemerge.vote.edges import upper_edge
from votemerge.vote.nested import QuantileTable, Side
from votemerge.vote.tally import FEW_LAYERS, Tally


def unit_tally(method: Method, block: Block) -> tuple[Tally, Floats]:
    """The rule at α = 1, of which the rule at any α is a scaling; and its levels as (layers, 1, 1)."""
    rule = method.rule(Fraction(1), block.n_splits(method))
    return Tally(rule, block.shares(method)), np.array([float(t) for t in rule.levels])[:, None, None]


def merged_pvalues(method: Method, block: Block, p: Floats) -> Floats:
    """`p` is (splits, targets): each split's p-value at one point per target."""
    if method.entry.combine:
        return combined(method, block, p[None])[0]
    return as_pvalue(method, block, rejecting_scale(method, block, p))


def rejecting_scale(method: Method, block: Block, p: Floats) -> Floats:
    """The least multiple of the rule at α = 1, up to 1, that rejects the point."""
    tally, levels = unit_tally(method, block)
    if method.entry.alpha_moves == "weights":
        return 1 / np.maximum(np.max([check.load((p <= levels)[check.layers]) for check in tally.checks], axis=0), 1)
    return np.minimum(_first_rejection(p, levels, tally), 1)


def as_pvalue(method: Method, block: Block, scale: Floats) -> Floats:
    if method.entry.alpha_moves == "threshold":
        return np.where(scale < 1, gaussian_model(method, block.n_splits(method)).cdf(scale), 1)
    return snapped(scale)


def _first_rejection(p: Floats, levels: Floats, tally: Tally) -> Floats:
    """Split r excludes θ at layer j once α reaches p_r / t_j. So α plays the part of θ in a vote on intervals that end
    there, and π is the upper end of the result.
    """
    if len(levels) <= FEW_LAYERS or not len(p):
        return upper_edge(p / levels, tally)
    found, proper = np.full(p.shape[1], np.nan), np.flatnonzero(p.min(axis=0) > 0)
    if len(proper):
        side = Side(
            np.zeros(p.shape),
            p,
            _inverse_quantile_table(tuple(levels.ravel().tolist())),
            np.zeros((1, 1), dtype=np.intp),
        )
        found[proper] = -nested_search.edge(side.pick(proper), tally.pick(proper))
    rest, step = np.flatnonzero(np.isnan(found)), max(1, BLOCK_VALUES // (len(levels) * len(p)))
    for part in (rest[start : start + step] for start in range(0, len(rest), step)):
        found[part] = upper_edge(p[:, part] * (1 / levels), tally.pick(part))
    return found


@lru_cache(maxsize=16)
def _inverse_quantile_table(levels: tuple[float, ...]) -> QuantileTable:
    """They crowd at the narrow end, so they get a finer table."""
    return QuantileTable(1 / np.array(levels)[:, None], 16 * len(levels))


def combined(method: Method, block: Block, p: Floats) -> Floats:
    """For the methods that are no vote. `p` is (points, splits, targets); the result (points, targets)."""
    combine = getattr(pointwise, method.entry.combine)
    shares = block.shares(method)
    weight = np.ones((block.width, 1)) if shares.weight is None else shares.weight.astype(float)
    return combine(method, np.moveaxis(p, 1, 0), weight[:, None], shares.total.astype(float))


def snapped(p: Floats) -> Floats:
    """Take a value within rounding error of a short decimal to be that decimal.

    Conformal and typed p-values often merge to exactly α. In floats 0.0025 / 0.05 is above 0.05,
    which would keep a point that the vote rejects.
    """
    short = np.round(p, 10)
    return np.where(abs(short - p) <= 8e-16 * p, short, p)
