"""The law of the k-th smallest p-value when the splits are equicorrelated Gaussians."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from votemerge.numeric.arrays import Floats

_REACH = 39.0  # the normal density underflows past this


@dataclass(frozen=True)
class Equicorrelated:
    """Z_r = √ρ W + √(1−ρ) E_r. Given W, the number of p-values at or below t is binomial."""

    k: int
    n_splits: int
    rho: float
    one_sided: bool

    def cdf(self, level: ArrayLike) -> Floats:
        """P(at least k of R p-values ≤ level), by the trapezoid rule over W."""
        from scipy.special import betainc, ndtr, ndtri

        level = np.asarray(level, dtype=float)
        if self.rho == 1:
            return level
        shared, own = math.sqrt(self.rho), math.sqrt(1 - self.rho)
        # The binomial tail turns from 0 to 1 over a stretch of W about own / √(ρR) long.
        step = max(min(0.25, own / (2 * math.sqrt(self.rho * self.n_splits) + 1e-9)), 1e-4)
        w = np.arange(-_REACH, _REACH, step)
        mass = step * np.exp(-(w**2) / 2) / math.sqrt(2 * math.pi)
        cuts = ndtri(level.ravel() / (1 if self.one_sided else 2))
        parts = []
        for z in np.array_split(cuts[:, None], 1 + len(cuts) * len(w) // 500_000):
            chance = ndtr((z - shared * w) / own)
            if not self.one_sided:
                chance += ndtr((z + shared * w) / own)
            tail = betainc(self.k, self.n_splits - self.k + 1, np.minimum(chance, 1))
            parts.append((tail * mass).sum(axis=1))
        return np.minimum(np.concatenate(parts), 1).reshape(level.shape)

    def threshold(self, alpha: ArrayLike) -> Floats:
        """The level at which `cdf` is α. It is at least αk/R, which holds under any dependence."""
        from scipy.optimize.elementwise import find_root

        alpha = np.asarray(alpha, dtype=float)
        inside = np.clip(alpha, 1e-300, 1 - 1e-9)
        least = np.log(inside * self.k / self.n_splits / 2)
        root = find_root(lambda x, a: self.cdf(np.exp(x)) / a - 1, (least, 0.0), args=(inside,))
        return np.where(alpha >= 1, 1.0, np.where(alpha < 1e-300, 0.0, np.exp(root.x)))
