"""The features of the "auto" models: a split's prediction, and the numeric columns of X."""

from decimal import Decimal
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.utils._indexing import _get_column_indices

from votemerge.errors import UsageError
from votemerge.messages.quoting import quoted
from votemerge.stats.arrays import Floats

_LEAST_DENSITY = 0.1  # of a sparse column that is used; rare words say little, and would fill the memory
_NUMBERS = Real | Decimal | np.bool_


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


def automatic_columns(fitted: Any, X: Any, y: Floats) -> dict[Any, int]:
    """Return the place of each numeric column of X, by its name, unless the estimator drops it or it is the outcome.

    Such a column may give the outcome away in training and be unknown in use. The intervals would then be too narrow.
    """
    names = {place: name for place, name in enumerate(getattr(X, "columns", ())) if isinstance(name, str)}
    dropped = _dropped_places(fitted, X)
    columns = {names.get(place, place): place for place in _numeric_places(X) if place not in dropped}
    is_outcome = (Features(X).beside(y, columns)[:, 1:] == y[:, None]).all(axis=0)
    return dict(compress(columns.items(), ~is_outcome))


def column_transformer(fitted: Any) -> Any:
    """Return the `ColumnTransformer` with which a fitted model begins, or None."""
    if fitted is None or isinstance(fitted, ColumnTransformer):
        return fitted
    if isinstance(fitted, Pipeline):
        return column_transformer(fitted.steps[0][1])
    return column_transformer(getattr(fitted, "best_estimator_", getattr(fitted, "regressor_", None)))


def _dropped_places(fitted: Any, X: Any) -> set[int]:
    """Return the places of the columns of X that a fitted model leaves out by beginning with a `ColumnTransformer`."""
    if (first := column_transformer(fitted)) is None:
        return set()
    table = X if hasattr(X, "shape") else as_array(X)
    kept = (_get_column_indices(table, columns) for _, step, columns in first.transformers_ if step != "drop")
    return set(range(first.n_features_in_)).difference(*kept)


def _numeric_places(X: Any) -> list[int]:
    """Return the places of the columns of X that hold numbers."""
    if sparse.issparse(X):
        return np.flatnonzero(np.ravel((X != 0).sum(axis=0)) >= _LEAST_DENSITY * X.shape[0]).tolist()
    if hasattr(X, "iloc") and hasattr(X, "columns"):
        return [place for place, dtype in enumerate(X.dtypes) if dtype.kind in "biuf"]
    if hasattr(X, "get_column"):
        return [place for place, dtype in enumerate(X.dtypes) if dtype.to_python() in (bool, int, float)]
    values = as_array(X)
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
                f'X has no column {quoted(absent[0])}, which the "auto" model was fitted on\n'
                "Give a frame with the same columns as in fit."
            )
        return np.column_stack([X[name].to_numpy() for name in columns])
    if sparse.issparse(X):
        return X.tocsr()[:, [*columns.values()]].toarray()
    return as_array(X)[:, [*columns.values()]]


def as_array(X: Any) -> NDArray[Any]:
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
