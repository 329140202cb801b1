"""From a long table to its kind, its roles, its reading and its keys."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from votemerge.errors import UsageError, VotemergeError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.stats.links import IDENTITY
from votemerge.tables.detect.arithmetic.consistency import CheckedReading
from votemerge.tables.detect.arithmetic.every_target import TargetCheck
from votemerge.tables.detect.arithmetic.of_bounds import (
    estimate_between,
    read_endpoints,
    read_wald,
    refuse_doubtful_bounds,
    take_header_level,
)
from votemerge.tables.detect.arithmetic.of_estimates import read_estimates
from votemerge.tables.detect.arithmetic.ratio_names import warn_of_named_ratios
from votemerge.tables.detect.arithmetic.reading import BY_ROW, SPREAD_ROLES
from votemerge.tables.detect.columns.keys import Keys, find_keys
from votemerge.tables.detect.columns.kind_specs import open_to
from votemerge.tables.detect.columns.names import hinted_role, role_of
from votemerge.tables.detect.columns.roles import ASKED, Candidates, one_column
from votemerge.tables.detect.kind_choice import choose_kind
from votemerge.tables.detect.quantities.as_targets import ReadAlone, differently_read, melted
from votemerge.tables.detect.quantities.choice import candidates_of, note_others, offers, wanted, warn_of_crossing
from votemerge.tables.detect.quantities.grouping import Quantity, quantities_in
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
    quantities = quantities_in(found, regions) if _may_hold_estimates(options) else []
    chosen, as_targets = wanted(quantities, found)
    if as_targets:
        found, chosen = _with_quantities_as_targets(quantities, found, regions, report), []
    elif quantities or found.is_cut_short:
        note_others(chosen, quantities, found, report)
        found = candidates_of(chosen, quantities, found)
    table = found.table
    spec, roles, checked, target_check = _read(found, regions, report)
    if checked:
        warn_of_crossing(chosen, checked, found, report)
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


def _may_hold_estimates(options: Options) -> bool:
    return options.scores is None and any(open_to(reading, options) for reading in READINGS)


def _with_quantities_as_targets(
    quantities: Sequence[Quantity], found: Candidates, regions: bool, report: Report
) -> Candidates:
    """Read each quantity on the evidence of its own columns, and return the candidates of all of them made long."""
    alone = []
    for quantity in quantities:
        own, said = candidates_of([quantity], quantities, found), Report()
        try:
            _, roles, checked, _ = _read(own, regions, said)
        except VotemergeError:
            checked = None
        if checked is None:
            raise differently_read(quantities, found.table.name)
        alone.append(ReadAlone(quantity, roles, own.detected, checked))
        for message in said.messages.values():
            # A flag that mends one quantity would be applied to all, so the way out is to merge that one alone.
            report.add(replace(message, suggestions=tuple(offers([quantity]))) if message.suggestions else message)
    return melted(found, alone, report)


def _read(
    found: Candidates, regions: bool, report: Report
) -> tuple[KindSpec, dict[str, str], CheckedReading | None, TargetCheck | None]:
    """Return the kind, the column of each role, and for the kinds that have one the reading and its later check."""
    spec, required = choose_kind(found, regions, report)
    others = {name for each in KINDS for name in each.takes} - {*spec.takes}
    if spec.gives_regions or not regions:  # otherwise the kind will say that no region can be built
        reason = f"has no effect: {found.table.name} is read as {spec.name}\n--kind chooses another kind."
        found.given.refuse(others, reason)
    roles = _roles(found, spec, required, report)
    if END_COLUMN in found.table.columns:
        roles["end"] = END_COLUMN
    if not spec.reading:
        return spec, roles, None, None
    if "lower" in required:
        refuse_doubtful_bounds(found, roles)
        take_header_level(found, roles, report)
    check, checked = READINGS[spec.reading](found, roles, report)
    if found.is_cut_short:
        _warn_of_limit(found, checked, report)
    target_check = None
    if spec.reading != "endpoints":  # a vote on endpoints assumes nothing that a target could contradict
        target_check = TargetCheck.of(check, checked, df_is_given=found.given.df is not None)
    _take_up(checked, found, spec, roles, report)
    return spec, roles, checked, target_check


def _warn_of_limit(found: Candidates, checked: CheckedReading, report: Report) -> None:
    """Say that a search was cut short, unless names give the reading and a p-value or bounds confirm it."""
    is_named = all(hinted_role(name) == role for role, name in checked.reading.roles)
    if not (is_named and any(column.depends_on_df for column in checked.agreeing)):
        report.warn(
            f"{found.table.name} has too many columns of numbers to try them all, so an estimate, or a p-value that "
            "shows the df, may have been missed. Leave some out with --ignore, or name the columns with --col."
        )


def _passed_over(found: Candidates, roles: Mapping[str, str]) -> dict[str, str]:
    """Return why each column is not used that is set aside or ignored, or that could play another column's role."""
    reasons: dict[str, str] = {}
    for role, name in roles.items():
        rivals = [n for n in found.unclaimed() if role_of(n) == role] if role in found.chosen else found.of(role)
        reasons |= {rival: f"{quoted(name)} is the {role}" for rival in rivals if rival not in reasons}
    ignored = {found.table.find(name, "--ignore"): ASKED for name in found.given.ignore}
    return reasons | found.of_others | ignored | found.set_aside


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
        unused -= {"statistic", "p"}
    if unused:
        raise UsageError(
            f"--col is given the role {min(unused)}, which has no effect on {spec.name}\n"
            "Pass --kind if the table is of another kind."
        )
    guesses = {role: found.likeliest(role)[:1] for role in roles if spec.reading and role in _LEFT_TO_READING}
    return {role: one_column(found.table, role, guesses.get(role) or found.of(role), report) for role in roles}


def _take_up(checked: CheckedReading, found: Candidates, spec: KindSpec, roles: dict[str, str], report: Report) -> None:
    """Put the reading's columns into `roles`, and its link and df among the options detected."""
    reading, df_column = checked.reading, roles.get("df")
    for role in _LEFT_TO_READING:
        roles.pop(role, None)
    if reading.bounds is None:
        roles |= {"estimate": reading.estimate, reading.spread_role: reading.spread}
    elif ("estimate" in spec.optional or "estimate" in found.given.with_) and (
        estimate := estimate_between(found, checked)
    ):
        roles["estimate"] = estimate
    if "df" not in spec.optional:
        return
    if isinstance(reading.df, str) and reading.df != BY_ROW:
        roles["df"] = reading.df
    elif df_column and found.given.df is not None:
        report.note(f"--df is used in place of the column {quoted(df_column)}")
    if not isinstance(reading.df, str) and reading.df != math.inf:
        found.detect(df=reading.df)
    if reading.link != IDENTITY:
        found.detect(link=reading.link.name, se_scale=reading.se_scale)
