"""A result as a table for people, in which no key, header or number is ever cut.

A table that is too wide gives way in steps. Settings that are the same in every row move to a caption. Numbers get
fewer digits. Long keys fold onto several lines. The columns are dealt over several tables, each of which repeats
the keys. If even the keys and one more column do not fit, each row is listed with a line per column.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import zip_longest
from typing import IO, Any

import polars as pl

from votemerge.frontends.cli.wrapping import folded, length, width_of, wrapped
from votemerge.messages.quoting import printable

TERMINAL_ROWS = 1000
_DIGITS, _FEWER_DIGITS = 6, 4
_GAP, _SMALLER_GAP = 3, 2  # between columns
_NARROWEST_FOLD = 16
# These say which row is which, as the keys do, so every table of several has them.
_NAMING = ("design", "rho", "method", "alpha", "layer", "piece", "dim", "label", "at")
_FOR_CAPTION = ("design", "rho", "method", "alpha", "piece", "at", "n_splits", "n_targets")
# Users copy these into other commands, so they never get fewer digits.
_FIXED_DIGITS = {"alpha": _DIGITS, "rho": _DIGITS, "at": _DIGITS, "split_alpha": _DIGITS, "confidence": 10}


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]
    numeric: bool
    naming: bool
    width: int

    def narrowed(self, width: int) -> "_Column":
        """Return the column with its text folded to `width`, or to its header if that is wider."""
        return self if self.numeric else replace(self, width=min(self.width, max(width, length(self.header))))


def show_table(frames: Iterator[pl.DataFrame], stream: IO[bytes], most: int | None) -> None:
    """Write the first `most` rows as a table. All the frames are consumed, so that late errors are still found."""
    kept, n_rows = [], 0
    for frame in frames:
        kept.append(frame if most is None else frame.head(max(0, most - n_rows)).rechunk())
        n_rows += frame.height
    shown, width = pl.concat(kept), width_of(stream)
    bold = stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    lines = table_lines(shown, width, bold)
    if n_rows > shown.height:
        rest = f"… and {n_rows - shown.height:,} more rows; write them all with -o FILE or a pipe"
        lines += wrapped(rest.split(), width)
    stream.write("".join(line + "\n" for line in lines).encode())


def table_lines(frame: pl.DataFrame, width: int, bold: bool = False) -> list[str]:
    """Return the lines that show a result within `width` columns."""
    columns = _columns(frame, _DIGITS)
    if _span(columns, _GAP) <= width:
        return _table(columns, _GAP, bold)
    constant = {column.header: "".join(column.cells[:1]) for column in columns if _is_constant_setting(column)}
    columns = [column for column in columns if column.header not in constant]
    if _span(columns, _GAP) > width:
        columns = [column for column in _columns(frame, _FEWER_DIGITS) if column.header not in constant]
    return _fitted(columns, width, bold) + _caption(constant, width)


def _is_constant_setting(column: _Column) -> bool:
    return column.header in _FOR_CAPTION and len(set(column.cells)) <= 1


def _caption(constant: dict[str, str], width: int) -> list[str]:
    settings = [f"{name} = {value}," for name, value in constant.items() if value]
    if not settings:
        return []
    settings[-1] = settings[-1].removesuffix(",")
    return [part for line in wrapped(["In every row above:", *settings], width) for part in folded(line, width)]


def _span(columns: list[_Column], gap: int = _SMALLER_GAP) -> int:
    return sum(column.width + gap for column in columns) - gap


def _fitted(columns: list[_Column], width: int, bold: bool) -> list[str]:
    """Return one table if the columns fit with no key folded to less than half a line, or else several."""
    if _span(columns, _GAP) <= width:
        return _table(columns, _GAP, bold)
    if single := _narrowed(columns, width, width // 2):
        return _table(single, _SMALLER_GAP, bold)
    naming = [column.narrowed(width // 2) for column in columns if column.naming]
    values = [column for column in columns if not column.naming]
    groups = _ends_together(values)
    for candidates in (groups, [[column] for column in values]):
        widest = max(map(_span, candidates), default=0)
        if (narrowed := _narrowed(naming, width - widest - _SMALLER_GAP, _NARROWEST_FOLD)) is not None:
            tables = _dealt(narrowed, candidates, width)
            return [line for table in tables for line in ("", *_table(table, _SMALLER_GAP, bold))][1:]
    return _listed(columns, width)


def _narrowed(columns: list[_Column], width: int, least: int) -> list[_Column] | None:
    """Return the columns with their widest texts folded until all fit, or None if folding to `least` is not enough."""
    for most in range(width, least - 1, -1):
        if _span(narrowed := [column.narrowed(most) for column in columns]) <= width:
            return narrowed
    return columns if _span(columns) <= width else None


def _ends_together(columns: list[_Column]) -> list[list[_Column]]:
    """Return the columns in groups of one, except that an upper end stays with its lower end."""
    groups: list[list[_Column]] = []
    for column in columns:
        if groups and column.header in ("upper", "upper_sd", "sd_upper", "coverage_high"):
            groups[-1].append(column)
        else:
            groups.append([column])
    return groups


def _dealt(naming: list[_Column], groups: list[list[_Column]], width: int) -> list[list[_Column]]:
    """Return the columns of each table: those that name the rows, and then as many groups as fit."""
    tables = [list(naming)]
    for group in groups:
        if _span(tables[-1] + group) > width:
            tables.append(list(naming))
        tables[-1] += group
    return tables


def _table(columns: list[_Column], gap: int, bold: bool) -> list[str]:
    def line(cells: tuple[str, ...]) -> str:
        padded = []
        for column, cell in zip(columns, cells, strict=True):
            padding = " " * (column.width - length(cell))
            padded.append(padding + cell if column.numeric else cell + padding)
        return (" " * gap).join(padded).rstrip()

    header = line(tuple(each.header for each in columns))
    lines = [f"\x1b[1m{header}\x1b[0m" if bold else header, "─" * _span(columns, gap)]
    for row in zip(*([folded(cell, each.width) for cell in each.cells] for each in columns), strict=True):
        lines += map(line, zip_longest(*row, fillvalue=""))
    return lines


def _listed(columns: list[_Column], width: int) -> list[str]:
    """Return a paragraph per row, with a line per column."""
    lines = []
    for row in range(len(columns[0].cells)):
        lines.append("")
        for column in columns:
            lines += folded(f"{column.header}: {column.cells[row]}".rstrip(), width)
    return lines[1:]


def _columns(frame: pl.DataFrame, digits: int) -> list[_Column]:
    """Return the columns as text. The keys are those before `method`, and are shown in full."""
    rows, keys = frame.to_dicts(), frame.columns[: frame.columns.index("method")]
    columns = []
    for name, dtype in frame.schema.items():
        cells = [_cell(name, row, None if name in (*keys, "label", "dim") else digits) for row in rows]
        header = printable(name)
        width = max(map(length, [header, *cells]))
        columns.append(_Column(header, cells, dtype.is_numeric(), name in (*keys, *_NAMING), width))
    return columns


def _cell(name: str, row: dict[str, Any], digits: int | None) -> str:
    value = row[name]
    if value is None:
        return "empty" if row.get("piece") == 0 and name in ("lower", "label") else ""
    if digits is None or not isinstance(value, float):
        return printable(str(value))
    if name in ("lower", "upper", "estimate") and row.get("lower") is not None:
        digits = _digits_to_show_width(value, row["upper"] - row["lower"], digits)
        if name != "estimate":
            return _rounded(value, digits, ROUND_FLOOR if name == "lower" else ROUND_CEILING)
        if digits == 17:
            return repr(value)
    return f"{value:.{_FIXED_DIGITS.get(name, digits)}g}"


def _digits_to_show_width(value: float, width: float, digits: int) -> int:
    """Return `digits`, or more for a value that is large beside the width of its region."""
    if not width > 0:
        return 17
    ratio = abs(value) / width
    return min(17, digits + int(math.log10(min(ratio, 1e17))) - 1) if ratio >= 10 else digits


def _rounded(end: float, digits: int, rounding: str) -> str:
    """Return an end rounded away from its region, so that the table never shows a narrower one."""
    if not math.isfinite(end) or end == 0:
        return f"{end:g}"
    return repr(float(Context(prec=digits, rounding=rounding).plus(Decimal(repr(end))))).removesuffix(".0")
