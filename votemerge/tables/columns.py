"""Which kind of input a table is, and which column plays which role."""

import re
from collections.abc import Mapping, Sequence

from votemerge.errors import DataError, UsageError, listed, quoted, suggestion
from votemerge.options import Options
from votemerge.report import Report
from votemerge.tables.aliases import LEVEL_ROLES, NUMBER_ROLES, ROLES, plain, preference, role_of
from votemerge.tables.source import Needs
from votemerge.tables.table import Table

# Each kind's required roles (any one of the sets), then its optional ones. Earlier kinds win.
KINDS: dict[str, tuple[list[tuple[str, ...]], tuple[str, ...]]] = {
    "estimates": ([("estimate", "se")], ("df", "dim", "weight")),
    "endpoints": ([("lower", "upper")], (*LEVEL_ROLES, "dim", "weight")),
    "conformal": ([("prediction",), ("lower", "upper")], ("scale", "weight")),
    "labels": ([("label",)], (*LEVEL_ROLES, "weight")),
    "pvalues": ([("p",)], ("at", "weight")),
}
_LONG_FORM = "The long form has a row per target and split: target,split,estimate,se or target,split,alpha,lower,upper."


def named_roles(options: Options) -> dict[str, str]:
    for role, _ in options.col:
        if role not in ROLES:
            raise UsageError(
                f"--col knows no role {quoted(role)}{suggestion(role, ROLES)}\nThe roles are {', '.join(ROLES)}."
            )
    return dict(options.col)


def candidates(names: Sequence[str], options: Options) -> dict[str, list[str]]:
    """The columns that could play each role. What the user named always wins."""
    chosen = named_roles(options)
    taken = {*chosen.values(), *options.target, *options.split, *options.ignore}
    loosely = {plain(name) for name in taken if name not in names}
    found: dict[str, list[str]] = {}
    for name in names:
        role = role_of(name)
        if role and role not in chosen and name not in taken and plain(name) not in loosely:
            found.setdefault(role, []).append(name)
    for role, wanted in chosen.items():
        if close := [wanted] if wanted in names else [name for name in names if plain(name) == plain(wanted)]:
            found[role] = close
    return found


def split_column(found: Mapping[str, list[str]]) -> list[str]:
    """The likeliest of the `candidates` for the split, if there is one."""
    return sorted(found.get("split", []), key=lambda name: preference("split", name))[:1]


def _forced_kind(options: Options) -> str | None:
    return options.kind or ("conformal" if options.scores is not None else None)


def _kind(found: Mapping[str, object], options: Options) -> tuple[str, tuple[str, ...]] | None:
    forced = _forced_kind(options)
    named = named_roles(options).keys()
    fitting = [
        (kind, required)
        for kind, (choices, _) in KINDS.items()
        for required in choices
        if forced in (None, kind) and all(role in found for role in required)
    ]
    if "p" in found and len(fitting) > 1 and fitting[0][0] == "labels" and not found.keys() & {*LEVEL_ROLES}:
        fitting.reverse()  # a p-value for each label
    return next((fit for fit in fitting if named & {*fit[1]}), fitting[0] if fitting else None)


def needs_of(options: Options) -> Needs:
    def needs(names: Sequence[str]) -> list[int] | None:
        found = candidates(names, options)
        if (kind := _kind(found, options)) is None:
            return None
        roles = [role for role in (*kind[1], *KINDS[kind[0]][1]) if role in NUMBER_ROLES]
        return [names.index(min(found[r], key=lambda name: preference(r, name))) for r in roles if r in found]

    return needs


def one_column(table: Table, role: str, names: list[str], report: Report) -> str:
    """Of several columns that fit a role, only the role's own name is a safe choice."""
    if len(names) > 1:
        own = [name for name in names if plain(name) == role]
        if len(own) != 1:
            raise DataError(
                f"{table.name}: {listed(map(quoted, names))} could each be the {role}\n"
                f"Choose one, such as --col {quoted(f'{role}={names[0]}')}."
            )
        report.note(f"of {listed(map(quoted, names))}, the {role} is {quoted(own[0])}; --col {role}=NAME changes that")
        return own[0]
    return names[0]


def find_roles(table: Table, options: Options, report: Report) -> tuple[str, dict[str, str]]:
    """The kind, and the column of each role that the kind reads."""
    named = {role: name for role, name in named_roles(options).items() if role not in ("score", "truth", "at")}
    for role, name in named.items():
        table.find(name, f"--col {role}")
    found = candidates(table.columns, options)
    if (fit := _kind(found, options)) is None:
        raise _no_kind(table, found, options)
    kind, required = fit
    roles = [role for role in (*required, *KINDS[kind][1]) if role in found]
    if len(levels := [role for role in LEVEL_ROLES if role in roles]) > 1:
        kept = next((role for role in levels if role in named), levels[0])
        roles = [role for role in roles if role == kept or role not in levels]
        report.note(f"levels are read from {quoted(found[kept][0])}, not from the other columns that give one")
    for role in named.keys() - {*roles, "target", "split"}:
        raise UsageError(f"--col {role} has no effect on {kind}\nPass --kind if the table is of another kind.")
    if required == ("prediction",) and {"lower", "upper"} <= found.keys() and "prediction" not in named:
        report.warn(
            f"intervals are built round {quoted(found['prediction'][0])}, not from the bounds; for quantile "
            f"regression, pass --ignore {quoted(found['prediction'][0])}"
        )
    return kind, {role: one_column(table, role, found[role], report) for role in roles}


def _no_kind(table: Table, found: Mapping[str, list[str]], options: Options) -> DataError:
    shown = listed(map(quoted, table.columns), 10)
    if _is_wide(table):
        return DataError(
            f"{table.name} looks like a wide table, with a column per split or target: {shown}\n{_LONG_FORM}\n"
            "Reshape it (pandas melt, R pivot_longer), or give a matrix of estimates with --se-matrix FILE."
        )
    forced = _forced_kind(options)
    partial = [
        (kind, [role for role in choices[0] if role not in found])
        for kind, (choices, _) in KINDS.items()
        if kind == forced or (not forced and any(role in found for role in choices[0]))
    ]
    if partial:
        kind, lacking = partial[0]
        return DataError(
            f"{table.name} has no column for the {' and the '.join(lacking)} of {kind}; it has {shown}\n"
            f"Name the column with --col {lacking[0]}=NAME."
        )
    return DataError(
        f"{table.name} has no header with estimate and se, or lower and upper; the columns found are {shown}\n"
        "Name them with --col estimate=NAME --col se=NAME; if they were split wrongly, pass --sep."
    )


def _is_wide(table: Table) -> bool:
    """Numbered columns, or one role's name with several prefixes or suffixes."""
    named = [name for name in table.columns if name not in table.unnamed]
    numbered = sum(bool(re.fullmatch(r"\D{0,12}\d{1,5}", name)) for name in named)
    roles = [
        role
        for name in named
        for role in {role_of(word) for word in re.split(r"[\W_\d]+", name)} & {"estimate", "se", "lower", "upper"}
    ]
    return numbered >= max(2, len(named) - 2) or len(roles) >= 2 + len(set(roles)) > 3
