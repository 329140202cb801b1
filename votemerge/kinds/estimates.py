"""Estimates with standard errors: normal or t intervals, on one side or two, in one dimension or several."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from votemerge.arrays import Flags, Floats
from votemerge.kinds.kind import Kind, Levels, Span, complete_rows
from votemerge.options import Options
from votemerge.report import Report
from votemerge.rules.request import Request
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block
from votemerge.splits.roster import Roster
from votemerge.tables.roles import Shape
from votemerge.tables.row_reader import Reader
from votemerge.vote.regions import Regions


class Estimates(Kind):
    """A box in d dimensions is the product of d intervals at level t/d."""

    shape = Shape("estimates", (("estimate", "se"),), ("df", "dim", "weight"), ("df", "side", "se_matrix", "hull"))

    def __init__(self, reader: Reader, roster: Roster, options: Options, request: Request, report: Report) -> None:
        super().__init__(reader, roster, options, request, report)
        self.df = options.df
        self.side = options.side or "both"
        self.n_tails = roster.n_dims * (2 if self.side == "both" else 1)

    def check(self, batch: Batch) -> Flags | None:
        estimate, se = batch.values["estimate"], batch.values["se"]
        batch.check(np.isinf(estimate), "estimate", "is not finite", "Write NA where a split gave no estimate.")
        batch.check(se < 0, "se", "is negative", "If this is not the standard error, pass --col se=NAME.")
        if "df" in batch.values:
            batch.check(batch.values["df"] <= 0, "df", "is not above 0", "Write inf for a normal interval.")
        return complete_rows(batch, "estimate", "se", "df")

    def centre_and_se(self, block: Block) -> tuple[Floats, Floats]:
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
            np.copyto(lower, -np.inf, where=np.isinf(se))
            np.copyto(upper, np.inf, where=np.isinf(se))
            self.fill_gaps(regions, np.isnan(se))
        return regions

    def quantiles(self, block: Block, levels: Levels) -> Floats:
        """The z or t that leaves each level's share in a tail; finite, so that an se of 0 gives a point."""
        if isinstance(levels, tuple):
            tails = tuple(float(t) / self.n_tails for t in levels)
            if "df" not in block.batch.values:
                return _fixed_quantiles(tails, self.df)
            df, where = np.unique(block.take("df"), return_inverse=True)
            table = upper_quantile(np.array(tails)[:, None], df)
            return np.moveaxis(table[:, where[:, 0]], 0, 1)
        return upper_quantile(levels / self.n_tails, self._df(block))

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

    def _df(self, block: Block) -> Floats | float | None:
        return block.take("df") if "df" in block.batch.values else self.df


def upper_quantile(tail: Floats, df: Floats | float | None) -> Floats:
    from scipy.special import ndtri, stdtrit

    if df is None:
        return np.clip(-ndtri(tail), -1e300, 1e300)
    # Far out in the tail stdtrit gives up, with either sign; and it has no answer at 1.
    t = -stdtrit(df, tail)
    return np.where(np.isfinite(t), t, np.where(tail < 0.5, 1e300, -1e300))


@lru_cache(maxsize=256)
def _fixed_quantiles(tails: tuple[float, ...], df: float | None) -> Floats:
    """(layers, 1, 1). Normal ones come from the standard library: SciPy takes as long to import as Polars."""
    if df is None and max(tails) < 1:
        return np.array([-NormalDist().inv_cdf(tail) for tail in tails])[:, None, None]
    return upper_quantile(np.array(tails), df)[:, None, None]
