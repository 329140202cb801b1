"""Run time against the size of the grid, and against dimension."""

from fractions import Fraction
from functools import partial

import polars as pl

import votemerge
from benchmarks.paper.simulated import SEED
from benchmarks.speed.boxes import seconds, stress_test
from votemerge.frontends.commands.simulate import Design

_EXACT = {"order(k=1)": {"method": "order", "k": 1}, "order(k=10)": {"method": "order", "k": 10}}
_EXACT |= {name: {"method": name} for name in ("mq", "simes")}


def run_times(reps: int) -> pl.DataFrame:
    """Return the milliseconds for each target, by method and by the size of the grid or the dimension."""
    merge = partial(votemerge.merge, Design("gaussian", Fraction(1, 2), 20, 0.22, reps, SEED).splits(), quiet=True)
    rows = []
    for points in (201, 401, 801, 1601):
        cases = _EXACT | {name: {"method": name, "grid": points} for name in ("fisher", "stouffer")}
        rows += [(f"G={points}", name, 1e3 * seconds(partial(merge, **case), 3) / reps) for name, case in cases.items()]
    for d, vote, simes, *_ in stress_test(10 * reps).rows():
        rows += [(f"d={d}", "order(k=1)", vote / 1e3), (f"d={d}", "simes", simes / 1e3)]
    return pl.DataFrame(rows, ["design", "method", "ms_per_target"], orient="row").with_columns(alpha=0.05)
