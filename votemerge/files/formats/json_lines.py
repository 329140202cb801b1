"""JSON Lines. Every value is read as text, as from CSV."""

import json
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import polars as pl

from votemerge.errors import DataError, quoted
from votemerge.files.decoding import BYTES_PER_ROW, Text
from votemerge.files.source import Chunk, Source
from votemerge.report import Report

_HEAD_BYTES = 1 << 18


class JsonLines(Source):
    """The columns are the fields that the first lines have."""

    def __init__(self, text: Text, report: Report) -> None:
        self.name, self.size, self._text = text.name, text.origin.size, text
        first = next(text.chunks(_HEAD_BYTES, text.start))
        self.header = list(dict.fromkeys(field for row in self._objects(first, report) for field in row))
        self.types = [pl.String()] * len(self.header)
        report.detail(f"{self.name}: JSON Lines")

    def chunks(self, rows: int) -> Iterator[Chunk]:
        return self._text.chunks(rows * BYTES_PER_ROW, self._text.start)

    def read(
        self,
        chunk: Chunk,
        wanted: Sequence[int],
        report: Report,
        numbers: Collection[int] = (),
        glance: bool = False,
    ) -> list[pl.Series]:
        names = [self.header[i] for i in wanted]
        lines = self._lines(chunk, report)
        try:
            frame = pl.read_ndjson(lines, schema=dict.fromkeys(names, pl.String))
            if not all(column.has_nulls() for column in frame):
                return [frame[name] for name in names]
        except (pl.exceptions.PolarsError, OSError):
            pass
        # A fault to point at, or the bare Infinity and NaN that Python writes.
        rows = self._objects(chunk, report)
        return [pl.Series([_as_text(row.get(name)) for row in rows], dtype=pl.String) for name in names]

    def place(self, chunk: Chunk, row: int) -> str:
        filled = [i for i, line in enumerate(self._lines(chunk, Report()).split(b"\n")) if line.strip()]
        return f"{self.name} line {self._text.line_at(chunk.start) + filled[row]}"

    def _lines(self, chunk: Chunk, report: Report) -> bytes:
        return self._text.as_utf8(bytes(chunk.data or b""), chunk.start, report)

    def _objects(self, chunk: Chunk, report: Report) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = []
        for line in filter(bytes.strip, self._lines(chunk, report).split(b"\n")):
            try:
                row = json.loads(line, parse_constant=str)
            except (ValueError, RecursionError):
                row = None
            if not isinstance(row, dict):
                raise DataError(
                    f"{self.place(chunk, len(rows))} is not one JSON object: {quoted(line.decode())}\n"
                    "JSON Lines has an object on each line (in pandas, orient='records', lines=True)."
                )
            rows.append(row)
        return rows


def _as_text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value).removesuffix(".0")
