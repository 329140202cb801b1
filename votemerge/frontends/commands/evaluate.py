"""`evaluate`: the coverage and length of regions whose truths are known."""

from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import product

import numpy as np
import polars as pl

from votemerge.errors import DataError, UsageError
from votemerge.messages.report import Listener, Report
from votemerge.options.definitions import DECLARED, METHOD, Options
from votemerge.running.jobs.clipping import clipped
from votemerge.running.jobs.first_pass import first_pass
from votemerge.running.jobs.job import Job, Work
from votemerge.running.jobs.measures import MEASURES, interval_scores, measure, summary
from votemerge.running.jobs.merger import Merger
from votemerge.running.jobs.plan import Plan, ignored_in_input, open_input
from votemerge.running.jobs.truths import Truths
from votemerge.running.runners.local import collect_here
from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.gaussian_request import requested
from votemerge.stats.vote.regions import Pieces
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import blocks
from votemerge.tables.batches.reader import Reader
from votemerge.tables.batches.side_table import id_text
from votemerge.tables.detect.columns.keys import Keys
from votemerge.tables.files.cell_text import as_text
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.files.opening import Named
from votemerge.tables.kinds.kind import Kind
from votemerge.tables.table import Table

_FOR_SAVED = (
    "truth",
    "by",
    "with_",
    "clip",
    "col",
    "ignore",
    "sep",
    "decimal",
    "encoding",
    "sheet",
    "threads",
    "memory",
)
_SAVED_COLUMNS = ["method", "alpha", "piece", "dim", "label", "lower", "upper"]
_BY = "by "  # begins the name of each column of --by among the measures


def evaluate(named: Named, options: Options, listener: Listener) -> pl.DataFrame:
    """Return the coverage and length for each method and alpha. The input is splits, or the output of `merge`."""
    if options.truth is None:
        raise UsageError(
            'evaluate needs --truth, a table with the targets\' key columns and their true values in a column "truth"'
        )
    table, options = open_input(named, options, listener)
    if _holds_regions(table):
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
    return _summary_by(measures, plan.request.shown, options)


def _each_split(table: Table, options: Options, listener: Listener) -> pl.DataFrame:
    """Return the coverage and length of each split's own regions, with a row for each split and alpha."""
    of_merging = [name for name, each in DECLARED.items() if each.panel == METHOD]
    options.refuse([*of_merging, "method"], "has no effect with --each-split, which merges nothing")
    plan = Plan(table, options, requested(replace(options, method=("single",)), listener), listener)
    if (measures := collect_here(Work(plan, _EachSplitJob), listener)).is_empty():
        raise DataError("no split has a region for a target with a truth\nCheck the step that wrote them.")
    tables = [
        _summary_by(of_split, plan.request.shown, options).insert_column(0, pl.lit(of_split["split"][0]).alias("split"))
        for of_split in measures.sort("code", maintain_order=True).partition_by("code")
    ]
    return pl.concat(tables, how="vertical_relaxed")


def _measured(pieces: Pieces, truth: Floats, alpha: Floats, truths: Truths, options: Options) -> dict[str, pl.Series]:
    """Return the measures of each region, with those of `--with`. `truth` is (regions, dimensions)."""
    measures = measure(pieces, truth, truths.labels)
    if "interval_score" in options.with_:
        if truths.labels or truth.shape[1] > 1:
            raise UsageError(f"--with interval_score is for intervals, not {'labels' if truths.labels else 'boxes'}")
        measures["interval_score"] = pl.Series(interval_scores(pieces, truth, alpha))
    return measures


def _summary_by(measures: pl.DataFrame, pairs: Sequence[tuple[str, float]], options: Options) -> pl.DataFrame:
    """Return the summary for each value of the columns of `--by`, in their order. Numbers sort as numbers."""
    if not options.by:
        return summary(measures, pairs)
    columns = [name for name in measures.columns if name.startswith(_BY)]
    order = [key for name in columns for key in (parse_numbers(measures[name])[0], measures[name])]
    groups = measures.sort(order, nulls_last=True, maintain_order=True).partition_by(columns)
    tables = [group.select(columns).head(1).join(summary(group, pairs), how="cross") for group in groups]
    table = pl.concat(tables, how="vertical_relaxed")
    taken = [*table.columns, *(["split"] if options.each_split else [])]
    names = [f"by_{name}" if name in taken else name for name in dict.fromkeys(options.by)]
    return table.rename(dict(zip(columns, names, strict=True)))


def _by_columns(columns: Sequence[pl.Series]) -> dict[str, pl.Series]:
    """Return the columns of `--by` under names that no measure has."""
    return {_BY + column.name: column for column in columns}


