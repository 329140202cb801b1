"""The conformal experiments. Every replication has its own 20 splits: a quarter trains, the rest calibrates."""

from collections.abc import Callable

import numpy as np
import polars as pl

import votemerge
from benchmarks.paper.simulated import ALPHAS, SEED

R = 20
_REPS_AT_ONCE = 250

# Draws n observations, then one to predict.
Draw = Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray]]


def low_dimensional(name: str, n: int) -> Draw:
    """Return our version of the design S1 or S2.

    The paper says only that S1 is linear with constant noise, and that S2 is neither.
    """

    def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        x = rng.standard_normal((n + 1, 3))
        mean, spread = x @ [1, -0.5, 0.25], 0.6
        if name == "S2":
            mean, spread = mean + np.sin(2 * x[:, 0]) * 0.7, 0.35 + 0.35 * abs(x[:, 1])
        return x, mean + spread * rng.standard_normal(n + 1)

    return draw


def high_dimensional(name: str) -> Draw:
    """Return our version of the design HD1 or HD2.

    The paper gives n = 600, 100 AR(1) features with correlation 0.5, and ten non-zero coefficients. The sizes of the
    coefficients and the noise are ours.
    """
    root = np.linalg.cholesky(0.5 ** abs(np.subtract.outer(np.arange(100), np.arange(100))))

    def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        x = rng.standard_normal((601, 100)) @ root.T
        spread = 1.0 if name == "HD1" else 0.6 + 0.5 * abs(x[:, 0])
        return x, x[:, :10] @ np.linspace(1, 0.1, 10) + spread * rng.standard_normal(601)

    return draw


def held_out(x: np.ndarray, y: np.ndarray) -> Draw:
    """Return the design for real data, in which one observation, chosen at random, is to be predicted."""

    def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        order = rng.permutation(len(y))
        return x[order], y[order]

    return draw


def _replicate(draw: Draw, penalty: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the splits' predictions (R,), their calibration scores (R, scores), and the truth."""
    x, y = draw(rng)
    x = np.column_stack([x, np.ones(len(x))])
    order = rng.permuted(np.tile(np.arange(len(y) - 1), (R, 1)), axis=1)
    train, calibrate = np.split(order, [(len(y) - 1) // 4], axis=1)
    transposed = x[train].transpose(0, 2, 1)
    ridge = np.diag([penalty] * (x.shape[1] - 1) + [0])
    fitted = np.linalg.solve(transposed @ x[train] + ridge, transposed @ y[train][..., None])[..., 0] @ x.T
    return fitted[:, -1], np.take_along_axis(abs(y - fitted), calibrate, axis=1), y[-1]


def experiment(
    design: str, draw: Draw, reps: int, penalty: float = 0, method: str = "single,order,mq,simes,fisher,stouffer"
) -> pl.DataFrame:
    """Return each method's coverage and length on one design. `penalty` is that of the ridge regression."""
    rng = np.random.default_rng([SEED, *design.encode()])
    measured = []
    for start in range(0, reps, _REPS_AT_ONCE):
        replications = [_replicate(draw, penalty, rng) for _ in range(min(_REPS_AT_ONCE, reps - start))]
        prediction, scores, truth = map(np.array, zip(*replications, strict=True))
        # Replications share no split id, and --missing drop leaves each with its own twenty.
        split = np.arange(prediction.size)
        regions = votemerge.merge(
            pl.DataFrame({"target": split // R, "split": split, "prediction": prediction.ravel()}),
            scores=pl.DataFrame({"split": np.repeat(split, scores.shape[-1]), "score": scores.ravel()}),
            missing="drop",
            method=method,
            k=range(1, R + 1),
            alpha=ALPHAS,
            quiet=True,
        )
        covered = pl.lit(pl.Series(truth[regions["target"]])).is_between("lower", "upper")
        regions = regions.with_columns(covered=covered, length=pl.col("upper") - pl.col("lower"))
        measured.append(regions.group_by("target", "method", "alpha").agg(pl.any("covered"), pl.sum("length")))
    table = (
        pl.concat(measured)
        .group_by("method", "alpha")
        .agg(coverage=pl.mean("covered"), mean_length=pl.mean("length"), n_targets=pl.len().cast(pl.Int64))
    )
    fixed = table.with_columns(oracle_k=pl.col("method").str.extract(r"^order\(k=(\d+)").cast(pl.Int64)).drop_nulls()
    best = fixed.sort("mean_length", "oracle_k").unique("alpha", keep="first")
    table = table.join(best.select("alpha", "oracle_k", oracle_length="mean_length"), on="alpha")
    return table.with_columns(design=pl.lit(design), oracle_ratio=pl.col("mean_length") / pl.col("oracle_length"))
