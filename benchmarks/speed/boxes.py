"""The paper's stress test: R = 20, k = 1, d = 1…5, against grids of 15^d points. Times are per target."""

import time
from functools import partial, reduce
from statistics import median

import numpy as np
import polars as pl
from scipy.special import ndtr

import votemerge

R, SE, ALPHA, POINTS = 20, 0.22, 0.05, 15


def box_estimates(n_targets: int, d: int) -> np.ndarray:
    rng = np.random.default_rng(d)
    return SE * 0.5**0.5 * (rng.standard_normal((n_targets, 1, d)) + rng.standard_normal((n_targets, R, d)))


def as_table(estimates: np.ndarray) -> pl.DataFrame:
    target, split, dim = np.indices(estimates.shape).reshape(3, -1)
    return pl.DataFrame({"target": target, "split": split, "dim": dim, "estimate": estimates.ravel(), "se": SE})


def on_grid(estimate: np.ndarray, simes: bool) -> tuple[np.ndarray, np.ndarray]:
    """The axes, and which grid points are kept. P-values are computed per axis and combined by broadcasting."""
    d = estimate.shape[1]
    axes = np.linspace(estimate.min(axis=0) - 3 * SE, estimate.max(axis=0) + 3 * SE, POINTS, axis=1)
    by_axis = 2 * d * ndtr(-abs(axes[:, :, None] - estimate.T[:, None]) / SE)
    p = reduce(np.minimum, (by_axis[j].reshape(*[1] * j, POINTS, *[1] * (d - 1 - j), R) for j in range(d)))
    if simes:
        p.sort(axis=-1)
        return axes, (p > ALPHA * np.arange(1, R + 1) / R).all(axis=-1)
    return axes, p.min(axis=-1) > ALPHA / R


def seconds(work, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return median(times)


def stress_test(n_targets: int) -> pl.DataFrame:
    rows = []
    for d in range(1, 6):
        estimates = box_estimates(n_targets, d)
        merge = partial(votemerge.merge, as_table(estimates), method="order", k=1, quiet=True)
        box = merge().filter(target=0)
        axes, kept = on_grid(estimates[0], simes=False)
        inside = (box["lower"].to_numpy()[:, None] <= axes) & (axes <= box["upper"].to_numpy()[:, None])
        if not (kept.any() and (kept == reduce(np.logical_and.outer, inside)).all()):
            raise SystemExit(f"the grid and the vote disagree at d = {d}")
        vote = seconds(merge, 5) / n_targets
        simes, same = (seconds(partial(on_grid, estimates[0], each), 9) for each in (True, False))
        rows.append((d, vote * 1e6, simes * 1e6, simes / vote, same * 1e6, same / vote))
    return pl.DataFrame(rows, ["d", "vote µs", "Simes grid µs", "ratio", "k = 1 grid µs", "its ratio"], orient="row")
