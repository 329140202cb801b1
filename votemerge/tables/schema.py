"""From a long table to its kind, its roles, its reading and its keys."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from votemerge.errors import UsageError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.numeric.links import IDENTITY
from votemerge.options.declared import Options
from votemerge.tables.columns.aliases import LEVEL_ROLES
from votemerge.tables.columns.keys import Keys, find_keys
from votemerge.tables.columns.kind_specs import KindSpec, fitting_spec, no_kind
from votemerge.tables.columns.roles import Candidates, one_column
from votemerge.tables.readings.of_bounds import estimate_between, read_endpoints, read_wald, with_header_level
from votemerge.tables.readings.of_estimates import read_estimates
from votemerge.tables.readings.weighing import Finding
from votemerge.tables.sanity_checks import check_sanity
from votemerge.tables.table import END_COLUMN, Table

READINGS = {"estimates": read_estimates, "endpoints": read_endpoints, "wald": read_wald}
_LEFT_TO_READING = ("estimate", "se", "variance", "df")


@dataclass(frozen=True)
class Schema:
    found: Candidates
    spec: KindSpec
    roles: dict[str, str]
    keys: Keys
    options: Options  # the user's, with what the table itself says
    finding: Finding | None
    groups: tuple[str, ...] = ()  # the columns of --group

    @property
    def table(self) -> Table:
        return self.found.table


def infer_schema(table: Table, specs: Sequence[KindSpec], options: Options, report: Report, regions: bool) -> Schema:
    """`regions` says that the command cannot do with p-values alone."""
    found = Candidates(table, options)
    if (fit := fitting_spec(found.firm, found.hinted, specs, options, regions)) is None:
        raise no_kind(found, specs)
    spec, required = fit
    others = {name for each in specs for name in each.takes} - {*spec.takes}
    options.refuse(others, f"has no effect: {table.name} is read as {spec.name}\n--kind chooses another kind.")
    roles = _roles(found, spec, required, report)
    if END_COLUMN in table.columns:
        roles["end"] = END_COLUMN
    finding = None
    if spec.reading:
        if "lower" in required:
            options = with_header_level(found, roles, options, report)
        finding = READINGS[spec.reading](found, roles, options, report)
        options = _take_up(finding, found, spec, roles, options, report)
    keys = find_keys(found, roles, report)
    check_sanity(found, roles, keys, report)
    groups = _groups(table, options, roles, keys)
    roles |= {f"group{i}": name for i, name in enumerate(groups) if name not in (*keys.targets, *roles.values())}
    keys = replace(keys, watched=[name for name in keys.watched if name not in groups])
    return Schema(found, spec, roles, keys, options, finding, groups)


def _groups(table: Table, options: Options, roles: dict[str, str], keys: Keys) -> tuple[str, ...]:
    """Return the columns that --group names. "label" stands for the column of labels, whatever it is called."""
    groups = [roles[n] if n == "label" and n in roles else table.find(n, "--group") for n in options.group]
    for name in groups:
        if name in keys.splits or (name in roles.values() and name != roles.get("label")):
            raise UsageError(f"the column {quoted(name)} has another role, so it cannot be a --group")
    return tuple(dict.fromkeys(groups))


def _roles(found: Candidates, spec: KindSpec, required: tuple[str, ...], report: Report) -> dict[str, str]:
    """The column of each role that the kind reads.

    Those that its reading decides are there only as its first choice.
    """
    roles = [role for role in (*required, *spec.optional) if found.of(role)]
    if len(levels := [role for role in LEVEL_ROLES if role in roles]) > 1:
        kept = next((role for role in levels if role in found.chosen), levels[0])
        roles = [role for role in roles if role == kept or role not in levels]
        report.note(f"levels are read from {quoted(found.of(kept)[0])}, not from the other columns that give one")
    for role in {*roles} & {*LEVEL_ROLES}:
        found.options.refuse(["input_alpha"], f"has no effect: the column {quoted(found.of(role)[0])} gives the levels")
    for role in found.chosen.keys() - {*roles, "target", "split", *["statistic"] * bool(spec.reading)}:
        raise UsageError(f"--col {role} has no effect on {spec.name}\nPass --kind if the table is of another kind.")
    return {
        role: found.likeliest(role)[0]
        if spec.reading and role in _LEFT_TO_READING
        else one_column(found.table, role, found.of(role), report)
        for role in roles
    }


def _take_up(
    finding: Finding, found: Candidates, spec: KindSpec, roles: dict[str, str], options: Options, report: Report
) -> Options:
    """Put the reading's choices among the roles and the options."""
    reading, df_column = finding.reading, roles.get("df")
    for role in _LEFT_TO_READING:
        roles.pop(role, None)
    if reading.bounds is None:
        roles |= {"estimate": reading.estimate, reading.spread_role: reading.spread}
    elif ("estimate" in spec.optional or "estimate" in options.with_) and (
        estimate := estimate_between(found, finding)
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
