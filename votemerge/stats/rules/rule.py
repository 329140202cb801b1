"""The one form that every exact method takes.

S(θ, t) is the share of the splits whose region at level t excludes θ. A rule has a few levels t_j, its *layers*, and
keeps θ just if Σ_j w_j · S(θ, t_j) < 1 for each of its constraints.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property


@dataclass(frozen=True)
class Constraint:
    """The weights w_j of one constraint, on the layers `first`, `first` + 1, …. The other layers have no weight."""

    first: int
    weights: tuple[Fraction, ...]

    @property
    def layers(self) -> slice:
        """The layers that have a weight."""
        return slice(self.first, self.first + len(self.weights))

    @cached_property
    def denominator(self) -> int:
        """The least common denominator of the weights."""
        return math.lcm(*(w.denominator for w in self.weights))

    @cached_property
    def numerators(self) -> tuple[int, ...]:
        """The weights times their common denominator, so that votes stay integers."""
        return tuple(int(w * self.denominator) for w in self.weights)

    @cached_property
    def total(self) -> int:
        """The sum of the numerators, which is the cost of a split that excludes a point at every layer."""
        return sum(self.numerators)

    @cached_property
    def floats(self) -> tuple[float, ...]:
        """The weights as floats."""
        return tuple(map(float, self.weights))


@dataclass(frozen=True)
class Rule:
    """A method at one α and one number of splits."""

    levels: tuple[Fraction, ...]  # rising, so the widest layer comes first
    constraints: tuple[Constraint, ...]

    @cached_property
    def float_levels(self) -> tuple[float, ...]:
        """The levels as floats."""
        return tuple(map(float, self.levels))

    def ranks(self, n_splits: int) -> list[int] | None:
        """Return the paper's k_m = ⌈λ_m R⌉: for each layer, the fewest splits whose exclusions there reject a point.

        Return None if the rule sums over layers, and so does not count each layer alone.
        """
        if len(self.constraints) < len(self.levels):
            return None
        return [min(-(-n_splits * each.denominator // each.total), 2**31) for each in self.constraints]

    def votes_needed(self, layer: int, voters: int) -> int | None:
        """Return how many splits must contain a point at this layer, R − k_m + 1; None if it is part of a sum."""
        for constraint in self.constraints:
            if constraint.first == layer and len(constraint.weights) == 1:
                return max(0, voters - math.ceil(voters / constraint.weights[0]) + 1)
        return None


def min_calibration(level: Fraction) -> int:
    """Return the fewest scores n that bound a conformal interval at level t: the least n with ⌈(n+1)(1−t)⌉ ≤ n."""
    return math.ceil(1 / level) - 1
