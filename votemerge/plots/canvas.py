"""What all pictures share: the colours, the way a region is drawn, and saving."""

import io
import os
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from votemerge.errors import UsageError, import_extra
from votemerge.files.destination import replacing
from votemerge.messages.quoting import printable
from votemerge.messages.report import Listener
from votemerge.numeric.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe & Ito's palette, less yellow. Line styles and markers change along with it.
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
    "svg.fonttype": "none",
    "svg.hashsalt": "votemerge",
}
_NO_DATE: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def colour(i: int) -> str:
    return _COLOURS[i % len(_COLOURS)]


def dash(i: int) -> Any:
    return _DASHES[i % len(_DASHES)]


def marker(i: int) -> str:
    return _MARKERS[i % len(_MARKERS)]


def shown(text: str) -> str:
    return printable(text if len(text) <= 40 else text[:19] + "…" + text[-20:])


def picture_format(path: str) -> str:
    """Also checks that a picture can be drawn at all, before any work is done."""
    if (form := os.path.splitext(path)[1][1:].lower()) not in _NO_DATE:
        raise UsageError(f"cannot tell a picture format from the name {printable(path)}\nEnd it in .png, .svg or .pdf.")
    import_extra("matplotlib", "plot", "drawing")
    return form


def new_figure(draw: Callable[["Figure"], None]) -> "Figure":
    """`draw` fills it, and sizes it."""
    import_extra("matplotlib", "plot", "drawing")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    style: Any = _STYLE
    with rc_context(style):
        draw(figure := Figure(layout="constrained"))
    return figure


def save_picture(path: str, figure: "Figure", listener: Listener) -> None:
    form, picture = picture_format(path), io.BytesIO()
    from matplotlib import rc_context

    style: Any = _STYLE
    with rc_context(style), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        figure.savefig(picture, format=form, dpi=150, metadata=_NO_DATE[form])
    if form != "svg" and any("Glyph" in str(each.message) for each in raised):
        listener.warn("the font lacks some characters of the keys; an .svg leaves them to the viewer's fonts")
    listener.flush(final=True)
    with replacing(path) as stream:
        stream.write(picture.getbuffer())


def window(*ends: Floats) -> tuple[float, float]:
    """A range that shows every finite end, with room for arrows."""
    values = np.concatenate([np.ravel(each) for each in ends])
    values = values[abs(values) < 1e290]
    low, high = (values.min(), values.max()) if len(values) else (-1.0, 1.0)
    margin = 0.06 * (high - low) or 0.1 * abs(high) or 1.0
    return float(low - margin), float(high + margin)


def draw_region(axes: Any, lower: Floats, upper: Floats, y: float, limits: tuple[float, float], style: int) -> None:
    """A bar per piece: a mark at each end, or an arrow where it is unbounded. An empty region says so."""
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


def legend_below(figure: Any, entries: list[tuple[str, dict[str, Any]]]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **look) for _, look in entries]
    columns = max(1, min(len(entries), int(figure.get_figwidth() / 1.7)))
    figure.legend(handles, [label for label, _ in entries], loc="outside lower center", ncols=columns)
