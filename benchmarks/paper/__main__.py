"""`make paper`: rerun the experiments, and write each result beside the paper's."""

import argparse
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import polars as pl

from benchmarks.markdown import markdown
from benchmarks.paper import compare, simulated
from benchmarks.paper.experiments import run
from benchmarks.paper.timing import run_times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--california", help="housing.csv, with raw totals; without it that data set is left out")
    parser.add_argument("--scale", type=float, default=1, help="the share of the paper's replications to run")
    parser.add_argument("--output", type=Path, default=Path("build/paper"))
    arguments = parser.parse_args()
    designs = [f"{name} n={n}" for n in (900, 600) for name in ("S1", "S2")]
    designs += [f"gaussian rho={rho}" for rho in simulated.RHOS] + ["t-copula rho=0.5", "t-copula rho=0.9"]
    designs += ["HD1", "HD2", "DIA"]
    if arguments.california:
        designs.append("CAL")
    began = time.perf_counter()
    tables = [run_times(max(20, round(3_000 * arguments.scale)))]  # first, while the machine is quiet
    os.environ.update(POLARS_MAX_THREADS="1", OPENBLAS_NUM_THREADS="1")  # each core gets a process instead
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        tables += [pool.submit(run, design, arguments.scale, arguments.california) for design in designs]
    ours = pl.concat([tables[0], *(future.result() for future in tables[1:])], how="diagonal_relaxed")
    rows, others = compare.beside_tables(ours), compare.beside_other_figures(ours)
    arguments.output.mkdir(parents=True, exist_ok=True)
    rows.write_csv(arguments.output / "coverage_and_length.csv")
    others.write_csv(arguments.output / "other_figures.csv")
    shown = ["design", "alpha", "method", "coverage", "our_coverage", "mean_length", "our_length", "length_ratio"]
    for title, table in (
        ("Overview", compare.overview(rows)),
        ("Outside tolerance", rows.filter(~pl.col("agrees"))[shown]),
    ):
        print(f"{title}\n\n{markdown(table.columns, table.rows(), digits=4)}")
    print(f"Every row is in {arguments.output}. This took {(time.perf_counter() - began) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
