"""Several inputs as one table, with their columns matched by name."""

import copy
import os
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import polars as pl

from votemerge.errors import DataError, listed, quoted, suggestion
from votemerge.files.cell_text import as_text
from votemerge.files.opening import Input
from votemerge.files.source import Chunk
from votemerge.report import Report
from votemerge.tables.aliases import is_unnamed, plain

FILE_COLUMN = "(file)"
_SAMPLE_ROWS = 1 << 16
_SAMPLE_FILES = 128


class Table:
    """A column with no name is called column_1, column_2, … after its position."""

    def __init__(self, inputs: Sequence[Input], name_files: bool = False) -> None:
        self.inputs = _with_file_column(inputs) if name_files else list(inputs)
        self.name = inputs[0].source.name
        self.unnamed: set[str] = set()
        self.columns: list[str] = []
        self._by_plain_name: dict[str, str] = {}
        self._positions = [self._match(each) for each in self.inputs]

    def _match(self, each: Input) -> dict[str, int]:
        header = each.source.header
        names = [f"column_{i + 1}" if is_unnamed(name) else name for i, name in enumerate(header)]
        for name, times in Counter(names).items():
            if times > 1:
                where = " and ".join(str(i + 1) for i, other in enumerate(names) if other == name)
                raise DataError(
                    f"{each.source.name}: the header has a duplicate, {quoted(name)}, in columns {where}\n"
                    "Rename or drop one of them."
                )
        self.unnamed.update(new for new, old in zip(names, header, strict=True) if new != old)
        known = set(self.columns)
        respelled = {key: name for key, name in self._by_plain_name.items() if key and name not in names}
        names = [name if name in known else respelled.pop(plain(name), name) for name in names]
        for name in (*names, *each.constants):
            if name not in known:
                self.columns.append(name)
                self._by_plain_name.setdefault(plain(name), name)
        return {name: i for i, name in enumerate(names)}

    def find(self, name: str, flag: str) -> str:
        """The column that the user means by `name`."""
        if name in self.columns:
            return name
        if len(close := [column for column in self.columns if plain(column) == plain(name)]) == 1:
            return close[0]
        raise DataError(
            f"{self.name} has no column {quoted(name)} for {flag}{suggestion(name, self.columns)}\n"
            f"Its columns are {listed(map(quoted, self.columns), 12)}."
        )

    def require(self, columns: Collection[str]) -> None:
        for each, positions in zip(self.inputs, self._positions, strict=True):
            for column in set(columns) - positions.keys() - each.constants.keys():
                raise DataError(
                    f"{each.source.name} has no column {quoted(column)}, which another input has\n"
                    "Give every file the same columns; their order does not matter."
                )

    def dtype(self, column: str) -> pl.DataType:
        """The type that all the inputs give a column, or else one that holds them all."""
        types = {
            each.source.types[positions[column]] if column in positions else pl.String()
            for each, positions in zip(self.inputs, self._positions, strict=True)
        }
        if len(types) == 1:
            return types.pop()
        return pl.Int64() if all(t.is_integer() and t != pl.UInt64 for t in types) else pl.String()

    def read(
        self,
        index: int,
        chunk: Chunk,
        columns: Sequence[str],
        report: Report,
        numbers: Collection[str] = (),
        glance: bool = False,
    ) -> dict[str, pl.Series]:
        """Columns of one chunk of one input. A column that the input lacks is null."""
        each, positions = self.inputs[index], self._positions[index]
        stored = [column for column in columns if column in positions]
        wanted = [positions[column] for column in stored] or [0]
        found = each.source.read(chunk, wanted, report, {positions.get(c, -1) for c in numbers} - {-1}, glance)
        series = dict(zip(stored, found, strict=False))
        for column in set(columns) - series.keys():
            series[column] = pl.repeat(each.constants.get(column), len(found[0]), dtype=pl.String, eager=True)
        return series

    def divided(self, rows: int) -> "Table":
        """The same table, with its inputs cut into parts that different machines can read."""
        parts = [
            (replace(each, source=source), positions)
            for each, positions in zip(self.inputs, self._positions, strict=True)
            for source in each.source.divide(rows)
        ]
        table = copy.copy(self)
        table.inputs, table._positions = [each for each, _ in parts], [positions for _, positions in parts]
        return table

    @cached_property
    def sample(self) -> dict[str, pl.Series]:
        """The first rows of the inputs, or of a spread of them, as text with decimal points."""
        chosen = range(0, len(self.inputs), -(-len(self.inputs) // _SAMPLE_FILES))
        parts = []
        for index in chosen:
            source = self.inputs[index].source
            if chunk := next(source.chunks(max(_SAMPLE_ROWS // len(chosen), 2048)), None):
                found = self.read(index, chunk, self.columns, Report())
                parts.append({name: _pointed(as_text(column), source.decimal) for name, column in found.items()})
        empty = pl.Series("", [], pl.String)
        return {name: pl.concat([empty, *(part[name].alias("") for part in parts)]) for name in self.columns}


def _pointed(text: pl.Series, decimal: str) -> pl.Series:
    return text if decimal == "." else text.str.replace(r"^([-+−]?\d*),(\d+([eE][-+]?\d+)?)$", "${1}.${2}")


def _with_file_column(inputs: Sequence[Input]) -> list[Input]:
    """Each file's name up to its first dot, if those differ; else its path, or its number."""
    paths = [each.path for each in inputs]
    stems = [os.path.basename(path).split(".")[0] for path in paths]
    names = next(n for n in (stems, paths, [str(i) for i in range(len(paths))]) if len(set(n) - {""}) == len(n))
    return [
        replace(each, constants={**each.constants, FILE_COLUMN: name}) for each, name in zip(inputs, names, strict=True)
    ]
