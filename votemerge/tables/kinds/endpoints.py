"""Intervals and boxes that the splits give at stated levels."""

from dataclasses import replace

import numpy as np

from votemerge.messages.report import Report
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.links import IDENTITY, link_named
from votemerge.stats.vote.regions import Parts, Regions
from votemerge.tables.kinds.at_levels import AtLevels
from votemerge.tables.kinds.kind import Setting, complete_rows, midpoints
from votemerge.tables.kinds.nesting import WIDENED, nest
from votemerge.tables.schema import Schema
from votemerge.tables.splits.batch import Batch
from votemerge.tables.splits.block import Block


class Endpoints(AtLevels):
    """Splits that give their lower and upper bounds, which are voted on as they stand."""

    lacking = "interval"

    @classmethod
    def check_input(cls, schema: Schema, report: Report) -> None:
        if "dim" in schema.roles:
            report.note(
                "each split's box is taken to cover all its dimensions together at its level, not one at a time"
            )
        if "estimate" not in schema.options.with_:
            schema.options.refuse(
                ["link"],
                "has no effect on endpoints, whose vote is the same on every scale; it goes with --assume-normal",
            )

    def __init__(self, setting: Setting, report: Report) -> None:
        super().__init__(setting, report)
        assert setting.schema.checked is not None
        self.scale = link_named(setting.options.link or setting.schema.checked.reading.link.name)
        if self.scale != IDENTITY:  # ratios and probabilities are effects
            self.estimate_name = self.estimate_name or "estimate"

    def centres(self, block: Block) -> Floats:
        """Return the table's own estimates, or else the middle of each split's narrowest region."""
        if "estimate" in block.batch.values:
            rows = block.rows(np.arange(self.split_index.n_levels)[:, None, None])
            return self.scale.forward(np.fmax.reduce(block.take("estimate", rows), axis=1))
        regions = self.own_regions(block)[0]
        lower, upper = regions.lower[:, 0], regions.upper[:, 0]
        if (extra := regions.extra) is not None:
            np.minimum.at(lower[0], (extra.slot, extra.target), extra.lower)
            np.maximum.at(upper[0], (extra.slot, extra.target), extra.upper)
        return midpoints(self.scale.forward(lower), self.scale.forward(upper))

    def check(self, batch: Batch) -> Bools | None:
        self.check_bounds(batch)
        return complete_rows(batch, "lower", "upper")

    def check_surplus(self, batch: Batch, usable: Bools | None) -> None:
        """Fail on rows of one split and level that overlap. Disjoint rows are the pieces of one region."""
        if self.split_index.dims is not None:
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
        if self.split_index.missing == "empty":
            self.fill_gaps(regions, gaps & (served >= 0))
        regions, widened = nest(regions)
        if widened:
            batch.report.note(WIDENED)
        if gaps.any():
            regions.set_whole(np.isnan(regions.lower))
        return replace(regions, nested=not gaps.any())
