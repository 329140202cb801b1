"""`plot`: choose the targets and the view, and draw the picture."""

from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from votemerge.errors import DataError, UsageError
from votemerge.frontends.commands.pvalue import PValueJob
from votemerge.frontends.plots import volcano
from votemerge.frontends.plots.canvas import new_figure, shortened
from votemerge.frontends.plots.panels import DrawnTarget
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Listener, Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.running.jobs.contour_values import typed_points
from votemerge.running.jobs.discoveries import Discoveries, checked_request, discover
from votemerge.running.jobs.first_pass import first_pass, silenced
from votemerge.running.jobs.job import Work
from votemerge.running.jobs.merger import Merger
from votemerge.running.jobs.plan import Plan, open_input
from votemerge.running.runners.local import LocalRun, collect_here
from votemerge.stats.gaussian_request import check_pvalues
from votemerge.tables.batches.block import blocks
from votemerge.tables.batches.key_hash import key_text
from votemerge.tables.batches.target_runs import Runs
from votemerge.tables.files.opening import Named
from votemerge.tables.kinds.kind import Kind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 100  # of a forest
_ROWS_OF_A_PAGE = 40  # of a forest that cannot show all the targets
_MOST_PANELS = 12
_FEW_PANELS = 4  # up to so many, the votes are shown by default


