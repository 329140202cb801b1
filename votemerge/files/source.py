"""What the readers of every file format have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from votemerge.messages.report import Report
from votemerge.options.declared import Options


@dataclass(frozen=True)
class Needs:
    """What the reader of a file is told of meaning: enough to find the header."""

    # Given a possible header: the positions of the number columns, or None if it lacks columns that we need.
    numbers: Callable[[Sequence[str]], list[int] | None]
    knows: Callable[[str], object]  # true of a name that has a meaning
    is_long: Callable[[Sequence[str]], bool] = lambda header: False  # then small files with this header may be bundled


@dataclass(frozen=True)
class Opening:
    """What the files of one table are opened with."""

    needs: Needs
    options: Options
    report: Report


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
    counts_rows = False  # its chunks are measured in rows, not bytes
    rows_per_row = 1  # that it makes of each row of its file; 0 if that varies
    form = "frame"  # the format, for people
    rowless = False  # it is known to have no rows: the job that wrote it may have failed
    unfinished: bool | None = None  # text: whether it ends in a number and no line break, where that is known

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

    def column_name(self, chunk: Chunk, row: int, name: str) -> str:
        """What the file itself calls the column of that cell."""
        return name

    def divide(self, rows: int) -> list["Source"]:
        """Parts of about so many rows that can be read on their own, by different machines."""
        return [self]


class Blank(Source):
    """A file with nothing in it, not even a header."""

    form, rowless = "empty", True

    def __init__(self, name: str) -> None:
        self.name, self.header, self.types, self.size = name, [], [], 0

    def chunks(self, rows: int) -> Iterator[Chunk]:
        return iter(())

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), glance: bool = False
    ) -> list[pl.Series]:
        return []
