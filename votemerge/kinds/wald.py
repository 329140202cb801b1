"""`--assume-normal`: symmetric intervals of a known level, read back as estimates and standard errors."""

import numpy as np

from votemerge.arrays import Flags, Floats
from votemerge.errors import UsageError
from votemerge.kinds.estimates import Estimates, upper_quantile
from votemerge.kinds.kind import complete_rows
from votemerge.kinds.level_matching import no_level
from votemerge.options import Options
from votemerge.report import Report
from votemerge.rules.request import Request
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block
from votemerge.splits.roster import Roster
from votemerge.tables.aliases import LEVEL_ROLES
from votemerge.tables.meaning import Meaning
from votemerge.tables.roles import Shape
from votemerge.tables.row_reader import Reader

_OFF_CENTRE = 0.05  # of the width: room for rounding, but not for odds ratios


class Wald(Estimates):
    shape = Shape(
        "endpoints",
        (("lower", "upper"),),
        (*LEVEL_ROLES, "estimate", "dim", "weight"),
        ("df", "side", "input_alpha", "assume_normal", "crossed", "hull"),
        chosen_by="assume_normal",
    )

    @classmethod
    def check_input(cls, meaning: Meaning) -> None:
        if meaning.options.crossed == "empty":
            raise UsageError("--crossed empty cannot go with --assume-normal: an empty set has no standard error")

    def __init__(self, reader: Reader, roster: Roster, options: Options, request: Request, report: Report) -> None:
        super().__init__(reader, roster, options, request, report)
        if not roster.levels:
            raise no_level(reader, roster)
        if roster.n_levels > 1:
            report.note(f"standard errors are taken from the widest intervals, at alpha {float(roster.levels[0]):.6g}")
        self.z = float(upper_quantile(np.array(float(roster.levels[0]) / 2), self.df))

    def levels_used(self) -> list[int]:
        return [0]

    def check(self, batch: Batch) -> Flags | None:
        self.check_bounds(batch)
        lower, upper = batch.values["lower"], batch.values["upper"]
        fix = "--assume-normal needs symmetric intervals: transform ratios to the log scale, or leave the flag out."
        half_open = np.isinf(lower) & np.isfinite(upper) | np.isfinite(lower) & np.isinf(upper)
        batch.check(half_open, "upper", "and {lower} make a one-sided interval", fix)
        if "estimate" in batch.values:
            with np.errstate(invalid="ignore"):
                off = abs(batch.values["estimate"] - (lower + upper) / 2) > _OFF_CENTRE * (upper - lower)
            batch.check(off, "estimate", "is not in the middle of its interval", fix)
        return complete_rows(batch, "lower", "upper")

    def centre_and_se(self, block: Block) -> tuple[Floats, Floats]:
        lower, upper = block.take("lower"), block.take("upper")
        half = upper / 2 - lower / 2
        return np.add(lower, half, out=np.zeros(half.shape), where=np.isfinite(half)), half / self.z
