"""A column per end and level, and perhaps per model: `Lo 80, Hi 80, Lo 95, Hi 95`; `AutoETS-lo-95`.

Models are splits.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.options.definitions import Options
from votemerge.tables.detect.columns.header_levels import bound_in, pairs_of, stated_alpha
from votemerge.tables.detect.layouts.by_role import with_header_targets
from votemerge.tables.detect.layouts.layout import Layout, free_name, headers_are_splits
from votemerge.tables.detect.layouts.melting import Melted
from votemerge.tables.files.listing import natural_sort_key
from votemerge.tables.files.source import Input


class _Interval(NamedTuple):
    model: str
    alpha: Fraction
    lower: int
    upper: int


class ByLevel(Layout):
    """A column per end and level, and perhaps per model."""

    def numbers(self, header: Sequence[str], options: Options) -> list[int] | None:
        intervals = _intervals(header) if options.scores is None else []
        return [i for each in intervals for i in (each.lower, each.upper)] if len(intervals) > 1 else None

    def reshape(self, wide: Input, options: Options) -> tuple[Input, str]:
        source, every = wide.source, _intervals(wide.source.header)
        intervals = [each for each in every if options.input_alpha in (None, each.alpha)]
        if not intervals:
            stated = listed(dict.fromkeys(f"{float(100 - 100 * each.alpha):g}%" for each in every))
            raise DataError(
                f"{source.name}: the headers state {stated} intervals, and none at --input-alpha\nLeave the flag out."
            )
        models = [each.model for each in intervals]
        labels, said = {}, "a column per end and level"
        dropped = [i for each in every for i in (each.lower, each.upper)]
        as_splits = any(models) and headers_are_splits(wide, models, dropped, options)
        if as_splits or len({*models}) > 1:
            column = "split" if as_splits else free_name(wide, "target", "term", "variable")
            labels[column] = pl.Series(models)
            said += (
                f", with {listed(map(quoted, dict.fromkeys(models)), 3)} as "
                f"{'splits' if column == 'split' else 'targets'}"
            )
        labels["alpha"] = pl.Series([float(each.alpha) for each in intervals])
        stacked = {"lower": [each.lower for each in intervals], "upper": [each.upper for each in intervals]}
        if {*models} <= {*source.header} - {""}:  # each model's own point forecast
            stacked["estimate"] = [source.header.index(model) for model in models]
        return replace(wide, source=Melted(source, labels, stacked, dropped)), said

    def amended(self, options: Options, long: Input) -> Options:
        return replace(with_header_targets(options, long), input_alpha=None)


def _intervals(header: Sequence[str]) -> list[_Interval]:
    """Return the pairs of ends by model, the widest first. Return none unless every pair states its level."""
    bounds = {name: bound for name in header if (bound := bound_in(name))}
    position = {name: i for i, name in enumerate(header)}
    found = []
    for lower, upper in pairs_of(*([name for name in bounds if bounds[name].end == end] for end in ("lower", "upper"))):
        if (alpha := stated_alpha(lower, upper)) is None:
            return []
        found.append(_Interval(bounds[lower].stem, alpha, position[lower], position[upper]))
    return sorted(found, key=lambda each: (natural_sort_key(each.model), each.alpha))
