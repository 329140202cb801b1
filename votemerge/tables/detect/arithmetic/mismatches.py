"""Redundant columns that a reading does not reproduce: is there an ordinary reason, or are our intervals wrong?

Every such judgement is made here, for groups of rows. The check of every target has a group for each target, and the
sample is a single group.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from votemerge.messages.report import Report
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.tables.detect.arithmetic.consistency import CheckedReading, ConsistencyCheck
from votemerge.tables.detect.arithmetic.distributions import ANY_DF, least_whole_df
from votemerge.tables.detect.arithmetic.reading import Fit
from votemerge.tables.detect.arithmetic.redundant_columns import Bounds, PValue, RedundantColumn, Statistic, named
from votemerge.tables.rounded_numbers import PrintedRows, Range

# How much wider than ours a column's intervals may be: profile and bootstrap bounds, and other tests, differ so much.
_ORDINARY = 1.25
_ORDINARY_IF_CONFIRMED = 2.0  # where another column agrees with the reading
_SAME_SE = 1.08  # where the column is plainly made from a standard error
_OFF_CENTRE = 0.25  # how far from the middle of such bounds the estimate may lie, as a share of their width

Scalar = TypeVar("Scalar", bound=np.generic)


@dataclass(frozen=True)
class Mismatch:
    """A redundant column beside a fit, and the reasons that they may have to differ.

    `tested` and `misfits` have an entry per row, and each group begins at its entry of `starts`. The methods return an
    entry per group.
    """

    column: RedundantColumn
    printed: PrintedRows
    fit: Fit
    tested: Bools
    misfits: Bools
    starts: Ints = field(default_factory=lambda: np.zeros(1, dtype=np.intp))

    @staticmethod
    def of_sample(check: ConsistencyCheck, checked: CheckedReading, column: RedundantColumn) -> "Mismatch":
        """Return the mismatch of a column in the sample, as one group."""
        agreement = checked.agreements[column]
        return Mismatch(column, check.printed, checked.reading.fit(check.printed), agreement.rows, agreement.misfits)

    def exists(self) -> Bools:
        """Return the groups in which some row does not match."""
        return self._count(self.misfits) > 0

    def confirms(self) -> Bools:
        """Return the groups in which every row matches, and some row's agreement means something."""
        return (self._count(self._informative) > 0) & ~self.exists()

    def is_slight(self) -> Bools:
        """Return the groups in which the column implies no interval much wider than ours."""
        return self._count(self._excess > _ORDINARY) == 0

    def is_adjusted(self, exactly: bool = False) -> Bools:
        """Return the groups whose p-values are mostly adjusted. With `exactly`, their digits must prove it."""
        if not isinstance(self.column, PValue):
            return np.zeros(len(self.starts), dtype=bool)
        among = self.misfits
        if exactly:
            among = self._informative & (self.printed[self.column.names[0]].high < 1)
        return self._mostly(self.column.looks_adjusted(self.printed, self.fit, exactly), among)

    def is_adjusted_rather_than_t(self, df: Floats, df_is_confirmed: bool) -> bool:
        """Return whether the sample's p-values, which t distributions give with these fractional df, are adjusted.

        Adjusted p-values also fit t distributions, but the df that they imply differ widely.
        """
        least, most = np.quantile(df[self.misfits], [0.1, 0.9])
        return bool(self.is_adjusted()[0] or (df_is_confirmed and most > 2 * least))

    def has_other_df(self, matches: Callable[[Range], Bools], is_doubtful: Callable[[], Bools]) -> Bools:
        """Return the groups that come from another t distribution. `matches` gives the rows that some df reproduces.

        An adjusted p-value also looks like one with a fractional df. So in a group that `is_doubtful`, the df must be a
        whole number: one for the group, or exactly one for each row.
        """

        def in_every_row(holds: Bools) -> Bools:
            return self._count(self.tested & ~holds) == 0

        from_t = in_every_row(matches(ANY_DF))
        if not from_t.any() or not (doubtful := from_t & is_doubtful()).any():
            return from_t
        own = least_whole_df(lambda df: matches(df) | ~self.tested, len(self.tested))
        common = self._by_row(np.maximum.reduceat(own, self.starts))
        # Where the digits leave several whole numbers open, one of them matches by chance.
        one_for_all = in_every_row(matches(Range.of(common))) & ~in_every_row(matches(Range.of(common + 1)))
        one_for_each = in_every_row(matches(Range.of(own)) & ~(matches(Range.of(own + 1)) & self.misfits))
        return from_t & (~doubtful | one_for_all | one_for_each)

    def has_usual_formula(self, of_bounds: bool, any_larger_p: bool) -> Bools:
        """Return the groups in which every misfit follows from another formula, or seems to be an adjusted p-value.

        Other formulas prove nothing in a reading `of_bounds`. With `any_larger_p`, any p-value above ours is adjusted.
        """
        usual = ~self.misfits if of_bounds else self.column.matches_any(self.printed, self.fit)
        if isinstance(self.column, PValue):
            usual |= self.column.looks_adjusted(self.printed, self.fit)
            if any_larger_p:
                usual |= self.column.is_at_least_ours(self.printed, self.fit)
        return self._count(self.misfits & ~usual) == 0

    def has_ordinary_bounds(self, confirmed: Bools) -> Bools:
        """Return the groups whose bounds differ from ours only as profile, bootstrap or simultaneous bounds do."""
        if not isinstance(self.column, Bounds):
            return np.zeros(len(self.starts), dtype=bool)
        lower, upper = self.fit.link.forward(self.column.ends(self.printed))
        off_centre, excess = abs((lower + upper) / 2 - self.fit.centre.middle) / (upper - lower), self._excess
        # Symmetric bounds come from a standard error. If their ratio to ours is fixed, only the level or an adjustment
        # differs.
        ratios = np.where(self.tested, excess, np.nan)
        varies = np.fmax.reduceat(ratios, self.starts) - np.fmin.reduceat(ratios, self.starts) > 0.05
        has_other_se = varies & self._mostly(off_centre < 1e-3, self.misfits)
        allowed = np.select([has_other_se, confirmed], [_SAME_SE, _ORDINARY_IF_CONFIRMED], _ORDINARY)
        is_too_wide = self._mostly(excess > self._by_row(allowed), self.misfits)
        is_of_something_else = ~self._mostly(off_centre < 0.5, self.misfits)
        is_centred = self._mostly(off_centre <= _OFF_CENTRE, self.misfits)
        return np.where(confirmed, is_of_something_else | ~is_too_wide, is_centred & ~is_too_wide)

    def shares_one_null(self) -> Bools:
        """Return the groups in which one value lies at the test's distance from all the estimates."""
        shared, rows = np.zeros(len(self.starts), dtype=bool), self.tested
        for below, above in self._implied_nulls():
            # The common value lies on one side or the other of the row that fixes it best.
            slack = np.where(rows & (below.slack < np.inf), below.slack, np.inf)
            is_best = slack == self._by_row(np.minimum.reduceat(slack, self.starts))
            best = self._by_row(np.maximum.reduceat(np.where(is_best, np.arange(len(rows)), 0), self.starts))
            for null in (below[best], above[best]):
                shared |= self._count(rows & ~null.meets(below) & ~null.meets(above)) == 0
        return shared & (self._count(self._informative) > 1)

    def tests_other_nulls(self) -> bool:
        """Return whether the sample tests one null other than 0, or a few such nulls that several rows share."""
        rows = np.flatnonzero(self.tested)
        centre, se = self.fit.centre[rows], self.fit.se.middle[rows]
        if len(rows) < 2 or not centre.low.max() > centre.high.min():
            return False  # rows that are all alike would have a common null in any case
        if self.shares_one_null()[0]:
            return True
        distinct = ~centre.meets(Range.of(centre.middle[:, None]))
        for sides in self._implied_nulls():
            nulls = [side[rows] for side in sides]
            exact = (nulls[0].slack < 1e-3 * se) & (nulls[1].slack < 1e-3 * se)
            shared = [Range(a.low[:, None], a.high[:, None]).meets(b) & distinct & exact for a in nulls for b in nulls]
            if (exact & (np.logical_or.reduce(shared).sum(axis=1) >= 2)).mean() > 0.75:
                return True
        return False

    def casts_doubt_on_sample(self, confirmed: bool) -> bool:
        """Return whether, by a column that no row reproduces, the reading's intervals are too narrow or misplaced."""
        if isinstance(self.column, Bounds):
            return not self.has_ordinary_bounds(np.array([confirmed]))[0]
        allowed = _ORDINARY if isinstance(self.column, PValue) else _SAME_SE
        if confirmed or not self._mostly(self._excess > allowed, self.tested & ~np.isnan(self._excess))[0]:
            return False
        return self._moves_with_z() and not self.is_adjusted(exactly=True)[0] and not self.tests_other_nulls()

    def _moves_with_z(self) -> bool:
        """Return whether the sample's column moves with our z. One that is called only z or p may be a covariate."""
        if len(name := self.column.names[0]) > 1:
            return True
        values, z = self.printed[name].middle[self.tested], (self.fit.centre.middle / self.fit.se.middle)[self.tested]
        if isinstance(self.column, Statistic) and (values < 0).any():
            return bool((np.sign(values) * np.sign(z) >= 0).all())
        ranks = [np.argsort(np.argsort(abs(each))) for each in (values, z)]
        return bool(np.ptp(values) > 0 and (len(values) < 8 or abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) > 0.5))

    def _implied_nulls(self) -> list[tuple[Range, Range]]:
        """Return, for each way to read a test, the null that each row implies below its estimate and that above it."""
        reaches = (distance * self.fit.se for distance in self.column.distances(self.printed, self.fit))
        return [(self.fit.centre - reach, self.fit.centre + reach) for reach in reaches]

    @cached_property
    def _excess(self) -> Floats:
        return self.column.excess(self.printed, self.fit)

    @cached_property
    def _informative(self) -> Bools:
        return self.tested & self.column.informative(self.printed)

    def _count(self, holds: Bools) -> Ints:
        return np.add.reduceat(holds, self.starts, dtype=np.intp)

    def _mostly(self, holds: Bools, among: Bools) -> Bools:
        return 2 * self._count(holds & among) > self._count(among)

    def _by_row(self, by_group: NDArray[Scalar]) -> NDArray[Scalar]:
        return np.repeat(by_group, np.diff(self.starts, append=len(self.tested)))


def warn_of_unexplained(check: ConsistencyCheck, checked: CheckedReading, table_name: str, report: Report) -> None:
    """Warn of the sample's redundant columns by which the reading's intervals are too narrow, or lie elsewhere.

    A column that some targets reproduce and others do not is left to the check of every target.
    """
    columns = [
        column
        for column in checked.disagreeing
        if not check.is_partly_reproduced(checked, column)
        and Mismatch.of_sample(check, checked, column).casts_doubt_on_sample(checked.is_confirmed)
    ]
    if columns:
        verb = "disagrees" if len(columns[0].names) == len(columns) == 1 else "disagree"
        report.warn(
            f"{named(columns)} in {table_name} {verb} with reading {checked.reading}: the table implies intervals that "
            "are wider, or lie elsewhere. Check that these are the estimate and its own standard error, on one scale."
        )
