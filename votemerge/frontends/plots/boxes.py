"""The view `boxes`: the splits' boxes and the merged region, in two dimensions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from votemerge.frontends.plots.axis import set_up_axis, value_label
from votemerge.frontends.plots.canvas import GREY, colour, legend_below, shortened
from votemerge.frontends.plots.panels import DrawnTarget, pair_names, panel_grid, panel_title, split_regions
from votemerge.running.jobs.merger import Merger
from votemerge.stats.arrays import Floats
from votemerge.stats.vote.regions import Pieces

_FILL = "#b3d5e8"


def draw(figure: Any, merger: Merger, targets: Sequence[DrawnTarget]) -> None:
    """Draw a panel for each target, method and alpha. Each split's box is drawn at the rule's narrowest level."""
    from matplotlib.collections import PolyCollection

    kind, pairs = merger.kind, pair_names(merger)
    assert kind.split_index.dims is not None
    x_label, y_label = (value_label(kind, shortened(str(name))) for name in kind.split_index.dims.values)
    cases = [(target, pair) for target in targets for pair in range(len(pairs))]
    for place, (target, pair) in zip(panel_grid(figure, len(cases), 4.6, 4.4), cases, strict=True):
        axes, merged = figure.add_subplot(place), target.regions[pair]
        regions, _ = split_regions(merger, target, pair)
        lower, upper = regions.lower[:, -1, :, 0].T, regions.upper[:, -1, :, 0].T
        ends = np.vstack([lower, upper, merged.lower, merged.upper])
        limits = np.array([set_up_axis(axes, kind, ends[:, 0]), set_up_axis(axes, kind, ends[:, 1], vertical=True)])
        not_empty = (lower <= upper).all(axis=1)
        outlines = list(_corners(lower[not_empty], upper[not_empty], limits))
        axes.add_collection(PolyCollection(outlines, facecolor="none", edgecolor=GREY, linewidth=0.6), autolim=False)
        _draw_merged(axes, merged, limits)
        title = panel_title(target.name, pairs[pair])
        if not len(merged.target):
            title += " (empty)"
        elif np.isinf(merged.upper - merged.lower).any():
            title += " (unbounded)"
        axes.set(title=title, xlabel=x_label, ylabel=y_label)
    splits = {"color": GREY, "linewidth": 0.8}
    legend_below(figure, {"each split's box": splits, "merged region": {"color": _FILL, "linewidth": 7}})


def _draw_merged(axes: Any, merged: Pieces, limits: Floats) -> None:
    """Draw the pieces as one shape: first all their edges, and then the fill, which hides the edges that are inside."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    shape = Path.make_compound_path_from_polys(_corners(merged.lower, merged.upper, limits))
    axes.add_artist(PathPatch(shape, facecolor="none", edgecolor=colour(0), linewidth=2.6, zorder=2))
    axes.add_artist(PathPatch(shape, facecolor=_FILL, edgecolor=_FILL, linewidth=0.3, zorder=2))
    points = merged.lower[(merged.lower == merged.upper).all(axis=1)]
    axes.plot(points[:, 0], points[:, 1], "o", color=colour(0))


def _corners(lower: Floats, upper: Floats, limits: Floats) -> Floats:
    """Return the corners of (boxes, 2) ends, as (boxes, 4, 2). An unbounded side is put just outside the picture."""
    start, stop = limits.T
    reach = stop - start
    start = np.where(start > 0, np.maximum(start - reach, start / 2), start - reach)  # a log axis cannot show 0
    (x0, y0), (x1, y1) = (np.clip(ends, start, stop + reach).T for ends in (lower, upper))
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]).transpose(2, 0, 1)
