"""Normal and t quantiles far out in the tail."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from votemerge.arrays import Floats


def upper_quantile(tail: Floats, df: Floats | float | None) -> Floats:
    from scipy.special import ndtri, stdtrit

    if df is None:
        return np.clip(-ndtri(tail), -1e300, 1e300)
    # Far out in the tail stdtrit gives up, with either sign; and it has no answer at 1.
    t = -stdtrit(df, tail)
    return np.where(np.isfinite(t), t, np.where(tail < 0.5, 1e300, -1e300))


@lru_cache(maxsize=256)
def fixed_quantiles(tails: tuple[float, ...], df: float | None) -> Floats:
    """(layers, 1, 1). Normal ones come from the standard library: SciPy takes as long to import as Polars."""
    if df is None and max(tails) < 1:
        return np.array([-NormalDist().inv_cdf(tail) for tail in tails])[:, None, None]
    return upper_quantile(np.array(tails), df)[:, None, None]
