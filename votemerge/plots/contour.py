"""The splits' p-values in grey, the merged ones, and the line at α."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from votemerge.jobs.contour_values import MARGIN, contour_values
from votemerge.jobs.merger import Merger
from votemerge.plots.canvas import GREY, colour, dash, draw_region, legend_below, window
from votemerge.plots.subject import Subject, cells

_CURVE_POINTS = 601
_MOST_CURVES = 200


def draw(figure: Any, merger: Merger, subjects: Sequence[Subject]) -> None:
    request, link = merger.request, merger.kind.link
    for cell, subject in zip(cells(figure, len(subjects), 5.6, 3.8), subjects, strict=True):
        axes, block = figure.add_subplot(cell), subject.block
        limits = window(link.back(merger.kind.span(block).points(2, MARGIN - 0.5)), *subject.ends())
        theta = np.linspace(*limits, _CURVE_POINTS)[:, None]
        splits = merger.kind.divided_pvalues(block, link.forward(np.clip(theta, link.least, link.most))[None, :, None])[
            :, :_MOST_CURVES, 0
        ]
        if block.width:
            axes.plot(theta, splits, color=GREY, linewidth=0.5, alpha=0.6)
        for i, values in enumerate(contour_values(merger, block, np.zeros(len(theta), dtype=int), theta)):
            axes.plot(theta, values, color=colour(i), linestyle=dash(i), linewidth=1.8)
        working = {float(request.working_alpha(m, alpha, block.n_splits(m))) for m, alpha in request.pairs}
        for alpha in sorted(working):
            axes.axhline(alpha, color="black", linewidth=0.8, linestyle=dash(1))
            axes.annotate(
                f"α{'′' * bool(request.calibration)} = {alpha:g}",
                (limits[0], alpha),
                (3, 2),
                textcoords="offset points",
                fontsize=8,
            )
        for pair, pieces in enumerate(subject.regions):
            draw_region(
                axes, pieces.lower[:, 0], pieces.upper[:, 0], -0.06 * (pair + 1), limits, pair // len(request.alphas)
            )
        axes.set(title=subject.name, xlim=limits, ylim=(-0.06 * (len(subject.regions) + 1), 1.03), xlabel="value")
        axes.set(ylabel="normalized p-value" if merger.normalize else "p-value", yticks=np.linspace(0, 1, 6))
    merged = [(m.label, {"color": colour(i), "linestyle": dash(i)}) for i, m in enumerate(request.methods)]
    legend_below(figure, [("splits", {"color": GREY, "linewidth": 0.8}), *merged])
