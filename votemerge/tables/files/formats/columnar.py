"""Sources whose columns have types: Parquet and Arrow files, and frames."""

import copy
import os
import pickle
import re
import sys
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext

import polars as pl

from votemerge.errors import DataError, LimitError
from votemerge.messages.quoting import printable
from votemerge.messages.report import Report
from votemerge.system import limits
from votemerge.system.scratch import Scratch
from votemerge.tables.files.formats.extensions import plain_column, plain_type
from votemerge.tables.files.panics import UNUSUAL_TYPE_SETTINGS, silenced_panics
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.files.source import Chunk, Source

_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)
_CHILD_PROGRAM = "from votemerge.tables.files.formats.columnar import serve_parent; serve_parent()"


class Columnar(Source):
    """A source that Polars reads by row number. A column that it cannot decode has the type Object, and is blank."""

    counts_rows = True

    def __init__(self, name: str, frame: pl.LazyFrame, form: str = "frame", origin: Origin | None = None) -> None:
        self.name, self._frame, self.form = name, frame, form
        self._origin = origin  # of a frame that is not in memory; a scratch copy lives only as long as its origin
        with _decoding(name, origin):
            schema = frame.collect_schema()
            check_column_count(name, len(schema))
            self._rows = range(frame.select(pl.len()).collect().item())
            self.header = schema.names()
            self.types = [plain_type(t) if self._decodes(i, t) else pl.Object() for i, t in enumerate(schema.dtypes())]
        self.size = origin.size if origin else 8 * len(self._rows) * len(schema)
        self.rowless = not self._rows
        self.group_starts: list[int] = []  # the first row of each row group, where they are known
        self.faults: dict[int, DataError] = {}  # by position, of the columns that a child process failed to read

    def __len__(self) -> int:
        return len(self._rows)

    def _decodes(self, position: int, dtype: pl.DataType) -> bool:
        if self._origin and (dtype.is_nested() or dtype.is_decimal() or isinstance(dtype, pl.BaseExtension)):
            try:
                self._frame.select(pl.nth(position)).head(1).collect()
            except _FAILURES:
                return False
        return True

    def row_ranges(self, rows: range, most: int) -> Iterator[range]:
        """Cut `rows` into ranges of `most` rows at most. Each ends with a row group, unless that makes it short."""
        start = rows.start
        while start < rows.stop:
            stop = min(start + most, rows.stop)
            if stop < rows.stop and (place := bisect_right(self.group_starts, stop)):
                stop = aligned if (aligned := self.group_starts[place - 1]) > start + most // 4 else stop
            yield range(start, stop)
            start = stop

    def chunks(self, rows: int) -> Iterator[Chunk]:
        for part in self.row_ranges(self._rows, rows):
            yield Chunk(part.start, len(part), (part.stop - self._rows.start) / len(self._rows))

    def divide(self, rows: int) -> list[Source]:
        parts: list[Source] = []
        for stretch in self.row_ranges(self._rows, rows):
            part = copy.copy(self)
            part._rows, part.size = stretch, self.size * len(stretch) // len(self._rows)
            parts.append(part)
        return parts or [self]

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        if damaged := self.faults.keys() & wanted:
            raise self.faults[min(damaged)]
        # By position: to pl.col, a name such as ^a$ is a pattern.
        stored = sorted({i for i in wanted if self._origin is None or self.types[i] != pl.Object})
        with _decoding(self.name, self._origin):
            frame = self._frame.slice(chunk.start, chunk.length).select(pl.nth(stored)).collect()
        blank = pl.repeat(None, chunk.length, dtype=pl.String, eager=True) if len(stored) < len({*wanted}) else None
        return [plain_column(frame[self.header[i]]) if blank is None or i in stored else blank for i in wanted]


def check_column_count(name: str, n_columns: int) -> None:
    """Refuse a table that has more columns than the limit."""
    if n_columns > limits.COLUMNS:
        raise LimitError(f"{name} has {n_columns:,} columns; the limit is {limits.COLUMNS:,}")


def open_columnar(origin: Origin, form: str) -> Columnar:
    """Open one uncompressed input whose `form` is "Parquet", "Arrow" or "Arrow stream"."""
    try:
        return _open_here(origin, form)
    except DataError as error:
        asks_for_setting = any(name in str(error.__cause__) for name in UNUSUAL_TYPE_SETTINGS)
        if asks_for_setting and (source := _open_in_child_process(origin, form)):
            return source
        raise


def _open_here(origin: Origin, form: str) -> Columnar:
    place = origin.place.path_or_bytes() if isinstance(origin.place, Scratch) else origin.place
    if form == "Arrow stream":
        with _decoding(origin.name, None):
            frame = pl.read_ipc_stream(place)
        return Columnar(origin.name, frame.lazy(), form)
    scan = pl.scan_parquet if form == "Parquet" else pl.scan_ipc
    return Columnar(origin.name, scan(place, glob=False, hive_partitioning=False), form, origin)


def _open_in_child_process(origin: Origin, form: str) -> Columnar | None:
    """Have a child process read a table with unusual types, as the command line would. Return None if it fails.

    Polars opens such a table only under certain environment variables, which a library must not set in its host.
    """
    import subprocess

    environment = {**os.environ, **UNUSUAL_TYPE_SETTINGS, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    command, request = [sys.executable, "-P", "-c", _CHILD_PROGRAM], pickle.dumps((origin.name, origin.whole(), form))
    child = subprocess.run(command, input=request, capture_output=True, env=environment, check=False)
    if child.returncode:
        return None
    frame, types, faults = pickle.loads(child.stdout)
    source = Columnar(origin.name, frame.lazy(), form)
    source.types, source.faults = types, faults
    return source


def serve_parent() -> None:
    """Be that child process: send back the table in plain types, those types, and each damaged column's error."""
    name, content, form = pickle.load(sys.stdin.buffer)
    source = _open_here(Origin(name, content, len(content)), form)
    columns, faults = [], {}
    for position, header in enumerate(source.header):
        try:
            (column,) = source.read(Chunk(0, len(source), 1), [position], Report())
        except DataError as error:
            column, faults[position] = pl.repeat(None, len(source), eager=True), error
        columns.append(column.alias(header))
    pickle.dump((pl.DataFrame(columns), source.types, faults), sys.stdout.buffer)


@contextmanager
def _decoding(name: str, origin: Origin | None) -> Iterator[None]:
    """Turn Polars' failures into errors of our own, and check that the file has not changed."""
    with origin.unchanged() if origin else nullcontext():
        try:
            with silenced_panics():
                yield
        except _FAILURES as error:
            if origin and not origin.stored_bytes(-6, 6).endswith((b"PAR1", b"ARROW1")):
                raise DataError(f"{name} is cut short: it lacks its closing bytes\nWrite or copy it again.") from error
            reason = re.sub(r".*(ErrString\(|`Err` value: )", "", str(error).partition("\n")[0]).strip('")')
            raise DataError(
                f"{name} cannot be decoded: {printable(reason)[:200]}\n"
                "Write it again, with only the columns that are needed."
            ) from error
