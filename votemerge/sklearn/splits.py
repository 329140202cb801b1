"""The splits of the training rows."""

import warnings
from collections.abc import Iterable
from numbers import Integral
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
