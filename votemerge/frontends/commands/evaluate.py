"""`evaluate`: the coverage and length of regions whose truths are known."""

from dataclasses import fields, replace
from itertools import product

import numpy as np
import polars as pl

from votemerge.errors import DataError, UsageError
from votemerge.messages.report import Listener, Report
from votemerge.options.declared import DECLARED, METHOD, Options
from votemerge.running.jobs.first_pass import first_pass
from votemerge.running.jobs.gaussian_alpha import requested
from votemerge.running.jobs.job import Job, Work
from votemerge.running.jobs.merger import Merger
from votemerge.running.jobs.plan import Plan, open_input
from votemerge.running.runners.local import collect_here
from votemerge.running.studies.measures import MEASURES, measure, summary
from votemerge.running.studies.saved import SavedRegions, holds_regions
from votemerge.running.studies.truths import Truths
from votemerge.stats.arrays import Ints
from votemerge.tables.files.opening import Named
from votemerge.tables.kinds.kind import Kind
from votemerge.tables.rows.side_table import ignored_in_input
from votemerge.tables.splits.batch import Batch
from votemerge.tables.splits.block import blocks
from votemerge.tables.table import Table

_FOR_SAVED = ("truth", "col", "ignore", "sep", "decimal", "encoding", "sheet", "threads", "memory")


def evaluate(named: Named, options: Options, listener: Listener) -> pl.DataFrame:
    """Return the coverage and length for each method and alpha. The input is splits, or the output of `merge`."""
    if options.truth is None:
        raise UsageError(
            'evaluate needs --truth, a table with the targets\' key columns and their true values in a column "truth"'
        )
    table, options = open_input(named, options, listener)
    if holds_regions(table):
        return _evaluate_saved(table, options, listener)
    if options.each_split:
        return _each_split(table, options, listener)
    plan = Plan(table, options, requested(options, listener), listener)
    first_pass(plan, collect_here, listener)
    if (measures := collect_here(Work(plan, _EvaluateJob), listener)).is_empty():
        raise DataError(
            "every target that has a truth is held out, so none is left to evaluate\n"
            "The table of --truth must have some targets that the table of --holdout does not."
        )
    return summary(measures, plan.request.shown)


def _each_split(table: Table, options: Options, listener: Listener) -> pl.DataFrame:
    """Return the coverage and length of each split's own regions, with a row for each split and alpha."""
    of_merging = [name for name, each in DECLARED.items() if each.panel == METHOD]
    options.refuse([*of_merging, "method"], "has no effect with --each-split, which merges nothing")
    plan = Plan(table, options, requested(replace(options, method=("single",)), listener), listener)
    measures = collect_here(Work(plan, _EachSplitJob), listener)
    tables = [
        summary(own, plan.request.shown).insert_column(0, pl.lit(own["split"][0]).alias("split"))
        for own in measures.sort("code", maintain_order=True).partition_by("code")
    ]
    if not tables:
        raise DataError("no split has a region for a target with a truth\nCheck the step that wrote them.")
    return pl.concat(tables, how="vertical_relaxed")


class _EvaluateJob(Job):
    """Merges each batch, and gives a row of measures for each region whose target has a truth."""

    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        super().__init__(plan, kind, MEASURES, report, n_keys=0)
        self.merger = Merger(plan, kind)
        self.rows_per_target = self.merger.rows_per_target
        self.truths = Truths.of_input(plan.options.truth, plan.reader, kind.split_index, plan.options, report)
        self.held_out = None
        if plan.options.holdout is not None:
            self.held_out = Truths.of_input(
                plan.options.holdout, plan.reader, kind.split_index, plan.options, Report()
            ).lookup

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        n_pairs = len(self.request.pairs)
        held_out = self.held_out.match(batch.keys, batch.n_targets, Report())[0] if self.held_out else None
        known, truth = self.truths.of(batch.keys, batch.n_targets, batch.report, held_out)
        measures = measure(self.merger.merge(batch), np.repeat(truth, n_pairs, axis=0), self.truths.labels)
        regions = (known[:, None] * n_pairs + np.arange(n_pairs)).ravel()
        columns = {name: column.gather(regions) for name, column in measures.items()}
        return regions // n_pairs, columns | {"pair": pl.Series(regions % n_pairs)}

    def close(self, report: Report) -> None:
        self.truths.close(report)
        self.merger.close(report)


class _EachSplitJob(_EvaluateJob):
    """Gives a row of measures for each split, alpha and target with a truth, unless the split abstains there."""

    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        super().__init__(plan, kind, report)
        self.columns = self.columns | {"code": pl.Int64(), "split": pl.String()}
        self.rows_per_target = len(self.request.alphas) * kind.split_index.n_splits
        self.ids = pl.Series([kind.split_index.split_id(code) for code in range(kind.split_index.n_splits)])

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        known, truth = self.truths.of(batch.keys, batch.n_targets, batch.report)
        tables = []
        for block, (pair, alpha) in product(blocks(batch, self.merger.size), enumerate(self.request.alphas)):
            regions = self.kind.regions(block, (alpha,))
            target, code = (np.broadcast_to(a, block.cells.shape).ravel() for a in (block.targets, block.split))
            measures = measure(regions.by_split().through(self.kind.link.back), truth[target], self.truths.labels)
            abstains = self.truths.labels & (regions.lower[0] < regions.upper[0]).ravel()
            table = pl.DataFrame(measures | {"target": target, "code": code}).with_columns(pair=pair)
            tables.append(table.filter(np.isin(target, known) & ~abstains))
        table = pl.concat(tables).sort("target", maintain_order=True)
        return table["target"].to_numpy(), table.to_dict() | {"split": self.ids.gather(table["code"])}


def _evaluate_saved(table: Table, options: Options, listener: Listener) -> pl.DataFrame:
    """Return the coverage and length of the regions in a table that `merge` wrote."""
    unused = [each.name for each in fields(options) if each.name not in _FOR_SAVED]
    if ignored_in_input(table, options):
        unused.append("ignore")
    options.refuse(unused, f"has no effect: {table.name} holds regions that are already merged")
    saved = SavedRegions(table, listener)
    truths = Truths(options.truth, saved.key_names, saved.dims, saved.labels, options, listener)
    known, truth = truths.of(saved.keys, saved.n_targets, listener)
    truths.close(listener)
    measures = pl.DataFrame(measure(saved.pieces, truth[saved.target], truths.labels) | {"pair": saved.pair})
    listener.flush(final=True)
    return summary(measures.filter(np.isin(saved.target, known)), saved.pairs)
