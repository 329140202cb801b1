"""Groups of columns as rows: each wide row becomes one row per group."""

from collections.abc import Collection, Mapping, Sequence

import polars as pl

from votemerge.messages.report import Report
from votemerge.tables.detect.columns.names import SPLIT_LABEL
from votemerge.tables.detect.layouts.interleave import interleaved, repeated, tiled
from votemerge.tables.detect.layouts.layout import Reshaped
from votemerge.tables.files.source import Chunk, Source
from votemerge.tables.table import column_names


class Melted(Reshaped):
    """A wide source whose every row becomes one row per group of columns.

    `labels` are new columns with a value per group. Each `stacked` one is made of a wide column per group.
    """

    def __init__(
        self,
        wide: Source,
        labels: Mapping[str, pl.Series],
        stacked: Mapping[str, Sequence[int]],
        dropped: Collection[int] = (),
    ) -> None:
        column_names(wide)  # melting would hide a duplicate
        used = {*dropped, *(i for positions in stacked.values() for i in positions)}
        super().__init__(wide, [i for i in range(len(wide.header)) if i not in used])
        self._labels, self._stacked = [*labels.values()], dict(stacked)
        self._longest: dict[int, pl.Series] = {}
        self.growth = self.rows_per_row = len(self._labels[0])
        if "split" in labels:
            self.guessed_split = not labels["split"].cast(pl.String).str.contains(SPLIT_LABEL).all()
        self.header += [*labels, *stacked]
        self.types += [column.dtype for column in self._labels]
        for positions in stacked.values():
            types = {wide.types[i] for i in positions}
            self.types.append(
                types.pop() if len(types) == 1 else pl.Float64() if all(t.is_numeric() for t in types) else pl.String()
            )

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        n_kept, sources = len(self.kept), {i: self._sources(i) for i in wanted}
        positions = sorted({position for each in sources.values() for position in each}) or [0]
        floats = {position for i in numbers for position in sources.get(i, ())}
        found = dict(zip(positions, self.wide.read(chunk, positions, report, floats, quick), strict=True))
        height = len(found[positions[0]])
        columns = []
        for i in wanted:
            if i < n_kept:
                columns.append(repeated(found[self.kept[i]], self.growth))
            elif not sources[i]:
                columns.append(self._tiled(i - n_kept, height))
            else:
                columns.append(interleaved([found[position] for position in sources[i]]))
        return columns

    def _tiled(self, label: int, height: int) -> pl.Series:
        """Return one column of labels for so many wide rows. Text is slow to repeat, so the longest is kept."""
        column = self._longest.get(label)
        if column is None or len(column) < height * self.growth:
            column = self._longest[label] = tiled(self._labels[label], height)
        return column.head(height * self.growth)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_longest": {}}

    def wide_row(self, chunk: Chunk, row: int) -> int:
        return row // self.growth

    def column_name(self, chunk: Chunk, row: int, name: str) -> str:
        return self.wide.header[self._stacked[name][row % self.growth]] if name in self._stacked else name

    def _sources(self, i: int) -> Sequence[int]:
        if i < len(self.kept):
            return [self.kept[i]]
        return () if i < len(self.kept) + len(self._labels) else self._stacked[self.header[i]]
