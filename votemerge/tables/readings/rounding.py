"""Standard errors that were rounded to a single digit."""

import numpy as np

from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.numeric.arrays import Bools
from votemerge.tables.readings.consistency import CheckedReading
from votemerge.tables.readings.printed import PrintedRows
from votemerge.tables.readings.reading import Reading

COARSE = 0.05  # relative: a standard error that is known no better than this has one digit
_MOVES_REGION = 0.11  # a standard error of 0.04 may be off by more, one of 0.05 by less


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
