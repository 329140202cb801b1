"""A table's meaning in words: the role of each column and why, and how well the reading reproduces the table."""

from votemerge.messages.quoting import quoted
from votemerge.tables.columns.aliases import hinted_role, role_of
from votemerge.tables.readings.consistency import Agreement
from votemerge.tables.readings.redundant_columns import named
from votemerge.tables.schema import Schema
from votemerge.tables.table import END_COLUMN, FILE_COLUMN

_MOST = 60
_CHECKS = {
    "p": "named as a p-value",
    "lower": "named as a lower bound",
    "upper": "named as an upper bound",
    "estimate": "named as an estimate",
    "se": "named as a standard error",
}


def columns_described(schema: Schema) -> list[str]:
    """Return a line for each column: its name, its role, and the reason for that role."""
    names = [name for name in schema.table.columns if name != END_COLUMN]
    rows = [(quoted(name), *_role_and_reason(schema, name)) for name in names[:_MOST]]
    widths = [max(len(row[i]) for row in rows) for i in (0, 1)]
    lines = [f"{name:{widths[0]}}  {role:{widths[1]}}  {why}" for name, role, why in rows]
    if len(names) > _MOST:
        lines.append(f"and {len(names) - _MOST:,} more")
    return lines


def _role_and_reason(schema: Schema, name: str) -> tuple[str, str]:
    found, keys, checked = schema.found, schema.keys, schema.checked
    roles = {**dict.fromkeys(keys.targets, "target"), **dict.fromkeys(keys.splits, "split")}
    roles |= {column: role for role, column in schema.roles.items()}
    flagged = name == FILE_COLUMN or name in found.claimed()
    if name in schema.groups and name not in (*keys.targets, schema.roles.get("label")):
        return "group", "as asked"
    if role := roles.get(name):
        if flagged:
            return role, "as asked"
        if role in ("target", "split"):
            return role, "by its name" if role_of(name) == role else "it tells the rows apart"
        return role, "by its name" if found.likeliest(role) == [name] else "it reproduces the table"
    if checked and any(name in column.names for column in checked.agreements):
        return "check", _CHECKS.get(hinted_role(name) or "", "named as a statistic")
    if name in keys.watched:
        return "unused", "must not vary within a target"
    if flagged:
        return "unused", "as asked"
    return "unused", "this kind does not need it" if hinted_role(name) else "it is not a key"


def reading_described(schema: Schema) -> list[str]:
    """Return a line for the reading, and one for its agreement with each redundant column."""
    if (checked := schema.checked) is None or (schema.spec.reading == "endpoints" and not checked.agreements):
        return []
    lines = [f"{named([column])}: {_in_words(agreement)}" for column, agreement in checked.agreements.items()]
    return [str(checked.reading), *(lines or ["no other column can check this"])]


def _in_words(agreement: Agreement) -> str:
    n_tested, n_misfits = int(agreement.rows.sum()), int(agreement.misfits.sum())
    if n_misfits:
        return f"not reproduced in {n_misfits} of {n_tested} rows"
    if not agreement.weight:
        return "too coarse to tell"
    text = f"reproduced in all {n_tested} rows"
    if alpha := agreement.formula.alpha:
        return f"{text}, at {100 - 100 * alpha:.3g}%"
    return text if agreement.weight == 1 else f"{text}, as one-sided"
