"""Rounded standard errors: those that have a single digit, and those that come from a rounded statistic."""

from dataclasses import dataclass

import numpy as np

from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.stats.arrays import Bools, Floats
from votemerge.tables.detect.arithmetic.consistency import CheckedReading, typical
from votemerge.tables.detect.arithmetic.reading import Reading
from votemerge.tables.rounded_numbers import NOISE, PrintedRows, Range, range_of_numbers

COARSE = 0.05  # relative: a standard error that is known no better than this has one digit
_MOVES_REGION = 0.11  # a standard error of 0.04 may be off by more, one of 0.05 by less


@dataclass(frozen=True)
class Digits:
    """How finely a column is printed, whether to a number of decimals or of significant digits."""

    slack: float  # of a typical cell
    relative_slack: float

    @staticmethod
    @np.errstate(all="ignore")
    def of(column: Range) -> "Digits":
        """Return the digits of a column in the sample. One with about six or more is taken to be exact."""
        rows = np.isfinite(column.slack)
        relative = typical(column.slack / abs(column.middle), rows)
        return Digits(typical(column.slack, rows), relative) if relative > 1e-5 else Digits(0, 0)

    @staticmethod
    @np.errstate(all="ignore")
    def as_printed(column: Range) -> "Digits":
        """Return the digits of a column in the sample, however many it has."""
        rows, size = np.isfinite(column.slack), abs(column.middle)
        slack = np.maximum(column.slack - NOISE * size, np.spacing(size))
        return Digits(typical(slack, rows), typical(slack / size, rows))

    @np.errstate(all="ignore")
    def range_of(self, values: Floats) -> Range:
        """Return the ranges of other numbers of this column, whose text is gone."""
        if not self.slack:
            return Range.of(values)
        # Among numbers with as many significant digits, the relative slack varies by a factor of ten.
        slack = np.minimum(range_of_numbers(values).slack, np.fmax(self.slack, 4 * self.relative_slack * abs(values)))
        slack[values == 0] = self.slack
        return Range(values - slack, values + slack)


def report_rounding(printed: PrintedRows, checked: CheckedReading, table_name: str, report: Report) -> None:
    """Say so if the standard errors have one digit: in a warning if that may move a region by over a tenth."""
    if error := _rounding_error(printed, checked):
        say = report.warn if error > _MOVES_REGION else report.note
        say(
            f"{quoted(checked.reading.spread)} in {table_name} is rounded to one digit, so it may be off by up to "
            f"{error:.0%}, and so may the regions. Write the table with more digits."
        )


def _rounding_error(printed: PrintedRows, checked: CheckedReading) -> float:
    """Return the largest share by which a one-digit standard error may be off, or 0 if it may well be exact."""
    reading = checked.reading
    fit, se = reading.fit(printed), printed[reading.spread]
    # A number has only lost its zeros if the column shows finer digits elsewhere, as 0.3 has beside 0.27.
    coarse = fit.rows & (se.slack.min(where=fit.rows, initial=np.inf) > COARSE * se.middle)
    if not coarse.any():
        return 0.0
    if checked.agreeing:
        errors = [abs(c.excess(printed, fit) - 1) for c in checked.agreeing if checked.agreements[c].weight == 1]
        rounded = coarse & (np.fmin.reduce(errors) > COARSE) if errors else coarse
    else:
        rounded = coarse & _has_fixed_decimals(printed, reading, fit.rows)
    return float((se.slack / se.middle).max(where=rounded, initial=0))


def _has_fixed_decimals(printed: PrintedRows, reading: Reading, rows: Bools) -> Bools:
    """Return the rows whose standard error is a few units of the decimal at which all the numbers were cut.

    With no redundant column, that is the only sign that a round number is not exact.
    """
    se = printed[reading.spread]
    step, other = (2 * each.slack[rows].min() for each in (se, printed[reading.estimate]))
    enough = step < 2e-3 or (step < 2e-2 and np.count_nonzero(rows) >= 10 and np.ptp(se.middle[rows]) > 0)
    return (se.middle < 4.5 * step) & bool(enough and 0.5 < step / other < 2)
