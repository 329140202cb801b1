"""p-values adjusted for the number of tests, as R's p.adjust gives them."""

import numpy as np

from votemerge.numeric.arrays import Floats


def adjusted(p: Floats, how: str) -> Floats:
    """Return the adjusted values of one family of p-values. A NaN is no test, and stays NaN.

    `how` is "holm" (Holm 1979), "bh" (Benjamini & Hochberg 1995) or "by" (Benjamini & Yekutieli 2001).
    """
    result, tested = np.full(len(p), np.nan), ~np.isnan(p)
    if how == "holm":
        result[tested] = _holm(p[tested])
    else:
        from scipy.stats import false_discovery_control

        result[tested] = false_discovery_control(p[tested], method=how)
    return result


def _holm(p: Floats) -> Floats:
    """Multiply the i-th smallest of n p-values by n + 1 − i, and keep the products in the same order."""
    order, result = np.argsort(p), np.empty(len(p))
    result[order] = np.maximum.accumulate(np.arange(len(p), 0, -1) * p[order])
    return np.minimum(result, 1)
