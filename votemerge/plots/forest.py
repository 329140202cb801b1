"""Many targets' regions, a row each."""

from collections.abc import Sequence
from typing import Any

from votemerge.jobs.merger import Merger
from votemerge.plots.canvas import GREY, colour, draw_region, legend_below, marker, window
from votemerge.plots.subject import Subject, pair_names


def draw(figure: Any, merger: Merger, subjects: Sequence[Subject]) -> None:
    pairs = pair_names(merger)
    figure.set_size_inches(7, min(1.4 + len(subjects) * (0.14 + 0.11 * len(pairs)), 100))
    axes = figure.add_subplot()
    limits = window(*(ends for subject in subjects for ends in subject.ends()))
    for row, subject in enumerate(subjects):
        if row % 2:
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
        for pair, pieces in enumerate(subject.regions):
            y = row + 0.8 * (pair + 0.5) / len(pairs) - 0.4
            draw_region(axes, pieces.lower[:, 0], pieces.upper[:, 0], y, limits, pair)
    axes.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    axes.set(xlim=limits, ylim=(len(subjects) - 0.5, -0.5), xlabel="value")
    axes.set_yticks(range(len(subjects)), [subject.name for subject in subjects])
    legend_below(
        figure, [(name, {"color": colour(i), "marker": marker(i), "markersize": 4}) for i, name in enumerate(pairs)]
    )
