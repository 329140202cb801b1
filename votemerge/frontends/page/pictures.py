"""The page's picture. Places are percentages, so that it fits any width while its text keeps its size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from votemerge.frontends.page.contents import MOST_FOREST_ROWS, Contents, Row, as_html, inert
from votemerge.messages.rounding import Ends, confidence
from votemerge.stats.arrays import Floats
from votemerge.tables.files.cell_text import as_text

_MOST_TICKS, _MOST_PIECES, _MOST_SIZES, _MOST_NAMED = 6, 12, 12, 8
_MARGIN = 0.04  # of an axis, beyond the outermost values
_STEPS = 300  # across a volcano plot; points that fall on one step are drawn once
_LARGEST = 1e300
_ARROW = (
    '<svg class="defs"><marker id="arrow" viewBox="0 0 2 2" refX="1.5" refY="1" markerWidth="2.6" markerHeight="2.6" '
    'orient="auto-start-reverse"><path d="M0 0L2 1L0 2z"/></marker></svg>'
)


@dataclass(frozen=True)
class _Axis:
    """A linear or logarithmic axis. On the latter, `low` and `high` are logarithms to the base 10."""

    low: float
    high: float
    is_log: bool = False

    @staticmethod
    def round_values(values: Floats, is_log: bool = False) -> "_Axis":
        """Return an axis that holds all the values that can have a place on one."""
        values = _on_scale(values, is_log)
        finite = np.clip(values[np.isfinite(values)], -_LARGEST, _LARGEST)
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        margin = max(_MARGIN * (high - low), 1e-9 * abs(high)) if high - low > 1 / _LARGEST else abs(high) / 10 + 1
        return _Axis(low - margin, high + margin, is_log)

    def places(self, values: Floats | Ends | float) -> Floats:
        """Return the place of each value, in percent. One beyond the axis is put at its end."""
        on_axis = np.clip(_on_scale(np.asarray(values, dtype=float), self.is_log), self.low, self.high)
        return 100 * ((on_axis - self.low) / (self.high - self.low))

    def ticks(self) -> list[tuple[float, str]]:
        """Return the places and the texts of a few round values."""
        if not self.is_log:
            values = _round_numbers(self.low, self.high)
        elif self.high - self.low < 1:
            values = _round_numbers(10**self.low, 10**self.high)
        elif self.high - self.low < 2.2:
            values = [m * 10.0**e for e in range(math.floor(self.low), math.ceil(self.high)) for m in (1, 2, 5)]
        else:
            values = [10.0**e for e in _round_numbers(self.low, self.high) if e % 1 == 0 and abs(e) <= 300]
        places = zip(self.places(np.array(values)).tolist(), values, strict=True)
        return [(place, f"{value:.12g}".replace("-", "−")) for place, value in places if 0 < place < 100]


def _on_scale(values: Floats, is_log: bool) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log10(np.maximum(values, 0)) if is_log else values


def _round_numbers(low: float, high: float) -> list[float]:
    """Return the multiples from `low` to `high` of the least step of 1, 2 or 5 × 10ⁿ that gives only a few."""
    least = (high - low) / _MOST_TICKS
    step = next(s for m in (1, 2, 5, 10) if (s := m * 10.0 ** math.floor(math.log10(least))) >= least)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def picture(contents: Contents) -> str:
    """Return the figure that suits the result, or nothing if there is nothing to draw."""
    if contents.tested is not None:
        drawing, caption = _volcano(contents, contents.tested)
    elif not contents.rows:
        return ""
    else:
        drawing, caption = _set_sizes(contents) if contents.run.split_index.labels else _forest(contents)
    return f'<figure>\n{drawing}\n<figcaption class="caption">{caption}</figcaption>\n</figure>'


def _of_first_pair(contents: Contents, result: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """Return the rows of the first method and alpha, and words that name the method if there are several."""
    request = contents.run.job.request
    label, alpha = request.shown[0]
    under = f" under {inert(label)}" if len(request.methods) > 1 else ""
    return result.filter(pl.col("method") == label, pl.col("alpha") == alpha), under


def _forest(contents: Contents) -> tuple[str, str]:
    """Return a drawing with a line for each row of the table, and its caption."""
    run, rows, kind = contents.run, contents.rows[:MOST_FOREST_ROWS], contents.run.job.kind
    has_null = run.split_index.n_dims == 1 and ("pvalue" in contents.regions.columns or kind.estimate_name)
    nulls = [*run.tested_values] if has_null else []
    ends = [end for row in rows for alpha in contents.alphas for piece in row.pieces[alpha] for end in piece]
    estimates = [row.values.get("estimate") for row in rows]
    axis = _Axis.round_values(np.array(ends + estimates + nulls, dtype=float), kind.scale.name == "log")
    guides = _vertical_guides(axis, nulls)
    lines = [
        f'<div>{"".join(as_html(row.names))}</div><svg aria-hidden="true">{guides}{_bars(contents, row, axis)}</svg>'
        for row in rows
    ]
    drawing = f'{_ARROW}<div class="forest">\n{chr(10).join(lines)}\n<div></div>{_tick_labels(axis)}</div>'
    level = contents.at_each_level("span", [*map(confidence, contents.alphas)])
    caption = f"Each bar is a merged {level} interval, and each dot the median of the splits."
    if len(contents.alphas) > 1:
        levels = f"{confidence(contents.alphas[0])} to {confidence(contents.alphas[-1])}"
        caption += f" The shades behind it are the intervals from {levels}."
    if axis.is_log:
        caption += " The axis is logarithmic."
    if len(rows) < len(contents.rows):
        caption += f" Only the first {len(rows)} rows of the table are drawn."
    return drawing, caption


def _bars(contents: Contents, row: Row, axis: _Axis) -> str:
    """Return a row's regions at all the levels as shades, the one at the control's level as a bar, and its estimate."""

    def lines(pieces: list[Ends], arrows: bool) -> Iterator[str]:
        if len(pieces) > _MOST_PIECES:
            pieces = [(min(low for low, _ in pieces), max(high for _, high in pieces))]
        for low, high in map(axis.places, pieces):
            open_ends = [end for end, is_open in (("start", low == 0), ("end", high == 100)) if is_open and arrows]
            markers = "".join(f' marker-{end}="url(#arrow)"' for end in open_ends)
            yield f'<line x1="{low:.2f}%" x2="{high:.2f}%" y1="50%" y2="50%"{markers}/>'

    regions = [row.pieces[alpha] for alpha in contents.alphas]
    shades = "".join(line for pieces in regions for line in lines(pieces, False)) if len(regions) > 1 else ""
    bars = contents.at_each_level("g", ["".join(lines(pieces, True)) for pieces in regions])
    estimate = row.values.get("estimate")
    dot = "" if estimate is None else f'<circle cx="{axis.places(estimate):.2f}%" cy="50%" r="4.5"/>'
    return f'<g class="shades">{shades}</g><g class="bars">{bars}</g>{dot}'


def _vertical_guides(axis: _Axis, nulls: list[float]) -> str:
    guides = [("grid", place) for place, _ in axis.ticks()] + [("null", float(axis.places(null))) for null in nulls]
    return "".join(f'<line class="{name}" x1="{x:.2f}%" x2="{x:.2f}%" y2="100%"/>' for name, x in guides)


def _tick_labels(axis: _Axis) -> str:
    texts = "".join(f'<text x="{place:.2f}%" y="16">{text}</text>' for place, text in axis.ticks())
    return f'<svg class="ticks">{texts}</svg>'


def _volcano(contents: Contents, result: pl.DataFrame) -> tuple[str, str]:
    """Return a drawing of every target's estimate against its p-value, and its caption."""
    run, alpha = contents.run, contents.chosen[0]
    points, under = _of_first_pair(contents, result)
    points = points.filter(pl.col("piece") <= 1).drop_nulls(["estimate", "pvalue"]).sort("pvalue", maintain_order=True)
    estimate, p = points["estimate"].to_numpy(), points["pvalue"].to_numpy()
    height, limit = -np.log10(np.maximum(p, 1 / _LARGEST)), -math.log10(alpha)
    across = _Axis.round_values(np.append(estimate, run.tested_values), run.job.kind.scale.name == "log")
    up = _Axis.round_values(np.append(height, [0, limit]))
    x, y = across.places(estimate), 100 - up.places(height)
    n_marked = int(np.count_nonzero(p <= alpha)) if run.job.n_discoveries is None else run.job.n_discoveries

    def dots(name: str, part: slice) -> str:
        steps = np.unique(np.rint(np.column_stack([x[part], y[part]]) * _STEPS / 100).astype(int), axis=0)
        return f'<path class="{name}" d="{"".join(f"M{i} {j}h.01" for i, j in steps.tolist())}"/>'

    levels = "".join(
        f'<line class="grid" x2="100%" y1="{100 - at:.2f}%" y2="{100 - at:.2f}%"/>'
        f'<text class="height" x="-6" y="{100 - at:.2f}%">{text}</text>'
        for at, text in up.ticks()
    )
    line = f"{100 - up.places(limit):.2f}%"
    drawing = f"""<div class="volcano"><p>−log₁₀ of the p-value</p>
<svg class="field" role="img" aria-label="A volcano plot">{levels}{_vertical_guides(across, [*run.tested_values])}
<svg viewBox="0 0 {_STEPS} {_STEPS}" preserveAspectRatio="none">{dots("rest", slice(n_marked, None))}
{dots("marked", slice(n_marked))}</svg>
<line class="null" x2="100%" y1="{line}" y2="{line}"/>{"".join(_names(contents, points.head(n_marked), x, y))}</svg>
{_tick_labels(across)}<p class="centred">estimate</p></div>"""
    marked = "discoveries" if run.options.fdr else f"targets with a p-value of at most {alpha:.3g}"
    caption = f"The estimates and p-values of {points.height:,} targets{under}. The {n_marked:,} {marked} are coloured."
    if points.height < run.n_targets:
        caption += f" Targets with no estimate are left out: {run.n_targets - points.height:,}."
    return drawing, caption


