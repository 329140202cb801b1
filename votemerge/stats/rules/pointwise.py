"""Methods that are not votes. They combine the splits' p-values at one point at a time.

Each function takes the method, `p` as (splits, points, targets), the splits' weights, and their total for each target.
It returns the merged p-values as (points, targets). A split that abstains is not in `p`, but the total counts it, with
a p-value of 1.
"""

import numpy as np

from votemerge.stats.arrays import Floats
from votemerge.stats.rules.catalogue import Method

_BELOW_ONE = 1 - 2.0**-53
_ABOVE_ZERO = 5e-324


def fisher(method: Method, p: Floats, weight: Floats, total: Floats) -> Floats:
    """Return the tail of −2 Σ log p, which is χ² with 2R degrees of freedom (Fisher 1932)."""
    from scipy.special import gammaincc

    with np.errstate(divide="ignore"):
        return gammaincc(total, -_sum(np.log(p)))


def stouffer(method: Method, p: Floats, weight: Floats, total: Floats) -> Floats:
    """Return the tail of Σ Φ⁻¹(p) / √R, which is normal (Stouffer et al. 1949). Clipping prevents ∞ − ∞."""
    from scipy.special import ndtr, ndtri

    abstaining = (total - len(p)) * ndtri(_BELOW_ONE)
    return ndtr((_sum(ndtri(np.clip(p, _ABOVE_ZERO, _BELOW_ONE))) + abstaining) / np.sqrt(total))


def power(method: Method, p: Floats, weight: Floats, total: Floats) -> Floats:
    """Return one over the mean of the e-values (1 − β) p^−β (Lin, equation 3)."""
    beta = method.beta
    with np.errstate(over="ignore"):
        e_values = _sum(weight * np.maximum(p, _ABOVE_ZERO) ** -beta) + (total - _sum(weight))
    return np.minimum(1.0, total / ((1 - beta) * e_values))


def _sum(terms: Floats) -> Floats:
    """Add split by split. NumPy's own order of addition, and so the last bit, depends on the batch's shape."""
    total = np.zeros(terms.shape[1:])
    for term in terms:
        total += term
    return total
