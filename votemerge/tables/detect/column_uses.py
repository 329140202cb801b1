"""What becomes of each column of a table, so that none that could change the result is dropped without a word.

A column is recorded, with the reason, by whichever step gives it a role or sets it aside. The columns that are left
draw a warning if they are named like a role that would change the result.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import polars as pl

from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, flag, suggest
from votemerge.options.definitions import OUT_OF_BAG, SIDE_TABLES, Options
from votemerge.system import limits
from votemerge.tables.detect.columns.names import (
    hinted_role,
    is_remark,
    is_result,
    may_count_rows,
    plain,
    role_of,
    words,
)
from votemerge.tables.detect.columns.roles import ASKED
from votemerge.tables.files.cell_text import folded
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.files.opening import WatchedPaths
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.roles_and_kinds import DECISIVE_ROLES, PROBABILITY_NAMES
from votemerge.tables.schema import Schema
from votemerge.tables.table import END_COLUMN, Table

UNUSED = "unused"
_WORDS_OF_ROLES = {
    "scale": re.compile(
        r"sd|stdd?e?v?|sigma|scale|spread|mad|iqr|uncertainty|dispersion|deviation|normali[sz]er|var|difficulty"
    ),
    "weight": re.compile(r"weights?|wts?|w|ipw"),
}
_FORMATS_BY_OPTION = {
    "sep": ["text"],
    "decimal": ["text", "workbook"],
    "encoding": ["text", "JSON"],
    "sheet": ["workbook"],
}
_MOST_SHOWN = 60


class Use(NamedTuple):
    """A column's role, or "unused", and the reason in a few words."""

    role: str
    reason: str


class Account:
    """The use of each column of one table. The first use that is recorded for a column stands."""

    def __init__(self, table: Table, ignored: Iterable[str]) -> None:
        self.table = table
        self.uses: dict[str, Use] = {}
        names = {*map(plain, ignored)}
        self.record(UNUSED, ASKED, *(name for name in table.columns if plain(name) in names))

    def record(self, role: str, reason: str, *names: str) -> None:
        """Give these columns a use, unless they have one."""
        for name in names:
            self.uses.setdefault(name, Use(role, reason))

    @property
    def left(self) -> list[str]:
        """The columns that have no use yet."""
        return [name for name in self.table.columns if name not in self.uses][: limits.JUDGED_COLUMNS]

    def named_as(self, *roles: str) -> list[str]:
        """Return the columns of numbers that are left, and that have the name of one of these roles."""
        return self._numbers(
            name
            for name in self.left
            if role_of(name) in roles or ("probability" in roles and plain(name) in PROBABILITY_NAMES)
        )

    def sounding_like(self, role: str) -> list[str]:
        """Return the columns of numbers that are left, and whose names suggest a "scale" or a "weight"."""
        roles = (role, "se", "variance") if role == "scale" else (role,)
        pattern = _WORDS_OF_ROLES[role]
        return self._numbers(n for n in self.left if hinted_role(n) in roles or any(map(pattern.fullmatch, words(n))))

    def unknown_numbers(self) -> list[str]:
        """Return the columns of numbers that are left and that vary, but for ids, outcomes and results of the fits."""
        sample = self.table.sample

        def is_known(name: str) -> bool:
            if is_remark(name) or is_result(name) or role_of(name) in ("truth", "prediction", "label"):
                return True
            is_index = may_count_rows(name) or name in self.table.unnamed
            is_id = is_index or role_of(name) in ("target", "split") or "id" in words(name)
            return (is_id and not sample.holds_fractions(name)) or sample.is_counter(name)

        return [name for name in self._numbers(self.left) if sample.distinct([name]) > 1 and not is_known(name)]

    def warn(
        self, names: Collection[str], consequence: str, report: Report, *ways: Suggestion, or_else: str = "If not"
    ) -> None:
        """Warn that these columns are not used, if there are any. The last way out is to ignore them."""
        if names:
            report.warn(
                f"{listed(map(quoted, names))} in {self.table.name} {'are' if len(names) > 1 else 'is'} not used, so "
                f"{consequence}",
                *ways,
                suggest(or_else if ways else "If that is as you intend", ignore=[*names]),
            )
            self.record(UNUSED, "its name is that of a role; see the warning", *names)

    def lines(self) -> list[str]:
        """Return a line for each column: its name, its role, and the reason."""
        names = [name for name in self.table.columns if name != END_COLUMN]
        rows = [(quoted(n), *self.uses.get(n, Use(UNUSED, "nothing needs it"))) for n in names[:_MOST_SHOWN]]
        widths = [max(len(row[i]) for row in rows) for i in (0, 1)]
        lines = [f"{name:{widths[0]}}  {role:{widths[1]}}  {reason}" for name, role, reason in rows]
        return lines + ([f"and {len(names) - _MOST_SHOWN:,} more"] if len(names) > _MOST_SHOWN else [])

    def _numbers(self, names: Iterable[str]) -> list[str]:
        cells = {name: parse_numbers(self.table.sample.spread(name))[0] for name in names}
        return [name for name, numbers in cells.items() if 2 * numbers.count() > len(numbers)]


