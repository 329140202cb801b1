"""Telling from its columns which kind of input a table is."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.options.definitions import Options
from votemerge.options.parsing import choice, parsed
from votemerge.tables.detect.columns.header_levels import stated_alpha
from votemerge.tables.detect.columns.names import hinted_role, listed_role, preference, role_of, words
from votemerge.tables.detect.columns.roles import Candidates, candidates, named_roles
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.files.source import Needs
from votemerge.tables.roles_and_kinds import KIND_NAMES, KINDS, NUMBER_ROLES, KindSpec, role_in_words
from votemerge.tables.sample import FIRST_ROWS
from votemerge.tables.table import Table

ByRole = Mapping[str, list[str]]
_LONG_FORM = "The long form has a row per target and split: target,split,estimate,se or target,split,alpha,lower,upper."
# Words that are too loose to give a role, but may suggest one. R's boot package calls its estimate the statistic.
_LOOSELY = {"sd": "se", "std": "se", "error": "se", "err": "se", "statistic": "estimate"}


def _allowed(options: Options) -> list[KindSpec]:
    """Return the kinds that the user's options leave open."""
    name = options.kind and parsed("kind", choice(*KIND_NAMES), options.kind)
    specs = [spec for spec in KINDS if not name or spec.name == name]
    chosen = [spec for spec in specs if spec.chosen_by and options.given(spec.chosen_by)]
    return chosen or [spec for spec in specs if spec.unasked]


def open_to(reading: str, options: Options) -> KindSpec | None:
    """Return the kind that has this reading, unless the user's options ask for another."""
    spec = next((spec for spec in _allowed(options) if spec.reading == reading), None)
    return spec if spec and _given(options) <= {*spec.takes} else None


def _given(options: Options) -> set[str]:
    """Return the options that the user gave, of those that only some kinds read."""
    return {name for spec in KINDS for name in spec.takes if options.given(name)}


def _has_its_wants(spec: KindSpec, firm: ByRole, options: Options) -> bool:
    return not spec.wants or any(name in firm or (name in spec.takes and options.given(name)) for name in spec.wants)


def gives_result(
    spec: KindSpec, required: Sequence[str], firm: ByRole, hinted: ByRole, options: Options, regions: bool
) -> bool:
    """Return whether a kind whose required roles are filled has all else that it needs, such as a level."""
    if regions and not spec.gives_regions:
        return False
    if _has_its_wants(spec, firm, options):
        return True
    headers = (stated_alpha(lower, upper) for lower in hinted.get("lower", [])[:1] for upper in hinted.get("upper", []))
    return "lower" in required and "input_alpha" in spec.wants and any(headers)


class _Merit(NamedTuple):
    """How well a kind fits a table. The earlier a field, the more it counts."""

    n_roles_asked_for: int
    takes_the_options: bool
    works_by_plain_names: bool
    works: bool
    needs_no_inference: bool  # no role is filled only because of the columns beside it


def fitting_spec(
    firm: ByRole, hinted: ByRole, options: Options, regions: bool = True
) -> tuple[KindSpec, tuple[str, ...]] | None:
    """Return the kind that fits the columns best, and the set of its required roles that they fill."""
    named, given = named_roles(options).keys(), _given(options)

    def merit(fit: tuple[KindSpec, tuple[str, ...]]) -> _Merit:
        spec, required = fit
        works = gives_result(spec, required, firm, hinted, options, regions)
        plainly = _has_its_wants(spec, firm, options) and all(role in firm for role in required)
        inferred = any(role not in firm and role not in map(hinted_role, hinted[role]) for role in required)
        return _Merit(
            len(named & {*required}), given <= {*spec.takes}, works and plainly, works, not (inferred and works)
        )

    fits = [
        (spec, required)
        for spec in _allowed(options)
        for required in spec.required
        if all(role in firm or role in hinted for role in required)
        and (options.kind or options.scores is not None or not any(role in firm for role in spec.unless))
    ]
    return max(fits, key=merit, default=None)


