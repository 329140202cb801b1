"""Files that list the same targets in the same order, as a job array leaves them, read side by side.

Their rows are interleaved, which brings each target's together without a shuffle. A *stripe* is the same range of
rows from every file.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
import polars as pl

from votemerge.messages.report import Report
from votemerge.running.runners.stream import NotAlignedError
from votemerge.system.resources import Resources
from votemerge.tables.batches.reader import INPUT_STEP, Reader, Task
from votemerge.tables.detect.layouts.interleave import interleaved, repeated
from votemerge.tables.files.formats.columnar import Columnar
from votemerge.tables.files.source import Chunk

Result = TypeVar("Result")

_FIRST_ROWS = 256


class AlignedFiles:
    """Reads a table's files side by side, and raises `NotAlignedError` where their keys turn out to differ."""

    def __init__(self, reader: Reader, resources: Resources, sources: list[Columnar]) -> None:
        self._reader, self._resources, self._sources, self._n_files = reader, resources, sources, len(sources)
        for source in sources:  # a row's id counts chunks, so all must be cut alike
            source.group_starts = sources[0].group_starts
        # Long stripes, since a short one costs a file nearly as much; short batches, as the budget asks.
        self._stripe = max(1, resources.held // (resources.threads * self._n_files * 8 * (len(reader.roles) + 1)))
        self._batch = max(1, resources.rows // self._n_files)

    @staticmethod
    def of(reader: Reader, resources: Resources) -> "AlignedFiles | None":
        """Return None unless the inputs are typed files of one length, which together fill more than a batch."""
        sources = [each.source for each in reader.table.inputs if isinstance(each.source, Columnar)]
        if len(sources) < len(reader.table.inputs) or not reader.key_names or not reader.keys.splits:
            return None
        length = len(sources[0])
        worthwhile = length * len(sources) > resources.rows and length >= 4 * len(sources)
        if worthwhile and all(len(each) == length for each in sources):
            return AlignedFiles(reader, resources, sources)
        return None

    def first_rows(self) -> pl.DataFrame:
        """Return the keys and ids of every file's first rows, interleaved."""
        length = min(_FIRST_ROWS, next(self._sources[0].chunks(self._reader.rows)).length)
        tasks = (Task(i, 0, Chunk(0, length, 0), 0) for i in range(self._n_files))
        frames = self._resources.map(lambda task: self._reader.read(task, Report(), ids_only=True), tasks)
        return self._interleaved(self._checked(frames), 0, length)

    def scan(self, then: Callable[[pl.DataFrame, Report, float], Result], ids_only: bool) -> Iterator[Result]:
        """Read all the rows in batches, and yield `then(batch, its report, the share that is done)`."""

        def interleave(part: tuple[list[pl.DataFrame], int, Report, float]) -> Result:
            stripe, start, report, done = part
            return then(self._interleaved(stripe, start, self._batch), report, done)

        return self._resources.map(interleave, self._parts(ids_only))

    def _parts(self, ids_only: bool) -> Iterator[tuple[list[pl.DataFrame], int, Report, float]]:
        """Yield each batch as its stripe, its first row there, its report, and the share that is done."""

        def read(task: Task) -> tuple[list[pl.DataFrame], Report, float]:
            report = Report()
            frames = (self._reader.read(replace(task, input=i), report, ids_only) for i in range(self._n_files))
            return self._checked(frames), report, task.done

        for stripe, report, done in self._resources.map(read, self._stripes()):
            for start in range(0, stripe[0].height, self._batch):
                yield stripe, start, Report() if start else report, done

    def _stripes(self) -> Iterator[Task]:
        """Yield the first file's task for each stripe."""
        first = self._sources[0]
        for ordinal, chunk in enumerate(first.chunks(self._reader.rows)):
            for rows in first.row_ranges(range(chunk.start, chunk.start + chunk.length), self._stripe):
                done = rows.stop / len(first)
                yield Task(0, ordinal, Chunk(rows.start, len(rows), done), done, rows.start - chunk.start)

    def _checked(self, frames: Iterator[pl.DataFrame]) -> list[pl.DataFrame]:
        """Return a stripe's frames if all their keys agree. Only the first keeps its keys and its row ids."""
        keys, stripe = self._reader.key_names, [next(frames)]
        for frame in frames:
            if not all(frame[key].equals(stripe[0][key]) for key in keys):
                raise NotAlignedError
            stripe.append(frame.drop(*keys, "row"))
        return stripe

    def _interleaved(self, stripe: list[pl.DataFrame], start: int, length: int) -> pl.DataFrame:
        """Return `length` rows of each frame from `start` on: the first of each, then the second of each, and so on."""
        frames, columns = [frame.slice(start, length) for frame in stripe], {}
        for column in frames[0]:
            if column.name in self._reader.key_names:
                columns[column.name] = repeated(column, self._n_files)
            elif column.name == "row":
                columns["row"] = pl.Series((column.to_numpy()[:, None] + INPUT_STEP * np.arange(self._n_files)).ravel())
            else:
                columns[column.name] = interleaved([frame[column.name] for frame in frames])
        return pl.DataFrame(columns)