def account_of_input(schema: Schema) -> Account:
    """Return the uses that the schema gives the input's columns."""
    keys, account = schema.keys, Account(schema.table, ())
    for role, names in (("target", keys.targets), ("split", keys.splits)):
        for name in names:
            account.record(role, keys.reasons.get(name, ASKED), name)
    for role, name in schema.roles.items():
        account.record(role.rstrip("0123456789"), schema.reasons.get(name, ASKED), name)
    for name, reason in schema.reasons.items():
        account.record("check", reason, name)
    for name, reason in schema.passed_over.items():
        account.record(UNUSED, reason, name)
    for name in keys.warned:
        account.record(UNUSED, keys.reasons.get(name, "see the warning"), name)
    return account


def close_account(account: Account, schema: Schema, report: Report) -> None:
    """Warn of the input's unused columns and `--col` roles that would change the result, and record the rest."""
    spec, roles = schema.spec, schema.roles
    if spec.gives_regions and not spec.reading:  # a reading tests every column that could rival its own
        sources = [name for role, name in roles.items() if role != "label" and any(role in r for r in spec.required)]
        rivals = account.named_as(*(role for role in DECISIVE_ROLES if role not in spec.optional))
        chosen = [name for role, name in schema.chosen.items() if name in sources]
        built = f"the regions are built from {listed(map(quoted, sources or [roles['label']]))}"
        if chosen:
            account.record(UNUSED, built, *rivals)
        else:
            instead = [suggest("If they should not be", ignore=sources)] if sources else []
            account.warn(rivals, built, report, *instead, or_else="If they should")
    elif idle := account.named_as("scale", "score", "probability", "lower", "upper"):
        report.note(f"{schema.table.name} is read as {spec.name}, with no use for {listed(map(quoted, idle))}")
        account.record(UNUSED, f"{spec.name} do not need it", *idle)
    for name in account.left:
        if reason := schema.keys.reasons.get(name):
            account.record(UNUSED, reason, name)
    _warn_of_idle_roles(schema.options, roles, report)
    _note_idle_dialect(schema.table, schema.options, report)


def warn_of_spellings(what: str, known: pl.Series, more: pl.Series, report: Report) -> None:
    """Warn if values that link two tables differ only in their spelling. The `known` ones are taken to be distinct."""
    known = known.drop_nulls().unique(maintain_order=True)
    every = pl.concat([known, more.drop_nulls().alias(known.name)]).unique(maintain_order=True)
    forms = folded(every)
    if len(twins := forms.slice(len(known)).filter(forms.is_duplicated().slice(len(known)))):
        report.warn(
            f"{listed(map(quoted, every.filter(forms == twins[0])))} differ only in case, spaces or leading zeros, and "
            f"are taken for different {what}. If they are one, spell them alike"
        )


def _note_idle_dialect(table: Table, options: Options, report: Report) -> None:
    """Say so if an option concerns a format that no table has. A side table in a file may be of any format."""
    if any(isinstance(getattr(options, name), Origin | WatchedPaths) for name in SIDE_TABLES):
        return
    forms = " ".join(each.source.form for each in table.inputs)
    for name, used_by in _FORMATS_BY_OPTION.items():
        if options.given(name) and not any(form in forms for form in used_by):
            report.note(f"{flag(name)} has no effect on the format of {table.name}")


def _warn_of_idle_roles(options: Options, roles: Collection[str], report: Report) -> None:
    """Warn if `--col` names a column of a side table that is not read."""
    needs = {
        "score": ("--scores", options.given("scores")),
        "row": (f"--calibrate {OUT_OF_BAG}", options.calibrate == OUT_OF_BAG),
        "truth": ("--scores, --truth or --holdout", any(map(options.given, ("scores", "truth", "holdout")))),
        "at": ("--points", options.given("points")),
    }
    for role, name in options.col:
        if role in needs and role not in roles and not needs[role][1]:
            report.warn(f"{quoted(name)} is given the role {role}, which has no effect without {needs[role][0]}")
