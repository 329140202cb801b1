"""The least that a merge could cost: a Typer command that reads a table, and writes a row for each target.

The rows hold the first numbers of the input, under the merge's own columns and with its compression.
"""

import polars as pl
import typer


def main(source: str, output: str, n_rows: int) -> None:
    table = pl.read_parquet(source)
    rows = table.head(n_rows).select(
        target=pl.int_range(n_rows),
        method=pl.lit("mq"),
        alpha=0.05,
        piece=pl.lit(1, pl.Int64),
        lower="estimate",
        upper="se",
        n_splits=pl.lit(20, pl.Int64),
    )
    rows.write_parquet(output, compression="snappy")


if __name__ == "__main__":
    typer.run(main)
