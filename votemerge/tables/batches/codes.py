"""Numbering the values of the columns that have few: splits, levels, dimensions and labels."""

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.stats.arrays import Ints
from votemerge.tables.batches.periodic import period


class UnknownValueError(DataError):
    """A column holds a value that was not there when its distinct values were listed."""

    def __init__(
        self, message: str = "the input changed while it was being read\nRun again once it is complete."
    ) -> None:
        super().__init__(message)


class Codes:
    """Numbers the distinct values of a column, by the fastest way that its type allows."""

    def __init__(self, values: pl.Series, codes: Ints | None = None) -> None:
        self.values = values
        self._codes = codes

    def __call__(self, column: pl.Series) -> Ints:
        """Return the code of each cell: its place in `values`, or the entry of `codes` at that place."""
        p = len(column) if column.dtype.is_integer() else period(column)
        places = self._places(column.head(p))
        codes = places if self._codes is None else self._codes[places]
        return codes if p == len(column) else np.tile(codes, -(-len(column) // p))[: len(column)]

    def _places(self, column: pl.Series) -> Ints:
        if column.is_empty():
            return np.zeros(0, dtype=np.int64)
        if column.dtype == pl.String:
            coded = column.cast(pl.Enum(self.values), strict=False).to_physical()
            if not coded.has_nulls():
                return coded.to_numpy()
        else:
            known, cells = (
                (c.cast(pl.Float64) if c.dtype == pl.Decimal else c).to_numpy() for c in (self.values, column)
            )
            if column.dtype.is_integer() and len(known) and (np.diff(known) == 1).all():
                if cells.min() >= known[0] and cells.max() <= known[-1]:
                    places = cells.astype(np.int64, copy=False)
                    return places - np.array(known[0]).astype(np.int64) if known[0] else places
            elif len(known):
                order = np.argsort(known)
                ranks = order[np.searchsorted(known[order][:-1], cells)]
                if (known[ranks] == cells).all():
                    return ranks
        raise UnknownValueError


class Spellings(Codes):
    """Numbers values that may be spelled in several ways, as 3 and 3.0 or TRUE and True are.

    `same` has one form for all the spellings of a value. `values` keeps the first spelling of each.
    """

    def __init__(self, spelled: pl.Series, same: pl.Series) -> None:
        first = same.is_first_distinct()
        super().__init__(spelled.filter(first))
        self._any_spelling = Codes(spelled, None if first.all() else Codes(same.filter(first))(same))

    def __call__(self, column: pl.Series) -> Ints:
        return self._any_spelling(column)
