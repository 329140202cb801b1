"""A row per quantile, as in hubverse and scoringutils.

The quantiles q and 1 − q are the ends of the interval at level 2q.

The two may lie far apart, so each is passed on as half an interval, and they are joined by target later.
"""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.stats.arrays import Floats, Ints
from votemerge.tables.detect.columns.names import plain
from votemerge.tables.detect.layouts.layout import Layout, Reshaped, has_split
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.files.source import Chunk, Input, Source
from votemerge.tables.table import END_COLUMN

_LEVELS = ("outputtypeid", "quantilelevel", "quantile")
_VALUES = ("value", "predicted", "prediction")
_TYPES = ("outputtype", "type")
_MODELS = ("modelid", "model", "modelname")


def _positions(header: Sequence[str], names: Sequence[str], options: Options) -> list[int]:
    """Return the columns that have one of these names, the likeliest first, unless they are to be ignored."""
    ours, taken = [*map(plain, header)], {*map(plain, options.ignore)}
    return [ours.index(name) for name in names if name in ours and name not in taken]


def _only_position(source: Source, names: Sequence[str], what: str, options: Options) -> int:
    """Return the column that has one of these names. If several have, raise an error that asks which."""
    positions = _positions(source.header, names, options)
    if len(columns := [source.header[i] for i in positions]) > 1:
        raise DataError(
            f"{source.name}: {listed(map(quoted, columns))} could each hold the {what}. Leave out all but one.",
            *(suggest(f"If it is {quoted(name)}", ignore=[c for c in columns if c != name]) for name in columns),
        )
    return positions[0]


class QuantileRows(Layout):
    """A row per quantile, whose models are the splits."""

    def numbers(self, header: Sequence[str], options: Options) -> list[int] | None:
        values = _positions(header, _VALUES, options)
        return values[:1] if values and _positions(header, _LEVELS, options) and options.scores is None else None

    def reshape(self, wide: Input, options: Options) -> tuple[Input, str]:
        long, said = replace(wide, source=_Quantiles(wide.source, options)), "quantile rows"
        if has_split(wide, options):
            return long, said
        long.source.guessed_split = True
        if not _positions([*wide.source.header, *wide.constants], _MODELS, options):
            long = replace(long, constants={**wide.constants, "model_id": _model_of(wide.paths[0])})
        return long, f"{said}, with the models as splits"

    def amended(self, options: Options, long: Input) -> Options:
        names = [*long.source.header, *long.constants]
        models = _positions(names, _MODELS, options)
        return options if not models or has_split(long, options) else replace(options, split=(names[models[0]],))


def _model_of(path: str) -> str:
    """Return the model that wrote a file. A hub names it ROUND-MODEL.csv, in a folder that is named for the model.

    A round's id may be any word. Outside the model's folder, only a date or "round…" is taken for one.
    """
    folder, name = os.path.split(os.path.abspath(path))
    folder = os.path.basename(folder)
    if re.fullmatch(rf"\w+-{re.escape(folder)}(\.\w+){{1,2}}", name):
        return folder
    named = re.fullmatch(r"(?:\d{4}-\d\d-\d\d|(?i:round)\w*)-(.+?)(\.\w+){1,2}", name)
    return named[1] if named else path or "1"


class _Quantiles(Reshaped):
    """A source of quantiles, with each one as an end of an interval at its level."""

    def __init__(self, wide: Source, options: Options) -> None:
        self._level = level = _only_position(wide, _LEVELS, "quantiles' levels", options)
        self._value = value = _only_position(wide, _VALUES, "quantiles", options)
        self._type = next(iter(_positions(wide.header, _TYPES, options)), None)
        if self._type is not None and plain(wide.header[self._type]) == "type" and not _says_quantile(wide, self._type):
            self._type = None
        super().__init__(wide, [i for i in range(len(wide.header)) if i not in (level, value, self._type)])
        self.header += ["alpha", END_COLUMN, "lower", "upper"]
        self.types += [pl.Float64(), pl.Int8(), wide.types[value], wide.types[value]]

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        n = len(self.kept)
        own = {self.kept[i] if i < n else self._value for i in wanted if not n <= i < n + 2}
        found, q, rows = self._ends(chunk, own, report, {self._value} if numbers else (), quick)
        found = {i: found[i] if rows is None else found[i].gather(rows) for i in own}
        made = [pl.Series(np.round(2 * np.minimum(q, 1 - q), 12), nan_to_null=True), pl.Series((q > 0.5).view(np.int8))]
        return [found[self.kept[i]] if i < n else made[i - n] if i < n + 2 else found[self._value] for i in wanted]

    def _ends(
        self, chunk: Chunk, others: Collection[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> tuple[dict[int, pl.Series], Floats, Ints | None]:
        """Return the columns, the quantile levels that are ends, and their rows (None if those are all the rows).

        The median is no end.
        """
        positions = sorted({*others, self._level, *([] if self._type is None else [self._type])})
        found = dict(zip(positions, self.wide.read(chunk, positions, report, numbers, quick), strict=True))
        level = found[self._level]
        parsed, bad = parse_numbers(level, self.decimal)
        q = np.round(parsed.to_numpy(), 6) if level.dtype == pl.Float32 else parsed.to_numpy()
        ends = (q != 0.5) & (q != 0) & (q != 1)
        if self._type is not None:
            ends &= (
                found[self._type]
                .cast(pl.String)
                .is_in(["quantile", "Quantile", "QUANTILE"])
                .fill_null(False)
                .to_numpy()
            )
        else:  # a point forecast has no quantile
            ends &= ~np.isnan(q) | (bad is not None and bad.to_numpy())
        return (found, q, None) if ends.all() else (found, q[ends], np.flatnonzero(ends).astype(np.uint32))

    def wide_row(self, chunk: Chunk, row: int) -> int:
        rows = self._ends(chunk, (), Report())[2]
        return row if rows is None else int(rows[row])

    def column_name(self, chunk: Chunk, row: int, name: str) -> str:
        position = {"alpha": self._level, "lower": self._value, "upper": self._value}.get(name)
        return name if position is None else self.wide.header[position]


def _says_quantile(wide: Source, position: int) -> bool:
    chunk = next(wide.chunks(2048), None)
    return chunk is not None and "quantile" in wide.read(chunk, [position], Report())[0].cast(pl.String)
