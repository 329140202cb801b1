"""Grouping a table's columns into quantities: by their stems, by arithmetic, and by the bare names of the roles."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from votemerge.errors import DataError
from votemerge.messages.report import Report
from votemerge.stats.links import LINKS
from votemerge.tables.detect.arithmetic.consistency import typical
from votemerge.tables.detect.arithmetic.search import ColumnSearch, Finding
from votemerge.tables.detect.columns.kind_specs import fitting_spec, gives_result
from votemerge.tables.detect.columns.names import hinted_role, is_result, role_of
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.detect.kind_choice import choose_kind
from votemerge.tables.detect.quantities.stems import QUANTITY_ROLES, Stem, stems_in
from votemerge.tables.rounded_numbers import PrintedRows
from votemerge.tables.sample import Sample

_CENTRED = 0.02  # of the width: an estimate that lies so near the middle of bounds is theirs
_MOVES_WITH = 0.95  # and so is one that lies between them, and is so well correlated with their middle
_MOST_FOR_A_NOTE = 16  # columns that are searched, where that could only add a name to a note
_ABOVE_ANY_ESTIMATE = 3  # a plainness
_SPREADS = ("se", "variance", "statistic")


@dataclass(eq=False)
class Quantity:
    """One estimate with its own other columns, each with the role that it seems to have."""

    name: str
    roles: dict[str, str]
    by_stem: dict[str, str] = field(default_factory=dict)  # those of the roles that a shared stem gives
    is_proven: bool = False  # whether its estimate and standard error reproduce another of its columns
    is_guessed: bool = False  # whether only its place beside the standard error points to the estimate

    def of(self, *roles: str) -> list[str]:
        """Return the columns that have one of these roles."""
        return [name for name, role in self.roles.items() if role in roles]

    @property
    def has_bare_estimate(self) -> bool:
        return "estimate" in map(role_of, self.of("estimate"))

    @property
    def plainness(self) -> int:
        """How much the bare names of roles speak for it: 1 for its estimate, and 1 for any of its other columns."""
        bare = {role for name, role in self.roles.items() if name not in self.by_stem and hinted_role(name) == role}
        if not bare <= {*QUANTITY_ROLES}:  # the columns of another kind of input, such as label sets
            return _ABOVE_ANY_ESTIMATE
        return self.has_bare_estimate + bool(bare - {"estimate", "df"})

    @property
    def pattern(self) -> frozenset[str]:
        """What is left of the headers of its estimate and its standard error without their stem."""
        names = [name for name, role in self.by_stem.items() if role in ("estimate", "se", "variance")]
        return frozenset(name.replace(self.name, "") for name in names)

    @property
    def flags(self) -> dict[str, str]:
        """The roles and columns by which --col takes this quantity."""
        roles = ("estimate",) if self.of(*_SPREADS) else ("lower", "upper")
        return {role: name for role in roles for name in self.of(role)[:1]}


@np.errstate(all="ignore")
def quantities_in(found: Candidates, regions: bool) -> list[Quantity]:
    """Return the table's quantities, or none if it plainly has no more than one. `regions` is as for `choose_kind`."""
    printed = PrintedRows.of_sample(found.table.sample)
    free = {*found.chosen.values(), *found.unclaimed(every=True)}
    names = [name for name in found.table.columns if name in free]
    stems = [_without_text(stem, found.table.sample) for stem in stems_in(names)]
    stems = [stem for stem in stems if _holds_a_fit(stem, printed)]
    quantities = [Quantity(stem.text, dict(stem.roles), dict(stem.roles)) for stem in stems]
    if _is_worth_a_search(found, stems):
        quantities += _proven(found, stems)
    if not (quantities := _joined(quantities, printed)):
        return []
    if rest := _of_the_rest(found, quantities, printed, regions):
        quantities = _joined([*quantities, rest], printed)
    return quantities


def _without_text(stem: Stem, sample: Sample) -> Stem:
    return Stem(stem.text, {name: role for name, role in stem.roles.items() if not sample.holds_words(name)})


def _holds_a_fit(stem: Stem, printed: PrintedRows) -> bool:
    """Return whether a stem's cells bear out its names, as those of `age`, `age_low` and `age_high` may not."""
    if not stem.is_complete or stem.of("se", "variance"):
        return stem.is_complete
    lower, value, upper = (printed[stem.of(role)[0]].middle for role in ("lower", "estimate", "upper"))
    return bool(((lower < value) & (value < upper)).mean() > 0.5)


def _is_worth_a_search(found: Candidates, stems: list[Stem]) -> bool:
    """Return whether there are columns enough for two quantities, and arithmetic may have to tell them apart."""
    loose = [
        name
        for name in (*found.chosen.values(), *found.unclaimed())
        if hinted_role(name) in (None, "estimate", "se", "variance", "prediction", "scale") and not is_result(name)
    ]
    if len(loose) > _MOST_FOR_A_NOTE and {"estimate", "se"} <= found.firm.keys() and not found.chosen:
        return False
    enough = 4 if found.of("se") or found.of("variance") else 3
    return len(stems) > 1 or (len(loose) >= enough and sum(map(found.table.sample.holds_fractions, loose)) >= enough)


