"""Choosing the kind of a table, with the columns that its own arithmetic proves where the names are not enough."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion
from votemerge.stats.links import IDENTITY
from votemerge.tables.detect.arithmetic.reading import Reading
from votemerge.tables.detect.arithmetic.redundant_columns import miscoverages, named
from votemerge.tables.detect.arithmetic.search import ColumnSearch, Finding, best_of
from votemerge.tables.detect.columns.header_levels import stated_alpha
from votemerge.tables.detect.columns.kind_specs import fitting_spec, gives_result, no_kind, open_to
from votemerge.tables.detect.columns.names import hinted_role, is_result
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.roles_and_kinds import LEVEL_ROLES, KindSpec
from votemerge.tables.rounded_numbers import PrintedRows
from votemerge.tables.table import END_COLUMN

_MOST_SUGGESTED = 4


@np.errstate(all="ignore")
def choose_kind(found: Candidates, regions: bool, report: Report) -> tuple[KindSpec, tuple[str, ...]]:
    """Return the table's kind and the required roles that it fills. `regions` says that p-values alone will not do.

    Columns that the search proves are added to `found`, with the options that they settle.
    """
    fit = fitting_spec(found.firm, found.hinted, found.options, regions)
    stated = _stated_alpha(found)
    if fit and fit[0].reading == "endpoints" and stated is not None and regions:
        # Intervals at alpha cannot be merged at alpha as they stand, but normal ones give every other level.
        is_too_narrow = stated >= max(found.options.alpha, default=Fraction(1, 20))
        return (is_too_narrow and _as_normal_bounds(found, stated, report)) or fit
    if fit and gives_result(*fit, found.firm, found.hinted, found.options, regions):
        if fit[0].reading == "estimates":
            _add_redundant_columns(found)
        return fit

    search, estimates = ColumnSearch(found), open_to("estimates", found.options)
    findings = search.with_spread() if estimates else []
    if not _proven(findings):
        if normal := _as_normal_bounds(found, stated, report):
            return normal
        findings += search.with_statistic() if estimates else []
    if estimates and (proven := _proven(findings)):
        reading = proven[0].reading
        _adopt(found, [each for each in proven if each.reading.spread_role == reading.spread_role])
        found.reading_is_proven = True
        if reading.spread_role == "statistic" and reading.link != IDENTITY:  # only the signs show this scale
            found.detect(link=found.options.link or reading.link.name)
        return estimates, ("estimate", reading.spread_role)
    if fit and (fit[0].gives_regions or not findings):
        return fit  # the kind itself says what it lacks
    raise no_kind(found, _suggestions(found, findings))


def _proven(findings: Sequence[Finding]) -> list[Finding]:
    return best_of([each for each in findings if each.is_proven])


def _add_redundant_columns(found: Candidates) -> None:
    """Beside a named estimate and standard error, look for p-values and bounds whose names we do not know."""
    has_unknown_names = any(hinted_role(name) is None and not is_result(name) for name in found.unclaimed())
    if has_unknown_names and not (found.of("p") or (found.of("lower") and found.of("upper"))):
        for finding in _proven(ColumnSearch(found).with_spread(only_named=True)):
            _adopt_redundant(found, finding)


def _as_normal_bounds(
    found: Candidates, stated: Fraction | None, report: Report
) -> tuple[KindSpec, tuple[str, ...]] | None:
    """Take the bounds for estimate ± z·se, as --assume-normal does, if a p-value proves that and their level."""
    spec = open_to("wald", replace(found.options, assume_normal=True))
    if spec is None or END_COLUMN in found.table.columns:
        return None
    findings = ColumnSearch(found).with_bounds(float(stated) if stated else None)
    if len({column for each in findings for column in each.chances}) != 1:
        return None
    widest = min(findings, key=lambda each: each.reading.alpha)
    reading = widest.reading
    _adopt(found, [widest])
    found.detect(assume_normal=True)
    if stated is None:
        found.detect(input_alpha=Fraction(str(reading.alpha)))
    if reading.link != IDENTITY:
        found.detect(link=reading.link.name)
    scale = "" if reading.link == IDENTITY else f" on the {reading.link.name} scale"
    report.note(
        f"reading {replace(reading, link=IDENTITY, df=np.inf)} of the form estimate ± z·se{scale}, "
        f"since that reproduces {named(widest.chances)}"
    )
    return spec, ("lower", "upper")


def _stated_alpha(found: Candidates) -> Fraction | None:
    """Return the miscoverage of the widest bounds, if a flag, a column or the headers state it."""
    if found.options.input_alpha is not None:
        return found.options.input_alpha
    if not (found.of("lower") and found.of("upper")):
        return None
    for role in LEVEL_ROLES:
        if found.of(role):
            levels = miscoverages(PrintedRows.of_sample(found.table.sample), found.of(role)[0])
            return Fraction(f"{levels[levels > 0].min(initial=0.5):.6g}")  # a wrong level is refused later, by its line
    return stated_alpha(found.of("lower")[0], found.of("upper")[0])


def _adopt(found: Candidates, findings: Sequence[Finding]) -> None:
    """Make the columns of these findings the only candidates for their roles. The reading chooses among them."""
    for role, _ in findings[0].reading.roles:
        found.firm.pop(role, None)
        found.hinted.pop(role, None)
    for finding in findings:
        reason = f"it reproduces {named(finding.chances)}" if finding.chances else "it changes sign with the estimate"
        for role, name in finding.reading.roles:
            found.adopt(role, name, reason)
        _adopt_redundant(found, finding)


def _adopt_redundant(found: Candidates, finding: Finding) -> None:
    for column in finding.chances:
        for role, name in zip(column.roles, column.names, strict=True):
            found.adopt(role, name, f"it follows from the other columns as {column.meaning}")
    if isinstance(df := finding.reading.df, str) and df not in (*found.of("df"), *found.df_columns()):
        found.adopt("df", df, f"it reproduces {named(finding.chances)}")


def _suggestions(found: Candidates, findings: Sequence[Finding]) -> list[Suggestion]:
    """Return a suggestion for each of the readings that the arithmetic allows, but does not prove."""
    readings = dict.fromkeys(replace(each.reading, df=np.inf) for each in best_of(findings))
    known = Reading(estimate=found.firm["estimate"][0] if len(found.firm.get("estimate", ())) == 1 else "")
    return [reading.suggestion(known) for reading in readings][:_MOST_SUGGESTED]
