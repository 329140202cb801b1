"""Many targets' regions, a row each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from votemerge.jobs.extra_columns import median_centres
from votemerge.jobs.merger import Merger
from votemerge.numeric.links import LOG
from votemerge.plots.canvas import GREY, colour, draw_region, legend_below, marker, window
from votemerge.plots.subject import Subject, pair_names


def draw(figure: Any, merger: Merger, subjects: Sequence[Subject]) -> None:
    pairs = pair_names(merger)
    figure.set_size_inches(7, min(1.4 + len(subjects) * (0.14 + 0.11 * len(pairs)), 100))
    axes = figure.add_subplot()
    scale = merger.kind.scale
    estimates = [median_centres(merger.kind, subject.block)[0] for subject in subjects]
    ends = [*estimates, *(ends for subject in subjects for ends in subject.ends())]
    limits = window(*ends)
    if scale == LOG:
        low, high = window(*map(LOG.forward, ends))
        limits = float(np.exp(max(low, -700))), float(np.exp(min(high, 700)))
        _log_axis(axes, high - low)
    for row, subject in enumerate(subjects):
        if row % 2:
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
        for pair, pieces in enumerate(subject.regions):
            y = row + 0.8 * (pair + 0.5) / len(pairs) - 0.4
            draw_region(axes, pieces.lower[:, 0], pieces.upper[:, 0], y, limits, pair)
            axes.plot(estimates[row], y, "|", color="black", markersize=8, markeredgewidth=1.4, zorder=3)
    axes.axvline(scale.null, color=GREY, linewidth=0.8, zorder=1)
    axes.set(xlim=limits, ylim=(len(subjects) - 0.5, -0.5), xlabel="ratio" if scale == LOG else "value")
    axes.set_yticks(range(len(subjects)), [subject.name for subject in subjects], parse_math=False)
    regions = [(name, {"color": colour(i), "marker": marker(i), "markersize": 4}) for i, name in enumerate(pairs)]
    legend_below(figure, [*regions, ("median estimate", {"color": "black", "marker": "|", "linestyle": "none"})])


def _log_axis(axes: Any, span: float) -> None:
    """With plain numbers, and enough of them however short the axis is."""
    from matplotlib import ticker

    axes.set_xscale("log")
    locator = ticker.MaxNLocator(7) if span < 2 else ticker.LogLocator(subs=(1, 2, 5) if span < 8 else (1,))
    axes.xaxis.set(
        major_locator=locator, major_formatter=ticker.StrMethodFormatter("{x:g}"), minor_locator=ticker.NullLocator()
    )
