"""What a user would write instead: `mq` at α = 0.05 on 20 splits of estimates, Parquet to Parquet.

    python -m benchmarks.speed.peers NAME INPUT N_TARGETS OUTPUT

prints the seconds of work, without imports. Each writes target, lower, upper: a row per piece, or on a grid the hull.
"""

import sys
import time
from statistics import NormalDist

import numpy as np
import polars as pl

R = 20
LEVELS = np.array([3 / 3460, 3 / 692, 3 / 346, 9 / 692, 3 / 173])
RANKS = np.array([1, 5, 10, 15, 20])
Z = np.array([-NormalDist().inv_cdf(t / 2) for t in LEVELS])
GRID_POINTS = 801


def _arrays(rows: pl.LazyFrame) -> tuple[np.ndarray, ...]:
    frame = rows.collect()
    return tuple(frame[name].to_numpy().reshape(-1, R) for name in ("target", "estimate", "se"))


def _on_grid(rows: pl.LazyFrame, keeps) -> pl.DataFrame:
    target, estimate, se = _arrays(rows)
    left, right = (estimate - Z[0] * se).min(axis=1), (estimate + Z[0] * se).max(axis=1)
    grid = np.linspace(left, right, GRID_POINTS, axis=1)
    kept = np.empty(grid.shape, dtype=bool)
    for start in range(0, len(grid), 8):  # eight targets at a time stay in cache
        part = slice(start, start + 8)
        kept[part] = keeps(abs(grid[part, :, None] - estimate[part, None]) / se[part, None])
    ends = {"lower": grid.min(1, where=kept, initial=np.inf), "upper": grid.max(1, where=kept, initial=-np.inf)}
    return pl.DataFrame({"target": target[:, 0], **ends}).filter(kept.any(axis=1))


def grid(rows: pl.LazyFrame) -> pl.DataFrame:
    """The paper's route: every split's p-value at every grid point, merged, then cut at α."""
    return _on_grid(rows, lambda z: (np.sort(2 * ndtr(-z), axis=2)[..., RANKS - 1] > LEVELS).all(axis=2))


def grid_of_z(rows: pl.LazyFrame) -> pl.DataFrame:
    """A shortcut that normal intervals allow: sort z-scores, and compute no p-value."""
    return _on_grid(rows, lambda z: (np.sort(z, axis=2)[..., R - RANKS] <= Z).all(axis=2))


def loop(rows: pl.LazyFrame) -> pl.DataFrame:
    """One event sweep per target."""
    steps = np.repeat(np.vstack([np.eye(len(Z)), -np.eye(len(Z))]), R, axis=0).astype(np.int8)
    found = []
    for target, estimate, se in zip(*_arrays(rows), strict=True):
        reach = Z[:, None] * se
        ends = np.concatenate([(estimate - reach).ravel(), (estimate + reach).ravel()])
        order = np.argsort(ends, kind="stable")
        change = np.diff((np.cumsum(steps[order], axis=0) > R - RANKS).all(axis=1).astype(np.int8), prepend=0)
        found += [
            (target[0], *piece) for piece in zip(ends[order[change == 1]], ends[order[change == -1]], strict=True)
        ]
    return pl.DataFrame(found, ["target", "lower", "upper"], orient="row")


def polars(rows: pl.LazyFrame) -> pl.DataFrame:
    """One sort of all events. Counts return to 0 after each target, so they need no window."""
    events = pl.concat(
        rows.select(
            "target",
            x=pl.col("estimate") - step * z * pl.col("se"),
            layer=pl.lit(layer, pl.Int8),
            step=pl.lit(step, pl.Int8),
        )
        for layer, z in enumerate(Z.tolist())
        for step in (1, -1)
    ).sort("target", "x", "step", descending=[False, False, True])
    votes = [(pl.col("step") * (pl.col("layer") == layer)).cum_sum() > R - k for layer, k in enumerate(RANKS.tolist())]
    turns = events.with_columns(kept=pl.all_horizontal(votes)).filter(
        pl.col("kept") != pl.col("kept").shift(fill_value=False)
    )
    return turns.select("target", "kept", lower="x", upper=pl.col("x").shift(-1)).filter("kept").drop("kept").collect()


def duckdb(rows: pl.LazyFrame) -> pl.DataFrame:
    splits = rows.collect().to_dict()
    splits = {name: column.to_numpy() for name, column in splits.items()}  # DuckDB finds this by its name
    layers = ", ".join(f"({layer}, {z!r}::DOUBLE)" for layer, z in enumerate(Z.tolist()))
    votes = " AND ".join(f"sum(step * (layer = {layer})::INT) OVER w > {R - k}" for layer, k in enumerate(RANKS))
    query = f"""
        WITH events AS (
            SELECT target, layer, step, estimate - step * z * se AS x
            FROM splits, (VALUES {layers}) AS layers(layer, z), (VALUES (1), (-1)) AS steps(step)
        ), stretches AS (
            SELECT target, x, lead(x) OVER w AS next, {votes} AS kept
            FROM events WINDOW w AS (PARTITION BY target ORDER BY x, step DESC ROWS UNBOUNDED PRECEDING)
        ), islands AS (
            SELECT *, (x IS DISTINCT FROM lag(next) OVER (PARTITION BY target ORDER BY x, next))::INT AS begins
            FROM stretches WHERE kept
        ), numbered AS (
            SELECT *, sum(begins) OVER (PARTITION BY target ORDER BY x, next) AS piece FROM islands
        )
        SELECT target, min(x) AS lower, max(next) AS upper FROM numbered GROUP BY target, piece ORDER BY ALL
    """
    return pl.DataFrame(database.sql(query).fetchnumpy())


if __name__ == "__main__":
    name, source, n_targets, output = sys.argv[1:]
    if name == "grid":
        from scipy.special import ndtr
    if name == "duckdb":
        import duckdb as database

        database.sql("SET enable_progress_bar = false")
    began = time.perf_counter()
    peer = {"grid": grid, "grid_of_z": grid_of_z, "loop": loop, "polars": polars, "duckdb": duckdb}[name]
    peer(pl.scan_parquet(source).head(int(n_targets) * R)).write_parquet(output)
    print(time.perf_counter() - began)
