"""Out-of-bag calibration on groups with unequal noise, and on designs that were chosen to make it undercover."""

import logging
import warnings
import zlib
from collections.abc import Iterable

import numpy as np
from mapie.classification import CrossConformalClassifier
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, ShuffleSplit
from sklearn.neural_network import MLPClassifier

from benchmarks.lengths.data import ALPHA, SEED, Data, from_statsmodels
from benchmarks.lengths.estimates import ONE_SPLIT, Results
from benchmarks.lengths.prediction import CV_PLUS, FOLDS, HALVES, averaged
from votemerge.sklearn import MultiSplitClassifier, MultiSplitRegressor

_INCOME, _LATITUDE = 0, 5  # columns of the California data
logging.getLogger("votemerge").setLevel(logging.WARNING)  # the same notes would come for every draw


class CoinTosser(RegressorMixin, BaseEstimator):
    """Predicts 0, which is right on average. Where the one feature is below 0.06, it predicts 10 three times in 4."""

    def fit(self, x: np.ndarray, y: np.ndarray) -> "CoinTosser":
        self.rng_ = np.random.default_rng(zlib.crc32(y.tobytes()))
        return self

    def predict(self, x: np.ndarray) -> np.ndarray:
        return 10.0 * ((x[:, 0] < 0.06) & (self.rng_.random(len(x)) < 0.75))


def _model(learner: BaseEstimator, name: str, seed: int) -> MultiSplitRegressor:
    if name == ONE_SPLIT:
        return MultiSplitRegressor(learner, ShuffleSplit(1, test_size=0.5, random_state=seed), "single")
    cv = 10 if name == FOLDS else None
    return MultiSplitRegressor(learner, cv, calibrate="out-of-bag" if "out-of-bag" in name else None, random_state=seed)


def _measures(intervals: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Return the coverage and the mean length of (targets, 2) intervals. An empty one is NaN, and has length 0."""
    lower, upper = intervals.T
    return ((lower <= y) & (y <= upper)).mean(), np.nan_to_num(upper - lower).mean()


def _compared(learner: BaseEstimator, draws: Iterable[tuple[Data, Data]]) -> Results:
    """Return each method's mean coverage and length over pairs of training and test data."""
    found = {name: [] for name in (ONE_SPLIT, "`majority`", HALVES, FOLDS)}
    for seed, (train, test) in enumerate(draws):
        for name, own in found.items():
            with warnings.catch_warnings(action="ignore"):
                intervals = _model(learner, name, seed).fit(*train).predict_interval(test[0], ALPHA)
            own.append(_measures(intervals, test[1]))
    return {name: tuple(np.mean(own, axis=0)) for name, own in found.items()}


def coin_tosses(draws: int) -> Results:
    """Each model misses 4.5% of the rows by far, so the folds' scores hide those misses, but the vote misses 5.5%."""
    rng = np.random.default_rng(SEED)
    pairs = ([(rng.random((2000, 1)), rng.normal(size=2000)) for _ in range(2)] for _ in range(draws))
    return _compared(CoinTosser(), pairs)


def shifted(data: Data, draws: int) -> Results:
    """Train a forest on 1,000 districts of the southern half, and predict 1,000 of the northern half."""
    rng, north = np.random.default_rng(SEED), data[0][:, _LATITUDE] > np.median(data[0][:, _LATITUDE])
    rows = ([rng.choice(np.flatnonzero(side), 1000, replace=False) for side in (~north, north)] for _ in range(draws))
    pairs = ([(data[0][own], data[1][own]) for own in pair] for pair in rows)
    return _compared(ExtraTreesRegressor(15, random_state=0), pairs)


def even_folds(draws: int) -> Results:
    """Return the coverage and size of label sets from ten folds of an unstable network, for a class of 8%.

    Each training row has one score, so a vote that needs six of the ten splits is stricter than its calibration.
    """
    x, fair_health = from_statsmodels("randhie", "hlthf", "mdvis", "lncoins", "idp", "lpi", "fmde", "disea")
    return averaged(_ten_folds, (x, fair_health.astype(int)), MLPClassifier(early_stopping=True), 399, 2000, draws)


def _ten_folds(
    x: np.ndarray, y: np.ndarray, learner: BaseEstimator, rows: np.ndarray, test: np.ndarray, rng: np.random.Generator
) -> Results:
    logging.disable(logging.INFO)
    seed = int(rng.integers(2**31))
    np.random.seed(seed)  # a random_state would be cloned, and give every fold's network the same start
    folds = KFold(10)
    one = MultiSplitClassifier(learner, ShuffleSplit(1, test_size=0.5, random_state=seed), "single")
    model = MultiSplitClassifier(learner, folds, calibrate="out-of-bag").fit(x[rows], y[rows])
    least = np.sort(model.scores_["probability"])[int(ALPHA * (len(rows) + 1)) - 1]
    votes = sum(each.predict_proba(x[test]) >= least for each in model.estimators_)
    peer = CrossConformalClassifier(learner, 1 - ALPHA, cv=folds).fit_conformalize(x[rows], y[rows])
    sets = {
        ONE_SPLIT: one.fit(x[rows], y[rows]).predict_set(x[test], ALPHA),
        FOLDS: model.predict_set(x[test], ALPHA),
        "the same, if six votes were needed": votes >= 6,
        CV_PLUS: peer.predict_set(x[test], agg_scores="crossval")[1][..., 0],
    }
    return {name: (own[np.arange(len(test)), y[test]].mean(), own.sum(axis=1).mean()) for name, own in sets.items()}


def by_income(data: Data, draws: int) -> dict[str, Results]:
    """Return, for each third of the districts by income, the results with pooled scores and with each third's own."""
    (x, y), rng = data, np.random.default_rng(SEED)
    names = ["low income", "middle income", "high income"]
    third = np.searchsorted(np.quantile(x[:, _INCOME], [1 / 3, 2 / 3]), x[:, _INCOME])
    cases = {ONE_SPLIT: False, HALVES: False, f"{HALVES}, `--group`": True, "`majority --group`": True}
    found = {name: [] for name in cases}
    for seed in range(draws):
        train, test = np.split(rng.permutation(len(y))[:3000], [2000])
        for name, grouped in cases.items():
            model = _model(Ridge(), name, seed).fit(x[train], y[train], third[train])
            with warnings.catch_warnings(action="ignore"):
                intervals = model.predict_interval(x[test], ALPHA, third[test] if grouped else None)
            found[name].append([_measures(intervals[third[test] == i], y[test][third[test] == i]) for i in range(3)])
    return {
        title: {name: tuple(np.mean(own, axis=0)[i]) for name, own in found.items()} for i, title in enumerate(names)
    }
