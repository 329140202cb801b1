"""The four views of `plot`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from votemerge.arrays import Floats
from votemerge.pipeline.merging import Merger
from votemerge.pipeline.pvalues import MARGIN, contour_values
from votemerge.splits.block import Block
from votemerge.study.canvas import GREY, colour, dash, draw_region, legend_below, marker, shown, window
from votemerge.vote.regions import Parts, Pieces, Regions
from votemerge.vote.tally import Tally

_CURVE_POINTS = 601
_MOST_CURVES = 200
_MOST_LAYERS = 9


@dataclass(frozen=True)
class Subject:
    """One target: its name, a block that holds it alone, and its region for each method and alpha."""

    name: str
    block: Block
    regions: list[Pieces]

    def ends(self) -> list[Floats]:
        return [ends for pieces in self.regions for ends in (pieces.lower, pieces.upper)]


def votes(figure: Any, merger: Merger, subjects: Sequence[Subject]) -> None:
    """Top to bottom: the splits' intervals, the votes that they add up to, the merged region."""
    pairs = _pair_names(merger)
    cases = [(subject, pair) for subject in subjects for pair in range(len(pairs))]
    for cell, (subject, pair) in zip(_cells(figure, len(cases), 5.6, 5.2), cases, strict=True):
        above, middle, below = cell.subgridspec(3, 1, height_ratios=(5, 4, 0.7)).subplots(sharex=True)
        regions, tally = _ballot(merger, subject, pair)
        parts = Parts.of(regions.lower[0], regions.upper[0], regions.lower[0] <= regions.upper[0])
        parts = parts if regions.extra is None else Parts.join([parts, regions.extra])
        merged = subject.regions[pair]
        limits = window(parts.lower, parts.upper, merged.lower, merged.upper)
        _draw_layers(above, middle, parts, tally, subject.block, limits, levels_known=not merger.normalize)
        for axes in (above, middle):
            for start, stop in zip(
                np.clip(merged.lower[:, 0], *limits), np.clip(merged.upper[:, 0], *limits), strict=True
            ):
                axes.axvspan(start, stop, color=colour(1), alpha=0.12, linewidth=0, zorder=0)
        draw_region(below, merged.lower[:, 0], merged.upper[:, 0], 0, limits, style=1)
        above.set(title=_title(subject.name, pairs[pair]), ylabel="split")
        below.set(xlim=limits, ylim=(-1, 1), xlabel="value")
        below.set_yticks([0], ["merged"])


