"""Running a job on Dask. The input is cut into ranges, which the workers read themselves.

If each target's rows are together, there are two rounds: the first proves it from the keys, and in the second each
worker merges a range into a part of the output. Otherwise there are three: sort the rows into buckets by key, merge
each bucket, and write the parts in the order of the input.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import polars as pl

from votemerge.messages.report import Listener, Report
from votemerge.options.definitions import Options
from votemerge.output.destination import part_name, replacing_folder
from votemerge.running.jobs.job import Job, Work
from votemerge.running.runners import cluster_tasks as tasks
from votemerge.running.runners.connection import Connection, check_address, connected
from votemerge.running.runners.stream import RepeatedKeys, is_scattered
from votemerge.system.resources import Resources
from votemerge.tables.batches.distinct_values import DistinctValues
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.files.decoding import BYTES_PER_ROW
from votemerge.tables.files.formats.delimited import DividedInQuotesError

_MOST_BUCKETS = 2048
_LONGEST_RANGE = 16  # in tasks of the shuffle


@contextmanager
def on_cluster(address: str, output: str, options: Options, listener: Listener) -> Iterator["Cluster"]:
    """Yield a cluster that writes to the folder `output`, which is replaced only if the run succeeds."""
    check_address(address)
    with replacing_folder(output) as (parts, scratch), ExitStack() as stack:
        threads = Resources.of(options.threads, None).threads
        yield Cluster(lambda: stack.enter_context(connected(address, threads, listener)), parts, scratch)


class Cluster:
    """Runs jobs on Dask. It connects only once there is work, so that a bad table fails at once."""

    def __init__(self, connect: Callable[[], Connection], parts: Path, scratch: Path) -> None:
        self._connect, self._parts, self._scratch = connect, parts, scratch

    @cached_property
    def connection(self) -> Connection:
        return self._connect()

    def collect(self, work: Work, listener: Listener) -> pl.DataFrame:
        """Run a job whose result is small, and return its rows in no particular order."""
        run = _Run(self.connection, work, self._scratch, listener)
        outcomes = [*self.connection.run("calibrating", tasks.collect, run.job, [(share,) for share in run.shares])]
        run.close(report for _, report in outcomes)
        return pl.concat(frame for frame, _ in outcomes)

    def write(self, work: Work, listener: Listener) -> None:
        """Run a job, and write its result as Parquet parts in the order of the input."""
        listener.flush()
        run = _Run(self.connection, work, self._scratch, listener)
        shares: Sequence[object] = run.shares
        if run.boundaries:
            calls = [(share, run.boundaries, self._scratch) for share in shares]
            outcomes = [*self.connection.run("merging", tasks.merge_bucket, run.job, calls)]
            run.close(outcome.report for outcome in outcomes)
            shares = _by_bucket(outcomes) or [[]]
        writes = [(share, self._parts / part_name(i), self._scratch) for i, share in enumerate(shares)]
        if run.boundaries:
            for _ in self.connection.run("writing", tasks.write_part, run.job, writes):
                pass
        else:
            run.close(self.connection.run("merging", tasks.merge_into_part, run.job, writes))

    def add_metadata(self, metadata: dict[str, str]) -> None:
        """Write the first part again with this metadata. Readers take a folder's metadata from its first file."""
        path = self._parts / part_name(0)
        tasks.write_whole(iter([pl.read_parquet(path, glob=False)]), path, self._scratch, lambda: metadata)