def _names(contents: Contents, points: pl.DataFrame, x: Floats, y: Floats) -> Iterator[str]:
    """Yield the names of the first points, on their inner sides, leaving out any that would cover an earlier one."""
    keys = [as_text(points[name].head(_MOST_NAMED)) for name in contents.run.job.reader.key_names]
    named: list[int] = []
    for i, key in enumerate(zip(*keys, strict=True)):
        if all(abs(y[i] - y[j]) > 4.5 or abs(x[i] - x[j]) > 70 for j in named):
            named.append(i)
            side = 'dx="7"' if x[i] < 50 else 'dx="-7" text-anchor="end"'
            name = inert(", ".join(part or "" for part in key), 16)
            yield f'<text class="name" x="{x[i]:.2f}%" y="{y[i]:.2f}%" {side}>{name}</text>'


def _set_sizes(contents: Contents) -> tuple[str, str]:
    """Return a drawing of how many targets have a set of each size, and its caption."""
    sets, under = _of_first_pair(contents, contents.regions)
    sizes = sets.group_by(contents.run.job.reader.key_names or "method").agg(pl.col("piece").max())["piece"].to_numpy()
    width = int(sizes.max()) // _MOST_SIZES + 1
    counts, lines = np.bincount(sizes // width), []
    for i, count in enumerate(counts.tolist()):
        size = f"{i * width:,} to {(i + 1) * width - 1:,}" if width > 1 else str(i)
        name, share = {"0": "empty", "1": "1 label"}.get(size, f"{size} labels"), 80 * count / counts.max()
        lines.append(
            f'<div>{name}</div><svg><rect y="20%" width="{share:.2f}%" height="60%"/>'
            f'<text class="name" x="{share:.2f}%" dx="6" y="50%">{count:,}</text></svg>'
        )
    caption = f"How many of the {len(sizes):,} targets have a {confidence(contents.chosen[0])} set of each size{under}."
    return f'<div class="forest">{"".join(lines)}</div>', caption
