"""Regions against their truths: one row of measures per region, and their summary by method and alpha."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from votemerge.numeric.arrays import Floats
from votemerge.vote.regions import Pieces

_Z = 1.959963984540054

MEASURES: dict[str, pl.DataType] = {
    "pair": pl.UInt32(),
    "covered": pl.Boolean(),
    "length": pl.Float64(),
    "pieces": pl.UInt32(),
    "unbounded": pl.Boolean(),
}


def measure(pieces: Pieces, truth: Floats, labels: bool) -> dict[str, pl.Series]:
    """`truth` is (regions, dimensions). The length of a box is its volume, and of a label set its count."""
    n = len(truth)

    def total(values: Any) -> Any:
        return np.bincount(pieces.target, values, minlength=n)

    own = truth[pieces.target]
    sides = pieces.upper - pieces.lower
    sizes = np.where((sides == 0).any(axis=1, keepdims=True), 0, sides).prod(axis=1)  # a flat box has no volume
    count = total(None)
    return {
        "covered": pl.Series(total(((pieces.lower <= own) & (own <= pieces.upper)).all(axis=1)) > 0),
        "length": pl.Series(count if labels else total(sizes), dtype=pl.Float64),
        "pieces": pl.Series(count, dtype=pl.UInt32),
        "unbounded": pl.Series(total(np.isinf(sides).any(axis=1)) > 0),
    }


def summary(measures: pl.DataFrame, pairs: Sequence[tuple[str, float]]) -> pl.DataFrame:
    """A row for each method and alpha. `measures` has `pair`, a place in `pairs`."""
    rows = []
    for pair, (method, alpha) in enumerate(pairs):
        own = measures.filter(pl.col("pair") == pair)
        if not own.height:
            continue
        length, unbounded, pieces = (own[name].to_numpy() for name in ("length", "unbounded", "pieces"))
        coverage = own["covered"].to_numpy().mean()
        low, high = wilson(coverage, own.height)
        rows.append(
            {
                "method": method,
                "alpha": alpha,
                "coverage": coverage,
                "coverage_low": low,
                "coverage_high": high,
                "mean_length": length.mean(),
                "sd_length": deviation(length),
                "share_empty": (pieces == 0).mean(),
                "share_unbounded": unbounded.mean(),
                "share_many_pieces": (pieces > 1).mean(),
                "mean_bounded_length": math.nan if unbounded.all() else length[~unbounded].mean(),
                "n_targets": own.height,
            }
        )
    return pl.DataFrame(rows).fill_nan(None)


def deviation(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 and np.isfinite(values).all() else math.nan


def wilson(share: float, n: int) -> tuple[float, float]:
    """The 95% score interval (Wilson 1927), which stays sensible at a coverage of 1."""
    centre = share + _Z**2 / (2 * n)
    reach = _Z * math.sqrt(share * (1 - share) / n + (_Z / (2 * n)) ** 2)
    scale = 1 + _Z**2 / n
    return min(share, max(0.0, (centre - reach) / scale)), max(share, min(1.0, (centre + reach) / scale))
