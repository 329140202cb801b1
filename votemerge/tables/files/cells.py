"""Splitting untidy delimited text into cells: padding, aligned spaces, stray and escaped quotes."""

import re
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import polars as pl

from votemerge.stats.arrays import Bools, Ints

PADDING = " \t\r\xa0\ufeff"
_DOUBLED = r'"(?:[^"]|"")*"'
_ESCAPED = r'"(?:[^"\\]|\\[\s\S])*"'  # R's write.table writes \" by default


@dataclass(frozen=True)
class Records:
    """The records of some text that are not blank."""

    text: pl.Series
    line: Ints  # from 0
    count: Ints  # of cells
    start: Ints  # in `cells`
    cells: pl.Series  # without padding and quotes; null where empty
    unclosed: Bools  # per cell: it opens a quote that does not close where the cell ends

    @cached_property
    def texts(self) -> list[str]:
        return self.text.to_list()

    @cached_property
    def rows(self) -> list[list[str]]:
        """The cells of every record, as Python lists. This is slow, so use it for a few records only."""
        cells = self.cells.fill_null("").to_list()
        return [cells[start : start + n] for start, n in zip(self.start.tolist(), self.count.tolist(), strict=True)]

    def column(self, index: int) -> pl.Series:
        """Return the cell at a position in every record. All the records must be that long."""
        return self.cells.gather(self.start + index)

    def row(self, index: int) -> list[str]:
        """Return one record's cells."""
        return self.cells.slice(int(self.start[index]), int(self.count[index])).fill_null("").to_list()

    def count_cells(self, flags: Bools) -> Ints:
        """Return how many cells of each record are flagged. `flags` has an entry for each of `cells`."""
        before = np.append(0, np.cumsum(flags))
        return before[self.start + self.count] - before[self.start]

    def any_cell(self, flags: Bools) -> Bools:
        """Return whether each record has a flagged cell."""
        return self.count_cells(flags) > 0

    def pick(self, rows: Bools) -> "Records":
        """Return the records that are marked in `rows`."""
        return Records(
            self.text.filter(rows), self.line[rows], self.count[rows], self.start[rows], self.cells, self.unclosed
        )


def _grammar(sep: str) -> tuple[str, str, str]:
    """Return the patterns of a quoted cell with its padding, a bare cell and a separator."""
    if sep == " ":
        return f"(?:{_DOUBLED}|{_ESCAPED})", r"[^ \t\n]*", r"[ \t]+"
    mark, pad = f"\\x{ord(sep):02x}", "[ \xa0]*" if sep == "\t" else "[ \t\xa0]*"
    return f"{pad}(?:{_DOUBLED}|{_ESCAPED}){pad}", f"[^{mark}\\n]*", mark


@cache
def _record_pattern(sep: str) -> re.Pattern[str]:
    quoted, bare, between = _grammar(sep)
    # Possessive repeats: a quote that never closes must not cost a backtracking frame per character.
    cell = f"(?>{quoted.replace(')*', ')*+')}(?={between}|\\r*\\n)|{bare})"
    return re.compile(f"{cell}(?:{between}{cell})*+\\r*\\n")


def last_record_end(data: bytes, sep: str) -> int:
    """Return where the last whole record ends: just after the last line feed that is not inside quotes."""
    end = data.rfind(b"\n") + 1
    if b'"' not in data or np.count_nonzero(np.frombuffer(data, np.uint8, end) == ord('"')) % 2 == 0:
        return end
    # A quote is open, or one stands inside a bare cell. Only an open one keeps its record from being whole.
    text = data[:end].decode("latin-1")
    records = _record_pattern(sep).findall(text)
    opening = re.compile(f'(?:^|{_grammar(sep)[2]}) *"(?:[^"]|"")*+\\Z')
    start = end
    for record in reversed(records):
        start -= len(record)
        if '"' in record and opening.search(record):
            return start
        if '"' in record.replace('""', ""):
            break
    return end


def split_records(text: str, sep: str) -> Records:
    """Split text into records and cells, leaving out blank lines and the rules of Markdown tables."""
    text = text.rstrip("\r\n") + "\n"
    has_quotes = '"' in text
    if has_quotes:
        raw = pl.Series(_record_pattern(sep).findall(text), dtype=pl.String)
        lines = raw.str.count_matches("\n", literal=True).to_numpy().astype(np.int64)
        line = np.cumsum(lines) - lines
    else:
        raw = pl.Series([text]).str.split("\n").explode()
        line = np.arange(len(raw))
    raw = raw.str.strip_chars((PADDING if sep == " " else PADDING.replace(sep, "")) + "\n")
    # Empty lines, a spreadsheet's empty rows, and the rule under a Markdown table's header.
    filled = raw.str.contains(f'[^\\s"\\x{ord(sep):02x}]') & ~raw.str.contains(r"^[|:+ ]*(?:[-=]{3,}[|:+ ]*)+$")
    raw, line = raw.filter(filled), line[filled.to_numpy()]
    if has_quotes or sep == " ":
        quoted, bare, between = _grammar(sep)
        lists = (raw + sep).str.extract_all(f"{quoted}{between}|{bare}{between}")
        cells = lists.explode(empty_as_null=False).str.strip_suffix(sep)
    else:
        lists = raw.str.split(sep)
        cells = lists.explode(empty_as_null=False)
    count = lists.list.len().to_numpy().astype(np.int64)
    cell = pl.col("cell")
    frame = pl.DataFrame({"cell": cells.str.strip_chars(PADDING)})
    frame = _unquoted(frame) if has_quotes else frame.with_columns(unclosed=False)
    cells = frame.select(pl.when(cell != "").then(cell)).to_series()
    return Records(raw, line, count, np.cumsum(count) - count, cells, frame["unclosed"].to_numpy())


def _unquoted(frame: pl.DataFrame) -> pl.DataFrame:
    """Return each `cell` without its quotes, and whether it has an `unclosed` one."""
    cell, doubled, escaped = pl.col("cell"), pl.col("doubled"), pl.col("escaped")
    inner = cell.str.strip_prefix('"').str.strip_suffix('"')
    return frame.with_columns(
        doubled=cell.str.contains(f"^{_DOUBLED}$"), escaped=cell.str.contains(f"^{_ESCAPED}$")
    ).select(
        cell=pl.when(doubled)
        .then(inner.str.replace_all('""', '"', literal=True))
        .when(escaped)
        .then(inner.str.replace_all('\\"', '"', literal=True))
        .otherwise(cell),
        unclosed=cell.str.starts_with('"') & ~doubled & ~escaped,
    )
