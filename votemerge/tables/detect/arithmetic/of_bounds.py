"""Choosing the reading of a table's bounds: at which level and, under --assume-normal, on which scale and df."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.stats.links import IDENTITY, LINKS, LOG, Link, link_named
from votemerge.tables.detect.arithmetic.consistency import CheckedReading, ConsistencyCheck, typical
from votemerge.tables.detect.arithmetic.degrees_of_freedom import DfChoice, with_other_df
from votemerge.tables.detect.arithmetic.mismatches import Mismatch, warn_of_unexplained
from votemerge.tables.detect.arithmetic.reading import Reading
from votemerge.tables.detect.arithmetic.redundant_columns import (
    OTHER_ALPHAS,
    Centre,
    PValue,
    Spread,
    StatisticOfBounds,
    miscoverages,
    named,
    tests_in,
)
from votemerge.tables.detect.columns.header_levels import stated_alpha
from votemerge.tables.detect.columns.names import hinted_role, is_ratio, words
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.roles_and_kinds import LEVEL_ROLES
from votemerge.tables.rounded_numbers import PrintedRows
from votemerge.tables.schema import Schema

_USUAL_ALPHAS = (0.05, *OTHER_ALPHAS[:4])
_LOPSIDED = 0.05  # of the width: room for profile bounds


def refuse_doubtful_bounds(found: Candidates, roles: dict[str, str]) -> None:
    """Raise an error if the bounds are crossed about as often as not, since they are then likely to be no bounds."""
    printed = PrintedRows.of_sample(found.table.sample)
    lower, upper = (printed[roles[end]].middle for end in ("lower", "upper"))
    n_crossed, n_in_order = np.count_nonzero(lower > upper), np.count_nonzero(lower < upper)
    if not found.options.crossed and min(n_crossed, n_in_order) > max(1, (n_crossed + n_in_order) / 4):
        raise DataError(
            f"{found.table.name}: {quoted(roles['lower'])} is above {quoted(roles['upper'])} in "
            f"{n_crossed / (n_crossed + n_in_order):.0%} of the rows, so they may not be the ends of an interval\n"
            "Name the right columns with --col, as in lower=NAME and upper=NAME.",
            suggest("If a crossed interval means an empty set", crossed="empty"),
        )


def take_header_level(found: Candidates, roles: dict[str, str], report: Report) -> None:
    """Detect the level that the bounds' headers state. A flag or column that differs is an error."""
    options = found.options
    if (stated := stated_alpha(roles["lower"], roles["upper"])) is None:
        return
    headers = f"{quoted(roles['lower'])} and {quoted(roles['upper'])}"
    said = f"{found.table.name}: the headers {headers} state {float(100 - 100 * stated):.6g}% intervals"
    if column := _level_column(roles):
        given = miscoverages(PrintedRows.of_sample(found.table.sample), column)
        if (abs(given / float(stated) - 1) > 0.01).any():
            raise DataError(f"{said}, but the column {quoted(column)} gives another level\nCorrect one of them.")
        return
    if options.input_alpha is None:
        report.note(f"the headers {headers} give the level: alpha {float(stated):.6g}")
    elif abs(options.input_alpha / stated - 1) > Fraction(1, 100):
        raise DataError(f"{said}, but --input-alpha is {float(options.input_alpha):.6g}\nLeave it out.")
    found.detect(input_alpha=options.input_alpha or stated)


@np.errstate(all="ignore")
def read_endpoints(found: Candidates, roles: dict[str, str], report: Report) -> tuple[ConsistencyCheck, CheckedReading]:
    """Return the check of the sample, and the reading of bounds that are voted on as they stand.

    Such a vote ignores the scale and the df, so the only doubt worth a warning is a level lower than the one stated.
    """
    search = _Search(found, roles)
    if not search.check.columns:
        return search.check, CheckedReading(search.given, {})
    checked = search.best_link()
    if (other := search.other_level(checked)) and other.reading.alpha > checked.reading.alpha:
        search.warn_of_level(checked, other, report)
    return search.check, checked


@np.errstate(all="ignore")
def read_wald(found: Candidates, roles: dict[str, str], report: Report) -> tuple[ConsistencyCheck, CheckedReading]:
    """Return the check of the sample, and the reading of bounds that --assume-normal turns into standard errors."""
    if found.options.se_scale:
        report.note("--se-scale has no effect, since the standard errors are worked out from the bounds")
    search = _Search(found, roles)
    return search.check, search.settle(report)


