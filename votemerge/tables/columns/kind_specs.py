"""Which kind of input a table is."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from votemerge.errors import DataError
from votemerge.files.source import Needs
from votemerge.messages.quoting import listed, quoted
from votemerge.options.declared import DECLARED, Options
from votemerge.options.parsing import choice, parsed
from votemerge.tables.columns.aliases import NUMBER_ROLES, listed_role, preference, role_of
from votemerge.tables.columns.header_levels import stated_alpha
from votemerge.tables.columns.roles import Candidates, candidates, named_roles
from votemerge.tables.table import Table

Found = Mapping[str, list[str]]
_LONG_FORM = "The long form has a row per target and split: target,split,estimate,se or target,split,alpha,lower,upper."


@dataclass(frozen=True)
class KindSpec:
    """The columns and the options of one input kind."""

    name: str
    required: tuple[tuple[str, ...], ...]  # any one of these sets of roles
    optional: tuple[str, ...]
    takes: tuple[str, ...] = ()  # of the options that only some kinds read
    chosen_by: str = ""  # an option that says that the input is of this kind
    unasked: bool = True  # whether it may be read without that option
    wants: tuple[str, ...] = ()  # roles and options, one of which it cannot do without
    reading: str = ""  # how its columns are checked against each other: a key of `meaning.READINGS`
    gives_regions: bool = True
    unless: tuple[str, ...] = ()  # roles that show a table to be of another kind, unless an option chose this one


def _allowed(specs: Sequence[KindSpec], options: Options) -> list[KindSpec]:
    if options.kind:
        name = parsed("kind", choice(*dict.fromkeys(spec.name for spec in specs)), options.kind)
        specs = [spec for spec in specs if spec.name == name]
    return [spec for spec in specs if spec.chosen_by and options.given(spec.chosen_by)] or [
        spec for spec in specs if spec.unasked
    ]


def fitting_spec(
    firm: Found, hinted: Found, specs: Sequence[KindSpec], options: Options, regions: bool = True
) -> tuple[KindSpec, tuple[str, ...]] | None:
    """A kind's own flags select it.

    Next comes one that can work, and one that needs no mere hint of a name to do so.
    """
    named = named_roles(options).keys()
    given = {name for spec in specs for name in spec.takes if options.given(name)}
    headers = any(stated_alpha(low, up) for low in hinted.get("lower", [])[:1] for up in hinted.get("upper", []))

    def rank(fit: tuple[KindSpec, tuple[str, ...]]) -> tuple[int, bool, bool, bool]:
        spec, required = fit
        served = not spec.wants or bool({*spec.wants} & {*firm, *given})
        works = (spec.gives_regions or not regions) and (
            served or (headers and "lower" in required and "input_alpha" in spec.wants)
        )
        plainly = works and served and all(role in firm for role in required)
        return -len(named & {*required}), not given <= {*spec.takes}, not plainly, not works

    fits = [
        (spec, required)
        for spec in _allowed(specs, options)
        for required in spec.required
        if all(role in firm or role in hinted for role in required)
        and (options.kind or options.scores is not None or not any(role in firm for role in spec.unless))
    ]
    return min(fits, key=rank, default=None)


def is_plainly_long(header: Sequence[str], specs: Sequence[KindSpec], options: Options) -> bool:
    """Whether the header has one column for each role of a kind, so that no layout need be looked for."""
    firm, hinted = candidates(header, options), candidates(header, options, hints=True)
    if (fit := fitting_spec(firm, hinted, specs, options)) is None:
        return False
    spec, required = fit
    if named_roles(options).keys() & {*required}:
        return True
    if "estimate" in required:
        return any(listed_role(name) for name in hinted["estimate"])
    if "lower" in required:
        return all(len(firm.get(end, ())) == 1 or any(map(listed_role, firm.get(end, ()))) for end in required) and (
            bool(firm.keys() & {*spec.wants}) or len(hinted["lower"]) == 1 or any(map(listed_role, firm["lower"]))
        )
    asked = (
        options.kind == spec.name
        or not spec.wants
        or any(n in firm or (n in DECLARED and options.given(n)) for n in spec.wants)
    )
    return asked and all(role in firm for role in required)


def needs_of(specs: Sequence[KindSpec], options: Options) -> Needs:
    def numbers(names: Sequence[str]) -> list[int] | None:
        firm, hinted = candidates(names, options), candidates(names, options, hints=True)
        if (fit := fitting_spec(firm, hinted, specs, options)) is None:
            return None
        found = {role: hinted[role] for role in fit[1] if role in hinted} | firm
        roles = [role for role in (*fit[1], *fit[0].optional) if role in NUMBER_ROLES and role in found]
        return [names.index(min(found[role], key=lambda name: preference(role, name))) for role in roles]

    return Needs(numbers, role_of)


def no_kind(found: Candidates, specs: Sequence[KindSpec]) -> DataError:
    table, specs = found.table, _allowed(specs, found.options)
    shown = listed(map(quoted, table.columns), 10)
    if _is_wide(table):
        return DataError(
            f"{table.name} looks like a wide table, with a column per split or target: {shown}\n{_LONG_FORM}\n"
            "Reshape it (pandas melt, R pivot_longer), or give a matrix of estimates with --se-matrix FILE."
        )
    for spec in specs:
        if specs[0].name == specs[-1].name or any(role in found.firm for role in spec.required[0]):
            lacking = [role for role in spec.required[0] if not found.of(role)]
            return DataError(
                f"{table.name} has no column for the {' and the '.join(lacking)} of {spec.name}; it has {shown}\n"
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
