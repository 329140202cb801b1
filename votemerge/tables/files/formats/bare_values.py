"""Side tables that Python's callers hold as bare values: a series or an array of truths, an array of scores."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.tables.files.formats.frames import as_frame
from votemerge.tables.files.opening import Named


def _is_bare(named: Named) -> bool:
    """Return whether a side table is a list, an array or a series of values, with no columns to name its keys."""
    if isinstance(named, list | tuple):
        tables = (str, os.PathLike, Mapping, pl.LazyFrame)
        return bool(named) and not isinstance(named[0], tables) and not hasattr(named[0], "columns")
    return isinstance(named, pl.Series) or (isinstance(named, np.ndarray) and not named.dtype.names)


def keyed_values(named: Named, role: str, key_names: Sequence[str], dims: Sequence[str]) -> Named:
    """Return bare values as a frame with keys and a column called `role`; return a table as it is.

    A pandas series has the keys in its index. Other values, of shape (targets,) or (targets, dimensions or points),
    go with targets numbered from 0.
    """
    series: Any = named  # pandas is not imported
    if hasattr(series, "reset_index") and series.ndim == 1:
        keys = [*key_names, "dim"] if dims else [*key_names]
        if not {*map(str, series.index.names)} >= {*keys} and series.index.nlevels == len(keys):
            series = series.rename_axis(keys)
        return series.to_frame(role)
    if not _is_bare(named):
        return named
    if len(key_names) > 1:
        raise DataError(
            f"bare values cannot be matched with targets that have several keys\nGive a frame with the keys and {role}."
        )
    frame = as_frame({role: named})
    if "split" not in frame.columns:
        return frame.with_row_index(key_names[0]) if key_names else frame
    # A column per dimension, or per point.
    second = [pl.Series("dim", dims).gather(frame["split"].clip(0, len(dims) - 1))] if dims else []
    return pl.DataFrame([*[frame["target"].alias(name) for name in key_names], *second, frame[role]])


def scores_by_split(named: Named, ids: pl.Series) -> Named:
    """Return bare scores as a frame of splits and scores; return a table as it is.

    Bare scores have a row for each split, in the order of the `ids`. The rows may differ in length.
    """
    if not _is_bare(named):
        return named
    rows = [np.asarray(row) for row in cast(Iterable[object], named)]
    if len(rows) != len(ids) or any(row.ndim != 1 for row in rows):
        raise DataError(
            f"the scores must be a (splits × n) array, with a row for each of the {len(ids):,} splits; they have "
            f"{len(rows):,} rows"
        )
    split = ids.gather(np.repeat(np.arange(len(ids)), [len(row) for row in rows]))
    return as_frame({"split": split, "score": np.concatenate(rows)})
