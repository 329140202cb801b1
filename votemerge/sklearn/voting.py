"""The vote on a fitted estimator's predictions. It works on arrays, by the same formulas as `votemerge.merge`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from votemerge.errors import DataError, UsageError
from votemerge.frontends.api.keywords import as_keywords, for_python
from votemerge.messages.report import Report
from votemerge.options.definitions import OUT_OF_BAG, Options
from votemerge.sklearn.groups import Groups
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.conformal.calibration import Calibration, Sizes
from votemerge.stats.conformal.out_of_bag import FEWEST_SPLITS, TrainingRows
from votemerge.stats.conformal.scores import DOUBLE, IntervalScore, Rounding, label_scores, widened
from votemerge.stats.gaussian_request import announce, requested
from votemerge.stats.rules.catalogue import CATALOGUE
from votemerge.stats.rules.request import Request
from votemerge.stats.rules.rule import Rule, min_calibration
from votemerge.stats.vote.kernel import vote_block
from votemerge.stats.vote.tally import Shares, Tally

Columns = dict[str, NDArray[Any]]

_BLOCK_VALUES = 1 << 18  # layers × splits × labels × targets that vote at once, so that they stay in the cache
_UNKNOWN = "predictions that are NaN: {n}. Their splits exclude nothing there, which is valid but widens the regions"
_TRY_OUT_OF_BAG = (
    "\nTo calibrate on all the training rows together, with no finite-sample guarantee: calibrate='out-of-bag'"
)
_GROUPS_WITHOUT_SCORES = (
    "rows whose group has no calibration scores in some splits: {n}. Those splits exclude nothing there, so the "
    "regions may be unbounded\n"
    "For rows of new groups, such as new patients, predict without groups."
)


class Question(NamedTuple):
    """All that decides how a fitted estimator's scores are calibrated."""

    method: Any
    calibrate: Any
    side: Any = "both"
    by_group: bool = False
    by_label: bool = False
    error: float = DOUBLE  # the relative rounding error of the predictions

    @property
    def options(self) -> dict[str, Any]:
        """The options of `merge` that ask the same of an estimator's tables."""
        group = "group" if self.by_group else None
        return {"method": self.method, "calibrate": self.calibrate, "side": self.side, "group": group}


def request_of(question: Question, alpha: Any, n_splits: int, report: Report) -> Request:
    """Check a question and one alpha. Return them as the rules take them."""
    method = question.method
    if not isinstance(method, str) or "," in method:
        raise UsageError("method must be one name; for several, pass the result of tables to votemerge.merge")
    if method in CATALOGUE and {"k", "steps", "rho"} & {*CATALOGUE[method].takes}:
        raise UsageError(
            f"the method {method} needs options of its own, so pass the result of tables to votemerge.merge"
        )
    try:
        # The scores are arrays here, but the options are checked as if they named a table of them.
        options = replace(Options.parse(**question.options, alpha=alpha), scores="scores")
        request = requested(options, report)
    except UsageError as error:
        raise UsageError(as_keywords(error.message), *(for_python(each, {}) for each in error.suggestions)) from None
    if len(request.alphas) > 1:
        raise UsageError("give several alphas as a list")
    if question.calibrate == OUT_OF_BAG and n_splits < FEWEST_SPLITS:
        raise DataError(
            f"out-of-bag calibration needs at least {FEWEST_SPLITS} splits, and cv gives {n_splits}\n"
            "With fewer it covers too little. Ask for more splits, or leave out calibrate."
        )
    return request


def rounding_error(predictions: Columns) -> float:
    """Return the relative rounding error of the least precise of these columns."""
    floats = [values.dtype for values in predictions.values() if values.dtype.kind == "f"]
    return max([DOUBLE, *(float(np.finfo(dtype).epsneg) for dtype in floats)])


