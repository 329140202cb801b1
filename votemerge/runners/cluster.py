"""Running a job on Dask, in three rounds: deal the rows by key, merge each bucket, write the parts in order."""

import logging
import pickle
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from votemerge.errors import FileError, UsageError, VotemergeError, import_extra, printable, quoted
from votemerge.files.decoding import BYTES_PER_ROW
from votemerge.files.formats.delimited import DividedInQuotesError
from votemerge.files.part_folder import part_name, replacing_folder
from votemerge.jobs.job import MakeJob
from votemerge.jobs.plan import Plan
from votemerge.report import Listener
from votemerge.runners import cluster_tasks as tasks
from votemerge.splits.census import Census
from votemerge.splits.roster import Roster

_CONNECT_SECONDS = 15
_MOST_BUCKETS = 2048


def run_on_cluster(plan: Plan, make_job: MakeJob, address: str, output: str, listener: Listener) -> None:
    listener.flush()
    with replacing_folder(output) as (parts, scratch), _connected(address, plan.resources.threads) as client:
        run = _ClusterRun(client, plan, scratch, listener)
        whole = plan.reader.table
        try:
            plan.reader.table = whole.divided(tasks.BATCHES_PER_TASK * plan.resources.rows)
            run.deal()
        except DividedInQuotesError:
            listener.note("cells hold line breaks, so each file is read by one worker")
            plan.reader.table = whole
            run.deal()
        run.finish(make_job, parts)


class _ClusterRun:
    def __init__(self, client: Any, plan: Plan, scratch: Path, listener: Listener) -> None:
        self.client, self.plan, self.scratch, self.listener = client, plan, scratch, listener
        self.census = Census()
        self.boundaries: list[int] = []
        self.buckets: list[list[tasks.Piece]] = []

    def deal(self) -> None:
        reader = self.plan.reader
        task_bytes = tasks.BATCHES_PER_TASK * reader.rows * BYTES_PER_ROW
        groups: defaultdict[int, list[int]] = defaultdict(list)
        size = 0
        for index, each in enumerate(reader.table.inputs):
            groups[size // task_bytes].append(index)
            size += each.source.size
        n_buckets = min(_MOST_BUCKETS, max(size // task_bytes, 4 * sum(self.client.nthreads().values()), 8))
        shard = self.plan.options.shard if reader.keys.splits else None
        calls = [(inputs, n_buckets, shard, self.scratch) for inputs in groups.values()]
        outcomes = self._round("reading", tasks.deal, reader, calls)
        for outcome in outcomes:
            self.census.add(outcome.census)
            self.boundaries += outcome.boundaries
        self.buckets = self._gather(outcomes)

    def finish(self, make_job: MakeJob, parts: Path) -> None:
        job = make_job(self.plan, self.plan.kind(self.census, self._most_splits, self.listener), self.listener)
        self.listener.flush()
        calls = [(pieces, self.boundaries, self.scratch) for pieces in self.buckets]
        stretches = self._gather(self._round("merging", tasks.process, job, calls)) or [[]]
        job.close(self.listener)
        self.listener.flush(final=True)
        writes = [(pieces, parts / part_name(i), self.scratch) for i, pieces in enumerate(stretches)]
        self._round("writing", tasks.write_part, job, writes)

    def _most_splits(self, roster: Roster) -> int:
        calls = [(pieces, roster, self.plan.resources.memory) for pieces in self.buckets]
        return max(self._round("counting", tasks.count_splits, self.plan.reader, calls))

    def _gather(self, outcomes: Sequence[tasks.Dealt]) -> list[list[tasks.Piece]]:
        buckets = defaultdict(list)
        for outcome in outcomes:
            self.listener.absorb(outcome.report)
            for bucket, piece in outcome.pieces:
                buckets[bucket].append(piece)
        return [buckets[bucket] for bucket in sorted(buckets)]

    def _round(
        self, stage: str, task: Callable[..., Any], shared: object, calls: Sequence[tuple[Any, ...]]
    ) -> list[Any]:
        """Results are taken in order, so that the error raised is the first in the input."""
        self.listener.detail(f"{stage}: {len(calls):,} tasks")
        self.listener.flush()
        # As a task, not as scattered data: Dask can then make it again if the worker that holds it dies.
        common = self.client.submit(pickle.loads, _pickled(shared), pure=False)
        futures = [
            self.client.submit(_guarded, task, common, _pickled(call), key=f"{stage}-{uuid4().hex}") for call in calls
        ]
        results = []
        for future in futures:
            try:
                result = future.result()
            except Exception as error:
                raise FileError(
                    f"the cluster failed while {stage}: {type(error).__name__}: {printable(str(error))[:300]}\n"
                    "Every worker needs this version of votemerge, and memory for --memory on each of its threads."
                ) from error
            if isinstance(result, Exception):
                raise result
            results.append(result)
            self.listener.progress(stage, len(results) / len(futures))
        return results


def _guarded(task: Callable[..., Any], shared: object, call: bytes) -> Any:
    """An error that the user can mend travels as a value, so that workers log no traceback."""
    try:
        return task(shared, *pickle.loads(call))
    except (VotemergeError, DividedInQuotesError) as error:
        return error
    except OSError as error:
        return FileError(
            f"a worker cannot use {printable(str(error.filename or 'the output folder'))}: {error.strerror}\n"
            "The input and the output must lie on a file system that all workers share, under the same paths."
        )


def _pickled(value: object) -> bytes:
    try:
        return pickle.dumps(value)
    except TypeError as error:
        raise UsageError(
            "--scheduler needs files that the workers can read, not pipes or compressed Parquet"
        ) from error


@contextmanager
def _connected(address: str, n_workers: int) -> Iterator[Any]:
    if address != "local" and not re.fullmatch(r"(tcp|tls)://\S+:\d+", address):
        raise UsageError(f"--scheduler {quoted(address)} must be local or tcp://HOST:PORT")
    distributed = import_extra("distributed", "cluster", "--scheduler")
    logging.disable(logging.CRITICAL)  # what matters comes back as an error of ours
    with ExitStack() as stack:
        stack.callback(logging.disable, logging.NOTSET)
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        cluster: Any = address
        if address == "local":
            cluster = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=n_workers,
                    threads_per_worker=1,
                    memory_limit=0,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                    local_directory=stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)),
                    env={"POLARS_MAX_THREADS": "1"},
                )
            )
        try:
            client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            raise FileError(
                f"no Dask scheduler answers at {printable(address)}\nCheck the address, and that the scheduler runs."
            ) from error
        yield stack.enter_context(client)
