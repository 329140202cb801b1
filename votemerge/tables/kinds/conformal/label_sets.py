"""Label sets from a number per label: a class probability, a score, or a conformal p-value."""

from abc import abstractmethod
from fractions import Fraction

import numpy as np
import polars as pl

from votemerge.errors import DataError, UsageError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.stats.arrays import Bools, Floats
from votemerge.stats.conformal.scores import label_scores, widened
from votemerge.stats.vote.regions import Parts, Regions
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.batches.label_rows import LabelRows
from votemerge.tables.batches.target_runs import Runs
from votemerge.tables.kinds.conformal.precision import relative_error
from votemerge.tables.kinds.conformal.score_file import ScoreFile
from votemerge.tables.kinds.conformal.table_calibration import TableCalibration
from votemerge.tables.kinds.kind import Kind, Levels, Setting
from votemerge.tables.schema import Schema

_SUM_TOLERANCE = 0.01  # rounded probabilities may sum to a little more than 1


class LabelValues(Kind):
    """What the two kinds share: each split gives each label a number, from which its set follows at every level."""

    has_centres = False
    needs_split_ids = "labels"

    @classmethod
    def check_contour(cls, schema: Schema, what: str) -> None:
        raise DataError(
            f"{schema.table.name} gives sets of labels, and {what} needs regions on a line\n"
            "Merge the sets with an exact method, such as majority."
        )

    def __init__(self, setting: Setting, report: Report) -> None:
        super().__init__(setting, report)
        assert self.split_index.labels is not None
        self.role = next(role for role in ("probability", "score", "p") if role in self.reader.roles)
        self.values_per_split = len(self.split_index.labels.values)

    @abstractmethod
    def excludes(self, block: Block, values: Floats, levels: tuple[Fraction, ...]) -> Bools:
        """Say which labels each split leaves out, as (layers, splits, labels, targets). `values` lacks the layers."""

    @abstractmethod
    def label_pvalues(self, block: Block, values: Floats) -> Floats:
        """Return the conformal p-value of each label. Both arrays are (splits, labels, targets)."""

    def load(self, frame: pl.DataFrame, report: Report) -> Batch:
        return self.load_runs(Runs(frame, self.reader.key_names), report)

    def load_runs(self, runs: Runs, report: Report) -> Batch:
        """Check the rows, and return a batch that has one row for each target and split."""
        values = runs.frame[self.role].to_numpy()
        if self.role != "score" and not (values.min() >= 0 and values.max() <= 1):
            self._check_range(runs.frame, values)
        if self.role == "p":
            text = "p-values of exactly 0: {n}. A conformal p-value is never 0, and if these were rounded, the sets "
            report.count(len(values) - np.count_nonzero(values), text + "may be too small; write more digits")
        rows = LabelRows(runs, values, self.reader, self.split_index)
        batch = super().load(rows.frame, report)
        batch.label_rows = rows
        self._account_for_absent_labels(batch, rows)
        return batch

    def check(self, batch: Batch) -> Bools | None:
        given = batch.frame["labels"].to_numpy() > 0
        return None if given.all() else given

    def label_exclusions(self, block: Block, levels: Levels) -> Bools:
        assert isinstance(levels, tuple)
        values = self._values(block)
        excluded = self.excludes(block, values, levels)
        return excluded | np.isnan(values) if self.split_index.missing == "empty" else excluded

    def regions(self, block: Block, levels: Levels) -> Regions:
        layer, slot, label, target = np.nonzero(~self.label_exclusions(block, levels))
        nothing, code = np.full((1, len(levels), *block.cells.shape), np.inf), label.astype(float)
        return Regions(nothing, -nothing, Parts(layer, slot, target, code, code))

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        """Return each split's p-value of one label per target. NaN stands for a label that no set can hold."""
        values, label = self._values(block), theta[0, 0, 0]
        p = np.where(np.isnan(values), self.p_of_gaps, self.label_pvalues(block, values))
        of_label = p[:, np.nan_to_num(label).astype(np.intp), np.arange(len(block))]
        return np.where(np.isnan(label), 0, of_label)[None]

    def _values(self, block: Block) -> Floats:
        """Return each label's number as (splits, labels, targets), with NaN where it is not known."""
        assert block.batch.label_rows is not None
        values = block.batch.label_rows.take(block.rows()[0, 0])
        if self.role == "probability" and block.batch.label_rows.n_absent:
            rest = 1 - np.nansum(values, axis=1, keepdims=True)
            known = ~np.isnan(values)
            bounded = (rest > -_SUM_TOLERANCE) & known.any(axis=1, keepdims=True)
            np.copyto(values, np.maximum(rest, 0), where=bounded & ~known)
        return values

    def _check_range(self, frame: pl.DataFrame, values: Floats) -> None:
        if (outside := (values < 0) | (values > 1)).any():
            fix = 'If these are scores of another sort, call the column "score", and give --scores of the same sort.'
            raise self.reader.fault(frame, outside, self.role, "is not between 0 and 1", fix)

    def _account_for_absent_labels(self, batch: Batch, rows: LabelRows) -> None:
        missing = self.split_index.missing
        if rows.n_absent and missing == "error":
            given = batch.frame["labels"].to_numpy()
            place, _ = self.reader.locate(batch.frame["row"].filter((given > 0) & (given < self.values_per_split))[0])
            raise DataError(
                f"{place}: this target and split have no {quoted(self.reader.roles[self.role])} for some labels\n"
                "Supply them, or choose --missing abstain, which keeps the guarantee."
            )
        said = "labels for which a split gives no value: {n}; "
        if self.role == "probability":
            batch.report.count(rows.n_absent, said + "each gets the probability that the others leave", "note")
        elif missing == "empty":
            batch.report.count(rows.n_absent, said + "they count as left out of that split's set", "note")
        else:
            batch.report.count(rows.n_absent, said + "they stay in that split's set, which keeps the guarantee")


