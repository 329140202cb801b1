"""Which kind of input a table is, and which column plays which role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from votemerge.errors import DataError, UsageError, listed, quoted, suggestion
from votemerge.files.source import Needs
from votemerge.options import Options
from votemerge.parsing import choice, parsed
from votemerge.report import Report
from votemerge.tables.aliases import LEVEL_ROLES, NUMBER_ROLES, ROLES, plain, preference, role_of
from votemerge.tables.table import Table


@dataclass(frozen=True)
class Shape:
    """The columns and the options of one input kind."""

    name: str
    required: tuple[tuple[str, ...], ...]  # any one of these sets of roles
    optional: tuple[str, ...]
    takes: tuple[str, ...] = ()  # of the options that only some kinds read
    chosen_by: str = ""  # an option that says that the input is of this kind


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


def _allowed(shapes: Sequence[Shape], options: Options) -> list[Shape]:
    if options.kind:
        name = parsed("kind", choice(*dict.fromkeys(shape.name for shape in shapes)), options.kind)
        shapes = [shape for shape in shapes if shape.name == name]
    return [shape for shape in shapes if shape.chosen_by and options.given(shape.chosen_by)] or [*shapes]


def _kind(
    found: Mapping[str, object], shapes: Sequence[Shape], options: Options
) -> tuple[Shape, tuple[str, ...]] | None:
    named = named_roles(options).keys()
    fitting = [
        (shape, required)
        for shape in _allowed(shapes, options)
        for required in shape.required
        if all(role in found for role in required)
    ]
    if "p" in found and len(fitting) > 1 and "label" in fitting[0][1] and not found.keys() & {*LEVEL_ROLES}:
        fitting.reverse()  # a p-value for each label
    return next((fit for fit in fitting if named & {*fit[1]}), fitting[0] if fitting else None)


def needs_of(shapes: Sequence[Shape], options: Options) -> Needs:
    def numbers(names: Sequence[str]) -> list[int] | None:
        found = candidates(names, options)
        if (kind := _kind(found, shapes, options)) is None:
            return None
        roles = [role for role in (*kind[1], *kind[0].optional) if role in NUMBER_ROLES]
        return [names.index(min(found[r], key=lambda name: preference(r, name))) for r in roles if r in found]

    return Needs(numbers, role_of)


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


def find_roles(table: Table, shapes: Sequence[Shape], options: Options, report: Report) -> tuple[Shape, dict[str, str]]:
    """The kind, and the column of each role that the kind reads."""
    named = {role: name for role, name in named_roles(options).items() if role not in ("score", "truth", "at")}
    for role, name in named.items():
        table.find(name, f"--col {role}")
    found = candidates(table.columns, options)
    if (fit := _kind(found, shapes, options)) is None:
        raise _no_kind(table, found, _allowed(shapes, options))
    kind, required = fit
    roles = [role for role in (*required, *kind.optional) if role in found]
    if len(levels := [role for role in LEVEL_ROLES if role in roles]) > 1:
        kept = next((role for role in levels if role in named), levels[0])
        roles = [role for role in roles if role == kept or role not in levels]
        report.note(f"levels are read from {quoted(found[kept][0])}, not from the other columns that give one")
    for role in named.keys() - {*roles, "target", "split"}:
        raise UsageError(f"--col {role} has no effect on {kind.name}\nPass --kind if the table is of another kind.")
    if required == ("prediction",) and {"lower", "upper"} <= found.keys() and "prediction" not in named:
        report.warn(
            f"intervals are built round {quoted(found['prediction'][0])}, not from the bounds; for quantile "
            f"regression, pass --ignore {quoted(found['prediction'][0])}"
        )
    return kind, {role: one_column(table, role, found[role], report) for role in roles}


def _no_kind(table: Table, found: Mapping[str, list[str]], shapes: Sequence[Shape]) -> DataError:
    shown = listed(map(quoted, table.columns), 10)
    if _is_wide(table):
        return DataError(
            f"{table.name} looks like a wide table, with a column per split or target: {shown}\n{_LONG_FORM}\n"
            "Reshape it (pandas melt, R pivot_longer), or give a matrix of estimates with --se-matrix FILE."
        )
    partial = [
        (shape.name, [role for role in shape.required[0] if role not in found])
        for shape in shapes
        if shape.name == shapes[0].name == shapes[-1].name or any(role in found for role in shape.required[0])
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
