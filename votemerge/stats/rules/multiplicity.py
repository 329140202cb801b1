"""p-values adjusted for the number of tests, as R's p.adjust gives them, and the discoveries that follow from them."""

from fractions import Fraction

import numpy as np

from votemerge.stats.arrays import Bools, Floats

_ROUNDING = 1 + 1e-15  # a p-value that lies exactly on the threshold may come out a few bits above it


def adjusted(p: Floats, how: str, n_tests: int | None = None) -> Floats:
    """Return the adjusted values of one family of p-values. A NaN is no test, and stays NaN.

    `how` is "holm" (Holm 1979), "bh" (Benjamini & Hochberg 1995) or "by" (Benjamini & Yekutieli 2001). Given `n_tests`,
    `p` holds only the smallest of that many p-values, and the others are taken to be 1.
    """
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    rank, m = np.arange(1, len(order) + 1), n_tests or len(order)
    if how == "holm":
        rising = np.maximum.accumulate((m + 1 - rank) * p[order])
    else:
        rising = np.minimum.accumulate((p[order] * (m / rank) * _price_of_dependence(how, m))[::-1])[::-1]
    result = np.full(len(p), np.nan)
    result[order] = np.minimum(rising, 1)
    return result


def is_at_most(p: Floats, rate: Fraction) -> Bools:
    """Return which p-values are at most the rate, ties included."""
    return p <= float(rate) * _ROUNDING


def alpha_after_selection(rate: Fraction, how: str, n_discoveries: int, n_tests: int) -> Fraction:
    """Return the α of intervals whose false coverage rate is at most `rate` (Benjamini & Yekutieli 2005)."""
    return rate * n_discoveries / n_tests / Fraction(_price_of_dependence(how, n_tests))


def _price_of_dependence(how: str, m: int) -> float:
    """Return 1 + ½ + … + 1/m for "by", and 1 for "bh"."""
    return float(np.sum(1 / np.arange(1, m + 1))) if how == "by" else 1.0
