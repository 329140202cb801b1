"""The axis along which regions are drawn: its label, its scale, its limits and the line at the null."""

from typing import Any

import numpy as np

from votemerge.frontends.plots.canvas import dash, shortened
from votemerge.stats.arrays import Floats
from votemerge.stats.links import IDENTITY, LOG
from votemerge.tables.kinds.kind import Kind

Limits = tuple[float, float]

_MOST_STRETCH = 5  # to show the null, an axis may grow to this many times the range of what it holds
_MOST_LABELS = 30


def null_value(kind: Kind) -> float | None:
    """Return the value that means no effect, or None if the table is not known to hold estimates."""
    return None if kind.estimate_name is None else kind.scale.null


def value_label(kind: Kind, target: str = "") -> str:
    """Return the label of the axis, such as "HR for age (log scale)". An estimate goes by its column's name."""
    if kind.split_index.labels:
        what = "label"
    elif kind.estimate_name is None:
        what = "outcome" if kind.predicts else "value"
    else:
        what = shortened(kind.estimate_name)
        if what.lower() == "estimate":
            what = {"identity": "estimate", "log": "ratio", "logit": "probability"}[kind.scale.name]
    if target:
        what += f" for {target}"
    return f"{what} (log scale)" if kind.scale == LOG else what


def set_up_axis(axes: Any, kind: Kind, *values: Floats, vertical: bool = False) -> Limits:
    """Make the x axis, or the y axis if `vertical`, show every finite one of the values. Return its limits.

    The values are arrays of any shape, on the table's own scale. Ratios get a logarithmic axis, and estimates get a
    line at the null unless that is so far away that the regions would be too small to see.
    """
    axis, name = (axes.yaxis, "y") if vertical else (axes.xaxis, "x")
    scale, null = LOG if kind.scale == LOG else IDENTITY, null_value(kind)
    finite = scale.forward(np.concatenate([np.ravel(each) for each in values]))
    finite = finite[abs(finite) < 1e290]
    low, high = (finite.min(), finite.max()) if len(finite) else (-1.0, 1.0)
    if null is not None:
        with_null = np.append(scale.forward(np.array(null)), (low, high))
        if np.ptp(with_null) <= _MOST_STRETCH * (high - low) or low == high:
            low, high = with_null.min(), with_null.max()
            line = axes.axhline if vertical else axes.axvline
            line(null, color="#555555", linewidth=0.8, linestyle=dash(2), zorder=2.5, gid="null")
    margin = 0.06 * (high - low) or 0.1 * abs(high) or 1.0  # room for the arrows of unbounded ends
    limits = np.array([low - margin, high + margin])
    if labels := kind.split_index.labels:
        codes = np.unique(finite).astype(int)
        codes = codes[:: 1 + len(codes) // _MOST_LABELS]
        names = [shortened(str(label)) for label in labels.values.gather(codes)]
        axis.set_ticks(codes, names, parse_math=False, rotation=90 if len("".join(names)) > 40 else 0)
        limits += (-0.5, 0.5)
    elif scale == LOG:
        axes.set(**{f"{name}scale": "log"})
        _set_log_ticks(axis, np.ptp(limits))
        limits = np.exp(np.clip(limits, -700, 700))
    axes.set(**{f"{name}lim": limits})
    return float(limits[0]), float(limits[1])


def _set_log_ticks(axis: Any, log_range: float) -> None:
    """Give a logarithmic axis plain numbers, and enough of them however short it is."""
    from matplotlib import ticker

    if log_range < 2:
        locator: ticker.Locator = ticker.MaxNLocator(7, steps=(1, 2, 5, 10))
    else:
        locator = ticker.LogLocator(subs=(1, 2, 5) if log_range < 8 else (1,))
    formatter = ticker.StrMethodFormatter("{x:g}")
    axis.set(major_locator=locator, major_formatter=formatter, minor_locator=ticker.NullLocator())
