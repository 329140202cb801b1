"""Normal and t quantiles far out in the tail."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from votemerge.stats.arrays import Floats, Ints

_LEAST_DF, _PIECES, _DEGREE = 2, 128, 5
_ERROR = 5e-13  # relative


def upper_quantile(tail: Floats, df: Floats | float | None) -> Floats:
    """Return the finite z, or with a `df` the t, that is exceeded with probability `tail`. The arguments broadcast."""
    from scipy.special import ndtri, stdtrit

    if df is None:
        return np.clip(-ndtri(tail), -1e300, 1e300)
    # Far out in the tail stdtrit gives up, with either sign; and it has no answer at 1.
    t = -stdtrit(df, tail)
    return np.where(np.isfinite(t), t, np.where(tail < 0.5, 1e300, -1e300))


@lru_cache(maxsize=256)
def fixed_quantiles(tails: tuple[float, ...], df: float | None) -> Floats:
    """Return the quantile of each tail for one df.

    Normal ones come from the standard library, since SciPy takes as long to import as Polars.
    """
    if df in (None, np.inf) and 0 < min(tails) <= max(tails) < 1:
        return np.array([-NormalDist().inv_cdf(tail) for tail in tails])
    return upper_quantile(np.array(tails), df)


def own_quantiles(tails: tuple[float, ...], df: Floats) -> Floats:
    """Return the quantile of each tail where every row has its own df.

    The result is (tails, *df.shape). A fractional df is interpolated and a whole one computed, so that a row's result
    never depends on the rows beside it.
    """
    flat = df.ravel()
    smooth = (flat > _LEAST_DF) & (flat != np.floor(flat))
    quantiles = np.empty((len(tails), len(flat)))
    if smooth.any():
        rows = slice(None) if smooth.all() else np.flatnonzero(smooth)
        position = _PIECES * _LEAST_DF / flat[rows]
        piece = position.astype(np.intp)
        position -= piece
        for layer, tail in zip(quantiles, tails, strict=True):
            layer[rows] = _interpolated(_polynomials(tail), piece, position)
        smooth &= ~np.isnan(np.add.reduce(quantiles, axis=0, where=smooth))
    if not smooth.all():
        distinct, place = np.unique(flat[~smooth], return_inverse=True)
        if np.isinf(distinct).all():
            quantiles[:, ~smooth] = fixed_quantiles(tails, None)[:, None]
        else:
            quantiles[:, ~smooth] = upper_quantile(np.array(tails)[:, None], distinct)[:, place]
    return quantiles.reshape(len(tails), *df.shape)


def _interpolated(coefficients: Floats, piece: Ints, position: Floats) -> Floats:
    value = coefficients[0].take(piece)
    for coefficient in coefficients[1:]:
        value *= position
        value += coefficient.take(piece)
    return value


@lru_cache(maxsize=4096)
def _polynomials(tail: float) -> Floats:
    """Return the coefficients of a polynomial in 1/df for the quantile on each piece, as (degree + 1, pieces).

    Each is moved outwards by its error. The coefficients are NaN on a piece where no polynomial is close enough.
    """
    nodes = (1 - np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))) / 2
    points = np.append(nodes, [1e-3, 0.5, 1])[:, None]  # the last ones test the fit where it errs most
    values = upper_quantile(np.array(tail), _PIECES * _LEAST_DF / (np.arange(_PIECES) + points))
    coefficients = np.linalg.solve(np.vander(nodes), values[: len(nodes)] - values[0])
    coefficients[-1] += values[0]
    error = abs(np.vander(points.ravel(), len(nodes)) @ coefficients - values).max(axis=0)
    least = abs(values).min(axis=0)
    coefficients[-1] += _ERROR * least
    return np.where(error < _ERROR / 2 * least, coefficients, np.nan)
