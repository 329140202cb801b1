"""`merge`: a region for each target, method and alpha."""

import numpy as np
import polars as pl

from votemerge.files.opening import Named
from votemerge.jobs import extra_columns
from votemerge.jobs.first_pass import Collect, first_pass
from votemerge.jobs.gaussian_alpha import requested
from votemerge.jobs.job import Job, Work
from votemerge.jobs.merger import Merger
from votemerge.jobs.plan import Plan, open_input
from votemerge.kinds.kind import Kind
from votemerge.messages.report import Listener, Report
from votemerge.numeric.arrays import Ints, owners, ranks_within
from votemerge.options.declared import Options
from votemerge.splits.batch import Batch
from votemerge.splits.block import blocks


def prepare(named: Named, options: Options, listener: Listener, collect: Collect) -> Work:
    extra_columns.check_options(options)
    request = requested(options, listener)
    needs = ("regions", *["contour"] * ("pvalue" in options.with_))
    plan = Plan(*open_input(named, options, listener), request, listener, needs)
    extra_columns.check_plan(plan)
    first_pass(plan, collect, listener)
    return Work(plan, MergeJob)


class MergeJob(Job):
    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        split_index, reader = kind.split_index, plan.reader
        columns: dict[str, pl.DataType] = {"method": pl.String(), "alpha": pl.Float64(), "piece": pl.Int64()}
        columns |= {role: reader.table.dtype(reader.roles[role]) for role in ("dim", "label") if role in reader.roles}
        columns = {name: t if t.is_numeric() else pl.String() for name, t in columns.items()}
        if split_index.labels is None:
            columns |= {"lower": pl.Float64(), "upper": pl.Float64()}
        self.merger = Merger(plan, kind)
        self.extra = extra_columns.ExtraColumns(plan.options, self.merger)
        columns |= {"n_splits": pl.Int64()} | dict.fromkeys(self.extra.names, pl.Float64())
        super().__init__(plan, kind, columns, report)
        self.rows_per_target = self.merger.rows_per_target

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        split_index, n_pairs = self.kind.split_index, len(self.request.pairs)
        found, extra = [], np.empty((len(self.extra.names), batch.n_targets, n_pairs, split_index.n_dims))
        for block in blocks(batch, self.merger.size):
            regions = self.merger.regions(block)
            found.append((block.targets, regions))
            if self.extra.names:
                extra[:, block.targets] = self.extra.of(block, regions)
        pieces = self.merger.gathered(found)
        counts = np.bincount(pieces.target, minlength=batch.n_targets * n_pairs)
        # A row for each piece and dimension, and one for a region with no piece.
        rows = np.maximum(counts * split_index.n_dims, 1)
        region = owners(rows)
        piece, dim = np.divmod(ranks_within(rows), split_index.n_dims)
        filled = counts[region] > 0
        target, pair = np.divmod(region, n_pairs)
        columns = {
            "method": pl.Series([method.label for method, _ in self.request.pairs]).gather(pair),
            "alpha": pl.Series(np.array([float(alpha) for _, alpha in self.request.pairs])[pair]),
            "piece": pl.Series(np.where(filled, piece + 1, 0)),
        }
        source = pl.Series(np.cumsum(filled) - 1).set(pl.Series(~filled), None) if not filled.all() else None
        ends = {
            "lower": pl.Series(pieces.lower.ravel() + 0.0),
            "upper": pl.Series(pieces.upper.ravel() + 0.0),
        }
        if split_index.labels:
            ends = {"label": split_index.labels.values.gather(ends["lower"].cast(pl.Int64))}
        if split_index.dims:
            ends["dim"] = split_index.dims.values.gather(dim[filled])
        columns |= {name: column if source is None else column.gather(source) for name, column in ends.items()}
        for name, values in zip(self.extra.names, extra, strict=True):
            # An empty box has one row and no dimension, so of these only its p-value has a place.
            own = np.where(filled | (split_index.n_dims == 1 or name == "pvalue"), values[target, pair, dim], np.nan)
            columns[name] = pl.Series(own, nan_to_null=True)
        return target, columns | {"n_splits": pl.Series(batch.n_present[target])}

    def close(self, report: Report) -> None:
        self.merger.close(report)
