"""Finding rows that were copied, as by oversampling or by a join. A model is then scored on rows that it has seen."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from votemerge.messages.report import Report
from votemerge.sklearn.features import as_array
from votemerge.sklearn.splits import Split
from votemerge.stats.arrays import Ints

_LEAST_SHARE = 0.1  # of the calibration rows, that have a copy among the training rows
_FEWEST_DISTINCT, _FEWEST_REPEATED = 50, 5  # rows; with fewer, nothing shows whether the copies come by chance
_MOST_NEAR_COPIES = 0.1  # the share of the repeated rows that may have one
_MOST_COMPARED = 8  # columns


def warn_of_copies(X: Any, y: NDArray[Any], splits: Sequence[Split], report: Report) -> None:
    """Warn if many calibration rows have an exact copy among their split's training rows, unless that is by chance."""
    try:
        row = _row_numbers(X, y)
    except (TypeError, ValueError):  # X is no table, so only the model can read it
        return
    if row is None:
        return
    share = np.concatenate([np.isin(row[held], row[train]) for train, held in splits]).mean()
    if share >= _LEAST_SHARE and not _repeat_by_chance(X, row):
        report.warn(
            f"{share:.0%} of the calibration rows have an exact copy among their split's training rows. Unless new "
            "rows will be such copies too, the result will be too narrow\n"
            "Give fit each row once. Oversample inside the estimator, or give it class_weight."
        )


def _repeat_by_chance(X: Any, row: Ints) -> bool:
    """Return whether the copies may be due to discrete values. `row` has one number for all the copies of a row.

    Where rows are equal by chance, other rows are nearly equal to them. So it counts the repeated rows that agree with
    a different row in the half of the columns that have the most values.
    """
    _, first, counts = np.unique(row, return_index=True, return_counts=True)
    if len(first) < _FEWEST_DISTINCT or np.count_nonzero(counts > 1) < _FEWEST_REPEATED:
        return True
    columns = sorted((_value_numbers(column[first]) for column in _columns(X)), key=np.max, reverse=True)
    compared = np.column_stack(columns[: min((len(columns) + 1) // 2, _MOST_COMPARED)])
    _, part, n_alike = np.unique(compared, axis=0, return_inverse=True, return_counts=True)
    return bool(np.mean(n_alike[part.ravel()[counts > 1]] > 1) > _MOST_NEAR_COPIES)


def _row_numbers(X: Any, y: NDArray[Any]) -> Ints | None:
    """Number the distinct rows, as (rows,). Return None as soon as some columns tell nearly all of them apart."""
    row = _value_numbers(y)
    for column in _columns(X):
        if np.mean(np.bincount(row)[row] > 1) < _LEAST_SHARE:
            return None
        row = _value_numbers(row * len(row) + _value_numbers(column))
    return row


def _value_numbers(values: NDArray[Any]) -> Ints:
    """Number the distinct values from 0, as (rows,)."""
    if values.dtype != object:
        return np.unique(values, return_inverse=True)[1]
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(str(value), len(seen)) for value in values])


def _columns(X: Any) -> Iterator[NDArray[Any]]:
    """Yield the columns of X. For a sparse matrix, they are a random sum over each half of its columns."""
    if sparse.issparse(X):
        weights = np.random.default_rng(0).random(X.shape[1])
        yield from (X @ np.where(np.arange(len(weights)) % 2 == half, weights, 0) for half in (0, 1))
    elif hasattr(X, "iloc") and X.ndim == 2:
        yield from (column.to_numpy() for _, column in X.items())
    elif hasattr(X, "iter_columns"):
        yield from (column.hash().to_numpy() for column in X.iter_columns())
    else:
        values = as_array(X)
        yield from values.reshape(len(values), -1).T
