"""Reading the calibration scores or computing them from truths, and matching their splits to the predictions'."""

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.conformal.scores import IntervalScore
from votemerge.tables.batches.codes import Codes
from votemerge.tables.batches.reader import Reader
from votemerge.tables.batches.side_table import check_known_range
from votemerge.tables.detect.columns.keys import Keys
from votemerge.tables.detect.columns.names import role_of
from votemerge.tables.detect.score_columns import PARTS, ScoreColumns
from votemerge.tables.detect.unused_score_columns import report_unused
from votemerge.tables.files.cell_text import as_id, as_label
from votemerge.tables.kinds.kind import Setting
from votemerge.tables.rounded_numbers import half_a_digit
from votemerge.tables.sample import FIRST_ROWS

_MOST_MISFIT = 0.02  # between given and computed scores on average, as a share of their size and beyond rounding
_MOSTLY_DISTINCT = 0.8  # of the scores
_MANY_ERRORS = 10  # if a classifier expects so many and makes none, the labels are probably its own
_MISSING = "Leaving it out may narrow the regions"


class ScoreFile:
    """The table given as --scores, read whole. Its arrays and frames have an entry per score.

    `role` says what `values` holds: "score", or the true label's "probability". They come from the table's `sources`.
    `split` has the codes of the predictions' splits, and −1 for a split that has no predictions.
    """

    def __init__(self, setting: Setting, report: Report) -> None:
        self._setting, self._columns = setting, ScoreColumns(setting.schema, setting.split_index, report)
        columns, self._is_labels = self._columns, setting.split_index.labels is not None
        self.table, self.account, self.role, self.row_column = columns.table, columns.account, columns.role, columns.row
        numbers = {"score": columns.values} if columns.values else {}
        if columns.can_compute:
            numbers |= columns.parts | {f"class{i}": name for i, name in enumerate(columns.by_label.values())}
        if columns.truth and not self._is_labels and (columns.can_compute or setting.options.clip):
            numbers["truth"] = columns.truth
        self._side = setting.options.side or "both"
        if self._side != "both" and columns.values:
            self._check_one_side_is_known()
        self.sources = [columns.values] if columns.values else [*numbers.values()]
        # With groups named, the user has said which scores belong together.
        others = [name for name in columns.others if not columns.groups or self._is_labels]
        ids = [*columns.groups, columns.row, columns.truth if self._is_labels else None, *others]
        ids_read = [*dict.fromkeys(filter(None, ids))]
        self._reader = Reader(self.table, Keys(ids_read, columns.splits, []), numbers, numbers=numbers)
        self._ours = dict(zip(ids_read, self._reader.key_names, strict=True)) | {n: r for r, n in numbers.items()}
        self.frame = self._reader.read_all(report)
        check_known_range(self._reader, self.frame, setting.options)
        if self._is_labels and columns.truth and not columns.by_label:
            self._keep_true_labels([name for name in others if name != columns.truth], report)

        self._is_proven = not columns.values  # whether the scores are known to fit the predictions' columns
        self.values: Floats = self._given(report) if columns.values else self._computed(report)
        if self._side != "both" and columns.values:
            # A given score does not say on which side a row was missed, but inf says that its fit failed.
            self.sources = [name for role, name in numbers.items() if role != "score"]
            self.values = self._computed(report, failed=self.values == np.inf)
        self.groups = [self.frame[self._ours[name]] for name in columns.groups]
        self.rows = self.frame[self._ours[columns.row]] if columns.row else None
        cells = {name: self.frame.select("split", self._ours[name]) for name in others if not columns.groups}
        report_unused(setting.schema, columns, cells, self._is_proven, report)
        self.split = self._split_codes(report)

    def check(self, bad: Bools, problem: str, *fixes: str | Suggestion, column: str | None = None) -> None:
        """Fail at the first bad row, if there is one. The error points at the scores, or at the given column."""
        if bad.any():
            raise self._reader.fault(self.frame, bad, self._ours[column or self.sources[0]], problem, *fixes)

    @property
    def is_tied(self) -> bool:
        """Whether equal scores are common, so that a new score may well equal a quantile."""
        first = self.values[:FIRST_ROWS]
        return len(np.unique(first)) < _MOSTLY_DISTINCT * len(first)

    def _check_one_side_is_known(self) -> None:
        """Fail unless the table has all that gives a one-sided score."""
        columns = self._columns
        lacking = [
            name for role, name in self._setting.schema.roles.items() if role in PARTS and role not in columns.parts
        ]
        lacking += [] if columns.truth else ["truth"]
        if lacking:
            raise DataError(
                f"--side {self._side} needs the true values, because a score does not say on which side a row was "
                f"missed\nGive {self.table.name} the columns of the predictions, and each row's true value. It lacks "
                f"{listed(map(quoted, lacking))}."
            )

    def _given(self, report: Report) -> Floats:
        """Return the table's own scores, and compare them with its truths if it has some."""
        given, columns = self.frame["score"].to_numpy(), self._columns
        self.check(np.isnan(given), "is missing", f"{_MISSING}, so write {0 if self.role == 'probability' else 'inf'}.")
        if not columns.can_compute:
            return given
        with np.errstate(all="ignore"):
            by_side = [self._from_truths(side) for side in dict.fromkeys(["both", self._side])]
            computed = min(by_side, key=lambda scores: np.nansum(abs(scores - given)[np.isfinite(given)]))
            if self._is_labels and self.role == "score":
                computed = 1 - computed
            known = np.isfinite(computed + given)
        if not known.any():
            return given
        cells = [self.table.sample.spread(name).drop_nulls() for name in self._reader.roles.values()]
        rounding = sum(min(map(half_a_digit, each), default=0) for each in cells)
        self._is_proven = abs(given - computed)[known].mean() <= _MOST_MISFIT * abs(computed[known]).mean() + rounding
        scale = self._setting.reader.roles.get("scale")
        if scale is None or "scale" in columns.parts:
            if not self._is_proven:
                report.warn(
                    f"{quoted(columns.values)} in {self.table.name} is not the {self.role} that its predictions and "
                    f"{quoted(columns.truth)} give, so the regions are probably wrong",
                    suggest("To compute the scores from those columns", ignore=[columns.values]),
                    suggest(f"If {quoted(columns.truth)} does not hold the true values", ignore=[columns.truth]),
                )
        elif self._is_proven:
            report.warn(
                f"the scores in {self.table.name} were not divided by a scale, so the predictions' {quoted(scale)} "
                "makes the regions wrong",
                suggest("To use no scale", ignore=[scale]),
            )
        return given

    def _computed(self, report: Report, failed: Bools | np.bool_ = np.False_) -> Floats:
        """Return the scores that fit the predictions' columns, once the numbers that give them are checked.

        The rows that are marked as `failed` get the score inf.
        """
        columns, truth = self._columns, str(self._columns.truth)
        if self._is_labels:
            fix = f"The labels are {listed(map(quoted, columns.by_label))}. Each needs a column of probabilities."
            self.check(self._true_codes() < 0, "is not a label of the predictions", fix, column=truth)
        scores = np.where(failed, np.inf, self._from_truths(self._side))
        for name in self.sources:
            values = self.frame[self._ours[name]].to_numpy()
            if self._is_labels:
                bad = ~((values >= 0) & (values <= 1)) & (values == scores) | np.isnan(values) & np.isnan(scores)
                self.check(bad, "is not a probability", "Write a number from 0 to 1.", column=name)
            elif name == columns.parts.get("scale"):
                self.check(
                    (~(values > 0) | np.isinf(values)) & ~failed, "is not a positive, finite number", column=name
                )
            else:
                fix = f"{_MISSING}. For a failed fit, write the scores yourself, with inf in this row."
                self.check(~np.isfinite(values) & ~failed, "is not a finite number", fix, column=name)
        if self._is_labels and role_of(truth) != "truth" and "truth" not in dict(self._setting.options.col):
            highest = self.frame.select(pl.max_horizontal(self._ours[name] for name in self.sources)).to_numpy()[:, 0]
            if (scores == highest).all() and (1 - highest).sum() > _MANY_ERRORS:
                report.warn(
                    f"{quoted(truth)} in {self.table.name} is always the likeliest label. If it holds the predicted "
                    "labels and not the true ones, the sets are too small",
                    suggest("If it holds the true ones", col={"truth": truth}),
                )
        report.detail(f"{self.table.name}: the scores are computed from {quoted(truth)}")
        return scores

    @np.errstate(all="ignore")
    def _from_truths(self, side: str) -> Floats:
        """Return the score of each row's true value, or the probability of its true label."""
        if self._is_labels:
            by_label = self.frame.select(f"class{i}" for i in range(len(self._columns.by_label))).to_numpy()
            codes = self._true_codes()
            return np.where(codes < 0, np.nan, by_label[np.arange(len(codes)), codes])
        parts = {role: self.frame[role].to_numpy() for role in ("truth", *self._columns.parts)}
        if self._setting.options.crossed == "swap":
            ends = parts["lower"], parts["upper"]
            parts["lower"], parts["upper"] = np.minimum(*ends), np.maximum(*ends)
        return IntervalScore.of(parts, side).at(parts["truth"])

    def _true_codes(self) -> Ints:
        """Return the place of each row's true label among the columns of probabilities, or −1."""
        labels, truths = [*self._columns.by_label], as_label(self.frame[self._ours[str(self._columns.truth)]])
        return truths.replace_strict(labels, range(len(labels)), default=-1).fill_null(-1).to_numpy()

    def _keep_true_labels(self, others: list[str], report: Report) -> None:
        """Of a table with a row for every label of each calibration point, keep the rows of the true labels.

        A second column of labels may also hold the predicted ones. Warn if the probabilities seem to be theirs.
        """
        truth = as_label(self.frame[self._ours[str(self._columns.truth)]])
        for name in filter(self._columns.holds_labels, others):
            label = as_label(self.frame[self._ours[name]])
            is_true, counts = label.eq_missing(truth), label.value_counts(name="(n)")["(n)"]
            if len(counts) > 1 and counts.n_unique() == 1 and is_true.sum() == counts[0]:
                self.account.record("label", "only the rows of the true label are read", name)
                self.account.record("truth", "it picks the rows that are read", str(self._columns.truth))
                self.frame = self.frame.filter(is_true)
                return
            wrong = self.frame["score"].filter(~is_true)
            if self.role == "probability" and 2 * (wrong > 0.5).sum() > len(wrong):
                report.warn(
                    f"{quoted(self._columns.values)} in {self.table.name} seems to be the probability of "
                    f"{quoted(name)}. It must be that of the true label, {quoted(self._columns.truth)}, or the sets "
                    "are too small",
                    suggest("If it is that of the true label", ignore=[name]),
                )

    def _split_codes(self, report: Report) -> Ints:
        split_index, name = self._setting.split_index, self.table.name
        assert split_index.splits is not None
        theirs = self.frame["split"].unique(maintain_order=True)
        ours = {split: code for code, split in enumerate(as_id(split_index.splits.values))}
        if lacking := [quoted(split) for split in ours.keys() - set(as_id(theirs))]:
            raise DataError(
                f"{name} has no scores for split {listed(sorted(lacking))}; it has {listed(map(quoted, theirs))}\n"
                "Every split with predictions needs its calibration scores, under the same id."
            )
        if len(theirs) > split_index.n_splits:
            report.warn(
                f"{name} has scores for {len(theirs):,} splits, but only {len(ours):,} have predictions",
                suggest("If the other splits failed", n_splits=len(theirs)),
            )
        return Codes(theirs, np.array([ours.get(text, -1) for text in as_id(theirs)]))(self.frame["split"])
