"""Several quantities as targets: each row of the table becomes a row for each of them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.tables.detect.arithmetic.consistency import CheckedReading
from votemerge.tables.detect.arithmetic.reading import BY_ROW
from votemerge.tables.detect.columns.names import hinted_role, plain
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.detect.layouts.melting import Melted
from votemerge.tables.detect.quantities.choice import offers
from votemerge.tables.detect.quantities.grouping import Quantity
from votemerge.tables.detect.quantities.stems import QUANTITY_ROLES
from votemerge.tables.files.source import Source


class ReadAlone(NamedTuple):
    """A quantity, and how it is read when the table's other quantities are left out."""

    quantity: Quantity
    roles: Mapping[str, str]
    detected: Mapping[str, object]
    checked: CheckedReading

    @property
    def form(self) -> tuple[object, ...]:
        """All that the quantities must have in common to be merged in one run."""
        reading = self.checked.reading
        settled = {name: value for name, value in self.detected.items() if name != "df"}
        return self.roles.keys() - {"estimate"}, settled, reading.normal_bounds, reading.df == BY_ROW

    @property
    def columns(self) -> dict[str, str]:
        """The column of each role that it reads, or that confirms its reading."""
        checks = {role: name for c in self.checked.agreeing for role, name in zip(c.roles, c.names, strict=True)}
        return checks | dict(self.roles)


def differently_read(quantities: Sequence[Quantity], table_name: str) -> DataError:
    """Return the question for quantities that cannot be merged in one run."""
    return DataError(
        f"{table_name} holds several quantities, {listed(quoted(each.name) for each in quantities)}, which cannot all "
        "be read in one way\nMerge one at a time, and name it with --col.",
        *offers(quantities),
    )


def melted(found: Candidates, alone: Sequence[ReadAlone], report: Report) -> Candidates:
    """Return the candidates of the long table in which a new key says which quantity a row is about."""
    table, quantities = found.table, [each.quantity for each in alone]
    if any(each.form != alone[0].form for each in alone):
        raise differently_read(quantities, table.name)
    by_role = {role: [each.columns.get(role, "") for each in alone] for role in alone[0].columns}
    stacked = {f"({role})": names for role, names in by_role.items() if all(names) and len({*names}) > 1}
    reading = alone[0].checked.reading
    sources_of_df = {"(p)", "(statistic)"} if reading.bounds else {"(p)"}
    if reading.df == BY_ROW and not sources_of_df <= stacked.keys():  # the long table could not show each row's df
        raise differently_read(quantities, table.name)
    shared = {names[0] for names in by_role.values() if len({*names}) == 1}
    dropped = {name for each in quantities for name in each.roles} - shared
    table.require([name for names in stacked.values() for name in names])

    key = next((name for name in ("target", "term", "variable") if name not in map(plain, table.columns)), "target_")
    labels = {key: pl.Series([each.name for each in quantities])}
    detected = dict(alone[0].detected)
    df = [each.detected.get("df", math.inf) for each in alone]
    if len({*df}) > 1:
        labels["(df)"] = pl.Series(df, dtype=pl.Float64)
        detected.pop("df", None)
    if found.given.target:
        detected["target"] = (*found.given.target, key)

    def reshape(source: Source, place: Mapping[str, int]) -> Source:
        positions = {new: [place[name] for name in names] for new, names in stacked.items()}
        return Melted(source, labels, positions, [place[name] for name in dropped if name in place])

    report.note(
        f"{table.name} holds several quantities, so {listed(map(quoted, labels[key]))} are merged as targets, under "
        f"the key {quoted(key)}"
    )
    loose = [name for name in table.columns if name not in (*dropped, *shared) and hinted_role(name) in QUANTITY_ROLES]
    of_others = dict.fromkeys(loose, "it belongs to none of the quantities")
    long = Candidates(table.reshaped(reshape), found.given, found.set_aside, of_others)
    long.detect(**detected)
    return long