class LabelScores(LabelValues):
    """Split r's set at level t holds the labels whose score is at most its quantile q_r(t)."""

    @classmethod
    def check_input(cls, schema: Schema, report: Report) -> None:
        if schema.options.scores is None:
            held = "class probabilities" if "probability" in schema.roles else "scores of labels"
            raise UsageError(
                f"{schema.table.name} holds {held}, which need their calibration scores\n"
                "Give --scores a table with a row per split and calibration point, and the true label's "
                f"{'probability' if 'probability' in schema.roles else 'score'}."
            )

    def __init__(self, setting: Setting, report: Report) -> None:
        super().__init__(setting, report)
        file = ScoreFile(setting, report)
        score, self.score_columns = file.values, file.account.lines()
        if self.role == "probability":
            fix = "Beside class probabilities, give the true label's probability, or as its score, 1 − probability."
            failed_fit = (score == np.inf) & (file.role == "score")
            file.check((score < 0) | (score > 1) & ~failed_fit, "is not between 0 and 1", fix)
        self._as_given = file.role == "score"
        columns = [(self.reader.table, self.reader.roles[self.role]), *((file.table, n) for n in file.sources[:8])]
        error = relative_error(columns, file.is_tied)
        # A score of 1 − probability was rounded at the size of 1, however small it is.
        size = 1 if (self.role, file.role) == ("probability", "score") else None
        score = widened(score if self._as_given else label_scores(score), error, size)
        self.calibration = TableCalibration(setting, file, [score], report)
        self.request = self.calibration.request

    def load_runs(self, runs: Runs, report: Report) -> Batch:
        group = self.calibration.groups.of_targets(runs)
        batch = super().load_runs(runs, report)
        self.calibration.set_groups(batch, group)
        return batch

    def excludes(self, block: Block, values: Floats, levels: tuple[Fraction, ...]) -> Bools:
        q = self.calibration.quantiles(block, levels).take(self.calibration.sets_of(block), axis=1)
        return self._scores(values) > q

    def label_pvalues(self, block: Block, values: Floats) -> Floats:
        score = self._scores(values)
        return self.calibration.scores.pvalues(lambda q: score > q, self.calibration.sets_of(block), score.shape)

    def _scores(self, values: Floats) -> Floats:
        if self.role != "probability":
            return values
        return 1 - values if self._as_given else label_scores(values)


class LabelPValues(LabelValues):
    """Split r's set at level t holds the labels whose conformal p-value is above t."""

    def excludes(self, block: Block, values: Floats, levels: tuple[Fraction, ...]) -> Bools:
        divided = np.array([[float(level / divisor) for divisor in self.split_index.divisors] for level in levels])
        return values <= divided[:, block.division[:, None]]

    def label_pvalues(self, block: Block, values: Floats) -> Floats:
        return values
