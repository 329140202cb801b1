"""Conformal regression and label sets. Every method gets the same n rows; `--holdout` sets a fifth of them aside."""

import warnings
from collections.abc import Callable

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from mapie.classification import CrossConformalClassifier
from mapie.regression import CrossConformalRegressor
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import KFold

import votemerge
from benchmarks.lengths import half_cauchy
from benchmarks.lengths.data import ALPHA, SEED, Data, R
from benchmarks.lengths.estimates import METHODS, ONE_SPLIT, Results, evaluated

HOLDOUT = "`majority --holdout`"
_OURS = {ONE_SPLIT: {"each_split": True}} | {
    name: METHODS[name]
    for name in ("`mq`", "`mq-plus --refine exchangeable`", "`majority`", "`majority --calibrate gaussian`")
}
_CV_PLUS = {"MAPIE's CV+ at α = .05": 1 - ALPHA, "MAPIE's CV+ at α = .025": 1 - ALPHA / 2}


def averaged(
    one_draw: Callable[..., Results], data: Data, learner: BaseEstimator, n: int, n_test: int, draws: int
) -> dict:
    """Also the standard error of the coverage, from how the draws differ."""

    def run(draw: int) -> Results:
        rng = np.random.default_rng([SEED, draw])
        rows = rng.permutation(len(data[1]))
        with warnings.catch_warnings(action="ignore"):
            return one_draw(*data, learner, rows[:n], rows[n : n + n_test], rng)

    found = Parallel(n_jobs=-1)(delayed(run)(draw) for draw in range(draws))
    values = {name: np.array([each[name] for each in found]) for name in found[0]}
    return {name: (*each.mean(axis=0), each[:, 0].std(ddof=1) / draws**0.5) for name, each in values.items()}


def _fitted(x: np.ndarray, y: np.ndarray, learner: BaseEstimator, rows: np.ndarray, rng: np.random.Generator) -> list:
    """For each split: the model of one half, and the rows of the other."""
    halves = (np.array_split(rng.permutation(rows), 2) for _ in range(R))
    return [(clone(learner).fit(x[train], y[train]), calibrate) for train, calibrate in halves]


def _conformal_p(scores: list[np.ndarray], new: np.ndarray) -> np.ndarray:
    """`new` has the splits on its last axis."""
    ranks = [(len(own) + 1 - np.searchsorted(own, new[..., r])) / (len(own) + 1) for r, own in enumerate(scores)]
    return np.stack(ranks, axis=-1)


def regression(
    x: np.ndarray, y: np.ndarray, learner: BaseEstimator, rows: np.ndarray, test: np.ndarray, rng: np.random.Generator
) -> Results:
    def splits(used: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        fits = _fitted(x, y, learner, used, rng)
        return np.array([fit.predict(x[new]) for fit, _ in fits]).T, [
            np.sort(abs(y[c] - fit.predict(x[c]))) for fit, c in fits
        ]

    predictions, scores = splits(rows, test)
    results = {
        name: evaluated({"prediction": predictions}, y[test], scores=scores, **options)
        for name, options in _OURS.items()
    }
    held, rest = np.split(rows, [len(rows) // 5])
    both, own = splits(rest, targets := np.append(held, test))
    results[HOLDOUT] = evaluated({"prediction": both}, y[targets], scores=own, method="majority", holdout=y[held])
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
    def pvalues(used: np.ndarray, new: np.ndarray) -> np.ndarray:
        """(points, labels, splits), with one less the label's probability as the score."""
        fits = _fitted(x, y, learner, used, rng)
        scores = [np.sort(1 - fit.predict_proba(x[c])[np.arange(len(c)), y[c]]) for fit, c in fits]
        return _conformal_p(scores, np.stack([1 - fit.predict_proba(x[new]) for fit, _ in fits], axis=-1))

    def sets(p: np.ndarray, levels: np.ndarray) -> pl.DataFrame:
        member = p.transpose(0, 2, 1)[:, :, None] > levels[:, None]
        point, split, level = np.indices(member.shape[:3]).reshape(3, -1)
        columns = {str(label): member[..., label].ravel() for label in range(member.shape[-1])}
        return pl.DataFrame({"id": point, "split": split, "alpha": levels[level]} | columns)

    def measures(member: np.ndarray) -> tuple[float, float]:
        return member[np.arange(len(test)), y[test]].mean(), member.sum(axis=1).mean()

    p, results = pvalues(rows, test), {}
    for name, options in _OURS.items():
        asked = (
            {"method": "single"}
            if name == ONE_SPLIT
            else {key: value for key, value in options.items() if key != "refine"}
        )
        levels = votemerge.levels(R, quiet=True, **asked)["split_alpha"].to_numpy()
        results[name] = evaluated(sets(p, levels), y[test], kind="labels", **options)
    held, rest = np.split(rows, [len(rows) // 5])
    table = sets(pvalues(rest, targets := np.append(held, test)), np.arange(1, 21) / 200)
    results[HOLDOUT] = evaluated(table, y[targets], kind="labels", method="majority", holdout=y[held])
    results["half-Cauchy"] = measures(half_cauchy.keeps(p))
    peer = CrossConformalClassifier(learner, [*_CV_PLUS.values()], cv=KFold(10)).fit_conformalize(x[rows], y[rows])
    member = peer.predict_set(x[test], agg_scores="crossval")[1]
    return results | {name: measures(member[..., i]) for i, name in enumerate(_CV_PLUS)}
