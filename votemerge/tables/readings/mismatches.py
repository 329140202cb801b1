"""Redundant columns that a reading does not reproduce: is there an ordinary reason, or are our intervals wrong?"""

import numpy as np

from votemerge.messages.report import Report
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.tables.readings.consistency import CheckedReading, ConsistencyCheck, typical
from votemerge.tables.readings.printed import PrintedRows, Range
from votemerge.tables.readings.reading import Fit
from votemerge.tables.readings.redundant_columns import Bounds, Centre, PValue, RedundantColumn, Statistic, named

# How much wider than ours a column's intervals may be: profile and bootstrap bounds, and other tests, differ so much.
ORDINARY = 1.25
_ORDINARY_IF_CONFIRMED = 2.0  # where another column agrees with the reading
_SAME_SE = 1.08  # where the column is plainly made from a standard error
OFF_CENTRE = 0.25  # how far from the middle of such bounds the estimate may lie, as a share of their width


def warn_of_unexplained(check: ConsistencyCheck, checked: CheckedReading, table_name: str, report: Report) -> None:
    """Warn of the redundant columns by which the reading's intervals are too narrow, or lie elsewhere."""
    if columns := unexplained(check, checked):
        verb = "disagrees" if len(columns[0].names) == len(columns) == 1 else "disagree"
        report.warn(
            f"{named(columns)} in {table_name} {verb} with reading {checked.reading}: the table implies intervals that "
            "are wider, or lie elsewhere. Check that these are the estimate and its own standard error, on one scale."
        )


def unexplained(check: ConsistencyCheck, checked: CheckedReading) -> list[RedundantColumn]:
    """Return the redundant columns by which the reading's intervals are too narrow, or lie elsewhere.

    A column that some targets reproduce and others do not is left to the check of every target.
    """
    printed, fit = check.printed, checked.reading.fit(check.printed)
    confirmed = any(not isinstance(column, Centre) for column in checked.agreeing)
    found = []
    for column in checked.disagreeing:
        if check.is_partly_reproduced(checked, column):
            continue
        rows, excess = checked.agreements[column].rows, column.excess(printed, fit)
        if isinstance(column, Bounds):
            doubtful = _bounds_differ(column, printed, fit, rows, excess, confirmed)
        else:
            doubtful = (
                not confirmed
                and typical(excess, rows) > (ORDINARY if isinstance(column, PValue) else _SAME_SE)
                and _is_related(column, printed, fit, rows)
                and not _is_adjusted(column, printed, fit, rows)
                and not tests_other_nulls(column, printed, fit, rows)
            )
        if doubtful:
            found.append(column)
    return found


def off_centre(bounds: Bounds, printed: PrintedRows, fit: Fit) -> Floats:
    """Return how far each row's centre lies from the middle of its bounds, as a share of their width."""
    lower, upper = fit.link.forward(bounds.ends(printed))
    return abs((lower + upper) / 2 - fit.centre.middle) / (upper - lower)


def _bounds_differ(
    bounds: Bounds, printed: PrintedRows, fit: Fit, rows: Bools, excess: Floats, confirmed: bool
) -> bool:
    off = typical(off_centre(bounds, printed, fit), rows)
    if confirmed and not off < 0.5:
        return False  # they are the bounds of something else
    # Symmetric bounds come from a standard error. If their ratio to ours is fixed, only the level or an adjustment
    # differs.
    other_se = off < 1e-3 and np.ptp(excess[rows]) > 0.05
    allowed = _SAME_SE if other_se else _ORDINARY_IF_CONFIRMED if confirmed else ORDINARY
    return typical(excess, rows) > allowed or (not confirmed and not off <= OFF_CENTRE)


def _is_related(column: RedundantColumn, printed: PrintedRows, fit: Fit, rows: Bools) -> bool:
    """Return whether a column moves with our z. One that is called only z or p may be a covariate."""
    if len(column.names[0]) > 1:
        return True
    own, z = printed[column.names[0]].middle[rows], (fit.centre.middle / fit.se.middle)[rows]
    if isinstance(column, Statistic) and (own < 0).any():
        return bool((np.sign(own) * np.sign(z) >= 0).all())
    ranks = [np.argsort(np.argsort(abs(each))) for each in (own, z)]
    return bool(np.ptp(own) > 0 and (len(own) < 8 or abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) > 0.5))


def _is_adjusted(column: RedundantColumn, printed: PrintedRows, fit: Fit, rows: Bools) -> bool:
    """Return whether most of a column's p-values below 1 are exact multiples of ours."""
    if not isinstance(column, PValue):
        return False
    rows = rows & column.informative(printed) & (printed[column.names[0]].high < 1)
    return bool(np.count_nonzero(column.looks_adjusted(printed, fit, exactly=True) & rows) > rows.sum() / 2)


def tests_other_nulls(column: RedundantColumn, printed: PrintedRows, fit: Fit, rows: Bools) -> bool:
    """Return whether the rows test one null other than 0, or a few such nulls that several rows share exactly."""
    if np.count_nonzero(rows) < 2 or not fit.centre.low[rows].max() > fit.centre.high[rows].min():
        return False  # rows that are all alike would have a common null in any case
    if shares_a_null(column, printed, fit, rows, np.zeros(1, dtype=np.intp))[0]:
        return True
    for sides in _implied_nulls(column, printed, fit):
        nulls = [side[np.flatnonzero(rows)] for side in sides]
        exact = (nulls[0].slack < 1e-3 * fit.se.middle[rows]) & (nulls[1].slack < 1e-3 * fit.se.middle[rows])
        distinct = ~fit.centre[np.flatnonzero(rows)].meets(Range.of(fit.centre.middle[rows][:, None]))
        shared = [Range(a.low[:, None], a.high[:, None]).meets(b) & distinct & exact for a in nulls for b in nulls]
        if (exact & (np.logical_or.reduce(shared).sum(axis=1) >= 2)).mean() > 0.75:
            return True
    return False


def _implied_nulls(column: RedundantColumn, printed: PrintedRows, fit: Fit) -> list[tuple[Range, Range]]:
    """Return, for each way to read a test, the null that each row implies below its estimate and that above it."""
    reaches = (distance * fit.se for distance in column.distances(printed, fit))
    return [(fit.centre - reach, fit.centre + reach) for reach in reaches]


def shares_a_null(column: RedundantColumn, printed: PrintedRows, fit: Fit, rows: Bools, starts: Ints) -> Bools:
    """Return, for each group of rows, whether one value lies at the test's distance from all its estimates.

    `starts` has the first row of each group, and `rows` marks those that count.
    """
    counts, shared = np.diff(starts, append=len(rows)), np.zeros(len(starts), dtype=bool)
    for below, above in _implied_nulls(column, printed, fit):
        # The common value lies on one side or the other of the row that fixes it best.
        slack = np.where(rows & (below.slack < np.inf), below.slack, np.inf)
        is_best = slack == np.repeat(np.minimum.reduceat(slack, starts), counts)
        best = np.repeat(np.maximum.reduceat(np.where(is_best, np.arange(len(rows)), 0), starts), counts)
        for null in (below[best], above[best]):
            shared |= np.logical_and.reduceat(null.meets(below) | null.meets(above) | ~rows, starts)
    return shared
