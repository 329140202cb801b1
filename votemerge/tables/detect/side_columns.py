"""Choosing among the columns of a side table, and finding those of a table with a value for each target.

Every candidate is listed, and copies count as one. If several differ, the user is asked. Where the names favour one of
them, it is used with a warning.
"""

from collections.abc import Sequence

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.tables.detect.columns.names import may_count_rows, plain, role_of
from votemerge.tables.files.cell_text import as_id
from votemerge.tables.roles_and_kinds import ROLES, role_in_words
from votemerge.tables.schema import Schema
from votemerge.tables.table import Table

_MOST_SUGGESTED = 4
_IN_WORDS = {"truth": "true value", "at": "point to test", "target": "key", "row": "id of the training row"}


def called(table: Table, name: str) -> list[str]:
    """Return the column of this name, or else those that differ from it only in case and punctuation."""
    return [name] if name in table.columns else [other for other in table.columns if plain(other) == plain(name)]


def is_copy(table: Table, name: str, other: str) -> bool:
    """Return whether two columns hold the same values, as far as the sample shows."""
    return as_id(table.sample[name]).equals(as_id(table.sample[other]))


def is_coordinate(table: Table, name: str) -> bool:
    """Return whether a column is a `y` beside an `x`, which may be a place on a map as well as an outcome."""
    return plain(name) == "y" and "x" in map(plain, table.columns)


def is_fitted(schema: Schema, name: str) -> bool:
    """Return whether the input has this column too, and it differs between the splits of a target.

    It then comes from the fitted models, and is neither a truth nor a group.
    """
    names = [other for other in called(schema.table, name) if other != schema.roles.get("label")]
    return not schema.table.sample.determines(schema.keys.targets, *names)


def one_of(table: Table, role: str, names: Sequence[str], report: Report) -> str:
    """Return the column for a role, given all that have a name for it. The role's own name is favoured."""
    namesakes = [name for name in names if plain(name) == role]
    chosen = min(namesakes or names)
    rivals = [name for name in names if name != chosen and not is_copy(table, name, chosen)]
    if rivals and len(namesakes) != 1:
        raise question(table, role, names)
    warn_of_rivals(table, role, chosen, rivals, report)
    return chosen


def question(table: Table, role: str, names: Sequence[str]) -> DataError:
    """Return the error that asks which of several columns plays a role."""
    return DataError(
        f"{table.name}: {listed(map(quoted, names))} could each be the {_in_words(role)}\n"
        + ("Choose one with --col." if ROLES[role].in_side_table else "Name the others with --ignore."),
        *choices(role, names),
    )


def warn_of_rivals(table: Table, role: str, chosen: str, rivals: Sequence[str], report: Report) -> None:
    """Warn if other columns could play the role that one was given."""
    if rivals:
        report.warn(
            f"{_reading(table, role, chosen)}, although {listed(map(quoted, rivals))} could be that too",
            *choices(role, [chosen, *rivals]),
        )


def choices(role: str, names: Sequence[str]) -> list[Suggestion]:
    """Suggest, for each column, the flags that give it the role. --col reaches a side table for only some roles."""
    return [
        suggest(f"If it is {quoted(name)}", col={role: name})
        if ROLES[role].in_side_table
        else suggest(f"If it is {quoted(name)}", ignore=[other for other in names if other != name])
        for name in names[:_MOST_SUGGESTED]
    ]


def value_column(table: Table, role: str, free: Sequence[str], schema: Schema | None, report: Report) -> str:
    """Return which of the `free` columns holds the truths or the points. `schema` is the input's, if it has splits."""
    sample = table.sample

    def is_of_splits(name: str) -> bool:
        return role_of(name) == "prediction" or (schema is not None and is_fitted(schema, name))

    unkeyed = [name for name in free if not may_be_key(name) or sample.holds_fractions(name)] or free
    if named := [name for name in free if role_of(name) == role]:
        chosen = one_of(table, role, [name for name in named if not is_coordinate(table, name)] or named, report)
        others = [name for name in unkeyed if name not in named and plain(name) != "x" and not is_of_splits(name)]
        others = [name for name in others if sample.holds_words(name) == sample.holds_words(chosen)]
        if is_coordinate(table, chosen):
            warn_of_rivals(table, role, chosen, others, report)
        elif others and plain(chosen) != role:
            report.note(f"{_reading(table, role, chosen)}, and not {listed(map(quoted, others))}")
        return chosen
    if len(unkeyed) != 1:
        raise DataError(
            f"{table.name}: cannot tell which of {listed(map(quoted, table.columns))} holds the values\n"
            f'Call that column "{role}", or give it that role with --col.',
            *choices(role, unkeyed),
        )
    said = _reading(table, role, unkeyed[0])
    if is_of_splits(unkeyed[0]):
        report.warn(f"{said}, although it is named like a result of the splits", *choices(role, unkeyed))
    else:
        report.note(said)
    return unkeyed[0]


def _reading(table: Table, role: str, name: str) -> str:
    return f"reading {quoted(name)} in {table.name} as the {_in_words(role)}"


def _in_words(role: str) -> str:
    return _IN_WORDS.get(role) or role_in_words(role)


def may_be_key(name: str) -> bool:
    """Return whether a name is that of a target, a dimension or a row number, or stands in for a missing header."""
    return plain(name) == "id" or role_of(name) in ("target", "dim") or may_count_rows(name) or name[:7] == "column_"


def key_columns(table: Table, key_names: Sequence[str], free: Sequence[str], report: Report) -> list[str]:
    """Return the columns that hold the targets' keys, by name. A single key may be in a `free` one of another name."""
    if len(key_names) == 1 and not called(table, key_names[0]):
        likely = [name for name in free if role_of(name) == "target" or plain(name) == "id"] or free
        if len(likely) == 1:
            key, sample = likely[0], table.sample
            report.note(f"{quoted(key)} in {table.name} is matched with the key {quoted(key_names[0])}")
            # A key of the wrong sort matches no target, which is an error of its own.
            rivals = [
                name
                for name in free
                if name not in (key, *table.unnamed)
                and not may_count_rows(name)
                and sample.distinct([name]) == sample.distinct([key])
                and sample[name].is_in(sample[key].implode()).any()
                and not is_copy(table, name, key)
            ]
            warn_of_rivals(table, "target", key, rivals, report)
            return [key]
    return [table.find(name, "the target") for name in key_names]