def is_plainly_long(header: Sequence[str], options: Options) -> bool:
    """Return whether the header has one column for each role of a kind, so that no layout need be looked for."""
    firm, hinted = candidates(header, options), candidates(header, options, hints=True)
    if (fit := fitting_spec(firm, hinted, options)) is None:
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
    asked = options.kind == spec.name or _has_its_wants(spec, firm, options)
    return asked and all(role in firm for role in required)


def needs_of(options: Options) -> Needs:
    """Return what a file's reader must know of the kinds in order to find the header."""

    def numbers(names: Sequence[str]) -> list[int] | None:
        firm, hinted = candidates(names, options), candidates(names, options, hints=True)
        if (fit := fitting_spec(firm, hinted, options)) is None:
            return None
        by_role = {role: hinted[role] for role in fit[1] if role in hinted} | firm
        roles = [role for role in (*fit[1], *fit[0].optional) if role in NUMBER_ROLES and role in by_role]
        return [names.index(min(by_role[role], key=lambda name: preference(role, name))) for role in roles]

    return Needs(numbers, role_of)


def no_kind(found: Candidates, readings: Sequence[Suggestion] = ()) -> DataError:
    """Return the error for a table that lacks the columns of every kind. Its arithmetic allows the `readings`."""
    table, specs = found.table, _allowed(found.options)
    shown = listed(map(quoted, table.columns), 10)
    if readings:
        return DataError(
            f"{table.name}: neither the names nor the numbers prove which columns give the estimate and its standard "
            f"error\nIts columns are {shown}. {_how_to_name(('estimate', 'se'))}",
            *readings,
        )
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
    is_one_kind = specs[0].name == specs[-1].name
    if begun := [roles for spec in specs for roles in spec.required if is_one_kind or any(map(found.of, roles))]:
        return _lacking_columns(found, begun[0], shown)
    return DataError(
        f"{table.name} has no header with estimate and se, or lower and upper; the columns found are {shown}\n"
        f"{_how_to_name(('estimate', 'se'))} If the line was split into columns wrongly, pass --sep."
    )


def _how_to_name(roles: Sequence[str]) -> str:
    pairs = " and ".join(f"{role}=NAME" for role in roles)
    return f"Give a column its role with --col, as in {pairs}."


def _lacking_columns(found: Candidates, required: Sequence[str], shown: str) -> DataError:
    """Return the error for a table that fills only some of the roles of a kind."""
    lacking = [role for role in required if not found.of(role)]
    problem = "no column that looks like " + " or ".join(f"the {role_in_words(role)}" for role in lacking)
    if filled := next((role for role in required if found.of(role)), None):
        problem = f"the {role_in_words(filled)} in {quoted(found.of(filled)[0])}, but {problem}"
    return DataError(
        f"{found.table.name} has {problem}\nIts columns are {shown}. {_how_to_name(lacking)}",
        *(_columns_for(found, lacking[0]) if len(lacking) == 1 else ()),
    )


def _columns_for(found: Candidates, lacking: str) -> list[Suggestion]:
    """Suggest the columns of fractions in whose names a word stands for the one role that is lacking."""
    sample, suggestions = found.table.sample, []
    for name in found.unclaimed():
        roles = {_LOOSELY.get(word) or listed_role(word) for word in words(name)}
        role = "variance" if lacking == "se" and "variance" in roles else lacking
        if role in roles and sample.holds_fractions(name) and name not in (*found.of("estimate"), *found.of("se")):
            suggestions.append(suggest(f"If {quoted(name)} holds the {role_in_words(role)}", col={role: name}))
    return suggestions[:2]


def _has_probability_columns(found: Candidates) -> bool:
    sample = found.table.sample
    numbers = [parse_numbers(sample.spread(name))[0] for name in found.unclaimed() if sample.holds_fractions(name)]
    return sum(each.is_between(0, 1).all() for each in numbers) > 1


def _column_of_role_names(table: Table) -> str | None:
    """Return a column whose cells are names such as "Estimate" and "Std. Error", as in a melted array."""
    for name in table.columns[:16]:
        roles = {hinted_role(cell) for cell in table.sample[name].head(FIRST_ROWS).drop_nulls().unique()}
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
    roles_recur = len(set(roles)) >= 2 and len(roles) - len(set(roles)) >= 2
    return roles_recur or numbered >= max(2, len(named) - 2)
