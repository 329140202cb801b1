"""Testing the reading on every target, batch by batch, since it was chosen on a sample.

One row of each target is compared with the redundant columns that the reading reproduced in the sample. That is cheap,
and nearly always the end of it. A target whose row does not match is then judged on several of its rows, to tell a
contradiction from an ordinary difference: an adjusted p-value, profile bounds, or a test of another null.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from votemerge.stats.arrays import Bools, Floats, Ints, owners, ranks_within, run_starts, sampling_step
from votemerge.tables.detect.arithmetic.consistency import CheckedReading, ConsistencyCheck
from votemerge.tables.detect.arithmetic.distributions import served_by
from votemerge.tables.detect.arithmetic.mismatches import Mismatch
from votemerge.tables.detect.arithmetic.reading import BY_ROW, Fit, Reading
from votemerge.tables.detect.arithmetic.redundant_columns import Bounds, Centre, Formula, RedundantColumn, Statistic
from votemerge.tables.detect.arithmetic.row_df import RowDf
from votemerge.tables.rounded_numbers import PrintedRows, Range, range_of_numbers, range_of_unrounded

_FURTHER_ROWS = 2048  # from all over a batch, so that every split is tested too, and a small table in full
_ROWS_JUDGED = 8  # of a target whose row does not match

# Given the header of a column and some rows of the batch: the numbers there.
Fetch = Callable[[str, Ints], Floats]


@dataclass(frozen=True)
class TargetCheck:
    """A reading, and the formula by which it gave each redundant column in the sample."""

    reading: Reading
    formulas: dict[RedundantColumn, Formula]
    partly: frozenset[RedundantColumn]  # the columns that only some of the sample's rows reproduced
    df_is_given: bool
    is_rounded: bool  # whether the sample's numbers have fewer than about six digits
    row_df: RowDf | None = None  # where the redundant columns also give each row its df

    @staticmethod
    @np.errstate(all="ignore")
    def of(check: ConsistencyCheck, checked: CheckedReading, df_is_given: bool) -> "TargetCheck | None":
        """Return the check that the sample's result calls for, or None if the reading reproduced no column."""
        partly = frozenset(column for column in checked.disagreeing if check.is_partly_reproduced(checked, column))
        formulas = {c: each.formula for c, each in checked.agreements.items() if each.fits or c in partly}
        if not formulas:
            return None
        reading = checked.reading
        names = [*(reading.bounds or (reading.estimate, reading.spread)), *(c.names[0] for c in formulas)]
        is_rounded = any(_is_rounded(check.printed[name]) for name in names)
        row_df = RowDf.of(checked, check.printed) if reading.df == BY_ROW else None
        return TargetCheck(reading, formulas, partly, df_is_given, is_rounded, row_df)

    @property
    def headers(self) -> list[str]:
        """The columns that the check reads, apart from the reading's own."""
        levels = [c.alpha for c in self.formulas if isinstance(c, Bounds) and isinstance(c.alpha, str)]
        return list(dict.fromkeys([*(name for column in self.formulas for name in column.names), *levels]))

    @np.errstate(all="ignore")
    def contradicting(self, fetch: Fetch, starts: Ints, n_rows: int, usable: Bools | None) -> Ints:
        """Return the positions of the targets that contradict the reading.

        Each target's rows begin at its entry of `starts`. `usable` marks the rows to test, or is None if all may be.
        """
        candidates = None if usable is None else np.flatnonzero(usable)
        if candidates is not None:
            starts, n_rows = np.searchsorted(candidates, starts), len(candidates)
        counts = np.diff(starts, append=n_rows)

        def compared(rows: Ints, lenient: bool = True) -> _Comparison:
            rows = rows if candidates is None else candidates[rows]
            ranges = range_of_numbers if lenient or self.is_rounded else range_of_unrounded
            return _Comparison(self, PrintedRows(lambda name: ranges(fetch(name, rows))), lenient)

        rows = np.concatenate([starts[counts > 0], np.arange(0, n_rows, sampling_step(n_rows // _FURTHER_ROWS))])
        for lenient in (False, True):  # the strict comparison is quicker, and clears nearly every row
            if not len(rows) or not len(rows := rows[compared(rows, lenient).suspect]):
                return np.zeros(0, dtype=np.intp)
        suspects = np.unique(np.searchsorted(starts, rows, side="right") - 1)
        taken = np.minimum(counts[suspects], _ROWS_JUDGED)
        rows = np.union1d(rows, starts[suspects][owners(taken)] + ranks_within(taken))
        firsts = run_starts(np.searchsorted(starts, rows, side="right"))
        return suspects[compared(rows).contradicts(firsts)]


def _is_rounded(values: Range) -> bool:
    return bool(np.count_nonzero(values.slack > 1e-5 * abs(values.middle)) > len(values.low) / 2)


@dataclass(frozen=True)
class _Comparison:
    """Some rows of a batch, compared with their redundant columns."""

    check: TargetCheck
    printed: PrintedRows
    lenient: bool  # whether a row may have any df that the reading's intervals serve

    def _fit(self, reading: Reading, df: Range | None) -> Fit:
        fit = reading.fit(self.printed, df)
        for column, formula in self.check.formulas.items():
            if isinstance(column, Statistic) and formula.name == "z":
                fit = column.sharpened(self.printed, fit, column.matches(formula, self.printed, fit))
        return fit

    @cached_property
    def fit(self) -> Fit:
        """The reading's fit of the rows. A df that the user gave may be a safe choice, so it serves all above it."""
        reading = self.check.reading
        if isinstance(reading.df, str) or not self.lenient:
            return self._fit(reading, None)
        df = served_by(reading.df)
        return self._fit(reading, Range.of(df.low, math.inf) if self.check.df_is_given else df)

    @cached_property
    def tested(self) -> dict[RedundantColumn, Bools]:
        return {column: self.fit.rows & column.rows(self.printed) for column in self.check.formulas}

    @cached_property
    def misfits(self) -> dict[RedundantColumn, Bools]:
        formulas = self.check.formulas
        return {c: rows & ~c.matches(formulas[c], self.printed, self.fit) for c, rows in self.tested.items()}

    @property
    def suspect(self) -> Bools:
        """The rows that do not match, or that have too little to be tested, so that others of their target must be."""
        return np.logical_or.reduce([*self.misfits.values(), ~np.logical_or.reduce([*self.tested.values()])])

    def contradicts(self, starts: Ints) -> Bools:
        """Return which targets contradict the reading. Each target's rows begin at its entry of `starts`."""
        mismatches = [
            Mismatch(column, self.printed, self.fit, self.tested[column], misfits, starts)
            for column, misfits in self.misfits.items()
        ]
        contradicting = np.logical_or.reduce([each.exists() for each in mismatches])
        if contradicting.any():
            contradicting &= self._has_other_scale(starts)
        for mismatch in mismatches:
            if (differing := mismatch.exists() & ~contradicting).any():
                is_wrong = self._has_other_df(mismatch, mismatches) | ~self._is_ordinary(mismatch, mismatches)
                contradicting |= differing & is_wrong
        return contradicting

    def _has_other_scale(self, starts: Ints) -> Bools:
        """Return the targets that another link reproduces in full, as it does ratios among differences."""
        found = np.zeros(len(starts), dtype=bool)
        for reading in self.check.reading.on_every_scale():
            if reading != self.check.reading:
                fit = reading.fit(self.printed, self.fit.df)
                own = {c: f._replace(link=reading.link) for c, f in self.check.formulas.items()}
                matches = [c.matches(own[c], self.printed, fit) | ~rows for c, rows in self.tested.items()]
                found |= np.logical_and.reduceat(np.logical_and.reduce(matches), starts)
        return found

    def _has_other_df(self, mismatch: Mismatch, every: list[Mismatch]) -> Bools:
        """Return the targets for which a column comes from another t distribution than ours."""
        reading, column = self.check.reading, mismatch.column
        if isinstance(reading.df, str) or not column.depends_on_df:
            return np.zeros(len(mismatch.starts), dtype=bool)

        def matches(df: Range) -> Bools:
            return column.matches(self.check.formulas[column], self.printed, self._fit(reading, df))

        def is_doubtful() -> Bools:
            df_is_confirmed = np.logical_or.reduce([each.confirms() for each in every if each.column.depends_on_df])
            return df_is_confirmed | self._has_usual_formula(mismatch)

        return mismatch.has_other_df(matches, is_doubtful)

    def _has_usual_formula(self, mismatch: Mismatch) -> Bools:
        reading = self.check.reading
        any_larger_p = mismatch.column in self.check.partly or isinstance(reading.df, str)
        return mismatch.has_usual_formula(reading.bounds is not None, any_larger_p)

    def _is_ordinary(self, mismatch: Mismatch, every: list[Mismatch]) -> Bools:
        """Return the targets whose mismatch in a column casts no doubt on their estimates and standard errors."""
        if isinstance(mismatch.column, Centre):  # profile bounds are a little skewed
            return np.ones(len(mismatch.starts), dtype=bool)
        ordinary = np.zeros(len(mismatch.starts), dtype=bool)
        for other in every:
            if isinstance(other.column, Centre):
                ordinary |= other.exists() & mismatch.is_slight()
            else:
                ordinary |= other.confirms()
        if (ordinary | ~mismatch.exists()).all():
            return ordinary
        ordinary |= self._has_usual_formula(mismatch) | mismatch.shares_one_null()
        return ordinary | mismatch.has_ordinary_bounds(confirmed=ordinary)
