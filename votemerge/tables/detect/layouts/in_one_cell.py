"""Intervals that are written in one cell: `(0.08, 1.50)`, or with their estimate, `0.56 (0.45-0.70)`.

The other layouts show in the header. This one shows only in the cells, so it is looked for once the table is open.
"""

import operator
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.tables.detect.columns.header_levels import levels_in, possible_levels_in
from votemerge.tables.detect.columns.names import hinted_role, plain, role_of
from votemerge.tables.detect.columns.roles import candidates
from votemerge.tables.detect.layouts.layout import Reshaped
from votemerge.tables.detect.quantities.stems import stems_in
from votemerge.tables.files.cell_text import as_text
from votemerge.tables.files.numbers import (
    AMBIGUOUS,
    CLOSING,
    MISSING,
    OPENING,
    guess_decimal,
    number_pattern,
    parse_numbers,
    warn_of_decimal_mark,
    without_thousands,
)
from votemerge.tables.files.source import Chunk, Input, Source
from votemerge.tables.roles_and_kinds import LEVEL_ROLES
from votemerge.tables.rounded_numbers import half_a_digit
from votemerge.tables.table import Table

# A cell that may as well end in one number, as 24,991 (1,992) does.
_ALSO_ONE_NUMBER = r"^(?:[^(\[]*[(\[])?[-+−]?(?:\d+,\d+|\d{1,3}(?:[, ]\d{3})+(?:\.\d+)?)[)\]]?\**$"
_TWO_FRACTIONS = r"\d[.,]\d.*\d[.,]\d"
_TWO_NUMBERS = rf"{_TWO_FRACTIONS}|\d.*\d.*[)\]]|\d\s*(to|[-~–—;]|,\s)\s*[-−]?\d"
_NEARLY_ALL = 0.9  # of the rows


def _pattern(decimal: str) -> str:
    """Return the pattern of a cell whose numbers have this decimal mark."""
    number = number_pattern(decimal)
    lower, upper = (rf"(?:{OPENING})?(?P<{end}>{number})(?:{CLOSING})?" for end in ("lower", "upper"))
    between = r"(?:\s*(?:[,;~–—]|to)\s*|-|\s+-\s+|\s+)"
    return rf"(?i)^\s*(?:(?P<estimate>{number})\**\s*[(\[]|c\(|[(\[])?\s*{lower}{between}{upper}\s*[)\]]?\**\s*$"


@dataclass(frozen=True)
class _Intervals:
    """A column of intervals. Its cells fit the pattern of each of the `decimals`, and `parts` has some cut up."""

    column: str
    decimals: str
    parts: pl.DataFrame

    def ends(self, decimal: str = "") -> pl.DataFrame:
        """Return the columns lower and upper of `parts` as numbers, read with one of the `decimals`."""
        decimal = decimal or self.decimals[0]
        ends = (without_thousands(self.parts[end], decimal) for end in ("lower", "upper"))
        return pl.DataFrame([parse_numbers(cells, decimal)[0].fill_nan(None) for cells in ends])


def unpack_intervals(table: Table, inputs: Sequence[Input], options: Options, report: Report) -> list[Input] | None:
    """Return the inputs with their column of intervals cut into columns, or None if the table has no such column."""
    if {"lower", "upper"} & candidates(table.columns, options).keys() or options.scores is not None:
        return None
    named = candidates(table.columns, options, hints=True)
    # Beside a standard error the intervals are only a check, so any doubt leaves them as they are.
    is_needed = not {"se", "variance"} & named.keys()
    kept = {*map(plain, (*options.target, *options.split, *options.ignore, *options.group))}
    names = [n for n in table.columns if plain(n) not in kept and role_of(n) not in ("target", "split")]
    names = table.sample.matching([name for name in names if not table.dtype(name).is_numeric()], _TWO_NUMBERS)
    found = [each for name in names if (each := _intervals_in(table, name, named.keys(), is_needed))]
    columns = [each.column for each in found]
    bounds = [name for end in ("lower", "upper") for name in named.get(end, ()) if name not in columns]
    if not found or any(_are_copies(table, each, bounds) for each in found):
        return None
    if bounds and not {*bounds} <= {name for stem in stems_in(table.columns) for name in stem.roles}:
        report.warn(
            f"the intervals in {listed(map(quoted, columns))} are not used, since {table.name} has other bounds",
            suggest("If they are the ones to merge", ignore=bounds),
            suggest("If not", ignore=columns),
        )
        return None
    if len(found) > 1 and is_needed:
        raise DataError(
            f"{table.name} has intervals in {listed(map(quoted, columns))}. Leave out all but one with --ignore.",
            *(suggest(f"To merge {quoted(name)}", ignore=[c for c in columns if c != name]) for name in columns[:4]),
        )
    if len(found) > 1:
        return None
    column, roles = columns[0], _new_names(table, found[0], options, report)
    report.note(f"the intervals in {quoted(column)} are read as {listed(map(quoted, roles.values()))}")
    decimal, is_known = _decimal_mark(table, found[0], options, report)
    return [
        replace(each, source=_Unpacked(each.source, column, roles, decimal, is_known))
        if column in each.source.header
        else each
        for each in inputs
    ]


