"""`MultiSplitClassifier`: sets of labels from many splits."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.dummy import DummyClassifier
from sklearn.utils import _safe_indexing, indexable
from sklearn.utils.multiclass import check_classification_targets

from votemerge.errors import UsageError
from votemerge.frontends.api.log import say
from votemerge.sklearn.base import MultiSplit
from votemerge.sklearn.fitting import Rows
from votemerge.sklearn.inputs import alpha_list
from votemerge.sklearn.splits import Split
from votemerge.sklearn.voting import Columns, LabelVote, Question
from votemerge.stats.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    import polars as pl

_MOST_UNSEEN = 0.5  # as a share of alpha. It is below 1 because the share of unseen classes is only an estimate.


class MultiSplitClassifier(ClassifierMixin, MultiSplit):  # type: ignore[misc]
    """Prediction sets from a classifier that is fitted on many splits, merged by a vote.

    The parameters are those of `MultiSplitRegressor`, without the models of the scale and the bounds. The estimator
    needs `predict_proba`. A class that is absent from a split's training rows has probability 0 in that split.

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

    _predicts_by = "predict_proba"
    _vote_class = LabelVote
    _added_classes: list[Ints] | None = None  # by split: the classes that its model has only from made-up rows
    _share_unseen = 0.0  # Good and Turing's estimate of the share of new rows whose class is not in `classes_`

    def predict(self, X: Any) -> NDArray[Any]:
        """Return the label with the highest mean probability, of shape (n_samples,)."""
        best = self._mean_probabilities(self._matched(X)).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> Floats:
        """Return the mean of the splits' probabilities, of shape (n_samples, n_classes)."""
        return self._mean_probabilities(self._matched(X))

    def predict_set(
        self, X: Any, alpha: float | Sequence[float] = 0.05, groups: Any = None, *, allow_empty: bool = True
    ) -> Bools:
        """Return a set of labels for each row, which is meant to miss its label with probability `alpha`.

        That is a proved upper limit only under an exact `method` without `calibrate`. It holds on average over the
        rows, and not for each row. A new row whose class was not in `fit` is missed, and may add to that share.

        Parameters
        ----------
        X : array-like or frame of shape (n_samples, n_features)
        alpha : float or list of floats, default 0.05
        groups : array-like of shape (n_samples,) or "label", optional
            Calibrates each row on the training rows of its own group. "label" calibrates each class on its own rows.
        allow_empty : bool, default True
            If false, an empty set gets the predicted label, which can only raise the coverage.

        Returns
        -------
        ndarray of bool, of shape (n_samples, n_classes), or (n_samples, n_classes, n_alphas) for a list of alphas
            Whether each class is in the row's set, in the order of `classes_`.
        """
        by_label = isinstance(groups, str) and groups == "label"
        X, values = self._matched(X), self._target_groups(X, groups, by_label)
        question = Question(self.method, self.calibrate, by_group=values is not None, by_label=by_label)
        sets = self._regions(X, alpha, values, question)
        if self._share_unseen > _MOST_UNSEEN * min(float(Fraction(str(each))) for each in alpha_list(alpha)):
            say(
                "warning",
                f"{self._share_unseen:.1%} of the training rows have a class that occurs only once, so about as many "
                "new rows will have a class that was never seen. No set holds such a class, so the coverage may fall "
                'short by up to that share\nJoin the rare classes into one, such as "other".',
                2,
            )
        if not allow_empty:
            self._fill_empty_sets(X, np.atleast_3d(sets))
        return sets

    def tables(self, X: Any, groups: Any = None) -> tuple["pl.DataFrame", "pl.DataFrame"]:
        """Return the class probabilities for X and the calibration scores, as `votemerge merge` reads them.

        The targets are the rows of X, numbered from 0. With `groups`, both frames have a column `group`.
        """
        from votemerge.tables.files.formats.frames import as_frame

        predictions, scores = self._tables(self._matched(X), self._target_groups(X, groups))
        labels = as_frame({"label": self.classes_})["label"]
        return (
            predictions.with_columns(labels.gather(predictions["label"])),
            scores.with_columns(labels.gather(scores["label"])),
        )

    def _mean_probabilities(self, X: Any) -> Floats:
        batches = (self._predictions(batch)["probability"] for _, batch in self._batches(X))
        return np.concatenate([each.mean(axis=0) for each in batches])

    def _fill_empty_sets(self, X: Any, sets: Bools) -> None:
        """Put the predicted label into each empty set, in place. `sets` is (rows, classes, alphas)."""
        row, alpha = np.nonzero(~sets.any(axis=1))
        if len(row):
            sets[row, self._mean_probabilities(_safe_indexing(*indexable(X), row)).argmax(axis=1), alpha] = True

    def _predictions(self, X: Any) -> Columns:
        added = self._added_classes or [np.arange(0)] * len(self.estimators_)
        by_split = [self._probabilities(*own, X) for own in zip(self.estimators_, added, strict=True)]
        return {"probability": np.array(by_split)}

    def _probabilities(self, estimator: Any, added: Ints, X: Any) -> Floats:
        """Return one split's probabilities as (rows, classes), with 0 for the classes that it never saw."""
        own = np.asarray(estimator.predict_proba(X))
        probabilities = np.zeros((len(own), len(self.classes_)), dtype=own.dtype)
        probabilities[:, np.searchsorted(self.classes_, estimator.classes_)] = own[:, : len(estimator.classes_)]
        if len(added):
            probabilities[:, added] = 0
            total = probabilities.sum(axis=1, keepdims=True)
            np.divide(probabilities, total, out=probabilities, where=total > 0)
        return np.minimum(probabilities, 1)  # a sum of floats may pass 1 by its last bit

    def _outcomes(self, y: NDArray[Any]) -> NDArray[Any]:
        check_classification_targets(y)
        self.classes_, counts = np.unique(y, return_counts=True)
        self._share_unseen = float(np.count_nonzero(counts == 1) / max(len(y), 1))
        return y

    def _fit_split(self, rows: Rows, split: Split, units: Ints) -> tuple[dict[str, Any], Columns]:
        estimator, added = self._fit_model(rows, split.train)
        if not hasattr(estimator, "predict_proba"):  # a stack of classifiers has it only once it is fitted
            raise UsageError(
                f"the estimator, {type(estimator).__name__}, has no predict_proba\n"
                "If it is a classifier, wrap it in CalibratedClassifierCV. A regressor goes in MultiSplitRegressor."
            )
        if not np.isin(estimator.classes_, self.classes_).all():
            raise UsageError("the fitted estimator has classes that are not in y, so it was fitted on other rows")
        label = np.searchsorted(self.classes_, rows.y[split.held])
        probabilities = self._probabilities(estimator, added, _safe_indexing(rows.X, split.held))
        scores = {"label": label, "probability": probabilities[np.arange(len(label)), label]}
        return {"estimators_": estimator, "_added_classes": added}, scores

    def _fit_model(self, rows: Rows, train: Ints) -> tuple[Any, Ints]:
        """Return a model of the training rows, and the classes for which it needed made-up rows.

        XGBoost refuses outcomes that lack a class, and scikit-learn's early stopping refuses a class with one row. A
        model that fails gets two rows of each class: copies of the class's own row, or else of any training row with
        its outcome changed. No calibration row is used for that.
        """
        own = rows.take(train)
        label = np.searchsorted(self.classes_, own.y)
        counts = np.bincount(label, minlength=len(self.classes_))
        absent = np.flatnonzero(counts == 0)
        if len(absent) and len(absent) == len(self.classes_) - 1:
            return DummyClassifier().fit(own.X, own.y), absent[:0]
        try:
            return own.fit(self.estimator), absent[:0]
        except ValueError:
            if counts.min() > 1:
                raise
        alone, made_up = counts[label] == 1, self.classes_[absent].repeat(2)
        padded = rows.take(np.concatenate([train, train[alone], np.resize(train, len(made_up))]))
        return replace(padded, y=np.concatenate([own.y, own.y[alone], made_up])).fit(self.estimator), absent
