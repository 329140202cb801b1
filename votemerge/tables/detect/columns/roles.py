"""Finding the columns that could play each role: by the user's flags, by their names, and by what they hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from votemerge.errors import DataError, UsageError
from votemerge.messages.quoting import did_you_mean, listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.system import limits
from votemerge.tables.detect.columns.names import (
    hinted_role,
    is_ratio,
    is_remark,
    is_result,
    paired_roles,
    plain,
    role_of,
)
from votemerge.tables.files.cell_text import membership
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.roles_and_kinds import LEVEL_ROLES, NUMBER_ROLES, PROBABILITY_NAMES, ROLES, role_in_words
from votemerge.tables.table import Table

ASKED = "as asked"
_MOST_NEIGHBOURS = 4
_NEARLY_ALL = 0.9  # of the rows; rounding or a failed fit may put an estimate outside its bounds
_OPTIONAL_NUMBERS = ("df", "scale", "weight", "level")  # words under these names are ordinary text


def named_roles(options: Options) -> dict[str, str]:
    """Return the column that `--col` names for each role."""
    for role, _ in options.col:
        if role not in ROLES:
            raise UsageError(
                f"--col knows no role {quoted(role)}{did_you_mean(role, ROLES)}\nThe roles are {', '.join(ROLES)}."
            )
    return dict(options.col)


def candidates(names: Sequence[str], options: Options, hints: bool = False) -> dict[str, list[str]]:
    """Return the columns whose names give each role, or with `hints` suggest it. What the user named always wins."""
    chosen = named_roles(options)
    taken = {*chosen.values(), *options.target, *options.split, *options.ignore}
    loosely = {plain(name) for name in taken if name not in names}
    by_role: dict[str, list[str]] = {}
    free = [name for name in names if name not in taken and plain(name) not in loosely] if taken else names
    paired = paired_roles(names[: limits.JUDGED_COLUMNS]) if hints else {}
    for name, by_name in zip(free, map(hinted_role if hints else role_of, free), strict=True):
        probability = "probability" if plain(name) in PROBABILITY_NAMES else None
        if by_name or probability or name in paired:
            for role in dict.fromkeys([by_name, paired.get(name), probability]):
                if role and role not in chosen:
                    by_role.setdefault(role, []).append(name)
    for role, wanted in chosen.items():
        if close := [wanted] if wanted in names else [name for name in names if plain(name) == plain(wanted)]:
            by_role[role] = close
    return by_role


def one_column(table: Table, role: str, names: list[str], report: Report) -> str:
    """Return the column for a role. Of several that fit, only one that has the role's own name is a safe choice."""
    if len(names) > 1:
        namesakes = [name for name in names if plain(name) == role]
        if len(namesakes) != 1:
            raise DataError(
                f"{table.name}: {listed(map(quoted, names))} could each be the {role}. Choose one with --col.",
                *(suggest(f"If it is {quoted(name)}", col={role: name}) for name in names[:4]),
            )
        report.note(f"of {listed(map(quoted, names))}, the {role} is {quoted(namesakes[0])}; --col chooses otherwise")
        return namesakes[0]
    return names[0]


