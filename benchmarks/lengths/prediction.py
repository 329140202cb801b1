"""Conformal regression and label sets. Every method gets the same n rows; `--holdout` sets a fifth of them aside."""

import warnings
from collections.abc import Callable

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from mapie.classification import CrossConformalClassifier
from mapie.regression import CrossConformalRegressor
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold

from benchmarks.lengths import half_cauchy
from benchmarks.lengths.data import ALPHA, SEED, Data, R
from benchmarks.lengths.estimates import METHODS, ONE_SPLIT, Results, evaluated
from votemerge.sklearn import MultiSplitClassifier, MultiSplitRegressor

HOLDOUT = "`majority --holdout`"
HALVES, FOLDS, CV_PLUS = "out-of-bag, 20 halves", "out-of-bag, 10 folds", "MAPIE's CV+ at α = .05"
_OUT_OF_BAG = {"method": "majority", "calibrate": "out-of-bag"}
_OURS = {ONE_SPLIT: {"each_split": True}} | {
    name: METHODS[name]
    for name in ("`mq`", "`mq-plus --refine exchangeable`", "`majority`", "`majority --calibrate gaussian`")
}
_CV_PLUS = {CV_PLUS: 1 - ALPHA, "MAPIE's CV+ at α = .025": 1 - ALPHA / 2}


def averaged(
    one_draw: Callable[..., Results], data: Data, learner: BaseEstimator, n: int, n_test: int, draws: int
) -> dict:
    """Return each method's mean coverage, its mean length, and the standard error of the coverage over the draws."""

    def run(draw: int) -> Results:
        rng = np.random.default_rng([SEED, draw])
        rows = rng.permutation(len(data[1]))
        with warnings.catch_warnings(action="ignore"):
            return one_draw(*data, learner, rows[:n], rows[n : n + n_test], rng)

    found = Parallel(n_jobs=-1)(delayed(run)(draw) for draw in range(draws))
    values = {name: np.array([each[name] for each in found]) for name in found[0]}
    return {name: (*each.mean(axis=0), each[:, 0].std(ddof=1) / draws**0.5) for name, each in values.items()}


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))


def _conformal_p(scores: list[np.ndarray], new: np.ndarray) -> np.ndarray:
    """Return the p-values of `new` scores, whose last axis is the splits, among each split's sorted scores."""
    ranks = [(len(own) + 1 - np.searchsorted(own, new[..., r])) / (len(own) + 1) for r, own in enumerate(scores)]
    return np.stack(ranks, axis=-1)


def regression(
    x: np.ndarray, y: np.ndarray, learner: BaseEstimator, rows: np.ndarray, test: np.ndarray, rng: np.random.Generator
) -> Results:
    """Return each method's coverage and mean length on the `test` rows, after training on `rows`."""

    def tables(used: np.ndarray, new: np.ndarray, cv: object = None) -> tuple[pl.DataFrame, pl.DataFrame]:
        return MultiSplitRegressor(learner, cv, random_state=_seed(rng)).fit(x[used], y[used]).tables(x[new])

    table, by_half = tables(rows, test)
    results = {name: evaluated(table, y[test], scores=by_half, **options) for name, options in _OURS.items()}
    held, rest = np.split(rows, [len(rows) // 5])
    both, own = tables(rest, targets := np.append(held, test))
    results[HOLDOUT] = evaluated(both, y[targets], scores=own, method="majority", holdout=y[held])
    results[HALVES] = evaluated(table, y[test], scores=by_half, **_OUT_OF_BAG)
    by_fold, own = tables(rows, test, KFold(10))
    results[FOLDS] = evaluated(by_fold, y[test], scores=own, **_OUT_OF_BAG)
    predictions = table["prediction"].to_numpy().reshape(len(test), R)
    scores = [np.sort(each["score"].to_numpy()) for each in by_half.partition_by("split")]
    reach = 1.5 * max(each[-1] for each in scores)
    results["half-Cauchy"] = half_cauchy.measures(
        lambda theta: _conformal_p(scores, abs(predictions - theta[:, None])),
        y[test],
        predictions.mean(axis=1) - reach,
        predictions.mean(axis=1) + reach,
    )
    peer = CrossConformalRegressor(learner, [*_CV_PLUS.values()], method="plus", cv=KFold(10)).fit_conformalize(
        x[rows], y[rows]
    )
    for name, (lower, upper) in zip(_CV_PLUS, peer.predict_interval(x[test])[1].T, strict=True):
        results[name] = ((lower <= y[test]) & (y[test] <= upper)).mean(), (upper - lower).mean()
    return results


def label_sets(
    x: np.ndarray, y: np.ndarray, learner: BaseEstimator, rows: np.ndarray, test: np.ndarray, rng: np.random.Generator
) -> Results:
    """Return each method's coverage and mean number of labels on the `test` rows, after training on `rows`."""

    def tables(used: np.ndarray, new: np.ndarray, cv: object = None) -> tuple[pl.DataFrame, pl.DataFrame]:
        return MultiSplitClassifier(learner, cv, random_state=_seed(rng)).fit(x[used], y[used]).tables(x[new])

    def measures(member: np.ndarray) -> tuple[float, float]:
        return member[np.arange(len(test)), y[test]].mean(), member.sum(axis=1).mean()

    predictions, scores = tables(rows, test)
    results = {name: evaluated(predictions, y[test], scores=scores, **options) for name, options in _OURS.items()}
    held, rest = np.split(rows, [len(rows) // 5])
    both, own = tables(rest, targets := np.append(held, test))
    results[HOLDOUT] = evaluated(both, y[targets], scores=own, method="majority", holdout=y[held])
    results[HALVES] = evaluated(predictions, y[test], scores=scores, **_OUT_OF_BAG)
    by_fold, own = tables(rows, test, KFold(10))
    results[FOLDS] = evaluated(by_fold, y[test], scores=own, **_OUT_OF_BAG)
    new = 1 - predictions["probability"].to_numpy().reshape(len(test), R, -1).transpose(0, 2, 1)
    by_split = [np.sort(1 - each["probability"].to_numpy()) for each in scores.partition_by("split")]
    results["half-Cauchy"] = measures(half_cauchy.keeps(_conformal_p(by_split, new)))
    peer = CrossConformalClassifier(learner, [*_CV_PLUS.values()], cv=KFold(10)).fit_conformalize(x[rows], y[rows])
    member = peer.predict_set(x[test], agg_scores="crossval")[1]
    return results | {name: measures(member[..., i]) for i, name in enumerate(_CV_PLUS)}
