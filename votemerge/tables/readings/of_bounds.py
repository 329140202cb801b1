"""The reading of a table's bounds: at which level, and under --assume-normal, on which scale and with which df."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.numeric.links import IDENTITY, LINKS, Link, link_named
from votemerge.options.declared import Options
from votemerge.tables.columns.aliases import LEVEL_ROLES, is_ratio, words
from votemerge.tables.columns.header_levels import stated_alpha
from votemerge.tables.columns.roles import Candidates
from votemerge.tables.readings.doubts import typical
from votemerge.tables.readings.printed import Sheet
from votemerge.tables.readings.reading import Reading
from votemerge.tables.readings.verdicts import settle_df, warn_of_unexplained
from votemerge.tables.readings.weighing import Finding, Jury, named
from votemerge.tables.readings.witnesses import OTHER_ALPHAS, Centre, Spread, miscoverages, tests_in

OFF_CENTRE = 0.05  # of the width: room for rounding, but not for odds ratios
_USUAL_ALPHAS = (0.05, *OTHER_ALPHAS[:4])


def with_header_level(found: Candidates, roles: dict[str, str], options: Options, report: Report) -> Options:
    """The headers give the level. A flag or a column that gives another is an error."""
    if (stated := stated_alpha(roles["lower"], roles["upper"])) is None:
        return options
    headers = f"{quoted(roles['lower'])} and {quoted(roles['upper'])}"
    said = f"{found.table.name}: the headers {headers} state {float(100 - 100 * stated):.6g}% intervals"
    if column := next((roles[role] for role in LEVEL_ROLES if role in roles), None):
        given = miscoverages(Sheet(found.table.sample), column)
        if (abs(given / float(stated) - 1) > 0.01).any():
            raise DataError(f"{said}, but the column {quoted(column)} gives another level\nCorrect one of them.")
        return options
    if options.input_alpha is None:
        report.note(f"the headers {headers} give the level: alpha {float(stated):.6g}")
    elif abs(options.input_alpha / stated - 1) > Fraction(1, 100):
        raise DataError(f"{said}, but --input-alpha is {float(options.input_alpha):.6g}\nLeave the flag out.")
    return replace(options, input_alpha=options.input_alpha or stated)


class BoundsJury:
    """Beside bounds, the estimate and the se are witnesses too."""

    def __init__(self, found: Candidates, roles: dict[str, str], options: Options) -> None:
        self.found, self.options, self.name = found, options, found.table.name
        sheet = Sheet(found.table.sample)
        self.centres = [Centre((name,)) for name in found.every("estimate")[:4]]
        spreads = [Spread((name,)) for name in found.every("se")[:4]]
        witnesses = [*self.centres, *spreads, *tests_in(sheet, found.hinted)]
        alpha = float(options.input_alpha or 0.05)
        if witnesses and (column := next((roles[role] for role in LEVEL_ROLES if role in roles), None)):
            # The widest intervals are the ones that are read.
            levels = miscoverages(sheet, column)
            alpha = float(np.fmin.reduce(levels, initial=0.5))
            sheet = _only(sheet, roles["lower"], levels == alpha)
        self.jury = Jury(sheet, witnesses)
        df = options.df or found.df_column() or math.inf
        self.given = Reading(bounds=(roles["lower"], roles["upper"]), alpha=alpha, link=link_named(options.link), df=df)

    def links(self) -> list[Link]:
        """Those on whose scale the bounds lie."""
        assert self.given.bounds is not None
        lower, upper = (self.jury.sheet[name].face for name in self.given.bounds)
        return [link for link in LINKS if not ((lower < link.least) | (upper > link.most)).any()]

    def off_centre(self, link: Link) -> float:
        """How far the nearest estimate lies from the middle, as a share of the width. NaN if there is none."""
        fit = replace(self.given, link=link, alpha=0.05, df=math.inf).fit(self.jury.sheet)
        values = (self.jury.sheet[witness.columns[0]].face for witness in self.centres)
        gaps = [typical(abs(link.forward(v) - fit.centre.face) / (3.92 * fit.se.face), fit.rows) for v in values]
        return float(np.fmin.reduce(gaps, initial=np.nan))

    def best_link(self) -> Finding:
        findings = [self.jury.weigh(replace(self.given, link=link)) for link in self.links()]
        return max(findings, key=lambda finding: (finding.score, finding.reading.link == self.given.link))

    def other_level(self, finding: Finding) -> Finding | None:
        """A usual level at which the se and the tests are reproduced, where they are not at the one given."""
        if any(not isinstance(witness, Centre) for witness in finding.agreeing) or not finding.against:
            return None
        others = [self.jury.weigh(replace(finding.reading, alpha=alpha)) for alpha in _USUAL_ALPHAS]
        if self.is_narrower(finding) and all(other.against for other in others):
            others += filter(None, (self.jury.with_other_df(other, self.found.df_columns()) for other in others[1:]))
        return max(
            (other for other in others if other.score > finding.score and other.reading.alpha != finding.reading.alpha),
            key=lambda other: other.score,
            default=None,
        )

    def is_narrower(self, finding: Finding) -> bool:
        fit = finding.reading.fit(self.jury.sheet)
        return any(typical(witness.excess(self.jury.sheet, fit), fit.rows) > 1.05 for witness in finding.against)

    def warn_of_level(self, finding: Finding, other: Finding, report: Report) -> None:
        heard = named(witness for witness in other.agreeing if witness not in finding.agreeing)
        fix = f"pass --input-alpha {other.reading.alpha:g}" if self.options.input_alpha else "correct the level"
        report.warn(
            f"by {heard}, the bounds in {self.name} are {100 - 100 * other.reading.alpha:g}% intervals, not "
            f"{100 - 100 * finding.reading.alpha:.6g}% ones; {fix}"
        )


def _only(sheet: Sheet, name: str, rows: np.ndarray) -> Sheet:
    """Without the other rows: a reading skips a row that lacks a bound."""
    return sheet.with_slack(np.where(rows, sheet[name].slack, np.nan), name)


@np.errstate(all="ignore")
def read_endpoints(found: Candidates, roles: dict[str, str], options: Options, report: Report) -> Finding:
    """The vote ignores the scale and the df, so only a level that is narrower than stated matters."""
    bounds = BoundsJury(found, roles, options)
    if not bounds.jury.witnesses:
        return Finding(bounds.given, {})
    finding = bounds.best_link()
    if (other := bounds.other_level(finding)) and other.reading.alpha > finding.reading.alpha:
        bounds.warn_of_level(finding, other, report)
    return finding


@np.errstate(all="ignore")
def read_wald(found: Candidates, roles: dict[str, str], options: Options, report: Report) -> Finding:
    bounds = BoundsJury(found, roles, options)
    jury, name = bounds.jury, found.table.name
    finding = jury.weigh(bounds.given) if jury.witnesses else Finding(bounds.given, {})
    if (best := bounds.best_link() if finding.against else finding).score > finding.score:
        heard = named(witness for witness in best.agreeing if witness not in finding.agreeing)
        if options.link:
            report.warn(f"--link {options.link} does not give {heard} in {name}; --link {best.reading.link.name} does")
            return finding
        report.note(f"reading {best.reading}: that reproduces {heard}")
        finding = best
    _warn_of_skew(bounds, finding, report)
    given = options.df is not None or "df" in found.chosen
    # A t interval at the level stated comes before a normal one at another.
    other_df = jury.with_other_df(finding, found.df_columns())
    if not (other_df and other_df.flawless) and (other := bounds.other_level(finding)):
        bounds.warn_of_level(finding, other, report)
        return finding
    finding, settled = settle_df(jury, finding, found.df_columns(), name, given, report)
    if not settled:
        warn_of_unexplained(jury, finding, name, report)
    return finding


def _warn_of_skew(bounds: BoundsJury, finding: Finding, report: Report) -> None:
    """Ratios that no witness proves: their bounds are profiled, or only their names tell."""
    if bounds.options.link or finding.reading.link != IDENTITY or finding.score:
        return
    assert finding.reading.bounds is not None
    skewed = bounds.off_centre(IDENTITY) > 0.01
    closer = [
        link for link in bounds.links()[1:] if skewed and bounds.off_centre(link) < bounds.off_centre(IDENTITY) / 3
    ]
    called = [word for name in finding.reading.bounds for word in words(name) if is_ratio(word)]
    if closer or (called and len(bounds.links()) > 1):
        link = closer[0] if closer else LINKS[1]
        report.warn(
            f"the bounds in {bounds.name} look like those of {link.holds}; if they are, pass --link {link.name}"
        )


@np.errstate(all="ignore")
def supported_links(found: Candidates, roles: dict[str, str], options: Options) -> tuple[float, list[Link]]:
    """For hints: the level that the table suggests, and the links with which it supports --assume-normal."""
    bounds = BoundsJury(found, roles, options)
    finding = bounds.best_link()
    alpha = (bounds.other_level(finding) or finding).reading.alpha
    if bounds.centres:
        links = [link for link in bounds.links() if not bounds.off_centre(link) > OFF_CENTRE]
        links = [finding.reading.link] if finding.score else sorted(links, key=bounds.off_centre)[:1]
    else:
        links = [finding.reading.link] if finding.score else bounds.links()[:2]
    return alpha, links


def estimate_between(found: Candidates, finding: Finding) -> str | None:
    """The column of the estimates that the bounds belong to: one that lies between them, else one that is called so."""
    assert finding.reading.bounds is not None
    sheet = Sheet(found.table.sample)
    for name in found.every("estimate")[:4]:
        value, (lower, upper) = sheet[name].face, (sheet[end].face for end in finding.reading.bounds)
        if not ((value < lower) | (value > upper)).any() and (
            name in found.firm.get("estimate", ()) or Centre((name,)) in finding.agreeing
        ):
            return name
    return next(iter(found.firm.get("estimate", ())), None) if found.options.assume_normal else None
