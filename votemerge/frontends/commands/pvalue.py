"""`pvalue`: the merged p-value for each target, method and point."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from votemerge.errors import UsageError
from votemerge.messages.report import Listener, Report
from votemerge.options.definitions import Options
from votemerge.running.jobs.contour_values import MARGIN, check_on_scale, reported_pvalues, typed_points
from votemerge.running.jobs.extra_columns import check_plan, median_centres
from votemerge.running.jobs.first_pass import Collect, first_pass
from votemerge.running.jobs.job import Job, Work
from votemerge.running.jobs.merger import Merger
from votemerge.running.jobs.plan import Plan, open_input
from votemerge.stats.arrays import Floats, Ints, owners, ranks_within
from votemerge.stats.gaussian_request import check_pvalues, requested
from votemerge.stats.rules.multiplicity import adjusted
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import blocks
from votemerge.tables.batches.side_table import Lookup
from votemerge.tables.files.cell_text import as_id
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.files.opening import Named
from votemerge.tables.kinds.kind import Kind


def prepare(named: Named, options: Options, listener: Listener, collect: Collect) -> Work:
    """Check the options, open the input, make any first pass, and return the work for a runner."""
    if sum(map(options.given, ("at", "points", "grid"))) > 1:
        raise UsageError("--at, --points and --grid each give the points to test, so choose one of them")
    if options.adjust:
        options.refuse(["simultaneous"], "cannot go with --adjust, since both correct for the number of targets")
        options.refuse(["shard"], "cannot go with --adjust, which needs the p-values of all the targets")
    if options.adjust == "bh":
        listener.warn(
            "--adjust bh is valid only under positive dependence of the targets' p-values; --adjust by is valid under "
            "any dependence"
        )
    request = requested(options, listener, own=("grid",), gives_regions=False)
    check_pvalues(request)
    plan = Plan(*open_input(named, options, listener), request, listener, needs=("contour",))
    check_plan(plan)
    if options.with_ and "dim" in plan.reader.roles:
        raise UsageError(
            "--with estimate adds one number to each row of pvalue, but a box has one for each dimension\n"
            "Give --with estimate,pvalue to votemerge merge."
        )
    first_pass(plan, collect, listener)
    return Work(plan, PValueJob)


class PValueJob(Job):
    """Computes the merged p-values of each batch, and lays them out as rows of the output."""

    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        options, split_index = plan.options, kind.split_index
        self.raw, self.keyed_by_point = not kind.spec.gives_regions, plan.keyed_by_point
        if self.raw:
            options.refuse(["at", "points", "grid"], "has no effect on p-values, which are for points already chosen")
        if split_index.n_dims > 1:
            options.refuse(["grid"], "is for one dimension; give the points of a box with --at or --points")
        self.at = typed_points(options.at, kind)
        self.vectors = split_index.n_dims > 1 and (options.points is not None or any(len(at) > 1 for at in options.at))
        if split_index.n_dims > 1 and options.at and not self.vectors:
            report.note(
                "each value of --at stands for the point whose coordinates all equal it; for other points, join the "
                "coordinates with colons, as in 0.2:0.1"
            )
        at_type: pl.DataType = pl.String() if self.vectors else pl.Float64()
        if self.keyed_by_point:
            sample = plan.reader.table.sample[plan.reader.keys.targets[-1]]
            at_type = pl.Float64() if parse_numbers(sample)[1] is None else pl.String()
        columns = {"method": pl.String(), "at": at_type} | dict.fromkeys([*options.with_, "pvalue"], pl.Float64())
        if options.adjust:
            columns |= {"adjusted": pl.Float64(), "(family)": pl.Int64()}
        super().__init__(plan, kind, columns, report, n_keys=len(plan.reader.key_names) - self.keyed_by_point)
        self.merger = Merger(plan, kind, grid=False)
        self.points = None
        if options.points is not None:
            dims = as_id(split_index.dims.values).to_list() if split_index.dims else []
            self.points = Lookup(options.points, "at", self.names, options, report, dims)
            check_on_scale(self.points.values.to_numpy(), kind.link, self.points.name)
        self.rows_per_target = len(self.request.methods) * (options.grid or len(self.at))

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        counts, theta = self._points_of(batch)
        firsts, n_methods = np.cumsum(counts) - counts, len(self.request.methods)
        values, estimates = np.empty((n_methods, len(theta))), np.empty(batch.n_targets)
        for block in blocks(batch, self.merger.size):
            owner = owners(counts[block.targets])
            points = firsts[block.targets][owner] + ranks_within(counts[block.targets])
            if self.options.grid:
                theta[points, 0] = self.kind.link.back(
                    self.kind.span(block).points(self.options.grid, MARGIN).T.ravel()
                )
            values[:, points] = reported_pvalues(self.merger, block, owner, theta[points])
            if self.options.with_:
                estimates[block.targets] = median_centres(self.kind, block)[:, 0]
        # Rows run by target, method and point. A target with no point keeps one row per method.
        rows = np.repeat(np.maximum(counts, 1), n_methods)
        target, method = np.divmod(owners(rows), n_methods)
        nth = ranks_within(rows)
        point = np.where(counts[target] > 0, firsts[target] + nth, len(theta))
        extra = {"(family)": pl.Series(nth), "adjusted": pl.Series(np.zeros(len(nth)))} if self.options.adjust else {}
        if self.options.with_:
            extra["estimate"] = pl.Series(estimates[target], nan_to_null=True)
        theta = np.vstack([theta, np.full(theta.shape[1], np.nan)])[point]
        return target, extra | {
            "method": pl.Series([each.label for each in self.request.methods]).gather(method),
            "at": self._at_column(batch, target, theta),
            "pvalue": pl.Series(np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan)[method, point]).fill_nan(None),
        }

    def _points_of(self, batch: Batch) -> tuple[Ints, Floats]:
        """Return how many points each target has, and all the points as (points, dimensions) in the targets' order."""
        if self.points is not None:
            target, entry = self.points.match(batch.keys, batch.n_targets, batch.report)
            counts = np.bincount(target, minlength=batch.n_targets)
            batch.report.count((counts == 0).sum(), f"targets with no point in {self.points.name}: {{n}}")
            return counts, self.points.values[entry].to_numpy()
        at = np.zeros((self.options.grid, 1)) if self.options.grid else self.at
        return np.full(batch.n_targets, len(at)), np.tile(at, (batch.n_targets, 1))

    def _at_column(self, batch: Batch, target: Ints, theta: Floats) -> pl.Series:
        """Return the column that shows each row's point."""
        if self.keyed_by_point:
            at = batch.keys.to_series(-1).gather(target)
            if self.columns["at"] == pl.String:
                return at.cast(pl.String)
            return parse_numbers(at.str.replace(",", ".") if at.dtype == pl.String else at)[0]
        coordinates = pl.DataFrame(np.full(theta.shape, np.nan) if self.raw else theta, orient="row").fill_nan(None)
        return coordinates.select(pl.concat_str(pl.all(), separator=":") if self.vectors else pl.first()).to_series()

    def whole_result(self, results: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Adjust the p-values. A family is one method's p-values at one value, or at each target's n-th point."""
        if not self.options.adjust:
            yield from results
            return
        table = pl.concat(results, rechunk=True)
        families = table.select("method", "at" if self.keyed_by_point else "(family)").with_row_index()
        p, values = table["pvalue"].to_numpy(), np.empty(table.height)
        for rows in families.group_by(families.columns[1:]).agg("index")["index"]:
            values[rows.to_numpy()] = adjusted(p[rows.to_numpy()], self.options.adjust)
        yield table.drop("(family)").with_columns(adjusted=pl.Series(values, nan_to_null=True))

    def close(self, report: Report) -> None:
        if self.points is not None and not self.options.shard:
            self.points.count_unmatched(report, "points")
