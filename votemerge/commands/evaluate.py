"""Coverage and length of regions whose truths are known: merged now, or read from the output of `merge`."""

from dataclasses import fields

import numpy as np
import polars as pl

from votemerge.arrays import Ints
from votemerge.errors import UsageError
from votemerge.files.opening import Named
from votemerge.jobs.job import Job
from votemerge.jobs.merger import Merger
from votemerge.jobs.plan import Plan, open_input
from votemerge.kinds.kind import Kind
from votemerge.options import Options
from votemerge.report import Listener, Report
from votemerge.rules.request import read_request
from votemerge.runners.local import LocalRun
from votemerge.splits.batch import Batch
from votemerge.studies.measures import MEASURES, measure, summary
from votemerge.studies.saved import SavedRegions, holds_regions
from votemerge.studies.truths import Truths
from votemerge.tables.output_names import output_names
from votemerge.tables.table import Table

_FOR_SAVED = ("truth", "col", "sep", "decimal", "encoding", "sheet", "threads", "memory")


def evaluate(named: Named, options: Options, listener: Listener) -> pl.DataFrame:
    if options.truth is None:
        raise UsageError("evaluate needs --truth FILE, with the targets' key columns and a column truth")
    table, options = open_input(named, options, listener)
    if holds_regions(table):
        return _evaluate_saved(table, options, listener)
    plan = Plan(table, options, read_request(options, listener), listener)
    measures = pl.concat(LocalRun(plan, listener).results(_EvaluateJob))
    return summary(measures, plan.request.shown)


class _EvaluateJob(Job):
    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        super().__init__(plan, kind, MEASURES, report, n_keys=0)
        self.merger = Merger(plan, kind)
        self.rows_per_target = self.merger.rows_per_target
        keys = output_names(plan.reader.table, plan.reader.keys.targets, (), report)
        dims, labels = (codes.values if codes else None for codes in (kind.roster.dims, kind.roster.labels))
        self.truths = Truths(plan.options, keys, dims, labels, report)

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        n_pairs = len(self.request.pairs)
        known, truth = self.truths.of(batch.keys, batch.n_targets, batch.report)
        measures = measure(self.merger.merge(batch), np.repeat(truth, n_pairs, axis=0), self.truths.labels)
        regions = (known[:, None] * n_pairs + np.arange(n_pairs)).ravel()
        columns = {name: column.gather(regions) for name, column in measures.items()}
        return regions // n_pairs, columns | {"pair": pl.Series(regions % n_pairs)}

    def close(self, report: Report) -> None:
        self.truths.close(report)


def _evaluate_saved(table: Table, options: Options, listener: Listener) -> pl.DataFrame:
    unused = [each.name for each in fields(options) if each.name not in _FOR_SAVED]
    options.refuse(unused, f"has no effect: {table.name} holds regions that are already merged")
    saved = SavedRegions(table, listener)
    truths = Truths(options, saved.key_names, saved.dims, saved.labels, listener)
    known, truth = truths.of(saved.keys, saved.n_targets, listener)
    truths.close(listener)
    measures = pl.DataFrame(measure(saved.pieces, truth[saved.target], truths.labels) | {"pair": saved.pair})
    listener.flush(final=True)
    return summary(measures.filter(np.isin(saved.target, known)), saved.pairs)
