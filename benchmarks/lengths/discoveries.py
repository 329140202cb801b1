"""`--fdr`: two groups are compared on many genes, by Welch's test on random halves."""

import numpy as np
import polars as pl

import votemerge
from benchmarks.lengths.data import SEED, random_halves
from benchmarks.lengths.estimates import ONE_SPLIT

RATE, GENES, WITH_EFFECT = 0.05, 2000, 200
_EFFECT = 3  # in standard errors of one half
_SKEW = 0.75  # the σ of log-normal noise
UNSPLIT = "all rows, no split"
METHODS = {ONE_SPLIT: "single"} | {f"`{name}`": name for name in ("majority", "quartile", "mq", "mq-plus")}
# The size of each group, and whether the noise is skewed.
DESIGNS = {
    "normal, 40 a group": (40, 40, False),
    "normal, 200 a group": (200, 200, False),
    "skewed, 40 a group": (40, 40, True),
    "skewed, 20 against 60": (20, 60, True),
    "skewed, 20 against 100": (20, 100, True),
}


def measure(n_treated: int, n_controls: int, skewed: bool, samples: int) -> dict[str, np.ndarray]:
    """Return each method's mean shares of effects found, of false discoveries, and of intervals that miss."""
    rng = np.random.default_rng([SEED, n_treated, n_controls, skewed])
    truth = np.where(np.arange(GENES) < WITH_EFFECT, _EFFECT * np.sqrt(2 / n_treated + 2 / n_controls), 0)
    truth *= rng.choice([-1, 1], GENES)
    shares = {name: [] for name in (*METHODS, UNSPLIT)}
    for _ in range(samples):
        groups = _noise(rng, n_treated, skewed) + truth[:, None], _noise(rng, n_controls, skewed)
        halves = _welch(*(group[:, random_halves(rng, group.shape[1])[0]] for group in groups))
        for name, method in METHODS.items():
            shares[name].append(_shares(halves, method, truth))
        shares[UNSPLIT].append(_shares(_welch(*(group[:, None] for group in groups)), "single", truth))
    return {name: np.mean(each, axis=0) for name, each in shares.items()}


def _noise(rng: np.random.Generator, n: int, skewed: bool) -> np.ndarray:
    """Return independent noise of variance 1, as (genes, n)."""
    z = rng.standard_normal((GENES, n))
    return np.exp(_SKEW * z) / np.sqrt(np.exp(_SKEW**2) * np.expm1(_SKEW**2)) if skewed else z


def _welch(treated: np.ndarray, controls: np.ndarray) -> dict[str, np.ndarray]:
    """Return the difference of means, its standard error and its df, as (genes, splits). The rows are the last axis."""
    a, b = (group.var(axis=-1, ddof=1) / group.shape[-1] for group in (treated, controls))
    df = (a + b) ** 2 / (a**2 / (treated.shape[-1] - 1) + b**2 / (controls.shape[-1] - 1))
    return {"estimate": treated.mean(axis=-1) - controls.mean(axis=-1), "se": np.sqrt(a + b), "df": df}


def _shares(splits: dict[str, np.ndarray], method: str, truth: np.ndarray) -> tuple[float, float, float]:
    regions = votemerge.merge(splits, method=method, fdr=RATE, quiet=True)
    regions = regions.with_columns(truth=truth[regions["target"].to_numpy()])
    found = regions.group_by("target").agg(
        is_real=pl.first("truth") != 0, covers=pl.col("truth").is_between("lower", "upper").any()
    )
    n = max(found.height, 1)
    return found["is_real"].sum() / WITH_EFFECT, (~found["is_real"]).sum() / n, (~found["covers"]).sum() / n
