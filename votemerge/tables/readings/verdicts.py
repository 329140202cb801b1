"""What both sorts of reading do with their findings: choose, and say what is left in doubt."""

import math
from collections.abc import Sequence

import numpy as np

from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.tables.hints import flags
from votemerge.tables.readings.doubts import typical, unexplained
from votemerge.tables.readings.printed import Range
from votemerge.tables.readings.reading import Reading, multiplier
from votemerge.tables.readings.weighing import Finding, Jury, named

_FAR_ALPHA = 0.001  # about the widest level that the default asks for
_NOTABLY_WIDER = 1.05


def settle_df(
    jury: Jury, finding: Finding, columns: Sequence[str], name: str, given: bool, report: Report
) -> tuple[Finding, bool]:
    """Take up a column that proves to be the df, or warn of the df that fits. Also says whether it warned."""
    ours = finding.reading
    if not jury.doubters_of_df(finding):
        return finding, False
    other = jury.with_other_df(finding, columns)
    if other and isinstance(other.reading.df, str) and ours.df == math.inf and not given:
        report.note(f"{quoted(other.reading.df)} is read as the df, since that reproduces {named(other.agreeing)}")
        return other, False
    if finding.against and jury.is_nearly_normal(ours):
        return finding, True
    if other and ours.df == math.inf and not given:
        tested = named(w for w in other.agreeing if w.tells_df)
        report.note(f"t intervals with {other.reading.df:g} degrees of freedom are used, since they reproduce {tested}")
        return other, True
    if other is None:
        if heavier := jury.heavier_tails(finding):
            report.warn(
                f"{named(heavier)} in {name} are those of t intervals whose df differs from row to row, so normal ones "
                "are too narrow; add a column df"
            )
        return finding, bool(heavier)
    heard = named(w for w, v in other.verdicts.items() if w.tells_df and v.fits and v.rows.any())
    ratio = _far_multiplier(jury, ours) / _far_multiplier(jury, other.reading)
    if not other.agreeing and isinstance(ours.df, str):  # floored p-values rule a df out, but name none
        report.warn(
            f"{quoted(ours.df)} in {name} is used as the df, but cannot give {heard}; "
            "if it counts a term's parameters, pass --df with the residual degrees of freedom"
        )
    elif not 1 <= ratio < _NOTABLY_WIDER:
        used = quoted(ours.df) if isinstance(ours.df, str) else f"{ours.df:g}"
        report.warn(
            f"the df used, {used}, does not give {heard} in {name}; to reproduce the table, pass {_fix(ours, other)}"
        )
    return finding, True


def _fix(ours: Reading, other: Finding) -> str:
    if other.reading.df == math.inf and isinstance(ours.df, str):
        return flags("--ignore", [ours.df])
    return " ".join(other.reading.changes_from(ours)) + " in place of --df" * (
        isinstance(other.reading.df, str) and ours.df != math.inf and not isinstance(ours.df, str)
    )


def _far_multiplier(jury: Jury, reading: Reading) -> float:
    fit = reading.fit(jury.sheet)
    return typical(np.broadcast_to(multiplier(_FAR_ALPHA, Range.of(fit.df.face)).face, fit.rows.shape), fit.rows)


def warn_of_unexplained(jury: Jury, finding: Finding, name: str, report: Report) -> None:
    if doubters := unexplained(jury, finding):
        report.warn(
            f"{named(doubters)} in {name} disagree{'s' * (len(doubters[0].columns) == len(doubters) == 1)} with "
            f"{finding.reading}: by them the intervals are wider, or lie elsewhere. Check that these are the estimate "
            "and its own standard error, on one scale"
        )
