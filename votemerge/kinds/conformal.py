"""Split conformal prediction: a prediction, or quantile-regression bounds, widened by a calibration score."""

import numpy as np

from votemerge.arrays import Flags, Floats
from votemerge.errors import UsageError, quoted
from votemerge.kinds.kind import Kind, Levels, Span, complete_rows
from votemerge.kinds.scores import read_scores
from votemerge.options import Options
from votemerge.report import Report
from votemerge.rules.request import Request
from votemerge.rules.rule import min_calibration
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block
from votemerge.splits.roster import Roster
from votemerge.tables.aliases import plain
from votemerge.tables.meaning import Meaning
from votemerge.tables.roles import Shape
from votemerge.tables.row_reader import Reader
from votemerge.vote.regions import Regions


class Conformal(Kind):
    """C_r(t) = [lower − scale·q, upper + scale·q]; a point prediction is both ends."""

    shape = Shape(
        "conformal",
        (("prediction",), ("lower", "upper")),
        ("scale", "weight"),
        ("scores", "crossed", "hull"),
        chosen_by="scores",
    )
    needs_split_ids = "scores"

    @classmethod
    def check_input(cls, meaning: Meaning) -> None:
        if "prediction" in meaning.roles:
            meaning.options.refuse(["crossed"], "has no effect on point predictions")
        if meaning.options.scores is None:
            raise UsageError(
                f"{meaning.table.name} holds predictions, which need their calibration scores\n"
                "Pass --scores FILE, with the columns split and score."
            )

    def __init__(self, reader: Reader, roster: Roster, options: Options, request: Request, report: Report) -> None:
        super().__init__(reader, roster, options, request, report)
        self.scores = read_scores(reader, roster, options, report)
        self.ends = ("prediction", "prediction") if "prediction" in reader.roles else ("lower", "upper")
        if plain(name := reader.roles.get("scale", "scale")) != "scale":
            report.note(
                f"the scores are taken to be divided by {quoted(name)}; if they are not, pass --ignore with its name"
            )
        self.fewest_scores = int(self.scores.n[: roster.n_seen].min())

    def check(self, batch: Batch) -> Flags | None:
        if "prediction" in batch.values:
            batch.check(
                np.isinf(batch.values["prediction"]),
                "prediction",
                "is not finite",
                "Write NA for a failed fit.",
            )
        else:
            self.check_bounds(batch)
        if (scale := batch.values.get("scale")) is not None:
            fix = "It is what each residual was divided by; if it is something else, pass --ignore with its name."
            batch.check((scale <= 0) | np.isinf(scale), "scale", "is not a positive, finite number", fix)
        return complete_rows(batch, *self.ends, "scale")

    def regions(self, block: Block, levels: Levels) -> Regions:
        if isinstance(levels, tuple):
            q = self.scores.at_levels(levels)[:, block.split]
            if (needed := min_calibration(levels[0])) > self.fewest_scores:
                block.batch.report.warn(
                    f"a split has only {self.fewest_scores:,} calibration scores, and the level {float(levels[0]):.3g} "
                    f"needs {needed:,}, so that layer is unbounded; the result is valid, but may be wider",
                    topic="too few scores",
                    rank=needed,
                )
        else:
            q = self.scores.at_own_levels(levels, block.split)
        lower, upper = map(block.take, self.ends)
        with np.errstate(invalid="ignore"):
            reach = q * block.take("scale") if "scale" in block.batch.values else q
            regions = Regions(lower - reach, upper + reach, nested=True)
        if self.ends[0] == "lower" or q.min(initial=0) < 0:
            regions.set_empty(~(regions.lower <= regions.upper))
        if block.batch.row_of is not None:
            self.fill_gaps(regions, np.isnan(lower))
        return regions

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        lower, upper = (block.take(end)[0] for end in self.ends)
        with np.errstate(invalid="ignore"):
            score = np.fmax(lower - theta[0], theta[0] - upper)
        if "scale" in block.batch.values:
            score /= block.take("scale")[0]
        return np.where(np.isnan(lower), self.p_of_gaps, self.scores.pvalues(score, block.split))

    def span(self, block: Block) -> Span:
        lower, upper = (block.take(end)[0, 0] for end in self.ends)
        scale = block.take("scale")[0, 0] if "scale" in block.batch.values else np.ones(lower.shape)
        return Span.of(np.vstack([lower, upper]), scale * self.scores.largest[block.split] / 3)
