"""Repeating and interleaving columns. NumPy does it several times faster than a gather, where the type allows."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from votemerge.tables.files.cell_text import as_text

_CACHED = 1 << 15  # values that are transposed at once
_PLAIN = (pl.Float64, pl.Float32, pl.Int64, pl.Int32, pl.Int16, pl.Int8, pl.UInt32)


def _is_plain(column: pl.Series) -> bool:
    return column.dtype in _PLAIN and not column.has_nulls()


def repeated(column: pl.Series, times: int) -> pl.Series:
    """Repeat each value: a, b → a, a, b, b."""
    if _is_plain(column):
        return pl.Series(np.repeat(column.to_numpy(), times))
    return column.rechunk().gather(np.repeat(np.arange(len(column), dtype=np.uint32), times))


def tiled(column: pl.Series, times: int) -> pl.Series:
    """Repeat the whole column: a, b → a, b, a, b."""
    if _is_plain(column):
        return pl.Series(np.tile(column.to_numpy(), times))
    return column.gather(np.tile(np.arange(len(column), dtype=np.uint32), times))


def interleaved(columns: Sequence[pl.Series]) -> pl.Series:
    """Take from the columns in turn: (a, b), (c, d) → a, c, b, d. Mixed types become floats, or else text."""
    if len(types := {column.dtype for column in columns}) > 1:
        numeric = all(dtype.is_numeric() or dtype == pl.Null for dtype in types)
        columns = [column.cast(pl.Float64) if numeric else as_text(column) for column in columns]
    if all(map(_is_plain, columns)):
        if columns[0].dtype.is_integer() and all(len(column) and column.min() == column.max() for column in columns):
            return tiled(pl.concat([column.head(1) for column in columns]), len(columns[0]))
        arrays = [column.to_numpy() for column in columns]
        result = np.empty((len(arrays[0]), len(arrays)), arrays[0].dtype)
        step = max(256, _CACHED // len(arrays))
        for start in range(0, len(result), step):
            result[start : start + step] = np.array([each[start : start + step] for each in arrays]).T
        return pl.Series(result.ravel())
    order = np.arange(len(columns) * len(columns[0]), dtype=np.uint32).reshape(len(columns), -1).T.ravel()
    return pl.concat([column.alias("") for column in columns], rechunk=True).gather(order)
