"""p-values adjusted for the number of tests, as R's p.adjust gives them."""

import numpy as np

from votemerge.numeric.arrays import Floats


def adjusted(p: Floats, how: str) -> Floats:
    """Holm 1979; Benjamini & Hochberg 1995; Benjamini & Yekutieli 2001. NaN is no test."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    rising, n, rank = p[order], len(order), np.arange(1, len(order) + 1)
    if how == "holm":
        values = np.maximum.accumulate((n + 1 - rank) * rising)
    else:
        harmonic = (1 / rank).sum() if how == "by" else 1
        values = np.minimum.accumulate((harmonic * n / rank * rising)[::-1])[::-1]
    result = np.full(len(p), np.nan)
    result[order] = np.minimum(values, 1)
    return result
