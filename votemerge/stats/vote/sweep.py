"""The general sweep, in which Polars orders the endpoints. It takes regions in any number of parts."""

import polars as pl

from votemerge.stats.vote.events import Events, pieces_between
from votemerge.stats.vote.regions import Parts, Pieces
from votemerge.stats.vote.tally import Tally

_VOTER = ("target", "layer", "slot")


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
