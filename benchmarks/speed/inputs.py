"""The benchmark's input files: the paper's Gaussian design at ρ = 0.5, with standard errors that vary."""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtri

import votemerge

R = 20


def estimates(n_targets: int, n_splits: int = R, first: int = 0) -> pl.DataFrame:
    rng = np.random.default_rng([first, n_splits])
    z = (rng.standard_normal((n_targets, 1)) + rng.standard_normal((n_targets, n_splits))) * 0.5**0.5
    se = rng.uniform(0.2, 0.24, z.size)
    target, split = np.divmod(np.arange(z.size), n_splits)
    return pl.DataFrame({"target": target + first, "split": split, "estimate": z.ravel() * se, "se": se})


def endpoints(n_targets: int) -> pl.DataFrame:
    levels = votemerge.levels(R).select(alpha="split_alpha")
    levels = levels.with_columns(z=-ndtri(levels["alpha"].to_numpy() / 2))
    estimate, reach = pl.col("estimate"), pl.col("z") * pl.col("se")
    rows = estimates(n_targets).join(levels, how="cross", maintain_order="left_right")
    return rows.select("target", "split", "alpha", lower=estimate - reach, upper=estimate + reach)


def write_all(folder: Path, n: int) -> None:
    """`n` is the number of targets in the main case."""
    base, rng = estimates(n), np.random.default_rng(0)
    base.write_csv(folder / "sorted.csv")
    tables = {
        "sorted": lambda: base,
        "text": lambda: base.with_columns(target=pl.format("ENSG{}", pl.col("target").cast(pl.String).str.zfill(11))),
        "by_split": lambda: base[np.arange(base.height).reshape(n, R).T.ravel()],
        "missing": lambda: base.filter(rng.random(base.height) >= 0.05),
        "shuffled": lambda: base[rng.permutation(base.height)],
        "endpoints": lambda: endpoints(n // 5),
        "many_splits": lambda: estimates(max(n * R // 1000, 1), 1000),
        "predictions": lambda: base.select("target", "split", prediction="estimate"),
        "scores": lambda: estimates(2000).select("split", score=pl.col("estimate").abs()),
    }
    for name, table in tables.items():
        table().write_parquet(folder / f"{name}.parquet")
    tenths = [folder / f"tenth{i}.parquet" for i in range(10)]
    for i, path in enumerate(tenths):
        estimates(n, first=i * n).write_parquet(path, compression="uncompressed")
    pl.scan_parquet(tenths).sink_parquet(folder / "tenfold.parquet")
    for path in tenths:
        path.unlink()


if __name__ == "__main__":
    write_all(Path(sys.argv[1]), int(sys.argv[2]))
