"""`make bench`. Every case runs once per round, so that a slow spell of the machine hits all alike."""

import argparse
import compileall
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path
from statistics import median

from benchmarks.markdown import markdown

ROOT = Path(__file__).parents[2]
PYTHON = sys.executable
# Each peer's share of the targets. Its time is scaled up in proportion, which flatters the sorts.
PEERS = {"grid": 100, "grid_of_z": 100, "duckdb": 10, "polars": 10, "loop": 20}

# Name, what is timed, what it is set against, and the target for the ratio.
RATIOS = [
    ("`mq`, estimates, Parquet", "sorted", "read sorted", "≤ 2.5"),
    ("`mq`, estimates, CSV", "csv", "read csv", "≤ 2.5"),
    ("`mq`, endpoints at five levels, a fifth of the targets", "endpoints", "read endpoints", "≤ 3"),
    ("text keys", "text", "sorted", "≤ 2"),
    ("rows split by split", "by_split", "sorted", "≤ 2"),
    ("5% of splits missing", "missing", "sorted", "≤ 2"),
    ("rows shuffled", "shuffled", "sorted", "≤ 4"),
    ("`mq-plus`", "mq-plus", "sorted", "≤ 3"),
    ("`mq-plus --refine exchangeable`", "exchangeable", "mq-plus", "≤ 5"),
    ("conformal, 2,000 scores a split", "predictions", "sorted", "≤ 1.25"),
    ("1,000 splits, as many rows", "many_splits", "sorted", "≤ 2"),
    ("10× the targets", "tenfold", "sorted", "≤ 11"),
    ("`--shard 1/10`", "shard", "sorted", ""),
    ("`--scheduler local`", "dask", "sorted", ""),
    ("`sample_data/splits.csv`", "sample", "imports", "≤ 1.3"),
    ("801-point grid of p-values", "grid", "sorted", "≥ 200"),
    ("801-point grid of z-scores", "grid_of_z", "sorted", ""),
    ("DuckDB window sweep", "duckdb", "sorted", "≥ 30"),
    ("plain Polars sweep", "polars", "sorted", "≥ 12"),
    ("NumPy loop over targets", "loop", "sorted", ""),
]


