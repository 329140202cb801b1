"""The view `volcano`: every target's median estimate against its merged p-value."""

from collections.abc import Collection
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl

from votemerge.frontends.plots.axis import set_up_axis, value_label
from votemerge.frontends.plots.canvas import GREY, colour, dash, legend_below, shortened
from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.rules.multiplicity import is_at_most
from votemerge.tables.kinds.kind import Kind

_LEAST_P = 1e-300  # smaller ones are drawn at this height
_MOST_NAMES = 10
_MOST_SHAPES = 2000  # more points become an image, so that an SVG or a PDF stays small
_CHARACTER, _LINE = 0.011, 0.035  # the width and the height of a name's letters, as shares of the axes


def draw(
    figure: Any, kind: Kind, points: pl.DataFrame, threshold: float, at: float, named: Collection[str] = ()
) -> None:
    """Draw a point for each row of `points`, which has the columns `name`, `estimate` and `pvalue`.

    The p-values test the value `at`, and those up to the `threshold` are coloured. The targets that are `named` get
    their names beside them. By default those are the first few that are coloured.
    """
    points = points.drop_nulls().filter(pl.col("estimate").is_finite()).sort("pvalue", maintain_order=True)
    x, p = points["estimate"].to_numpy(), points["pvalue"].to_numpy()
    y, line = -np.log10(np.maximum(p, _LEAST_P)), -np.log10(threshold)
    figure.set_size_inches(7, 5)
    axes = figure.add_subplot()
    set_up_axis(axes, kind, x)
    top = max(y.max(initial=0), line)
    axes.set(ylim=(-0.02 * top, 1.06 * top), xlabel=f"median {value_label(kind)}")
    axes.set_ylabel(f"−log₁₀ of the merged p-value at {at:g}")
    found, entries = is_at_most(p, Fraction(threshold)), {}
    for chosen, sign, shade in ((found, "≤", colour(1)), (~found, ">", GREY)):
        look = {"marker": "o", "markersize": 3.5, "markeredgewidth": 0, "linestyle": "none", "color": shade}
        axes.plot(x[chosen], y[chosen], alpha=0.7, rasterized=len(x) > _MOST_SHAPES, **look)
        entries[f"{chosen.sum():,} with p {sign} {threshold:.3g}"] = look
    axes.axhline(line, color="black", linewidth=0.8, linestyle=dash(1))
    legend_below(figure, entries)
    rows = np.flatnonzero(points["name"].is_in([*named]).to_numpy()) if named else np.flatnonzero(found)[:_MOST_NAMES]
    _write_names(axes, points["name"], np.column_stack([x, y]), rows, may_skip=not named)


def _write_names(axes: Any, names: pl.Series, xy: Floats, rows: Ints, may_skip: bool) -> None:
    """Write the names of some rows beside their points, on the side towards the middle. `xy` is (points, 2).

    If it `may_skip`, a name that would cover an earlier one is left out.
    """
    taken: list[tuple[float, float, float]] = []  # each name's middle, half its width, and its height
    for row in rows.tolist():
        name = shortened(names[row])
        x, y = axes.transAxes.inverted().transform(axes.transData.transform(xy[row]))
        side, half = 1 if x < 0.5 else -1, _CHARACTER * (len(name) + 1) / 2
        middle = x + side * half
        if may_skip and any(abs(middle - m) < half + h and abs(y - height) < _LINE for m, h, height in taken):
            continue
        taken.append((middle, half, y))
        axes.plot(*xy[row], "o", markersize=5, markerfacecolor="none", markeredgecolor="black", markeredgewidth=0.6)
        where = {"textcoords": "offset points", "ha": "left" if side > 0 else "right", "va": "center"}
        axes.annotate(name, xy[row], (5 * side, 0), fontsize=8, **where)
