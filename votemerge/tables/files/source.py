"""What the readers of every file format have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.tables.files.listing import Constants


@dataclass(frozen=True)
class Needs:
    """The little that the reader of a file is told about the columns: enough to recognise the header."""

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

    def with_constants(self, constants: Constants) -> "Opening":
        """Return the same for a file whose folders supply some columns, so that its header need not have them."""

        def numbers(names: Sequence[str]) -> list[int] | None:
            positions = self.needs.numbers([*names, *(name for name in constants if name not in names)])
            return positions and [i for i in positions if i < len(names)]

        return replace(self, needs=replace(self.needs, numbers=numbers))


@dataclass(frozen=True)
class Chunk:
    """A range of a source's bytes or rows. Getting one is cheap; parsing it is left to a thread."""

    start: int
    length: int
    done: float  # the share of the source that lies before its end
    data: memoryview | None = None


class Source(ABC):
    """One file or frame, which is read chunk by chunk."""

    name: str
    header: list[str]
    types: list[pl.DataType]
    size: int  # roughly, in bytes
    decimal = "."
    sep = ""  # of delimited text
    counts_rows = False  # its chunks are measured in rows, not bytes
    rows_per_row = 1  # that it makes of each row of its file; 0 if that varies
    guessed_split = False  # its layout took some headers or models for the splits, although nothing says so
    form = "frame"  # the format, for people
    rowless = False  # it is known to have no rows: the job that wrote it may have failed
    ends_in_number: bool | None = None  # text: whether it ends in a number and no line break, where that is known

    @abstractmethod
    def chunks(self, rows: int) -> Iterator[Chunk]:
        """Yield chunks of about so many rows. They are the same on every call."""

    @abstractmethod
    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        """Return the columns of a chunk at the `wanted` positions.

        Those at the positions in `numbers` may come parsed, or as text. With `quick`, the read may overlook faults
        in the columns that are not wanted.
        """

    def place(self, chunk: Chunk, row: int) -> str:
        """Return the file and the line or row of a chunk's row, for a message."""
        return f"{self.name} row {chunk.start + row + 1}"

    def column_name(self, chunk: Chunk, row: int, name: str) -> str:
        """Return what the file itself calls the column of a cell. It differs from `name` in a reshaped table."""
        return name

    def divide(self, rows: int) -> list["Source"]:
        """Return parts of about so many rows that different machines can read on their own."""
        return [self]


class Blank(Source):
    """A file with nothing in it, not even a header."""

    form, rowless = "empty", True

    def __init__(self, name: str) -> None:
        self.name, self.header, self.types, self.size = name, [], [], 0

    def chunks(self, rows: int) -> Iterator[Chunk]:
        return iter(())

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        return []


@dataclass(frozen=True)
class Input:
    """A source, with what its place among the folders says about it."""

    source: Source
    paths: tuple[str, ...] = ("",)  # several, where small files are read as one
    constants: Constants = field(default_factory=dict)  # columns that the path supplies
    job_finished: bool = False  # a _SUCCESS marker says that its job finished, so having no rows is no failure
