"""The targets that a view draws, and the layout and titles of its panels."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from votemerge.messages.rounding import confidence
from votemerge.running.jobs.merger import Merger
from votemerge.stats.arrays import Floats
from votemerge.stats.vote.regions import Pieces, Regions
from votemerge.stats.vote.tally import Tally
from votemerge.tables.batches.block import Block


@dataclass(frozen=True)
class DrawnTarget:
    """One target: its name, a block that holds it alone, and its merged region for each pair of method and alpha."""

    name: str
    block: Block
    regions: list[Pieces]

    def ends(self) -> list[Floats]:
        """Return the lower and the upper ends of each merged region, as (pieces, dimensions) arrays."""
        return [ends for pieces in self.regions for ends in (pieces.lower, pieces.upper)]


def split_regions(merger: Merger, target: DrawnTarget, pair: int) -> tuple[Regions, Tally]:
    """Return the splits' regions that one pair of method and alpha votes on, and the way it counts their votes.

    The regions are on the table's own scale.
    """
    method, alpha = merger.request.pairs[pair]
    top = merger.top(method, target.block, None) if merger.normalize else None
    block, levels, tally = merger.problem(method, alpha, target.block, top)
    regions = merger.kind.regions(block, levels)
    back = merger.kind.link.back
    return replace(regions, lower=back(regions.lower), upper=back(regions.upper)), tally


def panel_grid(figure: Any, n: int, width: float, height: float) -> list[Any]:
    """Size the figure for n panels of this many inches each, and return the place of each panel."""
    columns = 2 if n == 4 else min(n, 3)
    rows = -(-n // columns)
    figure.set_size_inches(width * columns, height * rows)
    grid = figure.add_gridspec(rows, columns)
    return [grid[i] for i in range(n)]


def pair_names(merger: Merger) -> list[str]:
    """Return a name such as "mq, 95% interval" for each pair of method and alpha."""
    calibrated = merger.request.calibration or any(method.out_of_bag for method in merger.request.methods)
    remark = ", calibrated" if calibrated else ""
    if merger.clip:
        remark += ", clipped"
    return [f"{method.label}{remark}, {region_name(merger, alpha)}" for method, alpha in merger.request.pairs]


def region_name(merger: Merger, alpha: Fraction) -> str:
    """Return what a merged region is called, such as "95% interval"."""
    split_index = merger.kind.split_index
    shape = "region" if split_index.n_dims > 1 else "interval"
    return f"{confidence(alpha)} {'set' if split_index.labels else shape}"


def panel_title(target: str, pair: str) -> str:
    """Return the title of a panel. A table with no key column has one target, whose name is empty."""
    return f"{target}: {pair}" if target else pair
