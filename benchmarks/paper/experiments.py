"""Running one of the paper's designs by its name."""

import sys
import time

import polars as pl

from benchmarks.paper import conformal, real, simulated


def run(design: str, scale: float, housing: str | None) -> pl.DataFrame:
    """Return the results of a design such as "gaussian rho=0.5", at `scale` times the paper's replications."""

    def reps(full: int) -> int:
        return max(20, round(full * scale))

    began = time.perf_counter()
    name, _, detail = design.partition(" ")
    setting = detail.partition("=")[2]
    if name == "gaussian":
        table = simulated.gaussian(setting, reps(20_000))
    elif name == "t-copula":
        table = simulated.t_copula(setting, reps(20_000))
    elif name in ("S1", "S2"):
        table = conformal.experiment(design, conformal.low_dimensional(name, int(setting)), reps(20_000))
    elif name in ("HD1", "HD2"):
        table = conformal.experiment(design, conformal.high_dimensional(name), reps(2_000), penalty=10)
    else:
        data, term, column = (real.diabetes(), "bmi", 2) if name == "DIA" else (real.california(housing), "MedInc", 0)
        predictions = conformal.experiment(design, conformal.held_out(*data), reps(3_000))
        table = pl.concat([predictions, real.coefficient(f"{name} {term}", *data, column)], how="diagonal")
    print(f"{design}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return table
