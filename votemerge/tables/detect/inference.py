"""From a long table to its kind, its roles, its reading and its keys."""

import math
from collections.abc import Mapping

from votemerge.errors import UsageError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.stats.links import IDENTITY
from votemerge.tables.detect.arithmetic.consistency import CheckedReading
from votemerge.tables.detect.arithmetic.every_target import TargetCheck
from votemerge.tables.detect.arithmetic.of_bounds import estimate_between, read_endpoints, read_wald, take_header_level
from votemerge.tables.detect.arithmetic.of_estimates import read_estimates
from votemerge.tables.detect.arithmetic.ratio_names import warn_of_named_ratios
from votemerge.tables.detect.arithmetic.reading import SPREAD_ROLES
from votemerge.tables.detect.columns.keys import Keys, find_keys
from votemerge.tables.detect.columns.names import role_of
from votemerge.tables.detect.columns.roles import ASKED, Candidates, one_column
from votemerge.tables.detect.kind_choice import choose_kind
from votemerge.tables.detect.sanity_checks import check_sanity
from votemerge.tables.roles_and_kinds import KINDS, LEVEL_ROLES, KindSpec
from votemerge.tables.schema import Schema
from votemerge.tables.table import END_COLUMN, Table

READINGS = {"estimates": read_estimates, "endpoints": read_endpoints, "wald": read_wald}
_LEFT_TO_READING = ("estimate", *SPREAD_ROLES, "df")


def infer_schema(table: Table, options: Options, set_aside: Mapping[str, str], report: Report, regions: bool) -> Schema:
    """Return what a long table means, judged on its sample.

    `set_aside` has the reason for each column that is to be left unread. `regions` says that p-values will not do.
    """
    found = Candidates(table, options, set_aside)
    spec, required = choose_kind(found, regions, report)
    others = {name for each in KINDS for name in each.takes} - {*spec.takes}
    if spec.gives_regions or not regions:  # otherwise the kind will say that no region can be built
        options.refuse(others, f"has no effect: {table.name} is read as {spec.name}\n--kind chooses another kind.")
    roles = _roles(found, spec, required, report)
    if END_COLUMN in table.columns:
        roles["end"] = END_COLUMN
    checked = target_check = None
    if spec.reading:
        if "lower" in required:
            take_header_level(found, roles, report)
        check, checked = READINGS[spec.reading](found, roles, report)
        if spec.reading != "endpoints":  # a vote on endpoints assumes nothing that a target could contradict
            target_check = TargetCheck.of(check, checked, df_is_given=options.df is not None)
        _take_up(checked, found, spec, roles, report)
    keys = find_keys(found, roles, report)
    if checked:
        warn_of_named_ratios(found, checked, keys, report)
    check_sanity(found, roles, keys, report)
    groups = _groups(table, options, roles, keys)
    roles |= {f"group{i}": name for i, name in enumerate(groups) if name not in (*keys.targets, *roles.values())}
    found.reasons |= dict.fromkeys(groups, ASKED)
    checks = [name for column in checked.agreements for name in column.names] if checked else []
    reasons = {name: found.reason(name) for name in (*roles.values(), *checks, *groups) if name != END_COLUMN}
    return Schema(
        table,
        spec,
        roles,
        keys,
        given=options,
        detected=found.detected,
        chosen=found.chosen,
        reasons=reasons,
        passed_over=_passed_over(found, roles),
        checked=checked,
        target_check=target_check,
        groups=groups,
    )


def _passed_over(found: Candidates, roles: Mapping[str, str]) -> dict[str, str]:
    """Return why each column is not used that is set aside or ignored, or that could play another column's role."""
    reasons: dict[str, str] = {}
    for role, name in roles.items():
        rivals = [n for n in found.unclaimed() if role_of(n) == role] if role in found.chosen else found.of(role)
        reasons |= {rival: f"{quoted(name)} is the {role}" for rival in rivals if rival not in reasons}
    ignored = {found.table.find(name, "--ignore"): ASKED for name in found.given.ignore}
    return reasons | ignored | found.set_aside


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


def _take_up(checked: CheckedReading, found: Candidates, spec: KindSpec, roles: dict[str, str], report: Report) -> None:
    """Put the reading's columns into `roles`, and its link and df among the options detected."""
    options = found.given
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
        return
    if isinstance(reading.df, str):
        roles["df"] = reading.df
    elif df_column and options.df is not None:
        report.note(f"--df is used in place of the column {quoted(df_column)}")
    if not isinstance(reading.df, str) and reading.df != math.inf:
        found.detect(df=reading.df)
    if reading.link != IDENTITY:
        found.detect(link=reading.link.name, se_scale=reading.se_scale)
