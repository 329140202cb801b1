"""`python -m benchmarks.speed.sizing FOLDER`: ten files of 20 million rows in no order, to size large jobs by."""

import sys
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.speed.inputs import estimates

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    for i in range(10):
        rows = estimates(10_000_000, 2, first=i).with_columns(pl.col("target") - i, pl.col("split") + 2 * i)
        rows[np.random.default_rng(i).permutation(rows.height)].write_parquet(folder / f"{i}.parquet")
