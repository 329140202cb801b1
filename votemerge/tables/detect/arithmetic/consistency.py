"""Testing a reading against the redundant columns of a sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from votemerge.stats.arrays import Bools, Floats
from votemerge.tables.detect.arithmetic.reading import Fit, Reading
from votemerge.tables.detect.arithmetic.redundant_columns import Centre, Formula, RedundantColumn, Statistic
from votemerge.tables.rounded_numbers import PrintedRows, Range

_AGREEING = 0.9  # the share of the rows that a reading must reproduce
_SOME = 0.05  # the share that shows it to be right for some of them


@dataclass(frozen=True)
class Agreement:
    """How well a reading reproduces one redundant column, by the formula that matches the most rows."""

    formula: Formula
    weight: float  # the formula's, if the column is reproduced; else 0
    fits: bool  # a column may fit and have no weight, as p-values that are all <.0001 do
    rows: Bools  # those tested
    misfits: Bools  # those that do not match


@dataclass(frozen=True)
class CheckedReading:
    """A reading, and its agreement with each redundant column."""

    reading: Reading
    agreements: dict[RedundantColumn, Agreement]

    @property
    def score(self) -> float:
        """About the number of redundant columns that are reproduced."""
        return sum(agreement.weight for agreement in self.agreements.values())

    @property
    def agreeing(self) -> list[RedundantColumn]:
        return [column for column, agreement in self.agreements.items() if agreement.weight]

    @property
    def disagreeing(self) -> list[RedundantColumn]:
        return [column for column, agreement in self.agreements.items() if not agreement.fits]

    @property
    def is_confirmed(self) -> bool:
        """Whether some column confirms the standard errors, as the estimate between bounds does not."""
        return any(not isinstance(column, Centre) for column in self.agreeing)

    @property
    def flawless(self) -> bool:
        """Whether every row of every redundant column is reproduced by a likeliest formula."""
        return all(each.weight in (0, 1) and not each.misfits.any() for each in self.agreements.values())


@dataclass(frozen=True)
class ConsistencyCheck:
    """Some rows of a table and its redundant columns, on which any reading can be tested."""

    printed: PrintedRows
    columns: Sequence[RedundantColumn]

    def test(self, reading: Reading, df: Range | None = None) -> CheckedReading:
        """Return the reading's agreement with each column. `df` is a range to allow in place of the reading's own."""
        fit = self.fit(reading, df)
        return CheckedReading(reading, {column: self._agreement(column, fit) for column in self.columns})

    def fit(self, reading: Reading, df: Range | None = None) -> Fit:
        """Return the reading's fit, sharpened by any statistic that agrees with it in every row."""
        fit = reading.fit(self.printed, df)
        for column in self.columns:
            if isinstance(column, Statistic):
                rows = column.rows(self.printed) & fit.rows
                agrees = (column.matches(Formula("z"), self.printed, fit) | ~rows).all(axis=-1, keepdims=True)
                fit = column.sharpened(self.printed, fit, agrees & rows)
        return fit

    def is_partly_reproduced(self, checked: CheckedReading, column: RedundantColumn) -> bool:
        """Return whether a column that does not fit as a whole shows that the table has rows of several sorts.

        It does if a twentieth of the rows match to several digits, or match while the rest do so on another scale.
        """
        agreement, printed = checked.agreements[column], self.printed
        matching = agreement.rows & ~agreement.misfits & column.informative(printed)
        enough = _SOME * np.count_nonzero(agreement.rows)
        if not np.count_nonzero(matching) > enough:
            return False
        se, own = checked.reading.fit(printed).se, printed[column.names[0]]
        exact = matching & (se.slack < 1e-3 * se.middle) & (own.slack < 1e-3 * abs(own.middle))
        if np.count_nonzero(exact) > enough:
            return True
        others = (column.matches_any(printed, each.fit(printed)) for each in checked.reading.on_every_scale())
        return any(matches[agreement.misfits].mean() >= _AGREEING for matches in others)

    def _agreement(self, column: RedundantColumn, fit: Fit) -> Agreement:
        rows = fit.rows & column.rows(self.printed)
        formulas = column.formulas(fit.link)
        best, misfits = formulas[0], rows
        for formula in formulas:
            own = rows & ~column.matches(formula, self.printed, fit)
            if np.count_nonzero(own) < np.count_nonzero(misfits):
                best, misfits = formula, own
            if not misfits.any():
                break
        mostly = np.count_nonzero(misfits) <= (1 - _AGREEING) * np.count_nonzero(rows)
        shown = np.count_nonzero(rows & ~misfits & column.informative(self.printed)) > np.count_nonzero(misfits)
        fits = bool(mostly and (shown or not misfits.any()))
        return Agreement(best, best.weight if mostly and shown else 0.0, fits, rows, misfits)


def typical(values: Floats, rows: Bools) -> float:
    """Return the median of the values in these rows that are not NaN, or NaN if there are none."""
    values = values[rows & ~np.isnan(values)]
    return float(np.median(values)) if len(values) else np.nan