class _EvaluateJob(Job):
    """Merges each batch, and gives a row of measures for each region whose target has a truth."""

    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        super().__init__(plan, kind, MEASURES, report, n_keys=0)
        self.merger = Merger(plan, kind)
        self.rows_per_target = self.merger.rows_per_target
        self.truths = Truths.of_input(plan.options.truth, plan, kind, report, plan.options.by)
        self.columns = self.columns | dict.fromkeys(plan.options.with_, pl.Float64())
        self.columns |= {name: column.dtype for name, column in _by_columns(self.truths.lookup.by).items()}
        holdout = plan.options.holdout
        self.held_out = None if holdout is None else Truths.of_input(holdout, plan, kind, Report()).lookup

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        n_pairs = len(self.request.pairs)
        held_out = self.held_out.match(batch.keys, batch.n_targets, Report())[0] if self.held_out else None
        known, truth = self.truths.of(batch.keys, batch.n_targets, batch.report, held_out)
        truth, alpha = np.repeat(truth, n_pairs, axis=0), np.tile([a for _, a in self.request.shown], batch.n_targets)
        measures = _measured(self.merger.merge(batch), truth, alpha, self.truths, self.options)
        regions = (known[:, None] * n_pairs + np.arange(n_pairs)).ravel()
        columns = {name: column.gather(regions) for name, column in measures.items()}
        columns |= _by_columns(self.truths.by(batch.keys, batch.n_targets, regions // n_pairs))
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
            pieces = regions.by_split().through(self.kind.link.back)
            measures = _measured(pieces, truth[target], np.full(len(target), float(alpha)), self.truths, self.options)
            abstains = self.truths.labels & (regions.lower[0] < regions.upper[0]).ravel()
            table = pl.DataFrame(measures | {"target": target, "code": code}).with_columns(pair=pair)
            tables.append(table.filter(np.isin(target, known) & ~abstains))
        table = pl.concat(tables).sort("target", maintain_order=True)
        by = _by_columns(self.truths.by(batch.keys, batch.n_targets, table["target"].to_numpy()))
        return table["target"].to_numpy(), table.to_dict() | by | {"split": self.ids.gather(table["code"])}


def _evaluate_saved(table: Table, options: Options, listener: Listener) -> pl.DataFrame:
    """Return the coverage and length of the regions in a table that `merge` wrote."""
    unused = [each.name for each in fields(options) if each.name not in _FOR_SAVED]
    if ignored_in_input(table, options):
        unused.append("ignore")
    options.refuse(unused, f"has no effect: {table.name} holds regions that are already merged")
    saved = _SavedRegions(table, listener)
    truths = Truths(options.truth, saved.key_names, saved.dims, saved.labels, options, listener, by=options.by)
    known, truth = truths.of(saved.keys, saved.n_targets, listener)
    truths.close(listener)
    pieces = clipped(saved.pieces, options.clip) if options.clip else saved.pieces
    alpha = np.array([alpha for _, alpha in saved.pairs], dtype=float)[saved.pair.to_numpy()]
    measures = pl.DataFrame(_measured(pieces, truth[saved.target], alpha, truths, options) | {"pair": saved.pair})
    has_truth = np.isin(saved.target, known)
    by = _by_columns(truths.by(saved.keys, saved.n_targets, saved.target[has_truth]))
    listener.flush(final=True)
    return _summary_by(measures.filter(has_truth).with_columns(**by), saved.pairs, options)


def _holds_regions(table: Table) -> bool:
    """Return whether the table has the columns that `merge` writes."""
    columns = {*table.columns}
    return {"method", "alpha", "piece"} <= columns and ({"lower", "upper"} <= columns or "label" in columns)


class _SavedRegions:
    """The regions in a table that `merge` wrote, held in memory.

    Region i belongs to row `target[i]` of `keys`, and to the method and alpha `pairs[pair[i]]`. `pieces.target` gives
    each piece's region. `dims` and `labels` list the dimensions of boxes and the labels of sets, and else are None.
    """

    def __init__(self, table: Table, report: Report) -> None:
        before = table.columns[: table.columns.index("method")]
        self.key_names = [name for name in before if name not in table.unnamed]
        results = [name for name in table.columns if name not in before]
        # The roles get a prefix, because the reader would check "alpha" and "dim" as it checks input.
        roles = {f"saved_{name}": name for name in results if name in _SAVED_COLUMNS}
        numbers = [f"saved_{name}" for name in ("alpha", "piece", "lower", "upper")]
        reader = Reader(table, Keys(self.key_names, [], []), roles, numbers=numbers)
        frame = reader.read_all(report).rename(roles)
        frame = frame.with_columns(key=id_text(frame.select(reader.key_names), frame.height))
        frame = frame.with_columns(target=_numbered("key"), pair=_numbered("method", "alpha"))
        frame = frame.with_columns(region=_numbered("target", "pair"))
        regions, targets, pairs = (frame.unique(name, keep="first").sort(name) for name in ("region", "target", "pair"))
        self.target, self.pair = regions["target"].to_numpy(), regions["pair"]
        self.keys, self.n_targets = targets.select(reader.key_names), targets.height
        self.pairs = pairs.select("method", "alpha").rows()

        filled = frame.filter(pl.col("piece") > 0)
        self.dims, self.labels = (
            filled[n].unique(maintain_order=True) if n in results else None for n in ("dim", "label")
        )
        n_dims = 1 if self.dims is None else max(len(self.dims), 1)
        ends = ["label"] if "label" in results else ["lower", "upper"]
        whole = (pl.len().over("region", "piece") == n_dims) & pl.all_horizontal(pl.col(ends).is_not_null())
        if (odd := filled.filter(~whole)).height:
            place, _ = reader.locate(odd["row"][0])
            raise DataError(
                f"{place}: this piece of a region is repeated, or lacks a bound or a dimension\n"
                "Give the output of merge as it was written."
            )
        if self.labels is not None:
            code = as_text(filled["label"]).cast(pl.Enum(as_text(self.labels))).to_physical().cast(pl.Float64)
            filled = filled.with_columns(lower=code, upper=code)
        filled = filled.sort("region", "piece", *([_numbered("dim")] if "dim" in results else []))
        lower, upper = (filled[end].to_numpy().reshape(-1, n_dims) for end in ("lower", "upper"))
        self.pieces = Pieces(filled["region"].to_numpy()[::n_dims].astype(np.int64), lower, upper)


def _numbered(*columns: str) -> pl.Expr:
    """Number the distinct values of the columns 0, 1, …, in the order in which they first appear."""
    return pl.col("row").min().over(columns).rank("dense") - 1
