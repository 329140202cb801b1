"""The half-Cauchy rule of Liu, Meng & Pillai.

It keeps a point if the mean of cot(πp/2) over the splits is at most the 1 − α quantile that this mean has for
independent splits.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtr

from benchmarks.lengths.data import ALPHA

_POINTS = 301


@cache
def _threshold(n_splits: int) -> float:
    return np.quantile(abs(np.random.default_rng(0).standard_cauchy((500_000, n_splits))).mean(axis=1), 1 - ALPHA)


def keeps(p: np.ndarray) -> np.ndarray:
    """Return whether the rule keeps each point, given the splits' p-values: (..., splits) → (...)."""
    return (1 / np.tan(np.pi / 2 * np.maximum(p, 1e-300))).mean(axis=-1) <= _threshold(p.shape[-1])


def measures(
    pvalues: Callable[[np.ndarray], np.ndarray], truth: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple:
    """Return the coverage, and the mean length as measured on a grid from `low` to `high`.

    `pvalues` maps a point for each target, (targets,), to the splits' p-values there, (targets, splits).
    """
    kept = sum(keeps(pvalues(low + (high - low) * (i + 0.5) / _POINTS)) for i in range(_POINTS))
    return keeps(pvalues(truth)).mean(), (kept * (high - low) / _POINTS).mean()


def of_estimates(estimate: np.ndarray, se: np.ndarray, truth: np.ndarray) -> tuple:
    """Return the coverage and the mean length for estimates and standard errors of shape (samples, splits)."""
    # One split that is 3.1 standard errors away rejects a point, so the region lies within 4 of every split.
    low, high = (estimate - 4 * se).max(axis=1), (estimate + 4 * se).min(axis=1)
    se = np.maximum(se, 1e-100)  # it is 0 where a tree makes no use of the feature whose importance is asked
    return measures(lambda theta: 2 * ndtr(-abs(estimate - theta[:, None]) / se), truth, low, np.maximum(low, high))
