"""`make bench`. Every case runs once per round, so that a slow spell of the machine hits all alike."""

import argparse
import compileall
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from statistics import median

from benchmarks.markdown import markdown
from benchmarks.speed.cases import CALLS, PEERS, PYTHON, RATIOS, REFUSED, ROOT, commands


def timed(case: str, command: list[object]) -> tuple[float, float]:
    """Seconds and peak MiB. This process stays small until all is timed: a child's peak starts at its parent's."""
    for path in command:
        if isinstance(path, Path) and path.is_file():  # into the page cache, should it have left
            with path.open("rb", buffering=0) as stream:
                while stream.read(1 << 20):
                    pass
    began = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=ROOT)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if bool(status) != (case in REFUSED):
        raise SystemExit(f"{case} ended wrongly: {process.stderr.read().decode()}")
    if case in PEERS:
        seconds += float(printed) * (PEERS[case] - 1)
    elif case in CALLS:
        seconds = float(printed)
    return seconds, usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def check_results(folder: Path, n_targets: int) -> None:
    import polars as pl
    from polars.testing import assert_frame_equal

    def regions(case: str) -> pl.DataFrame:
        frame = pl.read_parquet(folder / f"{case}.out.parquet").drop_nulls("lower")
        target = pl.col("target").cast(pl.String).str.strip_prefix("ENSG").cast(pl.Int64)
        return frame.select(target, "lower", "upper").sort("target", "lower")

    ours = regions("sorted")
    assert_frame_equal(*(pl.read_parquet(folder / f"{case}.out.parquet").clear() for case in ("floor", "sorted")))
    for case in ("record", "csv", "tidy", "text", "by_split", "per_split", "shuffled", "wide_splits"):
        assert_frame_equal(regions(case), ours, check_exact=True)
    alike = {"dask": "tenfold", "quantile_rows": "long_models", "wide_probabilities": "probabilities"} | {
        f"wide_{n}": f"long_{n}" for n in ("targets", "models", "labels")
    }
    for case, other in alike.items():
        assert_frame_equal(
            *(pl.read_parquet(folder / f"{each}.out.parquet") for each in (case, other)), check_exact=True
        )
    assert_frame_equal(regions("tenfold").head(ours.height), ours, check_exact=True)
    for name, share in PEERS.items():
        expected = ours.filter(pl.col("target") < n_targets // share)
        if name.startswith("grid"):  # right to within a step of the grid
            expected = expected.group_by("target", maintain_order=True).agg(pl.min("lower"), pl.max("upper"))
        assert_frame_equal(regions(name), expected, rel_tol=0, abs_tol=0.01 if name.startswith("grid") else 1e-12)


@contextmanager
def running_workers(folder: Path) -> Iterator[str]:
    """A scheduler and two workers of one thread each, on loopback."""
    dask, listing = [PYTHON, "-m", "distributed.cli.dask_scheduler"], folder / "scheduler.json"
    listing.unlink(missing_ok=True)
    common = [
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        listing,
    ]
    worker = [
        PYTHON,
        "-m",
        "distributed.cli.dask_worker",
        "--nworkers",
        "2",
        "--nthreads",
        "1",
        "--local-directory",
        folder,
    ]
    processes = [
        subprocess.Popen([*each, *common], stderr=subprocess.DEVNULL, cwd=ROOT)
        for each in ([*dask, "--port", "0"], worker)
    ]
    try:
        wait = "import sys, distributed; distributed.Client(scheduler_file=sys.argv[1]).wait_for_workers(2, timeout=60)"
        subprocess.run([PYTHON, "-c", wait, listing], check=True, timeout=120)
        yield json.loads(listing.read_text(encoding="utf-8"))["address"]
    finally:
        for process in processes[::-1]:
            process.terminate()
            process.wait()


def chosen_cases(only: list[str] | None) -> set[str]:
    """Return the cases named in `only`, or all if it is None, with those that they are set against."""
    pairs = [(case, base) for rows in RATIOS.values() for _, case, base, _ in rows]
    known = {name for pair in pairs for name in pair}
    if unknown := set(only or ()) - known:
        raise SystemExit(f"there is no case {min(unknown)}; the cases are {', '.join(sorted(known))}")
    return {name for case, base in pairs if not only or case in only for name in (case, base)} | set(only or ())


def write_inputs(folder: Path, n_targets: int, wanted: set[str]) -> None:
    """Write the inputs that these cases need, in a process of its own."""
    parts = [part for case, command in commands(folder, n_targets, "").items() if case in wanted for part in command]
    names = {part.name for part in parts if isinstance(part, Path)}
    folder.mkdir(exist_ok=True)
    subprocess.run([PYTHON, "-m", "benchmarks.speed.inputs", folder, str(n_targets), *names], check=True, cwd=ROOT)
    os.sync()


def measure(folder: Path, wanted: set[str], arguments: argparse.Namespace) -> dict[str, list[tuple[float, float]]]:
    runs = defaultdict(list)
    for done in range(arguments.rounds):
        print(f"round {done + 1} of {arguments.rounds}", file=sys.stderr)
        for case in [case for case in commands(folder, arguments.targets, "") if case in wanted]:
            with running_workers(folder) if case == "dask" else nullcontext("") as scheduler:
                runs[case].append(timed(case, commands(folder, arguments.targets, scheduler)[case]))
    return runs


def is_met(target: str, ours: float, theirs: float, memory: float | None) -> bool:
    """Judge one target, given the seconds of a case, those of what it is set against, and its peak MiB."""
    match target.split():
        case ["≤", limit]:
            return ours / theirs <= float(limit)
        case ["≥", limit]:
            return ours / theirs >= float(limit)
        case ["+", limit]:
            return ours - theirs <= float(limit)
        case [limit, "ms"]:
            return 1000 * ours <= float(limit)
        case [limit, "MiB"]:
            return memory <= float(limit)
    raise ValueError(target)


def table_row(runs: dict[str, list[tuple[float, float]]], label: str, case: str, base: str, targets: str) -> tuple:
    """Return one row of the result, from each case's seconds and peak MiB in each round."""
    ours, theirs = (median(seconds for seconds, _ in runs[name]) for name in (case, base))
    each = [own[0] / other[0] for own, other in zip(runs[case], runs[base], strict=True)]
    memory = None if case in PEERS or case == "dask" else max(peak for _, peak in runs[case])
    met = [is_met(target, ours, theirs, memory) for target in targets.split(", ") if target]
    verdict = "" if not met else "met" if all(met) else "missed"
    targets = re.sub(r"\+ (\S+)", r"adds ≤ \1 s", re.sub(r"(\S+ (ms|MiB))", r"≤ \1", targets))
    against = f"{base}, {theirs:.3g} s"
    if case in CALLS:
        against += f", {max(peak for _, peak in runs[base]):,.0f} MiB"
    by_round = "–".join(f"{ratio:.{2 if ratio < 10 else 3}g}" for ratio in (min(each), max(each)))
    return case, label, ours, memory, against, ours / theirs, by_round, targets, verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", metavar="CASE", help="time only these cases, and do not check results")
    parser.add_argument("--folder", type=Path, help="for tuning: keep the inputs here")
    arguments = parser.parse_args()
    wanted = chosen_cases(arguments.only)
    compileall.compile_dir(ROOT / "votemerge", quiet=1)  # as an installed package is
    with tempfile.TemporaryDirectory() as name:
        folder = arguments.folder or Path(name)
        write_inputs(folder, arguments.targets, wanted)
        runs = measure(folder, wanted, arguments)
        if not arguments.only:
            check_results(folder, arguments.targets)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("polars", "numpy", "duckdb", "distributed"))
    print(f"{arguments.targets:,} targets × 20 splits; {os.cpu_count()} CPUs")
    print(f"Python {platform.python_version()}, {libraries}\n")
    header = ["case", "what", "seconds", "peak MiB", "against", "ratio", "by round", "target", ""]
    for title, cases in RATIOS.items():
        if rows := [table_row(runs, *each) for each in cases if each[1] in runs and each[2] in runs]:
            print(f"### {title}\n\n{markdown(header, rows)}")
    if arguments.only:
        return

    from benchmarks.speed.boxes import stress_test

    boxes = stress_test(arguments.targets // 10)
    print(markdown(boxes.columns, boxes.rows()))


if __name__ == "__main__":
    main()
