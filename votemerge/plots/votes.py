"""Top to bottom: the splits' intervals, the votes that they add up to, the merged region."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from votemerge.jobs.merger import Merger
from votemerge.plots.canvas import colour, dash, draw_region, shown, window
from votemerge.plots.subject import Subject, cells, pair_names, problem, title
from votemerge.splits.block import Block
from votemerge.vote.regions import Parts
from votemerge.vote.tally import Tally

_MOST_LAYERS = 9


def draw(figure: Any, merger: Merger, subjects: Sequence[Subject]) -> None:
    pairs = pair_names(merger)
    cases = [(subject, pair) for subject in subjects for pair in range(len(pairs))]
    for cell, (subject, pair) in zip(cells(figure, len(cases), 5.6, 5.2), cases, strict=True):
        above, middle, below = cell.subgridspec(3, 1, height_ratios=(5, 4, 0.7)).subplots(sharex=True)
        regions, tally = problem(merger, subject, pair)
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
        above.set(title=title(subject.name, pairs[pair]), ylabel="split")
        below.set(xlim=limits, ylim=(-1, 1), xlabel="value")
        below.set_yticks([0], ["merged"])


def _draw_layers(
    above: Any, middle: Any, parts: Parts, tally: Tally, block: Block, limits: tuple[float, float], levels_known: bool
) -> None:
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    rule, split_index = tally.rule, block.batch.split_index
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
        above.plot(lower[lower == upper], own.slot[lower == upper], "o", color=shade, markersize=4)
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
    above.set_yticks(ticks, [shown(split_index.split_id(int(split[slot]))) for slot in ticks])
    above.set_ylim(max(len(split), 1) - 0.3, -0.7)
    middle.set(ylabel="votes", ylim=(-0.3, (block.width + abstaining) * 1.06 + 0.3))
    middle.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    middle.legend(fontsize=7, loc="lower center", frameon=True, edgecolor="none", framealpha=0.85)
