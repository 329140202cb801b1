"""Checking the columns of X, the arrays that are given beside it, and the alphas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import _num_samples, column_or_1d

from votemerge.errors import UsageError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.sklearn.features import column_transformer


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


def column_names(X: Any) -> list[Any]:
    """Return the names of the columns of a frame, and none for any other X."""
    if not hasattr(type(X), "columns"):  # a pandas series has its rows as attributes
        return []
    return [*(X.column_names if hasattr(type(X), "column_names") else X.columns)]


def in_fitted_order(X: Any, fitted: Sequence[Any], model: Any, report: Report) -> Any:
    """Return a frame with its columns matched by name to the `fitted` ones, since many models take them by place.

    Columns of other names take the places that are left, and any further ones are dropped. `model` is a fitted one.
    """
    names = column_names(X)
    if not fitted or not names or names == fitted or len({*names}) < len(names):
        return X
    if not all(isinstance(name, str) for name in (*names, *fitted)):  # numbers may be names, or only count the places
        if {*names} == {*fitted}:
            report.warn(
                "X has the columns of fit in another order, but columns whose names are not text are not matched\n"
                "Put them in the order of fit. If they are in that order already, give X.to_numpy()."
            )
        return X
    places, known = {name: place for place, name in enumerate(names)}, {*fitted}
    absent, new = [name for name in fitted if name not in places], [name for name in names if name not in known]
    renamed = dict(zip(absent, new, strict=False))
    if renamed and column_transformer(model) is None:  # which would itself refuse to go without a column that it uses
        report.warn(
            f"X lacks {listed(map(quoted, renamed))}, and has {listed(map(quoted, renamed.values()))} that fit did not "
            "get. A model that ignores names will take those in their place\nGive the columns the names that they had."
        )
    order = [places[own] for name in fitted if (own := renamed.get(name, name)) in places]
    return _safe_indexing(X, order, axis=1)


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
                f"If the positions are right, as they are after reset_index, give {name}.to_numpy(). Only if both "
                f"indexes still identify the rows, give {name}.loc[{first}.index]."
            )


def _labels_its_rows(value: Any) -> bool:
    """Return whether a value is from pandas, and has an index that may do more than count its rows.

    A frame or an unnamed series that is indexed 0, 1, 2, … was probably built from an array, such as a scaler's output.
    """
    if not hasattr(value, "iloc"):
        return False
    is_named_series = value.ndim == 1 and value.name is not None
    return is_named_series or not np.array_equal(value.index, np.arange(len(value)))
