"""What a Dask worker runs. Where rows must pass between workers, they do so through files in a shared folder.

Every attempt at a task writes a file of its own, so a task can be run again after a worker dies.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from votemerge.messages.report import Report
from votemerge.output.binary_formats import Metadata, write_binary
from votemerge.running.jobs.job import Job
from votemerge.running.runners.shuffle import Shuffle, by_first_row, segment_of
from votemerge.running.runners.store import coalesced, from_bytes, scatter, to_bytes
from votemerge.running.runners.stream import key_codes, whole_targets
from votemerge.stats.arrays import Ints, run_starts
from votemerge.stats.rules.draws import Hashes
from votemerge.system.resources import Resources
from votemerge.tables.batches.batch import most_splits
from votemerge.tables.batches.distinct_values import DistinctValues
from votemerge.tables.batches.reader import Reader
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.batches.target_runs import Runs

Piece = tuple[str, int, int]  # a file, a start and a length

BATCHES_PER_TASK = 4


@dataclass
class Partitioned:
    """What a task returns after it has written rows, by bucket, to the shared folder."""

    pieces: list[tuple[int, Piece]] = field(default_factory=list)  # each with its bucket
    report: Report = field(default_factory=Report)
    distinct_values: DistinctValues = field(default_factory=DistinctValues)
    boundaries: list[int] = field(default_factory=list)


def partition_input(
    reader: Reader, inputs: Sequence[int], n_buckets: int, shard: tuple[int, int] | None, folder: Path
) -> Partitioned:
    """Read some of the input, once, and write its rows into buckets by key."""
    partitioned = Partitioned()

    def frames() -> Iterator[tuple[pl.DataFrame, Ints]]:
        read = (reader.read(task, partitioned.report) for task in reader.tasks(inputs))
        for frame in coalesced(read, 2 * BATCHES_PER_TASK * reader.rows):
            partitioned.distinct_values.add(DistinctValues.of(frame))
            partitioned.boundaries.append(frame["row"][0])
            runs = Runs(Runs(frame, reader.key_names).in_shard(shard) if shard else frame, reader.key_names)
            # The high bits: a shard's targets agree in the low ones.
            yield runs.frame, np.repeat((runs.hashes >> np.uint64(32)).astype(np.int64) % n_buckets, runs.counts)

    partitioned.pieces = _store(frames(), folder)
    return partitioned


@dataclass(frozen=True)
class InputRange:
    """Consecutive inputs. A target that lies across two such ranges belongs to the first."""

    inputs: Sequence[int]
    skip: int  # rows at its start that belong to the range before
    following: Sequence[int]  # the inputs of the next range
    borrow: int  # rows at the start of the following one that belong to this

    def batches(self, reader: Reader, report: Report) -> Iterator[pl.DataFrame]:
        return whole_targets(self._frames(reader, report), reader.key_names, reader.rows)

    def _frames(self, reader: Reader, report: Report) -> Iterator[pl.DataFrame]:
        skip, borrow = self.skip, self.borrow
        for task in reader.tasks(self.inputs):
            frame = reader.read(task, report)
            yield frame.slice(skip)
            skip = max(0, skip - frame.height)
        for task in reader.tasks(self.following) if borrow else ():
            frame = reader.read(task, Report()).head(borrow)
            yield frame
            if not (borrow := borrow - frame.height):
                break


@dataclass(frozen=True)
class Bucket:
    """All the rows of some targets, in pieces in the shared folder."""

    pieces: Sequence[Piece]
    memory: int

    def batches(self, reader: Reader, report: Report) -> Iterator[pl.DataFrame]:
        return Shuffle(_load(self.pieces), reader.key_names, Resources(1, self.memory)).batches()


Share = InputRange | Bucket  # the whole targets that one task merges


def scan_keys(reader: Reader, inputs: Sequence[int]) -> tuple[DistinctValues, Hashes, int]:
    """Return the distinct values in some inputs, a hash for each run of one key, and the length of the first run."""
    distinct_values, hashes, counts = DistinctValues(), [np.zeros(0, dtype=np.uint64)], [np.zeros(0, dtype=np.int64)]
    for task in reader.tasks(inputs):
        frame = reader.read(task, Report(), ids_only=True)
        distinct_values.add(DistinctValues.of(frame))
        runs = Runs(frame, reader.key_names)
        hashes.append(key_codes(runs.keys) if reader.key_names else np.zeros(len(runs.starts), dtype=np.uint64))
        counts.append(runs.counts)
    every = np.concatenate(hashes)
    starts = run_starts(every)
    return distinct_values, every[starts], int(np.concatenate(counts)[: starts[1] if len(starts) > 1 else None].sum())


def count_splits(reader: Reader, share: Share, split_index: SplitIndex) -> int:
    """Return the most splits that any target of a share has."""
    return most_splits(share.batches(reader, Report()), reader, split_index)


def _results(job: Job, share: Share, report: Report) -> Iterator[pl.DataFrame]:
    for frame in chain.from_iterable(map(job.cut, share.batches(job.reader, report))):
        outcome = job.run(frame)
        report.absorb(outcome.report)
        if outcome.result.height:
            yield outcome.result


def collect(job: Job, share: Share) -> tuple[pl.DataFrame, Report]:
    """Run the job on a share, and return its result and its messages."""
    report = Report()
    return pl.concat(map(job.finish, [pl.DataFrame(), *_results(job, share, report)])), report


def merge_into_part(job: Job, share: Share, path: Path, folder: Path) -> Report:
    """Run the job on a share, write its result to `path`, and return its messages."""
    report = Report()
    write_whole(map(job.finish, chain([pl.DataFrame()], _results(job, share, report))), path, folder)
    return report


def merge_bucket(job: Job, share: Share, boundaries: Sequence[int], folder: Path) -> Partitioned:
    """Run the job on one bucket, and store the results by the segment in which their targets first appear."""
    partitioned = Partitioned()
    joined = coalesced(_results(job, share, partitioned.report), job.resources.rows)
    partitioned.pieces = _store(((frame, segment_of(frame, boundaries)) for frame in joined), folder)
    return partitioned


def write_part(job: Job, pieces: Sequence[Piece], path: Path, folder: Path) -> None:
    """Write the results of one segment of the input to `path`, in order."""
    write_whole(iter([job.finish(by_first_row(_load(pieces)) if pieces else pl.DataFrame())]), path, folder)


def write_whole(frames: Iterator[pl.DataFrame], path: Path, folder: Path, metadata: Metadata = dict) -> None:
    """Write a draft in `folder`, and rename it to `path` once it is whole."""
    draft = folder / os.urandom(8).hex()
    with open(draft, "xb") as stream:
        write_binary(frames, stream, "parquet", metadata)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(path)


def _store(frames: Iterable[tuple[pl.DataFrame, Ints]], folder: Path) -> list[tuple[int, Piece]]:
    """Write frames, each given with its rows' buckets, to one new file. Return each piece with its bucket."""
    path = str(folder / os.urandom(8).hex())
    with open(path, "xb") as stream:
        return [
            (bucket, (path, stream.tell(), stream.write(to_bytes(piece))))
            for frame, buckets in frames
            for bucket, piece in scatter(frame, buckets)
        ]


def _load(pieces: Sequence[Piece]) -> Iterator[pl.DataFrame]:
    for path, start, length in pieces:
        with open(path, "rb") as stream:
            stream.seek(start)
            yield from_bytes(stream.read(length))
