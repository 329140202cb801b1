"""Choosing which of a table's quantities to merge, and saying so."""

from collections.abc import Sequence

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.tables.detect.arithmetic.consistency import CheckedReading
from votemerge.tables.detect.columns.names import hinted_role, role_of
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.detect.quantities.grouping import Quantity
from votemerge.tables.detect.quantities.stems import QUANTITY_ROLES
from votemerge.tables.rounded_numbers import PrintedRows

_MOST_OFFERED = 4  # each suggestion is tried before it is offered, which takes time


def wanted(quantities: Sequence[Quantity], found: Candidates) -> tuple[list[Quantity], bool]:
    """Return the quantities whose columns may be read, and whether each of them is to be merged as a target.

    They are those that --col names, or else the plain one, or else all.
    """
    named = {name for role, name in found.chosen.items() if role in QUANTITY_ROLES}
    if asked := [each for each in quantities if named & (each.roles.keys() - {*_shared_df(each)})]:
        return asked, False
    if any(each.is_guessed for each in quantities):
        pairs = (each.of("estimate")[:1] + each.of("se", "variance")[:1] for each in quantities)
        shown = listed(" with ".join(map(quoted, pair)) for pair in pairs)
        raise DataError(
            f"{found.table.name} seems to hold several quantities: {shown}\nChoose one with --col.", *offers(quantities)
        )
    # Of `estimate.x` and `estimate.y`, neither becomes plain because only its bounds needed no suffix.
    are_alike = len({each.pattern for each in quantities}) == 1 and all(each.pattern for each in quantities)
    ranks = [each.has_bare_estimate if are_alike else each.plainness for each in quantities]
    if len(plain := [each for each, rank in zip(quantities, ranks, strict=True) if rank == max(ranks)]) == 1:
        return plain, False
    # A column that is named for a role, and belongs to none of the quantities, may be meant for any of them.
    named |= {name for role in ("estimate", "se") for name in found.firm.get(role, ())}
    unattached = named.difference(*(each.roles for each in quantities), found.of("df"))
    return [*quantities], len(quantities) > 1 and not unattached


def candidates_of(chosen: Sequence[Quantity], quantities: Sequence[Quantity], found: Candidates) -> Candidates:
    """Return the candidates for each role, without the columns of the quantities that are not `chosen`."""
    own = {name: role for each in chosen for name, role in each.roles.items()}
    shows_own_df = bool({*own.values()} & {"p", "lower", "df"})
    others = [each for each in quantities if each not in chosen]
    of_others = {name: f"it belongs to {quoted(each.name)}" for each in others for name in each.roles}
    if plain := next((each for each in others if each.plainness and not each.pattern), None):
        unattached = [name for role in QUANTITY_ROLES for name in found.every(role) if name not in (*own, *of_others)]
        of_others |= {name: f"it belongs to {quoted(plain.name)}" for name in unattached if hinted_role(name)}
    # Beside `att` and `att_se`, `mean` is a column like any other. It takes arithmetic to set `estimate` aside.
    for name in _lone_estimates(quantities, found):
        if any(each.is_proven or (each.by_stem and role_of(name) is None) for each in chosen):
            of_others[name] = "it has no standard error"
    if not shows_own_df:  # a bare df column then serves it too, since normal intervals may be too narrow
        of_others = {name: reason for name, reason in of_others.items() if role_of(name) != "df"}
    of_others = {name: reason for name, reason in of_others.items() if name not in found.chosen.values()}
    by_stem = {name: role for each in chosen for name, role in each.by_stem.items()}
    narrowed = Candidates(found.table, found.given, found.set_aside, of_others, by_stem)
    # A quantity that the search missed would not have been preferred to one that is plain, or that the user named.
    is_settled = "estimate" in narrowed.firm or "se" in narrowed.firm or any(each.plainness for each in chosen)
    narrowed.is_cut_short = found.is_cut_short and not is_settled
    return narrowed


def _lone_estimates(quantities: Sequence[Quantity], found: Candidates) -> list[str]:
    """Return the columns that are named as estimates, and are those of none of the quantities."""
    printed = PrintedRows.of_sample(found.table.sample)
    names = [name for name in found.every("estimate") if hinted_role(name) == "estimate"]
    known = [name for each in quantities for name in each.of("estimate")]
    names = [name for name in names if not any(name in each.roles for each in quantities)]
    return [name for name in names if not any(printed.are_same(name, other) for other in known)]


def _shared_df(quantity: Quantity) -> list[str]:
    return [name for name in quantity.of("df") if name not in quantity.by_stem]


def offers(quantities: Sequence[Quantity]) -> list[Suggestion]:
    """Return the flag that takes each of the first few quantities."""
    return [suggest(f"To merge {quoted(each.name)}", col=each.flags) for each in quantities[:_MOST_OFFERED]]


def note_others(chosen: Sequence[Quantity], quantities: Sequence[Quantity], found: Candidates, report: Report) -> None:
    """Name the quantities that are left out, unless the user has chosen."""
    if found.chosen.keys() & {"estimate", "lower"}:
        return
    lone = [name for name in _lone_estimates(quantities, found) if role_of(name)]
    if lone and (proven := next((each for each in chosen if each.is_proven and not each.has_bare_estimate), None)):
        report.warn(
            f"{quoted(proven.name)} is merged and not {listed(map(quoted, lone))}, since the standard errors and tests "
            f"in {found.table.name} are those of {quoted(proven.name)}",
            suggest("If that is as you intend", col=proven.flags),
        )
    if others := [each for each in quantities if each not in chosen]:
        report.note(
            f"{found.table.name} holds several quantities: {quoted(chosen[0].name)} is merged, and not "
            f"{listed(quoted(each.name) for each in others)}",
            *offers(others),
        )


def warn_of_crossing(chosen: Sequence[Quantity], checked: CheckedReading, found: Candidates, report: Report) -> None:
    """Warn if the names pair the estimate or its standard error with another column, and nothing proves our pair."""
    reading = checked.reading
    pair = {reading.estimate, reading.spread}
    if reading.bounds or checked.is_confirmed or reading.spread in found.chosen.values():
        return
    for each in chosen:
        spreads = [(role, name) for name, role in each.by_stem.items() if role in ("se", "variance")]
        if spreads and len(pair & each.by_stem.keys()) == 1:
            (role, spread), estimate = spreads[0], each.of("estimate")[0]
            report.warn(
                f"reading {reading}, although by their names {quoted(estimate)} and {quoted(spread)} belong together",
                suggest("If they do", col={"estimate": estimate, role: spread}),
                suggest("If the reading is right", col=dict(reading.roles)),
            )
