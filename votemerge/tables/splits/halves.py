"""Rows that each give one end of an interval, as a table of quantiles does, joined into rows with both."""

import numpy as np
import polars as pl

from votemerge.messages.report import Report
from votemerge.stats.arrays import owners
from votemerge.tables.rows.reader import Reader
from votemerge.tables.rows.target_runs import Runs
from votemerge.tables.splits.split_index import SplitIndex


def joined_halves(frame: pl.DataFrame, reader: Reader, split_index: SplitIndex, report: Report) -> pl.DataFrame:
    """Return a frame in which the two ends of each interval are joined into one row, with `lower` and `upper`.

    In `frame`, `lower` has the value of every end, and `end` is 1 for an upper one. An end with no partner bounds one
    side only.
    """
    assert split_index.splits is not None and split_index.level_codes is not None
    runs = Runs(frame, reader.key_names)
    place = (owners(runs.counts) * split_index.n_splits + split_index.splits(frame["split"])) * split_index.n_levels
    place += split_index.level_codes(frame["level"])
    if split_index.dims:
        place = place * split_index.n_dims + split_index.dims(frame["dim"])
    if place.max() > 8 * len(place):
        place = np.unique(place, return_inverse=True)[1]
    is_upper, value = frame["end"].to_numpy().view(bool), frame["lower"].to_numpy()
    lows, highs = np.flatnonzero(~is_upper), np.flatnonzero(is_upper)
    high_at = np.full(place.max() + 1, -1, dtype=np.int32)
    high_at[place[highs]] = highs
    partner = high_at[place[lows]]
    rows, lower, upper = lows, value[lows], value[partner]
    if len(lows) != len(highs) or partner.min(initial=0) < 0:
        lone = np.setdiff1d(highs, partner)
        report.count(
            len(lone) + np.count_nonzero(partner < 0),
            "quantiles q with no partner at 1 − q: {n}; each bounds one side only",
        )
        order = np.argsort(np.append(lows, lone), kind="stable")
        rows, lower = np.append(lows, lone)[order], np.append(lower, np.full(len(lone), -np.inf))[order]
        upper = np.append(np.where(partner < 0, np.inf, upper), value[lone])[order]
    kept = frame.drop("end", "lower", "upper").rechunk()[rows.astype(np.uint32)]
    return kept.hstack([pl.Series("lower", lower), pl.Series("upper", upper)])