@np.errstate(all="ignore")
def normal_readings(schema: Schema) -> tuple[float, list[Link]]:
    """Return the level that the table suggests for its bounds, and the links under which they may be estimate ± z·se.

    A link is returned only if it reproduces the table, or if the table has nothing to reproduce.
    """
    found = Candidates(schema.table, replace(schema.options, ignore=()), schema.passed_over)
    search = _Search(found, schema.roles)
    checked = search.best_link()
    checked = search.other_level(checked) or checked
    checked, explained = DfChoice(search.check, found, Report()).settle(checked)
    if not search.check.columns:
        # A column of any name that lies exactly in the middle of the bounds still shows their scale.
        middles = ConsistencyCheck(search.check.printed, [Centre((name,)) for name in found.other_fractions()])
        centred = [link for link in search.links() if middles.test(replace(checked.reading, link=link)).score]
        return checked.reading.alpha, (centred or [link for link in search.links() if not search.lopsided(link)])[:2]
    from_t = explained and any(isinstance(column, PValue) for column in search.check.columns)
    if not search.is_centred(checked) or not (from_t or search.is_confirmed_or_untested(checked)):
        return checked.reading.alpha, []
    return checked.reading.alpha, [checked.reading.link] if checked.score else search.links()[:2]


@np.errstate(all="ignore")
def estimate_between(found: Candidates, checked: CheckedReading) -> str | None:
    """Return the column of the estimates that the bounds belong to: one that lies between them, or is named so."""
    assert checked.reading.bounds is not None
    printed = PrintedRows.of_sample(found.table.sample)
    for name in found.every("estimate"):
        value, (lower, upper) = printed[name].middle, (printed[end].middle for end in checked.reading.bounds)
        if not ((value < lower) | (value > upper)).any() and (
            name in found.firm.get("estimate", ()) or Centre((name,)) in checked.agreeing
        ):
            return name
    return next(iter(found.firm.get("estimate", ())), None) if found.options.assume_normal else None


def _level_column(roles: dict[str, str]) -> str | None:
    return next((roles[role] for role in LEVEL_ROLES if role in roles), None)


