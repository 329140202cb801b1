"""Seeded coverage. Each bound is four standard errors out: a correct method fails one in 30,000 seeds."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import votemerge
from tests import brute

R, ALPHA, REPS = 8, 0.2, 4000
SLACK = 4 * (ALPHA * (1 - ALPHA) / REPS) ** 0.5


def as_estimates(p):
    """Two-sided p-values at the true value 0, all erring to one side."""
    target, split = np.divmod(np.arange(p.size), p.shape[1])
    return pl.DataFrame({"target": target, "split": split, "estimate": stats.norm.isf(p.ravel() / 2), "se": 1.0})


def worst_case(k, level, seed):
    """The paper's sharpness proof: with probability R·s/k, some k of the p-values are s, and all others are 1."""
    rng = np.random.default_rng(seed)
    s = level * (1 - 1e-9)
    chosen = rng.permuted(np.tile(np.arange(R) < k, (REPS, 1)), axis=1)
    return as_estimates(np.where(chosen & (rng.random((REPS, 1)) < R * s / k), s, 1.0))


def miscoverage(frame, **options):
    result = votemerge.merge(frame, alpha=ALPHA, quiet=True, **options)
    return 1 - result.filter(pl.col("lower") <= 0, pl.col("upper") >= 0).height / frame["target"].n_unique()


@pytest.mark.parametrize("refine", [None, "exchangeable", "permuted", "randomized"])
@pytest.mark.parametrize("method", brute.METHODS[:-1])
def test_every_method_holds_its_level_in_the_worst_case(method, refine):
    seed = 5 if refine in ("permuted", "randomized") else None
    levels = brute.rule(method, brute.F(1, 5), R)[0]
    for level in {levels[0], levels[len(levels) // 2], levels[-1]}:
        for k in (1, 2, 4, 8):
            if R * level / k <= 1:
                frame = worst_case(k, float(level), seed=k)
                assert miscoverage(frame, **brute.options(method), refine=refine, seed=seed) <= ALPHA + SLACK


@pytest.mark.parametrize("k", [1, 3, 8])
def test_the_worst_case_is_sharp_for_order_and_spares_power_and_single(k):
    frame = worst_case(k, ALPHA * k / R, seed=0)
    assert miscoverage(frame, method="order", k=k) == pytest.approx(ALPHA, abs=SLACK)
    assert miscoverage(frame, method="power", grid=11) <= ALPHA + SLACK
    assert miscoverage(frame, method="single") <= ALPHA + SLACK


def test_permuting_protects_splits_whose_order_gives_them_away():
    # Whenever the first split is just significant it is alone; otherwise the others take turns to be.
    u = np.random.default_rng(0).random((REPS, 1))
    level = ALPHA / 2 * (1 - 1e-9)
    p = np.where((u // level == 0) & (np.arange(R) == 0) | (u // level == 1) & (np.arange(R) == 1), level, 1.0)
    p[((u // level == 2) & np.isin(np.arange(R), [2, 3])) | ((u // level == 3) & (np.arange(R) >= 4))] = level
    assert miscoverage(as_estimates(p), method="majority", refine="exchangeable") > ALPHA + SLACK
    assert miscoverage(as_estimates(p), method="majority", refine="permuted", seed=1) <= ALPHA + SLACK


@pytest.mark.parametrize("side", ["both", "lower"])
def test_calibrated_is_exact_in_its_model(side):
    rng = np.random.default_rng(1)
    z = 0.6**0.5 * rng.normal(size=(REPS, 1)) + 0.4**0.5 * rng.normal(size=(REPS, R))
    frame = as_estimates(np.ones((REPS, R))).with_columns(estimate=z.ravel())
    assert miscoverage(frame, method="calibrated", k=3, rho=0.6, side=side) == pytest.approx(ALPHA, abs=SLACK)
