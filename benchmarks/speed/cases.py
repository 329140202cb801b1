"""What the benchmark times, and the target for each ratio."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PYTHON = sys.executable
# Each peer's share of the targets. Its time is scaled up in proportion, which flatters the sorts.
PEERS = {"grid": 100, "grid_of_z": 100, "duckdb": 10, "polars": 10, "loop": 20}
# Cases that print their own time.
CALLS = ("vote", "merge()", "sklearn", "MAPIE", "sklearn_large", "one_row", "own_predict", "MAPIE_row")
REFUSED = ("blank",)  # cases that end in an error

# By table: the name, what is timed, what it is set against, and the targets. A target bounds the ratio (≤ or ≥), the
# seconds added (+), the time (ms) or the peak memory (MiB).
RATIOS = {
    "The floor": [
        ("`mq`, estimates, Parquet", "sorted", "floor", "≤ 1.3"),
        ("`majority`", "majority", "floor", "≤ 1.3"),
        ("`single`", "single", "sorted", "≤ 1"),
        ("`mq-plus`, text keys, a tenth with an effect", "genes", "genes_floor", "≤ 2.2"),
        ("the same with `--fdr 0.05`", "genes_fdr", "genes_floor", "≤ 2.2"),
    ],
    "Input": [
        ("`mq`, against reading alone", "sorted", "read sorted", "≤ 2"),
        ("with a statistic, a p-value and bounds", "tidy", "read tidy", "≤ 2"),
        ("CSV", "csv", "read csv", "≤ 2.5"),
        ("endpoints at five levels, a fifth of the targets", "endpoints", "read endpoints", "≤ 3"),
        ("text keys", "text", "sorted", "≤ 2"),
        ("rows split by split", "by_split", "sorted", "≤ 2"),
        ("a Parquet file per split", "per_split", "sorted", "≤ 1.4"),
        ("5% of splits missing", "missing", "sorted", "≤ 2"),
        ("rows shuffled", "shuffled", "sorted", "≤ 4"),
        ("conformal, 2,000 scores a split", "predictions", "sorted", "≤ 1.25"),
        ("a fractional `df` on each row, a fifth of the targets", "welch", "fifth", "≤ 2.5"),
        ("1,000 splits, as many rows", "splits1000", "sorted", "≤ 2"),
        ("10× the targets", "tenfold", "sorted", "≤ 11"),
        ("5,000 CSV files of 20 rows", "small_files", "read small_files", "≤ 2.5"),
        ("`sample_data/splits.csv`", "sample", "imports", "≤ 1.3"),
        ("80 MiB of blank lines in a gzip, refused", "blank", "sample", "≤ 3"),
        ("two rows of 20,000 columns", "columns", "sample", "≤ 3"),
    ],
    "Layouts": [
        ("a column per role and split", "wide_splits", "sorted", "≤ 2"),
        ("a column per role and target", "wide_targets", "long_targets", "≤ 2"),
        ("a column per model, end and level", "wide_models", "long_models", "≤ 2"),
        ("quantile rows", "quantile_rows", "long_models", "≤ 2"),
        ("a 0/1 column per label", "wide_labels", "long_labels", "≤ 2"),
    ],
    "Methods and options": [
        ("`mq-plus`", "mq-plus", "sorted", "≤ 2"),
        ("`mq-plus --refine exchangeable`", "exchangeable", "sorted", "≤ 10"),
        ("`grid-harmonic`", "harmonic", "sorted", "≤ 3"),
        ("`grid-harmonic`, 20,000 targets × 200 splits", "harmonic200", "splits200", "≤ 4"),
        ("`grid-harmonic`, 1,000 splits against 100", "harmonic1000", "harmonic100", "≤ 15"),
        ("`hommel`, 1,000 splits against 100", "hommel1000", "hommel100", "≤ 15"),
        ("`--normalize`, a fifth of the targets", "normalize", "fifth", "≤ 3"),
        ("`--with estimate,pvalue`", "with", "sorted", "≤ 2.5"),
        ("`--with stability`, a fifth of the targets", "stability", "fifth", "≤ 30"),
        ("`--simultaneous`", "simultaneous", "sorted", "≤ 2.5"),
        ("`--fdr 0.05`", "fdr", "sorted", "≤ 2.5"),
        ("`--record`", "record", "sorted", "≤ 1.3"),
        ("`--holdout`, 1,000 targets", "holdout", "sorted", "≤ 2"),
        ("`levels -m grid-harmonic --calibrate gaussian`, R = 20", "calibrate20", "levels20", "+ 2"),
        ("the same, R = 200", "calibrate200", "levels200", "+ 10"),
    ],
    "Conformal prediction": [
        ("out-of-bag, 100,000 training rows", "out_of_bag", "uncalibrated", "≤ 1.5"),
        ("1,000 groups", "groups", "uncalibrated", "≤ 1.5"),
        ("probabilities of 10 labels, a tenth of the targets", "probabilities", "read probabilities", "≤ 3"),
        ("the same with a column per label", "wide_probabilities", "read wide_probabilities", "≤ 3"),
    ],
    "From Python": [
        ("`core.vote`, one target", "vote", "merge()", "1 ms"),
        ("`MultiSplitRegressor`, a hundredth of the targets", "sklearn", "MAPIE", "≤ 0.1, 500 MiB"),
        ("the same with 15 times the rows", "sklearn_large", "sklearn", "1024 MiB"),
        ("its interval for one row, against its models' own `predict`", "one_row", "own_predict", "≤ 1.5"),
        ("the same against MAPIE's CV+", "one_row", "MAPIE_row", ""),
    ],
    "Clusters": [
        ("`--shard 1/10`", "shard", "sorted", ""),
        ("Dask, two running workers, 10× the targets", "dask", "tenfold", "≤ 1.5"),
    ],
    "Peers": [
        ("801-point grid of p-values", "grid", "sorted", "≥ 200"),
        ("801-point grid of z-scores", "grid_of_z", "sorted", ""),
        ("DuckDB window sweep", "duckdb", "sorted", "≥ 30"),
        ("plain Polars sweep", "polars", "sorted", "≥ 12"),
        ("NumPy loop over targets", "loop", "sorted", ""),
    ],
}


def commands(folder: Path, n_targets: int, scheduler: str) -> dict[str, list[object]]:
    program, floor = ([PYTHON, "-m", module] for module in ("votemerge", "benchmarks.speed.floor"))

    def merge(case: str, source: str, *flags: object) -> tuple[str, list[object]]:
        path = folder / (source if "." in source or source in ("per_split", "small_files") else f"{source}.parquet")
        return case, [*program, "merge", path, "-q", "-o", folder / f"{case}.out.parquet", *flags]

    def read(name: str, source: str) -> tuple[str, list[object]]:
        reader = "read_csv" if source.endswith(".csv") else "read_parquet"
        return f"read {name}", [PYTHON, "-c", f"import polars; polars.{reader}({str(folder / source)!r})"]

    def peer(name: str) -> tuple[str, list[object]]:
        arguments = [name, folder / "sorted.parquet", n_targets // PEERS[name], folder / f"{name}.out.parquet"]
        return name, [PYTHON, "-m", "benchmarks.speed.peers", *arguments]

    def levels(case: str, n_splits: int, *flags: object) -> tuple[str, list[object]]:
        return f"{case}{n_splits}", [*program, "levels", "--n-splits", n_splits, "-m", "grid-harmonic", "-q", *flags]

    def conformal(case: str, source: str, scores: str, *flags: object) -> tuple[str, list[object]]:
        return merge(case, source, "--scores", folder / f"{scores}.parquet", "-m", "majority", "-a", 0.1, *flags)

    def call(case: str, *arguments: object) -> tuple[str, list[object]]:
        return case, [PYTHON, "-m", "benchmarks.speed.calls", *arguments]

    plain = (
        "text by_split per_split missing shuffled endpoints fifth welch splits200 splits1000 small_files wide_splits"
    )
    return dict(
        [
            read("sorted", "sorted.parquet"),
            ("floor", [*floor, folder / "sorted.parquet", folder / "floor.out.parquet", n_targets]),
            merge("sorted", "sorted"),
            merge("record", "sorted", "--record", folder / "record.json"),
            ("genes_floor", [*floor, folder / "genes.parquet", folder / "genes_floor.out.parquet", n_targets]),
            merge("genes", "genes", "-m", "mq-plus"),
            merge("genes_fdr", "genes", "-m", "mq-plus", "--fdr", 0.05),
            *(merge(method, "sorted", "-m", method) for method in ("majority", "single")),
            *(merge(case, case) for case in (*plain.split(), "long_targets", "wide_targets")),
            read("tidy", "tidy.parquet"),
            merge("tidy", "tidy"),
            read("endpoints", "endpoints.parquet"),
            read("small_files", "small_files/*.csv"),
            read("csv", "sorted.csv"),
            merge("csv", "sorted.csv"),
            *(
                merge(case, case, "-m", "majority", "-a", 0.1)
                for case in ("long_models", "wide_models", "quantile_rows")
            ),
            *(
                merge(case, case, "--kind", "labels", "--input-alpha", 0.025, "-m", "majority")
                for case in ("long_labels", "wide_labels")
            ),
            merge("mq-plus", "sorted", "-m", "mq-plus"),
            merge("exchangeable", "sorted", "-m", "mq-plus", "--refine", "exchangeable"),
            merge("harmonic", "sorted", "-m", "grid-harmonic"),
            *(merge(f"harmonic{r}", f"splits{r}", "-m", "grid-harmonic") for r in (100, 200, 1000)),
            *(merge(f"hommel{r}", f"splits{r}", "-m", "hommel") for r in (100, 1000)),
            merge("normalize", "fifth", "--normalize"),
            merge("with", "sorted", "--with", "estimate,pvalue"),
            merge("stability", "fifth", "--with", "stability"),
            merge("simultaneous", "sorted", "--simultaneous"),
            merge("fdr", "sorted", "--fdr", 0.05),
            merge("holdout", "sorted", "--holdout", folder / "held_out.parquet"),
            *(levels("levels", r) for r in (20, 200)),
            *(levels("calibrate", r, "--calibrate", "gaussian") for r in (20, 200)),
            merge("predictions", "predictions", "--scores", folder / "scores.parquet"),
            conformal("uncalibrated", "predictions", "row_scores"),
            conformal("out_of_bag", "predictions", "row_scores", "--calibrate", "out-of-bag"),
            conformal("groups", "group_predictions", "group_scores", "--group", "series"),
            read("probabilities", "probabilities.parquet"),
            conformal("probabilities", "probabilities", "label_scores"),
            read("wide_probabilities", "wide_probabilities.parquet"),
            conformal("wide_probabilities", "wide_probabilities", "label_scores", "--kind", "labels"),
            call("vote", "one_target", "vote"),
            call("merge()", "one_target", "merge"),
            call("sklearn", "fit_and_intervals", "votemerge", n_targets // 100),
            call("MAPIE", "fit_and_intervals", "mapie", n_targets // 100),
            call("sklearn_large", "fit_and_intervals", "votemerge", 15 * n_targets // 100),
            call("one_row", "one_row", "votemerge"),
            call("own_predict", "one_row", "models"),
            call("MAPIE_row", "one_row", "mapie"),
            merge("shard", "sorted", "--shard", "1/10"),
            merge("tenfold", "tenfold"),
            merge("dask", "tenfold", "--scheduler", scheduler),
            ("imports", [PYTHON, "-c", "import polars, numpy, typer"]),
            ("sample", [*program, "merge", ROOT / "sample_data" / "splits.csv"]),
            merge("blank", "blank.csv.gz"),
            merge("columns", "columns.csv"),
            *map(peer, PEERS),
        ]
    )