def commands(folder: Path, n_targets: int) -> dict[str, list[object]]:
    def merge(case: str, source: str, *flags: object) -> tuple[str, list[object]]:
        return case, [
            PYTHON,
            "-m",
            "votemerge",
            "merge",
            folder / source,
            "-q",
            "-o",
            folder / f"{case}.out.parquet",
            *flags,
        ]

    def read(name: str, source: str) -> tuple[str, list[object]]:
        reader = "read_csv" if source.endswith(".csv") else "read_parquet"
        return f"read {name}", [PYTHON, "-c", f"import polars; polars.{reader}({str(folder / source)!r})"]

    def peer(name: str) -> tuple[str, list[object]]:
        arguments = [name, folder / "sorted.parquet", n_targets // PEERS[name], folder / f"{name}.out.parquet"]
        return name, [PYTHON, "-m", "benchmarks.speed.peers", *arguments]

    own_files = ("sorted", "text", "by_split", "missing", "shuffled", "many_splits", "tenfold", "endpoints")
    return dict(
        [
            read("sorted", "sorted.parquet"),
            *(merge(case, f"{case}.parquet") for case in own_files),
            read("endpoints", "endpoints.parquet"),
            read("csv", "sorted.csv"),
            merge("csv", "sorted.csv"),
            merge("mq-plus", "sorted.parquet", "-m", "mq-plus"),
            merge("exchangeable", "sorted.parquet", "-m", "mq-plus", "--refine", "exchangeable"),
            merge("predictions", "predictions.parquet", "--scores", folder / "scores.parquet"),
            merge("shard", "sorted.parquet", "--shard", "1/10"),
            merge("dask", "sorted.parquet", "--scheduler", "local"),
            ("imports", [PYTHON, "-c", "import polars, numpy, typer"]),
            ("sample", [PYTHON, "-m", "votemerge", "merge", ROOT / "sample_data" / "splits.csv"]),
            *map(peer, PEERS),
        ]
    )


def timed(case: str, command: list[object]) -> tuple[float, float]:
    """Seconds and peak MiB. This process stays small until all is timed: a child's peak starts at its parent's."""
    for path in command:
        if isinstance(path, Path) and path.is_file():  # into the page cache, should it have left
            with path.open("rb", buffering=0) as stream:
                while stream.read(1 << 20):
                    pass
    began = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, cwd=ROOT)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        raise SystemExit(f"{case} failed")
    if case in PEERS:
        seconds += float(printed) * (PEERS[case] - 1)
    return seconds, usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def check_results(folder: Path, n_targets: int) -> None:
    import polars as pl
    from polars.testing import assert_frame_equal

    def regions(case: str) -> pl.DataFrame:
        frame = pl.read_parquet(folder / f"{case}.out.parquet").drop_nulls("lower")
        target = pl.col("target").cast(pl.String).str.strip_prefix("ENSG").cast(pl.Int64)
        return frame.select(target, "lower", "upper").sort("target", "lower")

    ours = regions("sorted")
    for case in ("csv", "text", "by_split", "shuffled", "dask"):
        assert_frame_equal(regions(case), ours, check_exact=True)
    assert_frame_equal(regions("tenfold").head(ours.height), ours, check_exact=True)
    for name, share in PEERS.items():
        expected = ours.filter(pl.col("target") < n_targets // share)
        if name.startswith("grid"):  # right to within a step of the grid
            expected = expected.group_by("target", maintain_order=True).agg(pl.min("lower"), pl.max("upper"))
        assert_frame_equal(regions(name), expected, rel_tol=0, abs_tol=0.01 if name.startswith("grid") else 1e-12)


def verdict(ratio: float, target: str) -> str:
    met = target and (ratio <= float(target[2:]) if target[0] == "≤" else ratio >= float(target[2:]))
    return "met" if met else "missed" if target else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    compileall.compile_dir(ROOT / "votemerge", quiet=1)  # as an installed package is
    runs = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([PYTHON, "-m", "benchmarks.speed.inputs", name, str(arguments.targets)], check=True, cwd=ROOT)
        os.sync()
        for done in range(arguments.rounds):
            print(f"round {done + 1} of {arguments.rounds}", file=sys.stderr)
            for case, command in commands(folder, arguments.targets).items():
                runs[case].append(timed(case, command))
        check_results(folder, arguments.targets)
    seconds = {case: median(t for t, _ in measured) for case, measured in runs.items()}
    rows = []
    for label, case, base, target in RATIOS:
        ratio = seconds[case] / seconds[base]
        each = [ours[0] / theirs[0] for ours, theirs in zip(runs[case], runs[base], strict=True)]
        memory = None if case in PEERS or case == "dask" else max(peak for _, peak in runs[case])
        against = f"{base}, {seconds[base]:.2f} s"
        rows.append(
            (
                label,
                seconds[case],
                memory,
                against,
                ratio,
                f"{min(each):.1f}–{max(each):.1f}",
                target,
                verdict(ratio, target),
            )
        )
    libraries = ", ".join(f"{name} {version(name)}" for name in ("polars", "numpy", "duckdb"))
    print(f"{arguments.targets:,} targets × 20 splits; {os.cpu_count()} CPUs")
    print(f"Python {platform.python_version()}, {libraries}\n")
    print(markdown(["case", "seconds", "peak MiB", "against", "ratio", "by round", "target", ""], rows))

    from benchmarks.speed.boxes import stress_test

    boxes = stress_test(arguments.targets // 10)
    print(markdown(boxes.columns, boxes.rows()))


if __name__ == "__main__":
    main()
