"""The splits of the training rows, and the groups that those rows belong to."""

import warnings
from collections.abc import Hashable, Iterable
from datetime import date
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import KFold, ShuffleSplit, check_cv

from votemerge.errors import UsageError
from votemerge.stats.arrays import Ints


class Split(NamedTuple):
    """The numbers of the rows that a split's models are trained on, and of those that it holds out to score them."""

    train: Ints
    held: Ints


def make_splits(cv: Any, X: Any, y: NDArray[Any], groups: Any, random_state: Any) -> list[Split]:
    """Return the splits that `cv` describes, and refuse those that would give invalid regions."""
    with warnings.catch_warnings():
        # The groups also serve the calibration. If a splitter ignores them where it matters, the prediction says so.
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        pairs = [*_splitter(cv, random_state).split(X, y, groups)]
    if not pairs:
        raise UsageError("cv gives no splits\nIf it is a generator, an earlier fit has used it up. Give a list.")
    rows, splits = np.arange(len(y)), []
    for train, held in pairs:
        if not len(train) or not len(held) or not len(rows[train]) or not len(rows[held]):
            raise UsageError("cv gives a split with no rows to train on, or with none to calibrate on")
        split = Split(rows[train], rows[held])
        if np.isin(split.held, split.train).any():
            raise UsageError("cv calibrates a split on rows that it was trained on, so its regions would be too narrow")
        if np.bincount(split.held).max() > 1:
            raise UsageError("cv calibrates a split on the same row twice, which would overstate its number of scores")
        splits.append(split)
    return splits


def makes_own_splits(cv: Any) -> bool:
    """Return whether the estimator draws the splits itself, so that its `random_state` seeds them."""
    return cv is None or isinstance(cv, Integral)


def _splitter(cv: Any, random_state: Any) -> Any:
    if cv is None:
        return ShuffleSplit(20, test_size=0.5, random_state=random_state)
    if isinstance(cv, Integral) and int(cv) >= 2:
        return KFold(cv, shuffle=True, random_state=random_state)
    if isinstance(cv, str) and cv == "prefit":
        raise UsageError(
            'cv="prefit" is not possible, because each split must fit a model of its own\n'
            "Leave out cv, and give fit all your rows. A single fitted model has no splits to merge, and needs only "
            "ordinary split conformal prediction."
        )
    if isinstance(cv, str | type) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise UsageError(
            "cv must be a number of folds from 2 up, a splitter such as RepeatedKFold(), or a list of (train, test) "
            f"pairs; it is {cv!r}"
        )
    return check_cv(cv)


def group_array(groups: Any, n_rows: int) -> NDArray[Any]:
    """Return the groups as an array of shape (n_rows,)."""
    values = np.array(groups, dtype=object if isinstance(groups, list | tuple) else None)
    if values.shape != (n_rows,):
        given = f"is {groups!r}" if values.ndim == 0 else f"has the shape {values.shape}"
        raise UsageError(f"groups must have one value for each of the {n_rows:,} rows of X, but it {given}")
    if values.dtype == object and hasattr(groups, "isna"):
        values[np.asarray(groups.isna())] = None
    return values


class Groups:
    """The groups of the training rows, numbered from 0. The number `n` stands for every other group."""

    def __init__(self, values: NDArray[Any]) -> None:
        distinct, places = _distinct(values)
        self._numbers = {key: number for number, key in enumerate(dict.fromkeys(map(_key, distinct)))}
        self.n = len(self._numbers)
        self.of_rows = self._look_up(distinct)[places]

    def numbers(self, values: NDArray[Any]) -> Ints:
        """Return the number of each value's group. Both arrays are (rows,)."""
        distinct, places = _distinct(values)
        return self._look_up(distinct)[places]

    def are_divided(self, splits: Iterable[Split]) -> bool:
        """Return whether any split trains on some rows of a group and holds out others."""
        return any(np.isin(self.of_rows[held], self.of_rows[train]).any() for train, held in splits)

    def _look_up(self, distinct: list[Any]) -> Ints:
        return np.array([self._numbers.get(_key(value), self.n) for value in distinct], dtype=np.intp)


def _distinct(values: NDArray[Any]) -> tuple[list[Any], Ints]:
    """Return the distinct values, and each row's place among them. Objects of mixed types need not be sortable."""
    if values.dtype != object:
        distinct, places = np.unique(values, return_inverse=True)
        return [*distinct], places
    seen: dict[Any, int] = {}
    places = np.array([seen.setdefault(value, len(seen)) for value in values], dtype=np.intp)
    return [*seen], places


def _key(value: Any) -> Hashable:
    """Return what identifies a group. As in a table, 3, 3.0 and "3" are one group, and so are all missing values."""
    if value is None or str(value) in ("<NA>", "NaT") or (isinstance(value, Real) and value != value):
        return ""
    if isinstance(value, date | np.datetime64):
        return value if getattr(value, "tzinfo", None) else str(np.array(value, dtype="datetime64[us]"))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
