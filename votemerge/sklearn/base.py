"""What the two estimators share: fitting and scoring each split, keeping the scores, and predicting in batches."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from votemerge.errors import UsageError
from votemerge.frontends.api.keywords import as_keywords
from votemerge.frontends.api.log import say
from votemerge.messages.report import Report
from votemerge.options.definitions import OUT_OF_BAG
from votemerge.sklearn.copies import warn_of_copies
from votemerge.sklearn.fit_params import WEIGHTS, check_params, requested
from votemerge.sklearn.fitting import Rows, fitted_parts, ignores_its_rows, starting_models
from votemerge.sklearn.groups import Groups, are_divided
from votemerge.sklearn.inputs import (
    alpha_list,
    column_names,
    count_rows,
    group_array,
    in_fitted_order,
    outcome_array,
    warn_of_other_orders,
)
from votemerge.sklearn.splits import Split, make_splits, makes_own_splits
from votemerge.sklearn.voting import Columns, Question, Vote, request_of, rounding_error
from votemerge.stats.arrays import Ints
from votemerge.stats.conformal.out_of_bag import TrainingRows

if TYPE_CHECKING:
    import polars as pl

_BATCH_VALUES = 1 << 21  # rows × splits × classes that are predicted and merged at once
_BEHIND_A_SCORE = ("prediction", "lower", "upper", "scale", "truth")  # kept for one-sided bounds
_DIVIDED_GROUPS = (
    "the splits divided some groups between training and calibration, so the result may be far too narrow for rows "
    "of a new group\n"
    "If new rows come from new groups, such as new patients, fit with cv=GroupShuffleSplit(20, test_size=0.5). If "
    "they come from the same groups, such as sites, "
)


class MultiSplit(MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Fits the models of each split, and keeps their scores on the rows that they did not see.

    The fitted state is the models and plain arrays, so that a pickle does not depend on this package's insides.
    """

    _predicts_by: ClassVar[str]  # the method of the estimator that the scores come from
    _vote_class: ClassVar[type[Vote]]
    __metadata_request__fit: ClassVar = {WEIGHTS: None}  # lets scikit-learn's metadata routing bring the weights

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

    def fit(self, X: Any, y: Any, groups: Any = None, **fit_params: Any) -> Self:
        """Fit a copy of the estimator on each split's training rows, and score it on the split's other rows.

        Parameters
        ----------
        X : array-like or frame of shape (n_samples, n_features)
            Anything that the estimator takes.
        y : array-like of shape (n_samples,)
            The outcomes.
        groups : array-like of shape (n_samples,), optional
            Each row's group. The splitter gets these, and one such as `GroupShuffleSplit` keeps each group whole.
            Predictions that are given `groups` too are calibrated within each group.
        **fit_params
            Keywords for the estimator's `fit`. One with a value for each row is cut to each split's training rows.
            `sample_weight` goes to all the models, and in a pipeline to the last step. The calibration does not use
            it: every row's score counts once.

        Returns
        -------
        self
        """
        before, report = vars(self).copy(), Report()
        try:
            self._fit(X, y, groups, fit_params, report)
        except BaseException:  # a fit that fails, or is interrupted, must not leave a mixture of two fits
            self.__dict__ = before
            raise
        _say_all(report, 2)
        return self

    def get_metadata_routing(self) -> Any:
        """Return this estimator's requests for metadata, to which are added those that its models make."""
        own = super().get_metadata_routing()
        for name in set().union(*map(requested, self._models().values())):
            if own.fit.requests.get(name) is None:
                own.fit.add_request(param=name, alias=True)
        return own

    def _fit(self, X: Any, y: Any, groups: Any, fit_params: dict[str, Any], report: Report) -> None:
        self._check_arguments()
        validate_data(self, X, y, skip_check_array=True)
        self._column_names = column_names(X)
        warn_of_other_orders({"X": X, "y": y, "groups": groups, **fit_params}, report)
        X, y = indexable(X, self._outcomes(outcome_array(y)))
        if fit_params.get(WEIGHTS) is None:
            fit_params.pop(WEIGHTS, None)
        values = None if groups is None else group_array(groups, len(y))
        rows = Rows(X, y, fit_params, None if values is None else _numbered(values, report))
        splits = make_splits(self.cv, X, y, groups, self.random_state)
        request_of(Question(self.method, self.calibrate), None, len(splits), Report())  # before the models are fitted
        divided = rows.groups is not None and are_divided(rows.groups, splits)
        units = np.arange(len(y)) if rows.groups is None or divided else rows.groups
        check_params(self._models(), fit_params, len(y), report)
        warn_of_copies(X, y, splits, report)
        fitted = Parallel(n_jobs=self.n_jobs)(delayed(self._fit_split)(rows, split, units) for split in splits)
        for name in fitted[0][0]:
            own = [models[name] for models, _ in fitted]
            setattr(self, name, None if own[0] is None else own)
        self._scores: Columns = {
            "split": np.repeat(np.arange(len(splits)), [len(split.held) for split in splits]),
            "row": np.concatenate([split.held for split in splits]),
            **{name: np.concatenate([scores[name] for _, scores in fitted]) for name in fitted[0][1]},
        }
        self._group_values, self._divides_groups = values, divided
        self._votes: dict[Question, Vote] = {}
        self._settle_unknown_scores(report)
        self._check_fitted_models(rows, splits[0], report)
        if self.random_state is not None and not makes_own_splits(self.cv):
            report.note("random_state is not used, because cv gives the splits. To seed them, seed the splitter")
        if self.calibrate == OUT_OF_BAG:
            report.note(TrainingRows(self._scores["row"], np.zeros_like(self._scores["row"])).remark)

    @property
    def scores_(self) -> "pl.DataFrame":
        """The calibration scores, with their split, their training row and any group, as a Polars frame."""
        self._check_fitted()
        return self._frame_of_scores(self._group_values is not None).drop(_BEHIND_A_SCORE, strict=False)

    def __sklearn_is_fitted__(self) -> bool:
        return "_scores" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.estimator).input_tags
        tags.input_tags.pairwise = False  # a split takes rows of X, and not columns too
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_votes"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_from_frame_of_scores(state) if "scores_" in state else state)
        if self.__sklearn_is_fitted__():
            self._votes = {}
            self._column_names = state.get("_column_names", [*state.get("feature_names_in_", ())])

    @property
    def _n_labels(self) -> int:
        return len(vars(self).get("classes_", [None]))

    @abstractmethod
    def _predictions(self, X: Any) -> Columns:
        """Return the columns that the splits vote on, each as (splits, rows) or (splits, rows, classes)."""

    @abstractmethod
    def _outcomes(self, y: NDArray[Any]) -> NDArray[Any]:
        """Check the outcomes, and return them as the estimator is to get them."""

    @abstractmethod
    def _fit_split(self, rows: Rows, split: Split, units: Ints) -> tuple[dict[str, Any], Columns]:
        """Return one split's models, by the attribute that lists them, and the columns of its scores.

        `units` has a number for each row. Rows with one number must stay together in any further split.
        """

    def _models(self) -> dict[str, Any]:
        """Return the unfitted models that were given, by the name of their argument."""
        return {"estimator": self.estimator}

    def _check_arguments(self) -> None:
        for name, model in self._models().items():
            if isinstance(model, type) or not all(hasattr(model, each) for each in ("fit", "get_params")):
                raise UsageError(f"{name} must be a scikit-learn model, such as Ridge(); it is {model!r}")

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():  # check_is_fitted builds the tags first, which is slow beside one row
            check_is_fitted(self)

    def _settle_unknown_scores(self, report: Report) -> None:
        """Give the worst score to each row that a model predicts NaN for. Leaving it out could narrow the regions."""
        name, worst = ("score", np.inf) if "score" in self._scores else ("probability", 0)
        if (unknown := np.isnan(self._scores[name])).any():
            self._scores[name][unknown] = worst
            report.count(unknown.sum(), "calibration rows whose prediction is NaN: {n}. They count as missed")

    def _check_fitted_models(self, rows: Rows, first: Split, report: Report) -> None:
        """Warn of each model that may have seen the rows that it is scored on. `first` is the first split."""
        causes = [
            f"{name} has a {part} that is not fitted anew on each split"
            for name, model in self._models().items()
            for part in [*fitted_parts(model)][-1:]
        ]
        causes += [
            f"{name} makes each split's fit start from an earlier model" for name in starting_models(rows.params)
        ]
        if not causes and ignores_its_rows(self.estimator, self.estimators_, rows, first, self._predicts_by):
            causes = ["the estimator predicts the same whatever rows it is fitted on"]
        for cause in causes:
            report.warn(
                f"{cause}. If that model was fitted on any of these rows, the result will be too narrow\n"
                "Give an unfitted model, or give fit only rows that the model has never seen."
            )

    def _matched(self, X: Any) -> Any:
        """Return the X of a public method, with its columns in the order of `fit`."""
        self._check_fitted()
        X = in_fitted_order(X, self._column_names, self.estimators_[0], report := Report())
        _say_all(report, 3)
        return X

    def _batches(self, X: Any) -> Iterator[tuple[slice, Any]]:
        """Yield the rows of X a batch at a time, each with its place."""
        size = max(1, _BATCH_VALUES // (len(self.estimators_) * self._n_labels))
        if (n_rows := count_rows(X)) <= size:
            yield slice(None), X
            return
        (X,) = indexable(X)
        for start in range(0, n_rows, size):
            yield slice(start, start + size), _safe_indexing(X, slice(start, start + size))

    def _regions(self, X: Any, alpha: Any, groups: NDArray[Any] | None, question: Question) -> NDArray[Any]:
        """Return the merged regions of the rows of X. For several alphas, those are a further, last axis."""
        alphas, report, parts = alpha_list(alpha), Report(), []
        for rows, batch in self._batches(X):
            predictions = self._predictions(batch)
            vote = self._vote(question._replace(error=rounding_error(predictions)))
            parts.append(vote.regions(predictions, alphas, None if groups is None else groups[rows], report))
        _say_all(report, 3)
        regions = np.concatenate(parts)
        return regions if np.ndim(alpha) else regions[..., 0]

    def _vote(self, question: Question) -> Vote:
        """Return the vote for a question. The scores are sorted the first time that it is asked."""
        if not isinstance(question.method, str) or question not in self._votes:
            request_of(question, None, len(self.estimators_), Report())
            groups = None
            if self._group_values is not None and (question.by_group or not self._divides_groups):
                groups = Groups(self._group_values)
            self._votes[question] = self._vote_class(
                question, self._scores, len(self.estimators_), groups, self._n_labels
            )
        return self._votes[question]

    def _target_groups(self, X: Any, groups: Any, by_label: bool = False) -> NDArray[Any] | None:
        """Check the groups of the rows to predict, and return them as an array. Warn if they are needed and absent."""
        if groups is None or by_label:
            if self._divides_groups:
                fix = "leave groups out of fit." if by_label else "give groups= here too, or leave it out of fit."
                say("warning", _DIVIDED_GROUPS + fix, 3)
            return None
        values, report = group_array(groups, count_rows(X)), Report()
        if self._group_values is None:
            raise UsageError("groups were not given to fit, so the calibration scores have none")
        warn_of_other_orders({"X": X, "groups": groups}, report)
        _say_all(report, 3)
        return values

    def _tables(self, X: Any, groups: NDArray[Any] | None) -> tuple["pl.DataFrame", "pl.DataFrame"]:
        """Return the predictions in long form, and the scores. They have a column `group` if `groups` are given."""
        from votemerge.tables.files.formats.frames import as_frame

        batches = [self._predictions(batch) for _, batch in self._batches(X)]
        predictions = {name: np.concatenate([each[name].swapaxes(0, 1) for each in batches]) for name in batches[0]}
        predictions |= {} if groups is None else {"group": groups}
        return as_frame(predictions), self._frame_of_scores(groups is not None)

    def _frame_of_scores(self, with_groups: bool) -> "pl.DataFrame":
        from votemerge.tables.files.formats.frames import as_frame

        if self._group_values is None or not with_groups:
            return as_frame(self._scores)
        return as_frame(self._scores | {"group": self._group_values[self._scores["row"]]})


def _say_all(report: Report, stacklevel: int) -> None:
    """Say a report's messages. `stacklevel` is as in `warnings.warn`, and counts from the caller of this function."""
    for message in report.messages.values():
        say(message.severity, as_keywords(message.sentences), stacklevel + 1)


def _numbered(values: NDArray[Any], report: Report) -> Ints:
    """Return the number of each training row's group, and report groups that look like a mistake."""
    groups = Groups(values)
    groups.warn_of_spellings(values, report)
    if groups.n == len(values):
        report.note("no two rows share a group, so groups is not used. To give weights, write sample_weight=")
    return groups.of_rows


def _from_frame_of_scores(state: dict[str, Any]) -> dict[str, Any]:
    """Convert the state that version 0.3.0 pickled, which has the scores and their groups in a Polars frame.

    It does not record the training rows, so a split is taken to have trained on all the rows that it did not score.
    """
    scores = {column.name: column.to_numpy() for column in state["scores_"]}
    values, divided = None, False
    if (of_scores := scores.pop("group", None)) is not None:
        values = np.full(scores["row"].max() + 1, of_scores[0], of_scores.dtype)
        values[scores["row"]] = of_scores
        held = [scores["row"][scores["split"] == split] for split in range(len(state["estimators_"]))]
        divided = are_divided(Groups(values).of_rows, (Split(np.setdiff1d(scores["row"], own), own) for own in held))
    rest = {name: value for name, value in state.items() if name != "scores_"}
    return rest | {"_scores": scores, "_group_values": values, "_divides_groups": divided}
