"""The scales on which intervals may be built. Each is a rising map from the table's scale onto the line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from votemerge.stats.arrays import Floats


@dataclass(frozen=True)
class Link:
    """A rising map from the table's scale, which runs from `least` to `most`, onto the whole line."""

    name: str
    holds: str  # what a table on this link's scale holds
    least: float
    most: float
    _forward: Callable[[Floats], Floats]
    _back: Callable[[Floats], Floats]
    # The slope of `back` where it gives some values. It turns a standard error on this scale into one on the table's.
    slope: Callable[[Floats], Floats]

    def forward(self, values: Floats) -> Floats:
        """Return the values on the link's scale. The ends of the scale become infinite, and values outside NaN."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._forward(values)

    def back(self, values: Floats) -> Floats:
        """Return the values on the table's scale."""
        with np.errstate(over="ignore"):
            return self._back(values)

    @property
    def null(self) -> float:
        """The value that means no effect: 0, 1 or ½."""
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
    """Return the link with this name; the identity for None."""
    return next(link for link in LINKS if link.name == (name or "identity"))