def _intervals_in(table: Table, name: str, roles: Collection[str], is_needed: bool) -> _Intervals | None:
    """Return a column's intervals, if most of its cells are such and are not the values of a key.

    `roles` are those for which the table has other columns.
    """
    cells = table.sample.spread(name)
    given = cells.filter(~cells.str.to_lowercase().is_in(MISSING))
    is_varied = given.n_unique() > len(given) / 2
    if not given.str.contains(_TWO_FRACTIONS).any() and not levels_in(name):
        # Whole numbers may as well be dates, ranges, sets of labels or pairs of groups.
        has_other_kind = not is_needed or not {*roles}.isdisjoint(("p", "statistic", "label"))
        if has_other_kind or not (is_varied and given.str.contains(r"[)\]]").any()):
            return None
    n_fitting = {decimal: int(given.str.contains(_pattern(decimal)).sum()) for decimal in ".,"}
    most = max(n_fitting.values())
    if most <= len(given) / 2 or given.str.contains(_ALSO_ONE_NUMBER).all():
        return None
    decimals = "".join(decimal for decimal, n in n_fitting.items() if n == most)
    intervals = _Intervals(name, decimals, cells.str.extract_groups(_pattern(decimals[0])).struct.unnest())
    has_estimate = intervals.parts["estimate"].is_not_null().any()
    return intervals if has_estimate or (_overlap(intervals.ends()) and (is_needed or is_varied)) else None


def _overlap(ends: pl.DataFrame) -> bool:
    """Return whether some of the intervals overlap, as those of a target's splits do and the bins of a key do not."""
    ends = ends.drop_nulls().unique().sort("lower", "upper")
    return (ends["lower"][1:] < ends["upper"][:-1]).any()


@np.errstate(all="ignore")
def _are_copies(table: Table, intervals: _Intervals, bounds: Sequence[str]) -> bool:
    """Return whether the intervals only print one of the columns of `bounds`, as it is, as ratios or as percentages."""
    columns = [parse_numbers(table.sample.spread(name))[0].to_numpy() for name in bounds]
    for end in intervals.ends() if columns else ():
        texts = intervals.parts[end.name].fill_null("").str.replace(intervals.decimals[0], ".", literal=True)
        digit = 2 * np.array([*map(half_a_digit, texts)])
        printed = (each for values in columns for each in (values, np.exp(values), 100 * values))
        if any(np.count_nonzero(abs(each - end.to_numpy()) <= digit) > _NEARLY_ALL * end.count() for each in printed):
            return True
    return False


def _new_names(table: Table, intervals: _Intervals, options: Options, report: Report) -> dict[str, str]:
    """Return the names of the columns that the intervals become, by role. Those of the bounds state the level."""
    name = intervals.column
    level = _level(table, name, options, report)
    names = {end: end if level is None else f"{end} {float(100 * level):g}%" for end in ("lower", "upper")}
    if intervals.parts["estimate"].is_null().all():
        return names
    stem = re.split(r"[\s_]*[(\[\d]", name)[0]  # the OR of "OR (95% CI)"
    choices = [stem, "estimate"] if hinted_role(stem) == "estimate" else ["estimate"]
    free = [choice for choice in choices if choice == name or choice not in table.columns]
    return {"estimate": free[0], **names} if free else names


