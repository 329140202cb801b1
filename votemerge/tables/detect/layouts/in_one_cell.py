"""Intervals that are written in one cell: `(0.08, 1.50)`, or with their estimate, `0.56 (0.45-0.70)`.

The other layouts show in the header. This one shows only in the cells, so it is looked for once the table is open.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.tables.detect.columns.names import hinted_role, plain, role_of
from votemerge.tables.detect.columns.roles import candidates
from votemerge.tables.detect.layouts.layout import Reshaped
from votemerge.tables.files.cell_text import as_text
from votemerge.tables.files.numbers import MISSING
from votemerge.tables.files.source import Chunk, Input, Source
from votemerge.tables.table import Table

_MOST_COLUMNS = 64
_LEVEL = re.compile(r"(?<![\d.])(80|85|90|95|97\.5|98|99|99\.5|99\.9)(?![\d.])")


def _pattern(decimal: str) -> str:
    """Return the pattern of a cell whose numbers have this decimal mark. NumPy 2 writes 0.5 as np.float64(0.5)."""
    number = rf"[-+−]?(?:(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:e[-+]?\d+)?|inf)|nan?|none"
    lower, upper = (rf"(?:np\.float\d\d\()?(?P<{end}>{number})\)?" for end in ("lower", "upper"))
    between = r"(?:\s*(?:[,;~–—]|to)\s*|-|\s+-\s+|\s+)"
    return rf"(?i)^\s*(?:(?P<estimate>{number})\**\s*[(\[]|c\(|[(\[])?\s*{lower}{between}{upper}\s*[)\]]?\**\s*$"


@dataclass(frozen=True)
class _Intervals:
    """A column of intervals, and the names of the columns that it becomes, by role."""

    column: str
    decimal: str
    names: dict[str, str]


def unpack_intervals(table: Table, inputs: Sequence[Input], options: Options, report: Report) -> list[Input] | None:
    """Return the inputs with their column of intervals cut into columns, or None if the table has no such column."""
    named = candidates(table.columns, options, hints=True)
    if "lower" in named or "upper" in named or options.scores is not None:
        return None
    # Beside a standard error the intervals are only a check, so any doubt leaves them as they are.
    is_needed = not {"se", "variance"} & named.keys()
    kept = {*map(plain, (*options.target, *options.split, *options.ignore, *options.group))}
    names = [n for n in table.columns[:_MOST_COLUMNS] if plain(n) not in kept and role_of(n) not in ("target", "split")]
    found = [each for name in names if (each := _intervals_in(table, name, is_needed))]
    if len(found) > 1 and is_needed:
        columns = [each.column for each in found]
        raise DataError(
            f"{table.name} has intervals in {listed(map(quoted, columns))}. Leave out all but one with --ignore.",
            *(suggest(f"To merge {quoted(name)}", ignore=[c for c in columns if c != name]) for name in columns[:4]),
        )
    if len(found) != 1:
        return None
    intervals = found[0]
    report.note(
        f"the intervals in {quoted(intervals.column)} are read as {listed(map(quoted, intervals.names.values()))}"
    )
    return [
        replace(each, source=_Unpacked(each.source, intervals)) if intervals.column in each.source.header else each
        for each in inputs
    ]


def _intervals_in(table: Table, name: str, may_repeat: bool) -> _Intervals | None:
    """Return how a column is cut up, if most of its cells are intervals, and are not the values of a key."""
    if table.dtype(name).is_numeric():
        return None
    cells = table.sample.spread(name).drop_nulls()
    cells = cells.filter(~cells.str.to_lowercase().is_in(MISSING))
    if not cells.str.contains(r"\d[.,]\d.*\d[.,]\d").any():
        return None
    for decimal in ".,":
        parts = cells.str.extract_groups(_pattern(decimal)).struct.unnest().drop_nulls("lower")
        if len(parts) <= len(cells) / 2:
            continue
        has_estimate = parts["estimate"].is_not_null().any()
        if not has_estimate and not (_overlap(parts) and (may_repeat or cells.n_unique() > len(cells) / 2)):
            return None
        level = f" {stated[0]}%" if (stated := _LEVEL.search(name)) else ""
        names = {"lower": f"lower{level}", "upper": f"upper{level}"}
        if has_estimate:
            stem = re.split(r"[\s_]*[(\[\d]", name)[0]  # the OR of "OR (95% CI)"
            choices = [stem, "estimate"] if hinted_role(stem) == "estimate" else ["estimate"]
            free = [choice for choice in choices if choice == name or choice not in table.columns]
            names = {"estimate": free[0], **names} if free else names
        return _Intervals(name, decimal, names)
    return None


def _overlap(parts: pl.DataFrame) -> bool:
    """Return whether some of the intervals overlap, as those of a target's splits do and the bins of a key do not."""
    ends = parts.select(
        pl.col("lower", "upper").str.replace_many([",", "−"], [".", "-"]).cast(pl.Float64, strict=False).fill_nan(None)
    )
    ends = ends.drop_nulls().unique().sort("lower", "upper")
    return (ends["lower"][1:] < ends["upper"][:-1]).any()


class _Unpacked(Reshaped):
    """A source with a column of intervals cut into columns. A cell that is no interval stands whole in each of them."""

    def __init__(self, wide: Source, intervals: _Intervals) -> None:
        self._intervals, self._position = intervals, wide.header.index(intervals.column)
        super().__init__(wide, [i for i in range(len(wide.header)) if i != self._position])
        self.rows_per_row = wide.rows_per_row
        self.header += intervals.names.values()
        self.types += [pl.String()] * len(intervals.names)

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
        groups = cells.str.extract_groups(_pattern(self._intervals.decimal)).struct.unnest()
        is_interval = groups["lower"].is_not_null()
        parts = [groups[role] for role in self._intervals.names]
        if self._intervals.decimal != self.decimal:
            parts = [part.str.replace(self._intervals.decimal, self.decimal, literal=True) for part in parts]
        return [part.zip_with(is_interval, cells) for part in parts]

    def wide_row(self, chunk: Chunk, row: int) -> int:
        return row

    def column_name(self, chunk: Chunk, row: int, name: str) -> str:
        is_part = name in self._intervals.names.values()
        return self.wide.column_name(chunk, row, self._intervals.column if is_part else name)
