"""Split conformal prediction: a prediction, or quantile-regression bounds, widened by a calibration score."""

from fractions import Fraction

import numpy as np
import polars as pl

from votemerge.errors import UsageError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.conformal.scores import Rounding, intervals_within
from votemerge.stats.vote.nested import NestedIntervals
from votemerge.stats.vote.regions import Regions
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.detect.columns.names import plain, role_of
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
    """Split r's region at level t is [lower − scale·q, upper + scale·q]. A point prediction is both ends."""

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

    def __init__(self, setting: Setting, report: Report) -> None:
        super().__init__(setting, report)
        reader, file = self.reader, ScoreFile(setting, report)
        score = file.values
        self.ends = ("prediction", "prediction") if "prediction" in reader.roles else ("lower", "upper")
        self.score_columns = file.account.lines()
        if "prediction" in reader.roles:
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

    def cores(self, block: Block) -> tuple[Floats, Floats, Floats | None, Ints]:
        """Return the ends that q widens, the scale, and the set of scores used. All broadcast to (splits, targets)."""
        lower, upper = (block.take(end)[0, 0] for end in self.ends)
        scale = block.take("scale")[0, 0] if "scale" in block.batch.values else None
        lower, upper, exact = self.rounding.ends(lower, upper, scale)
        return lower, upper, scale, self.calibration.sets_of(block)[:, 0] + self.calibration.n_sets * exact

    def regions(self, block: Block, levels: Levels) -> Regions:
        lower, upper, scale, sets = self.cores(block)
        q = (
            self.calibration.quantiles(block, levels).take(sets, axis=1)
            if isinstance(levels, tuple)
            else self.calibration.scores.at_own_levels(levels / block.divisor, sets)
        )
        regions = intervals_within(q, lower, upper, scale)
        if block.batch.row_of is not None:
            self.fill_gaps(regions, np.isnan(lower)[None, None])
        return regions

    @property
    def has_nested_intervals(self) -> bool:
        return self.calibration.n_sets <= _MOST_NESTED_SETS

    def nested_intervals(self, block: Block, levels: tuple[Fraction, ...]) -> NestedIntervals | None:
        if not self.has_nested_intervals:
            return None
        lower, upper, scale, sets = self.cores(block)
        scale = np.broadcast_to(1.0, lower.shape) if scale is None else scale
        return NestedIntervals(lower, upper, scale, self.calibration.quantiles(block, levels), sets)

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        lower, upper, scale, sets = self.cores(block)

        def excludes(q: Floats) -> Bools:
            """Say which points q leaves out, by the sums that give the ends, so that the two agree at a tie."""
            reach = q if scale is None else q * scale
            return (theta[0] < lower - reach) | (theta[0] > upper + reach)

        with np.errstate(invalid="ignore"):
            p = self.calibration.scores.pvalues(excludes, sets, np.broadcast_shapes(theta[0].shape, lower.shape))
        return np.where(np.isnan(lower), self.p_of_gaps, p)

    def span(self, block: Block) -> Span:
        lower, upper = (block.take(end)[0, 0] for end in self.ends)
        scale = block.take("scale")[0, 0] if "scale" in block.batch.values else np.ones(lower.shape)
        largest = self.calibration.scores.largest[self.calibration.sets_of(block)[:, 0]]
        return Span.of(np.vstack([lower, upper]), scale * largest / 3)

    def centres(self, block: Block) -> Floats:
        lower, upper = (block.take(end)[:, 0] for end in self.ends)
        return lower if self.ends[0] == self.ends[1] else midpoints(lower, upper)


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
