"""The merged p-value of a vote: the smallest α at which the vote rejects a point, capped at 1."""

from functools import lru_cache

import numpy as np

from votemerge.stats.arrays import Floats
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.vote import nested_search
from votemerge.stats.vote.edges import upper_edge
from votemerge.stats.vote.nested import QuantileTable, Side
from votemerge.stats.vote.tally import FEW_LAYERS, Tally

_FEW_VALUES = 10_000  # up to so many layers × splits × targets, building every end is quicker than a search
_VALUES_AT_ONCE = 400_000


def rejecting_scale(method: Method, unit: Tally, p: Floats) -> Floats:
    """Return, for each target, the least multiple of the rule at α = 1 that rejects its point; at most 1.

    `unit` counts the votes for the rule at α = 1. `p` is (splits, targets): each split's p-value at one point per
    target. For an exact method, the result is the merged p-value.
    """
    levels = layer_levels(unit)
    if method.entry.alpha_moves == "weights":
        return 1 / np.maximum(np.max([check.load((p <= levels)[check.layers]) for check in unit.checks], axis=0), 1)
    return np.minimum(_first_rejection(p, levels, unit), 1)


def layer_levels(tally: Tally) -> Floats:
    """Return the rule's levels as floats, shaped (layers, 1, 1)."""
    return np.array(tally.rule.float_levels)[:, None, None]


def _first_rejection(p: Floats, levels: Floats, tally: Tally) -> Floats:
    """Return the least α that rejects each target's point, where the levels are proportional to α.

    Split r excludes the point at layer j once α reaches p_r / t_j. So α plays the part of θ in a vote on intervals
    that end there, and the merged p-value is the upper end of the result.
    """
    if len(levels) <= FEW_LAYERS or not len(p):
        return upper_edge(p / levels, tally)
    alpha, positive = np.full(p.shape[1], np.nan), np.flatnonzero(p.min(axis=0) > 0)
    if len(positive) * len(levels) * len(p) > _FEW_VALUES:
        side = Side(np.zeros(p.shape), p, _inverse_levels(tally.rule.float_levels), np.zeros((1, 1), dtype=np.intp))
        alpha[positive] = -nested_search.edge(side.pick(positive), tally.pick(positive))
    rest, step = np.flatnonzero(np.isnan(alpha)), max(1, _VALUES_AT_ONCE // (len(levels) * len(p)))
    for part in (rest[start : start + step] for start in range(0, len(rest), step)):
        alpha[part] = upper_edge(p[:, part] * (1 / levels), tally.pick(part))
    return alpha


@lru_cache(maxsize=16)
def _inverse_levels(levels: tuple[float, ...]) -> QuantileTable:
    """Return a table of the 1 / t_j. They crowd together at the narrow end, so it is finer than usual."""
    return QuantileTable(1 / np.array(levels)[:, None], 16 * len(levels))


def snapped(p: Floats) -> Floats:
    """Return `p`, with each value that is within rounding error of a short decimal replaced by that decimal.

    Conformal and typed p-values often merge to exactly α. In floats 0.0025 / 0.05 is above 0.05, which would keep a
    point that the vote rejects.
    """
    short = np.round(p, 10)
    return np.where(abs(short - p) <= 8e-16 * p, short, p)
