"""Running a job on this machine, in bounded memory.

No result may be written before two things are known of the whole input: which splits it has, and that no target has
more rows further on. There are three routes, and each is tried if the one before fails:

1. One pass: assume that the first rows show every split, merge while reading, and hold the results back.
2. Two passes: read every key and split id first, then read again and merge.
3. Shuffle: sort the rows into buckets by key, merge each bucket, and put the results back in order.

The first two also serve a file per split, if all list their targets in one order: those are read side by side.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import TypeVar

import polars as pl

from votemerge.errors import VotemergeError
from votemerge.messages.report import Listener, Report
from votemerge.running.jobs.job import Job, MakeJob, Outcome, Work
from votemerge.running.jobs.plan import Plan
from votemerge.running.runners.shuffle import Shuffle, in_input_order
from votemerge.running.runners.store import size_of
from votemerge.running.runners.stream import NotAlignedError, RepeatedKeys, begins_scattered, key_codes, whole_targets
from votemerge.tables.batches.batch import most_splits
from votemerge.tables.batches.codes import UnknownValueError
from votemerge.tables.batches.distinct_values import DistinctValues
from votemerge.tables.batches.reader import Task
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.batches.target_runs import Runs
from votemerge.tables.kinds.kind import Kind

Result = TypeVar("Result")


def run_here(work: Work, listener: Listener) -> Iterator[pl.DataFrame]:
    """Run a job on this machine, and return its result a frame at a time."""
    return LocalRun(work.plan, listener).results(work.make_job)


def collect_here(work: Work, listener: Listener) -> pl.DataFrame:
    """Run a job on this machine, and return its whole result."""
    return pl.concat(run_here(work, listener))


class LocalRun:
    """One run over a plan's input. Call `results`; or call `kind` and then `batches` to get the rows themselves."""

    def __init__(self, plan: Plan, listener: Listener) -> None:
        self.plan, self.reader, self.resources, self.listener = plan, plan.reader, plan.resources, listener
        self._distinct_values = DistinctValues()
        self._contiguous: bool | None = None
        self._shuffle: Shuffle | None = None
        self._aligned = None
        if len(self.reader.table.inputs) > 1:
            from votemerge.running.runners.aligned_files import AlignedFiles

            self._aligned = AlignedFiles.of(self.reader, self.resources)
        listener.flush()

    def results(self, make_job: MakeJob) -> Iterator[pl.DataFrame]:
        """Return the job's result in one frame or more, with the targets in the order in which they first appear."""
        if (started := self._in_one_pass(make_job)) is None:
            job = make_job(self.plan, self.kind(), self.listener)
            started = job, self._outcomes(job, self.batches())
        job, outcomes = started
        return job.whole_result(self._finished(job, outcomes))

    def _finished(self, job: Job, outcomes: Iterator[Outcome]) -> Iterator[pl.DataFrame]:
        """Yield the results in input order and in their final form, and pass on what the batches report."""
        self.listener.flush()
        results = self._reported(outcomes)
        if self._shuffle is not None and self._shuffle.boundaries:
            results = in_input_order(results, self._shuffle.boundaries, self.resources)
        # One frame is held back, so that a small run has said its warnings before it gives its result.
        last = pl.DataFrame()
        for result in results:
            if result.height:
                if last.height:
                    yield job.finish(last)
                last = result
        job.close(self.listener)
        self.listener.flush(final=True)
        yield job.finish(last)

    def kind(self) -> Kind:
        """Read the whole input to learn its splits and levels, and return the kind that is set up with them."""
        if not self._is_contiguous():
            self._distinct_values, self._aligned = DistinctValues(), None
            self._shuffle = Shuffle(self._read("sorting", self._distinct_values), self.reader.key_names, self.resources)
            spilled = self._shuffle.store.spilled
            self.listener.detail(
                f"targets are gathered from all over the input; {spilled:,} bytes are spilled to scratch files"
            )
        return self.plan.kind(self._distinct_values, self._most_splits, self.listener)

    def batches(self) -> Iterator[pl.DataFrame]:
        """Yield the rows in batches of whole targets, with each target's rows together."""
        if self._shuffle is None:
            yield from whole_targets(self._read("merging"), self.reader.key_names, self.resources.rows)
            return
        done, total = 0, sum(self._shuffle.store.rows.values())
        for frame in self._shuffle.batches():
            done += frame.height
            self.listener.progress("merging", done / max(total, done))
            yield frame

    def _in_one_pass(self, make_job: MakeJob) -> tuple[Job, Iterator[Outcome]] | None:
        """Start the job on the splits of the first rows, and return it with its outcomes.

        Return None if a target comes back, or a later row has a split or level that the first rows lack.
        """
        options, reader = self.plan.options, self.reader
        # In these cases a wrong guess would not show, or would show as a fault in the data.
        if not reader.keys.splits or "weight" in reader.roles or options.shard or options.missing in ("drop", "error"):
            return None
        if (first := self._first_rows()) is None:
            return None
        distinct_values, report = DistinctValues.of(first), Report()
        if begins_scattered(first, reader):
            self._contiguous = False
            return None
        try:
            job = make_job(self.plan, self.plan.kind(distinct_values, self._most_splits, report), report)
        except VotemergeError:
            return None
        outcomes = self._outcomes(job, self.batches())
        if (held := self._held(outcomes, distinct_values)) is None:
            return None
        self.listener.absorb(report)
        return job, chain((held.pop(0) for _ in range(len(held))), outcomes)

    def _held(self, outcomes: Iterator[Outcome], assumed: DistinctValues) -> list[Outcome] | None:
        """Return the first outcomes once the assumption of the one pass is proven, or None if it is false.

        If all the outcomes fit in memory, they prove it themselves. Otherwise the keys are read a second time.
        """
        held, room, repeats = [], self.resources.held, RepeatedKeys(self.resources.held)
        try:
            for outcome in outcomes:
                self.listener.preview(outcome.report, outcome.keys.height)
                held.append(outcome)
                if repeats.found_after(key_codes(outcome.keys)):
                    break
                if (room := room - size_of(outcome.result)) < 0:
                    return held if self._is_contiguous() and self._distinct_values.adds_nothing_to(assumed) else None
            else:
                if not repeats.found_at_all():
                    return held
        except UnknownValueError:
            return None
        except NotAlignedError:
            pass
        self._contiguous = False
        return None

    def _outcomes(self, job: Job, batches: Iterable[pl.DataFrame]) -> Iterator[Outcome]:
        return self.resources.map(job.run, chain.from_iterable(map(job.cut, batches)))

    def _reported(self, outcomes: Iterable[Outcome]) -> Iterator[pl.DataFrame]:
        for outcome in outcomes:
            self.listener.absorb(outcome.report)
            self.listener.flush()
            yield outcome.result

    def _first_rows(self) -> pl.DataFrame | None:
        """Return the keys and ids of the first rows. Files that turn out not to be aligned are no longer read so."""
        try:
            if self._aligned:
                return self._aligned.first_rows()
        except NotAlignedError:
            self._aligned = None
        task = self.reader.first_rows()
        return None if task is None else self.reader.read(task, Report(), ids_only=True)

    def _is_contiguous(self) -> bool:
        """Return whether each target's rows are together. If they are, the distinct values are then all known."""

        def summarise(frame: pl.DataFrame, report: Report, done: float) -> tuple[DistinctValues, pl.DataFrame, float]:
            return DistinctValues.of(frame), Runs(frame, self.reader.key_names).keys, done

        if self._contiguous is None:
            if self._aligned:
                self._first_rows()
            self._contiguous, repeats = False, RepeatedKeys(self.resources.held)
            with suppress(NotAlignedError):
                for distinct_values, keys, done in self._scan(summarise, ids_only=True):
                    self.listener.progress("reading keys", done)
                    self._distinct_values.add(distinct_values)
                    if repeats.found_after(key_codes(keys)):
                        return False
                self._contiguous = not repeats.found_at_all()
        return self._contiguous

    def _scan(self, then: Callable[[pl.DataFrame, Report, float], Result], ids_only: bool = False) -> Iterator[Result]:
        """Read the whole input on all threads, and yield `then(frame, its report, the share that is done)`."""

        def read(task: Task) -> Result:
            report = Report()
            return then(self.reader.read(task, report, ids_only), report, task.done)

        return self._aligned.scan(then, ids_only) if self._aligned else self.resources.map(read, self.reader.tasks())

    def _read(self, stage: str, distinct_values: DistinctValues | None = None) -> Iterator[pl.DataFrame]:
        """Yield the input's frames. Given `distinct_values`, fill it from all rows, and keep only this shard's."""
        shard = self.plan.options.shard if distinct_values and self.reader.keys.splits else None

        def count(
            frame: pl.DataFrame, report: Report, done: float
        ) -> tuple[pl.DataFrame, DistinctValues, Report, float]:
            counted = DistinctValues.of(frame) if distinct_values else DistinctValues()
            return Runs(frame, self.reader.key_names).in_shard(shard) if shard else frame, counted, report, done

        for frame, counted, report, done in self._scan(count):
            self.listener.absorb(report)
            self.listener.progress(stage, done)
            if distinct_values:
                distinct_values.add(counted)
            yield frame

    def _most_splits(self, split_index: SplitIndex) -> int:
        return most_splits(self.batches(), self.reader, split_index)
