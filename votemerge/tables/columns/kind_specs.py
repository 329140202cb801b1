"""Telling from its columns which kind of input a table is."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from votemerge.errors import DataError
from votemerge.files.numbers import parse_numbers
from votemerge.files.source import Needs
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.options.declared import DECLARED, Options
from votemerge.options.parsing import choice, parsed
from votemerge.tables.columns.aliases import (
    NUMBER_ROLES,
    hinted_role,
    is_result,
    listed_role,
    plain,
    preference,
    role_of,
    words,
)
from votemerge.tables.columns.header_levels import stated_alpha
from votemerge.tables.columns.roles import Candidates, candidates, named_roles
from votemerge.tables.table import Table

Found = Mapping[str, list[str]]
_LONG_FORM = "The long form has a row per target and split: target,split,estimate,se or target,split,alpha,lower,upper."
_IN_WORDS = {"se": "standard error", "lower": "lower bound", "upper": "upper bound", "p": "p-value"}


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
    reading: str = ""  # how its columns are checked against each other: a key of `schema.READINGS`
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
    """Return the kind that fits the columns best, and the set of its required roles that they fill.

    The roles and options that the user gave count most. Next comes a kind that can give a result, and among those one
    whose columns are plainly named, then one whose names at least suggest their roles.
    """
    named = named_roles(options).keys()
    given = {name for spec in specs for name in spec.takes if options.given(name)}
    headers = any(stated_alpha(low, up) for low in hinted.get("lower", [])[:1] for up in hinted.get("upper", []))

    def rank(fit: tuple[KindSpec, tuple[str, ...]]) -> tuple[int, bool, bool, bool, bool]:
        spec, required = fit
        served = not spec.wants or bool({*spec.wants} & {*firm, *given})
        works = (spec.gives_regions or not regions) and (
            served or (headers and "lower" in required and "input_alpha" in spec.wants)
        )
        plainly = works and served and all(role in firm for role in required)
        inferred = any(role not in firm and role not in map(hinted_role, hinted[role]) for role in required)
        return -len(named & {*required}), not given <= {*spec.takes}, not plainly, not works, inferred and works

    fits = [
        (spec, required)
        for spec in _allowed(specs, options)
        for required in spec.required
        if all(role in firm or role in hinted for role in required)
        and (options.kind or options.scores is not None or not any(role in firm for role in spec.unless))
    ]
    return min(fits, key=rank, default=None)


def is_plainly_long(header: Sequence[str], specs: Sequence[KindSpec], options: Options) -> bool:
    """Return whether the header has one column for each role of a kind, so that no layout need be looked for."""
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
    """Return what a file's reader must know of the kinds in order to find the header."""

    def numbers(names: Sequence[str]) -> list[int] | None:
        firm, hinted = candidates(names, options), candidates(names, options, hints=True)
        if (fit := fitting_spec(firm, hinted, specs, options)) is None:
            return None
        found = {role: hinted[role] for role in fit[1] if role in hinted} | firm
        roles = [role for role in (*fit[1], *fit[0].optional) if role in NUMBER_ROLES and role in found]
        return [names.index(min(found[role], key=lambda name: preference(role, name))) for role in roles]

    return Needs(numbers, role_of)


def no_kind(found: Candidates, specs: Sequence[KindSpec]) -> DataError:
    """Return the error for a table that lacks the columns of every kind."""
    table, specs = found.table, _allowed(specs, found.options)
    shown = listed(map(quoted, table.columns), 10)
    if found.options.scores is not None and not found.options.kind and _has_probability_columns(found):
        return DataError(
            f"{table.name} has no column of predictions; it has {shown}",
            suggest("If each of its columns is a class", kind="labels"),
        )
    if _is_wide(table):
        return DataError(
            f"{table.name} looks like a wide table, with a column per split or target: {shown}\n{_LONG_FORM}\n"
            "Reshape it (pandas melt, R pivot_longer), or give a matrix of estimates with --se-matrix."
        )
    if melted := _column_of_role_names(table):
        return DataError(
            f"{table.name} has a row for each statistic, whose name is in {quoted(melted)}\n"
            "Give each statistic a column of its own (pandas pivot, R pivot_wider)."
        )
    for spec in specs:
        for required in spec.required:
            if specs[0].name == specs[-1].name or any(map(found.of, required)):
                return _lacking_columns(found, required, shown)
    return DataError(
        f"{table.name} has no header with estimate and se, or lower and upper; the columns found are {shown}\n"
        "Give them their roles with --col. If the line was split into columns wrongly, pass --sep.",
        *_two_columns(found),
    )


