"""The score of an outcome, and the interval or set of the outcomes whose score is at most q.

A region holds every outcome whose score ties with q. So scores and ends are moved outwards by their rounding error.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.vote.nested import NestedIntervals
from votemerge.stats.vote.regions import Regions

DOUBLE, SINGLE, HALF = 2.0**-53, 2.0**-24, 2.0**-11  # the relative rounding error of each size of float


@dataclass(frozen=True)
class IntervalScore:
    """The score max(lower − y, y − upper) / scale of an outcome y. A point prediction is both ends.

    For the `side` "upper" it is (y − upper) / scale alone, and for "lower" it is (lower − y) / scale. The arrays have
    one shape, such as (splits, targets).
    """

    lower: Floats
    upper: Floats
    scale: Floats | None
    side: str

    @staticmethod
    def of(columns: Mapping[str, Floats], side: str) -> "IntervalScore":
        """Return the score for a `prediction`, or else for `lower` and `upper`, with any `scale`."""
        lower, upper = (columns["prediction" if "prediction" in columns else end] for end in ("lower", "upper"))
        return IntervalScore(lower, upper, columns.get("scale"), side)

    @property
    def is_unknown(self) -> Bools:
        """Where there is no prediction."""
        return np.isnan(self.lower)

    def at(self, y: Floats) -> Floats:
        """Return the scores of these outcomes."""
        below, above = self.lower - y, y - self.upper
        distance = np.maximum(below, above) if self.side == "both" else above if self.side == "upper" else below
        return distance if self.scale is None else distance / self.scale

    @np.errstate(invalid="ignore")
    def ends(self, q: Floats) -> tuple[Floats, Floats]:
        """Return the least and the greatest outcome whose score is at most q. `q` may have further axes in front."""
        reach = q if self.scale is None else q * self.scale
        lower, upper = self.lower - reach, self.upper + reach
        if self.side == "upper":
            lower = np.where(upper == -np.inf, np.inf, -np.inf)
        elif self.side == "lower":
            upper = np.where(lower == np.inf, -np.inf, np.inf)
        return lower, upper

    def excludes(self, y: Floats, q: Floats) -> Bools:
        """Say which outcomes have a score above q. It compares them with the ends, so that the two agree at a tie."""
        lower, upper = self.ends(q)
        return (y < lower) | (y > upper)

    def regions(self, q: Floats) -> Regions:
        """Return the outcomes whose score is at most q, which broadcasts to (layers, splits, targets)."""
        lower, upper = self.ends(q)
        regions = Regions(lower[None], upper[None], nested=True)
        if (empty := ~(regions.lower <= regions.upper)).any():
            regions.set_empty(empty)
        return regions

    def nested(self, q: Floats, sets: Ints) -> NestedIntervals:
        """Return the same regions unbuilt. `q` is (layers, sets), and `sets` broadcasts to (splits, targets)."""
        scale = np.broadcast_to(1.0, self.lower.shape) if self.scale is None else self.scale
        lower, upper = None if self.side == "upper" else self.lower, None if self.side == "lower" else self.upper
        return NestedIntervals(lower, upper, scale, q, sets)


def label_scores(probability: Floats) -> Floats:
    """Return the scores of labels with these probabilities.

    The usual score, 1 − probability, would round small probabilities to one value. Their negatives have the same order.
    """
    return -probability


@np.errstate(over="ignore")  # a score past the largest float is rightly infinite
def widened(score: Floats, error: float, size: Floats | float | None = None) -> Floats:
    """Return scores that are raised by their rounding error, which is a share `error` of their own or another size."""
    return score + 8 * error * (abs(np.where(np.isinf(score), 0, score)) if size is None else size)


@np.errstate(over="ignore")
def is_round(values: Floats) -> Bools:
    """Say which values are whole numbers, halves and the like, whose sums in floats are exact."""
    return (np.floor(values * 64) == values * 64) & ((abs(values) < 2**17) | np.isinf(values))


@dataclass(frozen=True)
class Rounding:
    """The room that intervals leave for rounding.

    `error` is the most that storing a number may have changed it, as a share of itself. Where all the numbers are
    round, nothing was rounded: such splits use a second version of the scores, which is not widened.
    """

    error: float
    all_round: bool

    @staticmethod
    def of(score: Floats, error: float) -> "Rounding":
        """Return the rounding that suits these calibration scores."""
        return Rounding(error, bool(is_round(score[:2000]).all() and is_round(score).all()))

    def versions(self, score: Floats) -> list[Floats]:
        """Return the versions of the scores to calibrate on."""
        return [widened(score, self.error), score] if self.all_round else [widened(score, self.error)]

    def applied(self, score: IntervalScore) -> tuple[IntervalScore, Bools | bool]:
        """Return the score with its ends moved outwards, and where the second version of the scores applies."""
        lower, upper, scale = score.lower, score.upper, score.scale
        exact: Bools | bool = False
        if self.all_round:
            exact = is_round(lower) & is_round(upper) & (scale is None or is_round(scale))
        if self.error > DOUBLE:
            slack = np.where(exact, 0, 4 * self.error)
            lower, upper = lower * (1 - np.copysign(slack, lower)), upper * (1 + np.copysign(slack, upper))
        return IntervalScore(lower, upper, scale, score.side), exact
