"""The view `contour`: the splits' p-values in grey, the merged p-values, and the line at α."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from votemerge.frontends.plots.axis import set_up_axis, value_label
from votemerge.frontends.plots.canvas import GREY, colour, dash, draw_region, legend_below
from votemerge.frontends.plots.panels import DrawnTarget, pair_names, panel_grid
from votemerge.running.jobs.contour_values import MARGIN, contour_values
from votemerge.running.jobs.merger import Merger

_CURVE_POINTS = 601
_MOST_CURVES = 200
_CURVES, _ROW = 3.4, 0.2  # the height in inches of the curves with their labels, and of each region's row below them
_LINE = 0.05  # the height of a line of text, as a share of that of the curves


def draw(figure: Any, merger: Merger, targets: Sequence[DrawnTarget]) -> None:
    """Draw a panel for each target, with a curve for each method and the merged regions beneath the curves."""
    heights = [_CURVES, _ROW * (len(merger.request.pairs) + 1)]
    for place, target in zip(panel_grid(figure, len(targets), 7, sum(heights) + 0.4), targets, strict=True):
        curves, bars = place.subgridspec(2, 1, height_ratios=heights, hspace=0).subplots()
        _draw_panel(curves, bars, merger, target)
    merged = {m.label: {"color": colour(i), "linestyle": dash(i)} for i, m in enumerate(merger.request.methods)}
    legend_below(figure, {"each split": {"color": GREY, "linewidth": 0.8}} | merged)


def _draw_panel(axes: Any, below: Any, merger: Merger, target: DrawnTarget) -> None:
    kind, request, block, link = merger.kind, merger.request, target.block, merger.kind.link
    for each in (axes, below):
        limits = set_up_axis(each, kind, link.back(kind.span(block).points(2, MARGIN - 0.5)), *target.ends())
    spaced = np.geomspace if axes.get_xscale() == "log" else np.linspace
    theta = np.clip(spaced(*limits, _CURVE_POINTS), link.least, link.most)[:, None]
    if block.width:
        of_splits = kind.divided_pvalues(block, link.forward(theta)[None, :, None])
        axes.plot(theta, of_splits[:, :_MOST_CURVES, 0], color=GREY, linewidth=0.5, alpha=0.6)
    for i, values in enumerate(contour_values(merger, block, np.zeros(len(theta), dtype=int), theta)):
        axes.plot(theta, values, color=colour(i), linestyle=dash(i), linewidth=1.8)
    alphas = {float(request.working_alpha(m, alpha, block.n_splits(m))) for m, alpha in request.pairs} - {0}
    _set_up_pvalue_axis(axes, sorted(alphas), "α′" if request.calibration else "α")
    axes.set(title=target.name, ylabel="normalized p-value" if merger.normalize else "p-value")
    axes.tick_params(labelbottom=False)
    for pair, pieces in enumerate(target.regions):
        draw_region(below, pieces.lower[:, 0], pieces.upper[:, 0], pair, limits, pair // len(request.alphas))
    below.set_yticks(range(len(target.regions)), pair_names(merger))
    below.set(xlabel=value_label(kind, target.name), ylim=(len(target.regions) - 0.3, -0.7))


def _set_up_pvalue_axis(axes: Any, alphas: list[float], symbol: str) -> None:
    """Make the y axis logarithmic, down to a hundredth of the least of the rising `alphas`, with a line at each.

    Lines that are too close for a label each share one.
    """
    decades = 2 - np.floor(np.log10(min(alphas, default=0.05)))
    axes.set_ylim(10**-decades, 10 ** (0.03 * decades))
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="y", which="minor", left=False)
    groups: list[list[float]] = []
    for alpha in alphas:
        axes.axhline(alpha, color="black", linewidth=0.8, linestyle=dash(1))
        if groups and np.log10(alpha / groups[-1][0]) < _LINE * decades:
            groups[-1].append(alpha)
        else:
            groups.append([alpha])
    where = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points", "va": "center"}
    for group in groups:
        axes.annotate(f"{symbol} = {', '.join(f'{alpha:.3g}' for alpha in group)}", (1, group[0]), (3, 0), **where)
