"""Reading a table as checked frames with our own column names, and finding the line that a row came from."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion
from votemerge.stats.arrays import Bools
from votemerge.system import limits
from votemerge.tables.detect.columns.keys import Keys
from votemerge.tables.files.cell_text import as_id, as_text
from votemerge.tables.files.numbers import decimal_suggestions, parse_numbers
from votemerge.tables.files.source import Chunk
from votemerge.tables.roles_and_kinds import LEVEL_ROLES, NUMBER_ROLES
from votemerge.tables.rounded_numbers import redundant_numbers
from votemerge.tables.table import Table, no_rows

# A row's id, in the column "row", rises through the input: it is (input, chunk, row) in one integer.
_ROW_BITS, _CHUNK_BITS = 24, 19
INPUT_STEP = 1 << _ROW_BITS << _CHUNK_BITS
_NEVER_BLANK = ("split", "level", "dim", "weight")
# Roles with few distinct values, all of which the first pass lists.
CODED = (*_NEVER_BLANK, "label")


@dataclass(frozen=True)
class Task:
    """One chunk to read."""

    input: int
    ordinal: int
    chunk: Chunk
    done: float  # the share of the whole table that lies before its end
    offset: int = 0  # where `chunk` is only a part of one: the rows before it


class Reader:
    """Reads the chunks of a table as frames, and says where a row of those stands in its file.

    A frame has the columns key0, key1, …, `split`, one per role, watch0, … for the watched columns, check0, … for the
    `redundant` ones, and `row`. The roles in `numbers` are floats.
    """

    def __init__(
        self,
        table: Table,
        keys: Keys,
        roles: dict[str, str],
        rows: int = 1 << 20,  # of a chunk
        numbers: Collection[str] = NUMBER_ROLES,
        redundant: Sequence[str] = (),
    ) -> None:
        table.require([*keys.targets, *keys.splits, *roles.values()])
        # However a level is given, its column is called "level" from here on.
        self.level_role = next((role for role in LEVEL_ROLES if role in roles), None)
        roles = {"level" if role == self.level_role else role: name for role, name in roles.items()}
        self.table, self.keys, self.roles, self.rows = table, keys, roles, rows
        self.key_names = [f"key{i}" for i in range(len(keys.targets))]
        self.watch_names = [f"watch{i}" for i in range(len(keys.watched))]
        self.key_types = [table.dtype(name) for name in keys.targets]
        for name, dtype in zip(keys.targets, self.key_types, strict=True):
            if dtype.is_nested() or dtype in (pl.Object, pl.Binary):
                raise DataError(f"{table.name}: the key {quoted(name)} is a {dtype}\nWrite it as text or a number.")
        for name in (*keys.splits, *roles.values()):
            if table.dtype(name) == pl.Object and table.inputs[0].source.form != "frame":
                raise DataError(
                    f"{table.name}: the type of {quoted(name)} cannot be decoded\nWrite it as text or a number."
                )
        self._numbers = {role: name for role, name in roles.items() if role in numbers}
        unread = [name for name in redundant if name not in self._numbers.values()]
        self._redundant = {f"check{i}": name for i, name in enumerate(unread)}
        # For each of the table's columns that a frame has as floats: what the frame calls it.
        self.number_names = {name: ours for ours, name in (self._numbers | self._redundant).items()}
        self._plain = {
            **dict(zip(self.key_names, keys.targets, strict=True)),
            **{f"split{i or ''}": name for i, name in enumerate(keys.splits)},
            **{role: name for role, name in roles.items() if role not in numbers},
            **dict(zip(self.watch_names, keys.watched, strict=True)),
        }
        self._types = {ours: table.dtype(name) for ours, name in self._plain.items()}

    def tasks(self, inputs: Sequence[int] | None = None) -> Iterator[Task]:
        """Yield the chunks of all the inputs, or of those listed, in order."""
        sizes = np.array([max(each.source.size, 1) for each in self.table.inputs])
        before = (np.cumsum(sizes) - sizes) / sizes.sum()
        for index in range(len(sizes)) if inputs is None else inputs:
            for ordinal, chunk in enumerate(self.table.inputs[index].source.chunks(self.rows)):
                yield Task(index, ordinal, chunk, before[index] + chunk.done * sizes[index] / sizes.sum())

    def first_rows(self) -> Task | None:
        """Return the start of the first chunk, or None if there are no rows."""
        chunk = next(self.table.inputs[0].source.chunks(max(self.rows // 8, min(self.rows, 1 << 16))), None)
        return None if chunk is None else Task(0, 0, chunk, 0)

    def read(self, task: Task, report: Report, ids_only: bool = False) -> pl.DataFrame:
        """Return one chunk as a frame. With `ids_only`, it has no numbers and no watched columns."""
        plain = {k: v for k, v in self._plain.items() if not (ids_only and k in self.watch_names)}
        numbers, redundant = ({}, {}) if ids_only else (self._numbers, self._redundant)
        as_numbers = [*numbers.values(), *redundant.values()]
        cells = self.table.read(
            task.input,
            task.chunk,
            [*plain.values(), *as_numbers] or [*self.roles.values()][:1],
            report,
            as_numbers,
            ids_only,
        )
        first = ((task.input << _CHUNK_BITS | task.ordinal) << _ROW_BITS) + task.offset
        height = len(next(iter(cells.values())))
        columns = {ours: self._uniform(ours, cells[name]) for ours, name in plain.items()}
        columns["row"] = pl.Series(np.arange(first, first + height, dtype=np.int64))
        frame = pl.DataFrame(columns)
        for ours in plain:
            if (role := ours.rstrip("0123456789")) in _NEVER_BLANK and frame[ours].has_nulls():
                blank = frame[ours].is_null().to_numpy()
                raise self.fault(frame, blank, ours, "is blank", f"Every row needs its {role}.")
        if len(self.keys.splits) > 1:
            parts = [f"split{i or ''}" for i in range(len(self.keys.splits))]
            frame = frame.with_columns(split=pl.concat_str(parts, separator="/")).drop(parts[1:])
        decimal = self.table.inputs[task.input].source.decimal
        for role, name in numbers.items():
            values, bad = parse_numbers(cells[name], decimal)
            if bad is not None:
                advice = _number_advice(cells[name], bad, decimal)
                raise self.fault(frame, bad.to_numpy(), role, "is not a number", *advice)
            frame = frame.hstack([values.alias(role)])
        return frame.hstack([redundant_numbers(cells[name], decimal).alias(ours) for ours, name in redundant.items()])

    def read_all(self, report: Report) -> pl.DataFrame:
        """Return the whole table as one frame. This is for tables that are known to be small."""
        frames = [self.read(task, report) for task in self.tasks()]
        if not any(frame.height for frame in frames):
            raise no_rows(self.table.name)
        return pl.concat(frames, rechunk=True)

    def failed_splits(self, frame: pl.DataFrame) -> Bools:
        """Mark the rows of a frame that only record a failed split: they have its id, a blank key and no numbers."""
        keys = [frame[name] for name in self.key_names]
        may_be_blank = any(key.has_nulls() or not key.dtype.is_integer() for key in keys)
        failed = np.full(frame.height, bool(may_be_blank and self.keys.splits and self._numbers))
        for role in self._numbers:
            if failed.any():
                # A null becomes NaN. Polars' own test is several times slower, since its bits must be unpacked.
                failed &= np.concatenate([np.isnan(chunk.to_numpy()) for chunk in frame[role].get_chunks()])
        if failed.any():
            texts = [as_text(key.filter(failed)).fill_null("").str.to_lowercase() for key in keys]
            failed[failed] = np.any([text.is_in(["", "na", "nan"]).to_numpy() for text in texts], axis=0)
        return failed

    def _uniform(self, ours: str, column: pl.Series) -> pl.Series:
        """Return a column in one type, whichever file it came from.

        Categories become text, since their codes mean nothing to another process.
        """
        dtype = self._types[ours]
        if dtype.is_numeric() or (ours in self.key_names and (dtype.is_temporal() or dtype == pl.Boolean)):
            column = column.cast(dtype)
            return column.fill_nan(None) if dtype.is_float() and ours in CODED else column
        return as_id(column) if ours == "split" and column.dtype.is_float() else as_text(column)

    def _find(self, row: int) -> tuple[int, Chunk, int]:
        index, ordinal = row >> _ROW_BITS >> _CHUNK_BITS, (row >> _ROW_BITS) % (1 << _CHUNK_BITS)
        chunk = next(islice(self.table.inputs[index].source.chunks(self.rows), ordinal, None))
        return index, chunk, row % (1 << _ROW_BITS)

    def locate(self, row: int) -> tuple[str, dict[str, str | None]]:
        """Return the place of the row with this id, and its cells as the file has them. This reads the file again."""
        return self._cells(*self._find(row))

    def _cells(self, index: int, chunk: Chunk, row: int) -> tuple[str, dict[str, str | None]]:
        source = self.table.inputs[index].source
        names = [
            *dict.fromkeys(
                [*self.table.columns[: limits.JUDGED_COLUMNS], *self._plain.values(), *self._numbers.values()]
            )
        ]
        columns = self.table.read(index, chunk, names, Report())
        return source.place(chunk, row), {name: as_text(columns[name].slice(row, 1))[0] for name in names}

    def fault(self, frame: pl.DataFrame, bad: Bools, ours: str, problem: str, *fixes: str | Suggestion) -> DataError:
        """Return an error that gives the file, line, column and value of the first `bad` row of a frame.

        `ours` is the frame's name for the column. In `problem`, {lower} stands for that row's lower bound. Each of the
        `fixes` is a sentence or a suggestion.
        """
        index, chunk, row = self._find(int(frame["row"].to_numpy()[bad].min()))
        place, cells = self._cells(index, chunk, row)
        name = {**self._plain, **self._numbers}[ours]
        if "{lower}" in problem:
            problem = problem.replace("{lower}", f"{quoted(self.roles['lower'])} {quoted(cells[self.roles['lower']])}")
        value = "the cell" if cells[name] is None else quoted(cells[name])
        others = f" (at least {bad.sum():,} such rows)" if bad.sum() > 1 else ""
        name = self.table.inputs[index].source.column_name(chunk, row, name)
        lines = [
            f"{place}, column {quoted(name)}: {value} {problem}{others}",
            *(f for f in fixes if isinstance(f, str)),
        ]
        return DataError("\n".join(lines), *(fix for fix in fixes if isinstance(fix, Suggestion)))


def _number_advice(column: pl.Series, bad: pl.Series, decimal: str) -> list[str | Suggestion]:
    """Return the fixes for a cell that is no number, which may only have the other decimal mark."""
    value, other = str(column.filter(bad)[0]), "," if decimal == "." else "."
    if other in value and value.replace(other, "").lstrip("+-").isdigit():
        return [f"The decimal mark was taken to be '{decimal}'.", *decimal_suggestions(other)]
    return ["Write a number there, or NA if it is missing."]
