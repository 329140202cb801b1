"""The score of an outcome, and the interval or set of the outcomes whose score is at most q.

A region holds every outcome whose score ties with q. So scores and ends are moved outwards by their rounding error.
"""

from dataclasses import dataclass

import numpy as np

from votemerge.stats.arrays import Bools, Floats
from votemerge.stats.vote.regions import Regions

DOUBLE, SINGLE, HALF = 2.0**-53, 2.0**-24, 2.0**-11  # the relative rounding error of each size of float


def interval_scores(truth: Floats, lower: Floats, upper: Floats, scale: Floats | None = None) -> Floats:
    """Return max(lower − y, y − upper) / scale. A point prediction is both ends, which gives |y − prediction|."""
    distance = np.maximum(lower - truth, truth - upper)
    return distance if scale is None else distance / scale


def intervals_within(q: Floats, lower: Floats, upper: Floats, scale: Floats | None) -> Regions:
    """Return the intervals [lower − scale·q, upper + scale·q], of the outcomes whose score is at most q.

    `q` broadcasts to (layers, splits, targets), and the other arrays are (splits, targets).
    """
    with np.errstate(invalid="ignore"):
        reach = q if scale is None else q * scale
        regions = Regions((lower - reach)[None], (upper + reach)[None], nested=True)
    if (empty := ~(regions.lower <= regions.upper)).any():
        regions.set_empty(empty)
    return regions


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

    def ends(self, lower: Floats, upper: Floats, scale: Floats | None) -> tuple[Floats, Floats, Bools | bool]:
        """Return the ends that q widens, and where the second version of the scores applies. All have one shape."""
        exact: Bools | bool = False
        if self.all_round:
            exact = is_round(lower) & is_round(upper) & (scale is None or is_round(scale))
        if self.error > DOUBLE:
            slack = np.where(exact, 0, 4 * self.error)
            lower, upper = lower * (1 - np.copysign(slack, lower)), upper * (1 + np.copysign(slack, upper))
        return lower, upper, exact