class Vote(ABC):
    """An estimator's scores, sorted for one question. It keeps the rule of each alpha that it has served."""

    def __init__(
        self, question: Question, scores: Columns, n_splits: int, groups: Groups | None, n_labels: int
    ) -> None:
        if CATALOGUE[question.method].combine:
            raise UsageError(f"the method {question.method} needs regions on a line; use a vote, such as majority")
        self._n_clusters = None  # the number of groups, if their scores are pooled and some group has several rows
        if groups is not None and not question.by_group:
            if groups.n < len(groups.of_rows):
                self._n_clusters = groups.n
            groups = None
        self._question, self._n_splits, self._groups = question, n_splits, groups
        sizes = Sizes(n_splits, 1 if groups is None else groups.n + 1, n_labels if question.by_label else 1)
        group = np.zeros_like(scores["row"]) if groups is None else groups.of_rows[scores["row"]]
        if question.by_label:
            group = group * n_labels + scores["label"]
        self._rows = TrainingRows(scores["row"], group) if question.calibrate == OUT_OF_BAG else None
        self._calibration = Calibration(self._versions(scores), scores["split"], group, sizes, self._rows)
        self._voters = np.arange(1 if CATALOGUE[question.method].first_split_only else n_splits)[:, None]
        self._rules: dict[Any, tuple[Rule, list[str]]] = {}

    def regions(self, predictions: Columns, alphas: Sequence[Any], groups: NDArray[Any] | None, report: Report) -> Any:
        """Return each target's merged region for each alpha, with the targets first and the alphas last.

        Each column of `predictions` is (splits, targets), or (splits, targets, labels). `groups` is (targets,).
        """
        own = {name: values[: len(self._voters)].astype(float, copy=False) for name, values in predictions.items()}
        first = next(iter(own.values()))
        group = np.zeros(first.shape[1], dtype=np.intp)
        if self._groups is not None and groups is not None:
            group = self._groups.numbers(groups)
            self._groups.warn_of_spellings(groups[group == self._groups.n], report)
        self._warn_of_absent_scores(group, groups, report)
        if n_unknown := sum(np.count_nonzero(np.isnan(values)) for values in own.values()):
            report.count(n_unknown, _UNKNOWN)
        by_alpha = []
        for alpha in alphas:
            rule = self._rule(alpha, report)
            self._warn_of_few_scores(rule, group, report)
            step = max(1, _BLOCK_VALUES // (len(rule.levels) * first[:, 0].size))
            blocks = (slice(start, start + step) for start in range(0, len(group), step))
            by_alpha.append(
                np.concatenate(
                    [self._vote(rule, {name: values[:, b] for name, values in own.items()}, group[b]) for b in blocks]
                )
            )
        return np.stack(by_alpha, axis=-1)

    @abstractmethod
    def _versions(self, scores: Columns) -> list[Floats]:
        """Return the versions of the scores to calibrate on, with their room for rounding."""

    @abstractmethod
    def _vote(self, rule: Rule, predictions: Columns, group: Ints) -> NDArray[Any]:
        """Return the merged regions of a block of targets under one rule."""

    def _sets(self, group: Ints) -> Ints:
        """Return the set of scores that each split uses, as (splits, labels, targets). An axis may be 1 long."""
        return self._calibration.sets(self._voters, None if self._groups is None else group)

    def _tally(self, rule: Rule, n_points: int) -> Tally:
        return Tally(rule, Shares(np.full((1, n_points), len(self._voters))))

    def _rule(self, alpha: Any, report: Report) -> Rule:
        """Return the rule for an alpha. Its warnings are reported each time, and its notes only the first time."""
        if alpha not in self._rules:
            own = Report()
            request = request_of(self._question, alpha, self._n_splits, own)
            announce(request, self._n_splits, own)
            self._warn_of_few_clusters(request.alphas[0], own)
            method = request.methods[0] if self._rows is None else self._rows.matched(request.methods[0])
            working = request.working_alpha(method, request.alphas[0], self._n_splits)
            rule = method.rule(working, self._n_splits)
            self._rules[alpha] = rule, [each.sentences for each in own.messages.values() if each.severity == "warning"]
            for each in own.messages.values():
                if each.severity == "note":
                    report.note(each.sentences)
        rule, warnings = self._rules[alpha]
        for text in warnings:
            report.warn(text)
        return rule

    def _warn_of_absent_scores(self, group: Ints, groups: NDArray[Any] | None, report: Report) -> None:
        lacking = self._calibration.lacks_scores(group, self._n_splits)
        if groups is not None:
            report.count(len(lacking), _GROUPS_WITHOUT_SCORES)
        elif len(lacking):
            report.warn(
                "some classes have no calibration scores in some splits. Those splits keep them in every set, which "
                "is valid but enlarges the sets"
            )

    def _warn_of_few_clusters(self, alpha: Fraction, report: Report) -> None:
        """Warn if a new group is more likely than alpha to be worse than all the known ones."""
        if self._n_clusters and self._n_clusters < (needed := min_calibration(alpha)):
            report.warn(
                f"there are only {self._n_clusters:,} groups, and alpha {float(alpha):.3g} needs {needed:,}. If rows "
                "of one group are alike, the result may be too narrow for a new group"
            )

    def _warn_of_few_scores(self, rule: Rule, group: Ints, report: Report) -> None:
        if shortage := self._calibration.shortage(rule.levels[0], group):
            text, rank = shortage
            is_plain_majority = self._question.method == "majority" and self._question.calibrate is None
            if is_plain_majority and self._n_splits >= FEWEST_SPLITS:
                text += _TRY_OUT_OF_BAG
            report.warn(text, topic="too few scores", rank=rank)


class IntervalVote(Vote):
    """Its regions are (targets, 2): the outer ends, or NaN where a region is empty."""

    def _versions(self, scores: Columns) -> list[Floats]:
        score = scores["score"]
        if self._question.side != "both":  # a row that counts as missed does so on either side
            one_sided = IntervalScore.of(scores, self._question.side).at(scores["truth"])
            score = np.where(score == np.inf, np.inf, one_sided)
        self._rounding = Rounding.of(score, self._question.error)
        return self._rounding.versions(score)

    def _vote(self, rule: Rule, predictions: Columns, group: Ints) -> Floats:
        score = IntervalScore.of(predictions, self._question.side)
        if np.isinf(score.lower).any() or np.isinf(score.upper).any():
            raise DataError("a split's model predicts an infinite value, round which no interval can be built")
        score, exact = self._rounding.applied(score)
        sets = self._sets(group)[:, 0] + self._calibration.n_sets * exact
        regions = score.regions(self._calibration.scores.at_levels(rule.levels).take(sets, axis=1))
        regions.set_whole(score.is_unknown)
        pieces = vote_block(regions.lower[0], regions.upper[0], self._tally(rule, len(group)), nested=True).hull()
        ends = np.full((len(group), 2), np.nan)
        ends[pieces.target, :1], ends[pieces.target, 1:] = pieces.lower, pieces.upper
        return ends


class LabelVote(Vote):
    """Its regions are (targets, labels): whether each label is in the set."""

    def _versions(self, scores: Columns) -> list[Floats]:
        return [widened(label_scores(scores["probability"].astype(float)), self._question.error)]

    def _vote(self, rule: Rule, predictions: Columns, group: Ints) -> Bools:
        q = self._calibration.scores.at_levels(rule.levels).take(self._sets(group).swapaxes(1, 2), axis=1)
        excluded = label_scores(predictions["probability"]) > q
        n_layers, n_splits, n_targets, n_labels = excluded.shape
        kept = self._tally(rule, n_targets * n_labels).keeps(excluded.reshape(n_layers, n_splits, -1))
        return kept.reshape(n_targets, n_labels)
