"""The commands that give a table per target, as the command line and the Python functions both run them."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from votemerge.errors import UsageError
from votemerge.options import Options
from votemerge.pipeline.job import MakeJob
from votemerge.pipeline.local import LocalRun
from votemerge.pipeline.merging import MergeJob
from votemerge.pipeline.plan import Plan
from votemerge.report import Listener, Report
from votemerge.rules.request import read_request


def plan_merge(named: Any, options: Options, report: Report) -> tuple[Plan, MakeJob]:
    options.refuse(["at", "points", "truth", "only"], "is not an option of merge")
    return Plan(named, options, read_request(options, report), report), MergeJob


def plan_pvalue(named: Any, options: Options, report: Report) -> tuple[Plan, MakeJob]:
    from votemerge.pipeline.pvalues import PValueJob

    options.refuse(["alpha", "hull", "truth", "only"], "is not an option of pvalue")
    if sum(map(options.given, ("at", "points", "grid"))) > 1:
        raise UsageError("--at, --points and --grid each give the points: choose one")
    request = read_request(options, report, own=("grid",))
    return Plan(named, options, request, report, contour=True), PValueJob


def run_here(plan: Plan, make_job: MakeJob, listener: Listener) -> Iterator[pl.DataFrame]:
    return LocalRun(plan, listener).results(make_job)