def _proven(found: Candidates, stems: list[Stem]) -> list[Quantity]:
    """Return a quantity for each estimate and standard error that reproduce other columns.

    A pair that takes one column from a stem counts only for columns that no other pair reproduces.
    """
    by_stem = {name: role for stem in stems for name, role in stem.roles.items()}
    unasked = Candidates(found.table, replace(found.given, col=()), found.set_aside, by_stem=by_stem)
    findings = [each for each in ColumnSearch(unasked).with_spread(any_columns=True) if each.is_proven]
    found.is_cut_short |= unasked.is_cut_short
    stem_of = {name: stem.text for stem in stems for name in stem.roles}

    def crosses(finding: Finding) -> bool:
        return stem_of.get(finding.reading.estimate) != stem_of.get(finding.reading.spread)

    explained = {column for each in findings if not crosses(each) for column in each.chances}
    return [
        Quantity(
            each.reading.estimate,
            {name: role for role, name in each.reading.roles}
            | {name: role for column in each.chances for role, name in zip(column.roles, column.names, strict=True)},
            is_proven=True,
        )
        for each in sorted(findings, key=lambda each: found.table.columns.index(each.reading.estimate))
        if not (crosses(each) and explained.issuperset(each.chances))
    ]


def _of_the_rest(found: Candidates, others: list[Quantity], printed: PrintedRows, regions: bool) -> Quantity | None:
    """Return the quantity that the columns outside the `others` form, if they can be read without those."""
    taken = {name: "" for each in others for name in each.roles}
    options = replace(found.given, col=tuple((r, name) for r, name in found.chosen.items() if name not in taken))
    rest = Candidates(found.table, options, found.set_aside, taken)
    if any(each.plainness for each in others) and not fitting_spec(rest.firm, rest.hinted, options, regions):
        return None  # what a longer search might find would not be plain
    with suppress(DataError):
        spec, required = choose_kind(rest, regions, Report())
        works = gives_result(spec, required, rest.firm, rest.hinted, rest.options, regions)
        roles = {name: role for role in (*required, *QUANTITY_ROLES) for name in rest.of(role)}
        quantity = Quantity(next(iter(rest.of("estimate")), rest.of(required[0])[0]), roles)
        if required != ("lower", "upper"):
            is_named = "estimate" in rest.chosen or any(map(hinted_role, rest.of("estimate")))
            is_shown = rest.reading_is_proven or rest.of("lower")
            quantity.is_guessed = "estimate" in required and not (is_named or is_shown)
            return quantity if works else None
        bounds = rest.of("lower")[0], rest.of("upper")[0]
        if _nearest_centre(rest.of("estimate"), bounds, printed):
            return quantity
        if centre := _nearest_centre([name for each in others for name in each.of("estimate")], bounds, printed):
            return replace(quantity, roles={centre: "estimate"} | roles)
        return quantity if works or rest.of("estimate") else None
    return None


def _nearest_centre(estimates: Iterable[str], bounds: tuple[str, str], printed: PrintedRows) -> str | None:
    """Return the estimate that a pair of bounds belongs to, on some scale, if there is one."""
    gaps = []
    for name, link, is_on_link_scale in product(estimates, LINKS, (False, True)):
        lower, upper = (link.forward(printed[end].middle) for end in bounds)
        value = printed[name].middle if is_on_link_scale else link.forward(printed[name].middle)
        middle = (lower + upper) / 2
        rows = np.isfinite(value + middle)
        gap = typical(abs(value - middle) / (upper - lower), rows)
        is_inside = gap < 0.5 and np.count_nonzero(rows) > 2
        if gap < _CENTRED or (is_inside and np.corrcoef(value[rows], middle[rows])[0, 1] > _MOVES_WITH):
            gaps.append((gap, name))
    return min(gaps)[1] if gaps else None


def _are_one(first: Quantity, second: Quantity, printed: PrintedRows) -> bool:
    """Return whether two quantities share a column, or have the same estimate without a stem each."""
    if first.roles.keys() & second.roles.keys():
        return True
    estimates = product(first.of("estimate"), second.of("estimate"))
    return not (first.by_stem and second.by_stem) and any(printed.are_same(*pair) for pair in estimates)


def _joined(quantities: list[Quantity], printed: PrintedRows) -> list[Quantity]:
    """Return the quantities, with those joined that are one."""
    joined: list[Quantity] = []
    for quantity in quantities:
        same = [each for each in joined if _are_one(each, quantity, printed)]
        if not same:
            joined.append(quantity)
            continue
        for other in (*same[1:], quantity):
            same[0].roles |= {name: role for name, role in other.roles.items() if name not in same[0].roles}
            same[0].by_stem |= other.by_stem
            same[0].is_proven |= other.is_proven
        joined = [each for each in joined if each not in same[1:]]
    return joined
