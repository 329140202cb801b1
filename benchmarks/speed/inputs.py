"""The benchmark's input files: the paper's Gaussian design at ρ = 0.5, with standard errors that vary."""

import gzip
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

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


def wide(long: pl.DataFrame, index: list[str], on: str, name: str) -> pl.DataFrame:
    """`long` has the same values of `on`, in one order, for each row of the result. `name` makes the headers."""
    values = long[on].head(10_000).unique(maintain_order=True)
    rest = [column for column in long.columns if column not in (*index, on)]
    columns = {
        name.format(role=role, value=value): long[role].gather_every(len(values), i)
        for role in rest
        for i, value in enumerate(values)
    }
    return long.select(index).gather_every(len(values)).hstack(pl.DataFrame(columns))


def forecasts(n_targets: int) -> pl.DataFrame:
    """Ten models' 80% and 95% intervals."""
    levels = pl.DataFrame({"alpha": [0.05, 0.2], "z": -ndtri([0.025, 0.1])})
    rows = estimates(n_targets, 10).join(levels, how="cross", maintain_order="left_right")
    estimate, reach = pl.col("estimate"), pl.col("z") * pl.col("se")
    return rows.select(
        "target", pl.format("m{}", "split").alias("split"), "alpha", lower=estimate - reach, upper=estimate + reach
    )


def by_level(long: pl.DataFrame) -> pl.DataFrame:
    named = long.select(
        "target", on=pl.format("{}-@-{}", "split", (100 - 100 * pl.col("alpha")).cast(int)), lo="lower", hi="upper"
    )
    table = wide(named, ["target"], "on", "{value}{role}")
    return table.rename(lambda name: name if name == "target" else name[:-2].replace("@", name[-2:]))


def quantile_rows(long: pl.DataFrame) -> pl.DataFrame:
    """As a hub has them: each forecast's quantiles rising."""
    first = np.arange(0, long.height, 2)[:, None]
    rows = long[(first + np.array([0, 1, 1, 0])).ravel()]
    high = np.tile([False, False, True, True], len(first))
    return rows.select(
        "target",
        model_id="split",
        output_type=pl.lit("quantile"),
        output_type_id=np.tile([0.025, 0.1, 0.9, 0.975], len(first)),
        value=np.where(high, rows["upper"], rows["lower"]),
    )


def label_sets(n_targets: int) -> pl.DataFrame:
    """Ten labels, of which about two are in a set."""
    rng = np.random.default_rng(0)
    target, split = np.divmod(np.arange(n_targets * R), R)
    member = (rng.random((len(target), 10)) < 0.12) | (target[:, None] % 10 == np.arange(10))
    return pl.DataFrame(
        {"target": target, "split": split} | {f"class{i}": member[:, i].astype(np.int8) for i in range(10)}
    )


def listed_labels(matrix: pl.DataFrame) -> pl.DataFrame:
    row, label = np.nonzero(matrix.drop("target", "split").to_numpy())
    return matrix.select("target", "split")[row].with_columns(label=pl.Series(matrix.columns[2:]).gather(label))


