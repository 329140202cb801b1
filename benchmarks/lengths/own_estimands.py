"""Designs in which each split estimates a quantity of its own, because it fits a model of its own.

These break the premise of the vote. The truth is taken to be the mean of the splits' estimands over all samples.
"""

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator, clone

from benchmarks.lengths.data import SEED, Data, random_halves
from benchmarks.lengths.estimates import Results, compared, robust_slopes


def subgroup_effects(data: Data, n: int, heterogeneity: float, samples: int) -> Results:
    """Measure the methods on the effect of a treatment in the quarter of the rows predicted to gain most (GATES).

    The treatment is simulated: a fair coin assigns it, and it adds `heterogeneity` times the first feature to the
    outcome. One half of the sample fits a linear model of the effect. The other half is ranked by that model, and its
    top quarter gives the estimate, adjusted for the first feature.
    """
    rng, fits, estimands = np.random.default_rng([SEED, n]), [], []
    for _ in range(samples):
        rows, treated = rng.integers(len(data[1]), size=n), rng.integers(2, size=(n, 1)) - 0.5
        x = data[0][rows]
        effect = heterogeneity * x[:, 0]
        y = data[1][rows] + treated[:, 0] * effect
        train, test = random_halves(rng, n)
        design = np.column_stack([treated * x, treated, x, np.ones(n)])[train]
        transposed = design.transpose(0, 2, 1)
        interactions = np.linalg.solve(transposed @ design, transposed @ y[train, None])[:, : x.shape[1]]
        ranking = np.argsort((x[test] @ interactions)[..., 0], axis=1)
        top = np.take_along_axis(test, ranking[:, -(n // 8) :], axis=1)
        fits.append(robust_slopes(np.column_stack([treated, x[:, 0]])[top], y[top]))
        estimands.append(effect[top].mean())
    return compared(*np.array(fits).transpose(1, 0, 2), np.mean(estimands))


def with_noise(data: Data) -> Data:
    """Return the data with a last feature that has nothing to do with the outcome."""
    x, y = data
    return np.column_stack([x, np.random.default_rng(SEED).standard_normal(len(y))]), y


def risk_and_importance(data: Data, learner: BaseEstimator, feature: int, n: int, samples: int) -> list[Results]:
    """Measure the methods on a learner's test risk, and on the importance of one feature.

    The risk is the mean absolute error. The importance is how much that rises when the learner is fitted without the
    feature (LOCO). One half of the sample fits the models, and the other half tests them.
    """
    fits = Parallel(n_jobs=-1)(delayed(_test_errors)(data, learner, feature, n, i) for i in range(samples))
    by_quantity = np.array(fits).transpose(3, 2, 0, 1)
    return [compared(estimate, se, estimand.mean()) for estimate, se, estimand in by_quantity]


def _test_errors(data: Data, learner: BaseEstimator, feature: int, n: int, sample: int) -> np.ndarray:
    """Return each split's estimate, standard error and estimand, for the risk and the importance: (R, 3, 2).

    The estimand is measured on fresh rows of the population.
    """
    (x, y), rng, found = data, np.random.default_rng([SEED, n, sample]), []
    rows, model = rng.integers(len(y), size=n), clone(learner)
    for train, test in zip(*(rows[half] for half in random_halves(rng, n)), strict=True):
        scored = np.append(test, rng.integers(len(y), size=n))
        full, reduced = (
            abs(y[scored] - model.fit(x[train][:, used], y[train]).predict(x[scored][:, used]))
            for used in (slice(None), np.delete(np.arange(x.shape[1]), feature))
        )
        tested, fresh = np.split(np.column_stack([full, reduced - full]), [len(test)])
        found.append([tested.mean(axis=0), tested.std(axis=0, ddof=1) / len(test) ** 0.5, fresh.mean(axis=0)])
    return np.array(found)
