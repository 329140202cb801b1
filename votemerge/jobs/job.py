"""What a command does with one batch. The same object runs on a thread or on a cluster's worker."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from votemerge.jobs.plan import Plan
from votemerge.kinds.kind import Kind
from votemerge.messages.report import Report
from votemerge.numeric.arrays import Ints
from votemerge.splits.batch import Batch
from votemerge.tables.columns.output_names import output_names
from votemerge.tables.rows.target_runs import Runs


class Outcome(NamedTuple):
    result: pl.DataFrame
    report: Report
    keys: pl.DataFrame  # of the batch's targets


class Job(ABC):
    """Results carry `row`, the id of each target's first row, until `finish` gives them their last form."""

    def __init__(
        self,
        plan: Plan,
        kind: Kind,
        columns: dict[str, pl.DataType],
        report: Report,
        n_keys: int | None = None,
    ) -> None:
        """Only the first `n_keys` keys are written; by default all."""
        self.kind, self.options, self.request = kind, plan.options, plan.request
        self.reader, self.resources = plan.reader, plan.resources
        self.columns = columns
        self.names = output_names(plan.reader.table, plan.reader.keys.targets[:n_keys], [*columns], report)
        self.rows_per_target = 1  # of the result, roughly: it bounds the size of a batch

    @abstractmethod
    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        """The place in the batch of each result row's target, and the result's own columns."""

    def close(self, report: Report) -> None:  # noqa: B027
        """Called after the last batch, with all that the batches reported."""

    def whole_result(self, results: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """A last step that may need every target's result. It runs on one machine only."""
        return results

    def cut(self, frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """Split a batch whose result would be larger than a batch should be."""
        most = max(1, self.resources.rows // self.rows_per_target)
        if frame.height <= most * self.kind.split_index.n_seen:
            yield frame
            return
        cuts = [*Runs(frame, self.reader.key_names).starts[::most].tolist(), frame.height]
        for i in range(len(cuts) - 1):
            yield frame.slice(cuts[i], cuts[i + 1] - cuts[i])

    def run(self, frame: pl.DataFrame) -> Outcome:
        report = Report()
        if self.options.shard:
            frame = Runs(frame, self.reader.key_names).in_shard(self.options.shard)
        if not frame.height:
            return Outcome(pl.DataFrame(), report, pl.DataFrame())
        with np.errstate(over="ignore"):  # an end past the largest float is rightly infinite
            batch = self.kind.load(frame, report)
            target, columns = self.process(batch)
        keys = {key.name: key.gather(target) for key in batch.keys}
        first_rows = batch.frame["row"].gather(batch.starts[target])
        return Outcome(pl.DataFrame({**keys, **columns, "row": first_rows}), report, batch.keys)

    def finish(self, result: pl.DataFrame) -> pl.DataFrame:
        """Keys under their own names and types; no row ids. An empty frame becomes one with the columns."""
        types = dict(zip(self.reader.key_names[: len(self.names)], self.reader.key_types, strict=False)) | self.columns
        if not result.height:
            result = pl.DataFrame(schema=types)
        names = [*self.names, *self.columns]
        return pl.DataFrame([result[ours].cast(t).alias(n) for (ours, t), n in zip(types.items(), names, strict=True)])


MakeJob = Callable[[Plan, Kind, Report], Job]


class Work(NamedTuple):
    """All that a runner needs."""

    plan: Plan
    make_job: MakeJob
