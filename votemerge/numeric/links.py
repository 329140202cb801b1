"""The scales on which intervals may be built. Each is a rising map from the table's scale onto the line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from votemerge.numeric.arrays import Floats


@dataclass(frozen=True)
class Link:
    name: str
    holds: str  # what a table on this link's scale holds
    least: float
    most: float
    _forward: Callable[[Floats], Floats]
    _back: Callable[[Floats], Floats]
    _slope: Callable[[Floats], Floats]

    def forward(self, values: Floats) -> Floats:
        """The ends of the scale go to infinity, and what lies outside it to NaN."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._forward(values)

    def back(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self._back(values)

    def slope(self, values: Floats) -> Floats:
        """Of `back`, where it gives these values: an se on the link's scale times this is the value's own."""
        return self._slope(values)

    @property
    def null(self) -> float:
        """No effect: 0, 1 or ½."""
        return float(self.back(np.zeros(())))

    def __reduce__(self) -> tuple[Callable[[str], "Link"], tuple[str]]:
        return link_named, (self.name,)


IDENTITY = Link("identity", "plain values", -np.inf, np.inf, lambda x: x, lambda x: x, np.ones_like)
LOG = Link("log", "ratios", 0, np.inf, np.log, np.exp, lambda x: x)
LOGIT = Link(
    "logit", "probabilities", 0, 1, lambda p: np.log(p / (1 - p)), lambda x: 1 / (1 + np.exp(-x)), lambda p: p * (1 - p)
)
LINKS = (IDENTITY, LOG, LOGIT)


def link_named(name: str | None) -> Link:
    return next(link for link in LINKS if link.name == (name or "identity"))
