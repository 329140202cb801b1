"""What a Dask worker runs. Rows pass between workers through files in a shared folder, never through Dask.

Every attempt at a task writes a file of its own, so a task can be run again after a worker dies.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from votemerge.arrays import Ints
from votemerge.files.binary_output import PARQUET_OPTIONS
from votemerge.jobs.job import Job
from votemerge.report import Report
from votemerge.resources import Resources
from votemerge.runners.shuffle import Shuffle, by_first_row, stretch_of
from votemerge.runners.store import coalesced, packed, scatter, unpacked
from votemerge.splits.batch import most_splits
from votemerge.splits.census import Census
from votemerge.splits.roster import Roster
from votemerge.tables.row_reader import Reader
from votemerge.tables.target_runs import Runs

Piece = tuple[str, int, int]  # a file, a start and a length

BATCHES_PER_TASK = 4


@dataclass
class Dealt:
    pieces: list[tuple[int, Piece]] = field(default_factory=list)  # each with its bucket
    report: Report = field(default_factory=Report)
    census: Census = field(default_factory=Census)
    boundaries: list[int] = field(default_factory=list)


def deal(reader: Reader, inputs: Sequence[int], n_buckets: int, shard: tuple[int, int] | None, folder: Path) -> Dealt:
    """Read some of the input, once, and deal its rows into buckets by key."""
    dealt = Dealt()

    def frames() -> Iterator[tuple[pl.DataFrame, Ints]]:
        read = (reader.read(task, dealt.report) for task in reader.tasks(inputs))
        for frame in coalesced(read, 2 * BATCHES_PER_TASK * reader.rows):
            dealt.census.add(Census.of(frame))
            dealt.boundaries.append(frame["row"][0])
            runs = Runs(Runs(frame, reader.key_names).in_shard(shard) if shard else frame, reader.key_names)
            # The high bits: a shard's targets agree in the low ones.
            yield runs.frame, np.repeat((runs.hashes >> np.uint64(32)).astype(np.int64) % n_buckets, runs.counts)

    dealt.pieces = _store(frames(), folder)
    return dealt


def count_splits(reader: Reader, pieces: Sequence[Piece], roster: Roster, memory: int) -> int:
    return most_splits(_batches(reader, pieces, memory), reader, roster)


def process(job: Job, pieces: Sequence[Piece], boundaries: Sequence[int], folder: Path) -> Dealt:
    """Run the job on one bucket, and deal the results by where their targets first appear."""
    dealt = Dealt()

    def results() -> Iterator[pl.DataFrame]:
        for frame in chain.from_iterable(map(job.cut, _batches(job.reader, pieces, job.resources.memory))):
            result, report, _ = job.run(frame)
            dealt.report.absorb(report)
            yield result

    joined = coalesced(results(), job.resources.rows)
    dealt.pieces = _store(((frame, stretch_of(frame, boundaries)) for frame in joined), folder)
    return dealt


def write_part(job: Job, pieces: Sequence[Piece], path: Path, folder: Path) -> None:
    draft = folder / os.urandom(8).hex()
    with open(draft, "xb") as stream:
        job.finish(by_first_row(_load(pieces)) if pieces else pl.DataFrame()).write_parquet(stream, **PARQUET_OPTIONS)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(path)


def _batches(reader: Reader, pieces: Sequence[Piece], memory: int) -> Iterator[pl.DataFrame]:
    return Shuffle(_load(pieces), reader.key_names, Resources(1, memory)).batches()


def _store(frames: Iterable[tuple[pl.DataFrame, Ints]], folder: Path) -> list[tuple[int, Piece]]:
    path = str(folder / os.urandom(8).hex())
    with open(path, "xb") as stream:
        return [
            (bucket, (path, stream.tell(), stream.write(packed(piece))))
            for frame, buckets in frames
            for bucket, piece in scatter(frame, buckets)
        ]


def _load(pieces: Sequence[Piece]) -> Iterator[pl.DataFrame]:
    for path, start, length in pieces:
        with open(path, "rb") as stream:
            stream.seek(start)
            yield unpacked(stream.read(length))
