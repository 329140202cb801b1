"""Where a witness is not reproduced: is there an ordinary reason, or are our intervals narrower or elsewhere?"""

import numpy as np

from votemerge.numeric.arrays import Bools, Floats
from votemerge.tables.readings.printed import Range, Sheet
from votemerge.tables.readings.reading import Fit, Reading
from votemerge.tables.readings.weighing import Finding, Jury
from votemerge.tables.readings.witnesses import Bounds, Centre, PValue, Statistic, Witness

# How much wider than ours a witness may be: profile and bootstrap bounds, and other tests, differ by about so much.
_ORDINARY = 1.25
_ORDINARY_IF_VOUCHED = 2.0  # where another witness agrees
_SAME_SE = 1.08  # where it is plainly made from a standard error
_OFF_CENTRE = 0.25  # of the width
COARSE = 0.05  # an se that is known no better than this has one digit


def typical(values: Floats, rows: Bools) -> float:
    """The median, or NaN."""
    values = values[rows & ~np.isnan(values)]
    return float(np.median(values)) if len(values) else np.nan


def unexplained(jury: Jury, finding: Finding) -> list[Witness]:
    """The witnesses by which the reading's intervals are too narrow, or lie elsewhere."""
    sheet, fit = jury.sheet, finding.reading.fit(jury.sheet)
    found = []
    for witness, verdict in finding.verdicts.items():
        if not verdict.odd.any():
            continue
        excess, n_rows = witness.excess(sheet, fit), np.count_nonzero(verdict.rows)
        exact = verdict.rows & ~verdict.odd & witness.telling(sheet) & (fit.se.slack < 1e-3 * fit.se.face)
        # Where some rows fit to many digits, the others are of another sort, and are judged alone.
        mixed = np.count_nonzero(exact) > n_rows / 4 or verdict.fits
        rows = verdict.odd if mixed else verdict.rows
        vouched = any(
            other != witness and not isinstance(other, Centre) and not v.odd.any() and v.worth
            for other, v in finding.verdicts.items()
        )
        if isinstance(witness, Bounds):
            doubtful = _bounds_differ(witness, sheet, fit, rows, excess, vouched)
        else:
            doubtful = (
                not vouched
                and typical(excess, rows) > (_ORDINARY if isinstance(witness, PValue) else _SAME_SE)
                and (mixed or _is_related(witness, sheet, fit, rows))
                and not _tests_another_null(witness, sheet, fit, rows)
            )
        if doubtful:
            found.append(witness)
    return found


def _bounds_differ(bounds: Bounds, sheet: Sheet, fit: Fit, rows: Bools, excess: Floats, vouched: bool) -> bool:
    lower, upper = fit.link.forward(bounds.ends(sheet))
    off = typical(abs((lower + upper) / 2 - fit.centre.face) / (upper - lower), rows)
    if vouched and not off < 0.5:
        return False  # they are the bounds of something else
    # Symmetric bounds come from a standard error. If their ratio to ours is fixed, only the level or an adjustment
    # differs.
    other_se = off < 1e-3 and np.ptp(excess[rows]) > 0.05
    allowed = _SAME_SE if other_se else _ORDINARY_IF_VOUCHED if vouched else _ORDINARY
    return typical(excess, rows) > allowed or (not vouched and not off <= _OFF_CENTRE)


def _is_related(witness: Witness, sheet: Sheet, fit: Fit, rows: Bools) -> bool:
    """A column called z or p may be a covariate."""
    own, z = sheet[witness.columns[0]].face[rows], (fit.centre.face / fit.se.face)[rows]
    if len(witness.columns[0]) > 1:
        return True
    if isinstance(witness, Statistic) and (own < 0).any():
        return bool((np.sign(own) * np.sign(z) >= 0).all())
    ranks = [np.argsort(np.argsort(abs(each))) for each in (own, z)]
    return bool(np.ptp(own) > 0 and (len(own) < 8 or abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) > 0.5))


def _tests_another_null(witness: Witness, sheet: Sheet, fit: Fit, rows: Bools) -> bool:
    """Whether one value lies at the stated distance from every estimate."""
    if (distance := witness.distances(sheet, fit)) is None or np.count_nonzero(rows) < 2:
        return False
    for reach in (distance * fit.se, distance.through(np.sqrt) * fit.se):
        sides = (fit.centre - reach, fit.centre + reach)
        nulls = Range.of(np.concatenate([side.low[rows] for side in sides])[:, None])
        if (nulls.meets(sides[0]) | nulls.meets(sides[1]))[:, rows].all(axis=1).any():
            # Rows that are all alike would have such a value in any case.
            return bool(fit.centre.low[rows].max() > fit.centre.high[rows].min())
    return False


def rounding_error(jury: Jury, finding: Finding) -> float:
    """The largest share by which an se with one digit is off, where the table shows that it was rounded; else 0."""
    sheet, reading = jury.sheet, finding.reading
    fit = reading.fit(sheet)
    coarse = fit.rows & (sheet[reading.spread].slack > COARSE * sheet[reading.spread].face)
    if not coarse.any():
        return 0.0
    # A lone 0.5 among finer numbers has only lost its zeros.
    finest = sheet[reading.spread].slack[fit.rows].min()
    if np.count_nonzero(coarse) < 3:
        coarse &= finest > COARSE * sheet[reading.spread].face
    if finding.agreeing:
        shown = np.array(
            [
                abs(witness.excess(sheet, fit) - 1)
                for witness in finding.agreeing
                if finding.verdicts[witness].worth == 1
            ]
            or [np.ones(len(coarse))]
        )
        rounded = coarse & (np.fmin.reduce(shown) > COARSE) & (finest > COARSE * sheet[reading.spread].face / 10)
    else:
        rounded = coarse & _has_fixed_decimals(sheet, reading, fit.rows)
    return float((sheet[reading.spread].slack / sheet[reading.spread].face).max(where=rounded, initial=0))


def _has_fixed_decimals(sheet: Sheet, reading: Reading, rows: Bools) -> Bools:
    """With no witness, round numbers may be exact. Not so if all were cut at one decimal, and an se is a few units."""
    se = sheet[reading.spread]
    step, other = (2 * each.slack[rows].min() for each in (se, sheet[reading.estimate]))
    enough = step < 2e-3 or (step < 2e-2 and np.count_nonzero(rows) >= 10 and np.ptp(se.face[rows]) > 0)
    return (se.face < 4.5 * step) & bool(enough and 0.5 < step / other < 2)
