"""Which columns could play which role: by the user's word, by their names, and by what they hold."""

from collections.abc import Mapping, Sequence

from votemerge.errors import DataError, UsageError
from votemerge.files.cell_text import membership
from votemerge.messages.quoting import did_you_mean, listed, quoted
from votemerge.messages.report import Report
from votemerge.options.declared import Options
from votemerge.system import limits
from votemerge.tables.columns.aliases import (
    NUMBER_ROLES,
    PROBABILITY_NAMES,
    ROLES,
    hinted_role,
    is_ratio,
    plain,
    preference,
    role_of,
)
from votemerge.tables.hints import either, flags
from votemerge.tables.table import Table

_MOST_STRANGERS = 12


def named_roles(options: Options) -> dict[str, str]:
    for role, _ in options.col:
        if role not in ROLES:
            raise UsageError(
                f"--col knows no role {quoted(role)}{did_you_mean(role, ROLES)}\nThe roles are {', '.join(ROLES)}."
            )
    return dict(options.col)


def candidates(names: Sequence[str], options: Options, hints: bool = False) -> dict[str, list[str]]:
    """The columns whose names give each role, or with `hints` suggest it. What the user named always wins."""
    chosen = named_roles(options)
    taken = {*chosen.values(), *options.target, *options.split, *options.ignore}
    loosely = {plain(name) for name in taken if name not in names}
    found: dict[str, list[str]] = {}
    for name in names:
        role = hinted_role(name) if hints else role_of(name)
        if role and role not in chosen and name not in taken and plain(name) not in loosely:
            found.setdefault(role, []).append(name)
        if plain(name) in PROBABILITY_NAMES and "probability" not in chosen and name not in taken:
            found.setdefault("probability", []).append(name)
    for role, wanted in chosen.items():
        if close := [wanted] if wanted in names else [name for name in names if plain(name) == plain(wanted)]:
            found[role] = close
    return found


def split_column(found: Mapping[str, list[str]]) -> list[str]:
    """The likeliest of the `candidates` for the split, if there is one."""
    return sorted(found.get("split", []), key=lambda name: preference("split", name))[:1]


def one_column(table: Table, role: str, names: list[str], report: Report) -> str:
    """Of several columns that fit a role, only the role's own name is a safe choice."""
    if len(names) > 1:
        own = [name for name in names if plain(name) == role]
        if len(own) != 1:
            raise DataError(
                f"{table.name}: {listed(map(quoted, names))} could each be the {role}\n"
                f"Pass {either(flags('--col', [f'{role}={name}']) for name in names[:6])}."
            )
        report.note(f"of {listed(map(quoted, names))}, the {role} is {quoted(own[0])}; --col {role}=NAME changes that")
        return own[0]
    return names[0]


class Candidates:
    """`firm` has the columns whose names give a role, and `hinted` also those whose names suggest it.

    Content outranks the name: text is no estimate. A lone such column stays firm, so that the error points at a cell.
    """

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        named = {
            role: name for role, name in named_roles(options).items() if role not in ("score", "row", "truth", "at")
        }
        self.chosen = {role: table.find(name, f"--col {role}") for role, name in named.items()}
        self.hinted = self._by_content(candidates(table.columns, options, hints=True))
        by_name = candidates(table.columns, options)
        self.firm = self._by_content(by_name)
        for role in by_name.keys() - self.hinted.keys() - {"df", "scale"}:
            self.firm[role] = by_name[role]

    def _by_content(self, found: Mapping[str, list[str]]) -> dict[str, list[str]]:
        kept = {
            role: [name for name in names[: limits.JUDGED_COLUMNS] if self._may_be(role, name)]
            for role, names in found.items()
        }
        return {role: names for role, names in kept.items() if names}

    def _may_be(self, role: str, name: str) -> bool:
        table = self.table
        if role in self.chosen:
            return True
        if role == "member":  # with no other split column, 0 and 1 may be the members of an ensemble
            split = self.options.split or self.options.split_per_file or "split" in map(role_of, table.columns)
            return bool(split) and {*membership(table.sample[name].drop_nulls().unique()).tolist()} == {0, 1}
        return role not in NUMBER_ROLES or table.dtype(name).is_numeric() or not table.sample.holds_words(name)

    def of(self, role: str) -> list[str]:
        return self.firm.get(role) or self.hinted.get(role, [])

    def likeliest(self, role: str) -> list[str]:
        """The role's own name comes first, and a ratio's last."""
        names = self.of(role)
        own = [name for name in names if plain(name) == role]
        return own if len(own) == 1 else [name for name in names if not is_ratio(name)] or names

    def every(self, role: str) -> list[str]:
        """With those that the user passed over, which may yet be the ones that fit."""
        if role not in self.chosen:
            return list(dict.fromkeys([*self.of(role), *self.hinted.get(role, [])]))
        others = (name for name in self.unclaimed() if hinted_role(name) == role)
        return [self.chosen[role], *(name for name in others if not self.table.sample.holds_words(name))]

    def strangers(self) -> list[str]:
        """Columns of fractions whose names suggest no role that we read."""
        names = [name for name in self.unclaimed() if hinted_role(name) in (None, "prediction", "scale")]
        return [name for name in names[: 4 * _MOST_STRANGERS] if self.table.sample.holds_fractions(name)][
            :_MOST_STRANGERS
        ]

    def df_column(self) -> str | None:
        return one_column(self.table, "df", self.likeliest("df"), Report()) if self.of("df") else None

    def df_columns(self) -> list[str]:
        """Those that could be the df, if the witnesses say so. R's tests call it `parameter`."""
        names = [
            name
            for name in self.unclaimed()
            if plain(name) == "parameter" or "df" in plain(name) or hinted_role(name) == "df"
        ]
        return [name for name in names[:4] if not self.table.sample.holds_words(name)]

    def note_choices(self, report: Report, *roles: str) -> None:
        for role in roles:
            if len(self.firm.get(role, ())) > 1:
                one_column(self.table, role, self.firm[role], report)

    def claimed(self) -> set[str]:
        """The columns that the user named."""
        options = self.options
        names = {"--target": options.target, "--split": options.split, "--ignore": options.ignore}
        return {*self.chosen.values(), *(self.table.find(name, flag) for flag in names for name in names[flag])}

    def unclaimed(self) -> list[str]:
        claimed = self.claimed()
        return [name for name in self.table.columns[: limits.JUDGED_COLUMNS] if name not in claimed]
