"""Intervals and boxes that the splits give at stated levels."""

from dataclasses import replace

import numpy as np
import polars as pl

from votemerge.arrays import Flags
from votemerge.errors import DataError, quoted
from votemerge.kinds.kind import Kind, Levels, complete_rows
from votemerge.kinds.level_matching import UNSERVED, LevelMatcher
from votemerge.kinds.nesting import WIDENED, nest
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
from votemerge.vote.regions import Parts, Regions

_MANY_TARGETS = 8


class AtLevels(Kind):
    """A kind that knows each split's region only at the levels in the file."""

    @classmethod
    def check_contour(cls, meaning: Meaning, what: str) -> None:
        fix = ", or --assume-normal for Wald intervals" * ("lower" in meaning.roles)
        raise DataError(
            f"{meaning.table.name} holds {cls.shape.name}, which fix the contour only at their own levels; {what} "
            f"needs it at every level\nGive estimates and standard errors, or predictions with --scores{fix}."
        )

    def __init__(self, reader: Reader, roster: Roster, options: Options, request: Request, report: Report) -> None:
        super().__init__(reader, roster, options, request, report)
        self.matcher = LevelMatcher(reader, roster, request, report)

    def levels_used(self) -> list[int] | None:
        return self.matcher.used

    def load(self, frame: pl.DataFrame, report: Report) -> Batch:
        batch = super().load(frame, report)
        if self.roster.missing == "empty" and batch.n_targets >= _MANY_TARGETS:
            self._warn_of_levels_never_given(batch)
        return batch

    def _warn_of_levels_never_given(self, batch: Batch) -> None:
        """A split with no row at a level for any target was most likely not run there. That is no empty set."""
        roster, used = self.roster, self.matcher.used or []
        given = np.zeros((len(used), roster.n_splits), dtype=bool)
        if batch.row_of is not None:
            for splits, rows in zip(given, batch.row_of[0, used], strict=True):
                splits[batch.code_of(np.flatnonzero(rows >= 0)) % roster.n_splits] = True
            for layer, split in np.argwhere(~given)[:1].tolist():
                level = float(roster.levels[used[layer]])
                batch.report.warn(
                    f"split {quoted(roster.split_id(split))} has no row at alpha {level:.6g} for a whole run of "
                    "targets, and counts as empty there; if it was not run, pass --missing abstain",
                    topic="level never given",
                )

    def served(self, block: Block, levels: Levels) -> tuple[list[int], int]:
        """The input's level for each layer that has one, and how many layers, the widest, have none."""
        assert isinstance(levels, tuple)
        served = self.matcher.match(levels, block.batch.report)
        return served[served.count(UNSERVED) :], served.count(UNSERVED)


def with_open_layers(regions: Regions, n: int) -> Regions:
    """Put n layers that exclude nothing in front."""
    if not n:
        return regions
    padding, extra = [(0, 0), (n, 0), (0, 0), (0, 0)], regions.extra
    return replace(
        regions,
        lower=np.pad(regions.lower, padding, constant_values=-np.inf),
        upper=np.pad(regions.upper, padding, constant_values=np.inf),
        extra=None if extra is None else replace(extra, layer=extra.layer + n),
    )


class Endpoints(AtLevels):
    shape = Shape(
        "endpoints", (("lower", "upper"),), (*LEVEL_ROLES, "dim", "weight"), ("input_alpha", "crossed", "hull")
    )

    def check(self, batch: Batch) -> Flags | None:
        self.check_bounds(batch)
        return complete_rows(batch, "lower", "upper")

    def check_surplus(self, batch: Batch, usable: Flags | None) -> None:
        """Disjoint rows are the pieces of one region."""
        if self.roster.dims is not None:
            super().check_surplus(batch, usable)
        assert batch.place is not None
        shared = np.flatnonzero(np.bincount(batch.place)[batch.place] > 1)
        rows = shared[np.lexsort((batch.values["lower"][shared], batch.place[shared]))]
        lower, upper = batch.values["lower"][rows], batch.values["upper"][rows]
        apart = (lower[:-1] <= upper[:-1]) & (upper[:-1] < lower[1:]) & (lower[1:] <= upper[1:])
        if (clash := ~apart & (np.diff(batch.place[rows]) == 0)).any():
            first = int(clash.argmax())
            raise batch.repeated(int(rows[first]), int(rows[first + 1]), "overlaps")

    def regions(self, block: Block, levels: Levels) -> Regions:
        served, n_open = self.served(block, levels)
        batch, rows = block.batch, block.rows(served)
        regions, gaps = Regions(block.take("lower", rows), block.take("upper", rows)), rows < 0
        if batch.surplus is not None:
            layer, slot, target, row = block.surplus(served)
            if len(row):
                parts = Parts(layer, slot, target, batch.values["lower"][row], batch.values["upper"][row])
                regions = replace(regions, extra=parts)
        if self.crossed == "empty":
            regions.set_empty(regions.lower > regions.upper)
        if self.roster.missing == "empty":
            self.fill_gaps(regions, gaps)
        regions, widened = nest(regions)
        if widened:
            batch.report.note(WIDENED)
        if self.roster.missing != "empty":
            self.fill_gaps(regions, np.isnan(regions.lower) if gaps.any() else gaps)
        return with_open_layers(replace(regions, nested=not gaps.any()), n_open)
