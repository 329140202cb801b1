"""A table's meaning in words: the role of each column and why, and what the witnesses say of the reading."""

from votemerge.messages.quoting import quoted
from votemerge.tables.columns.aliases import hinted_role, role_of
from votemerge.tables.readings.weighing import Verdict, named
from votemerge.tables.schema import Schema
from votemerge.tables.table import END_COLUMN, FILE_COLUMN

_MOST = 60


def columns_described(schema: Schema) -> list[str]:
    names = [name for name in schema.table.columns if name != END_COLUMN]
    rows = [(quoted(name), *_role_and_reason(schema, name)) for name in names[:_MOST]]
    widths = [max(len(row[i]) for row in rows) for i in (0, 1)]
    lines = [f"{name:{widths[0]}}  {role:{widths[1]}}  {why}" for name, role, why in rows]
    return lines + [f"and {len(names) - _MOST:,} more"] * (len(names) > _MOST)


def _role_and_reason(schema: Schema, name: str) -> tuple[str, str]:
    found, keys, finding = schema.found, schema.keys, schema.finding
    roles = {**dict.fromkeys(keys.targets, "target"), **dict.fromkeys(keys.splits, "split")}
    roles |= {column: role for role, column in schema.roles.items()}
    flagged = name == FILE_COLUMN or name in found.claimed()
    if role := roles.get(name):
        if flagged:
            return role, "as asked"
        if role in ("target", "split"):
            return role, "by its name" if role_of(name) == role else "it tells the rows apart"
        return role, "by its name" if found.likeliest(role) == [name] else "it reproduces the table"
    if finding and any(name in witness.columns for witness in finding.verdicts):
        return "witness", f"named as {hinted_role(name) or 'a statistic'}"
    if name in keys.watched:
        return "unused", "text that is constant within each target, which is checked"
    return "unused", "as asked" if flagged else "this kind does not need it" if hinted_role(name) else "it is no key"


def reading_described(schema: Schema) -> list[str]:
    if (finding := schema.finding) is None or (schema.spec.reading == "endpoints" and not finding.verdicts):
        return []
    verdicts = [f"{named([witness])}: {_in_words(verdict)}" for witness, verdict in finding.verdicts.items()]
    return [str(finding.reading), *(verdicts or ["no other column can check this"])]


def _in_words(verdict: Verdict) -> str:
    n, odd = int(verdict.rows.sum()), int(verdict.odd.sum())
    if odd:
        return f"not reproduced in {odd} of {n} rows tried"
    if not verdict.worth:
        return "too coarse to tell"
    return f"reproduced in all {n} rows tried" + ", as one-sided or at another usual level" * (verdict.worth < 1)
