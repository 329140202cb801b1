"""Several inputs as one table, with their columns matched by name."""

import copy
import os
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import did_you_mean, listed, quoted
from votemerge.messages.report import Report
from votemerge.tables.detect.columns.names import hinted_role, is_unnamed, plain
from votemerge.tables.files.formats.bundle import Bundle
from votemerge.tables.files.numbers import without_brackets
from votemerge.tables.files.source import Chunk, Input, Source
from votemerge.tables.sample import Sample

FILE_COLUMN = "(file)"
END_COLUMN = "(end)"  # of a layout whose rows are halves of intervals
_SAMPLE_ROWS = 1 << 16
_SAMPLE_FILES = 128


class Table:
    """Several inputs, read as one table. A column with no name is called column_1, column_2, … after its position.

    `name_files` adds a column that says which file a row is from. `se_column` is the user's name for the standard
    errors, if they gave one.
    """

    def __init__(self, inputs: Sequence[Input], name_files: bool = False, se_column: str | None = None) -> None:
        self._se_column = se_column
        self._replaced: dict[str, Mapping[str, str]] = {}
        self.file_ids = _file_ids(inputs) if name_files else []
        inputs = _with_file_column(inputs, self.file_ids) if name_files else inputs
        self.inputs = [file for file in inputs if not file.source.rowless]
        self.failed = [file.source.name for file in inputs if file.source.rowless and not file.job_finished]
        if not self.inputs:
            self.inputs, self.failed = [file for file in inputs if file.source.header][:1], []
        if not self.inputs:
            raise DataError(
                f"{inputs[0].source.name} is empty\nIt needs a header line, and a row per target and split."
            )
        self.name = self.inputs[0].source.name
        self.unnamed: set[str] = set()
        self.columns: list[str] = []
        self._by_plain_name: dict[str, str] = {}
        self._positions = [self._match(file) for file in self.inputs]

    def _match(self, file: Input) -> dict[str, int]:
        """Add an input's columns to the table's, and return the position of each in that input."""
        header = file.source.header
        names = column_names(file.source)
        self.unnamed.update(new for new, old in zip(names, header, strict=True) if new != old)
        known = set(self.columns)
        spelled = set(names)
        respelled = {key: name for key, name in self._by_plain_name.items() if key and name not in spelled}
        names = [name if name in known else respelled.pop(plain(name), name) for name in names]
        for name in (*names, *file.constants):
            if name not in known:
                self.columns.append(name)
                self._by_plain_name.setdefault(plain(name), name)
        return {name: i for i, name in enumerate(names)}

    def warn_of_failed_jobs(self, counted: bool, report: Report) -> None:
        """Warn of files that are empty or cut short. `counted` says that R does not depend on their rows."""
        if self.failed:
            then = (
                "its splits count as missing; see --missing"
                if counted
                else "give the number of splits that were run with --n-splits, or the regions may be too narrow"
            )
            report.warn(f"no rows in {listed(self.failed, 5)}, as a failed job leaves it; {then}")
        ends = {file.source.ends_in_number for file in self.inputs}
        if cut := [file.source.name for file in self.inputs if file.source.ends_in_number and False in ends]:
            report.warn(
                f"{listed(cut, 5)} may be cut short: unlike the other files, it ends in a number and no line break"
            )

    @property
    def guessed_split(self) -> bool:
        """Whether a layout took some headers or models for the splits, although nothing says that they are."""
        return any(file.source.guessed_split for file in self.inputs)

    def find(self, name: str, flag: str) -> str:
        """Return the column that the user means by `name`, which they gave to `flag`."""
        if name in self.columns:
            return name
        if len(close := [column for column in self.columns if plain(column) == plain(name)]) == 1:
            return close[0]
        raise DataError(
            f"{self.name} has no column {quoted(name)} for {flag}{did_you_mean(name, self.columns)}\n"
            f"Its columns are {listed(map(quoted, self.columns), 12)}."
        )

    def require(self, columns: Collection[str]) -> None:
        """Raise an error unless every input has all of these columns."""
        for file, positions in zip(self.inputs, self._positions, strict=True):
            if absent := set(columns) - positions.keys() - file.constants.keys():
                raise DataError(
                    f"{file.source.name} has no column {quoted(min(absent))}, which another input has\n"
                    "Give every file the same columns; their order does not matter."
                )

    def dtype(self, column: str) -> pl.DataType:
        """Return the type that all the inputs give a column, or else one that holds them all."""
        types = {
            file.source.types[positions[column]] if column in positions else pl.String()
            for file, positions in zip(self.inputs, self._positions, strict=True)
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
        quick: bool = False,
    ) -> dict[str, pl.Series]:
        """Return columns of one chunk of one input. A column that the input lacks is null."""
        file, positions = self.inputs[index], self._positions[index]
        stored = [column for column in columns if column in positions]
        wanted = [positions[column] for column in stored] or [0]
        cells_read = file.source.read(chunk, wanted, report, {positions.get(c, -1) for c in numbers} - {-1}, quick)
        series = dict(zip(stored, cells_read, strict=False))
        for column, cells in series.items():
            if column in numbers:
                series[column] = self._without_brackets(column, cells)
            elif column in self._replaced:
                series[column] = cells.cast(pl.String).replace(self._replaced[column])
        for column in set(columns) - series.keys():
            series[column] = pl.repeat(file.constants.get(column), len(cells_read[0]), dtype=pl.String, eager=True)
        return series

    def replace_cells(self, column: str, replacements: Mapping[str, str]) -> None:
        """From now on, read these cells of a column of text as their replacements."""
        self._replaced[column] = replacements
        vars(self).pop("sample", None)

    def _without_brackets(self, column: str, cells: pl.Series) -> pl.Series:
        """Return the cells, without the brackets that they may have if they are standard errors."""
        is_se = hinted_role(column) == "se" or (self._se_column is not None and plain(column) == plain(self._se_column))
        return without_brackets(cells) if is_se and cells.dtype == pl.String else cells

    def reshaped(self, reshape: Callable[[Source, Mapping[str, int]], Source]) -> "Table":
        """Return the table with each input's source reshaped. `reshape` also gets the position of each column in it."""
        placed = zip(self.inputs, self._positions, strict=True)
        inputs = [replace(file, source=reshape(file.source, positions)) for file, positions in placed]
        table = Table(inputs, se_column=self._se_column)
        table.file_ids, table.failed, table._replaced = self.file_ids, self.failed, self._replaced
        return table

    def divided(self, rows: int) -> "Table":
        """Return the same table, with its inputs cut into parts that different machines can read."""
        parts = [
            (replace(file, source=source), positions)
            for file, positions in zip(self.inputs, self._positions, strict=True)
            for source in file.source.divide(rows)
        ]
        table = copy.copy(self)
        table.inputs, table._positions = [file for file, _ in parts], [positions for _, positions in parts]
        return table

    @cached_property
    def sample(self) -> Sample:
        """The first rows of the inputs."""
        return Sample(self.columns, self._first_rows, self._fits_in_sample)

    @property
    def sample_of_first(self) -> Sample:
        """The first rows of the first input."""
        return self.sample if len(self.inputs) == 1 else Sample(self.columns, partial(self._first_rows, most=1))

    def _first_rows(self, columns: Sequence[str], most: int = _SAMPLE_FILES) -> list[tuple[dict[str, pl.Series], str]]:
        """Return these columns of the first rows of the inputs, or of a spread of at most `most` inputs."""
        chosen = range(0, len(self.inputs), -(-len(self.inputs) // most))
        parts = []
        for index in chosen:
            source = self.inputs[index].source
            if chunk := next(source.chunks(max(_SAMPLE_ROWS // len(chosen), 2048)), None):
                cells = self.read(index, chunk, columns, Report(), quick=True)
                parts.append(({name: self._without_brackets(name, cells[name]) for name in cells}, source.decimal))
        return parts

    def _fits_in_sample(self) -> bool:
        rows = max(_SAMPLE_ROWS // len(self.inputs), 2048)
        return len(self.inputs) <= _SAMPLE_FILES and not any(
            next(islice(file.source.chunks(rows), 1, None), None) for file in self.inputs
        )

    def __getstate__(self) -> dict[str, object]:
        """Leave out the sample, for which a cluster's workers have no use."""
        return {name: value for name, value in vars(self).items() if name != "sample"}


def column_names(source: Source) -> list[str]:
    """Return a name for each of a source's columns, or raise an error if two have the same."""
    names = [f"column_{i + 1}" if is_unnamed(name) else name for i, name in enumerate(source.header)]
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        where = " and ".join(str(i + 1) for i, name in enumerate(names) if name == twice[0])
        raise DataError(
            f"{source.name}: the header has a duplicate, {quoted(twice[0])}, in columns {where}\n"
            "Rename or drop one of them."
        )
    return names


def _file_ids(inputs: Sequence[Input]) -> list[str]:
    """Return an id for each file: its name up to the first dot, if those differ; else its path, or its number."""
    paths = [path for file in inputs for path in file.paths]
    stems = [os.path.basename(path).split(".")[0] for path in paths]
    return next(n for n in (stems, paths, [str(i) for i in range(len(paths))]) if len(set(n) - {""}) == len(n))


def _with_file_column(inputs: Sequence[Input], ids: Sequence[str]) -> list[Input]:
    labelled, rest = [], iter(ids)
    for file in inputs:
        labels = [*islice(rest, len(file.paths))]
        if isinstance(file.source, Bundle):
            file.source.with_labels(FILE_COLUMN, labels)
        labelled.append(
            file if len(labels) > 1 else replace(file, constants={**file.constants, FILE_COLUMN: labels[0]})
        )
    return labelled


def no_rows(name: str) -> DataError:
    """Return the error for an input that has only a header."""
    return DataError(f"{name} has a header but no rows\nCheck the step that wrote it.")