def _level(table: Table, name: str, options: Options, report: Report) -> Fraction | None:
    """Return the confidence that a header gives. A flag or a column settles any doubt, in which case there is none."""
    if len(stated := levels_in(name)) == 1:
        return stated[0]
    levels = stated or possible_levels_in(name)
    if not levels or options.input_alpha is not None or any(role_of(each) in LEVEL_ROLES for each in table.columns):
        return None
    ways = [suggest(f"If they are {float(100 * each):g}% intervals", input_alpha=float(1 - each)) for each in levels]
    if len(levels) > 1:
        raise DataError(f"{table.name}: the header {quoted(name)} could state several levels", *ways)
    report.warn(
        f"the number in {quoted(name)} is taken for the level of its intervals; --input-alpha settles it", *ways
    )
    return levels[0]


def _decimal_mark(table: Table, intervals: _Intervals, options: Options, report: Report) -> tuple[str, bool]:
    """Return the decimal mark of the intervals, and whether it is known well enough to read 1,234 as a thousand.

    The cells come first, since text that was formatted by hand need not have the mark of the rest of its file.
    """
    if known := intervals.decimals if len(intervals.decimals) == 1 else options.decimal:
        return known, True
    source, cells = table.inputs[0].source, pl.concat(intervals.parts.get_columns())
    doubtful = cells.filter(cells.str.contains(AMBIGUOUS))
    if doubtful.is_empty():
        return source.decimal, False
    uncrossed = [mark for mark in ".," if not operator.gt(*intervals.ends(mark)).any()]
    if len(uncrossed) == 1:  # as in 385 to 2,938
        return uncrossed[0], True
    if doubtful.str.contains(r"\.").all() and table.sample.spread(intervals.column).str.contains(",").any():
        return ".", False  # those who write decimal commas do not put a comma between the ends
    decimal = guess_decimal(doubtful, ";" if source.decimal == "," else source.sep)
    if decimal != source.decimal or (source.sep == ";" and decimal == "."):
        warn_of_decimal_mark(table.name, doubtful[0], decimal, report)
    return decimal, False


class _Unpacked(Reshaped):
    """A source with a column of intervals cut into columns. A cell that is no interval stands whole in each of them."""

    def __init__(self, wide: Source, column: str, names: dict[str, str], mark: str, is_mark_known: bool) -> None:
        self._column, self._position, self._names = column, wide.header.index(column), names
        self._mark, self._is_mark_known = mark, is_mark_known
        super().__init__(wide, [i for i in range(len(wide.header)) if i != self._position])
        self.rows_per_row = wide.rows_per_row
        self.header += names.values()
        self.types += [pl.String()] * len(names)

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        n_kept = len(self.kept)
        positions = sorted({self.kept[i] if i < n_kept else self._position for i in wanted})
        floats = {self.kept[i] for i in numbers if i < n_kept}
        columns = dict(zip(positions, self.wide.read(chunk, positions, report, floats, quick), strict=True))
        parts = self._parts(as_text(columns[self._position])) if self._position in columns else []
        return [columns[self.kept[i]] if i < n_kept else parts[i - n_kept] for i in wanted]

    def _parts(self, cells: pl.Series) -> list[pl.Series]:
        groups = cells.str.extract_groups(_pattern(self._mark)).struct.unnest()
        is_interval = groups["lower"].is_not_null()
        parts = [groups[role] for role in self._names]
        if self._is_mark_known:
            parts = [without_thousands(part, self._mark) for part in parts]
        if self._mark != self.decimal:
            parts = [part.str.replace_many([".", ","], [",", "."]) for part in parts]
        return [part.zip_with(is_interval, cells) for part in parts]

    def wide_row(self, chunk: Chunk, row: int) -> int:
        return row

    def column_name(self, chunk: Chunk, row: int, name: str) -> str:
        is_part = name in self._names.values()
        return self.wide.column_name(chunk, row, self._column if is_part else name)
