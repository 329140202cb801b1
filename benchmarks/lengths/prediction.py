"""Conformal regression and label sets. Every method gets the same n rows; `--holdout` sets a fifth of them aside."""

import warnings
from collections.abc import Callable

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from mapie.classification import CrossConformalClassifier
from mapie.regression import CrossConformalRegressor
from scipy.stats import gmean
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold

from benchmarks.lengths.data import ALPHA, SEED, Data
from benchmarks.lengths.estimates import METHODS, ONE_SPLIT, Results, evaluated
from benchmarks.markdown import markdown
from votemerge.sklearn import MultiSplitClassifier, MultiSplitRegressor

HOLDOUT = "`majority --holdout`"
HALVES, FOLDS, CV_PLUS = "out-of-bag, 20 halves", "out-of-bag, 10 folds", "MAPIE's CV+, 10 folds"
_OUT_OF_BAG = {"method": "majority", "calibrate": "out-of-bag"}
_OURS = {ONE_SPLIT: {"each_split": True}} | {name: METHODS[name] for name in ("`mq`", "`majority`")}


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


def table(designs: list[dict]) -> str:
    """Return a table of each method's coverage, and of its length over one split's, summarised over the designs."""
    rows = []
    for name in designs[0]:
        coverage, length = np.array([(own[name][0], own[name][1] / own[ONE_SPLIT][1]) for own in designs]).T
        rows.append(
            [name, f"{coverage.mean():.3f}", f"{coverage.min():.3f}", f"{gmean(length):.2f}", f"{length.max():.2f}"]
        )
    return markdown(["", "mean coverage", "least coverage", "mean length", "greatest length"], rows)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))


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
    peer = CrossConformalRegressor(learner, 1 - ALPHA, method="plus", cv=KFold(10)).fit_conformalize(x[rows], y[rows])
    lower, upper = peer.predict_interval(x[test])[1][..., 0].T
    return results | {CV_PLUS: (((lower <= y[test]) & (y[test] <= upper)).mean(), (upper - lower).mean())}


def label_sets(
    x: np.ndarray, y: np.ndarray, learner: BaseEstimator, rows: np.ndarray, test: np.ndarray, rng: np.random.Generator
) -> Results:
    """Return each method's coverage and mean number of labels on the `test` rows, after training on `rows`."""

    def tables(used: np.ndarray, new: np.ndarray, cv: object = None) -> tuple[pl.DataFrame, pl.DataFrame]:
        return MultiSplitClassifier(learner, cv, random_state=_seed(rng)).fit(x[used], y[used]).tables(x[new])

    predictions, scores = tables(rows, test)
    results = {name: evaluated(predictions, y[test], scores=scores, **options) for name, options in _OURS.items()}
    held, rest = np.split(rows, [len(rows) // 5])
    both, own = tables(rest, targets := np.append(held, test))
    results[HOLDOUT] = evaluated(both, y[targets], scores=own, method="majority", holdout=y[held])
    results[HALVES] = evaluated(predictions, y[test], scores=scores, **_OUT_OF_BAG)
    by_fold, own = tables(rows, test, KFold(10))
    results[FOLDS] = evaluated(by_fold, y[test], scores=own, **_OUT_OF_BAG)
    peer = CrossConformalClassifier(learner, 1 - ALPHA, cv=KFold(10)).fit_conformalize(x[rows], y[rows])
    member = peer.predict_set(x[test], agg_scores="crossval")[1][..., 0]
    return results | {CV_PLUS: (member[np.arange(len(test)), y[test]].mean(), member.sum(axis=1).mean())}