def tidy(rows: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of broom's tidy(conf.int = TRUE), against which every target is checked."""
    z, reach = (rows["estimate"] / rows["se"]).to_numpy(), ndtri(0.975) * pl.col("se")
    bounds = {"conf.low": pl.col("estimate") - reach, "conf.high": pl.col("estimate") + reach}
    return rows.with_columns(statistic=z, **{"p.value": 2 * ndtr(-abs(z))}, **bounds)


def row_scores(n_rows: int) -> pl.DataFrame:
    """Return the scores of R random halves of the training rows."""
    rng = np.random.default_rng(0)
    row = np.concatenate([rng.permutation(n_rows)[: n_rows // 2] for _ in range(R)])
    score = abs(rng.normal(size=n_rows)[row] + rng.normal(0, 0.2, len(row)))
    return pl.DataFrame({"split": np.repeat(np.arange(R), n_rows // 2), "row": row, "score": score})


def probabilities(n_targets: int) -> pl.DataFrame:
    """Return the probabilities of ten labels, of which about two are likely enough to be in a set."""
    rng = np.random.default_rng(0)
    weight = np.exp(rng.normal(0, 2, (n_targets, 1, 10)) + rng.normal(0, 0.5, (n_targets, R, 10)))
    target, split, label = np.indices(weight.shape).reshape(3, -1)
    labels = pl.Series([f"class{i}" for i in range(10)]).gather(label)
    probability = (weight / weight.sum(axis=-1, keepdims=True)).ravel()
    return pl.DataFrame({"target": target, "split": split, "label": labels, "probability": probability})


def with_text_keys(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(target=pl.format("ENSG{}", pl.col("target").cast(pl.String).str.zfill(11)))


def with_effects(rows: pl.DataFrame) -> pl.DataFrame:
    """Move a random tenth of the targets up or down by 1, which is about 4.5 standard errors."""
    effect = np.random.default_rng(1).choice([-1.0, 0.0, 1.0], rows.height // R, p=[0.05, 0.9, 0.05])
    return rows.with_columns(pl.col("estimate") + np.repeat(effect, R))


def write_folder(path: Path, tables: Iterable[pl.DataFrame], name: str) -> None:
    path.mkdir()
    for i, rows in enumerate(tables):
        (rows.write_csv if name.endswith(".csv") else rows.write_parquet)(path / name.format(i))


def write_many_columns(path: Path) -> None:
    spare = range(19_996)
    rows = (f"a,{split},0.{split},1,{','.join(f'0.{split}{i}' for i in spare)}\n" for split in (1, 2))
    path.write_text(f"term,split,estimate,se,{','.join(f'v{i}' for i in spare)}\n{''.join(rows)}", encoding="utf-8")


def write_tenfold(path: Path, n: int) -> None:
    tenths = [path.with_name(f"tenth{i}.parquet") for i in range(10)]
    for i, tenth in enumerate(tenths):
        estimates(n, first=i * n).write_parquet(tenth, compression="uncompressed")
    pl.scan_parquet(tenths).sink_parquet(path)
    for tenth in tenths:
        tenth.unlink()


def write_inputs(folder: Path, n: int, names: list[str]) -> None:
    """Write those of the named files that are inputs. `n` is the number of targets in the main case."""
    base, rng = estimates(n), np.random.default_rng(0)
    fifth, few, models, sets = base.head(n // 5 * R), max(n // 50, 1), forecasts(n // 2), label_sets(n // 5)
    by_split = base[np.arange(base.height).reshape(n, R).T.ravel()]
    replicates = (
        estimates(100, n // 10)
        .sort("split", "target", maintain_order=True)
        .with_columns(pl.format("x{}", "target").alias("target"))
    )
    tables = {
        "sorted": lambda: base,
        "tidy": lambda: tidy(base),
        "text": lambda: with_text_keys(base),
        "genes": lambda: with_text_keys(with_effects(base)),
        "by_split": lambda: by_split,
        "missing": lambda: base.filter(rng.random(base.height) >= 0.05),
        "shuffled": lambda: base[rng.permutation(base.height)],
        "endpoints": lambda: endpoints(n // 5),
        **{f"splits{r}": lambda r=r: estimates(few, r) for r in (100, 200, 1000)},
        "predictions": lambda: base.select("target", "split", prediction="estimate"),
        "scores": lambda: estimates(2000).select("split", score=pl.col("estimate").abs()),
        "row_scores": lambda: row_scores(n // 10),
        "group_predictions": lambda: tables["predictions"]().with_columns(series=pl.col("target") % 1000),
        "group_scores": lambda: row_scores(n // 10).with_columns(series=pl.col("row") % 1000),
        "probabilities": lambda: probabilities(n // 10),
        "wide_probabilities": lambda: wide(probabilities(n // 10), ["target", "split"], "label", "{value}"),
        "label_scores": lambda: estimates(2000).select("split", probability=rng.uniform(0.1, 1, 2000 * R)),
        "fifth": lambda: fifth,
        "welch": lambda: fifth.with_columns(df=rng.uniform(5, 60, fifth.height)),
        "held_out": lambda: pl.DataFrame({"target": rng.choice(n, min(1000, n), replace=False), "truth": 0.0}),
        "wide_splits": lambda: wide(base, ["target"], "split", "{role}_{value}"),
        "long_targets": lambda: replicates,
        "wide_targets": lambda: wide(replicates, ["split"], "target", "{role}_{value}"),
        "long_models": lambda: models,
        "wide_models": lambda: by_level(models),
        "quantile_rows": lambda: quantile_rows(models),
        "long_labels": lambda: listed_labels(sets),
        "wide_labels": lambda: sets,
    }
    writers = {
        **{f"{name}.parquet": lambda path, table=table: table().write_parquet(path) for name, table in tables.items()},
        "sorted.csv": base.write_csv,
        "per_split": lambda path: write_folder(path, by_split.iter_slices(n), "split{}.parquet"),
        "small_files": lambda path: write_folder(path, estimates(20, 5000).partition_by("split"), "job{}.csv"),
        "blank.csv.gz": lambda path: path.write_bytes(gzip.compress(b"\n" * (80 << 20))),
        "columns.csv": write_many_columns,
        "tenfold.parquet": lambda path: write_tenfold(path, n),
    }
    for name, write in writers.items():
        if name in names and not (folder / name).exists():
            write(folder / name)


if __name__ == "__main__":
    write_inputs(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
