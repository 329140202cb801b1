"""Split conformal prediction: a prediction, or quantile-regression bounds, widened by a calibration score."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import polars as pl

from votemerge.errors import UsageError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.conformal.scores import IntervalScore, Rounding
from votemerge.stats.vote.nested import NestedIntervals
from votemerge.stats.vote.regions import Regions
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.detect.columns.names import plain, role_of
from votemerge.tables.detect.columns.roles import candidates
from votemerge.tables.kinds.conformal.precision import relative_error
from votemerge.tables.kinds.conformal.score_file import ScoreFile
from votemerge.tables.kinds.conformal.table_calibration import TableCalibration
from votemerge.tables.kinds.kind import Kind, Levels, Setting, Span, complete_rows, midpoints
from votemerge.tables.schema import Schema

_MOST_NESTED_SETS = 1 << 16  # the sweeps on nested intervals keep a lookup table for each set of scores
_SIGNED = (
    "With point predictions, the scores are absolute residuals. For signed ones, compute each split's own lower and "
    "upper bounds at the levels that votemerge levels lists, and merge those without --scores."
)


class Conformal(Kind):
    """Split r's region at level t is [lower − scale·q, upper + scale·q], or one side of that."""

    needs_split_ids = "scores"
    predicts = True

    @classmethod
    def check_input(cls, schema: Schema, report: Report) -> None:
        roles = schema.roles
        if "prediction" in roles:
            schema.options.refuse(["crossed"], "has no effect on point predictions")
        if schema.options.scores is None:
            raise UsageError(
                f"{schema.table.name} holds predictions, which need their calibration scores\n"
                "Give --scores a table with the columns split and score."
            )
        if "prediction" in roles and "prediction" not in schema.chosen:
            _warn_of_probabilities(schema, report)

    @classmethod
    def redundant_columns(cls, schema: Schema) -> Sequence[str]:
        """Return the column of point predictions that stands beside the bounds, if there is just one."""
        used = {*schema.roles.values()}
        names = candidates(schema.table.columns, schema.given).get("prediction", [])
        return names if len(names) == 1 and names[0] not in used and "lower" in schema.roles else []

    def __init__(self, setting: Setting, report: Report) -> None:
        super().__init__(setting, report)
        reader, file = self.reader, ScoreFile(setting, report)
        score = file.values
        self.ends = ("prediction", "prediction") if "prediction" in reader.roles else ("lower", "upper")
        self.side, self.score_columns = setting.options.side or "both", file.account.lines()
        self._beside_bounds = reader.number_names.keys() - reader.roles.values()  # from `redundant_columns`
        if self._beside_bounds or "prediction" in reader.roles:
            self.centre_name = "prediction"
        if "prediction" in reader.roles and self.side == "both":
            file.check(score < 0, "is negative", _SIGNED)
        if plain(name := reader.roles.get("scale", "scale")) != "scale" and "scale" not in setting.schema.chosen:
            report.note(
                f"the scores are taken to be divided by {quoted(name)}", suggest("If they are not", ignore=[name])
            )
        columns = [(reader.table, reader.roles[role]) for role in {*self.ends, "scale"} & reader.roles.keys()]
        self.rounding = Rounding.of(
            score, relative_error([*columns, *((file.table, name) for name in file.sources)], file.is_tied)
        )
        self.calibration = TableCalibration(setting, file, self.rounding.versions(score), report)
        self.request = self.calibration.request

    def load(self, frame: pl.DataFrame, report: Report) -> Batch:
        batch = super().load(frame, report)
        self.calibration.set_groups(batch, self.calibration.groups.of_targets(batch.runs))
        for name in self._beside_bounds:
            batch.values["estimate"] = batch.frame[self.reader.number_names[name]].to_numpy()
        return batch

    def check(self, batch: Batch) -> Bools | None:
        if "prediction" in batch.values:
            batch.check(
                np.isinf(batch.values["prediction"]), "prediction", "is not finite", "Write NA for a failed fit."
            )
        else:
            self.check_bounds(batch)
        if (scale := batch.values.get("scale")) is not None:
            batch.check(
                (scale <= 0) | np.isinf(scale),
                "scale",
                "is not a positive, finite number",
                "The scale is what each residual was divided by.",
                suggest("If the column is something else", ignore=[self.reader.roles["scale"]]),
            )
        return complete_rows(batch, *self.ends, "scale")

    def regions(self, block: Block, levels: Levels) -> Regions:
        score, sets = self._calibrated(block)
        q = (
            self.calibration.quantiles(block, levels).take(sets, axis=1)
            if isinstance(levels, tuple)
            else self.calibration.scores.at_own_levels(levels / block.divisor, sets)
        )
        regions = score.regions(q)
        if block.batch.row_of is not None:
            self.fill_gaps(regions, score.is_unknown[None, None])
        return regions

    @property
    def has_nested_intervals(self) -> bool:
        return self.calibration.n_sets <= _MOST_NESTED_SETS

    def nested_intervals(self, block: Block, levels: tuple[Fraction, ...]) -> NestedIntervals | None:
        if not self.has_nested_intervals:
            return None
        score, sets = self._calibrated(block)
        return score.nested(self.calibration.quantiles(block, levels), sets)

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        score, sets = self._calibrated(block)
        shape = np.broadcast_shapes(theta[0].shape, score.lower.shape)
        p = self.calibration.scores.pvalues(lambda q: score.excludes(theta[0], q), sets, shape)
        return np.where(score.is_unknown, self.p_of_gaps, p)

    def span(self, block: Block) -> Span:
        score = self._score(block)
        scale = np.ones(score.lower.shape) if score.scale is None else score.scale
        largest = self.calibration.scores.largest[self.calibration.sets_of(block)[:, 0]]
        return Span.of(np.vstack([score.lower, score.upper]), scale * largest / 3)

    def centres(self, block: Block) -> Floats:
        """Return the middle of each split's intervals. A one-sided bound has none, and may lie below the prediction."""
        middles = self._middles(block)
        return middles if self.side == "both" else np.full(middles.shape, np.nan)

    def estimates(self, block: Block) -> Floats:
        return block.take("estimate")[:, 0] if self._beside_bounds else self._middles(block)

    def _middles(self, block: Block) -> Floats:
        lower, upper = (block.take(end)[:, 0] for end in self.ends)
        return lower if self.ends[0] == self.ends[1] else midpoints(lower, upper)

    def _score(self, block: Block) -> IntervalScore:
        """Return the score of each split and target."""
        roles = {*self.ends, "scale"} & block.batch.values.keys()
        return IntervalScore.of({role: block.take(role)[0, 0] for role in roles}, self.side)

    def _calibrated(self, block: Block) -> tuple[IntervalScore, Ints]:
        """Return the score with room for rounding, and each split's set of calibration scores for each target."""
        score, exact = self.rounding.applied(self._score(block))
        return score, self.calibration.sets_of(block)[:, 0] + self.calibration.n_sets * exact


def _warn_of_probabilities(schema: Schema, report: Report) -> None:
    """Warn if the predictions look like a classifier's: a row per label, with values from 0 to 1."""
    name = schema.roles["prediction"]
    if any(role_of(key) == "label" and key not in schema.groups for key in schema.keys.targets):
        values = schema.table.sample[name].cast(pl.Float64, strict=False)
        if values.is_between(0, 1).all():
            report.warn(
                f"{quoted(name)} is read as a prediction of a number, although it looks like a class probability",
                suggest("If it is a class probability", col={"probability": name}),
                suggest("If it is not", col={"prediction": name}),
            )
