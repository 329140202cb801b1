"""JSON: an object on each line, or one array of records, or one object of columns.

Every value is read as text, as from CSV.
"""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import printable, quoted
from votemerge.messages.report import Report
from votemerge.tables.files.decoding import BYTES_PER_ROW, Text
from votemerge.tables.files.formats.columnar import Columnar, check_column_count
from votemerge.tables.files.source import Blank, Chunk, Opening, Source

_HEAD_BYTES = 1 << 16
_SEARCH_BYTES = 1 << 21
_BEGINS_COLUMNS = re.compile(rb'\{\s*"[^"]*"\s*:\s*[\[{]')
_FAILURES = (pl.exceptions.PolarsError, OSError)
# A string, or else a number that Polars refuses: Python's NaN and Infinity, SQLite's 9e999, a very long one.
_STRING_OR_ODD_NUMBER = (
    r'"((?:[^"\\\n]|\\.)*)"|(NaN|-?Infinity|-?\d[\d.]*[eE]\+?[4-9]\d\d+|-?\d[\d.]{38,}(?:[eE][-+]?\d+)?)'
)


def open_json(text: Text, opening: Opening) -> list[Source]:
    """Open JSON in any of its layouts. All but JSON Lines are held in memory."""
    first_line = text.first_bytes.partition(b"\n")[0].strip()
    if not text.first_bytes.startswith(b"[") and not _BEGINS_COLUMNS.match(text.first_bytes) and first_line != b"{":
        return [JsonLines(text, opening.report)]
    content = text.as_utf8(text.whole(), text.start, opening.report)
    try:
        document = json.loads(content, parse_constant=str, parse_int=str, parse_float=lambda n: n.removesuffix(".0"))
    except (ValueError, RecursionError) as error:
        if content.lstrip().startswith(b"{") and getattr(error, "msg", "") == "Extra data":
            return [JsonLines(text, opening.report)]
        raise DataError(
            f"{text.name} is not whole JSON: {printable(str(error))[:200]}\nWrite or copy it again."
        ) from None
    if not (columns := _columns(text.name, document)):
        return [Blank(text.name)]
    frame = pl.DataFrame(
        {name: pl.Series([*map(_as_text, values)], dtype=pl.String) for name, values in columns.items()}
    )
    return [Columnar(text.name, frame.lazy(), "JSON")]


def _columns(name: str, document: Any) -> dict[str, list[object]]:
    """Return the columns of parsed JSON: an object of lists, pandas' object of objects, or records."""
    if isinstance(document, dict):
        sizes = {len(values) if isinstance(values, list | dict) else None for values in document.values()}
        if len(sizes) == 1 and None not in sizes:
            index = [*first] if isinstance(first := next(iter(document.values())), dict) else []
            return {key: v if isinstance(v, list) else [v.get(row) for row in index] for key, v in document.items()}
    rows = [document] if isinstance(document, dict) else document
    if odd := [i for i, row in enumerate(rows) if not isinstance(row, dict)]:
        raise DataError(f"{name} row {odd[0] + 1} is not a JSON object\nWrite an array of records.")
    fields = dict.fromkeys(chain.from_iterable(rows))
    check_column_count(name, len(fields))
    return {field: [row.get(field) for row in rows] for field in fields}


def _as_text(value: object) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value).removesuffix(".0")


class JsonLines(Source):
    """The columns are the fields that any line has, so the whole file is searched for them when it is opened.

    Polars turns every value into text. A second parser would write some numbers differently, and so split a key.
    """

    def __init__(self, text: Text, report: Report) -> None:
        self.name, self.size, self._text = text.name, text.origin.size, text
        self.form, self.header = "JSON Lines", []
        head = next(text.chunks(_HEAD_BYTES, text.start))
        for chunk in chain([head], text.chunks(_SEARCH_BYTES, head.start + head.length)):
            if self._may_have_new_fields(self._lines(chunk, report)):
                self.header = [*dict.fromkeys(chain(self.header, self._fields(chunk, report)))]
                check_column_count(self.name, len(self.header))
        self.types = [pl.String()] * len(self.header)

    def _may_have_new_fields(self, lines: bytes) -> bool:
        """Compare the count of all names before a colon with that of the known ones, which is faster than parsing."""
        if not 0 < len(self.header) <= 1000:
            return True
        text = pl.Series([lines.decode()]).str
        known = "|".join(pl.escape_regex(json.dumps(name, ensure_ascii=False)) for name in self.header)
        return text.count_matches(r'"\s*:').item() != text.count_matches(rf"[{{,]\s*(?:{known})\s*:").item()

    def _fields(self, chunk: Chunk, report: Report) -> list[str]:
        if self.header:  # the first lines go to Python, which is faster than Polars if the fields are very many
            with suppress(*_FAILURES):
                return pl.scan_ndjson(self._lines(chunk, report), infer_schema_length=None).collect_schema().names()
        return [*dict.fromkeys(chain.from_iterable(self._objects(chunk, report)))]

    def chunks(self, rows: int) -> Iterator[Chunk]:
        return self._text.chunks(rows * BYTES_PER_ROW, self._text.start)

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        names = [self.header[i] for i in wanted]
        lines, schema = self._lines(chunk, report), dict.fromkeys(names, pl.String)
        if not lines.strip():
            return [pl.Series(dtype=pl.String) for _ in names]
        try:
            frame = pl.read_ndjson(lines, schema=schema)
        except _FAILURES:
            quoted_numbers = pl.Series([lines.decode()]).str.replace_all(_STRING_OR_ODD_NUMBER, '"${1}${2}"')
            try:
                frame = pl.read_ndjson(quoted_numbers.item().encode(), schema=schema)
            except _FAILURES as error:
                self._objects(chunk, report)  # names the line, if Python's parser finds a fault too
                raise DataError(
                    f"{self.name} cannot be read as JSON Lines: {printable(str(error))[:200]}\nWrite it as CSV."
                ) from error
        return [frame[name] for name in names]

    def place(self, chunk: Chunk, row: int) -> str:
        filled = [i for i, line in enumerate(self._lines(chunk, Report()).split(b"\n")) if line.strip()]
        return f"{self.name} line {self._text.line_at(chunk.start) + filled[row]}"

    def _lines(self, chunk: Chunk, report: Report) -> bytes:
        return self._text.as_utf8(bytes(chunk.data or b""), chunk.start, report)

    def _objects(self, chunk: Chunk, report: Report) -> list[dict[str, Any]]:
        """Parse a chunk line by line, and raise an error at the first line that is not an object."""
        rows: list[dict[str, Any]] = []
        for line in filter(bytes.strip, self._lines(chunk, report).split(b"\n")):
            try:
                row = json.loads(line.decode())
            except (ValueError, RecursionError):
                row = None
            if not isinstance(row, dict):
                raise DataError(
                    f"{self.place(chunk, len(rows))} is not one JSON object: {quoted(line.decode())}\n"
                    "JSON Lines has an object on each line (in pandas, orient='records', lines=True)."
                )
            rows.append(row)
        return rows