def _draw_layers(
    above: Any, middle: Any, parts: Parts, tally: Tally, block: Block, limits: tuple[float, float], levels_known: bool
) -> None:
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    rule, roster = tally.rule, block.batch.roster
    layers = np.unique(np.linspace(0, len(rule.levels) - 1, _MOST_LAYERS).round().astype(int))
    split = np.broadcast_to(block.split, block.cells.shape)[:, 0]
    thickest = min(6.0, 90 / max(len(split), 1))
    abstaining = int(tally.shares.total.max()) - block.width if tally.shares.weight is None else 0
    plain = all(check.is_count for check in tally.checks)
    for i, layer in enumerate(layers.tolist()):
        own = parts.pick(parts.layer == layer)
        depth = (i + 1) / len(layers)
        shade = colormaps["Blues"](0.3 + 0.65 * depth)
        lower, upper = np.clip(own.lower, *limits), np.clip(own.upper, *limits)
        above.hlines(own.slot, lower, upper, color=shade, linewidth=thickest * (0.25 + 0.75 * depth))
        cuts = np.unique(np.concatenate([lower, upper, limits]))
        inside = (lower[:, None] <= cuts[:-1]) & (upper[:, None] >= cuts[1:])
        by_split = np.zeros((block.width, len(cuts) - 1), dtype=bool)
        np.logical_or.at(by_split, own.slot, inside)
        label = f"level {float(rule.levels[layer]):.2g}" if levels_known else f"layer {layer + 1}"
        if plain:
            needed = block.width + abstaining - int(tally.checks[layer].rank[0]) + 1
            middle.axhline(needed, color=shade, linewidth=0.8, linestyle=dash(1))
            label += f", needs {needed}"
        middle.stairs(by_split.sum(axis=0) + abstaining, cuts, baseline=None, color=shade, linewidth=1.4, label=label)
    ticks = range(0, len(split), max(1, len(split) // 10))
    above.set_yticks(ticks, [shown(roster.split_id(int(split[slot]))) for slot in ticks])
    above.set_ylim(max(len(split), 1) - 0.3, -0.7)
    middle.set(ylabel="votes", ylim=(-0.3, (block.width + abstaining) * 1.06 + 0.3))
    middle.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    middle.legend(fontsize=7, loc="lower center", frameon=True, edgecolor="none", framealpha=0.85)


def contour(figure: Any, merger: Merger, subjects: Sequence[Subject]) -> None:
    request = merger.request
    for cell, subject in zip(_cells(figure, len(subjects), 5.6, 3.8), subjects, strict=True):
        axes, block = figure.add_subplot(cell), subject.block
        limits = window(merger.kind.span(block).points(2, MARGIN - 0.5), *subject.ends())
        theta = np.linspace(*limits, _CURVE_POINTS)[:, None]
        splits = merger.kind.pvalues(block, theta[None, :, None])[:, :_MOST_CURVES, 0]
        if block.width:
            axes.plot(theta, splits, color=GREY, linewidth=0.5, alpha=0.6)
        for i, values in enumerate(contour_values(merger, block, np.zeros(len(theta), dtype=int), theta)):
            axes.plot(theta, values, color=colour(i), linestyle=dash(i), linewidth=1.8)
        for alpha in map(float, request.alphas):
            axes.axhline(alpha, color="black", linewidth=0.8, linestyle=dash(1))
            axes.annotate(f"α = {alpha:g}", (limits[0], alpha), (3, 2), textcoords="offset points", fontsize=8)
        for pair, pieces in enumerate(subject.regions):
            draw_region(
                axes, pieces.lower[:, 0], pieces.upper[:, 0], -0.06 * (pair + 1), limits, pair // len(request.alphas)
            )
        axes.set(title=subject.name, xlim=limits, ylim=(-0.06 * (len(subject.regions) + 1), 1.03), xlabel="value")
        axes.set(ylabel="normalized p-value" if merger.normalize else "p-value", yticks=np.linspace(0, 1, 6))
    merged = [(m.label, {"color": colour(i), "linestyle": dash(i)}) for i, m in enumerate(request.methods)]
    legend_below(figure, [("splits", {"color": GREY, "linewidth": 0.8}), *merged])


def forest(figure: Any, merger: Merger, subjects: Sequence[Subject]) -> None:
    pairs = _pair_names(merger)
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


def boxes(figure: Any, merger: Merger, subjects: Sequence[Subject]) -> None:
    from matplotlib.collections import PolyCollection

    pairs, dims = _pair_names(merger), merger.kind.roster.dims
    assert dims is not None
    cases = [(subject, pair) for subject in subjects for pair in range(len(pairs))]
    for cell, (subject, pair) in zip(_cells(figure, len(cases), 4.6, 4.4), cases, strict=True):
        axes, merged = figure.add_subplot(cell), subject.regions[pair]
        regions, _ = _ballot(merger, subject, pair)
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
        axes.set(title=_title(subject.name, pairs[pair]) + remark, xlim=limits[0], ylim=limits[1])
        axes.set(xlabel=shown(str(dims.values[0])), ylabel=shown(str(dims.values[1])))
    splits = ("splits, narrowest level", {"color": GREY, "linewidth": 0.8})
    legend_below(figure, [splits, ("merged region", {"color": "#b3d5e8", "linewidth": 7})])


def _corners(lower: Floats, upper: Floats, limits: Floats) -> Any:
    """An unbounded side is drawn outside the picture."""
    beyond = limits + np.diff(limits) * [-1, 1]
    (x0, y0), (x1, y1) = (np.clip(ends, *beyond.T).T for ends in (lower, upper))
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]).transpose(2, 0, 1)


def _ballot(merger: Merger, subject: Subject, pair: int) -> tuple[Regions, Tally]:
    method, alpha = merger.request.pairs[pair]
    top = merger.top(method, subject.block, None) if merger.normalize else None
    return merger.ballot(method, alpha, subject.block, top)


def _cells(figure: Any, n: int, width: float, height: float) -> list[Any]:
    columns = 2 if n == 4 else min(n, 3)
    rows = -(-n // columns)
    figure.set_size_inches(width * columns, height * rows)
    grid = figure.add_gridspec(rows, columns)
    return [grid[i] for i in range(n)]


def _pair_names(merger: Merger) -> list[str]:
    return [f"{method.label}, α = {float(alpha):g}" for method, alpha in merger.request.pairs]


def _title(name: str, pair: str) -> str:
    return f"{name}: {pair}" if name else pair
