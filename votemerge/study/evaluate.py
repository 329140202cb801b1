"""Coverage and length of regions whose truths are known: merged now, or read from the output of `merge`."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import polars as pl

from votemerge.arrays import Floats, Ints
from votemerge.errors import DataError, UsageError
from votemerge.options import Options
from votemerge.pipeline.job import Job
from votemerge.pipeline.local import LocalRun
from votemerge.pipeline.merger import Merger
from votemerge.pipeline.plan import Plan, open_table
from votemerge.report import Listener, Report
from votemerge.rules.request import read_request
from votemerge.splits.batch import Batch
from votemerge.splits.kind import Kind
from votemerge.study.measures import MEASURES, measure, summary
from votemerge.study.saved import SavedRegions, holds_regions
from votemerge.tables.keytext import as_id
from votemerge.tables.lookup import Lookup
from votemerge.tables.names import output_names
from votemerge.tables.table import Table

_FOR_SAVED = ("truth", "col", "sep", "decimal", "encoding", "sheet", "threads", "memory")


def evaluate(named: Any, options: Options, listener: Listener) -> pl.DataFrame:
    if options.truth is None:
        raise UsageError("evaluate needs --truth FILE, with the targets' key columns and a column truth")
    table = None if options.se_matrix is not None else open_table(named, options, listener)
    if table is not None and holds_regions(table):
        return _evaluate_saved(table, options, listener)
    plan = Plan(table or named, options, read_request(options, listener), listener)
    measures = pl.concat(LocalRun(plan, listener).results(_EvaluateJob))
    return summary(measures, plan.request.shown)


class _Truths:
    def __init__(
        self, options: Options, keys: Sequence[str], dims: pl.Series | None, labels: pl.Series | None, report: Report
    ) -> None:
        names = [] if dims is None else as_id(dims).to_list()
        self.lookup = lookup = Lookup(options.truth, "truth", keys, options, report, names, text=labels is not None)
        if (twice := ~lookup.frame["key"].is_first_distinct()).any():
            place, _ = lookup.reader.locate(lookup.frame["row"].filter(twice)[0])
            raise DataError(f"{place} gives a second truth for its target\nGive each target one row.")
        self.labels = labels is not None
        self.values: Floats = (
            lookup.values.to_numpy() if labels is None else _codes(lookup.values.to_series(), as_id(labels))[:, None]
        )

    def of(self, keys: pl.DataFrame, n_targets: int, report: Report) -> tuple[Ints, Floats]:
        """The targets that have a truth; and a truth for every target, NaN where there is none."""
        target, entry = self.lookup.match(keys, n_targets, report)
        report.count(n_targets - len(target), f"targets with no truth in {self.lookup.name}: {{n}}; they are left out")
        truth = np.full((n_targets, self.values.shape[1]), np.nan)
        truth[target] = self.values[entry]
        return target, truth

    def close(self, report: Report) -> None:
        lost = "; a target whose sets were all empty has no row, so coverage may be overstated" * self.labels
        self.lookup.count_unmatched(report, "truths", lost)


def _codes(truths: pl.Series, labels: pl.Series) -> Floats:
    """A true label that no set lists has no code."""
    codes = {label: float(code) for code, label in enumerate(labels)}
    return truths.replace_strict(codes, default=np.nan, return_dtype=pl.Float64).to_numpy()


class _EvaluateJob(Job):
    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        super().__init__(plan, kind, MEASURES, report, n_keys=0)
        self.merger = Merger(plan, kind)
        self.rows_per_target = self.merger.rows_per_target
        keys = output_names(plan.reader.table, plan.reader.keys.targets, (), report)
        dims, labels = (codes.values if codes else None for codes in (kind.roster.dims, kind.roster.labels))
        self.truths = _Truths(plan.options, keys, dims, labels, report)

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
    truths = _Truths(options, saved.key_names, saved.dims, saved.labels, listener)
    known, truth = truths.of(saved.keys, saved.n_targets, listener)
    truths.close(listener)
    measures = pl.DataFrame(measure(saved.pieces, truth[saved.target], truths.labels) | {"pair": saved.pair})
    listener.flush(final=True)
    return summary(measures.filter(np.isin(saved.target, known)), saved.pairs)
