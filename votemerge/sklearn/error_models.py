"""Models of a prediction's error, which make the intervals adapt: of its size, or of a low and a high quantile."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.utils import _safe_indexing
from threadpoolctl import ThreadpoolController

from votemerge.errors import UsageError
from votemerge.sklearn.features import Features, automatic_columns
from votemerge.sklearn.fit_params import WEIGHTS, params_for, requested, weights_in
from votemerge.sklearn.fitting import Rows
from votemerge.stats.arrays import Floats, Ints

_FLOOR = 0.1  # as a share of the mean error; a scale near 0 would give huge scores, and so widen every interval
_QUANTILES = (0.05, 0.95)
_VALIDATION_SETS = ("eval_set", "eval_X", "eval_y")  # as XGBoost and LightGBM call them
LEAF_ROWS = 40  # the fewest training rows in a leaf of the "auto" models


@dataclass
class ScaleModel:
    """One split's fitted model of the absolute error, and the least value that it may predict.

    Under "auto", the model's features are the prediction and these `columns` of X. A user's own model gets X itself.
    Each column's name gives its place, for X that has no names.
    """

    model: Any
    floor: float
    columns: dict[Any, int] | None = None

    def predict(self, features: Features, prediction: Floats) -> Floats:
        """Return the scale of each row, given the split's predictions. Both arrays are (rows,)."""
        if self.columns is None:
            return np.fmax(np.ravel(self.model.predict(features.X)), self.floor, dtype=float)
        with _one_thread():
            return np.fmax(self.model.predict(features.beside(prediction, self.columns)), self.floor)


@dataclass
class BoundsModel:
    """One split's fitted bounds under "auto": the prediction plus a low and a high quantile of the signed error.

    A bound is its slope times the prediction, plus its model of the prediction and these `columns` of X.
    """

    slopes: list[float]
    models: list[Any]
    floor: float
    columns: dict[Any, int]

    def predict(self, features: Features, prediction: Floats) -> dict[str, Floats]:
        """Return each row's lower and upper bound, and their distance as its scale. All the arrays are (rows,)."""
        numbers = features.beside(prediction, self.columns)
        with _one_thread():
            first, second = (
                slope * prediction + model.predict(numbers)
                for slope, model in zip(self.slopes, self.models, strict=True)
            )
        lower, upper = np.minimum(first, second), np.maximum(first, second)
        gap = np.fmax(self.floor - (upper - lower), 0) / 2  # closer bounds would cross at a q just below 0
        return {"lower": lower - gap, "upper": upper + gap, "scale": np.fmax(upper - lower, self.floor)}


class Errors:
    """The errors of a two-fold cross-validation inside one split's training rows.

    The errors of a model on its own training rows would be too small. For the same reason, the rows that share a
    number in `units` stay in one fold: they are a group, or the copies of one row in a bootstrap sample.
    """

    def __init__(self, estimator: Any, rows: Rows, units: Ints) -> None:
        distinct, unit = np.unique(units, return_inverse=True)
        if len(distinct) < 2:
            raise UsageError("a model of the errors needs at least two training rows, or two groups, in each split")
        in_first = np.random.default_rng(0).permutation(len(distinct))[unit] % 2 == 0
        folds, prediction = (np.flatnonzero(in_first), np.flatnonzero(~in_first)), np.empty(len(rows.y))
        for train, held in (folds, folds[::-1]):
            self._fitted = rows.take(train).fit(estimator)
            prediction[held] = np.ravel(self._fitted.predict(_safe_indexing(rows.X, held)))
        known = np.flatnonzero(np.isfinite(prediction))
        self._rows, self._prediction = rows.take(known), prediction[known]
        self._absolute = abs(self._rows.y - self._prediction)
        self._weights = weights_in(params_for(estimator, self._rows.params, None))
        self._floor = _FLOOR * float(self._absolute.mean()) or 1.0  # where there are no errors, any constant will do

    def scale_model(self, model: Any) -> ScaleModel:
        """Return a fitted model of the errors' size. `model` is "auto" or a regressor."""
        if isinstance(model, str):
            columns, features = self._features()
            return ScaleModel(self._boosted(features, self._absolute), self._floor, columns)
        # The other keywords, such as a starting model, are for a model of y.
        wanted, suited = {WEIGHTS, *_VALIDATION_SETS, *requested(model)}, self._rows.suited_to(model).params
        params = {name: value for name, value in suited.items() if name in wanted and value is not None}
        if "eval_set" in params:
            pairs = [params["eval_set"]] if isinstance(params["eval_set"], tuple) else params["eval_set"]
            params["eval_set"] = [(X, self._sizes(X, y)) for X, y in pairs]
        if "eval_y" in params:
            X, y = params["eval_X"], params["eval_y"]
            params["eval_y"] = tuple(map(self._sizes, X, y)) if isinstance(y, tuple) else self._sizes(X, y)
        return ScaleModel(replace(self._rows, y=self._absolute, params=params).fit(model), self._floor)

    def bounds_model(self) -> BoundsModel:
        """Return fitted models of a low and a high quantile of the errors."""
        columns, features = self._features()
        slopes = [self._slope(quantile) for quantile in _QUANTILES]
        models = [
            self._boosted(features, self._rows.y - slope * self._prediction, loss="quantile", quantile=q, max_bins=63)
            for slope, q in zip(slopes, _QUANTILES, strict=True)
        ]
        return BoundsModel(slopes, models, self._floor, columns)

    def _sizes(self, X: Any, y: Any) -> Floats:
        """Return the absolute errors on a validation set, by which a scale model is to be judged."""
        return abs(np.ravel(y) - np.ravel(self._fitted.predict(X)))

    def _slope(self, quantile: float) -> float:
        """Return the slope of a linear quantile regression of y on the prediction, from 0 to 1.

        A bound should follow a noisy prediction only in part, and trees need many steps to learn that. Slopes above 1
        scored worse on real data. Where many outcomes are 0, a slope of exactly 0 lets the lower bound be 0 too.
        """

        def pinball_loss(slope: float) -> float:
            residuals = self._rows.y - slope * self._prediction
            residuals -= np.quantile(residuals, quantile)
            return float(np.maximum(quantile * residuals, (quantile - 1) * residuals).mean())

        inside = float(minimize_scalar(pinball_loss, bounds=(0, 1), options={"xatol": 1e-9}).x)
        return min(1.0, 0.0, inside, key=pinball_loss)

    def _features(self) -> tuple[dict[Any, int], Floats]:
        """Return the columns of X that "auto" uses, and the features as (rows, 1 + columns)."""
        columns = automatic_columns(self._fitted, self._rows.X, self._rows.y)
        features = Features(self._rows.X).beside(self._prediction, columns)
        features[:, np.isnan(features).all(axis=0)] = 0  # the booster cannot bin a column that has no value at all
        return columns, features

    def _boosted(self, features: Floats, target: Floats, **settings: Any) -> Any:
        booster = HistGradientBoostingRegressor(
            max_iter=20,
            learning_rate=0.15,
            max_leaf_nodes=8,
            min_samples_leaf=LEAF_ROWS,
            early_stopping=False,
            random_state=0,
            **settings,
        )
        with _one_thread():
            return booster.fit(features, target, **self._weights)


def _one_thread() -> AbstractContextManager[Any]:
    """Keep the small booster from starting OpenMP's threads, which would hang in a forked process."""
    return _openmp().limit(limits=1)


@cache
def _openmp() -> Any:
    return ThreadpoolController().select(user_api="openmp")
