"""Out-of-bag calibration on designs that were chosen to make it undercover."""

import logging
import warnings
import zlib
from collections.abc import Iterable

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import ShuffleSplit

from benchmarks.lengths.data import ALPHA, SEED, Data
from benchmarks.lengths.estimates import ONE_SPLIT, Results
from benchmarks.lengths.prediction import FOLDS, HALVES
from votemerge.sklearn import MultiSplitRegressor

_LATITUDE = 5  # a column of the California data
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
