"""The paper's simulated splits: normal estimates of a true value of 0."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from votemerge.running.studies.registry import DESIGNS
from votemerge.stats.arrays import Floats

COPULA_DF = 3


@dataclass(frozen=True)
class Design:
    """A simulation of `reps` targets, whose splits have the standard error `se` and the correlation `rho`."""

    name: str
    rho: Fraction
    n_splits: int
    se: float
    reps: int
    seed: int

    def errors(self) -> Floats:
        """Return standard normal errors that depend on each other as the design says: (reps, splits).

        The draws depend on the seed, the design's name and ρ, but not on what else is simulated in the same run.
        """
        rng = np.random.default_rng([self.seed, DESIGNS.index(self.name), self.rho.numerator, self.rho.denominator])
        shared, own = rng.standard_normal((self.reps, 1)), rng.standard_normal((self.reps, self.n_splits))
        z = np.sqrt(float(self.rho)) * shared + np.sqrt(float(1 - self.rho)) * own
        if self.name == "gaussian":
            return z
        from scipy.special import ndtri, stdtr

        t = z / np.sqrt(rng.chisquare(COPULA_DF, (self.reps, 1)) / COPULA_DF)
        return np.copysign(ndtri(stdtr(COPULA_DF, -abs(t))), t)

    def splits(self, first_target: int = 1) -> pl.DataFrame:
        """Return the simulated splits as a table that `merge` reads, with a row for each target and split."""
        target, split = np.divmod(np.arange(self.reps * self.n_splits), self.n_splits)
        estimates = {"target": target + first_target, "split": split + 1, "estimate": self.se * self.errors().ravel()}
        return pl.DataFrame(estimates).with_columns(se=self.se, rho=float(self.rho))
