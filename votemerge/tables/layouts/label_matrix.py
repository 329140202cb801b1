"""A 0/1 column per label, with `--kind labels`."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.files.cell_text import membership
from votemerge.files.opening import Input
from votemerge.files.source import Chunk, Source
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.numeric.arrays import Ints
from votemerge.options.declared import Options
from votemerge.tables.columns.aliases import LEVEL_ROLES, is_unnamed, plain, role_of
from votemerge.tables.layouts.layout import Layout, Reshaped
from votemerge.tables.table import Table

_NO_LABELS = ("target", "split", "weight", *LEVEL_ROLES)
_OUTCOMES = ("truth", "ytrue", "truelabel", "covered")


def _candidates(header: Sequence[str], options: Options) -> list[int]:
    """A label may well be called x, y or p."""
    named = {plain(name) for name in (*options.target, *options.split, *options.ignore, *dict(options.col).values())}
    taken = {*named, "id", *_OUTCOMES}
    return [
        i
        for i, name in enumerate(header)
        if not is_unnamed(name) and role_of(name) not in _NO_LABELS and plain(name) not in taken
    ]


class LabelMatrix(Layout):
    def numbers(self, header: Sequence[str], options: Options) -> list[int] | None:
        asked = options.kind == "labels" and "label" not in dict(options.col)
        return [] if asked and len(_candidates(header, options)) > 1 else None

    def reshape(self, wide: Input, options: Options) -> tuple[Input, str]:
        source, table = wide.source, Table([wide])
        labels = []
        for i in _candidates(source.header, options):
            # Most cells decide, so that a slip is an error at its line.
            cells = table.sample.spread(table.columns[i], 512).drop_nulls()
            if np.count_nonzero(membership(cells) >= 0) >= 0.75 * len(cells):
                labels.append(i)
        if len(labels) < 2:
            raise DataError(
                f"{source.name} has no column label, and no column of 0 and 1 for each label\n"
                "Name it with --col label=NAME."
            )
        said = f"a 0/1 column per label, for {listed((quoted(source.header[i]) for i in labels), 4)}"
        return replace(wide, source=_Members(source, labels)), said

    def amended(self, options: Options, long: Input) -> Options:
        return replace(
            options, col=(*options.col, ("label", long.source.header[-2]), ("member", long.source.header[-1]))
        )


class _Members(Reshaped):
    """A row for each member of a set. An empty set keeps one, for a label that is no member."""

    def __init__(self, wide: Source, labels: Sequence[int]) -> None:
        super().__init__(wide, sorted({*range(len(wide.header))} - {*labels}))
        self._labels, self.growth = [*labels], max(2, len(labels) // 8)
        self.header += ["label" if "label" not in self.header else "(label)", "(member)"]
        self.types += [pl.String(), pl.Int8()]

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), glance: bool = False
    ) -> list[pl.Series]:
        n = len(self.kept)
        kept, row, label, member = self._listed(chunk, [self.kept[i] for i in wanted if i < n], report)
        made = [pl.Series([self.wide.header[i] for i in self._labels]).gather(label), pl.Series(member)]
        return [kept.pop(0).gather(row) if i < n else made[i - n] for i in wanted]

    def _listed(self, chunk: Chunk, others: Sequence[int], report: Report) -> tuple[list[pl.Series], Ints, Ints, Ints]:
        """The other columns; and each long row's wide row, its label, and its membership, which is −1 if unknown."""
        found = self.wide.read(chunk, [*others, *self._labels], report)
        cells = np.array([membership(column) for column in found[len(others) :]])
        shown = cells != 0
        shown[0] |= ~np.logical_or.reduce(shown)
        row, label = np.divmod(np.flatnonzero(shown.T.ravel()).astype(np.uint32), np.uint32(len(cells)))
        return [column.rechunk() for column in found[: len(others)]], row, label, cells[label, row]

    def wide_row(self, chunk: Chunk, row: int) -> int:
        return int(self._listed(chunk, (), Report())[1][row])

    def column_name(self, chunk: Chunk, row: int, name: str) -> str:
        if name not in self.header[-2:]:
            return name
        return self.wide.header[self._labels[self._listed(chunk, (), Report())[2][row]]]
