"""Paths and small tables that many tests use."""

import sys
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
SAMPLES = ROOT / "sample_data"
PROGRAM = [sys.executable, "-m", "votemerge"]


def estimates(n_targets, n_splits, seed=0, spread=1.0):
    rng = np.random.default_rng(seed)
    target, split = np.divmod(np.arange(n_targets * n_splits), n_splits)
    estimate = rng.normal(size=n_targets)[target] + spread * rng.normal(size=len(target))
    se = rng.uniform(0.5, 1.5, len(target))
    return pl.DataFrame({"target": target, "split": split, "estimate": estimate, "se": se})


def intervals(*ends, alpha=0.001):
    """One target, an interval per split."""
    lower, upper = np.array(ends, dtype=float).T
    return pl.DataFrame({"split": range(len(ends)), "alpha": alpha, "lower": lower, "upper": upper})


def ends_of(result):
    return result.filter(pl.col("piece") > 0).select("lower", "upper").rows()
