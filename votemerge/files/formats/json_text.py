"""JSON: an object on each line, or one array of records, or one object of columns.

Every value is read as text, as from CSV.
"""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import Any

import polars as pl

from votemerge.errors import DataError
from votemerge.files.decoding import BYTES_PER_ROW, Text
from votemerge.files.formats.columnar import Columnar
from votemerge.files.source import Blank, Chunk, Opening, Source
from votemerge.messages.quoting import printable, quoted
from votemerge.messages.report import Report

_HEAD_BYTES = 1 << 18
_BEGINS_COLUMNS = re.compile(rb'\{\s*"[^"]*"\s*:\s*[\[{]')


def open_json(text: Text, opening: Opening) -> list[Source]:
    first_line = text.first_bytes.partition(b"\n")[0].strip()
    if text.first_bytes.startswith(b"{") and not _BEGINS_COLUMNS.match(text.first_bytes) and first_line != b"{":
        return [JsonLines(text, opening.report)]
    content = text.as_utf8(text.whole(), text.start, opening.report)
    try:
        found = json.loads(content, parse_constant=str, parse_int=str, parse_float=lambda n: n.removesuffix(".0"))
    except (ValueError, RecursionError) as error:
        if content.lstrip().startswith(b"{") and getattr(error, "msg", "") == "Extra data":
            return [JsonLines(text, opening.report)]
        raise DataError(
            f"{text.name} is not whole JSON: {printable(str(error))[:200]}\nWrite or copy it again."
        ) from None
    if (
        isinstance(found, dict)
        and len(sizes := {len(v) if isinstance(v, list | dict) else -1 for v in found.values()}) == 1
        and min(sizes) >= 0
    ):
        index = [*first] if isinstance(first := next(iter(found.values())), dict) else []
        columns = {name: v if isinstance(v, list) else [v.get(row) for row in index] for name, v in found.items()}
    else:
        rows = [found] if isinstance(found, dict) else found
        if odd := [i for i, row in enumerate(rows) if not isinstance(row, dict)]:
            raise DataError(f"{text.name} row {odd[0] + 1} is not a JSON object\nWrite an array of records.")
        columns = {name: [row.get(name) for row in rows] for name in dict.fromkeys(chain.from_iterable(rows))}
    if not columns:
        return [Blank(text.name)]
    frame = pl.DataFrame(
        {name: pl.Series([*map(_as_text, values)], dtype=pl.String) for name, values in columns.items()}
    )
    return [Columnar(text.name, frame.lazy(), "JSON")]


class JsonLines(Source):
    """The columns are the fields that the first lines have."""

    def __init__(self, text: Text, report: Report) -> None:
        self.name, self.size, self._text = text.name, text.origin.size, text
        self.form = "JSON Lines"
        first = next(text.chunks(_HEAD_BYTES, text.start))
        self.header = list(dict.fromkeys(field for row in self._objects(first, report) for field in row))
        self.types = [pl.String()] * len(self.header)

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


def _as_text(value: object) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value).removesuffix(".0")
