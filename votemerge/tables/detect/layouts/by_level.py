"""A column per end and level, and perhaps per model: `Lo 80, Hi 80, Lo 95, Hi 95`; `AutoETS-lo-95`; `sales_q0.025`.

Models are splits, unless the table has others.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.tables.detect.columns.header_levels import Bound, alpha_between, bound_in, pairs_of, series_quantile_in
from votemerge.tables.detect.columns.names import listed_role, plain, role_of, words
from votemerge.tables.detect.layouts.by_role import with_header_targets
from votemerge.tables.detect.layouts.layout import Layout, free_name, headers_are_splits
from votemerge.tables.detect.layouts.melting import Melted
from votemerge.tables.files.listing import natural_sort_key
from votemerge.tables.files.source import Input, Source

_MOST_ALPHA = Fraction(1, 5)  # quantiles that lie closer together, such as quartiles, describe a sample


class _Interval(NamedTuple):
    model: str
    alpha: Fraction
    lower: int
    upper: int
    centre: int | None  # the model's own point forecast


class ByLevel(Layout):
    """A column per end and level, and perhaps per model."""

    def numbers(self, header: Sequence[str], options: Options) -> list[int] | None:
        intervals = _intervals(header, options) if options.scores is None else []
        return [i for each in intervals for i in (each.lower, each.upper)] or None

    def reshape(self, wide: Input, options: Options) -> tuple[Input, str]:
        source, every = wide.source, _intervals(wide.source.header, options)
        wanted = [each for each in every if not each.model] or every  # plain bounds are not one model among others
        intervals = [each for each in wanted if options.input_alpha in (None, each.alpha)]
        if not intervals:
            stated = listed(dict.fromkeys(f"{float(100 - 100 * each.alpha):g}%" for each in wanted))
            raise DataError(
                f"{source.name}: the headers state {stated} intervals, and none at --input-alpha\nLeave the flag out."
            )
        _refuse_lone_ends(source, every, options)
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
        if others := dict.fromkeys(each.model for each in every if each.model and not any(models)):
            said += f", leaving out the bounds of {listed(map(quoted, others), 3)}"
        labels["alpha"] = pl.Series([float(each.alpha) for each in intervals])
        stacked = {"lower": [each.lower for each in intervals], "upper": [each.upper for each in intervals]}
        if len(centres := [each.centre for each in intervals if each.centre is not None]) == len(intervals):
            stacked["estimate"] = centres
        return replace(wide, source=Melted(source, labels, stacked, dropped)), said

    def amended(self, options: Options, long: Input) -> Options:
        return replace(with_header_targets(options, long), input_alpha=None)


def _refuse_lone_ends(source: Source, intervals: Sequence[_Interval], options: Options) -> None:
    """Raise an error if a model has only one end at the others' level, and so would be left out."""
    models = {"", *(each.model for each in intervals)}
    read = bound_in if bound_in(source.header[intervals[0].lower]) else series_quantile_in
    ends = (source.header[i] for each in intervals if each.model for i in (each.lower, each.upper))
    shares = {bound.share for name in ends if (bound := read(name))}
    for name in source.header:
        bound = read(name)
        if bound and bound.stem not in models and bound.share in shares and name not in options.ignore:
            raise DataError(
                f"{source.name} has {quoted(name)}, but not the other end of that interval\nAdd that column.",
                suggest("To leave it out", ignore=[name]),
            )


def _intervals(header: Sequence[str], options: Options) -> list[_Interval]:
    """Return the intervals that are to be melted, by model and the widest first, or none if this is not the layout."""
    ignored = {*map(plain, options.ignore)}
    positions = {name: i for i, name in enumerate(header) if plain(name) not in ignored}
    if bounds := {name: bound for name in positions if (bound := bound_in(name))}:
        intervals = _paired(bounds, positions)
        return intervals if len(intervals) > 1 else []
    # Quantiles with a name before them may describe anything, so they count only where nothing else could be merged.
    bounds = {name: bound for name in positions if (bound := series_quantile_in(name))}
    roles = {listed_role(word) for name in positions for word in re.findall(r"[^\W\d_]+", name)} if bounds else set()
    if roles & {"se", "variance", "statistic", "p", "lower", "upper", "label"} or any(
        role_of(word) == "estimate" for bound in bounds.values() for word in words(bound.stem)
    ):  # the coefficients of quantile regressions bound nothing
        return []
    intervals = _paired(bounds, positions)
    return intervals if any(each.alpha <= _MOST_ALPHA for each in intervals) else []


def _paired(bounds: Mapping[str, Bound], positions: Mapping[str, int]) -> list[_Interval]:
    """Return the pairs of ends, or none unless every pair has one model and states its level."""
    lowers, uppers = ([name for name, bound in bounds.items() if bound.end == end] for end in ("lower", "upper"))
    medians = {bound.stem: name for name, bound in bounds.items() if bound.end == "estimate"}
    found = []
    for lower, upper in pairs_of(lowers, uppers, bounds.get):
        model, alpha = bounds[lower].stem, alpha_between(bounds[lower], bounds[upper])
        if alpha is None or model != bounds[upper].stem:
            return []
        centre = positions.get(medians.get(model, model)) if model else None
        found.append(_Interval(model, alpha, positions[lower], positions[upper], centre))
    return sorted(found, key=lambda each: (natural_sort_key(each.model), each.alpha))
