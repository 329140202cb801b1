"""What the views draw, and how they lay out and name their panels."""

from dataclasses import dataclass, replace
from typing import Any

from votemerge.jobs.merger import Merger
from votemerge.numeric.arrays import Floats
from votemerge.splits.block import Block
from votemerge.vote.regions import Pieces, Regions
from votemerge.vote.tally import Tally


@dataclass(frozen=True)
class Subject:
    """One target: its name, a block that holds it alone, and its region for each method and alpha."""

    name: str
    block: Block
    regions: list[Pieces]

    def ends(self) -> list[Floats]:
        return [ends for pieces in self.regions for ends in (pieces.lower, pieces.upper)]


def problem(merger: Merger, subject: Subject, pair: int) -> tuple[Regions, Tally]:
    method, alpha = merger.request.pairs[pair]
    top = merger.top(method, subject.block, None) if merger.normalize else None
    block, levels, tally = merger.problem(method, alpha, subject.block, top)
    regions = merger.kind.regions(block, levels)
    back = merger.kind.link.back
    return replace(regions, lower=back(regions.lower), upper=back(regions.upper)), tally


def cells(figure: Any, n: int, width: float, height: float) -> list[Any]:
    columns = 2 if n == 4 else min(n, 3)
    rows = -(-n // columns)
    figure.set_size_inches(width * columns, height * rows)
    grid = figure.add_gridspec(rows, columns)
    return [grid[i] for i in range(n)]


def pair_names(merger: Merger) -> list[str]:
    return [f"{method.label}, α = {float(alpha):g}" for method, alpha in merger.request.pairs]


def title(name: str, pair: str) -> str:
    return f"{name}: {pair}" if name else pair
