"""Reading the output of `merge` back."""

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.report import Report
from votemerge.stats.vote.regions import Pieces
from votemerge.tables.columns.keys import Keys
from votemerge.tables.files.cell_text import as_text
from votemerge.tables.rows.reader import Reader
from votemerge.tables.rows.side_table import id_text
from votemerge.tables.table import Table

_ROWS = 1 << 20
_COLUMNS = ["method", "alpha", "piece", "dim", "label", "lower", "upper"]


def holds_regions(table: Table) -> bool:
    """Return whether the table has the columns that `merge` writes."""
    columns = {*table.columns}
    return {"method", "alpha", "piece"} <= columns and ({"lower", "upper"} <= columns or "label" in columns)


class SavedRegions:
    """The regions in a table that `merge` wrote, held in memory.

    Region i belongs to row `target[i]` of `keys`, and to the method and alpha `pairs[pair[i]]`. `pieces.target` gives
    each piece's region. `dims` and `labels` list the dimensions of boxes and the labels of sets, and else are None.
    """

    def __init__(self, table: Table, report: Report) -> None:
        before = table.columns[: table.columns.index("method")]
        self.key_names = [name for name in before if name not in table.unnamed]
        own = [name for name in table.columns if name not in before]
        # The roles get a prefix, because the reader would check "alpha" and "dim" as it checks input.
        roles = {f"saved_{name}": name for name in own if name in _COLUMNS}
        numbers = [f"saved_{name}" for name in ("alpha", "piece", "lower", "upper")]
        reader = Reader(table, Keys(self.key_names, [], []), roles, _ROWS, numbers)
        frame = reader.read_all(report).rename(roles)
        frame = frame.with_columns(key=id_text(frame.select(reader.key_names), frame.height))
        frame = frame.with_columns(target=_numbered("key"), pair=_numbered("method", "alpha"))
        frame = frame.with_columns(region=_numbered("target", "pair"))
        regions, targets, pairs = (frame.unique(name, keep="first").sort(name) for name in ("region", "target", "pair"))
        self.target, self.pair = regions["target"].to_numpy(), regions["pair"]
        self.keys, self.n_targets = targets.select(reader.key_names), targets.height
        self.pairs = pairs.select("method", "alpha").rows()

        filled = frame.filter(pl.col("piece") > 0)
        self.dims, self.labels = (filled[n].unique(maintain_order=True) if n in own else None for n in ("dim", "label"))
        n_dims = 1 if self.dims is None else max(len(self.dims), 1)
        ends = ["label"] if "label" in own else ["lower", "upper"]
        whole = (pl.len().over("region", "piece") == n_dims) & pl.all_horizontal(pl.col(ends).is_not_null())
        if (odd := filled.filter(~whole)).height:
            place, _ = reader.locate(odd["row"][0])
            raise DataError(
                f"{place}: this piece of a region is repeated, or lacks a bound or a dimension\n"
                "Give the output of merge as it was written."
            )
        if self.labels is not None:
            code = as_text(filled["label"]).cast(pl.Enum(as_text(self.labels))).to_physical().cast(pl.Float64)
            filled = filled.with_columns(lower=code, upper=code)
        filled = filled.sort("region", "piece", *([_numbered("dim")] if "dim" in own else []))
        lower, upper = (filled[end].to_numpy().reshape(-1, n_dims) for end in ("lower", "upper"))
        self.pieces = Pieces(filled["region"].to_numpy()[::n_dims].astype(np.int64), lower, upper)


def _numbered(*columns: str) -> pl.Expr:
    """Number the distinct values of the columns 0, 1, …, in the order in which they first appear."""
    return pl.col("row").min().over(columns).rank("dense") - 1
