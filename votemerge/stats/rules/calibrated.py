"""The distribution of the k-th smallest p-value when the splits are equally correlated Gaussians."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from votemerge.stats.arrays import Floats

_REACH = 39.0  # the normal density and its tail underflow past this
_CERTAIN = 9.0  # and the normal distribution function rounds to 1 past this
_NODES, _TOLERANCE = 10, 1e-10  # of the polynomials in `cdf_of_many`; the tolerance is relative
_NEGLIGIBLE = 1e-290


@dataclass(frozen=True)
class Equicorrelated:
    """The model Z_r = √ρ W + √(1−ρ) E_r, where W and the E_r are independent standard normals.

    Given W, the splits are independent, so the number of p-values at or below a level is binomial.
    """

    k: int
    n_splits: int
    rho: float
    one_sided: bool

    def cdf(self, level: ArrayLike) -> Floats:
        """Return P(at least k of the R p-values ≤ level), in the shape of `level`, by the trapezoid rule over W."""
        from scipy.special import betainc, ndtr, ndtri

        level = np.asarray(level, dtype=float)
        if self.rho == 1:
            return level
        shared_sd, noise_sd = math.sqrt(self.rho), math.sqrt(1 - self.rho)
        # The binomial tail turns from 0 to 1 over a stretch of W about noise_sd / √(ρR) long.
        step = max(min(0.25, noise_sd / (2 * math.sqrt(self.rho * self.n_splits) + 1e-9)), 1e-4)
        w = np.arange(-_REACH, _REACH, step)
        mass = step * np.exp(-(w**2) / 2) / math.sqrt(2 * math.pi)
        # How far W moves each Z_r towards the nearer rejecting tail.
        shift = -shared_sd * w if self.one_sided else shared_sd * abs(w)
        cuts = ndtri(level.ravel() / (1 if self.one_sided else 2))
        parts = []
        for z in np.array_split(cuts, 1 + len(cuts) * len(w) // 500_000):
            certain = shift > _CERTAIN * noise_sd - z[:, None]
            cut, at = np.nonzero(~certain & (shift > -_REACH * noise_sd - z[:, None]))
            chance = ndtr((z[cut] + shift[at]) / noise_sd)
            if not self.one_sided:
                chance += ndtr((z[cut] - shift[at]) / noise_sd)
            terms = certain * mass
            terms[cut, at] = betainc(self.k, self.n_splits - self.k + 1, np.minimum(chance, 1)) * mass[at]
            parts.append(terms.sum(axis=1))
        return np.minimum(np.concatenate(parts), 1).reshape(level.shape)

    def cdf_of_many(self, levels: Floats) -> Floats:
        """Return `cdf` at many rising levels, too large by at most about one part in 10⁹.

        The logarithm of `cdf` is smooth in that of the level, so a polynomial through a few points gives the rest.
        Where it does not fit, each half of the levels is tried alone.
        """
        if self.rho == 1 or len(levels) <= 2 * _NODES:
            return self.cdf(levels)
        x = np.log(levels)
        nodes = x[0] + (x[-1] - x[0]) * (np.polynomial.chebyshev.chebpts2(_NODES) + 1) / 2
        values = self.cdf(np.exp(nodes))
        if values[-1] < _NEGLIGIBLE:
            return np.full(len(levels), values[-1])
        if values[0] >= _NEGLIGIBLE:
            fit = np.polynomial.Chebyshev.fit(nodes, np.log(values), _NODES - 1)
            if np.abs(fit.coef[-2:]).max() < _TOLERANCE:
                return np.exp(fit(x) + 5 * _TOLERANCE)
        return np.concatenate([self.cdf_of_many(half) for half in np.array_split(levels, 2)])

    def threshold(self, alpha: ArrayLike) -> Floats:
        """Return the level at which `cdf` is α. It is at least αk/R, the level that is valid under any dependence."""
        from scipy.optimize.elementwise import find_root

        alpha = np.asarray(alpha, dtype=float)
        inside = np.clip(alpha, 1e-300, 1 - 1e-9)
        least = np.log(inside * self.k / self.n_splits / 2)
        root = find_root(lambda x, a: self.cdf(np.exp(x)) / a - 1, (least, 0.0), args=(inside,))
        return np.where(alpha >= 1, 1.0, np.where(alpha < 1e-300, 0.0, np.exp(root.x)))
