"""Cells of any type as text, as ids, and as yes or no."""

import numpy as np
import polars as pl

from votemerge.stats.arrays import Ints

_YES_OR_NO = {"false": 0.0, "f": 0.0, "no": 0.0, "true": 1.0, "t": 1.0, "yes": 1.0}


def as_text(column: pl.Series) -> pl.Series:
    """Return a column as text, the way that CSV output writes it."""
    if column.dtype == pl.Datetime:
        return column.dt.to_string("iso:strict")
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return pl.Series(column.name, [None if v is None else str(v) for v in column.to_list()], pl.String)
    return column.cast(pl.String)


def as_id(column: pl.Series) -> pl.Series:
    """Return ids as text that matches between files. pandas writes the id 3 as 3.0 once its column has a gap."""
    return as_text(column) if column.dtype.is_integer() else as_text(column).str.replace(r"^(-?\d+)\.0+$", "${1}")


def folded(text: pl.Series) -> pl.Series:
    """Return text without the differences that people overlook: case, Unicode form, spaces, and 3.0 or 03 for 3."""
    plain = text.str.normalize("NFKC").str.replace_all(r"\s", "").str.to_lowercase()
    return as_id(plain).str.replace(r"^0+(\d)", "${1}")


def as_label(column: pl.Series) -> pl.Series:
    """Return labels as ids, in which R's TRUE, Python's True and Polars' true are one."""
    return as_id(column).str.replace(r"(?i)^true$", "true").str.replace(r"(?i)^false$", "false")


def membership(column: pl.Series) -> Ints:
    """Return 1 for each cell that says yes, 0 for one that says no, and −1 for anything else."""
    if column.dtype.is_numeric() or column.dtype == pl.Boolean:
        values = column.cast(pl.Int8 if column.dtype == pl.Boolean else column.dtype).to_numpy()
        return np.where((values == 0) | (values == 1), values, -1).astype(np.int8)
    column = as_text(column)
    yes, no = (column.eq_missing(digit).to_numpy() for digit in "10")
    if (yes | no).all():
        return yes.view(np.int8)
    words = column.str.to_lowercase().replace_strict(_YES_OR_NO, default=None, return_dtype=pl.Float64)
    return membership(words.fill_null(column.str.replace(",", ".").cast(pl.Float64, strict=False)))
