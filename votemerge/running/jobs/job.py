"""What a command does with one batch. The same object runs on a thread or on a cluster's worker."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from votemerge.messages.report import Report
from votemerge.running.jobs.plan import Plan
from votemerge.stats.arrays import Ints
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.target_runs import Runs
from votemerge.tables.kinds.kind import Kind
from votemerge.tables.output_names import output_names

TARGETS_WITH = "targets that have a result from {} splits"  # a key of `Report.totals`


class Outcome(NamedTuple):
    """What a job made of one batch."""

    result: pl.DataFrame
    report: Report
    keys: pl.DataFrame  # of the batch's targets


class Job(ABC):
    """Turns the rows of whole targets into rows of a result.

    A result has a column `row`, the id of each target's first input row, until `finish` gives it its last form.
    """

    def __init__(
        self, plan: Plan, kind: Kind, columns: dict[str, pl.DataType], report: Report, n_keys: int | None = None
    ) -> None:
        """Set up a result with these `columns`, after the first `n_keys` of the key columns, or after all of them."""
        self.kind, self.options, self.request = kind, plan.options, plan.request
        self.reader, self.resources = plan.reader, plan.resources
        self.columns = columns
        self.names = output_names(plan.reader.table, plan.reader.keys.targets[:n_keys], [*columns], report)
        self.rows_per_target = 1  # of the result, roughly: it bounds the size of a batch
        self.n_discoveries: int | None = None  # under --fdr, the targets that have a result

    @abstractmethod
    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        """Return, for each row of the result, the place of its target in the batch; and the result's own columns."""

    def close(self, report: Report) -> None:  # noqa: B027
        """Add any last messages. It is called after the last batch, with all that the batches reported."""

    def whole_result(self, results: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Apply a last step that may need every target's result. It runs on one machine only."""
        return results

    def cut(self, frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """Yield a batch in parts, if its result would otherwise be larger than a batch should be."""
        most = max(1, self.resources.rows // self.rows_per_target)
        if frame.height <= most * self.kind.split_index.n_seen:
            yield frame
            return
        cuts = [*Runs(frame, self.reader.key_names).starts[::most].tolist(), frame.height]
        yield from (frame[start:stop] for start, stop in pairwise(cuts))

    def run(self, frame: pl.DataFrame) -> Outcome:
        """Check and process the rows of whole targets, leaving out those of other shards."""
        report = Report()
        split_index = self.kind.split_index
        if split_index.missing != "empty" and (failed := self.reader.failed_splits(frame)).any():
            split_index.check_known(frame)  # their splits count, although their rows are left out
            frame = frame.filter(~failed)
        if self.options.shard:
            frame = Runs(frame, self.reader.key_names).in_shard(self.options.shard)
        if not frame.height:
            return Outcome(pl.DataFrame(), report, pl.DataFrame())
        with np.errstate(over="ignore"):  # an end past the largest float is rightly infinite
            batch = self.kind.load(frame, report)
            target, columns = self.process(batch)
        by_count = np.bincount(batch.n_present)
        report.totals.update({TARGETS_WITH.format(n): int(by_count[n]) for n in np.flatnonzero(by_count)})
        row_per_target = np.array_equal(target, np.arange(batch.n_targets))
        keys = {key.name: key if row_per_target else key[target] for key in batch.keys}
        first_rows = batch.frame["row"][batch.starts[target]]
        return Outcome(pl.DataFrame({**keys, **columns, "row": first_rows}), report, batch.keys)

    def finish(self, result: pl.DataFrame) -> pl.DataFrame:
        """Return the result with its keys under their own names and types, and without the row ids."""
        types = dict(zip(self.reader.key_names[: len(self.names)], self.reader.key_types, strict=False)) | self.columns
        if not result.height:
            result = pl.DataFrame(schema=types)
        names = [*self.names, *self.columns]
        return pl.DataFrame([result[ours].cast(t).alias(n) for (ours, t), n in zip(types.items(), names, strict=True)])


MakeJob = Callable[[Plan, Kind, Report], Job]


class Work(NamedTuple):
    """All that a runner needs: the plan, and a way to make the job once the splits are known."""

    plan: Plan
    make_job: MakeJob
