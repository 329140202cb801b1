"""`report`: a merge with its record, its paragraph and its page."""

import copy
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from votemerge.errors import VotemergeError
from votemerge.frontends.commands.merge import MergeJob, work_of
from votemerge.frontends.page.contents import MOST_FOREST_ROWS, Contents, shown_rows
from votemerge.frontends.page.document import framed, page_of, refuse_other_endings
from votemerge.frontends.record.provenance import named_paths
from votemerge.frontends.record.recorder import Recorder, recording
from votemerge.messages.report import Listener, Report
from votemerge.options import parsing
from votemerge.options.definitions import Options
from votemerge.options.table_types import Path
from votemerge.output.destination import refuse_overwriting, replacing
from votemerge.running.jobs import extra_columns
from votemerge.running.jobs.discoveries import checked_request
from votemerge.running.jobs.job import MakeJob, Outcome, Work
from votemerge.running.jobs.plan import Plan, open_input
from votemerge.running.runners.local import collect_here
from votemerge.tables.batches.target_runs import Runs
from votemerge.tables.files.opening import Named
from votemerge.tables.kinds.kind import Kind

_CONTROL_ALPHAS = tuple(Fraction(n, 1000) for n in (500, 400, 300, 200, 150, 100, 50, 25, 10, 5, 1))


@dataclass(frozen=True, eq=False)
class MergeReport:
    """What `votemerge.report` returns. A notebook shows it as the page.

    `regions` is the result of `merge`, `record` says how it was made, and `text` is the paragraph for a paper.
    """

    regions: pl.DataFrame
    record: dict[str, Any] = field(repr=False)
    text: str
    _page: str = field(repr=False)
    _protected: tuple[str, ...] = field(repr=False)  # the inputs and any record, which `save` must not overwrite

    def save(self, path: Path) -> None:
        """Write the page to an .html file."""
        name = parsing.parsed("path", parsing.path, path)
        refuse_other_endings(name)
        refuse_overwriting(name, self._protected, "the page")
        with replacing(name) as stream:
            stream.write(self._page.encode())

    def _repr_html_(self) -> str:
        return framed(self._page)


def report(named: Named, options: Options, listener: Listener) -> MergeReport:
    """Merge the input, and return the result with all that explains it."""
    with recording("report", named, options, listener) as recorder:
        plan, regions = merged(named, options, listener, recorder)
        page = page_for(plan, regions, listener, recorder)
        recorder.finish()
    protected = (*named_paths(named, options), *filter(None, [options.record]))
    return MergeReport(regions, recorder.record, recorder.text, page, tuple(map(os.path.abspath, protected)))


def merged(named: Named, options: Options, listener: Listener, recorder: Recorder) -> tuple[Plan, pl.DataFrame]:
    """Merge as `merge` does, but with each column of --with that suits the input. Return the plan and the regions."""
    request = checked_request(options, listener)
    needs = ("regions", "contour") if "pvalue" in options.with_ or options.fdr else ("regions",)
    with_estimates = replace(options, with_=(*options.with_, "estimate"))  # so that those beside endpoints are read
    plan = Plan(*open_input(named, with_estimates, listener), request, listener, needs)
    has_tested_value = options.at or not plan.kind_class.predicts
    wanted = ("estimate", "pvalue", "stability") if has_tested_value else ("estimate",)
    plan.options = replace(plan.options, with_=(*options.with_, *(word for word in wanted if _can_give(plan, word))))
    extra_columns.check_options(plan.options, request)
    return plan, collect_here(recorder.watch(work_of(plan, listener, collect_here)), listener)


def _can_give(plan: Plan, word: str) -> bool:
    """Return whether `merge` would accept this word of --with."""
    trial = _changed(plan, plan.request.alphas, with_=(word,), at=())
    try:
        extra_columns.check_options(trial.options, trial.request)
        extra_columns.check_plan(trial)
        if word == "pvalue":
            plan.kind_class.check_contour(plan.schema, "a p-value")
    except VotemergeError:
        return False
    return True


def page_for(plan: Plan, regions: pl.DataFrame, listener: Listener, recorder: Recorder) -> str:
    """Return the page of a merge, after the further passes that its control and its volcano plot need."""
    run = recorder.run

    def rerun(make_job: MakeJob, alphas: tuple[Fraction, ...], *with_: str) -> pl.DataFrame:
        silent = Listener(lambda message: None, progress=lambda _, share: listener.progress("page", share))
        return with_our_keys(collect_here(Work(_changed(plan, alphas, with_=with_, fdr=None), make_job), silent))

    def with_our_keys(result: pl.DataFrame) -> pl.DataFrame:
        """Return a result whose keys are called key0, key1, …, so that no name of the user's can be misread."""
        return result.rename(dict(zip(run.job.names, plan.reader.key_names, strict=True)))

    regions = with_our_keys(regions)
    shown = shown_rows(run, regions)
    at_levels = tested = None
    others = tuple(alpha for alpha in _CONTROL_ALPHAS if alpha not in plan.request.alphas)
    if run.job.kind.has_every_level and shown.height and others:
        at_levels = rerun(partial(_OfSomeTargets, keys=shown.select(plan.reader.key_names)), others)
    if "pvalue" in regions.columns and run.n_targets > MOST_FOREST_ROWS and run.split_index.n_dims == 1:
        tested = rerun(MergeJob, plan.request.alphas, "estimate", "pvalue") if plan.options.fdr else regions
    return page_of(Contents(run, recorder.record, regions, shown, at_levels, tested))


def _changed(plan: Plan, alphas: tuple[Fraction, ...], **options: Any) -> Plan:
    changed = copy.copy(plan)
    changed.options, changed.request = replace(plan.options, **options), replace(plan.request, alphas=alphas)
    return changed


class _OfSomeTargets(MergeJob):
    """Merges only the targets that have these `keys`, which are typed as in a result."""

    def __init__(self, plan: Plan, kind: Kind, report: Report, keys: pl.DataFrame) -> None:
        super().__init__(plan, kind, report)
        self.keys = keys

    def cut(self, frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """Yield the batch whole, since few of its targets have a result."""
        yield frame

    def run(self, frame: pl.DataFrame) -> Outcome:
        """Run on the wanted targets only, but return the keys of all, which the runner checks for repeats."""
        if not self.keys.width:
            return super().run(frame)
        self.kind.split_index.check_known(frame)
        runs = Runs(frame, self.reader.key_names)
        wanted = runs.keys.cast(self.keys.schema).hash_rows().is_in(self.keys.hash_rows().implode()).to_numpy()
        return super().run(frame.filter(np.repeat(wanted, runs.counts)))._replace(keys=runs.keys)
