"""Split conformal prediction: a prediction, or quantile-regression bounds, widened by a calibration score."""

import re
from fractions import Fraction

import numpy as np

from votemerge.errors import UsageError
from votemerge.kinds.kind import Kind, Levels, Setting, complete_rows, midpoints
from votemerge.kinds.precision import DOUBLE, is_round, relative_error
from votemerge.kinds.score_file import read_scores
from votemerge.kinds.scores import Scores
from votemerge.kinds.span import Span
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.numeric.arrays import Bools, Floats, Ints
from votemerge.rules.rule import min_calibration
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block
from votemerge.tables.columns.aliases import hinted_role, plain, words
from votemerge.tables.columns.kind_specs import KindSpec
from votemerge.tables.hints import flags
from votemerge.tables.schema import Schema
from votemerge.vote.nested import NestedIntervals
from votemerge.vote.regions import Regions

_SPREADS = re.compile(r"sd|stdd?e?v?|sigma|scale|spread|mad|iqr|uncertainty|dispersion|deviation|normali[sz]er|var")


class Conformal(Kind):
    """C_r(t) = [lower − scale·q, upper + scale·q]; a point prediction is both ends.

    Both terms are moved out by their rounding error, so that a value whose score ties with q stays inside. Where
    all the numbers are round, nothing was rounded: such splits use a second, unwidened copy of the scores.
    """

    spec = KindSpec(
        "conformal",
        (("prediction",), ("lower", "upper")),
        ("scale", "weight"),
        ("scores", "crossed", "hull"),
        chosen_by="scores",
        wants=("scores",),
    )
    needs_split_ids = "scores"

    @classmethod
    def check_input(cls, schema: Schema, report: Report) -> None:
        roles, found, table = schema.roles, schema.found, schema.table
        if "prediction" in roles:
            schema.options.refuse(["crossed"], "has no effect on point predictions")
        if schema.options.scores is None:
            raise UsageError(
                f"{table.name} holds predictions, which need their calibration scores\n"
                "Pass --scores FILE, with the columns split and score."
            )
        if "prediction" in roles and {"lower", "upper"} <= found.firm.keys() and "prediction" not in found.chosen:
            report.warn(
                f"intervals are built round {quoted(roles['prediction'])}, not from the bounds; for quantile "
                f"regression, pass {flags('--ignore', [roles['prediction']])}"
            )
        used = {*roles.values(), *schema.keys.targets, *schema.keys.splits}
        for name in [name for name in found.unclaimed() if name not in used and "scale" not in roles]:
            if (
                any(map(_SPREADS.fullmatch, words(name))) or hinted_role(name) in ("se", "variance")
            ) and not table.sample.holds_words(name):
                report.warn(
                    f"{quoted(name)} in {table.name} is not used, so the regions are wrong if the scores were divided "
                    f"by it. If they were, pass {flags('--col', [f'scale={name}'])} ; if not, "
                    f"{flags('--ignore', [name])}"
                )

    def __init__(self, setting: Setting, report: Report) -> None:
        super().__init__(setting, report)
        reader, n_splits = self.reader, self.split_index.n_splits
        split, score, column = read_scores(reader, self.split_index, setting.options, report)
        self.ends = ("prediction", "prediction") if "prediction" in reader.roles else ("lower", "upper")
        if plain(name := reader.roles.get("scale", "scale")) != "scale":
            report.note(
                f"the scores are taken to be divided by {quoted(name)}; if they are not, pass --ignore with its name"
            )
        columns = [(reader.table, reader.roles[role]) for role in {*self.ends, "scale"} & reader.roles.keys()]
        self.error = relative_error([*columns, column], tied=len(np.unique(score[:2000])) < 0.8 * len(score[:2000]))
        self.all_round = bool(is_round(score).all())
        widened = score + 8 * self.error * abs(np.where(np.isinf(score), 0, score))
        if self.all_round:
            split, widened = np.append(split, split + n_splits), np.append(widened, score)
        divisor_of = (
            np.zeros(n_splits, dtype=int) if self.split_index.divisor_of is None else self.split_index.divisor_of
        )
        self.scores = Scores(
            split, widened, np.tile(np.array(self.split_index.divisors)[divisor_of], 1 + self.all_round)
        )
        self.fewest_scores = int(self.scores.n[: self.split_index.n_seen].min())

    def check(self, batch: Batch) -> Bools | None:
        if "prediction" in batch.values:
            batch.check(
                np.isinf(batch.values["prediction"]), "prediction", "is not finite", "Write NA for a failed fit."
            )
        else:
            self.check_bounds(batch)
        if (scale := batch.values.get("scale")) is not None:
            fix = "It is what each residual was divided by; if it is something else, pass --ignore with its name."
            batch.check((scale <= 0) | np.isinf(scale), "scale", "is not a positive, finite number", fix)
        return complete_rows(batch, *self.ends, "scale")

    def cores(self, block: Block) -> tuple[Floats, Floats, Floats | None, Ints]:
        """The ends that q widens, the scale, and which scores each split uses."""
        lower, upper = (block.take(end)[0, 0] for end in self.ends)
        scale = block.take("scale")[0, 0] if "scale" in block.batch.values else None
        exact: Bools | bool = False
        if self.all_round:
            exact = is_round(lower) & is_round(upper) & (scale is None or is_round(scale))
        if self.error > DOUBLE:
            slack = np.where(exact, 0, 4 * self.error)
            lower, upper = lower * (1 - np.copysign(slack, lower)), upper * (1 + np.copysign(slack, upper))
        return lower, upper, scale, block.split + self.split_index.n_splits * exact

    def regions(self, block: Block, levels: Levels) -> Regions:
        lower, upper, scale, sets = self.cores(block)
        q = (
            self.quantile_table(block, levels)[:, sets]
            if isinstance(levels, tuple)
            else self.scores.at_own_levels(levels / block.divisor, sets)
        )
        with np.errstate(invalid="ignore"):
            reach = q if scale is None else q * scale
            regions = Regions((lower - reach)[None], (upper + reach)[None], nested=True)
        if self.ends[0] == "lower" or q.min(initial=0) < 0:
            regions.set_empty(~(regions.lower <= regions.upper))
        if block.batch.row_of is not None:
            self.fill_gaps(regions, np.isnan(lower)[None, None])
        return regions

    @property
    def has_nested_intervals(self) -> bool:
        return True

    def nested_intervals(self, block: Block, levels: tuple[Fraction, ...]) -> NestedIntervals:
        lower, upper, scale, sets = self.cores(block)
        return NestedIntervals(
            lower,
            upper,
            np.broadcast_to(1.0, lower.shape) if scale is None else scale,
            self.quantile_table(block, levels),
            sets,
        )

    def quantile_table(self, block: Block, levels: tuple[Fraction, ...]) -> Floats:
        """q, as (layers, sets of scores)."""
        if (needed := min_calibration(least := levels[0] / self.split_index.divisors[-1])) > self.fewest_scores:
            block.batch.report.warn(
                f"a split has only {self.fewest_scores:,} calibration scores, and the level {float(least):.3g} "
                f"needs {needed:,}, so that layer is unbounded; the result is valid, but may be wider",
                topic="too few scores",
                rank=needed,
            )
        return self.scores.at_levels(levels)

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        lower, upper, scale, sets = self.cores(block)

        def excludes(q: Floats) -> Bools:
            """By the very sums that give the region's ends, so that the two agree at a tie."""
            reach = q if scale is None else q * scale
            return (theta[0] < lower - reach) | (theta[0] > upper + reach)

        with np.errstate(invalid="ignore"):
            p = self.scores.pvalues(excludes, sets, np.broadcast_shapes(theta[0].shape, lower.shape))
        return np.where(np.isnan(lower), self.p_of_gaps, p)

    def span(self, block: Block) -> Span:
        lower, upper = (block.take(end)[0, 0] for end in self.ends)
        scale = block.take("scale")[0, 0] if "scale" in block.batch.values else np.ones(lower.shape)
        return Span.of(np.vstack([lower, upper]), scale * self.scores.largest[block.split] / 3)

    def centres(self, block: Block) -> Floats:
        lower, upper = (block.take(end)[:, 0] for end in self.ends)
        return lower if self.ends[0] == self.ends[1] else midpoints(lower, upper)
