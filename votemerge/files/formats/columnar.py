"""Sources whose columns have types: Parquet and Arrow files, and frames."""

import copy
import os
import re
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from votemerge.errors import DataError, LimitError
from votemerge.files.formats.extensions import plain_column, plain_type
from votemerge.files.formats.row_groups import row_group_starts
from votemerge.files.panics import hushed
from votemerge.files.raw_bytes import Origin
from votemerge.files.source import Chunk, Opening, Source
from votemerge.messages.quoting import printable
from votemerge.messages.report import Report
from votemerge.system import limits
from votemerge.system.scratch import Scratch

# Without these, one column of such a type keeps Polars from opening the file at all.
os.environ.setdefault("POLARS_IMPORT_INTERVAL_AS_STRUCT", "1")
os.environ.setdefault("POLARS_IGNORE_TIMEZONE_PARSE_ERROR", "1")
pl.Config.reload_env_vars()
_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


class Columnar(Source):
    """A column that Polars cannot decode has the type Object, and is read as blank."""

    counts_rows = True

    def __init__(self, name: str, frame: pl.LazyFrame, form: str = "frame", origin: Origin | None = None) -> None:
        self.name, self._frame, self.form = name, frame, form
        self._origin = origin  # a scratch copy lives only as long as its origin
        with self._reading(briefly=True):
            schema = frame.collect_schema()
            if len(schema) > limits.COLUMNS:
                raise LimitError(f"{name} has {len(schema):,} columns; the limit is {limits.COLUMNS:,}")
            self._rows = range(frame.select(pl.len()).collect().item())
            self.header = schema.names()
            self.types = [plain_type(t) if self._decodes(i, t) else pl.Object() for i, t in enumerate(schema.dtypes())]
        self.size = origin.size if origin else 8 * len(self._rows) * len(schema)
        self.rowless = not self._rows
        self.group_starts = row_group_starts(origin, len(self._rows)) if origin and form == "Parquet" else []

    def __len__(self) -> int:
        return len(self._rows)

    def _decodes(self, position: int, dtype: pl.DataType) -> bool:
        if self._origin and (dtype.is_nested() or dtype.is_decimal() or isinstance(dtype, pl.BaseExtension)):
            try:
                self._frame.select(pl.nth(position)).head(1).collect()
            except _FAILURES:
                return False
        return True

    def stretches(self, rows: range, most: int) -> Iterator[range]:
        """Of `most` rows at most, each ending where a row group does, unless that makes it short."""
        start = rows.start
        while start < rows.stop:
            stop = min(start + most, rows.stop)
            if stop < rows.stop and (place := bisect_right(self.group_starts, stop)):
                stop = aligned if (aligned := self.group_starts[place - 1]) > start + most // 4 else stop
            yield range(start, stop)
            start = stop

    def chunks(self, rows: int) -> Iterator[Chunk]:
        for part in self.stretches(self._rows, rows):
            yield Chunk(part.start, len(part), (part.stop - self._rows.start) / len(self._rows))

    def divide(self, rows: int) -> list[Source]:
        parts: list[Source] = []
        for own in self.stretches(self._rows, rows):
            part = copy.copy(self)
            part._rows, part.size = own, self.size * len(own) // len(self._rows)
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
        stored = sorted({i for i in wanted if self._origin is None or self.types[i] != pl.Object})
        with self._reading(briefly=False):
            frame = self._frame.slice(chunk.start, chunk.length).select(pl.nth(stored)).collect()
        blank = pl.repeat(None, chunk.length, dtype=pl.String, eager=True) if len(stored) < len({*wanted}) else None
        return [plain_column(frame[self.header[i]]) if blank is None or i in stored else blank for i in wanted]

    @contextmanager
    def _reading(self, briefly: bool) -> Iterator[None]:
        try:
            with hushed(briefly and self._origin is not None):
                yield
        except _FAILURES as error:
            raise _unreadable(self.name, error, self._origin) from error


def _unreadable(name: str, error: BaseException, origin: Origin | None) -> DataError:
    """Only a file that lacks its closing bytes is known to be damaged."""
    reason = printable(re.sub(r".*(ErrString\(|`Err` value: )", "", str(error).partition("\n")[0])).strip('")')[:200]
    if origin and origin.size > 12 and not next(origin.blocks(6, origin.size - 6))[0].endswith((b"PAR1", b"ARROW1")):
        return DataError(f"{name} is cut short: it lacks its closing bytes\nWrite or copy it again.")
    return DataError(f"{name} cannot be decoded: {reason}\nWrite it again, with only the columns that are needed.")


def _place(origin: Origin) -> str | bytes:
    return origin.place.path_or_bytes() if isinstance(origin.place, Scratch) else origin.place


def open_parquet(origin: Origin, opening: Opening) -> list[Source]:
    origin = origin.decompressed()
    return [
        Columnar(origin.name, pl.scan_parquet(_place(origin), glob=False, hive_partitioning=False), "Parquet", origin)
    ]


def open_arrow(origin: Origin, opening: Opening) -> list[Source]:
    origin = origin.decompressed()
    return [Columnar(origin.name, pl.scan_ipc(_place(origin), glob=False, hive_partitioning=False), "Arrow", origin)]


def open_arrow_stream(origin: Origin, opening: Opening) -> list[Source]:
    """It cannot be read in parts, so it is held in memory."""
    content = origin.whole()
    if not content.endswith(b"\xff\xff\xff\xff\0\0\0\0"):
        raise DataError(f"{origin.name} is cut short: it lacks its closing bytes\nWrite or copy it again.")
    try:
        with hushed(briefly=True):
            return [Columnar(origin.name, pl.read_ipc_stream(content).lazy(), "Arrow stream")]
    except _FAILURES as error:
        raise _unreadable(origin.name, error, None) from error
