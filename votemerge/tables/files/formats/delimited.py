"""CSV and its relatives. Polars parses every chunk that is plain; `cells.split_records` takes the rest."""

import copy
import re
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.system import limits
from votemerge.tables.files.cells import PADDING, Records, last_record_end, split_records
from votemerge.tables.files.decoding import BYTES_PER_ROW, Text
from votemerge.tables.files.dialect import LaterHeaders, find_dialect
from votemerge.tables.files.numbers import parse_numbers, warn_of_decimal_mark, without_thousands
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.files.source import Blank, Chunk, Opening, Source

_HEAD_BYTES = 1 << 16
_HEAD_LINES = 20
_DROPPED_ZEROS = 3  # the most that a number that was not cut is thought to have lost at its end
_COMMENT = re.compile(rb"\n[ \t]*[#%]")
_BLANK = b" \t\r\n"


class DividedInQuotesError(Exception):
    """A part from `divide` ends inside a quoted cell, so the file has to be read in one go."""


def open_delimited(text: Text, opening: Opening) -> list[Source]:
    """Open delimited text, finding its header and its dialect in the first lines."""
    skipped, head = _head(text)
    return [Delimited(text, skipped, head, opening)] if head else [Blank(text.name)]


def _head(text: Text) -> tuple[int, bytes]:
    """Return where the first lines begin, and those lines. Any number of blank ones before them is passed over."""
    start, head = text.start, b""
    for chunk in text.chunks(_HEAD_BYTES, text.start):
        head += chunk.data or b""
        if not head.translate(None, _BLANK):
            start, head = chunk.start + chunk.length, b""
        elif head.count(b"\n") > _HEAD_LINES or len(head) > limits.LINE_BYTES:
            break
    return start, head


