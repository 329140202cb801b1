"""A model of how large a prediction's error will be. The scores are divided by it, so the intervals adapt."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing
from sklearn.utils._indexing import _get_column_indices
from threadpoolctl import ThreadpoolController

from votemerge.errors import UsageError
from votemerge.messages.quoting import quoted
from votemerge.sklearn.fitting import Rows
from votemerge.stats.arrays import Floats, Ints

_FLOOR = 0.1  # as a share of the mean error; a scale near 0 would give huge scores, and so widen every interval
_LEAST_DENSITY = 0.1  # of a sparse column that is used; rare words say little, and would fill the memory
_NUMBERS = Real | Decimal | np.bool_
LEAF_ROWS = 40  # the fewest training rows that share a scale under "auto"


class Features:
    """Rows of X. Their numeric columns are read once for all the splits, because that is slow for a frame."""

    def __init__(self, X: Any) -> None:
        self.X = X
        self._numbers: dict[tuple[Any, ...], Floats] = {}

    def beside(self, prediction: Floats, columns: dict[Any, int]) -> Floats:
        """Return the prediction and the columns as (rows, 1 + columns). What is not a finite number becomes NaN."""
        if (names := tuple(columns)) not in self._numbers:
            self._numbers[names] = _as_numbers(_select(self.X, columns)) if columns else np.empty((len(prediction), 0))
        features = np.column_stack([prediction, self._numbers[names]])
        features[np.isinf(features)] = np.nan
        return features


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


def fit_scale(scale_estimator: Any, estimator: Any, rows: Rows, units: Ints) -> ScaleModel:
    """Fit a scale model on one split's training rows, to the errors of a two-fold cross-validation inside them.

    The errors of a model on its own training rows would be too small. For the same reason, the rows that share a
    number in `units` stay in one fold: they are a group, or the copies of one row in a bootstrap sample.
    """
    distinct, unit = np.unique(units, return_inverse=True)
    if len(distinct) < 2:
        raise UsageError("scale_estimator needs at least two training rows, or two groups, in each split")
    in_first = np.random.default_rng(0).permutation(len(distinct))[unit] % 2 == 0
    folds, prediction = (np.flatnonzero(in_first), np.flatnonzero(~in_first)), np.empty(len(rows.y))
    for train, held in (folds, folds[::-1]):
        fitted = rows.take(train).fit(estimator)
        prediction[held] = np.ravel(fitted.predict(_safe_indexing(rows.X, held)))
    known = np.flatnonzero(np.isfinite(prediction))
    errors = replace(rows, y=abs(rows.y - prediction), params=rows.weights).take(known)
    floor = _FLOOR * float(errors.y.mean()) or 1.0  # where there are no errors, any constant will do
    if not isinstance(scale_estimator, str):
        return ScaleModel(errors.suited_to(scale_estimator).fit(scale_estimator), floor)
    booster = HistGradientBoostingRegressor(
        max_iter=20,
        learning_rate=0.15,
        max_leaf_nodes=8,
        min_samples_leaf=LEAF_ROWS,
        early_stopping=False,
        random_state=0,
    )
    columns = _automatic_columns(fitted, rows)
    features = Features(errors.X).beside(prediction[known], columns)
    features[:, np.isnan(features).all(axis=0)] = 0  # the booster cannot bin a column that has no value at all
    with _one_thread():
        return ScaleModel(replace(errors, X=features).fit(booster), floor, columns)


def _automatic_columns(fitted: Any, rows: Rows) -> dict[Any, int]:
    """Return the place of each numeric column of X, by its name, unless the estimator drops it or it is the outcome.

    Such a column may give the outcome away in training and be unknown in use. The intervals would then be too narrow.
    """
    names = {place: name for place, name in enumerate(getattr(rows.X, "columns", ())) if isinstance(name, str)}
    dropped = _dropped_places(fitted, rows.X)
    columns = {names.get(place, place): place for place in _numeric_places(rows.X) if place not in dropped}
    is_outcome = (Features(rows.X).beside(rows.y, columns)[:, 1:] == rows.y[:, None]).all(axis=0)
    return dict(compress(columns.items(), ~is_outcome))


def _dropped_places(fitted: Any, X: Any) -> set[int]:
    """Return the places of the columns of X that a fitted model leaves out by beginning with a `ColumnTransformer`."""
    if isinstance(fitted, ColumnTransformer):
        table = X if hasattr(X, "shape") else _as_array(X)
        kept = (_get_column_indices(table, columns) for _, step, columns in fitted.transformers_ if step != "drop")
        return set(range(fitted.n_features_in_)).difference(*kept)
    if isinstance(fitted, Pipeline):
        return _dropped_places(fitted.steps[0][1], X)
    inner = getattr(fitted, "best_estimator_", getattr(fitted, "regressor_", None))
    return set() if inner is None else _dropped_places(inner, X)


def _numeric_places(X: Any) -> list[int]:
    """Return the places of the columns of X that hold numbers."""
    if sparse.issparse(X):
        return np.flatnonzero(np.ravel((X != 0).sum(axis=0)) >= _LEAST_DENSITY * X.shape[0]).tolist()
    if hasattr(X, "iloc") and hasattr(X, "columns"):
        return [place for place, dtype in enumerate(X.dtypes) if dtype.kind in "biuf"]
    if hasattr(X, "get_column"):
        return [place for place, dtype in enumerate(X.dtypes) if dtype.to_python() in (bool, int, float)]
    values = _as_array(X)
    if values.ndim != 2:
        return []
    if values.dtype != object:
        return [*range(values.shape[1])] if values.dtype.kind in "biuf" else []
    return [place for place, column in enumerate(values.T) if any(isinstance(each, _NUMBERS) for each in column)]


def _select(X: Any, columns: dict[Any, int]) -> NDArray[Any]:
    """Return these columns of X as a dense array: by name if both have names, and otherwise by place."""
    if hasattr(X, "columns") and all(isinstance(name, str) for name in columns):
        if absent := [name for name in columns if name not in X.columns]:
            raise UsageError(
                f'X has no column {quoted(absent[0])}, which scale_estimator="auto" was fitted on\n'
                "Give a frame with the same columns as in fit."
            )
        return np.column_stack([X[name].to_numpy() for name in columns])
    if sparse.issparse(X):
        return X.tocsr()[:, [*columns.values()]].toarray()
    return _as_array(X)[:, [*columns.values()]]


def _as_array(X: Any) -> NDArray[Any]:
    """Return X as an array. The numbers in a list stay numbers, even beside text."""
    return np.asarray(X, dtype=object if isinstance(X, list | tuple) else None)


def _as_numbers(values: NDArray[Any]) -> Floats:
    return values.astype(float) if values.dtype.kind in "biuf" else np.vectorize(_as_number, otypes=[float])(values)


def _as_number(value: Any) -> float:
    """Return a value as a float, or else NaN. Text such as "3.5" is a number, as it is to scikit-learn's models."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def _one_thread() -> AbstractContextManager[Any]:
    """Keep the small booster from starting OpenMP's threads, which would hang in a forked process."""
    return _openmp().limit(limits=1)


@cache
def _openmp() -> Any:
    return ThreadpoolController().select(user_api="openmp")
