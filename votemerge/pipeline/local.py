"""Running a job on this machine, in bounded memory."""

from collections.abc import Iterable, Iterator
from itertools import chain

import polars as pl

from votemerge.pipeline.census import Census
from votemerge.pipeline.job import Job, own_shard
from votemerge.pipeline.plan import Plan
from votemerge.pipeline.shuffle import Shuffle, in_input_order
from votemerge.pipeline.stream import Reappearance, run_hashes, whole_targets
from votemerge.report import Listener, Report
from votemerge.rules.draws import Hashes
from votemerge.splits.batch import most_splits
from votemerge.splits.roster import Roster
from votemerge.tables.reader import Task


class LocalRun:
    """R must be that of the whole input, so a first pass reads every key and split id.

    If that finds each target's rows together, the second pass streams. If not, it stops, and the rows
    are dealt into buckets instead.
    """

    def __init__(self, plan: Plan, listener: Listener) -> None:
        self.plan, self.reader, self.resources, self.listener = plan, plan.reader, plan.resources, listener
        listener.flush()
        self._shuffle: Shuffle | None = None
        self.census = Census()
        if not self._is_contiguous():
            self.census = Census()
            self._shuffle = Shuffle(self._read("sorting", self.census), self.reader.key_names, self.resources)
            spilled = self._shuffle.store.spilled
            listener.detail(f"targets are not contiguous; {spilled:,} bytes are spilled to scratch files")
        self.kind = plan.kind(self.census, self._most_splits, listener)

    def batches(self) -> Iterator[pl.DataFrame]:
        if self._shuffle is None:
            yield from whole_targets(self._read("merging"), self.reader.key_names, self.resources.rows)
            return
        done, total = 0, sum(self._shuffle.store.rows.values())
        for frame in self._shuffle.batches():
            done += frame.height
            self.listener.progress("merging", done / max(total, done))
            yield frame

    def results(self, job: Job) -> Iterator[pl.DataFrame]:
        """At least one frame, in the order in which targets first appear."""
        self.listener.flush()
        results = self._heard(self.resources.map(job.run, chain.from_iterable(map(job.cut, self.batches()))))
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

    def _heard(self, results: Iterable[tuple[pl.DataFrame, Report]]) -> Iterator[pl.DataFrame]:
        for result, report in results:
            self.listener.absorb(report)
            self.listener.flush()
            yield result

    def _is_contiguous(self) -> bool:
        def glance(task: Task) -> tuple[Census, Hashes, float]:
            frame = self.reader.read(task, Report(), glance=True)
            return Census.of(frame), run_hashes(frame, self.reader.key_names), task.done

        reappearance = Reappearance(self.resources.held)
        for census, hashes, done in self.resources.map(glance, self.reader.tasks()):
            self.listener.progress("reading keys", done)
            self.census.add(census)
            if reappearance.seen_in(hashes):
                return False
        return not reappearance.seen_at_all()

    def _read(self, stage: str, census: Census | None = None) -> Iterator[pl.DataFrame]:
        shard = self.plan.options.shard if census and self.reader.keys.splits else None

        def read(task: Task) -> tuple[pl.DataFrame, Census, Report, float]:
            report = Report()
            frame = self.reader.read(task, report)
            counted = Census.of(frame) if census else Census()
            return (
                own_shard(frame, self.reader.key_names, shard) if shard else frame,
                counted,
                report,
                task.done,
            )

        for frame, counted, report, done in self.resources.map(read, self.reader.tasks()):
            self.listener.absorb(report)
            self.listener.progress(stage, done)
            if census:
                census.add(counted)
            yield frame

    def _most_splits(self, roster: Roster) -> int:
        return most_splits(self.batches(), self.reader, roster)
