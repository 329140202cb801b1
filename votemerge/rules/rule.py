"""The one shape that every exact method takes.

S(θ, t) is the share of splits whose region at level t excludes θ. A rule keeps θ
iff Σ_j w_j · S(θ, t_j) < 1 for each of its constraints.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property


@dataclass(frozen=True)
class Constraint:
    """Weights w_j on the layers `first`, `first` + 1, …; the other layers weigh nothing."""

    first: int
    weights: tuple[Fraction, ...]

    @property
    def layers(self) -> slice:
        return slice(self.first, self.first + len(self.weights))

    @cached_property
    def denominator(self) -> int:
        return math.lcm(*(w.denominator for w in self.weights))

    @cached_property
    def numerators(self) -> tuple[int, ...]:
        """The weights times their common denominator, so that votes stay integers."""
        return tuple(int(w * self.denominator) for w in self.weights)

    @cached_property
    def total(self) -> int:
        return sum(self.numerators)

    @cached_property
    def floats(self) -> tuple[float, ...]:
        return tuple(map(float, self.weights))


@dataclass(frozen=True)
class Rule:
    levels: tuple[Fraction, ...]  # rising, so the widest layer comes first
    constraints: tuple[Constraint, ...]

    def ranks(self, total: int) -> list[int] | None:
        """If each layer has a constraint of its own: the fewest of so many splits whose exclusions there reject."""
        if len(self.constraints) < len(self.levels):
            return None
        return [min(-(-total * each.denominator // each.total), 2**31) for each in self.constraints]

    def votes_needed(self, layer: int, voters: int) -> int | None:
        """How many splits must contain θ at this layer; None where the layer is part of a sum."""
        for constraint in self.constraints:
            if constraint.first == layer and len(constraint.weights) == 1:
                return max(0, voters - math.ceil(voters / constraint.weights[0]) + 1)
        return None


def min_calibration(level: Fraction) -> int:
    """The fewest scores n that bound a conformal interval: the least n with ⌈(n+1)(1−t)⌉ ≤ n."""
    return math.ceil(1 / level) - 1
