"""Cells of any type as text."""

import polars as pl


def as_text(column: pl.Series) -> pl.Series:
    """As CSV output writes it."""
    if column.dtype == pl.Datetime:
        return column.dt.to_string("iso:strict")
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return pl.Series(column.name, [None if v is None else str(v) for v in column.to_list()], pl.String)
    return column.cast(pl.String)


def as_id(column: pl.Series) -> pl.Series:
    """As text, to match ids between files. pandas writes the id 3 as 3.0 once its column has a gap."""
    return as_text(column) if column.dtype.is_integer() else as_text(column).str.replace(r"^(-?\d+)\.0+$", "${1}")
