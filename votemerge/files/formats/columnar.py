"""Sources whose columns have types: Parquet files, and Polars and pandas frames."""

import copy
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from votemerge import limits
from votemerge.errors import DataError, LimitError, printable
from votemerge.files.raw_bytes import Origin
from votemerge.files.source import Chunk, Source
from votemerge.report import Report
from votemerge.scratch import Scratch


class Columnar(Source):
    def __init__(self, name: str, frame: pl.LazyFrame, origin: Origin | None = None) -> None:
        self.name, self._frame = name, frame
        self._origin = origin  # a scratch copy lives only as long as its origin
        with self._reading():
            schema = frame.collect_schema()
            if len(schema) > limits.COLUMNS:
                raise LimitError(f"{name} has {len(schema):,} columns; the limit is {limits.COLUMNS:,}")
            self._rows = range(frame.select(pl.len()).collect().item())
        self.header, self.types = schema.names(), schema.dtypes()
        self.size = origin.size if origin else 8 * len(self._rows) * len(schema)

    def chunks(self, rows: int) -> Iterator[Chunk]:
        for first in range(0, len(self._rows), rows):
            part = self._rows[first : first + rows]
            yield Chunk(part.start, len(part), (first + len(part)) / len(self._rows))

    def divide(self, rows: int) -> list[Source]:
        parts: list[Source] = []
        for first in range(0, len(self._rows), rows):
            part = copy.copy(self)
            part._rows = self._rows[first : first + rows]
            part.size = self.size * len(part._rows) // len(self._rows)
            parts.append(part)
        return parts or [self]

    def read(
        self,
        chunk: Chunk,
        wanted: Sequence[int],
        report: Report,
        numbers: Collection[int] = (),
        glance: bool = False,
    ) -> list[pl.Series]:
        # By position: to pl.col, a name such as ^a$ is a pattern.
        with self._reading():
            frame = self._frame.slice(chunk.start, chunk.length).select(pl.nth(sorted(set(wanted)))).collect()
        return [frame[self.header[i]] for i in wanted]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            reason = printable(str(error).splitlines()[0])[:200]
            raise DataError(f"{self.name} is cut short or damaged: {reason}\nWrite or copy it again.") from error


def parquet_source(origin: Origin) -> Source:
    origin = origin.decompressed()
    place = origin.place.path_or_bytes() if isinstance(origin.place, Scratch) else origin.place
    return Columnar(origin.name, pl.scan_parquet(place, glob=False, hive_partitioning=False), origin)


def is_frame(value: object) -> bool:
    return isinstance(value, pl.DataFrame | pl.LazyFrame) or hasattr(value, "reset_index")


def frame_source(frame: Any, name: str = "the frame") -> Source:
    """A lazy frame is collected: its row order might differ from one pass to the next."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    return Columnar(name, (frame if isinstance(frame, pl.DataFrame) else _from_pandas(frame)).lazy())


def _from_pandas(frame: Any) -> pl.DataFrame:
    """With the index as columns, as to_csv would write it; and without the need for pyarrow."""
    columns = [
        (f"__index_level_{i}__" if name is None else str(name), frame.index.get_level_values(i).to_series())
        for i, name in enumerate(frame.index.names)
        if name is None or name not in frame.columns
    ]
    if type(frame.index).__name__ == "RangeIndex" and frame.index.name is None:
        columns = []
    columns += [(str(name), column) for name, column in frame.items()]
    if len({name for name, _ in columns}) < len(columns):
        raise DataError("the frame has two columns of one name\nRename or drop one of them.")
    converted = []
    for name, column in columns:
        values = column.to_numpy()
        if values.dtype == object or column.hasnans:
            values = column.astype(object).where(column.notna(), None).tolist()
        converted.append(pl.Series(name, values, strict=False))
    return pl.DataFrame(converted)
