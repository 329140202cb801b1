"""Measuring regions against their truths, and summarizing the measures by method and alpha."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from votemerge.stats.arrays import Floats
from votemerge.stats.vote.regions import Pieces

MEASURES: dict[str, pl.DataType] = {
    "pair": pl.UInt32(),
    "covered": pl.Boolean(),
    "length": pl.Float64(),
    "pieces": pl.UInt32(),
    "unbounded": pl.Boolean(),
}


def measure(pieces: Pieces, truth: Floats, labels: bool) -> dict[str, pl.Series]:
    """Return the columns `covered`, `length`, `pieces` and `unbounded`, with a row for each region.

    `truth` is (regions, dimensions), and `pieces.target` gives each piece's row in it. The length of a box is its
    volume, and the length of a label set is its number of labels.
    """
    n = len(truth)

    def total(values: Any) -> Any:
        return np.bincount(pieces.target, values, minlength=n)

    point = truth[pieces.target]
    sides = pieces.upper - pieces.lower
    sizes = np.where((sides == 0).any(axis=1, keepdims=True), 0, sides).prod(axis=1)  # a flat box has no volume
    count = total(None)
    return {
        "covered": pl.Series(total(((pieces.lower <= point) & (point <= pieces.upper)).all(axis=1)) > 0),
        "length": pl.Series(count if labels else total(sizes), dtype=pl.Float64),
        "pieces": pl.Series(count, dtype=pl.UInt32),
        "unbounded": pl.Series(total(np.isinf(sides).any(axis=1)) > 0),
    }


def interval_scores(pieces: Pieces, truth: Floats, alpha: Floats) -> Floats:
    """Return the interval score of each region's hull (Gneiting & Raftery 2007, equation 43), as (regions,).

    That is its length, plus 2/α times its distance from the truth. An empty region is infinitely far from any truth.
    `truth` is (regions, 1) and `alpha` is (regions,).
    """
    lower, upper = pieces.outer_ends(len(truth))[..., 0]
    distance = np.fmax(np.fmax(lower - truth[:, 0], truth[:, 0] - upper), 0)
    return np.where(np.isnan(lower), np.inf, upper - lower + 2 / alpha * distance)


def summary(measures: pl.DataFrame, pairs: Sequence[tuple[str, float]]) -> pl.DataFrame:
    """Return the table that `evaluate` prints, with a row for each pair of method and alpha.

    `measures` has the columns of `MEASURES`, and its column `pair` is an index into `pairs`. If it has a column
    `interval_score`, the table has the mean of that too.
    """
    from scipy.stats import binomtest

    rows = []
    for pair, (method, alpha) in enumerate(pairs):
        of_pair = measures.filter(pl.col("pair") == pair)
        if not of_pair.height:
            continue
        length, unbounded, pieces = (of_pair[name].to_numpy() for name in ("length", "unbounded", "pieces"))
        n_covered = int(of_pair["covered"].sum())
        low, high = binomtest(n_covered, of_pair.height).proportion_ci(method="wilson")
        rows.append(
            {
                "method": method,
                "alpha": alpha,
                "coverage": n_covered / of_pair.height,
                "coverage_low": float(low),
                "coverage_high": float(high),
                "mean_length": length.mean(),
                "sd_length": standard_deviation(length),
                "share_empty": (pieces == 0).mean(),
                "share_unbounded": unbounded.mean(),
                "share_many_pieces": (pieces > 1).mean(),
                "mean_bounded_length": math.nan if unbounded.all() else length[~unbounded].mean(),
                "n_targets": of_pair.height,
            }
        )
        if "interval_score" in measures.columns:
            rows[-1]["interval_score"] = of_pair["interval_score"].to_numpy().mean()
    return pl.DataFrame(rows).fill_nan(None)


def standard_deviation(values: Floats) -> float:
    """Return the sample standard deviation, or NaN if there is only one value or some value is not finite."""
    return float(values.std(ddof=1)) if len(values) > 1 and np.isfinite(values).all() else math.nan