class _Run:
    """Divides the input into shares that each hold whole targets, and makes the job."""

    def __init__(self, connection: Connection, work: Work, scratch: Path, listener: Listener) -> None:
        self.connection, self.scratch, self.listener = connection, scratch, listener
        self.plan = plan = copy.copy(work.plan)
        plan.resources = Resources(1, plan.options.memory or connection.budget)
        plan.reader = self.reader = copy.copy(plan.reader)
        self.reader.rows, whole = plan.resources.rows, plan.reader.table
        listener.detail(f"each worker thread has a budget of {plan.resources.memory >> 20:,} MiB")
        self.distinct_values = DistinctValues()
        self.boundaries: list[int] = []  # none if the shares are in the order of the input
        try:
            self.reader.table = whole.divided(tasks.BATCHES_PER_TASK * self.reader.rows)
            self.shares = self._input_ranges() or self._buckets()
        except DividedInQuotesError:
            listener.note("cells hold line breaks, so each file is read by one worker")
            self.reader.table = whole
            self.shares = self._input_ranges() or self._buckets()
        self.job: Job = work.make_job(plan, plan.kind(self.distinct_values, self._most_splits, listener), listener)
        listener.flush()

    def close(self, reports: Iterable[Report]) -> None:
        """Pass on what the workers reported, and let the job add its last messages."""
        for report in reports:
            self.listener.absorb(report)
        self.job.close(self.listener)
        self.listener.flush(final=True)

    def _groups(self, most: int) -> list[list[int]]:
        """Return groups of neighbouring inputs, of at most `most` tasks' size, so that each thread gets several."""
        sizes = [each.source.size for each in self.reader.table.inputs]
        least = tasks.BATCHES_PER_TASK * self.reader.rows * BYTES_PER_ROW
        size = min(most * least, max(least, sum(sizes) // (8 * self.connection.n_threads)))
        groups = defaultdict(list)
        for index, before in enumerate(accumulate([0, *sizes[:-1]])):
            groups[before // size].append(index)
        return [*groups.values()]

    def _input_ranges(self) -> Sequence[tasks.Share]:
        """Return the input as ranges; or none, unless each target's rows are together and none fills a range."""
        self.distinct_values, groups = DistinctValues(), self._groups(_LONGEST_RANGE)
        if is_scattered(self.reader):
            return []
        repeats, shared, last = RepeatedKeys(self.plan.resources.held), [], None
        scanned = self.connection.run("reading keys", tasks.scan_keys, self.reader, [(group,) for group in groups])
        for distinct_values, hashes, leading in scanned:
            if repeats.found_after(hashes) or (len(hashes) < 2 and len(groups) > 1):
                return []
            self.distinct_values.add(distinct_values)
            shared.append(leading if len(hashes) and hashes[0] == last else 0)
            last = hashes[-1] if len(hashes) else None
        if repeats.found_at_all():
            return []
        return [
            tasks.InputRange(inputs, skip, following, borrow)
            for inputs, skip, following, borrow in zip(groups, shared, [*groups[1:], []], [*shared[1:], 0], strict=True)
        ]

    def _buckets(self) -> Sequence[tasks.Share]:
        """Have the workers sort the rows into buckets by key, and return the buckets."""
        self.distinct_values, groups = DistinctValues(), self._groups(1)
        n_buckets = min(_MOST_BUCKETS, max(len(groups), 4 * self.connection.n_threads, 8))
        shard = self.plan.options.shard if self.reader.keys.splits else None
        calls = [(inputs, n_buckets, shard, self.scratch) for inputs in groups]
        outcomes = [*self.connection.run("reading", tasks.partition_input, self.reader, calls)]
        for outcome in outcomes:
            self.listener.absorb(outcome.report)
            self.distinct_values.add(outcome.distinct_values)
            self.boundaries += outcome.boundaries
        return [tasks.Bucket(pieces, self.plan.resources.memory) for pieces in _by_bucket(outcomes) or [[]]]

    def _most_splits(self, split_index: SplitIndex) -> int:
        calls = [(share, split_index) for share in self.shares]
        return max(self.connection.run("counting", tasks.count_splits, self.reader, calls))


def _by_bucket(outcomes: Sequence[tasks.Partitioned]) -> list[list[tasks.Piece]]:
    """Return each bucket's pieces, in the order of the tasks that wrote them."""
    buckets = defaultdict(list)
    for outcome in outcomes:
        for bucket, piece in outcome.pieces:
            buckets[bucket].append(piece)
    return [buckets[bucket] for bucket in sorted(buckets)]
