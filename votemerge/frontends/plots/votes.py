"""The view `votes`. From top to bottom: the splits' intervals, the votes that they add up to, and the merged region."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from math import floor, log10
from typing import Any

import numpy as np

from votemerge.frontends.plots.axis import Limits, set_up_axis, value_label
from votemerge.frontends.plots.canvas import colour, dash, draw_region, shortened
from votemerge.frontends.plots.panels import DrawnTarget, pair_names, panel_grid, panel_title, split_regions
from votemerge.messages.rounding import confidence
from votemerge.running.jobs.merger import Merger
from votemerge.stats.arrays import Floats
from votemerge.stats.vote.regions import Parts, Pieces
from votemerge.tables.batches.block import Block

_MOST_LAYERS = 9
_MERGED = 1  # the style of the merged region


@dataclass(frozen=True)
class _Layer:
    """The splits' regions at one level of the rule.

    `confidence` is empty if the splits have no one level that can be stated. `needed` is None if the rule is more than
    a count of the votes at each level.
    """

    number: int
    parts: Parts
    confidence: str
    needed: int | None


class _Vote:
    """The vote on one target by one pair of method and alpha. Of a rule with many layers, only some are kept."""

    def __init__(self, merger: Merger, target: DrawnTarget, pair: int) -> None:
        self.kind, self.block, self.merged = merger.kind, target.block, target.regions[pair]
        method, self.alpha = merger.request.pairs[pair]
        regions, tally = split_regions(merger, target, pair)
        self.parts = Parts.of(regions.lower[0], regions.upper[0], regions.lower[0] <= regions.upper[0])
        if regions.extra is not None:
            self.parts = Parts.join([self.parts, regions.extra])
        self.n_splits, self.n_layers = self.block.n_splits(method), len(tally.rule.levels)
        self.first_only = method.entry.first_split_only
        self.weighted = tally.shares.weight is not None and not self.first_only
        self.weight: Floats = np.ones(self.block.width)
        self.total = float(self.n_splits)
        if tally.shares.weight is not None:
            self.weight, self.total = (tally.shares.weight[:, 0] / tally.shares.total.max()).astype(float), 1.0
        levels_known = not (merger.normalize or method.out_of_bag) and self.kind.split_index.divisor_of is None
        counted = all(check.is_count for check in tally.checks)
        self.layers = [
            _Layer(
                layer + 1,
                self.parts.pick(self.parts.layer == layer),
                confidence(tally.rule.levels[layer]) if levels_known else "",
                max(0, self.n_splits - int(tally.checks[layer].rank[0]) + 1) if counted else None,
            )
            for layer in np.unique(np.linspace(0, self.n_layers - 1, _MOST_LAYERS).round().astype(int)).tolist()
        ]

    def votes(self, layer: _Layer, points: Floats) -> Floats:
        """Return the votes for each of the points: (points,). A split that abstains votes for all of them."""
        inside = np.zeros((self.block.width, len(points)), dtype=bool)
        lower, upper = layer.parts.lower[:, None], layer.parts.upper[:, None]
        np.logical_or.at(inside, layer.parts.slot, (lower <= points) & (points <= upper))
        return self.total - self.weight @ ~inside

    def headings(self) -> list[str]:
        """Return a sentence for each of the three steps."""
        region, value = ("set", "label") if self.kind.split_index.labels else ("interval", "value")
        first = self.layers[0]
        gives = f"gives its {region}"
        if self.n_layers > 1:
            gives = f"gives {region}s at {self.n_layers} levels"
        elif first.confidence:
            wider = "" if self.kind.has_every_level else " (or a wider one)"
            gives = f"gives its {first.confidence} {region}{wider}"
        voting = f"Each {region} votes for the {value}s inside it"
        if self.first_only:
            voting = f"Only the first split's {region} votes"
        elif missing := self.n_splits - self.block.width:
            voting += f"; missing splits ({missing:,}) vote for all"
        kept = "that the rule keeps"
        if first.needed is not None:
            kept = "with enough votes at every level" if self.n_layers > 1 else f"with {first.needed:,} or more votes"
        merged = f"The {value}s {kept} form the {confidence(self.alpha)} region"
        return [f"1. Each split {gives}", f"2. {voting}", f"3. {merged}"]


def draw(figure: Any, merger: Merger, targets: Sequence[DrawnTarget]) -> None:
    """Draw a panel for each target, method and alpha."""
    pairs = pair_names(merger)
    cases = [(target, pair, _Vote(merger, target, pair)) for target in targets for pair in range(len(pairs))]
    width = 7.2 if any(vote.n_layers > 1 for *_, vote in cases) else 5.8  # several layers need a legend
    for place, (target, pair, vote) in zip(panel_grid(figure, len(cases), width, 5.6), cases, strict=True):
        steps = place.subgridspec(3, 1, height_ratios=(5, 3.6, 1)).subplots(sharex=True)
        above, middle, below = steps
        for axes, heading in zip(steps, vote.headings(), strict=True):
            ends = (vote.parts.lower, vote.parts.upper, vote.merged.lower, vote.merged.upper)
            limits = set_up_axis(axes, merger.kind, *ends)
            _shade(axes, vote.merged, limits, half_width=0.4 if merger.kind.split_index.labels else 0)
            axes.annotate(heading, (0, 1), (0, 5), xycoords="axes fraction", textcoords="offset points")
        _draw_splits(above, vote, limits)
        _draw_votes(middle, vote, limits)
        _draw_merged(below, vote, limits)
        above.set_title(panel_title(target.name, pairs[pair]), pad=24, fontweight="bold")
        below.set_xlabel(value_label(merger.kind, target.name))


def _shade(axes: Any, merged: Pieces, limits: Limits, half_width: float) -> None:
    for start, stop in np.clip(np.hstack([merged.lower - half_width, merged.upper + half_width]), *limits):
        axes.axvspan(start, stop, color=colour(_MERGED), alpha=0.12, linewidth=0, zorder=0)


def _layer_colour(vote: _Vote, i: int) -> Any:
    """Return a blue that is darker for narrower layers."""
    from matplotlib import colormaps

    return colormaps["Blues"](0.3 + 0.65 * (i + 1) / len(vote.layers)) if vote.n_layers > 1 else colour(0)


def _draw_splits(axes: Any, vote: _Vote, limits: Limits) -> None:
    width = vote.block.width
    thickest = min(5.0, (80 if vote.n_layers > 1 else 45) / max(width, 1))
    for i, layer in enumerate(vote.layers):
        lower, upper, slot = np.clip(layer.parts.lower, *limits), np.clip(layer.parts.upper, *limits), layer.parts.slot
        depth, shade = (i + 1) / len(vote.layers), _layer_colour(vote, i)
        axes.hlines(slot, lower, upper, color=shade, linewidth=thickest * (0.25 + 0.75 * depth))
        axes.plot(lower[lower == upper], slot[lower == upper], "o", color=shade, markersize=4)
    _name_splits(axes, vote.block)
    axes.set(ylabel="split", ylim=(max(width, 1) - 0.3, -0.7))


def _name_splits(axes: Any, block: Block) -> None:
    """Mark the first split on the y axis, and then about four evenly spaced ones; or all, if they are few."""
    step = 1 if block.width <= 10 else 5 * -(-block.width // 25)
    slots = sorted({*range(block.width)[:1], *range(step - 1, block.width, step)})
    names = [shortened(block.batch.split_index.split_id(int(block.split[slot, 0]))) for slot in slots]
    axes.set_yticks(slots, names, parse_math=False)


def _draw_votes(axes: Any, vote: _Vote, limits: Limits) -> None:
    from matplotlib.ticker import MaxNLocator

    for i, layer in enumerate(vote.layers):
        look = {"color": _layer_colour(vote, i), "label": layer.confidence or f"layer {layer.number}"}
        if layer.needed is not None:
            axes.axhline(layer.needed, color=look["color"] if vote.n_layers > 1 else "black", lw=0.8, ls=dash(1))
            look["label"] += f", needs {layer.needed:,}"
        if vote.kind.split_index.labels:
            codes = np.arange(np.ceil(limits[0]), limits[1])
            codes = codes[(codes >= 0) & (codes < len(vote.kind.split_index.labels.values))]
            axes.bar(codes, vote.votes(layer, codes), width=0.5, **look)
        else:
            cuts = np.unique(np.clip(np.concatenate([layer.parts.lower, layer.parts.upper, limits]), *limits))
            axes.stairs(vote.votes(layer, cuts[:-1] / 2 + cuts[1:] / 2), cuts, baseline=None, linewidth=1.5, **look)
    if vote.n_layers > 1:
        axes.legend(title="level", fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.2)
    elif (needed := vote.layers[0].needed) is not None:
        where = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points", "va": "center"}
        axes.annotate(f"{needed:,}\nneeded", (1, needed), (3, 0), multialignment="center", **where)
    axes.set(ylabel="weighted share of votes" if vote.weighted else "votes", ylim=np.array([-0.03, 1.14]) * vote.total)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=not vote.weighted, steps=(1, 2, 5, 10)))


def _draw_merged(axes: Any, vote: _Vote, limits: Limits) -> None:
    """Draw the merged region, and write its outer ends beside it, rounded outwards."""
    lower, upper = vote.merged.lower[:, 0], vote.merged.upper[:, 0]
    draw_region(axes, lower, upper, 0, limits, _MERGED)
    if len(lower) and not vote.kind.split_index.labels:
        start, stop = np.clip([lower.min(), upper.max()], *limits)
        size = start if axes.get_xscale() == "log" else np.inf  # a small ratio needs digits of its own
        third_digit = Decimal(1).scaleb(floor(log10(min(stop - start or limits[1] - limits[0], size))) - 2)
        for end, outwards, side, shift in ((start, ROUND_FLOOR, "right", -2), (stop, ROUND_CEILING, "left", 2)):
            if limits[0] < end < limits[1]:
                rounded = (Decimal(str(end)) / third_digit).to_integral_value(outwards) * third_digit
                text = f"{float(rounded):,.12g}".replace("-", "−")
                axes.annotate(text, (end, 0), (shift, 4), textcoords="offset points", ha=side, fontsize=8)
    axes.set_yticks([0], ["merged"])
    axes.set_ylim(-0.7, 1.3)