class Delimited(Source):
    """A file of delimited text. Its chunks are ranges of bytes that end with a record."""

    def __init__(self, text: Text, start: int, head: bytes, opening: Opening) -> None:
        self.name, self.size, self._text = text.name, text.origin.size, text
        options, report = opening.options, opening.report
        decoded = text.as_utf8(head, start, report).decode()
        self.dialect = dialect = find_dialect(self.name, decoded, opening.needs, options.sep, options.decimal)
        self.header, self.decimal, self.sep = dialect.header, dialect.decimal, dialect.sep
        self._decimal_is_given = options.decimal is not None
        self.types = [pl.String()] * len(self.header)
        rows = head.split(b"\n", dialect.rows_line)[-1]
        self._start: int = start + len(head) - len(rows)
        self._usual_lengths = [*map(len, self._last_cells(rows[:2000])[:-1])]
        self._stop: int | None = None
        self._names = [f"c{i}" for i in range(len(self.header))]
        self._later = LaterHeaders(dialect, self._names)
        self.form = f"{text.encoding} text, {dialect}"
        if len(head) < _HEAD_BYTES and next(text.chunks(_HEAD_BYTES, start + len(head)), None) is None:
            self.rowless = dialect.rowless and opening.needs.numbers(self.header) is not None
            last = next(text.chunks(_HEAD_BYTES + 1, start + max(0, len(head) - 2)), None)
            ends_openly = last is not None and len(last.data or b"") > last.length
            self.ends_in_number = ends_openly and len(self.header) - 1 in dialect.numbers
        if dialect.doubtful_cell:
            warn_of_decimal_mark(self.name, dialect.doubtful_cell, self.decimal, report)
        if dialect.row_names:
            report.note(f"{self.name}: the header is one name short, so the first column is read as row names")

    def content(self) -> bytes:
        """Return all the file's bytes."""
        return self._text.origin.whole()

    def plain_header(self) -> bytes | None:
        """Return the header line if any file that begins with it can be read with this dialect, and else None."""
        dialect = self.dialect
        simple = dialect.sep in ",\t" and dialect.decimal == "." and dialect.rows_line == 1 and not dialect.row_names
        if not (simple and self._text.seekable and self.ends_in_number is not True and not self.rowless):
            return None
        content = self.content()
        return content[: self._start] if content.endswith(b"\n") else None

    def with_origin(self, origin: Origin) -> "Delimited":
        """Return the source of another file that has the same `plain_header`."""
        other = copy.copy(self)
        other.name, other.size, other._text = origin.name, origin.size, self._text.with_origin(origin)
        return other

    def chunks(self, rows: int) -> Iterator[Chunk]:
        cut = partial(last_record_end, sep=self.dialect.sep)
        for chunk in self._text.chunks(rows * BYTES_PER_ROW, self._start, self._stop, cut):
            if chunk.start + chunk.length == self._stop and cut(bytes(chunk.data or b"")) != chunk.length:
                raise DividedInQuotesError
            yield chunk

    def divide(self, rows: int) -> list[Source]:
        if not self._text.seekable:
            return [self]
        cuts, step = [self._start], rows * BYTES_PER_ROW
        with self._text.origin.stored() as stream:
            while stream.seek(cuts[-1] + step) + len(stream.readline(limits.LINE_BYTES)) < self.size:
                cuts.append(stream.tell())
        parts: list[Source] = []
        for start, stop in pairwise([*cuts, None]):
            part = copy.copy(self)
            part._start, part._stop, part.size = start or 0, stop, (stop or self.size) - (start or 0)
            parts.append(part)
        return parts

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        if not (chunk := self._filled(chunk)).data:
            return [pl.Series(dtype=pl.String) for _ in wanted]
        data = self._text.as_utf8(self._headed(chunk.data), chunk.start, report, skipped_lines=1)
        if len(chunk.data) > chunk.length and not quick:
            self._check_ending(data, report)
        if (columns := self._tidy(data, wanted, numbers, quick)) is None:
            columns = [*map(self._records(chunk, report).column, wanted)]
        return self._without_thousands(columns, wanted, numbers)

    def _without_thousands(
        self, columns: list[pl.Series], wanted: Sequence[int], numbers: Collection[int]
    ) -> list[pl.Series]:
        """Return the columns, with 1,234 as 1234 in those of numbers if the user has said which mark is which."""
        positions = {*numbers, *self.dialect.numbers} if self._decimal_is_given else ()
        return [
            without_thousands(column, self.decimal) if i in positions and column.dtype == pl.String else column
            for i, column in zip(wanted, columns, strict=True)
        ]

    def _filled(self, chunk: Chunk) -> Chunk:
        """Return a chunk without long runs of empty rows at its ends, which cost as much to parse as full ones."""
        blank, view = _BLANK + self.dialect.sep.encode(), chunk.data or memoryview(b"")
        if bytes(view[:256]).strip(blank) and bytes(view[-256:]).strip(blank):
            return chunk
        data = bytes(view)
        if not data.translate(None, blank):
            return Chunk(chunk.start, 0, chunk.done)
        start = data.rfind(b"\n", 0, len(data) - len(data.lstrip(blank))) + 1
        stop = data.index(b"\n", len(data.rstrip(blank))) + 1
        return Chunk(chunk.start + start, min(stop, chunk.length) - start, chunk.done, view[start:stop])

    def read_tidy(
        self, rows: bytes, wanted: Sequence[int], numbers: Collection[int], quick: bool
    ) -> list[pl.Series] | None:
        """Parse rows of this dialect that come from elsewhere. Return None unless they are tidy UTF-8."""
        columns = self._tidy(self._headed(rows), wanted, numbers, quick)
        return columns and self._without_thousands(columns, wanted, numbers)

    def _headed(self, rows: bytes | memoryview) -> bytes:
        """Put a header of our own before rows, so that Polars cannot take them for a byte-order mark or zlib data."""
        return b"".join((self.dialect.sep.join(self._names).encode(), b"\n", rows))

    def _tidy(
        self, data: bytes, wanted: Sequence[int], numbers: Collection[int], quick: bool
    ) -> list[pl.Series] | None:
        """Parse rows with Polars, trying the fastest way first. Return None if it cannot be trusted with them."""
        if self._untidy(data):
            return None
        columns = self._read_plain(data, wanted, only=wanted, as_floats=()) if quick else None
        if columns is None and numbers and (self.decimal == "." or b"." not in data):
            columns = self._read_plain(data, wanted, only=None, as_floats=numbers)
        return self._read_plain(data, wanted, only=None, as_floats=()) if columns is None else columns

    def place(self, chunk: Chunk, row: int) -> str:
        chunk = self._filled(chunk)
        return self._line(chunk, self._records(chunk, Report()).line[row])

    def _line(self, chunk: Chunk, line: int) -> str:
        return f"{self.name} line {self._text.line_at(chunk.start) + line}"

    def _untidy(self, data: bytes) -> bool:
        """Return whether rows show signs of what Polars would misread. The searches for one byte are nearly free."""
        comments = (b"#" in data or b"%" in data) and _COMMENT.search(data) is not None
        escapes = b"\\" in data and b'\\"' in data
        aligned = self.dialect.sep == " " and any(mark in data for mark in (b"  ", b"\n ", b"\t", b" \n", b" \r"))
        rules = b"|" in data and b"---" in data
        return comments or escapes or aligned or rules

    def _read_plain(
        self, data: bytes, wanted: Sequence[int], only: Sequence[int] | None, as_floats: Collection[int]
    ) -> list[pl.Series] | None:
        """Parse `only` some columns with Polars, or all, and return the `wanted` ones.

        Return None unless the result is sure to equal that of `_records`.
        """
        sep = self.dialect.sep
        try:
            frame = pl.read_csv(
                data,
                separator=sep,
                schema={name: pl.Float64 if i in as_floats else pl.String for i, name in enumerate(self._names)},
                columns=None if only is None else [self._names[i] for i in sorted(set(only))],
                decimal_comma=self.decimal == "," and bool(as_floats),
            )
        except pl.exceptions.PolarsError:
            return None
        has_quotes = b'"' in data
        padded = any(pad in data for pad in (b" ", b"\t", b"\xa0", b"\xef") if pad != sep.encode())
        if has_quotes or padded or b"\r" in data:
            read = {self._names[i] for i in wanted} if frame.width > limits.JUDGED_COLUMNS else frame.columns
            for column in [each for each in map(frame.get_column, read) if each.dtype == pl.String]:
                bare = column.str.strip_chars(PADDING)
                lengths = bare.str.len_bytes()
                if lengths.sum() != column.str.len_bytes().sum():
                    if has_quotes:
                        return None
                    frame = frame.with_columns(bare)
                if lengths.min() == 0:
                    frame = frame.with_columns(bare.replace("", None))
        # Polars pads short rows with nulls, and overlooks long ones when it reads only some columns.
        if only is not None or frame.to_series(-1).has_nulls():
            separators = np.count_nonzero(np.frombuffer(data, np.uint8) == ord(sep))
            if only is None and has_quotes:
                inside = pl.col(pl.String).str.count_matches(sep, literal=True).sum()
                separators -= sum(column.item() for column in frame.select(inside))
            if separators != (frame.height + 1) * (len(self._names) - 1):
                return None
            if all(c.has_nulls() for c in frame) and frame.select(pl.all_horizontal(pl.all().is_null()).any()).item():
                return None
        if not as_floats and self._later.may_be_in(frame):
            return None
        return [frame[self._names[i]] for i in wanted]

    def _records(self, chunk: Chunk, report: Report) -> Records:
        """Return a chunk's rows of data, without comments and without the headers that `cat` leaves between files."""
        text = self._text.as_utf8(bytes(chunk.data or b""), chunk.start, report).decode()
        records = split_records(text, self.dialect.sep)
        records = records.pick(~self._later.among(records, partial(self._line, chunk)))
        if (marked := records.text.str.contains("^[#%]").to_numpy()).any():
            # A key may begin with # too. A remark has another length, or text where numbers belong.
            data = marked & (records.count == len(self.header))
            for i in self.dialect.numbers:
                if (bad := parse_numbers(records.pick(data).column(i), self.decimal)[1]) is not None:
                    data[np.flatnonzero(data)[bad.to_numpy()]] = False
            data &= records.any_cell(records.cells.str.contains(r"^[^#%]*\d").fill_null(False).to_numpy())
            if data.any():
                report.note(f"{self.name}: lines that begin with # or % and are whole rows are read as data")
            records = records.pick(data | ~marked)
        unclosed = records.any_cell(records.unclosed)
        if (faulty := unclosed | (records.count != len(self.header))).any():
            row = int(faulty.argmax())
            raise DataError(f"{self._line(chunk, records.line[row])}{self._fault(records, row, unclosed[row])}")
        return records

    def _fault(self, records: Records, row: int, unclosed: bool) -> str:
        """Return what is wrong with a record and how to mend it, to follow its place in a message."""
        shown, count = quoted(records.text[row]), records.count[row]
        if unclosed:
            return (
                f': a quote is not closed in {shown}\nClose it, or check that the file is whole; write "" for a quote.'
            )
        fix = (
            "Check that the file is whole, and write NA for a missing value."
            if count < len(self.header)
            else "Put quotes round cells that hold the separator, or pass --sep."
        )
        return f" has {count} fields, but the header has {len(self.header)}: {shown}\n{fix}"

    def _last_cells(self, lines: bytes) -> list[bytes]:
        return [line.rsplit(self.dialect.sep.encode(), 1)[-1].strip() for line in lines.splitlines()]

    def _check_ending(self, data: bytes, report: Report) -> None:
        """Warn if a file with no final line break ends in an unusually short number, which a cut would leave."""
        last = self._last_cells(data[-1000:])[-1]
        usual = self._usual_lengths
        # Numbers vary in length where zeros are dropped, but not where all the others are equally long.
        has_fixed_length = len(usual) >= 8 and len({*usual}) == 1
        least = min(usual, default=0) - (0 if has_fixed_length else _DROPPED_ZEROS)
        if len(self.header) - 1 in self.dialect.numbers and 0 < len(last) < least:
            report.warn(
                f"{self.name} may be cut short: it ends without a line break, in the short value "
                f"{quoted(last.decode(errors='replace'))}"
            )
