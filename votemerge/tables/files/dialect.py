"""Finding the separator, the header and the decimal mark: those that yield the columns we need."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from votemerge.errors import DataError, LimitError
from votemerge.messages.quoting import quoted
from votemerge.stats.arrays import Bools
from votemerge.system import limits
from votemerge.tables.files.cells import Records, split_records
from votemerge.tables.files.numbers import AMBIGUOUS, guess_decimal, looks_numeric
from votemerge.tables.files.source import Needs

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "spaces"}
_LINES_ABOVE_HEADER = 1000
_TITLE_LINES = 10  # that may stand one above another
_ROWS = 200  # below the header, which show its length and the decimal mark
_NUMBER = re.compile(r"\s*[-+]?\d*[.,]?\d+([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Dialect:
    """How a text file is laid out. `numbers` has the positions of the columns that should hold numbers."""

    sep: str
    decimal: str
    header: list[str]  # one name per cell of a row
    header_texts: list[str]  # several where pandas stacked them
    header_line: int  # from 0
    rows_line: int  # the first below the header
    rowless: bool
    numbers: list[int]
    row_names: bool  # the header is one name short, as R's write.table leaves it
    doubtful_cell: str  # such as 1,234, if its mark is taken for the decimal one on too little evidence

    def __str__(self) -> str:
        return (
            f"separated by {SEPARATORS.get(self.sep, self.sep)}, decimal "
            f"{'point' if self.decimal == '.' else 'comma'}, header on line {self.header_line + 1}"
        )


class _Merit(NamedTuple):
    """How likely a record is to be the header. The earlier a field, the more it counts."""

    is_confirmed: bool = False  # it names the columns that we need, and the next row fits it
    names_the_columns: bool = False
    n_known_names: int = 0
    is_as_long_as_next_row: bool = False
    is_no_title: bool = False
    is_no_comment: bool = False
    place: int = 0  # the record's index if the later of two equals should win, and minus its index otherwise


def find_dialect(name: str, head: str, needs: Needs, sep: str | None, decimal: str | None) -> Dialect:
    """Return the dialect of a file from `head`, its first lines. If none gives our columns, return the likeliest."""
    if not sep and (declared := re.match(r'"?sep=([^\w"\r\n])"?[^\w\n]*\n', head, re.IGNORECASE)):
        sep = declared[1]
    best: tuple[_Merit, str, Records, int] | None = None
    split = cache(partial(split_records, head))
    # The first line is nearly always the header, so try it with every separator before looking further.
    for depth, candidate in product((1, _LINES_ABOVE_HEADER), sep or SEPARATORS):
        records = split(candidate)
        if not len(records.count):
            raise DataError(f"{name} is empty\nIt needs a header line, and a row per target and split.")
        for index in range(min(len(records.count), depth)):
            if records.count[index] > limits.COLUMNS:
                raise LimitError(
                    f"{name} line {records.line[index] + 1} has {records.count[index]:,} columns; "
                    f"the limit is {limits.COLUMNS:,}\nWrite the table in long form: a row per target and split."
                )
            if index and records.texts[index] == records.texts[index - 1]:
                continue
            merit = _merit(records, index, needs)
            if best is None or merit > best[0]:
                best = merit, candidate, records, index
            if merit.is_confirmed:
                return _dialect(candidate, decimal, records, index, needs)
    assert best is not None
    return _dialect(best[1], decimal, best[2], best[3], needs)


def _merit(records: Records, index: int, needs: Needs) -> _Merit:
    names, last = _header(records, index)
    comment = _is_comment(records.texts[index])
    # Below the first line, a record with a number in it is data, even if another cell says "Estimate" or "Pr(<z)".
    like_data = index > 0 and any(_NUMBER.fullmatch(name) for name in names)
    if needs.numbers(names) is None:
        is_title = not like_data and _is_padded_title(records, index)
        known = 0 if like_data or is_title or len(names) < 2 else sum(bool(needs.knows(name)) for name in names)
        fits = any(len(row) == len(names) > 1 for row in _rows_after(records, index, 1))
        return _Merit(
            n_known_names=known,
            is_as_long_as_next_row=fits,
            is_no_title=not (is_title or like_data),
            is_no_comment=not comment,
            place=-index,
        )
    for row in _rows_after(records, last, 1):
        header = _fitted(names, [row])
        if len(row) == len(header) and all(looks_numeric(row[i]) for i in needs.numbers(header) or ()):
            # Of several comment lines that could be the header, the last is.
            is_last = not comment or row == records.rows[index + 1]
            return _Merit(is_confirmed=is_last, names_the_columns=True, is_no_comment=not comment, place=index)
    if like_data:
        return _Merit(place=-index)
    return _Merit(names_the_columns=True, is_no_comment=not comment, place=-index)


def _is_padded_title(records: Records, index: int) -> bool:
    """Return whether a record ends in empty cells, and fills at most half as many as one just below it."""
    row = records.rows[index]
    return not row[-1] and any(
        2 * sum(map(bool, row)) <= sum(map(bool, later)) for later in _rows_after(records, index, _TITLE_LINES)
    )


def _is_comment(text: str) -> bool:
    return text.startswith(("#", "%"))


def _without_mark(names: list[str], text: str) -> list[str]:
    """Return a header's names without the `# ` that NumPy's savetxt puts before them, or the `%` of MATLAB."""
    if not text.startswith(("# ", "#\t", "%")):
        return names
    first = names[0].lstrip("#%").strip()
    return [first, *names[1:]] if first or text.lstrip("#% ")[:1] in ",;|" else names[1:]


def _header(records: Records, index: int) -> tuple[list[str], int]:
    """Return the names of the header that begins at a record, and the last record that it takes."""
    if stacked := _stacked_header(records.rows[index : index + 5]):
        return stacked[0], index + stacked[1] - 1
    return _without_mark(records.rows[index], records.texts[index]), index


def _rows_after(records: Records, index: int, most: int) -> list[list[str]]:
    rows = []
    for later in range(index + 1, len(records.count)):
        text = records.texts[later]
        if not _is_comment(text) and text != records.texts[index]:
            rows.append(records.rows[later])
            if len(rows) == most:
                break
    return rows


def _fitted(names: list[str], rows: list[list[str]]) -> list[str]:
    """Return the header, mended if it differs in length from every row and the reason is plain."""
    lengths = {len(row) for row in rows}
    if len(lengths) != 1 or (length := lengths.pop()) == len(names):
        return names
    if length < len(names):
        return names if any(names[length:]) else names[:length]
    if not any(cell for row in rows for cell in row[len(names) :]):
        return names + [""] * (length - len(names))
    if length == len(names) + 1 and len({row[0] for row in rows}) == len(rows):  # R's row names are unique
        return ["", *names]
    return names


def _all_numbers(row: list[str]) -> list[int]:
    """Return the positions of the numbers in a row, for a table whose header does not say where they are."""
    return [i for i, cell in enumerate(row[: limits.JUDGED_COLUMNS]) if _NUMBER.fullmatch(cell)]


def _dialect(sep: str, decimal: str | None, records: Records, index: int, needs: Needs) -> Dialect:
    names, last = _header(records, index)
    rows = _rows_after(records, last, _ROWS)
    header = _fitted(names, rows)
    numbers = needs.numbers(header) or []
    cells = [row[i] for row in rows if len(row) == len(header) for i in numbers or _all_numbers(row)]
    # Where the separator is a semicolon, both marks are in common use for both purposes.
    marked = [cell for cell in cells if re.search(r"\d[.,]|[.,]\d", cell)] if sep == ";" and not decimal else []
    return Dialect(
        sep,
        decimal or guess_decimal(cells, sep),
        header,
        records.texts[index : last + 1],
        int(records.line[index]),
        int(records.line[last]) + records.texts[last].count("\n") + 1,
        not rows and not any(_is_comment(text) and "," in text for text in records.texts[last + 1 :]),
        numbers,
        row_names=header == ["", *names],
        doubtful_cell=marked[0] if marked and all(re.match(AMBIGUOUS, cell) for cell in marked) else "",
    )


def _stacked_header(lines: Sequence[list[str]]) -> tuple[list[str], int] | None:
    """Return one name per column and the header's number of lines, or None if the lines begin with no such header.

    For columns with several levels, pandas writes a line per level and then the index's names. After
    `reset_index`, those names are in the first line:

        ,,estimate,se         ,estimate,estimate,se,se        term,estimate,estimate,se,se
        ,,mean,mean           split,1,2,1,2                   ,1,2,1,2
        term,split,,          term,,,,
    """
    if len(lines) < 3 or len(lines[0]) < 3 or not lines[0][-1] or not lines[1][-1]:
        return None
    width = len(lines[0])
    was_reset = len({*filter(None, lines[0])}) < sum(map(bool, lines[0])) and len(lines[1]) == width and not lines[1][0]
    n_index = next(i for i in range(1, width) if lines[1 if was_reset else 0][i])
    n_levels = 1
    while n_levels < len(lines) - 1 and len(line := lines[n_levels]) == width and not any(line[1:n_index]) and line[-1]:
        words = not any(looks_numeric(cell) for cell in line[n_index:] if cell)
        # A line of numbers is a level only while the names so far do not tell the columns apart.
        names = [*zip(*(each[n_index:] for each in lines[:n_levels]), strict=True)]
        if not words and len({*names}) == len(names):
            break
        n_levels += 1
    below = lines[n_levels]
    named = len(below) == width and not any(below[n_index:])
    if n_levels == 1 or (not (named or was_reset) and (lines[0][0] or lines[1][0])):
        return None
    names_of = [*zip(*(each[n_index:] for each in lines[:n_levels]), strict=True)]
    return [*(below if named else lines[0])[:n_index], *flat_names(names_of)], n_levels + named


def flat_names(levels: Sequence[Sequence[str]]) -> list[str]:
    """Return a name per column: its top level, if that tells the columns apart, and else all its levels joined."""
    tops = [each[0] for each in levels]
    apart = len({*tops}) == len(tops)
    return [each[0] if apart else "_".join(filter(None, each)) for each in levels]


class LaterHeaders:
    """Recognises a file's header where it stands again among the rows, as `cat` leaves it between files."""

    def __init__(self, dialect: Dialect, frame_names: Sequence[str]) -> None:
        self._texts = dialect.header_texts
        self._header = dict(zip(frame_names, dialect.header, strict=True))
        self._words = {ours: name for ours, name in self._header.items() if not looks_numeric(name)}

    def may_be_in(self, frame: pl.DataFrame) -> bool:
        """Return whether a parsed chunk may hold a header. One column is searched for any name, in any usual case."""
        if not (worded := [ours for ours in frame.columns if ours in self._words]):
            last, name = frame.to_series(-1), self._header[frame.columns[-1]]
            return bool((last == name).any()) if name else last.has_nulls()
        words = pl.Series([*self._words.values()])
        spellings = pl.concat([words, words.str.to_lowercase(), words.str.to_uppercase(), words.str.to_titlecase()])
        return bool(frame[worded[-1]].is_in(spellings.implode()).any())

    def among(self, records: Records, place: Callable[[int], str]) -> Bools:
        """Return which records are headers. One that differs from the first is an error at the `place` of its line."""
        is_header = np.array(records.text.is_in(self._texts).to_numpy())
        ours, words = ([name.lower() for name in names.values() if name] for names in (self._header, self._words))
        cells = records.cells.str.strip_chars_start("#% ").str.to_lowercase().is_in(words).fill_null(False)
        known = records.count_cells(cells.to_numpy())
        enough = max(len(words) / 2, min(len(words), 2), 1)  # half of the header's words, and two if it has so many
        for row in np.flatnonzero(~is_header & (known >= enough)).tolist():
            text = records.text[row]
            theirs = [name.lower() for name in _without_mark(records.row(row), text) if name]
            if theirs != ours and len(theirs) == len(ours) and not any(map(looks_numeric, {*theirs} - {*ours})):
                raise DataError(
                    f"{place(records.line[row])} is a second header, with other columns or another order: "
                    f"{quoted(text)}\n"
                    "Name the files themselves, in place of joining them: then their order does not matter."
                )
            is_header[row] = theirs == ours
        return is_header
