"""The view `contour`: the splits' p-values in grey, the merged p-values, and the line at α."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from votemerge.frontends.plots.axis import set_up_axis, value_label
from votemerge.frontends.plots.canvas import GREY, colour, dash, draw_region, legend_below
from votemerge.frontends.plots.panels import DrawnTarget, panel_grid
from votemerge.running.jobs.contour_values import MARGIN, contour_values
from votemerge.running.jobs.merger import Merger

_CURVE_POINTS = 601
_MOST_CURVES = 200
_ROW = 0.06  # the height of each merged region's row, below the curves


def draw(figure: Any, merger: Merger, targets: Sequence[DrawnTarget]) -> None:
    """Draw a panel for each target, with a curve for each method and the merged regions beneath the curves."""
    for place, target in zip(panel_grid(figure, len(targets), 5.8, 3.8), targets, strict=True):
        _draw_panel(figure.add_subplot(place), merger, target)
    merged = {m.label: {"color": colour(i), "linestyle": dash(i)} for i, m in enumerate(merger.request.methods)}
    legend_below(figure, {"each split": {"color": GREY, "linewidth": 0.8}} | merged)


def _draw_panel(axes: Any, merger: Merger, target: DrawnTarget) -> None:
    kind, request, block, link = merger.kind, merger.request, target.block, merger.kind.link
    limits = set_up_axis(axes, kind, link.back(kind.span(block).points(2, MARGIN - 0.5)), *target.ends())
    spaced = np.geomspace if axes.get_xscale() == "log" else np.linspace
    theta = np.clip(spaced(*limits, _CURVE_POINTS), link.least, link.most)[:, None]
    if block.width:
        of_splits = kind.divided_pvalues(block, link.forward(theta)[None, :, None])
        axes.plot(theta, of_splits[:, :_MOST_CURVES, 0], color=GREY, linewidth=0.5, alpha=0.6)
    for i, values in enumerate(contour_values(merger, block, np.zeros(len(theta), dtype=int), theta)):
        axes.plot(theta, values, color=colour(i), linestyle=dash(i), linewidth=1.8)
    symbol = "α′" if request.calibration else "α"
    for alpha in {float(request.working_alpha(m, alpha, block.n_splits(m))) for m, alpha in request.pairs}:
        axes.axhline(alpha, color="black", linewidth=0.8, linestyle=dash(1))
        axes.annotate(f"{symbol} = {alpha:.3g}", (limits[1], alpha), (0, 2), textcoords="offset points", ha="right")
    for pair, pieces in enumerate(target.regions):
        style = pair // len(request.alphas)
        draw_region(axes, pieces.lower[:, 0], pieces.upper[:, 0], -_ROW * (pair + 1), limits, style)
    n_rows, ticks = len(target.regions), np.linspace(0, 1, 6)
    axes.set_yticks([-_ROW * (n_rows + 1) / 2, *ticks], ["merged", *(f"{tick:g}" for tick in ticks)])
    axes.set(title=target.name, xlabel=value_label(kind, target.name), ylim=(-_ROW * (n_rows + 1), 1.03))
    axes.set_ylabel("normalized p-value" if merger.normalize else "p-value")
