"""Estimates with standard errors: normal or t intervals, on one side or two, in one dimension or several."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
import polars as pl

from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.links import link_named
from votemerge.stats.quantiles import fixed_quantiles, own_quantiles, upper_quantile
from votemerge.stats.vote.nested import NestedIntervals
from votemerge.stats.vote.regions import Regions
from votemerge.stats.vote.tally import FEW_LAYERS
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.detect.arithmetic.every_target import TargetCheck
from votemerge.tables.detect.arithmetic.redundant_columns import named
from votemerge.tables.detect.arithmetic.rounding import Digits
from votemerge.tables.kinds.kind import Kind, Levels, Setting, Span, complete_rows
from votemerge.tables.rounded_numbers import PrintedRows, opposite_signs

_MOST_GROUPS = 256
_VARIANCE_COMPONENT = r" (Var|Cov)$"  # as statsmodels names those of a mixed model


class Estimates(Kind):
    """Splits that give an estimate and its standard error. A box in d dimensions is d intervals at level t/d."""

    lacking = "usable estimate and standard error"

    def __init__(self, setting: Setting, report: Report) -> None:
        super().__init__(setting, report)
        options, split_index = setting.options, setting.split_index
        self.df, self.link, self.se_scale = options.df, link_named(options.link), options.se_scale
        self.scale = self.link
        self.target_check = setting.schema.target_check
        self._row_df = self.target_check and self.target_check.row_df
        if "statistic" in (roles := setting.schema.roles):
            printed = PrintedRows.of_sample(setting.schema.table.sample)
            self._digits = {role: Digits.of(printed[roles[role]]) for role in ("estimate", "statistic")}
        self._first_zero = math.inf  # the row that a warning has named
        self.side = options.side or "both"
        self.n_tails = split_index.n_dims * (2 if self.side == "both" else 1)

    def check(self, batch: Batch) -> Bools | None:
        values, estimate = batch.values, batch.values["estimate"]
        batch.check(np.isinf(estimate), "estimate", "is not finite", "Write NA where a split gave no estimate.")
        if self.link.name != "identity":
            self.check_scale(batch, (estimate <= self.link.least) | (estimate >= self.link.most), "estimate")
        values["se"] = self._se_from_statistic(batch) if "statistic" in values else self._se_as_given(batch)
        values["estimate"] = estimate if self.link.name == "identity" else self.link.forward(estimate)
        self.check_df(batch)
        if self.target_check:
            self._drop_variance_components(batch, self.target_check)
        usable = complete_rows(batch, "estimate", "se", "df")
        self.check_targets(batch, usable)
        return usable

    def _se_as_given(self, batch: Batch) -> Floats:
        """Return the standard errors on the link's scale, from a column of them or of variances."""
        spread = "variance" if "variance" in batch.values else "se"
        estimate, se = batch.values["estimate"], batch.values[spread]
        if not se.min() > 0:
            batch.check(se < 0, spread, "is negative", "If this is the wrong column, name the right one with --col.")
            self.warn_of_zeros(batch, se == 0, estimate, spread, "is 0")
        se = np.sqrt(se) if spread == "variance" else se
        return se / self.link.slope(estimate) if self.se_scale == "response" else se

    @np.errstate(all="ignore")
    def _se_from_statistic(self, batch: Batch) -> Floats:
        """Return the largest standard errors that the digits allow, or NaN where the statistic may be 0."""
        centre = self._digits["estimate"].range_of(batch.values["estimate"]).on(self.link)
        statistic = self._digits["statistic"].range_of(batch.values["statistic"])
        batch.check(
            opposite_signs(centre, statistic),
            "statistic",
            "and its estimate have opposite signs, so it gives no standard error",
            "Add a column of standard errors.",
        )
        se = (abs(centre) / abs(statistic)).high
        return np.where((se > 0) & (se < np.inf), se, np.nan)

    def check_targets(self, batch: Batch, usable: Bools | None) -> None:
        """Warn of the targets whose redundant columns contradict the reading. Only `usable` rows are tested."""
        if (check := self.target_check) is None:
            return

        def fetch(header: str, rows: Ints) -> Floats:
            return batch.frame[self.reader.number_names[header]].gather(rows).to_numpy()

        targets = check.contradicting(fetch, batch.starts, batch.frame.height, usable)
        what = f"{self.reader.table.name} is read as {check.reading}, but some of its"
        against = f"do not reproduce {named(check.formulas)} that way"
        sorts = "They may be of another sort, such as ratios among differences or t tests among z tests"
        if not batch.keys.width and len(targets):
            batch.report.warn(f"{what} rows {against}. {sorts}, and the region may be wrong.")
        elif len(targets):
            batch.count_targets(
                targets,
                f"{what} targets {against} ({{n}} in all: {{keys}}). {sorts}, and their regions may be wrong. "
                "Merge them in a run of their own.",
            )

    def _drop_variance_components(self, batch: Batch, check: TargetCheck) -> None:
        """Drop the standard error of a variance for which the program gave no test or bounds, as they are not valid."""
        columns = [batch.frame[self.reader.number_names[name]] for column in check.formulas for name in column.names]
        texts = [key for key in batch.keys if key.dtype == pl.String]
        if not texts or not all(column.has_nulls() or math.isnan(column.sum()) for column in columns):
            return
        is_named = np.logical_or.reduce([key.str.contains(_VARIANCE_COMPONENT).fill_null(False) for key in texts])
        if is_named.any():
            blank = np.logical_and.reduce([np.isnan(column.to_numpy()) for column in columns])
            dropped = is_named & np.logical_and.reduceat(blank, batch.starts)
            batch.values["se"] = np.where(np.repeat(dropped, batch.counts), np.nan, batch.values["se"])

    def check_df(self, batch: Batch) -> None:
        """Fail on a df that is not above 0, or else work out each row's df if the reading calls for that."""
        if self._row_df:
            names = self.reader.number_names
            batch.values["df"] = self._row_df.values(lambda header: batch.frame[names[header]].to_numpy())
        elif "df" in batch.values:
            batch.check(batch.values["df"] <= 0, "df", "is not above 0", "Write inf for a normal interval.")

    def check_scale(self, batch: Batch, outside: Bools, role: str) -> None:
        """Fail on the rows that lie `outside` the link's scale."""
        fix = f"The {self.link.name} link is for {self.link.holds}. Write NA where a fit failed."
        batch.check(outside, role, f"does not lie between {self.link.least:g} and {self.link.most:g}", fix)

    def warn_of_zeros(self, batch: Batch, zero: Bools, centre: Floats, role: str, problem: str) -> None:
        """Warn of the first row whose interval has no width, which is a sign of a failed fit or of rounding.

        A target that is fixed at 0 or 1 in every split, as a reference level is, draws no warning.
        """
        fixed = np.logical_or.reduce(
            [np.logical_and.reduceat(zero & (centre == value) | np.isnan(centre), batch.starts) for value in (0, 1)]
        )
        zero = zero & ~np.repeat(fixed, batch.counts) & ~zero.all()
        if zero.any() and (row := int(batch.frame["row"].to_numpy()[zero].min())) <= self._first_zero:
            self._first_zero = row
            batch.report.warn(
                f"{self.reader.locate(row)[0]}, column {quoted(self.reader.roles[role])} {problem}, though others "
                "have a spread. One such split can shrink a region to a point or to nothing; write NA if its fit "
                "failed, and more digits if it was rounded",
                topic="zero spread",
                rank=-row,
            )

    def centre_and_se(self, block: Block) -> tuple[Floats, Floats]:
        """Return the centres and standard errors on the link's scale, each as (dimensions, 1, splits, targets)."""
        return block.take("estimate"), block.take("se")

    def regions(self, block: Block, levels: Levels) -> Regions:
        centre, se = self.centre_and_se(block)
        with np.errstate(invalid="ignore"):
            reach = se * self.quantiles(block, levels)
        lower = np.full(reach.shape, -np.inf) if self.side == "upper" else centre - reach
        upper = np.full(reach.shape, np.inf) if self.side == "lower" else np.add(centre, reach, out=reach)
        regions = Regions(lower, upper, nested=True)
        if self.side != "both":  # at level 1 a bound runs off to infinity
            regions.set_empty((lower == np.inf) | (upper == -np.inf))
        if se.size and not np.isfinite(se.max()):
            regions.set_whole(np.isinf(se))
            self.fill_gaps(regions, np.isnan(se))
        return regions

    def quantiles(self, block: Block, levels: Levels) -> Floats:
        """Return the z or t of each level, in a shape that broadcasts to (dimensions, layers, splits, targets).

        It is always finite, so that a standard error of 0 gives a point.
        """
        if not isinstance(levels, tuple):
            return upper_quantile(levels / block.divisor / self.n_tails, self._df(block))
        if "df" not in block.batch.values:
            return self.quantile_table(levels)[:, block.division]
        tails = self._tails(levels)
        if len(self.split_index.divisors) > 1:
            return upper_quantile(tails[:, block.division], self._df(block))
        return own_quantiles(tuple(tails[:, 0].tolist()), block.take("df")[:, 0]).swapaxes(0, 1)

    def quantile_table(self, levels: tuple[Fraction, ...]) -> Floats:
        """Return the z or t of each level as (layers, divisors), where all the rows have one df."""
        tails = self._tails(levels)
        return fixed_quantiles(tuple(tails.ravel().tolist()), self.df).reshape(tails.shape)

    @property
    def has_nested_intervals(self) -> bool:
        return "df" not in self.reader.roles and not self._row_df

    def nested_intervals(self, block: Block, levels: tuple[Fraction, ...]) -> NestedIntervals | None:
        if "df" not in block.batch.values:
            q, group = self.quantile_table(levels), block.division
        else:
            if len(levels) <= FEW_LAYERS:  # not worth the sorting
                return None
            df, group = np.unique(block.take("df")[0, 0], return_inverse=True)
            if len(df) > _MOST_GROUPS or len(self.split_index.divisors) > 1 or np.isnan(df).any():
                return None
            q = own_quantiles(tuple(self._tails(levels)[:, 0].tolist()), df)
        centre, se = (each[0, 0] for each in self.centre_and_se(block))
        return NestedIntervals(
            None if self.side == "upper" else centre, None if self.side == "lower" else centre, se, q, group
        )

    def centres(self, block: Block) -> Floats:
        return block.take("estimate")[:, 0]

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        from scipy.special import ndtr, stdtr

        centre, se = self.centre_and_se(block)
        with np.errstate(divide="ignore", invalid="ignore"):
            z = (theta - centre) / se
        z = -abs(z) if self.side == "both" else z if self.side == "lower" else -z
        # The tail itself, never one less the rest: tiny p-values keep their precision.
        p = ndtr(z) if (df := self._df(block)) is None else stdtr(df, z)
        p = np.fmin(p * self.n_tails, 1)  # NaN is 0/0: the point of a split whose se is 0
        if se.size and not np.isfinite(se.max()):
            np.copyto(p, 1, where=np.isinf(se))
            np.copyto(p, self.p_of_gaps, where=np.isnan(se))
        return p.min(axis=0)

    def span(self, block: Block) -> Span:
        centre, se = self.centre_and_se(block)
        return Span.of(centre[0, 0], se[0, 0])

    def _tails(self, levels: tuple[Fraction, ...]) -> Floats:
        return _tails(levels, self.split_index.divisors, self.n_tails)

    def _df(self, block: Block) -> Floats | float | None:
        return block.take("df") if "df" in block.batch.values else self.df


@lru_cache(maxsize=256)
def _tails(levels: tuple[Fraction, ...], divisors: tuple[int, ...], n_tails: int) -> Floats:
    """Return the probability that each level leaves in one tail, as (layers, divisors)."""
    return np.array([[float(level / m) / n_tails for m in divisors] for level in levels])
