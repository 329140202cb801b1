"""The distinct splits, levels, dimensions, labels and weights of the whole input."""

from dataclasses import dataclass, field

import polars as pl

from votemerge.errors import LimitError
from votemerge.system import limits
from votemerge.tables.batches.periodic import distinct, first_places
from votemerge.tables.batches.reader import CODED
from votemerge.tables.batches.split_index import too_many_splits


@dataclass
class DistinctValues:
    """The number of rows in some input, and for each role in `CODED` a frame of its distinct values."""

    rows: int = 0
    by_role: dict[str, pl.DataFrame] = field(default_factory=dict)

    @staticmethod
    def of(frame: pl.DataFrame) -> "DistinctValues":
        """Return the distinct values of one frame."""
        by_role = {}
        for role in set(CODED) & set(frame.columns):
            if role == "split":
                by_role[role] = distinct(frame[role]).to_frame()
            elif role == "weight":
                by_role[role] = _distinct(frame.select("split", role, "row"))
            else:
                by_role[role] = frame.select(role, "row")[first_places(frame[role])]
        return DistinctValues(frame.height, by_role)

    def add(self, later: "DistinctValues") -> None:
        """Add the values of rows that come later in the input."""
        self.rows += later.rows
        for role, values in later.by_role.items():
            if role in self.by_role:
                values = _distinct(pl.concat([self.by_role[role], values], rechunk=True))
            # A column that is no weight has a value per row; the first of them are enough to say so.
            self.by_role[role] = values.head(limits.SPLITS + 1) if role == "weight" else values
            if role == "split" and values.height > limits.SPLITS:
                raise too_many_splits(values.height)
            if role in ("level", "dim") and values.height > limits.LEVELS:
                raise LimitError(
                    f"the {role} column has more than {limits.LEVELS:,} distinct values, which is the limit\n"
                    "If the column holds something else, name it with --ignore."
                )

    def adds_nothing_to(self, part: "DistinctValues") -> bool:
        """Return whether `part`, which was made from some of the same rows, already has every value."""
        return all(values.height == part.by_role[role].height for role, values in self.by_role.items())


def _distinct(values: pl.DataFrame) -> pl.DataFrame:
    return values.unique([name for name in values.columns if name != "row"], keep="first", maintain_order=True)
