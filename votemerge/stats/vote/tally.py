"""Counting votes. Each of a rule's constraints becomes a comparison of integers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.rules.rule import Constraint, Rule

# A float bound times an integer total may land an ulp above a tie. This puts it back.
_TIE = 1 - 2.0**-48
# Float sums of up to limits.SPLITS_TIMES_LAYERS terms err by less than this.
_DOUBT = 1e-9
FEW_LAYERS = 9  # up to so many, a pass per layer is faster than a search among them


@dataclass(frozen=True)
class Shares:
    """How the splits of a block make up the share S. The last axis of each array is the targets.

    A split that abstains has no slot in the block, and shows only in `total`.
    """

    total: Ints  # (1, targets): R, or the sum of the weights. If running, (splits, targets): the splits so far
    weight: Ints | None = None  # (splits, targets)
    running: bool = False  # every prefix of the slots must pass, not only the whole
    bound: Floats | None = None  # (targets,): replaces the 1 on the right of each constraint

    @cached_property
    def largest(self) -> int:
        """The largest total of any target."""
        return int(self.total.max(initial=1))

    def pick(self, targets: Ints) -> "Shares":
        """Return the same for these targets only."""
        return replace(
            self,
            total=self.total[:, targets],
            weight=None if self.weight is None else self.weight[:, targets],
            bound=None if self.bound is None else self.bound[targets],
        )


class Check:
    """One constraint, applied to one block.

    A point passes if the sum of cost × weight over the splits and layers that exclude it is below `limit`.
    """

    def __init__(self, constraint: Constraint, shares: Shares) -> None:
        self.constraint = constraint
        self.shares = shares
        self.layers = constraint.layers
        self.ceiling = max(constraint.total, constraint.denominator) * shares.largest + 1
        sizes = ((2**15, np.int16), (2**31, np.int32), (2**53, np.int64))
        self.dtype: Any = next((dtype for size, dtype in sizes if self.ceiling < size), object)
        self.cost: Ints = np.array(constraint.numerators, dtype=self.dtype)

    def pick(self, targets: Ints) -> "Check":
        """Return the same for these targets only."""
        return Check(self.constraint, self.shares.pick(targets))

    @cached_property
    def limit(self) -> Ints:
        """The least score that rejects a point, ⌈bound × total × denominator⌉, in the shape of the total."""
        limit = self.shares.total.astype(self.dtype) * self.constraint.denominator
        if self.shares.bound is None:
            return limit
        if self.dtype is object:
            bound = np.minimum(self.shares.bound * _TIE, 1e300)
            return np.frompyfunc(lambda n, u: math.ceil(n * Fraction(u)), 2, 1)(limit, bound)
        bound = np.minimum(self.shares.bound * _TIE, self.ceiling)
        return np.minimum(np.ceil(limit * bound), self.ceiling).astype(self.dtype)

    @property
    def is_count(self) -> bool:
        """Whether it only counts the splits that exclude a point at one layer."""
        return len(self.cost) == 1 and self.shares.weight is None and not self.shares.running

    @cached_property
    def rank(self) -> Ints:
        """For a count, the fewest exclusions that reject a point. It has one entry per target if there is a bound."""
        # With no bound and no weights, all targets have the same limit.
        limit = self.limit[0, : 1 if self.shares.bound is None else None]
        return np.minimum(-(-limit // self.cost[0]), np.int64(2**31)).astype(np.int64)

    def passes(self, excluded: Bools) -> Bools:
        """Return whether each target's point passes.

        `excluded` is (this check's layers, splits, targets), and says whether each region misses the point.
        """
        return self._decide(Check._score, excluded)

    def passes_at(self, depth: Ints) -> Bools:
        """Return whether each target's point passes, where the regions are nested.

        `depth` is (splits, targets), and says how many of this check's layers exclude the point.
        """
        return self._decide(Check._score_at, depth)

    def _decide(self, score: Callable[["Check", Any, Ints], Ints], votes: Ints) -> Bools:
        if self.dtype is not object:
            return np.logical_and.reduce(score(self, votes, self.cost) < self.limit)
        # The integers are too large for NumPy. Floats decide, but for the near ties.
        load = self.share_of_limit(score(self, votes, self.weights))
        passed = load < 1
        if len(close := np.flatnonzero(abs(load - 1) < _DOUBT)):
            near = self.pick(close)
            passed[close] = np.logical_and.reduce(score(near, votes[..., close], self.cost) < near.limit)
        return passed

    def load(self, excluded: Bools) -> Floats:
        """Return Σ w_j S_j / bound for each target, in floats. The point passes while this is below 1."""
        return self.share_of_limit(self._score(excluded, self.weights))

    def share_of_limit(self, score: Floats) -> Floats:
        """Return each target's score as a share of its limit. For a running vote, take the worst prefix."""
        load = (score / self.shares.total.astype(float)).max(axis=0, initial=0)
        return load if self.shares.bound is None else load / self.shares.bound

    @property
    def weights(self) -> Floats:
        """The constraint's weights as floats."""
        return np.array(self.constraint.floats)

    def _score_at(self, depth: Ints, cost: Ints) -> Ints:
        return self.summed(by_depth(cost).take(depth, mode="clip"))

    def summed(self, score: Ints) -> Ints:
        """Add up the splits' own scores, which are (splits, targets), into the one that meets the limit."""
        if self.shares.weight is not None:
            return (score * self.shares.weight.astype(score.dtype)).sum(axis=0, keepdims=True)
        if self.shares.running:
            return np.cumsum(score, axis=0, out=score)
        return score if len(score) == 1 else np.add.reduce(score, axis=0, dtype=score.dtype, keepdims=True)

    def _score(self, excluded: Bools, cost: Ints) -> Ints:
        votes: Ints = excluded.view(np.uint8)
        if self.shares.weight is None and not self.shares.running:
            small = np.uint8 if excluded.shape[1] < 256 else np.int32
            votes = np.add.reduce(votes, axis=1, dtype=small, keepdims=True)
        return self.summed(np.add.reduce(votes * cost[:, None, None], axis=0, dtype=cost.dtype))


def by_depth(cost: Ints) -> Ints:
    """Return the cost of a split whose last 0, 1, 2, … layers exclude a point."""
    return np.append(np.zeros(1, cost.dtype), np.cumsum(cost[::-1], dtype=cost.dtype))


class Tally:
    """A rule applied to a block. It says whether a point is kept, given which regions exclude it."""

    def __init__(self, rule: Rule, shares: Shares) -> None:
        self.rule = rule
        self.shares = shares

    @cached_property
    def checks(self) -> list[Check]:
        """A check for each of the rule's constraints."""
        return [Check(constraint, self.shares) for constraint in self.rule.constraints]

    @cached_property
    def ranks(self) -> Ints | None:
        """The fewest exclusions that reject a point at each layer; None unless the rule is such a plain count."""
        shares = self.shares
        if shares.weight is not None or shares.running or shares.bound is not None:
            return None
        ranks = self.rule.ranks(shares.largest)
        return None if ranks is None else np.array(ranks)

    def keeps_at(self, depth: Ints) -> Bools:
        """Return whether each target's point is kept, where the regions are nested.

        `depth` is (splits, targets), and says how many layers exclude the point.
        """
        n_layers = len(self.rule.levels)
        if len(self.rule.constraints) == 1:
            return self.checks[0].passes_at(depth)
        if self.ranks is not None and n_layers > FEW_LAYERS:
            return np.logical_and.reduce(counts_by_layer(depth, n_layers) < self.ranks, axis=1)
        layers = np.arange(n_layers, dtype=depth.dtype)[::-1, None, None]
        return np.logical_and.reduce([check.passes(depth > layers[check.layers]) for check in self.checks])

    def pick(self, targets: Ints) -> "Tally":
        """Return the same for these targets only."""
        return Tally(self.rule, self.shares.pick(targets))

    def keeps(self, excluded: Bools) -> Bools:
        """Return whether each target's point is kept. `excluded` is (layers, splits, targets)."""
        return np.logical_and.reduce([check.passes(excluded[check.layers]) for check in self.checks])


def counts_by_layer(depth: Ints, n_layers: int) -> Ints:
    """Return how many splits exclude the point at each layer, as (targets, layers), from their depths."""
    n_targets = depth.shape[1]
    places = (n_layers + np.arange(n_targets) * (n_layers + 1)) - depth
    by_first_layer = np.bincount(places.ravel(), minlength=n_targets * (n_layers + 1)).reshape(n_targets, -1)
    return np.cumsum(by_first_layer, axis=1)[:, :-1]
