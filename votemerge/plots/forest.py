"""The view `forest`: the merged regions of many targets, one to a row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from votemerge.jobs.extra_columns import median_centres
from votemerge.jobs.merger import Merger
from votemerge.plots.axis import null_value, set_up_axis, value_label
from votemerge.plots.canvas import colour, draw_region, legend_below, marker
from votemerge.plots.panels import DrawnTarget, pair_names

_MEDIAN = {"color": "black", "marker": "|", "linestyle": "none", "markersize": 8, "markeredgewidth": 1.4}


def draw(figure: Any, merger: Merger, targets: Sequence[DrawnTarget]) -> None:
    """Draw a row for each target, with a bar for each method and alpha and a mark at the median of the splits."""
    kind, pairs = merger.kind, pair_names(merger)
    figure.set_size_inches(7, min(1.4 + len(targets) * (0.14 + 0.11 * len(pairs)), 100))
    axes = figure.add_subplot()
    medians = np.array([median_centres(kind, each.block)[0, 0] if kind.has_centres else np.nan for each in targets])
    limits = set_up_axis(axes, kind, medians, *(ends for target in targets for ends in target.ends()))
    for row, target in enumerate(targets):
        if row % 2:
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
        for pair, pieces in enumerate(target.regions):
            y = row + 0.8 * (pair + 0.5) / len(pairs) - 0.4
            draw_region(axes, pieces.lower[:, 0], pieces.upper[:, 0], y, limits, pair)
            axes.plot(medians[row], y, zorder=3, **_MEDIAN)
    axes.set(ylim=(len(targets) - 0.5, -0.5), xlabel=value_label(kind))
    axes.set_yticks(range(len(targets)), [target.name for target in targets], parse_math=False)
    bar: dict[str, Any] = {"markersize": 4, "linestyle": "none" if kind.split_index.labels else "-"}
    entries = {name: bar | {"color": colour(i), "marker": marker(i)} for i, name in enumerate(pairs)}
    if kind.has_centres:
        entries["median of the splits" if null_value(kind) is None else "median estimate"] = _MEDIAN
    legend_below(figure, entries)
