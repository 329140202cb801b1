"""From what the user named to a long table whose kind, roles and keys are known."""

from collections.abc import Sequence
from dataclasses import dataclass

from votemerge.errors import quoted
from votemerge.files.opening import Named, open_inputs
from votemerge.options import Options
from votemerge.report import Report
from votemerge.tables.aliases import LEVEL_ROLES
from votemerge.tables.implied_df import warn_of_other_intervals
from votemerge.tables.key_columns import Keys, find_keys
from votemerge.tables.roles import Shape, find_roles, needs_of
from votemerge.tables.table import Table


@dataclass(frozen=True)
class Meaning:
    table: Table
    shape: Shape
    roles: dict[str, str]
    keys: Keys
    options: Options  # the user's, with what the table itself says


def open_table(named: Named, shapes: Sequence[Shape], options: Options, report: Report) -> tuple[Table, Options]:
    if options.se_matrix is not None:
        from votemerge.tables.layouts.matrix import long_form

        return long_form(named, options, report)
    return Table(open_inputs(named, needs_of(shapes, options), options, report), options.split_per_file), options


def understand(table: Table, shapes: Sequence[Shape], options: Options, report: Report) -> Meaning:
    shape, roles = find_roles(table, shapes, options, report)
    others = {name for each in shapes for name in each.takes} - {*shape.takes}
    options.refuse(others, f"has no effect: {table.name} is read as {shape.name}\n--kind chooses another kind.")
    for role in roles.keys() & {*LEVEL_ROLES}:
        options.refuse(["input_alpha"], f"has no effect: the column {quoted(roles[role])} gives the levels")
    if "se" in roles:
        if options.df is not None and "df" in roles:
            report.note(f"--df is used in place of the column {quoted(roles.pop('df'))}")
        warn_of_other_intervals(table, roles, options, report)
    return Meaning(table, shape, roles, find_keys(table, roles, options, report), options)
