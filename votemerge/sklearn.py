"""Conformal prediction over many splits, as scikit-learn estimators. Needs the extra `sklearn`.

The estimators fit a model on each split, and pass its predictions and calibration scores to `votemerge.merge`.
"""

from abc import abstractmethod
from numbers import Integral
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from votemerge.api.functions import merge
from votemerge.errors import UsageError, import_extra
from votemerge.files.formats.frames import as_frame
from votemerge.numeric.arrays import Bools, Floats

import_extra("sklearn", "sklearn", "votemerge.sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, RegressorMixin, clone  # noqa: E402
from sklearn.model_selection import KFold, ShuffleSplit, check_cv  # noqa: E402
from sklearn.utils import _safe_indexing, check_array, get_tags, indexable  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.parallel import Parallel, delayed  # noqa: E402
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data  # noqa: E402

__all__ = ["MultiSplitClassifier", "MultiSplitRegressor"]


class _MultiSplit(MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Fits one model per split, and keeps each one's scores on the rows that it did not see."""

    def __init__(
        self,
        estimator: Any,
        cv: Any = None,
        method: str = "majority",
        calibrate: str | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.cv = cv
        self.method = method
        self.calibrate = calibrate
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit a copy of the estimator on each split's training rows, and score it on the split's other rows.

        Parameters
        ----------
        X : array-like or frame of shape (n_samples, n_features)
            Anything that the estimator takes.
        y : array-like of shape (n_samples,)
            The outcomes.
        groups : array-like of shape (n_samples,), optional
            Each row's group. Predictions that are given `groups` too are calibrated within each group. A splitter
            that needs groups, such as `GroupKFold`, gets these.

        Returns
        -------
        self
        """
        validate_data(self, X, y, skip_check_array=True)
        X, y, groups = indexable(X, self._outcomes(column_or_1d(y, warn=True)), groups)
        splitter = self._splitter()
        takes_groups = hasattr(splitter, "get_metadata_routing") and splitter.get_metadata_routing().consumes(
            "split", ["groups"]
        )
        splits = [
            (np.arange(len(y))[train], np.arange(len(y))[held])
            for train, held in splitter.split(X, y, groups if takes_groups else None)
        ]
        if any(np.isin(held, train).any() for train, held in splits):
            raise UsageError("cv calibrates a split on rows that it was trained on, so its regions would be too narrow")
        fitted = Parallel(n_jobs=self.n_jobs)(delayed(self._fit_split)(X, y, train, held) for train, held in splits)
        self.estimators_ = [estimator for estimator, _ in fitted]
        self.scores_ = pl.concat(
            pl.DataFrame({"split": np.full(len(held), split), "row": held, **scores})
            for split, ((_, held), (_, scores)) in enumerate(zip(splits, fitted, strict=True))
        )
        if groups is not None:
            self.scores_ = self.scores_.with_columns(group=_group_column(groups, len(y)).gather(self.scores_["row"]))
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.estimator).input_tags
        tags.input_tags.pairwise = False  # a split takes rows of X, and not columns too
        return tags

    @abstractmethod
    def _outcomes(self, y: NDArray[Any]) -> NDArray[Any]:
        """Check the outcomes, and return them as the estimator is to get them."""

    @abstractmethod
    def _scores(self, estimator: Any, X: Any, y: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Return the columns of calibration scores for these rows."""

    def _splitter(self) -> Any:
        if self.cv is None:
            return ShuffleSplit(20, test_size=0.5, random_state=self.random_state)
        if isinstance(self.cv, Integral):
            return KFold(self.cv, shuffle=True, random_state=self.random_state)
        return check_cv(self.cv)

    def _fit_split(self, X: Any, y: NDArray[Any], train: NDArray[Any], held: NDArray[Any]) -> tuple[Any, Any]:
        estimator = clone(self.estimator).fit(_safe_indexing(X, train), y[train])
        return estimator, self._scores(estimator, _safe_indexing(X, held), y[held])

    def _tables(self, values: dict[str, Any], n_targets: int, groups: Any) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the predictions in long form, and the scores. They have a column `group` if `groups` are given."""
        if groups is None:
            return as_frame(values), self.scores_.drop("group", strict=False)
        if "group" not in self.scores_.columns:
            raise UsageError("groups were not given to fit, so the calibration scores have none")
        return as_frame(values | {"group": _group_column(groups, n_targets)}), self.scores_

    def _merge(self, tables: tuple[pl.DataFrame, pl.DataFrame], alpha: float, **options: Any) -> pl.DataFrame:
        """Merge the tables at one level, and return the rows of the regions that are not empty."""
        if np.ndim(alpha) or not isinstance(self.method, str) or "," in f"{self.method}{alpha}":
            raise UsageError("give one method and one alpha; for several, pass the result of tables to votemerge.merge")
        predictions, scores = tables
        groups = [*options.pop("group", []), *(name for name in predictions.columns if name == "group")]
        options |= {"method": self.method, "calibrate": self.calibrate, "group": groups or None}
        regions = merge(predictions, scores=scores, target="target", split="split", alpha=alpha, **options)
        return regions.filter(pl.col("piece") > 0)


class MultiSplitRegressor(RegressorMixin, _MultiSplit):  # type: ignore[misc]
    """Prediction intervals from a regressor that is fitted on many splits, merged by a vote.

    Parameters
    ----------
    estimator : regressor
        Any scikit-learn regressor or pipeline. It is cloned for each split.
    cv : int, splitter or iterable of (train, test) indices, optional
        The splits. By default there are 20 random halves, and a number gives that many shuffled folds.
    method : str, default "majority"
        How the splits vote, as in `votemerge.merge`.
    calibrate : {"out-of-bag", "gaussian"}, optional
        Without it, the intervals cover with probability at least 1 − alpha. "out-of-bag" gives shorter ones, which
        have covered as promised on real data but have no finite-sample guarantee.
    n_jobs : int, optional
        How many splits to fit at once.
    random_state : int or RandomState, optional
        Seeds the splits, unless `cv` is a splitter.

    Attributes
    ----------
    estimators_ : list
        The fitted model of each split.
    scores_ : polars.DataFrame
        The calibration scores, which are absolute residuals, with their split and training row.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = MultiSplitRegressor(Ridge(0.1), random_state=0).fit(X[:400], y[:400])
    >>> model.predict_interval(X[400:], alpha=0.1).shape
    (42, 2)
    """

    def predict(self, X: Any) -> Floats:
        """Return the median of the splits' predictions, of shape (n_samples,)."""
        return np.median(self._predictions(X), axis=1)

    def predict_interval(self, X: Any, alpha: float = 0.05, groups: Any = None) -> Floats:
        """Return an interval for each row that misses its outcome with probability `alpha` at most.

        Parameters
        ----------
        X : array-like or frame of shape (n_samples, n_features)
        alpha : float, default 0.05
        groups : array-like of shape (n_samples,), optional
            Calibrates each row on the training rows of its own group.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The outer ends of each merged region, or NaN where the region is empty.
        """
        predictions, scores = self.tables(X, groups)
        regions = self._merge((predictions, scores), alpha, hull=True)
        intervals = np.full((predictions.height // len(self.estimators_), 2), np.nan)
        intervals[regions["target"].to_numpy()] = regions.select("lower", "upper").to_numpy()
        return intervals

    def tables(self, X: Any, groups: Any = None) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the predictions for X and the calibration scores, as `votemerge merge` reads them.

        The targets are the rows of X, numbered from 0. With `groups`, both frames have a column `group`.
        """
        predictions = self._predictions(X)
        return self._tables({"prediction": predictions}, len(predictions), groups)

    def _predictions(self, X: Any) -> Floats:
        """Return every split's predictions, as (samples, splits)."""
        check_is_fitted(self)
        return np.column_stack([np.ravel(estimator.predict(X)) for estimator in self.estimators_])

    def _outcomes(self, y: NDArray[Any]) -> Floats:
        return check_array(y, ensure_2d=False, dtype=float, input_name="y")

    def _scores(self, estimator: Any, X: Any, y: Floats) -> dict[str, NDArray[Any]]:
        return {"score": abs(y - np.ravel(estimator.predict(X)))}


class MultiSplitClassifier(ClassifierMixin, _MultiSplit):  # type: ignore[misc]
    """Prediction sets from a classifier that is fitted on many splits, merged by a vote.

    The parameters are those of `MultiSplitRegressor`, and the estimator needs `predict_proba`. A class that is absent
    from a split's training rows has probability 0 in that split.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in the order of the columns of `predict_set`.
    estimators_ : list
        The fitted model of each split.
    scores_ : polars.DataFrame
        The probability of the true label of each calibration row, with its split and training row.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> X, y = load_iris(return_X_y=True)
    >>> MultiSplitClassifier(GaussianNB(), random_state=0).fit(X, y).predict_set(X[:1], alpha=0.1)
    array([[ True, False, False]])
    """

    def predict(self, X: Any) -> NDArray[Any]:
        """Return the label with the highest mean probability, of shape (n_samples,)."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> Floats:
        """Return the mean of the splits' probabilities, of shape (n_samples, n_classes)."""
        return self._predictions(X).mean(axis=1)

    def predict_set(self, X: Any, alpha: float = 0.05, groups: Any = None) -> Bools:
        """Return a set of labels for each row that misses its label with probability `alpha` at most.

        Parameters
        ----------
        X : array-like or frame of shape (n_samples, n_features)
        alpha : float, default 0.05
        groups : array-like of shape (n_samples,) or "label", optional
            Calibrates each row on the training rows of its own group. "label" calibrates each class on its own rows.

        Returns
        -------
        ndarray of bool, of shape (n_samples, n_classes)
            Whether each class is in the row's set, in the order of `classes_`.
        """
        by_class = isinstance(groups, str) and groups == "label"
        probabilities = self._predictions(X)
        # Labels travel as their places in classes_, so that none is changed or confused by being read as text.
        tables = self._tables({"probability": probabilities}, len(probabilities), None if by_class else groups)
        members = self._merge(tables, alpha, group=["label"] if by_class else [])
        sets = np.zeros((len(probabilities), len(self.classes_)), dtype=bool)
        sets[members["target"].to_numpy(), members["label"].to_numpy()] = True
        return sets

    def tables(self, X: Any, groups: Any = None) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the class probabilities for X and the calibration scores, as `votemerge merge` reads them.

        The targets are the rows of X, numbered from 0. With `groups`, both frames have a column `group`.
        """
        probabilities = self._predictions(X)
        predictions, scores = self._tables({"probability": probabilities}, len(probabilities), groups)
        labels = as_frame({"label": self.classes_})["label"]
        return (
            predictions.with_columns(labels.gather(predictions["label"])),
            scores.with_columns(labels.gather(scores["label"])),
        )

    def _predictions(self, X: Any) -> Floats:
        """Return every split's probabilities, as (samples, splits, classes)."""
        check_is_fitted(self)
        return np.stack([self._probabilities(estimator, X) for estimator in self.estimators_], axis=1)

    def _probabilities(self, estimator: Any, X: Any) -> Floats:
        """Return one split's probabilities as (samples, classes), with 0 for the classes that it never saw."""
        own = estimator.predict_proba(X)
        probabilities = np.zeros((len(own), len(self.classes_)), dtype=own.dtype)
        probabilities[:, np.searchsorted(self.classes_, estimator.classes_)] = own
        return np.minimum(probabilities, 1)  # a sum of floats may pass 1 by its last bit

    def _outcomes(self, y: NDArray[Any]) -> NDArray[Any]:
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        return y

    def _scores(self, estimator: Any, X: Any, y: NDArray[Any]) -> dict[str, NDArray[Any]]:
        label = np.searchsorted(self.classes_, y)
        return {"label": label, "probability": self._probabilities(estimator, X)[np.arange(len(y)), label]}


def _group_column(groups: Any, n_rows: int) -> pl.Series:
    if np.ndim(groups) != 1 or len(groups) != n_rows:
        raise UsageError(f"groups must have one value for each of the {n_rows:,} rows of X")
    return as_frame({"group": groups})["group"]
