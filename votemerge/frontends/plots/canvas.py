"""What all pictures share: the colours, the way a region is drawn, and saving."""

import io
import math
import os
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from votemerge.errors import UsageError, import_extra
from votemerge.messages.quoting import printable
from votemerge.messages.report import Listener
from votemerge.output.destination import replacing
from votemerge.stats.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe & Ito's palette, without its yellow. Line styles and markers change along with the colours.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", (0, (5, 1.5)), (0, (1.5, 1.2)), (0, (6, 1.5, 1.5, 1.5)))
_MARKERS = "osD^vPX*"
GREY = "#9a9a9a"
_STYLE = {
    "text.parse_math": False,  # a key such as $x$ is text
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType: many journals refuse the default, Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "votemerge",
}
_LEAST_PIXELS, _LEAST_DPI = 1800, 200  # of a PNG's width
_NO_DATE: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def colour(i: int) -> str:
    """Return the i-th colour."""
    return _COLOURS[i % len(_COLOURS)]


def dash(i: int) -> Any:
    """Return the i-th line style: solid, dashed, dotted, and then dashed and dotted."""
    return _DASHES[i % len(_DASHES)]


def marker(i: int) -> str:
    """Return the i-th marker."""
    return _MARKERS[i % len(_MARKERS)]


def shortened(text: str) -> str:
    """Return a user's text as a picture can show it: printable, and at most 40 characters long."""
    return printable(text if len(text) <= 40 else text[:19] + "…" + text[-20:])


def picture_format(path: str) -> str:
    """Return the format that a file's name asks for. Fail, before any work is done, if Matplotlib is missing."""
    if (form := os.path.splitext(path)[1][1:].lower()) not in _NO_DATE:
        raise UsageError(f"cannot tell a picture format from the name {printable(path)}\nEnd it in .png, .svg or .pdf.")
    import_extra("matplotlib", "plot", "drawing")
    return form


def new_figure(draw: Callable[["Figure"], None]) -> "Figure":
    """Return a figure in our style, which `draw` has sized and filled."""
    import_extra("matplotlib", "plot", "drawing")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    style: Any = _STYLE
    with rc_context(style):
        draw(figure := Figure(layout="constrained"))
    return figure


def save_picture(path: str, figure: "Figure", listener: Listener) -> None:
    """Write the figure to a PNG, SVG or PDF file. The same figure always gives the same bytes."""
    form, picture = picture_format(path), io.BytesIO()
    from matplotlib import rc_context

    style: Any = _STYLE
    with rc_context(style), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        dpi = max(_LEAST_DPI, math.ceil(_LEAST_PIXELS / figure.get_figwidth()))
        figure.savefig(picture, format=form, dpi=dpi, metadata=_NO_DATE[form])
    if form != "svg" and any("Glyph" in str(each.message) for each in raised):
        listener.warn("the font cannot draw some characters in the table's names; an .svg file would show them")
    listener.flush(final=True)
    with replacing(path) as stream:
        stream.write(picture.getbuffer())


def draw_region(axes: Any, lower: Floats, upper: Floats, y: float, limits: tuple[float, float], style: int) -> None:
    """Draw a region at the height y. `lower` and `upper` are the ends of its pieces: (pieces,).

    Each piece is a bar, with a marker at a finite end and an arrow at an unbounded one. An empty region is labelled.
    """
    look = {"color": colour(style), "clip_on": False}
    if not len(lower):
        axes.text(
            0.5, y, "empty", transform=axes.get_yaxis_transform(), ha="center", va="center", style="italic", **look
        )
    start, stop = np.clip(lower, *limits), np.clip(upper, *limits)
    axes.hlines(np.full(len(lower), y), start, stop, linewidth=2.5, **look)
    for ends, drawn, arrow in ((lower, start, "<"), (upper, stop, ">")):
        for chosen, shape, size in ((ends == drawn, marker(style), 4), (ends != drawn, arrow, 8)):
            if chosen.any():
                axes.plot(drawn[chosen], np.full(chosen.sum(), y), shape, markersize=size, **look)


def legend_below(figure: Any, entries: Mapping[str, Mapping[str, Any]]) -> None:
    """Put a legend under the figure. `entries` gives the properties of a line for each label."""
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **look) for look in entries.values()]
    columns = max(1, min(len(entries), int(figure.get_figwidth() / 1.7)))
    figure.legend(handles, [*entries], loc="outside lower center", ncols=columns)
