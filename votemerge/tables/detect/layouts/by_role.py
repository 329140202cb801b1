"""Wide tables with a column per role and split: `estimate_1, se_1, …`, or `rep1.coef`.

If the table has a split column, the headers name the targets instead: `rep, coef_bmi, se_bmi, …`.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.system import limits
from votemerge.tables.detect.columns.names import (
    SPLIT_LABEL,
    hinted_role,
    is_unnamed,
    listed_role,
    may_count_rows,
    plain,
    role_of,
)
from votemerge.tables.detect.layouts.layout import Layout, free_name, headers_are_splits
from votemerge.tables.detect.layouts.melting import Melted
from votemerge.tables.detect.quantities.stems import stems_in
from votemerge.tables.files.listing import natural_sort_key
from votemerge.tables.files.source import Input
from votemerge.tables.roles_and_kinds import LEVEL_ROLES, NUMBER_ROLES
from votemerge.tables.table import Table

_SETS = (("estimate", "se"), ("estimate", "variance"), ("lower", "upper"), ("prediction",), ("p",))
_MELTED = (*NUMBER_ROLES, *LEVEL_ROLES)
_MOST_QUANTITIES = 32  # each is read on its own, which takes some milliseconds
_CUT = re.compile(r"[\s_.:/|-]+|(?<=[^\W\d_])(?=\d+$)")

Groups = dict[str, dict[str, int]]  # by stem, then by the rest of the name: the position


class ByRole(Layout):
    """A column per role and split, or per role and target."""

    def numbers(self, header: Sequence[str], options: Options) -> list[int] | None:
        found = _grouped(tuple(header), bool(options.split))
        return found and [i for stem in found[1] for i in found[0][stem].values()]

    def reshape(self, wide: Input, options: Options) -> tuple[Input, str]:
        source = wide.source
        found = _grouped(tuple(source.header), bool(options.split))
        assert found is not None
        groups, stems = found
        for stem, other in zip(stems, stems[::-1], strict=True):
            if unpaired := sorted(groups[stem].keys() - groups[other].keys()):
                raise DataError(
                    f"{source.name} has {quoted(source.header[groups[stem][unpaired[0]]])}, but no {quoted(other)} for "
                    f"{quoted(unpaired[0])}\n"
                    "Add that column, with NA if it is missing."
                )
        names = [*groups[stems[0]]]
        melted = {i for stem, each in groups.items() if each.keys() >= {*names} for i in each.values()}
        rest = [name for i, name in enumerate(source.header) if i not in melted]
        as_splits = headers_are_splits(wide, names, melted, options)
        if as_splits:
            _refuse_to_guess(wide, names, rest, options)
            names.sort(key=natural_sort_key)
        stacked = {
            stem: [each[name] for name in names]
            for stem, each in groups.items()
            if each.keys() >= {*names} and stem not in rest
        }
        labels = pl.Series(names)
        if as_splits and all(re.fullmatch(r"0|[1-9]\d{0,8}", name) for name in names):
            labels = labels.cast(pl.Int64)
        column = "split" if as_splits else free_name(wide, "target", "term", "variable")
        said = (
            f"a column per role and {'split' if as_splits else 'target'}, with {listed(map(quoted, names), 3)} from "
            "the headers"
        )
        return replace(wide, source=Melted(source, {column: labels}, stacked)), said

    def amended(self, options: Options, long: Input) -> Options:
        return with_header_targets(options, long)


def with_header_targets(options: Options, long: Input) -> Options:
    """Return the options with the targets from the headers added to those that the user named."""
    assert isinstance(long.source, Melted)
    column = long.source.header[len(long.source.kept)]
    if role_of(column) == "target" and options.target and column not in options.target:
        return replace(options, target=(*options.target, column))
    return options


def _refuse_to_guess(wide: Input, names: Sequence[str], rest: Sequence[str], options: Options) -> None:
    """Raise an error unless the headers are plainly the splits: they say so, or the rows are known to be targets."""
    source = wide.source
    keyed = options.target or any(
        role_of(name) == "target" or plain(name) in ("id", "uniqueid") for name in (*rest, *wide.constants)
    )
    if keyed or all(re.match(SPLIT_LABEL, name) for name in names):
        return
    first = Table([wide]).sample
    shown = [f"column_{i + 1}" if is_unnamed(name) else name for i, name in enumerate(source.header) if name in rest]
    if all(name.isdecimal() for name in names):
        worded = any(
            not (may_count_rows(name) or name.startswith("column_")) or first.holds_words(name) for name in shown[:8]
        )
        if worded or len(first) == 1:
            return
    problem = f"{source.name} is a wide table, in which {listed(map(quoted, names), 4)} could be targets or splits"
    if not (shown := [name for name in shown[: limits.JUDGED_COLUMNS] if not first.holds_results(name)]):
        raise DataError(f'{problem}\nAdd a column called "split" or "target" that says what the rows are.')
    raise DataError(
        f"{problem}. Say what its rows are, with --split or --target.",
        *(suggest("If the rows are the splits", split=[name]) for name in shown[:3]),
        *(suggest("If the rows are the targets", target=[name]) for name in shown[:3]),
    )


@lru_cache(maxsize=8)
def _grouped(header: tuple[str, ...], split_given: bool) -> tuple[Groups, list[str]] | None:
    """Return the columns grouped by their stems, and the stems of the roles that make a kind; None if there is none."""
    for stem_first in (True, False):
        groups: Groups = {}
        for i, name in enumerate(header):
            if parts := _parts(name, stem_first):
                groups.setdefault(parts[0], {}).setdefault(parts[1], i)
        by_role = {listed_role(stem): stem for stem in sorted(groups, key=lambda stem: len(groups[stem]))}
        spreads = groups.get(by_role.get("se") or by_role.get("variance") or "", {})
        rows_are_splits = split_given or "split" in map(role_of, header)
        if rows_are_splits and "estimate" not in by_role and spreads.keys() <= {*header}:  # age, age_se, bmi, bmi_se
            groups["estimate"], by_role["estimate"] = {name: header.index(name) for name in spreads}, "estimate"
        for roles in _SETS:
            stems = [by_role[role] for role in roles if role in by_role]
            shared = set.intersection(*({*groups[stem]} for stem in stems)) if len(stems) == len(roles) else set()
            if len(roles) == 1:  # y_pred_lower and y_pred_upper are bounds, not two splits of y_pred
                shared = {rest for rest in shared if listed_role(rest) not in ("lower", "upper", "se", "variance")}
            if len(shared) > 1:
                melted = {i for each in groups.values() if each.keys() >= shared for i in each.values()}
                rest = [name for i, name in enumerate(header) if i not in melted]
                if roles == ("p",) and {"se", "lower"} & {*map(hinted_role, rest)}:
                    return None
                are_paired = all(groups[stem].keys() == shared for stem in stems)
                if rows_are_splits and len(roles) > 1 and are_paired and _needs_grouping(header, rest, shared):
                    return None
                return groups, stems
    return None


def _needs_grouping(header: Sequence[str], rest: Sequence[str], targets: Collection[str]) -> bool:
    """Return whether the `rest` of the columns may be another quantity, or evidence on only some of the targets.

    Such a table is not melted here. Grouping it into quantities gives each target its own columns.
    """
    rest = [name for name in rest if role_of(name) not in ("split", "target")]
    if any(listed_role(name) in ("se", "variance") for name in rest):
        return True
    if len(targets) > _MOST_QUANTITIES or len(stems := stems_in(header)) < len(targets):
        return False
    return len(rest) > 1 or any(name in stem.roles for name in rest for stem in stems)


def _parts(name: str, stem_first: bool) -> tuple[str, str] | None:
    """Cut a name into the longest stem that has a role, and the rest."""
    if len(name) > 200 or listed_role(name):
        return None
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in _CUT.finditer(name)]
    ways = cuts[::-1] if stem_first else [(after, before) for before, after in cuts]
    return next(
        ((stem, rest) for stem, rest in ways if rest and (listed_role(stem) in _MELTED or stem.lower() in ("t", "z"))),
        None,
    )