class Candidates:
    """The columns of a table that could play each role.

    `firm` has those whose names give the role. `hinted` also has those whose names, or whose neighbours, suggest it.
    Content outranks the name, so a column of text is not taken for the estimate. But if no other column could be, it
    stays in `firm`, and the error then points at one of its cells.

    `set_aside` has the reason for each column that is left unread, and `of_others` for each that belongs to another
    quantity. Those are no candidates, though the latter may still be keys. `by_stem` has roles that a stem suggests.
    """

    def __init__(
        self,
        table: Table,
        options: Options,
        set_aside: Mapping[str, str] | None = None,
        of_others: Mapping[str, str] | None = None,
        by_stem: Mapping[str, str] | None = None,
    ) -> None:
        self.table, self.given = table, options
        self.set_aside, self.of_others = dict(set_aside or {}), dict(of_others or {})
        self.is_cut_short = False  # whether a search by arithmetic had to stop before it had tried every column
        self.detected: dict[str, Any] = {}  # by name: the options that the table settles
        # The options given and those detected so far. They ignore the columns that are set aside.
        self.options = options = replace(options, ignore=(*options.ignore, *self.set_aside))
        named = {role: name for role, name in named_roles(options).items() if not ROLES[role].in_side_table}
        self.chosen = {role: table.find(name, f"the role {role} in --col") for role, name in named.items()}
        self.reasons: dict[str, str] = {}  # by column, where more than its name gave it a role
        self.reading_is_proven = False  # whether arithmetic, and not the names, found the estimate and its spread
        groups = {*map(plain, options.group)}
        self.groups = [name for name in table.columns if plain(name) in groups]  # the columns of --group
        columns = [name for name in table.columns if name not in self.of_others]
        self.hinted = self._by_content(candidates(columns, options, hints=True))
        for name, role in (by_stem or {}).items():
            # Only the numbers can show that `x_t` is a statistic.
            has_role = name in (*self.chosen.values(), *self.hinted.get(role, ()))
            if role not in (*self.chosen, "statistic") and not has_role:
                self.hinted.setdefault(role, []).append(name)
        by_name = candidates(columns, options)
        self.firm = self._by_content(by_name)
        for role in by_name.keys() - self.hinted.keys() - {*_OPTIONAL_NUMBERS}:
            self.firm[role] = by_name[role]
        if "estimate" not in self.firm:
            self.hinted["estimate"] = self._estimates_without_their_name()
        if options.input_alpha is None and not any(map(self.of, LEVEL_ROLES)):
            self.hinted["confidence"] = [name for name in self.unclaimed() if self._states_confidence(name)]
            self.reasons |= dict.fromkeys(self.hinted["confidence"], "it holds one level in every row")
        self.hinted = {role: names for role, names in self.hinted.items() if names}

    def detect(self, **options: Any) -> None:
        """Record options that the table itself settles, unless the user gave the same."""
        self.detected |= {name: value for name, value in options.items() if value != getattr(self.given, name)}
        self.options = replace(self.options, **options)

    def _by_content(self, by_role: Mapping[str, list[str]]) -> dict[str, list[str]]:
        kept = {
            role: [name for name in names[: limits.JUDGED_COLUMNS] if self._may_be(role, name)]
            for role, names in by_role.items()
        }
        return {role: names for role, names in kept.items() if names}

    def _may_be(self, role: str, name: str) -> bool:
        table = self.table
        if role in self.chosen:
            return True
        if role == "member":  # with no other split column, 0 and 1 may be the members of an ensemble
            split = self.options.split or self.options.split_per_file or "split" in map(role_of, table.columns)
            return bool(split) and {*membership(table.sample[name].drop_nulls().unique()).tolist()} == {0, 1}
        if role not in (*NUMBER_ROLES, *_OPTIONAL_NUMBERS):
            return True
        return table.dtype(name).is_numeric() or not table.sample.holds_words(name)

    def _estimates_without_their_name(self) -> list[str]:
        """Return the columns that could be the estimate, where none has a name that says so."""
        sample, hinted = self.table.sample, self.hinted.get("estimate", [])
        # Beside `mean`, a column `b` of 1, 2, 3, … counts the splits.
        doubtful = [name for name in hinted if len(hinted) > 1 or len(name) == 1 or not hinted_role(name)]
        names = [name for name in hinted if not (name in doubtful and sample.is_counter(name))]
        spreads = self.of("se") or self.of("variance")
        return names or (self._beside(spreads[0]) if spreads else [])

    def _beside(self, spread: str) -> list[str]:
        """Return the columns of results that a standard error may belong to, the nearest first.

        The estimate lies between the table's bounds, if it has some. If not, it stands just before its se.
        """
        sample, columns = self.table.sample, self.table.columns
        names = [
            name
            for name in self.unclaimed()
            if hinted_role(name) in (None, "prediction", "target") and not is_result(name) and not is_remark(name)
        ]
        names = [name for name in names if sample.holds_fractions(name)]
        names = [name for name in names if sample.distinct([name]) > len(sample) / 2]  # a dose repeats in every split
        at = columns.index(spread)
        names.sort(key=lambda name: abs(columns.index(name) - at))  # of two as near, the earlier stays first
        if between := [name for name in names if self._lies_between_bounds(name)]:
            self.reasons |= dict.fromkeys(between, "it lies between the bounds")
            return between[:_MOST_NEIGHBOURS]
        if not names or columns.index(names[0]) != at - 1:
            return []
        self.reasons[names[0]] = f"it stands just before {quoted(spread)}"
        return names[:1] if hinted_role(names[0]) == "prediction" else names[:_MOST_NEIGHBOURS]

    def _lies_between_bounds(self, name: str) -> bool:
        if not (self.of("lower") and self.of("upper")):
            return False
        columns = self.of("lower")[0], name, self.of("upper")[0]
        lower, value, upper = (parse_numbers(self.table.sample.spread(column))[0] for column in columns)
        inside = ((lower <= value) & (value <= upper)).drop_nulls()
        return inside.sum() > _NEARLY_ALL * len(inside)

    def _states_confidence(self, name: str) -> bool:
        """Return whether a column is easystats' `CI`, which holds the level of the bounds in every row."""
        if plain(name) != "ci" or not self.of("lower"):
            return False
        levels = parse_numbers(self.table.sample[name])[0].unique()
        return len(levels) == 1 and levels[0] is not None and (0.5 < levels[0] < 1 or 50 < levels[0] < 100)

    def note_inferred(self, roles: Mapping[str, str], report: Report) -> None:
        """Say so if the estimate was recognised by its standard error, and not by its own name."""
        estimate, spread = roles.get("estimate"), "se" if "se" in roles else "variance"
        if estimate is None or spread not in roles or "estimate" in self.chosen or self.reading_is_proven:
            return
        if hinted_role(estimate) != "estimate" or "variance" in paired_roles([estimate, roles[spread]]).values():
            report.note(
                f"reading {quoted(estimate)} as the estimate and {quoted(roles[spread])} as its "
                f"{role_in_words(spread)}; --col chooses otherwise"
            )

    def adopt(self, role: str, name: str, reason: str) -> None:
        """Make a column a candidate for the role that arithmetic shows it to have, and for no other."""
        if name not in self.hinted.get(role, ()):
            self.hinted[role] = [name, *self.hinted.get(role, ())]
        if hinted_role(name) != role:
            self.reasons[name] = reason
        for by_role in (self.firm, self.hinted):
            for other in [other for other, names in by_role.items() if other != role and name in names]:
                by_role[other] = [each for each in by_role[other] if each != name]
                if not by_role[other]:
                    del by_role[other]

    def reason(self, name: str) -> str:
        """Return why a column has the role that it was given, in a few words."""
        return ASKED if name in self.chosen.values() else self.reasons.get(name, "by its name")

    def of(self, role: str) -> list[str]:
        """Return the columns whose names give a role, or else those that are suggested for it."""
        return self.firm.get(role) or self.hinted.get(role, [])

    def likeliest(self, role: str) -> list[str]:
        """Return the best candidates for a role: one that has the role's own name, or else those that are no ratios."""
        names = self.of(role)
        namesakes = [name for name in names if plain(name) == role]
        return namesakes if len(namesakes) == 1 else [name for name in names if not is_ratio(name)] or names

    def every(self, role: str) -> list[str]:
        """Return all the candidates for a role, even those that the user passed over."""
        if role not in self.chosen:
            return list(dict.fromkeys([*self.of(role), *self.hinted.get(role, [])]))
        others = (name for name in self.unclaimed() if hinted_role(name) == role)
        return [self.chosen[role], *(name for name in others if not self.table.sample.holds_words(name))]

    def other_fractions(self) -> list[str]:
        """Return the columns of fractions whose names suggest no role that an estimate has."""
        names = [name for name in self.unclaimed() if hinted_role(name) in (None, "prediction", "scale")]
        return [name for name in names if self.table.sample.holds_fractions(name)]

    def df_column(self) -> str | None:
        """Return the column that is named as the degrees of freedom, if there is one."""
        return one_column(self.table, "df", self.likeliest("df"), Report()) if self.of("df") else None

    def df_columns(self) -> list[str]:
        """Return the columns that could be the df, if the p-values or bounds agree. R's tests call it `parameter`."""
        names = [
            name
            for name in self.unclaimed()
            if plain(name) == "parameter" or "df" in plain(name) or hinted_role(name) == "df"
        ]
        return [name for name in names if not self.table.sample.holds_words(name)]

    def note_choices(self, report: Report, *roles: str) -> None:
        """Say which column is used for each of these roles, where several have a name for it."""
        for role in roles:
            if len(self.firm.get(role, ())) > 1:
                one_column(self.table, role, self.firm[role], report)

    def claimed(self) -> set[str]:
        """Return the columns that the user named."""
        options = self.options
        names = {"--target": options.target, "--split": options.split, "--ignore": options.ignore}
        return {*self.chosen.values(), *(self.table.find(name, flag) for flag in names for name in names[flag])}

    def unclaimed(self, every: bool = False) -> list[str]:
        """Return the columns that neither the user nor another quantity claims: the first so many, or `every` one."""
        claimed = self.claimed() | self.of_others.keys()
        return [name for name in self.table.columns[: None if every else limits.JUDGED_COLUMNS] if name not in claimed]
