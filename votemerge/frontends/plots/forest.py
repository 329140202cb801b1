"""The view `forest`: the merged regions of many targets, one to a row, with their numbers beside them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from votemerge.frontends.plots.axis import set_up_axis, value_label
from votemerge.frontends.plots.canvas import colour, draw_region, legend_below, marker
from votemerge.frontends.plots.panels import DrawnTarget, pair_names, region_name
from votemerge.messages.rounding import estimate_text, region_text
from votemerge.running.jobs.extra_columns import median_centres
from votemerge.running.jobs.merger import Merger
from votemerge.stats.arrays import Floats
from votemerge.tables.kinds.kind import Kind

_MEDIAN = {"color": "black", "marker": "|", "linestyle": "none", "markersize": 8, "markeredgewidth": 1.4}
_PAGE = 8  # inches; rows move closer together rather than take more
_MOST_PIECES = 2  # that are written out; of more, the outer ends are given
_POINTS_PER_CHARACTER, _GAP = 5.8, 12  # in points, for the columns of numbers


def draw(figure: Any, merger: Merger, targets: Sequence[DrawnTarget]) -> None:
    """Draw a row for each target, with a bar for each method and alpha and a mark at the median of the splits."""
    kind, pairs = merger.kind, pair_names(merger)
    roomy, tight = (len(targets) * inches for inches in (0.08 + 0.17 * len(pairs), 0.15 * len(pairs)))
    figure.set_size_inches(7, 1.4 + min(roomy, max(tight, _PAGE), 100))
    axes = figure.add_subplot()
    medians = np.array([median_centres(kind, each.block)[0, 0] if kind.has_centres else np.nan for each in targets])
    limits = set_up_axis(axes, kind, medians, *(ends for target in targets for ends in target.ends()))
    for row, target in enumerate(targets):
        if row % 2:
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
        for pair, pieces in enumerate(target.regions):
            y = _height(row, pair, len(pairs))
            draw_region(axes, pieces.lower[:, 0], pieces.upper[:, 0], y, limits, pair)
            axes.plot(medians[row], y, zorder=3, **_MEDIAN)
    axes.set(ylim=(len(targets) - 0.5, -0.5), xlabel=value_label(kind))
    axes.set_yticks(range(len(targets)), [target.name for target in targets], parse_math=False)
    bar: dict[str, Any] = {"markersize": 4, "linestyle": "none" if kind.split_index.labels else "-"}
    entries = {name: bar | {"color": colour(i), "marker": marker(i)} for i, name in enumerate(pairs)}
    if kind.has_centres:
        entries[f"median {_centre_name(kind)}"] = _MEDIAN
    legend_below(figure, entries)
    if not kind.split_index.labels:
        _write_numbers(figure, axes, merger, targets, medians)


def _centre_name(kind: Kind) -> str:
    return kind.centre_name if kind.estimate_name is None else "estimate"


def _height(row: int, pair: int, n_pairs: int) -> float:
    return row + 0.8 * (pair + 0.5) / n_pairs - 0.4


def _write_numbers(figure: Any, axes: Any, merger: Merger, targets: Sequence[DrawnTarget], medians: Floats) -> None:
    """Write a column of estimates and a column of regions to the right of the axes, and widen the figure for them."""
    alphas, n_pairs = merger.request.alphas, len(merger.request.pairs)
    headers = (
        _centre_name(merger.kind),
        region_name(merger, alphas[0]) if len(alphas) == 1 else "interval",
    )
    estimates: list[tuple[float, str, str]] = []  # each cell's height, text and colour
    regions = []
    for row, target in enumerate(targets):
        by_pair = [[*zip(each.lower[:, 0].tolist(), each.upper[:, 0].tolist(), strict=True)] for each in target.regions]
        if not np.isnan(medians[row]):
            estimates.append((row, estimate_text(medians[row], by_pair[0]), "black"))
        for pair, pieces in enumerate(by_pair):
            text = region_text(pieces)
            if len(pieces) > _MOST_PIECES:
                text = f"{len(pieces)} pieces in {region_text([(pieces[0][0], pieces[-1][1])])}"
            regions.append((_height(row, pair, n_pairs), text, colour(pair) if n_pairs > 1 else "black"))
    right = 0.0
    for header, cells in zip(headers, (estimates, regions), strict=True):
        right += _GAP + _POINTS_PER_CHARACTER * max([len(header), *(len(text) for _, text, _ in cells)])
        where = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points", "ha": "right"}
        axes.annotate(header, (1, -0.5), (right, 2), va="bottom", fontweight="bold", **where)
        for y, text, shade in cells:
            axes.annotate(text.replace("-", "−"), (1, y), (right, 0), va="center", color=shade, **where)
    figure.set_figwidth(5.5 + right / 72)
