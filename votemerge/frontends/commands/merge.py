"""`merge`: a region for each target, method and alpha."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from votemerge.messages.report import Listener, Report
from votemerge.options.definitions import Options
from votemerge.running.jobs import extra_columns
from votemerge.running.jobs.discoveries import Discoveries, checked_request, discover
from votemerge.running.jobs.first_pass import Collect, first_pass
from votemerge.running.jobs.job import Job, Work
from votemerge.running.jobs.merger import Merger
from votemerge.running.jobs.plan import Plan, open_input
from votemerge.stats.arrays import Bools, Ints, owners, ranks_within
from votemerge.stats.vote.regions import Pieces
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import blocks
from votemerge.tables.files.opening import Named
from votemerge.tables.kinds.kind import Kind

_FILLED_IN = "discoveries whose tested value lies between two pieces, in a gap that --hull fills: {n} ({keys})"


def prepare(named: Named, options: Options, listener: Listener, collect: Collect) -> Work:
    """Check the options, open the input, make any first pass, and return the work for a runner."""
    request = checked_request(options, listener)
    extra_columns.check_options(options, request)
    needs = ("regions", "contour") if "pvalue" in options.with_ or options.fdr else ("regions",)
    return work_of(Plan(*open_input(named, options, listener), request, listener, needs), listener, collect)


def work_of(plan: Plan, listener: Listener, collect: Collect) -> Work:
    """Make any first pass over the input of a plan, and return the work of merging it."""
    extra_columns.check_plan(plan)
    first_pass(plan, collect, listener)
    return Work(plan, partial(MergeJob, discoveries=discover(plan, collect, listener)))


class MergeJob(Job):
    """Merges each batch, and lays out the regions as rows of the output. Given `discoveries`, it merges only those."""

    def __init__(self, plan: Plan, kind: Kind, report: Report, discoveries: Discoveries | None = None) -> None:
        split_index, reader = kind.split_index, plan.reader
        columns: dict[str, pl.DataType] = {"method": pl.String(), "alpha": pl.Float64(), "piece": pl.Int64()}
        columns |= {role: reader.table.dtype(reader.roles[role]) for role in ("dim", "label") if role in reader.roles}
        columns = {name: t if t.is_numeric() else pl.String() for name, t in columns.items()}
        if split_index.labels is None:
            columns |= {"lower": pl.Float64(), "upper": pl.Float64()}
        self.merger, self.discoveries = Merger(plan, kind), discoveries
        self.extra = extra_columns.ExtraColumns(plan.options, self.merger)
        columns |= {"n_splits": pl.Int64()} | dict.fromkeys(self.extra.names, pl.Float64())
        super().__init__(plan, kind, columns, report)
        self.rows_per_target = self.merger.rows_per_target
        self.n_discoveries = len(discoveries.pvalue) if discoveries else None

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        n_dims, pairs = self.kind.split_index.n_dims, self.request.pairs
        by_block = []
        extra = {name: np.full((batch.n_targets, len(pairs), n_dims), np.nan) for name in self.extra.names}
        chosen = None
        if self.discoveries:
            chosen, places = self.discoveries.among(batch)
            extra["pvalue"][chosen] = self.discoveries.pvalue[places, None, None]
            extra["adjusted"][chosen] = self.discoveries.adjusted[places, None, None]
        for block in blocks(batch, self.merger.size, chosen):
            regions = self.merger.regions(block)
            by_block.append((block.targets, regions))
            for name, values in self.extra.values(block, regions).items():
                extra[name][block.targets] = values
        if not by_block:
            return np.zeros(0, dtype=np.intp), {name: pl.Series(dtype=dtype) for name, dtype in self.columns.items()}
        pieces = self.merger.joined(by_block)
        n_pieces = np.bincount(pieces.target, minlength=batch.n_targets * len(pairs))
        if chosen is None:
            rows = _Rows.of(n_pieces, len(pairs), n_dims)
        else:  # there is one pair
            rows = _Rows.of(n_pieces[chosen], 1, n_dims)
            rows = rows._replace(target=chosen[rows.target])
            if self.options.hull:
                holding = pieces.target[((pieces.lower < self.extra.at) & (self.extra.at < pieces.upper)).all(axis=1)]
                batch.count_targets(holding, _FILLED_IN, "note")
        labels = pl.Series([method.label for method, _ in pairs])
        columns = {
            "method": labels.gather(rows.pair) if len(pairs) > 1 else labels.new_from_index(0, len(rows.pair)),
            "alpha": pl.Series(np.array([float(alpha) for _, alpha in pairs])[rows.pair]),
            "piece": pl.Series(rows.piece),
            "n_splits": pl.Series(batch.n_present[rows.target]),
        }
        for name, values in extra.items():
            by_row = values[rows.target, rows.pair, rows.dim]
            if n_dims > 1 and name not in ("pvalue", "adjusted"):  # the one row of an empty box belongs to no dimension
                by_row[~rows.filled] = np.nan
            columns[name] = pl.Series(by_row, nan_to_null=True)
        return rows.target, columns | self._piece_columns(pieces, rows)

    def _piece_columns(self, pieces: Pieces, rows: "_Rows") -> dict[str, pl.Series]:
        """Return the columns that describe a piece. They are null in the row of an empty region."""
        split_index, filled = self.kind.split_index, rows.filled
        if split_index.labels:
            columns = {"label": split_index.labels.values.gather(pieces.lower.ravel().astype(np.int64))}
        else:  # adding 0 turns −0.0 into 0.0
            columns = {"lower": pl.Series(pieces.lower.ravel() + 0.0), "upper": pl.Series(pieces.upper.ravel() + 0.0)}
        if split_index.dims:
            columns["dim"] = split_index.dims.values.gather(rows.dim[filled])
        if filled.all():
            return columns
        source = pl.Series(np.cumsum(filled) - 1).scatter(np.flatnonzero(~filled), None)
        return {name: column.gather(source) for name, column in columns.items()}

    def close(self, report: Report) -> None:
        if self.discoveries:
            self.discoveries.close(report)
        self.merger.close(report)
        self.extra.close(report)

    def whole_result(self, results: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Put the discoveries in the order of their p-values. Ties keep the order of the input."""
        if self.discoveries:
            yield pl.concat(results).sort("pvalue", maintain_order=True)
        else:
            yield from results


class _Rows(NamedTuple):
    """What each row of the output stands for. There is a row per piece and dimension, and one for an empty region."""

    target: Ints
    pair: Ints  # of method and alpha
    piece: Ints  # from 1; 0 for an empty region
    dim: Ints

    @staticmethod
    def of(n_pieces: Ints, n_pairs: int, n_dims: int) -> "_Rows":
        """Lay out the rows, given the number of pieces of each region, by target and then by pair."""
        if n_dims == 1 and n_pieces.max(initial=0) <= 1:
            region, piece, dim = np.arange(len(n_pieces)), n_pieces, np.zeros_like(n_pieces)
        else:
            n_rows = np.maximum(n_pieces * n_dims, 1)
            region = owners(n_rows)
            piece, dim = np.divmod(ranks_within(n_rows), n_dims)
            piece += n_pieces[region] > 0
        target = region // n_pairs
        return _Rows(target, region - target * n_pairs, piece, dim)

    @property
    def filled(self) -> Bools:
        return self.piece > 0
