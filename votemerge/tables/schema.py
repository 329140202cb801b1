"""From a long table to its kind, its roles, its reading and its keys."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from votemerge.errors import UsageError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.stats.links import IDENTITY
from votemerge.tables.detect.arithmetic.consistency import CheckedReading
from votemerge.tables.detect.arithmetic.every_target import TargetCheck
from votemerge.tables.detect.arithmetic.of_bounds import estimate_between, read_endpoints, read_wald, with_header_level
from votemerge.tables.detect.arithmetic.of_estimates import read_estimates
from votemerge.tables.detect.arithmetic.ratio_names import warn_of_named_ratios
from votemerge.tables.detect.arithmetic.reading import SPREAD_ROLES
from votemerge.tables.detect.columns.keys import Keys, find_keys
from votemerge.tables.detect.columns.roles import ASKED, Candidates, one_column
from votemerge.tables.detect.kind_choice import choose_kind
from votemerge.tables.detect.sanity_checks import check_sanity
from votemerge.tables.roles_and_kinds import KINDS, LEVEL_ROLES, KindSpec
from votemerge.tables.table import END_COLUMN, Table

READINGS = {"estimates": read_estimates, "endpoints": read_endpoints, "wald": read_wald}
_LEFT_TO_READING = ("estimate", *SPREAD_ROLES, "df")


@dataclass(frozen=True)
class Schema:
    """What a table means: its kind, the column of each role, its keys, and how its numbers are read."""

    found: Candidates
    spec: KindSpec
    roles: dict[str, str]
    reasons: Mapping[str, str]  # by column: why it has its role, or why it checks the reading. Keys have their own.
    keys: Keys
    options: Options  # the user's, with what the table itself says
    checked: CheckedReading | None  # for the kinds that have readings
    target_check: TargetCheck | None  # if redundant columns can test that reading on every target
    groups: tuple[str, ...] = ()  # the columns of --group

    @property
    def table(self) -> Table:
        return self.found.table


def infer_schema(table: Table, options: Options, report: Report, regions: bool) -> Schema:
    """Return what a long table means, judged on its sample. `regions` says that p-values alone will not do."""
    found = Candidates(table, options)
    spec, required = choose_kind(found, regions, report)
    options = found.options
    others = {name for each in KINDS for name in each.takes} - {*spec.takes}
    if spec.gives_regions or not regions:  # otherwise the kind will say that no region can be built
        options.refuse(others, f"has no effect: {table.name} is read as {spec.name}\n--kind chooses another kind.")
    roles = _roles(found, spec, required, report)
    if END_COLUMN in table.columns:
        roles["end"] = END_COLUMN
    checked = target_check = None
    if spec.reading:
        if "lower" in required:
            options = with_header_level(found, roles, options, report)
        check, checked = READINGS[spec.reading](found, roles, options, report)
        if spec.reading != "endpoints":  # a vote on endpoints assumes nothing that a target could contradict
            target_check = TargetCheck.of(check, checked, df_is_given=options.df is not None)
        options = _take_up(checked, found, spec, roles, options, report)
    keys = find_keys(found, roles, report)
    if checked:
        warn_of_named_ratios(found, checked, keys, report)
    check_sanity(found, roles, keys, report)
    groups = _groups(table, options, roles, keys)
    roles |= {f"group{i}": name for i, name in enumerate(groups) if name not in (*keys.targets, *roles.values())}
    found.reasons |= dict.fromkeys(groups, ASKED)
    checks = [name for column in checked.agreements for name in column.names] if checked else []
    reasons = {name: found.reason(name) for name in (*roles.values(), *checks, *groups) if name != END_COLUMN}
    return Schema(found, spec, roles, reasons, keys, options, checked, target_check, groups)


def _groups(table: Table, options: Options, roles: dict[str, str], keys: Keys) -> tuple[str, ...]:
    """Return the columns that --group names. "label" stands for the column of labels, whatever it is called."""
    groups = [roles[n] if n == "label" and n in roles else table.find(n, "--group") for n in options.group]
    for name in groups:
        if name in keys.splits or (name in roles.values() and name != roles.get("label")):
            raise UsageError(f"the column {quoted(name)} has another role, so it cannot be a --group")
    return tuple(dict.fromkeys(groups))


def _roles(found: Candidates, spec: KindSpec, required: tuple[str, ...], report: Report) -> dict[str, str]:
    """Return the column of each role that the kind reads. For a role that the reading decides, it is a first guess."""
    roles = [role for role in (*required, *spec.optional) if found.of(role)]
    if len(levels := [role for role in LEVEL_ROLES if role in roles]) > 1:
        kept = next((role for role in levels if role in found.chosen), levels[0])
        roles = [role for role in roles if role == kept or role not in levels]
        report.note(f"levels are read from {quoted(found.of(kept)[0])}, not from the other columns that give one")
    for role in {*roles} & {*LEVEL_ROLES}:
        found.options.refuse(["input_alpha"], f"has no effect: the column {quoted(found.of(role)[0])} gives the levels")
    unused = found.chosen.keys() - {*roles, "target", "split"}
    if spec.reading:
        unused -= {"statistic"}
    if unused:
        raise UsageError(
            f"--col is given the role {min(unused)}, which has no effect on {spec.name}\n"
            "Pass --kind if the table is of another kind."
        )
    guesses = {role: found.likeliest(role)[:1] for role in roles if spec.reading and role in _LEFT_TO_READING}
    return {role: one_column(found.table, role, guesses.get(role) or found.of(role), report) for role in roles}


def _take_up(
    checked: CheckedReading, found: Candidates, spec: KindSpec, roles: dict[str, str], options: Options, report: Report
) -> Options:
    """Put the reading's columns into `roles`, and return the options with its link and df."""
    reading, df_column = checked.reading, roles.get("df")
    for role in _LEFT_TO_READING:
        roles.pop(role, None)
    if reading.bounds is None:
        roles |= {"estimate": reading.estimate, reading.spread_role: reading.spread}
    elif ("estimate" in spec.optional or "estimate" in options.with_) and (
        estimate := estimate_between(found, checked)
    ):
        roles["estimate"] = estimate
    if "df" not in spec.optional:
        return options
    if isinstance(reading.df, str):
        roles["df"] = reading.df
    elif df_column and options.df is not None:
        report.note(f"--df is used in place of the column {quoted(df_column)}")
    if not isinstance(reading.df, str) and reading.df != math.inf:
        options = replace(options, df=reading.df)
    return options if reading.link == IDENTITY else replace(options, link=reading.link.name, se_scale=reading.se_scale)
