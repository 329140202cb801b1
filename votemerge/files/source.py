"""What the readers of every file format have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from votemerge.report import Report


@dataclass(frozen=True)
class Needs:
    """What the reader of a file is told of meaning: enough to find the header."""

    # Given a possible header: the positions of the number columns, or None if it lacks columns that we need.
    numbers: Callable[[Sequence[str]], list[int] | None]
    knows: Callable[[str], object]  # true of a name that has a meaning


@dataclass(frozen=True)
class Chunk:
    """A stretch of a source, in bytes or rows. Getting one is cheap; parsing it is left to a thread."""

    start: int
    length: int
    done: float  # the share of the source that lies before its end
    data: memoryview | None = None


class Source(ABC):
    """One file or frame."""

    name: str
    header: list[str]
    types: list[pl.DataType]
    size: int  # roughly, in bytes
    decimal = "."

    @abstractmethod
    def chunks(self, rows: int) -> Iterator[Chunk]:
        """Stretches of about so many rows: the same ones on every call."""

    @abstractmethod
    def read(
        self,
        chunk: Chunk,
        wanted: Sequence[int],
        report: Report,
        numbers: Collection[int] = (),
        glance: bool = False,
    ) -> list[pl.Series]:
        """The wanted columns. The `numbers` may come parsed, or as text.

        A `glance` need not notice faults in the other columns.
        """

    def place(self, chunk: Chunk, row: int) -> str:
        """Where a row of the chunk stands, for a message."""
        return f"{self.name} row {chunk.start + row + 1}"

    def divide(self, rows: int) -> list["Source"]:
        """Parts of about so many rows that can be read on their own, by different machines."""
        return [self]