class _Search:
    """The readings of a pair of bounds. Beside them, the estimate and the standard error are redundant columns too."""

    def __init__(self, found: Candidates, roles: dict[str, str]) -> None:
        options = found.options
        self.found, self.options, self.name = found, options, found.table.name
        self.bounds = roles["lower"], roles["upper"]
        sample = found.table.sample
        printed = PrintedRows.of_sample(sample)
        self.centres = [Centre((name,)) for name in found.every("estimate")]
        spreads = [Spread((name,)) for name in found.every("se")]
        columns = [*self.centres, *spreads, *tests_in(sample, printed, found.hinted, StatisticOfBounds)]
        alpha = float(options.input_alpha or 0.05)
        if columns and (level := _level_column(roles)):
            # Only the widest intervals are read. The other rows lose their lower bound, so that readings skip them.
            levels = miscoverages(printed, level)
            alpha = float(np.fmin.reduce(levels, initial=0.5))
            printed = printed.with_slack(
                roles["lower"], np.where(levels == alpha, printed[roles["lower"]].slack, np.nan)
            )
        self.check = ConsistencyCheck(printed, columns)
        df = options.df or found.df_column() or math.inf
        self.given = Reading(bounds=self.bounds, alpha=alpha, link=link_named(options.link), df=df)

    def settle(self, report: Report) -> CheckedReading:
        """Choose the link and the df for --assume-normal, say why, and warn of whatever is left in doubt."""
        check = self.check
        checked = check.test(self.given) if check.columns else CheckedReading(self.given, {})
        if checked.disagreeing and (best := self.best_link()).score > checked.score:
            gained = named(column for column in best.agreeing if column not in checked.agreeing)
            if self.options.link:
                report.warn(
                    f"--link {self.options.link} does not reproduce {gained} in {self.name}",
                    suggest("If the table is right", link=best.reading.link.name),
                )
                return checked
            report.note(f"reading {best.reading}, since that reproduces {gained}")
            checked = best
        self._warn_of_skew(checked, report)
        if lopsided := self.lopsided(checked.reading.link):
            report.warn(
                f"{quoted(lopsided)} in {self.name} lies between the bounds, but well off their middle. If it is the "
                "estimate, they are not estimate ± z·se, and --assume-normal gives wrong regions.",
                suggest("If it is not", ignore=[lopsided]),
            )
        # A t interval at the level stated is likelier than a normal one at another.
        other_df = with_other_df(check, checked, self.found.df_columns())
        if not (other_df and other_df.flawless) and (other := self.other_level(checked)):
            self.warn_of_level(checked, other, report)
            return checked
        checked, explained = DfChoice(check, self.found, report).settle(checked)
        if not explained:
            warn_of_unexplained(check, checked, self.name, report)
        return checked

    def links(self) -> list[Link]:
        """Return the links whose scale holds all the bounds."""
        lower, upper = (self.check.printed[name].middle for name in self.bounds)
        return [link for link in LINKS if not ((lower < link.least) | (upper > link.most)).any()]

    def lopsided(self, link: Link) -> str | None:
        """Return a column that may be the unnamed estimate, and that always lies off the middle, towards one end."""
        if self.centres:
            return None
        printed, offsets = self.check.printed, {}
        lower, upper = (link.forward(printed[name].middle) for name in self.bounds)
        for name in self.found.other_fractions():
            value = link.forward(printed[name].middle)
            offset = (value - (lower + upper) / 2) / (upper - lower)
            rows = np.isfinite(offset)
            if len(np.unique(value[rows])) > max(2, rows.sum() / 2) and (abs(offset[rows]) < 0.5).all():
                is_one_sided = (offset[rows] > 0).all() or (offset[rows] < 0).all()
                follows = hinted_role(name) == "prediction" or np.std(offset[rows]) < _LOPSIDED
                if (size := typical(abs(offset), rows)) < _LOPSIDED or (is_one_sided and follows):
                    offsets[name] = size
        return min(offsets) if offsets and min(offsets.values()) >= _LOPSIDED else None

    def best_link(self) -> CheckedReading:
        """Return the reading with the link that reproduces the most; in a tie, with the link given."""
        results = [self.check.test(replace(self.given, link=link)) for link in self.links()]
        return max(results, key=lambda result: (result.score, result.reading.link == self.given.link))

    def other_level(self, checked: CheckedReading) -> CheckedReading | None:
        """Return a reading at another usual level that reproduces the standard error or a test, if ours does not."""
        if checked.is_confirmed or not checked.disagreeing or not self.is_centred(checked):
            return None
        others = [self.check.test(replace(checked.reading, alpha=alpha)) for alpha in _USUAL_ALPHAS]
        if self._is_too_narrow(checked) and all(other.disagreeing for other in others):
            others += filter(None, [with_other_df(self.check, other, self.found.df_columns()) for other in others[1:]])
        better = [o for o in others if o.score > checked.score and o.reading.alpha != checked.reading.alpha]
        return max(better, key=lambda other: other.score, default=None)

    def is_centred(self, checked: CheckedReading) -> bool:
        """Return whether an estimate lies in the middle of the bounds, if the table has any."""
        return not self.centres or any(checked.agreements[centre].fits for centre in self.centres)

    def is_confirmed_or_untested(self, checked: CheckedReading) -> bool:
        """Return whether some column confirms the standard errors, or else none that could do so disagrees."""
        printed = self.check.printed
        fit = checked.reading.fit(printed)
        return checked.is_confirmed or all(
            isinstance(column, Centre)
            or (isinstance(column, PValue) and typical(column.excess(printed, fit), fit.rows) > 1)  # adjusted
            or Mismatch.of_sample(self.check, checked, column).tests_other_nulls()
            for column in checked.disagreeing
        )

    def warn_of_level(self, checked: CheckedReading, other: CheckedReading, report: Report) -> None:
        """Warn that the bounds have the level of the `other` reading."""
        gained = named(column for column in other.agreeing if column not in checked.agreeing)
        text = (
            f"to judge by {gained}, the bounds in {self.name} are {100 - 100 * other.reading.alpha:g}% intervals, not "
            f"{100 - 100 * checked.reading.alpha:.6g}% ones."
        )
        if self.found.given.input_alpha:
            report.warn(text, suggest("If the table is right", input_alpha=other.reading.alpha))
        else:
            report.warn(f"{text} Correct the level that the table states.")

    def _is_too_narrow(self, checked: CheckedReading) -> bool:
        fit = checked.reading.fit(self.check.printed)
        return any(typical(column.excess(self.check.printed, fit), fit.rows) > 1.05 for column in checked.disagreeing)

    def _off_centre(self, link: Link) -> float:
        """Return how far the nearest estimate lies from the middle, as a share of the width; NaN if there is none."""
        fit = replace(self.given, link=link, alpha=0.05, df=math.inf).fit(self.check.printed)
        values = (self.check.printed[centre.names[0]].middle for centre in self.centres)
        gaps = [typical(abs(link.forward(v) - fit.centre.middle) / (3.92 * fit.se.middle), fit.rows) for v in values]
        return float(np.fmin.reduce(gaps, initial=np.nan))

    def _warn_of_skew(self, checked: CheckedReading, report: Report) -> None:
        """Warn of ratios that no column proves: their bounds are profile bounds, or only their names tell."""
        if self.options.link or checked.reading.link != IDENTITY or checked.score:
            return
        skew = self._off_centre(IDENTITY)
        closer = [link for link in self.links()[1:] if skew > 0.01 and self._off_centre(link) < skew / 3]
        named_as_ratios = any(is_ratio(word) for name in self.bounds for word in words(name))
        if closer or (named_as_ratios and len(self.links()) > 1):
            link = closer[0] if closer else LOG
            report.warn(
                f"the bounds in {self.name} look like those of {link.holds}, but are read as estimate ± z·se.",
                suggest(f"If they are {link.holds}", link=link.name),
            )
