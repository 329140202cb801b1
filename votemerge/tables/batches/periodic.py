"""Columns with few values. In tidy files they repeat with a period, which is far cheaper to check than hashing."""

from typing import Any, cast

import numpy as np
import polars as pl

from votemerge.stats.arrays import Bools, Ints

_LONGEST_PERIOD = 1 << 13
_LONG_CHUNK = 1 << 14  # rows, on average: shorter chunks are cheaper to join than to go through one by one


def changes(column: pl.Series, lag: int = 1) -> Bools:
    """Return, for each row, whether its value differs from the one `lag` rows before. The first `lag` rows do."""
    changed = np.ones(len(column), dtype=bool)
    if len(column) <= lag:
        return changed
    if lag == 1 and column.dtype == pl.String and _begins_with_long_runs(column):
        lengths = column.rle().struct.field("len").to_numpy()
        changed[1:] = False
        changed[np.cumsum(lengths[:-1])] = True
        return changed
    if not column.dtype.is_integer() or column.has_nulls():
        column = column.rechunk()
        changed[lag:] = column.slice(lag).ne_missing(column.head(len(column) - lag)).to_numpy()
        return changed
    chunks = column.get_chunks() if len(column) > _LONG_CHUNK * column.n_chunks() else [column]
    start, before = 0, column.head(0).to_numpy()
    for values in map(pl.Series.to_numpy, chunks):
        seam = np.concatenate([before, values[:lag]])
        changed[start - len(before) :][lag : len(seam)] = seam[lag:] != seam[:-lag]
        np.not_equal(values[lag:], values[:-lag], out=changed[start + lag : start + len(values)])
        start, before = start + len(values), np.concatenate([before, values[-lag:]])[-lag:]
    return changed


def _begins_with_long_runs(column: pl.Series) -> bool:
    """Return whether a long column's first runs have ten rows or more. Listing such runs beats comparing each row."""
    return len(column) > _LONG_CHUNK and len(column.head(1000).rle()) <= 100


def period(column: pl.Series) -> int:
    """Return a small p such that every value equals the one p rows on; failing that, the column's length."""
    if len(column) <= 4 * _LONGEST_PERIOD or column.has_nulls():
        return len(column)
    text = column.dtype == pl.String
    values: Any = column.rechunk() if text else column.to_numpy()
    # The first value may fill a run, as a split id does that has several levels: look for its next run.
    same = np.asarray(values[:_LONGEST_PERIOD] == values[0])
    again = np.flatnonzero(same[1:] & ~same[:-1]) + 1
    for p in (1,) if same.all() else np.diff(again[:2]).tolist():
        if all((values[p:n] == values[: n - p]).all() for n in (_LONGEST_PERIOD, len(column))):
            return p
    return len(column)


def first_places(column: pl.Series) -> Ints:
    """Return the row where each distinct value first stands, in order."""
    column = column.head(period(column))
    return column.arg_unique().to_numpy()


def distinct(column: pl.Series) -> pl.Series:
    """Return the distinct values of a column, in no particular order."""
    if column.dtype.is_integer() and len(column):
        least, most = cast(int, column.min()), cast(int, column.max())
        if least == most:
            return column.head(1)
        if least >= 0 and most < _LONGEST_PERIOD:
            counts = np.bincount(column.to_numpy().astype(np.intp, copy=False))
            return pl.Series(column.name, np.flatnonzero(counts), column.dtype)
    return column.head(period(column)).unique()
