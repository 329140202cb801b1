"""The vote on a line, for regions in any number of parts. Polars orders the endpoints of those that have several."""

from dataclasses import replace

import numpy as np
import polars as pl

from votemerge.stats.vote.events import Events, pieces_between
from votemerge.stats.vote.kernel import vote_block
from votemerge.stats.vote.regions import Parts, Pieces, Regions
from votemerge.stats.vote.tally import Tally

_VOTER = ("target", "layer", "slot")


def vote_intervals(regions: Regions, tally: Tally) -> Pieces:
    """Return the merged regions in one dimension. Only targets with a split in several parts need Polars."""
    lower, upper, extra = regions.lower[0], regions.upper[0], regions.extra
    if extra is None or not len(extra.target):
        return vote_block(lower, upper, tally, regions.nested)
    irregular, place = np.unique(extra.target, return_inverse=True)
    first = lower[..., irregular], upper[..., irregular]
    parts = Parts.join([Parts.of(*first, where=first[0] <= first[1]), replace(extra, target=place)])
    pieces = [vote_sweep(parts, tally.pick(irregular), lower.shape[1]).renumber(irregular)]
    if len(regular := np.setdiff1d(np.arange(lower.shape[-1]), irregular)):
        pieces.append(vote_block(lower[..., regular], upper[..., regular], tally.pick(regular)).renumber(regular))
    return Pieces.join(pieces)


def vote_sweep(parts: Parts, tally: Tally, width: int) -> Pieces:
    """Return the merged regions of targets with `width` splits. A split with no part at a layer is empty there."""
    intervals = _united(pl.LazyFrame(vars(parts)))
    events = (
        pl.concat(
            intervals.select(*_VOTER, position=end, step=pl.lit(step, pl.Int8))
            for end, step in (("lower", 1), ("upper", -1))
        )
        .sort("target", "position", "step", descending=[False, False, True])
        .collect()
    )
    return pieces_between(Events(**{column.name: column.to_numpy() for column in events}), tally, width)


def _united(parts: pl.LazyFrame) -> pl.LazyFrame:
    """Join the parts of one region that touch, so that a split votes once at any point."""
    reach = pl.col("upper").cum_max().shift().over(_VOTER)
    return (
        parts.sort(*_VOTER, "lower")
        .with_columns(begins=(pl.col("lower") > reach).fill_null(True))
        .group_by(pl.col("begins").cum_sum())
        .agg(pl.col(*_VOTER, "lower").first(), pl.col("upper").max())
    )
