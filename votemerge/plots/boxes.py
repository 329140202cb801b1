"""The splits' boxes and the merged region, in two dimensions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from votemerge.jobs.merger import Merger
from votemerge.numeric.arrays import Floats
from votemerge.plots.canvas import GREY, colour, legend_below, shown, window
from votemerge.plots.subject import Subject, cells, pair_names, problem, title


def draw(figure: Any, merger: Merger, subjects: Sequence[Subject]) -> None:
    from matplotlib.collections import PolyCollection

    pairs, dims = pair_names(merger), merger.kind.split_index.dims
    assert dims is not None
    cases = [(subject, pair) for subject in subjects for pair in range(len(pairs))]
    for cell, (subject, pair) in zip(cells(figure, len(cases), 4.6, 4.4), cases, strict=True):
        axes, merged = figure.add_subplot(cell), subject.regions[pair]
        regions, _ = problem(merger, subject, pair)
        lower, upper = regions.lower[:, -1, :, 0].T, regions.upper[:, -1, :, 0].T
        real = (lower <= upper).all(axis=1)
        limits = np.array([window(lower[:, i], upper[:, i], merged.lower[:, i], merged.upper[:, i]) for i in (0, 1)])
        outlines = _corners(lower[real], upper[real], limits)
        axes.add_collection(PolyCollection(outlines, facecolor="none", edgecolor=GREY, linewidth=0.6, zorder=2))
        filled = _corners(merged.lower, merged.upper, limits)
        axes.add_collection(PolyCollection(filled, facecolor="#b3d5e8", edgecolor=colour(0), linewidth=0.8))
        points = merged.lower[(merged.lower == merged.upper).all(axis=1)]
        axes.plot(points[:, 0], points[:, 1], "o", color=colour(0))
        remark = (
            " (empty)" if not len(merged.target) else " (unbounded)" * bool(np.isinf(merged.upper - merged.lower).any())
        )
        axes.set(title=title(subject.name, pairs[pair]) + remark, xlim=limits[0], ylim=limits[1])
        axes.set(xlabel=shown(str(dims.values[0])), ylabel=shown(str(dims.values[1])))
    splits = ("splits, narrowest level", {"color": GREY, "linewidth": 0.8})
    legend_below(figure, [splits, ("merged region", {"color": "#b3d5e8", "linewidth": 7})])


def _corners(lower: Floats, upper: Floats, limits: Floats) -> Any:
    """An unbounded side is drawn outside the picture."""
    beyond = limits + np.diff(limits) * [-1, 1]
    (x0, y0), (x1, y1) = (np.clip(ends, *beyond.T).T for ends in (lower, upper))
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]).transpose(2, 0, 1)