def plot(named: Named, options: Options, listener: Listener) -> "Figure":
    """Return a figure of the first targets of the input, or of those that `--only` names.

    Under `--fdr` it shows only discoveries, smallest p-value first.
    """
    view = options.view
    request = checked_request(options, listener)
    if not options.fdr and view != "volcano":
        options.refuse(["at"], "has no effect on plot without --fdr or --view volcano")
    options = replace(options, with_=("estimate",))  # so that the estimates beside endpoints are read too
    needs = ("regions", "contour") if view in ("contour", "volcano") or options.fdr else ("regions",)
    plan = Plan(*open_input(named, options, listener), request, listener, needs)
    first_pass(plan, collect_here, listener)
    discoveries = discover(plan, collect_here, listener)
    if view == "volcano":
        return _volcano(plan, discoveries, listener)
    run = LocalRun(plan, listener)
    merger = Merger(plan, run.kind())
    chosen, n_targets = _choose(run, merger.kind, options.only, discoveries)
    if discoveries and merger.kind.split_index.n_dims == 1:
        view = view or "forest"
    view = _checked_view(view, merger, n_targets)
    per_target = len(plan.request.pairs) if view in ("votes", "boxes") else 1
    most = _MOST_ROWS if view == "forest" else max(1, _MOST_PANELS // per_target)
    title = [discoveries.summary] if discoveries else []
    if n_targets > most:
        most = min(most, _ROWS_OF_A_PAGE)
        drawn = f"the first {most} of {n_targets:,} {'discoveries' if discoveries else 'targets'}"
        listener.warn(f"only {drawn} are drawn; --only picks others")
        title.append(f"The picture shows {drawn}{', by p-value' if discoveries else ''}")
    elif discoveries and options.only:
        title.append(f"The picture shows {n_targets} of the discoveries")
    is_all = n_targets <= most and not options.only
    targets = _merged(chosen[:most], merger, listener, is_all, rows_are_checked=bool(discoveries))
    draw = import_module(f"votemerge.frontends.plots.{view}").draw

    def fill(figure: "Figure") -> None:
        if targets:
            draw(figure, merger, targets)
        else:
            figure.set_size_inches(7, 0.6)
        if title:
            figure.suptitle("\n".join(title), fontsize=10)

    return new_figure(fill)


def _volcano(plan: Plan, discoveries: Discoveries | None, listener: Listener) -> "Figure":
    """Return the volcano plot of all the targets. `--only` picks those whose names are written."""
    options, request = plan.options, plan.request
    if plan.kind_class.predicts or not plan.kind_class.has_centres or "dim" in plan.reader.roles:
        raise UsageError(
            "--view volcano is for estimates in one dimension", suggest("To draw the regions", view="forest")
        )
    if len(request.pairs) > 1 or len(options.at) > 1:
        raise UsageError(
            "--view volcano shows one test of each target\nGive one method, one alpha and one value of --at."
        )
    check_pvalues(request)
    plan.options = replace(options, adjust=None, grid=None)  # they mean something else to `pvalue`
    kind = LocalRun(plan, silenced(listener)).kind()
    table = collect_here(Work(plan, PValueJob), listener)
    keys = table[:, : len(plan.reader.key_names)]
    names = key_text(keys, table.height, ",")
    if unmatched := {*options.only} - {*names.filter(names.is_in(options.only))}:
        raise _no_such_keys(unmatched, names, among_discoveries=False)
    points = table.select("estimate", "pvalue", name=names)
    if n_lacking := points["estimate"].null_count():
        listener.note(f"targets with no estimate are not drawn: {n_lacking:,}")
    method, alpha = request.pairs[0]

    def fill(figure: "Figure") -> None:
        volcano.draw(figure, kind, points, float(alpha), typed_points(options.at, kind).item(), options.only)
        plain = f"{method.label}, with {'a' if options.simultaneous else 'no'} correction for the number of targets"
        figure.suptitle(discoveries.summary if discoveries else plain, fontsize=10)

    return new_figure(fill)


def _merged(
    chosen: list[pl.DataFrame], merger: Merger, listener: Listener, is_all: bool, rows_are_checked: bool
) -> list[DrawnTarget]:
    """Merge the chosen targets. Unless they are all the targets, each count in a message says that it is of these.

    If the `rows_are_checked` already, their messages are not given again.
    """
    if not chosen:
        return []
    earlier = {*listener.messages}
    batch = merger.kind.load(pl.concat(chosen), Report() if rows_are_checked else listener)
    batch.report = listener
    names, drawn = batch.runs.text(", "), {}
    for block in blocks(batch, merger.size):
        for column, target in enumerate(block.targets.tolist()):
            alone = block.pick(np.array([column]))
            drawn[target] = DrawnTarget(shortened(names[target]), alone, merger.regions(alone))
    merger.close(listener)
    for topic, message in listener.messages.items():
        if message.count and not is_all and topic not in earlier:
            listener.messages[topic] = replace(message, text=f"among the targets drawn, {message.text}")
    return [drawn[target] for target in sorted(drawn)]


def _checked_view(view: str | None, merger: Merger, n_targets: int) -> str:
    """Return the view that was asked for, or else one that suits the input. Fail if it cannot show the input."""
    n_dims = merger.kind.split_index.n_dims
    few = n_targets * len(merger.request.pairs) <= _FEW_PANELS and not merger.gridded
    on_a_line = "votes" if few else "forest"
    view = view or ("boxes" if n_dims > 1 else on_a_line)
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


class _Wanted(NamedTuple):
    pvalue: float
    first_row: int
    rows: pl.DataFrame


def _choose(
    run: LocalRun, kind: Kind, only: tuple[str, ...], discoveries: Discoveries | None
) -> tuple[list[pl.DataFrame], int]:
    """Return the rows of each of the first targets that are wanted, and the number of targets wanted.

    Which targets are discoveries depends on all the rows, so with `discoveries` they are all checked.
    """
    chosen: list[_Wanted] = []
    count, unmatched, examples = 0, {*only}, pl.Series(dtype=pl.String)
    for frame in run.batches():
        runs = Runs(frame, run.reader.key_names)
        wanted, p = np.arange(len(runs.starts)), np.zeros(len(runs.starts))
        if discoveries:
            wanted, places = discoveries.among(kind.load(frame, run.listener))
            p[wanted] = discoveries.pvalue[places]
        if only and len(wanted):
            examples = runs.text(",").gather(wanted)
            wanted = wanted[examples.is_in(only).to_numpy()]
            unmatched -= {*examples.filter(examples.is_in(only))}
        count += len(wanted)
        first_rows = frame["row"].to_numpy()[runs.starts]
        for target in wanted[np.lexsort((first_rows[wanted], p[wanted]))[:_MOST_ROWS]]:
            rows = frame.slice(runs.starts[target], runs.counts[target])
            chosen.append(_Wanted(p[target], first_rows[target], rows))
        chosen = sorted(chosen, key=lambda target: (target.pvalue, target.first_row))[:_MOST_ROWS]
    if discoveries:
        discoveries.close(run.listener)
    if unmatched:
        raise _no_such_keys(unmatched, examples, among_discoveries=bool(discoveries))
    return [target.rows for target in chosen], count


def _no_such_keys(unmatched: set[str], examples: pl.Series, among_discoveries: bool) -> DataError:
    """Return the error for keys of `--only` that no target has."""
    names = f"--only names {listed(map(quoted, sorted(unmatched)))}"
    if among_discoveries:
        return DataError(f"{names}, but no discovery has such a key\nTo draw any target, leave --fdr out.")
    return DataError(
        f"{names}, but no target has such a key\n"
        f"The keys look like {listed(map(quoted, examples.head(3)))}. To draw several targets, repeat --only."
    )
