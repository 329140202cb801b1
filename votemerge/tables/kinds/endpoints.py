"""Intervals and boxes that the splits give at stated levels."""

from dataclasses import replace

import numpy as np
import polars as pl

from votemerge.messages.report import Report
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.links import IDENTITY, link_named
from votemerge.stats.vote.regions import Parts, Regions
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.kinds.at_levels import WIDENED, AtLevels
from votemerge.tables.kinds.kind import Setting, complete_rows, midpoints
from votemerge.tables.schema import Schema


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
        regions, widened = _nest(regions)
        if widened:
            batch.report.note(WIDENED)
        if gaps.any():
            regions.set_whole(np.isnan(regions.lower))
        return replace(regions, nested=not gaps.any())


def _nest(regions: Regions) -> tuple[Regions, bool]:
    """Return the regions made nested, and whether any had to be widened. NaN marks a layer where a split abstains.

    `mq` is valid only for nested regions. On a line the wider region becomes the union; a box becomes the smallest
    box round both.
    """
    lower, upper = regions.lower, regions.upper
    in_order = (lower[:, :-1] <= lower[:, 1:]).all() and (upper[:, :-1] >= upper[:, 1:]).all()
    if in_order and (regions.extra is None or lower.shape[1] == 1):
        return regions, False
    given = ~np.isnan(lower)
    low = np.fmin.accumulate(lower[:, ::-1], axis=1)[:, ::-1]
    high = np.fmax.accumulate(upper[:, ::-1], axis=1)[:, ::-1]
    irregular: Bools = np.zeros(lower.shape[2:], dtype=bool)
    if len(lower) == 1:
        real = (lower[0, :-1] <= upper[0, :-1]) & (low[0, 1:] <= high[0, 1:])
        irregular = np.logical_or.reduce(real & ((low[0, 1:] > upper[0, :-1]) | (high[0, 1:] < lower[0, :-1])))
        if regions.extra is not None:
            irregular[regions.extra.slot, regions.extra.target] = True
    widen = given & ~irregular & ((low < lower) | (high > upper))
    regions = replace(regions, lower=np.where(widen, low, lower), upper=np.where(widen, high, upper))
    if not irregular.any():
        return regions, bool(widen.any())
    added = _uncovered(regions, irregular, given[0])
    extra = added if regions.extra is None else Parts.join([regions.extra, added])
    return replace(regions, extra=extra), bool(widen.any() or len(added.layer))


def _uncovered(regions: Regions, irregular: Bools, given: Bools) -> Parts:
    """Return copies of the narrower layers' parts, for each wider layer that does not already hold them."""
    lower, upper = regions.lower[0], regions.upper[0]
    first = Parts.of(lower, upper, where=irregular & (lower <= upper))
    parts = pl.DataFrame(vars(first if regions.extra is None else Parts.join([first, regions.extra])))
    copies = parts.with_columns(layer=pl.int_ranges(pl.col("layer"))).explode("layer", empty_as_null=False)
    holds = (pl.col("lower_right") <= pl.col("lower")) & (pl.col("upper_right") >= pl.col("upper"))
    loose = (
        copies.join(parts, on=["layer", "slot", "target"], how="left")
        .group_by(parts.columns)
        .agg(held=holds.any())
        .filter(~pl.col("held"))
    )
    added = Parts(*(loose[name].to_numpy() for name in parts.columns))
    return added.pick(given[added.layer, added.slot, added.target])
