"""What a page shows of a result: which targets, and each one's region at each level."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any, NamedTuple

import polars as pl

from votemerge.frontends.record.run import Run
from votemerge.messages.quoting import printable
from votemerge.tables.files.cell_text import as_text

# These limits, and those on the length of every text, keep a page under 5 MB.
MOST_ROWS, MOST_FOREST_ROWS, _MOST_ALPHAS, _MOST_NAMES = 100, 40, 4, 6
_CHOSEN = ' class="chosen shown"'


class Row(NamedTuple):
    """One target under one method, in one dimension."""

    names: list[str]  # its keys as text, and then its method and its dimension if there are several
    values: dict[str, Any]  # its first row of the result
    pieces: dict[float, list[Any]]  # by alpha: the ends of each piece, or the labels


@dataclass(frozen=True)
class Contents:
    """A run and its results. In all the frames, the keys are called key0, key1, …."""

    run: Run
    record: dict[str, Any]
    regions: pl.DataFrame
    shown: pl.DataFrame  # the rows of `regions` that the table has
    at_levels: pl.DataFrame | None  # the regions of those targets at the other levels of the control
    tested: pl.DataFrame | None  # a result with every target's estimate and p-value, for a volcano plot

    @property
    def chosen(self) -> list[float]:
        """The alphas that were asked for, as far as the table has room. The control starts at the first."""
        return [*map(float, self.run.job.request.alphas[:_MOST_ALPHAS])]

    @cached_property
    def alphas(self) -> list[float]:
        """The alphas of the control, falling."""
        if self.at_levels is None:
            return self.chosen[:1]
        return sorted({*self.chosen, *self.at_levels["alpha"].unique()}, reverse=True)

    @property
    def headers(self) -> list[str]:
        """What each of a row's `names` is."""
        run = self.run
        return [*run.job.names, *(name for name, several in _further_names(run).items() if several)]

    @cached_property
    def rows(self) -> list[Row]:
        """The rows of the table. A box has one for each dimension, with the extents of its pieces there."""
        run = self.run
        dims = as_text(run.split_index.dims.values).to_list() if run.split_index.dims else [""]
        several = _further_names(run).values()
        rows: dict[tuple[str | None, ...], Row] = {}
        for frame in (self.shown, *([] if self.at_levels is None else [self.at_levels])):
            for values in _with_text(frame, [*run.job.reader.key_names, "dim", "label"]).iter_rows(named=True):
                keys = tuple(values[name] for name in run.job.reader.key_names)
                for dim in [values.get("dim", "")] if values["piece"] else dims:
                    further = (name for name, shown in zip((values["method"], dim), several, strict=True) if shown)
                    names = (*keys, *further)
                    row = rows.setdefault(names, Row([name or "" for name in names], values, defaultdict(list)))
                    if values["piece"]:
                        piece = values["label"] if run.split_index.labels else (values["lower"], values["upper"])
                        row.pieces[values["alpha"]].append(piece)
        return [*rows.values()][:MOST_ROWS]

    def at_each_level(self, tag: str, parts: list[str]) -> str:
        """Return markup for each of `alphas`, of which the control shows one at a time."""
        return "".join(
            f'<{tag} data-level="{i}"{_CHOSEN if alpha == self.chosen[0] else ""}>{part}</{tag}>'
            for i, (alpha, part) in enumerate(zip(self.alphas, parts, strict=True))
        )


def _further_names(run: Run) -> dict[str, bool]:
    return {"method": len(run.job.request.methods) > 1, "dimension": run.split_index.n_dims > 1}


def _with_text(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    return frame.with_columns(as_text(frame[name]).alias(name) for name in names if name in frame.columns)


def n_shown(run: Run) -> int:
    """Return how many targets the table has room for."""
    return max(1, MOST_ROWS // (len(run.job.request.methods) * run.split_index.n_dims))


def shown_rows(run: Run, regions: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the first targets. If they are many, and were tested, the smallest p-values come first."""
    if not (keys := run.job.reader.key_names):
        return regions
    targets = regions.unique(keys, keep="first", maintain_order=True)
    if is_sorted_by_pvalue(run, regions):
        targets = targets.sort("pvalue", nulls_last=True, maintain_order=True)
    return targets.head(n_shown(run)).select(keys).join(regions, keys, nulls_equal=True, maintain_order="left_right")


def is_sorted_by_pvalue(run: Run, regions: pl.DataFrame) -> bool:
    return "pvalue" in regions.columns and run.n_targets > min(MOST_FOREST_ROWS, n_shown(run))


def cut(text: str, most: int) -> str:
    """Return text with its control characters spelled out, and with at most so many characters."""
    text = printable(text[: most + 1])
    return text if len(text) <= most else text[: most - 1] + "…"


def inert(text: str, most: int = 80) -> str:
    """Return any text as HTML that shows just that text, cut to so many characters."""
    return escape(cut(text, most))


def as_html(names: Sequence[str]) -> list[str]:
    """Return the names of a row as elements that keep their directions of writing apart. Too many are joined."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], ", ".join(names[_MOST_NAMES - 1 :])]
    return [f"<bdi>{inert(name)}</bdi>" for name in names]
