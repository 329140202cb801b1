"""Checking the arrays that are given beside X, and the alphas."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import _num_samples, column_or_1d

from votemerge.errors import UsageError
from votemerge.messages.report import Report


def alpha_list(alpha: Any) -> list[Any]:
    """Return one alpha, or several, as a list."""
    if np.ndim(alpha) > 1 or not np.size(alpha) or isinstance(alpha, set | dict):
        raise UsageError(f"alpha must be a number or a list of numbers; it is {alpha!r}")
    return [*np.ravel(alpha)] if isinstance(alpha, np.ndarray) or np.ndim(alpha) else [alpha]


def count_rows(X: Any) -> int:
    """Return the number of rows of X, which may be a sparse matrix or a list."""
    shape = getattr(X, "shape", None)
    if shape:
        return shape[0]
    return _num_samples(X)


def outcome_array(y: Any) -> NDArray[Any]:
    """Return the outcomes as an array of shape (n_rows,)."""
    shape = getattr(y, "shape", None) or np.asarray(y).shape
    if len(shape) == 2 and shape[1] > 1:
        raise UsageError(
            f"y has {shape[1]:,} columns, but the estimator predicts one outcome\nFit an estimator for each column."
        )
    return column_or_1d(y, warn=True)


def group_array(groups: Any, n_rows: int) -> NDArray[Any]:
    """Return the groups as an array of shape (n_rows,)."""
    values = np.array(groups, dtype=object if isinstance(groups, list | tuple) else None)
    if values.shape != (n_rows,):
        given = f"is {groups!r}" if values.ndim == 0 else f"has the shape {values.shape}"
        raise UsageError(f"groups must have one value for each of the {n_rows:,} rows of X, but it {given}")
    if values.dtype == object and hasattr(groups, "isna"):
        values[np.asarray(groups.isna())] = None
    return values


def warn_of_other_orders(arguments: Mapping[str, Any], report: Report) -> None:
    """Warn of each pandas argument whose index has the labels of the first one's in another order.

    An index with other labels says nothing about the order.
    """
    indexes = [(name, value.index) for name, value in arguments.items() if _labels_its_rows(value)]
    for name, index in indexes[1:]:
        first, expected = indexes[0]
        if len(index) == len(expected) and not index.equals(expected) and set(index) == set(expected):
            report.warn(
                f"{name} has the index of {first} in another order, but rows are matched by their position\n"
                f"To match them by the index, give {name}.loc[{first}.index]. If the positions are right, give "
                f"{name}.to_numpy()."
            )


def _labels_its_rows(value: Any) -> bool:
    """Return whether a value is from pandas, and is more than `pd.Series(array)`, which only counts its rows."""
    if not hasattr(value, "iloc"):
        return False
    is_unnamed_series = value.ndim == 1 and value.name is None
    return not (is_unnamed_series and np.array_equal(value.index, np.arange(len(value))))
