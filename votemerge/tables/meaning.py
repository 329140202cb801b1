"""From a long table to its kind, its roles, its reading and its keys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from votemerge.errors import UsageError, quoted
from votemerge.links import IDENTITY
from votemerge.options import Options
from votemerge.report import Report
from votemerge.tables.aliases import LEVEL_ROLES
from votemerge.tables.key_columns import Keys, find_keys
from votemerge.tables.premises import check_premises
from votemerge.tables.readings.of_bounds import estimate_between, read_endpoints, read_wald, with_header_level
from votemerge.tables.readings.of_estimates import read_estimates
from votemerge.tables.readings.weighing import Finding
from votemerge.tables.roles import Candidates, one_column
from votemerge.tables.shapes import Shape, fitting_shape, no_kind
from votemerge.tables.table import END_COLUMN, Table

READINGS = {"estimates": read_estimates, "endpoints": read_endpoints, "wald": read_wald}
_LEFT_TO_READING = ("estimate", "se", "variance", "df")


@dataclass(frozen=True)
class Meaning:
    found: Candidates
    shape: Shape
    roles: dict[str, str]
    keys: Keys
    options: Options  # the user's, with what the table itself says
    finding: Finding | None

    @property
    def table(self) -> Table:
        return self.found.table


def understand(table: Table, shapes: Sequence[Shape], options: Options, report: Report, regions: bool) -> Meaning:
    """`regions` says that the command cannot do with p-values alone."""
    found = Candidates(table, options)
    if (fit := fitting_shape(found.firm, found.hinted, shapes, options, regions)) is None:
        raise no_kind(found, shapes)
    shape, required = fit
    others = {name for each in shapes for name in each.takes} - {*shape.takes}
    options.refuse(others, f"has no effect: {table.name} is read as {shape.name}\n--kind chooses another kind.")
    roles = _roles(found, shape, required, report)
    if END_COLUMN in table.columns:
        roles["end"] = END_COLUMN
    finding = None
    if shape.reading:
        if "lower" in required:
            options = with_header_level(found, roles, options, report)
        finding = READINGS[shape.reading](found, roles, options, report)
        options = _take_up(finding, found, shape, roles, options, report)
    keys = find_keys(found, roles, report)
    check_premises(found, roles, keys, report)
    return Meaning(found, shape, roles, keys, options, finding)


def _roles(found: Candidates, shape: Shape, required: tuple[str, ...], report: Report) -> dict[str, str]:
    """The column of each role that the kind reads.

    Those that its reading decides are there only as its first choice.
    """
    roles = [role for role in (*required, *shape.optional) if found.of(role)]
    if len(levels := [role for role in LEVEL_ROLES if role in roles]) > 1:
        kept = next((role for role in levels if role in found.chosen), levels[0])
        roles = [role for role in roles if role == kept or role not in levels]
        report.note(f"levels are read from {quoted(found.of(kept)[0])}, not from the other columns that give one")
    for role in {*roles} & {*LEVEL_ROLES}:
        found.options.refuse(["input_alpha"], f"has no effect: the column {quoted(found.of(role)[0])} gives the levels")
    for role in found.chosen.keys() - {*roles, "target", "split", *["statistic"] * bool(shape.reading)}:
        raise UsageError(f"--col {role} has no effect on {shape.name}\nPass --kind if the table is of another kind.")
    return {
        role: found.likeliest(role)[0]
        if shape.reading and role in _LEFT_TO_READING
        else one_column(found.table, role, found.of(role), report)
        for role in roles
    }


def _take_up(
    finding: Finding, found: Candidates, shape: Shape, roles: dict[str, str], options: Options, report: Report
) -> Options:
    """Put the reading's choices among the roles and the options."""
    reading, df_column = finding.reading, roles.get("df")
    for role in _LEFT_TO_READING:
        roles.pop(role, None)
    if reading.bounds is None:
        roles |= {"estimate": reading.estimate, reading.spread_role: reading.spread}
    elif ("estimate" in shape.optional or "estimate" in options.with_) and (
        estimate := estimate_between(found, finding)
    ):
        roles["estimate"] = estimate
    if "df" not in shape.optional:
        return options
    if isinstance(reading.df, str):
        roles["df"] = reading.df
    elif df_column and options.df is not None:
        report.note(f"--df is used in place of the column {quoted(df_column)}")
    return options if reading.link == IDENTITY else replace(options, link=reading.link.name, se_scale=reading.se_scale)
