"""Variable selection: the lasso selects on one half, and least squares estimates on the other."""

import numpy as np
import polars as pl
from sklearn.linear_model import Lasso

from benchmarks.lengths.data import SEED, R, random_halves
from benchmarks.lengths.estimates import evaluated

_ROWS, _FEATURES, _PENALTY = 200, 100, 0.2


def joint_coverage(second_coefficient: float, samples: int) -> tuple[float, float]:
    """Return how often a split selects both true variables, and how often `mq-plus` covers every coefficient at once.

    The features and the noise are standard normal. The first two features have the correlation 0.8, and the others are
    independent. The first has the coefficient 1, so a negative second one is masked by it and is seldom selected.
    """
    rng, kept, covered = np.random.default_rng(SEED), [], []
    truth = pl.DataFrame({"variable": range(_FEATURES), "truth": np.pad([1, second_coefficient], (0, _FEATURES - 2))})
    for _ in range(samples):
        x = rng.standard_normal((_ROWS, _FEATURES))
        x[:, 1] = 0.8 * x[:, 0] + 0.6 * x[:, 1]
        y = x @ truth["truth"].to_numpy() + rng.standard_normal(_ROWS)
        halves = enumerate(zip(*random_halves(rng, _ROWS), strict=True))
        fits = pl.concat(_selected(x, y, *each).with_columns(split=split) for split, each in halves)
        kept.append((fits.filter(pl.col("variable") < 2)["split"].unique_counts() == 2).sum() / R)
        covered.append(evaluated(fits, truth, method="mq-plus", simultaneous=True, n_splits=R)[0] == 1)
    return np.mean(kept), np.mean(covered)


def _selected(x: np.ndarray, y: np.ndarray, train: np.ndarray, test: np.ndarray) -> pl.DataFrame:
    """Return a row for each variable that one split selects, with its estimate, standard error and df."""
    chosen = np.flatnonzero(Lasso(_PENALTY).fit(x[train], y[train]).coef_)
    design, df = x[test][:, chosen], len(test) - len(chosen)
    estimate, squared_error, *_ = np.linalg.lstsq(design, y[test])
    se = np.sqrt(squared_error / df * np.diag(np.linalg.inv(design.T @ design)))
    return pl.DataFrame({"variable": chosen, "estimate": estimate, "se": se, "df": df})
