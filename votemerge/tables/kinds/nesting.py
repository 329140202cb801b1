"""Widening each split's regions until they are nested across levels, since `mq` is valid only if they are."""

from dataclasses import replace

import numpy as np
import polars as pl

from votemerge.stats.arrays import Bools
from votemerge.stats.vote.regions import Parts, Regions

WIDENED = "some regions are not nested across levels; each wider level is widened to hold the narrower ones"


def nest(regions: Regions) -> tuple[Regions, bool]:
    """Return the regions made nested, and whether any had to be widened. NaN marks a layer where a split abstains.

    On a line the wider region becomes the union; a box becomes the smallest box round both.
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
    found = Parts(*(loose[name].to_numpy() for name in parts.columns))
    return found.pick(given[found.layer, found.slot, found.target])
