"""Intervals and boxes that the splits give at stated levels."""

from dataclasses import replace

import numpy as np

from votemerge.arrays import Flags, Ints
from votemerge.kinds.at_levels import AtLevels
from votemerge.kinds.kind import complete_rows
from votemerge.kinds.nesting import WIDENED, nest
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block
from votemerge.tables.aliases import LEVEL_ROLES
from votemerge.tables.shapes import Shape
from votemerge.vote.regions import Parts, Regions


class Endpoints(AtLevels):
    shape = Shape(
        "endpoints",
        (("lower", "upper"),),
        (*LEVEL_ROLES, "dim", "weight"),
        ("input_alpha", "crossed", "link", "hull"),
        wants=(*LEVEL_ROLES, "input_alpha"),
        reading="endpoints",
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

    def at_levels(self, block: Block, served: Ints) -> Regions:
        batch, rows, served = block.batch, block.rows(served), block.stand_ins(served)
        if served.min(initial=0) < 0:
            rows = np.where(served < 0, -1, rows)
        regions, gaps = Regions(block.take("lower", rows), block.take("upper", rows)), rows < 0
        if batch.surplus is not None:
            layer, slot, target, row = block.surplus(served)
            if len(row):
                parts = Parts(layer, slot, target, batch.values["lower"][row], batch.values["upper"][row])
                regions = replace(regions, extra=parts)
        if self.crossed == "empty":
            regions.set_empty(regions.lower > regions.upper)
        if self.roster.missing == "empty":
            self.fill_gaps(regions, gaps & (served >= 0))
        regions, widened = nest(regions)
        if widened:
            batch.report.note(WIDENED)
        if gaps.any():
            regions.set_whole(np.isnan(regions.lower))
        return replace(regions, nested=not gaps.any())
