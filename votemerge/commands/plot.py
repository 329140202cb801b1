"""`plot`: choose the targets and the view, and draw the picture."""

from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from votemerge.errors import DataError, UsageError
from votemerge.files.opening import Named
from votemerge.jobs.first_pass import first_pass
from votemerge.jobs.gaussian_alpha import requested
from votemerge.jobs.merger import Merger
from votemerge.jobs.plan import Plan, open_input
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Listener
from votemerge.messages.suggestions import suggest
from votemerge.options.declared import Options
from votemerge.options.parsing import choice, parsed
from votemerge.plots.canvas import new_figure, shortened
from votemerge.plots.panels import DrawnTarget
from votemerge.plots.registry import VIEWS
from votemerge.runners.local import LocalRun, collect_here
from votemerge.splits.block import blocks
from votemerge.tables.rows.target_runs import Runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 100  # of a forest
_MOST_PANELS = 12


def plot(named: Named, options: Options, listener: Listener) -> "Figure":
    """Return a figure of the first targets of the input, or of those that `--only` names."""
    view = options.view and parsed("view", choice(*VIEWS), options.view)
    request = requested(options, listener)
    options = replace(options, with_=("estimate",))  # so that the estimates beside endpoints are read too
    needs = ("regions", "contour") if view == "contour" else ("regions",)
    plan = Plan(*open_input(named, options, listener), request, listener, needs)
    first_pass(plan, collect_here, listener)
    run = LocalRun(plan, listener)
    merger = Merger(plan, run.kind())
    chosen, n_targets = _choose(run, options.only, _MOST_ROWS)
    view = _checked_view(view, merger, n_targets)
    per_target = len(plan.request.pairs) if view in ("votes", "boxes") else 1
    most = _MOST_ROWS if view == "forest" else max(1, _MOST_PANELS // per_target)
    if n_targets > most:
        listener.warn(f"only the first {most} of {n_targets:,} targets are drawn; --only picks others")
    batch = merger.kind.load(pl.concat(chosen[:most]), listener)
    names = batch.runs.text(", ")
    found = {}
    for block in blocks(batch, merger.size):
        for column, target in enumerate(block.targets.tolist()):
            alone = block.pick(np.array([column]))
            found[target] = DrawnTarget(shortened(names[target]), alone, merger.regions(alone))
    merger.close(listener)
    targets = [found[target] for target in sorted(found)]
    draw = import_module(f"votemerge.plots.{view}").draw
    return new_figure(lambda figure: draw(figure, merger, targets))


def _checked_view(view: str | None, merger: Merger, n_targets: int) -> str:
    """Return the view that was asked for, or else one that suits the input. Fail if it cannot show the input."""
    n_dims = merger.kind.split_index.n_dims
    few = n_targets * len(merger.request.pairs) <= 4 and not merger.gridded
    view = view or ("boxes" if n_dims > 1 else "votes" if few else "forest")
    if n_dims != (2 if view == "boxes" else 1):
        dimensions = "one dimension" if n_dims == 1 else f"{n_dims} dimensions"
        raise UsageError(
            f"--view {view} cannot show regions in {dimensions}\n"
            "The view boxes is for two dimensions, and the other views are for one."
        )
    if view == "votes" and merger.gridded:
        raise UsageError(
            f"--method {merger.gridded[0].name} does not work by voting, so --view votes cannot show it",
            suggest("To draw its p-values", view="contour"),
            suggest("To draw its regions", view="forest"),
        )
    return view


def _choose(run: LocalRun, only: tuple[str, ...], most: int) -> tuple[list[pl.DataFrame], int]:
    """Return the rows of each of the first `most` targets that are wanted, and the number of targets wanted."""
    chosen: list[pl.DataFrame] = []
    count, unmatched, examples = 0, {*only}, pl.Series(dtype=pl.String)
    for frame in run.batches():
        runs = Runs(frame, run.reader.key_names)
        wanted = np.arange(len(runs.starts))
        if only:
            examples = runs.text(",")
            wanted = examples.is_in(only).arg_true().to_numpy()
            unmatched -= {*examples.gather(wanted)}
        count += len(wanted)
        first = wanted[np.argsort(frame["row"].to_numpy()[runs.starts[wanted]])[:most]]
        chosen += [frame.slice(runs.starts[target], runs.counts[target]) for target in first]
        chosen = sorted(chosen, key=lambda rows: rows["row"][0])[:most]
    if unmatched:
        raise DataError(
            f"--only names {listed(map(quoted, sorted(unmatched)))}, but no target has such a key\n"
            f"The keys look like {listed(map(quoted, examples.head(3)))}. To draw several targets, repeat --only."
        )
    return chosen, count