def _two_columns(found: Candidates) -> list[Suggestion]:
    """Suggest an estimate and its se, for a table with just two columns that could be those."""
    names = [name for name in _varying_fractions(found, found.other_fractions()) if not is_result(name)]
    if len(names) != 2 or _has_negatives(found, names[1]):
        return []
    first, second = (parse_numbers(found.table.sample.spread(name))[0] for name in names)
    if (first < second).all():  # more likely bounds
        return []
    role = _spread_role(names[1])
    condition = f"If {quoted(names[0])} holds the estimate and {quoted(names[1])} its {_IN_WORDS.get(role, role)}"
    return [suggest(condition, col={"estimate": names[0], role: names[1]})]


def _varying_fractions(found: Candidates, names: Sequence[str]) -> list[str]:
    """Return the columns of fractions that change from row to row. No counter or key is among them."""
    sample = found.table.sample
    return [name for name in names if sample.holds_fractions(name) and sample.distinct([name]) > len(sample) / 2]


def _has_negatives(found: Candidates, name: str) -> bool:
    return found.table.sample.spread(name).str.starts_with("-").any()


def _spread_role(name: str) -> str:
    return "variance" if {"var", "variance"} & {*words(name)} else "se"


def _lacking_columns(found: Candidates, required: Sequence[str], shown: str) -> DataError:
    """Return the error for a table that fills only some of the roles of a kind."""
    lacking = [role for role in required if not found.of(role)]
    problem = "no column that looks like " + " or ".join(f"the {_IN_WORDS.get(role, role)}" for role in lacking)
    if filled := next((role for role in required if found.of(role)), None):
        problem = f"the {_IN_WORDS.get(filled, filled)} in {quoted(found.of(filled)[0])}, but {problem}"
    return DataError(
        f"{found.table.name} has {problem}\nIts columns are {shown}. Give one its role with --col.",
        *(_columns_for(found, lacking[0]) if len(lacking) == 1 else ()),
    )


def _columns_for(found: Candidates, role: str) -> list[Suggestion]:
    """Suggest columns for the one role that is lacking."""
    if role == "se":
        names = [name for name in found.other_fractions() if not _has_negatives(found, name)]
        names = [name for name in names if not is_result(name) or plain(name) == "sd"]
    else:
        names = [name for name in found.other_fractions() if not is_result(name)]
    if role == "estimate":
        names += [name for name in found.unclaimed() if plain(name) == "statistic"]  # as R's boot package calls it
    suggestions = []
    for name in _varying_fractions(found, names)[:2]:
        own = _spread_role(name) if role == "se" else role
        suggestions.append(suggest(f"If {quoted(name)} holds the {_IN_WORDS.get(own, own)}", col={own: name}))
    return suggestions


def _has_probability_columns(found: Candidates) -> bool:
    sample = found.table.sample
    numbers = [parse_numbers(sample.spread(name))[0] for name in found.unclaimed() if sample.holds_fractions(name)]
    return sum(each.is_between(0, 1).all() for each in numbers) > 1


def _column_of_role_names(table: Table) -> str | None:
    """Return a column whose cells are names such as "Estimate" and "Std. Error", as in a melted array."""
    for name in table.columns[:16]:
        roles = {hinted_role(cell) for cell in table.sample[name].head(2000).drop_nulls().unique()}
        if roles >= {"estimate", "se"} or roles >= {"lower", "upper"}:
            return name
    return None


def _is_wide(table: Table) -> bool:
    """Return whether the columns are numbered, or one role's name has several prefixes or suffixes."""
    named = [name for name in table.columns if name not in table.unnamed]
    numbered = sum(bool(re.fullmatch(r"\D{0,12}\d{1,5}", name)) for name in named)
    roles = [
        role
        for name in named
        for role in {role_of(word) for word in re.split(r"[\W_\d]+", name)} & {"estimate", "se", "lower", "upper"}
    ]
    return numbered >= max(2, len(named) - 2) or len(roles) >= 2 + len(set(roles)) > 3
