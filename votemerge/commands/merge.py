"""`merge`: a region for each target, method and alpha."""

import numpy as np
import polars as pl

from votemerge.arrays import Ints, owners, ranks_within
from votemerge.files.opening import Named
from votemerge.jobs.job import Job, Work
from votemerge.jobs.merger import Merger
from votemerge.jobs.plan import Plan, open_input
from votemerge.kinds.kind import Kind
from votemerge.options import Options
from votemerge.report import Report
from votemerge.rules.request import read_request
from votemerge.splits.batch import Batch


def prepare(named: Named, options: Options, report: Report) -> Work:
    request = read_request(options, report)
    return Work(Plan(*open_input(named, options, report), request, report), MergeJob)


class MergeJob(Job):
    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        roster, reader = kind.roster, plan.reader
        columns: dict[str, pl.DataType] = {"method": pl.String(), "alpha": pl.Float64(), "piece": pl.Int64()}
        columns |= {role: reader.table.dtype(reader.roles[role]) for role in ("dim", "label") if role in reader.roles}
        columns = {name: t if t.is_numeric() else pl.String() for name, t in columns.items()}
        if roster.labels is None:
            columns |= {"lower": pl.Float64(), "upper": pl.Float64()}
        super().__init__(plan, kind, columns | {"n_splits": pl.Int64()}, report)
        self.merger = Merger(plan, kind)
        self.rows_per_target = self.merger.rows_per_target

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        roster, n_pairs = self.kind.roster, len(self.request.pairs)
        pieces = self.merger.merge(batch)
        counts = np.bincount(pieces.target, minlength=batch.n_targets * n_pairs)
        # A row for each piece and dimension, and one for a region with no piece.
        rows = np.maximum(counts * roster.n_dims, 1)
        region = owners(rows)
        piece, dim = np.divmod(ranks_within(rows), roster.n_dims)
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
        if roster.labels:
            ends = {"label": roster.labels.values.gather(ends["lower"].cast(pl.Int64))}
        if roster.dims:
            ends["dim"] = roster.dims.values.gather(dim[filled])
        columns |= {name: column if source is None else column.gather(source) for name, column in ends.items()}
        return target, columns | {"n_splits": pl.Series(batch.n_present[target])}
