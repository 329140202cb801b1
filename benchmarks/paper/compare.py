"""Our results beside the paper's, under tolerances that were fixed before any run."""

from pathlib import Path

import polars as pl

_HERE = Path(__file__).parent
_KEYS = ["design", "alpha", "method"]
STANDARD_ERRORS = 4
EXACT_LENGTH, GRID_LENGTH = 0.01, 0.02


def beside_tables(ours: pl.DataFrame) -> pl.DataFrame:
    """Return the paper's rows of coverage and length, with our figures and whether the two agree.

    `agrees` is null where the paper does not give its design in full.
    """
    paper = pl.read_csv(_HERE / "published.csv").with_columns(pl.col("method").replace("mq(lambdas=default)", "mq"))
    mine = ours.select(*_KEYS, our_coverage="coverage", our_length="mean_length", our_replications="n_targets")
    n, m = pl.col("replications"), pl.col("our_replications")
    pooled = (n * pl.col("coverage") + m * pl.col("our_coverage")) / (n + m)
    error = (pooled * (1 - pooled) * (1 / n + 1 / m)).sqrt()
    on_grid = pl.col("method").str.contains("^(fisher|stouffer|simes|power)")  # the paper finds Simes on a grid
    return (
        paper.join(mine, on=_KEYS, maintain_order="left")
        .with_columns(
            on_grid=on_grid,
            coverage_z=((pl.col("our_coverage") - pl.col("coverage")) / error).fill_nan(0),
            length_ratio=pl.col("our_length") / pl.col("mean_length"),
        )
        .with_columns(
            agrees=pl.when(pl.col("design").str.contains("^(gaussian|t-copula|DIA)")).then(
                (pl.col("coverage_z").abs() <= STANDARD_ERRORS)
                & ((pl.col("length_ratio") - 1).abs() <= pl.when(on_grid).then(GRID_LENGTH).otherwise(EXACT_LENGTH))
            )
        )
    )


def beside_other_figures(ours: pl.DataFrame) -> pl.DataFrame:
    """Return the paper's other figures, such as its oracles and run times, each beside ours."""
    paper = pl.read_csv(_HERE / "published_other.csv", schema_overrides={"paper": pl.Float64})
    measures = sorted({*paper["measure"]} & {*ours.columns})
    long = ours.unpivot(measures, index=_KEYS, variable_name="measure", value_name="ours").drop_nulls()
    return paper.join(long, on=[*_KEYS, "measure"], maintain_order="left")


def overview(rows: pl.DataFrame) -> pl.DataFrame:
    """Summarize the result of `beside_tables` for each experiment, with exact and grid methods apart."""
    groups = rows.group_by(
        experiment=pl.col("design").str.extract(r"^(\S+)"),
        methods=pl.when("on_grid").then(pl.lit("grid")).otherwise(pl.lit("exact")),
        maintain_order=True,
    )
    return groups.agg(
        rows=pl.len(),
        agree=pl.when(pl.col("agrees").is_not_null().any()).then(pl.sum("agrees")),
        worst_coverage_z=pl.col("coverage_z").abs().max(),
        least_length_ratio=pl.min("length_ratio"),
        greatest_length_ratio=pl.max("length_ratio"),
    )
