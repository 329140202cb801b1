"""The distinct splits, levels, dimensions, labels and weights of the whole input."""

from dataclasses import dataclass, field

import polars as pl

from votemerge import limits
from votemerge.errors import LimitError
from votemerge.splits.roster import too_many_splits
from votemerge.tables.reader import CODED


@dataclass
class Census:
    rows: int = 0
    found: dict[str, pl.DataFrame] = field(default_factory=dict)

    @staticmethod
    def of(frame: pl.DataFrame) -> "Census":
        found = {}
        for role in set(CODED) & set(frame.columns):
            if role == "split":
                found[role] = frame[role].unique().to_frame()
            elif role == "weight":
                found[role] = _distinct(frame.select("split", role, "row"))
            else:
                found[role] = frame.select(role, "row")[frame[role].arg_unique()]
        return Census(frame.height, found)

    def add(self, later: "Census") -> None:
        self.rows += later.rows
        for role, found in later.found.items():
            if role in self.found:
                found = _distinct(pl.concat([self.found[role], found], rechunk=True))
            # A column that is no weight has a value per row; the first of them are enough to say so.
            self.found[role] = found.head(limits.SPLITS + 1) if role == "weight" else found
            if role == "split" and found.height > limits.SPLITS:
                raise too_many_splits(found.height)
            if role in ("level", "dim") and found.height > limits.LEVELS:
                raise LimitError(
                    f"the {role} column has more than {limits.LEVELS:,} distinct values, which is the limit\n"
                    "If the column is something else, pass --ignore with its name."
                )


def _distinct(found: pl.DataFrame) -> pl.DataFrame:
    return found.unique([name for name in found.columns if name != "row"], keep="first", maintain_order=True)
