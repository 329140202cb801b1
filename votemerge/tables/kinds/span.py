"""The stretch of the line on which a target's contour is worth looking at."""

from dataclasses import dataclass

import numpy as np

from votemerge.stats.arrays import Floats


@dataclass(frozen=True)
class Span:
    """Where each target's splits lie: their least and greatest centres, and about one standard error.

    Each array has an entry per target, except `centres`, which is (splits, targets).
    """

    low: Floats
    high: Floats
    unit: Floats
    least_unit: Floats
    centres: Floats  # all of them, rising; `low` where a split has none

    @staticmethod
    def of(centre: Floats, spread: Floats) -> "Span":
        """Return the span of splits whose centres and spreads are given as (splits, targets) arrays."""
        real = np.isfinite(centre)
        low = np.where(real.any(axis=0), centre.min(axis=0, where=real, initial=np.inf), 0)
        high = np.where(real.any(axis=0), centre.max(axis=0, where=real, initial=-np.inf), 0)
        unit = spread.max(axis=0, where=np.isfinite(spread), initial=0)
        unit = np.where(unit > 0, unit, np.where(high > low, high - low, 1) / 4)
        least = spread.min(axis=0, where=~np.isnan(spread), initial=np.inf)
        return Span(low, high, unit, least, np.sort(np.where(real, centre, low), axis=0))

    def points(self, n: int, margin: float) -> Floats:
        """Return `n` evenly spaced points that reach `margin` units past the outermost centres, as (n, targets)."""
        left, right = self.low - margin * self.unit, self.high + margin * self.unit
        return left + (right - left) * np.linspace(0, 1, n)[:, None]
