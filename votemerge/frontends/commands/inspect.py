"""`inspect`: how a table is read, and what is in it. Nothing is merged."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
import polars as pl

from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Listener, Report
from votemerge.options.definitions import Options
from votemerge.running.jobs.job import Job, Work
from votemerge.running.jobs.plan import Plan, open_input
from votemerge.running.runners.local import collect_here
from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.rules.request import Request
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block, blocks
from votemerge.tables.detect.arithmetic.consistency import Agreement
from votemerge.tables.detect.arithmetic.redundant_columns import named as named_columns
from votemerge.tables.files.opening import Named
from votemerge.tables.kinds.kind import Kind
from votemerge.tables.schema import Schema

Line = tuple[str, str]  # a heading, or nothing under the one before; and a text


def inspect(named: Named, options: Options, listener: Listener) -> Iterator[Line]:
    """Yield the lines that describe an input.

    Those that the sample gives come first, so that they are seen even if a later row is bad.
    """
    plan = Plan(*open_input(named, options, listener), Request((), ()), listener, needs=())
    listener.flush()  # so that no note stands among the lines
    schema = plan.schema
    sources = [each.source for each in schema.table.inputs]
    n_files = sum(len(each.paths) for each in schema.table.inputs)
    yield "input", f"{schema.table.name} and {n_files - 1:,} more" if n_files > 1 else schema.table.name
    yield "format", listed(dict.fromkeys(source.form for source in sources), 3)
    yield "kind", schema.spec.name
    yield from _under("columns", plan.account.lines())
    yield from _under("reading", _reading_described(schema))
    unstated = "input_alpha" in schema.spec.takes and not (schema.options.input_alpha or plan.reader.level_role)
    if unstated:  # any level serves to count the rows
        plan.schema = replace(schema, detected={**schema.detected, "input_alpha": Fraction(1, 20)})
        plan.options = plan.schema.options
    jobs: list[_Summary] = []

    def summary(plan: Plan, kind: Kind, report: Report) -> Job:
        jobs.append(_Summary(plan, kind, report))
        return jobs[-1]

    table = collect_here(Work(plan, summary), listener)
    yield from _under("scores", jobs[-1].kind.score_columns)
    yield from _contents(jobs[-1], table, listener, unstated)


def _under(heading: str, lines: Sequence[str]) -> Iterator[Line]:
    return ((heading if i == 0 else "", line) for i, line in enumerate(lines))


def _contents(job: "_Summary", table: pl.DataFrame, report: Report, unstated: bool) -> Iterator[Line]:
    """Yield the lines that need the whole input. `table` has a row per target; `unstated` says that no level is."""
    split_index, n_targets = job.kind.split_index, table.height
    ids = [split_index.split_id(code) for code in range(split_index.n_splits)]
    names = listed(map(quoted, table["name"].head(5)))
    if n_targets > 5:
        names += f" and {n_targets - 5:,} more"
    yield "targets", f"{n_targets:,}: {names}" if job.reader.key_names else f"{n_targets:,}"
    yield "splits", f"{split_index.n_splits:,}: {listed(ids, 6)}"
    if split_index.dims:
        yield "dimensions", listed(map(quoted, split_index.dims.values))
    if split_index.labels:
        yield "labels", listed(map(quoted, split_index.labels.values))
    if unstated:
        yield "levels", "not stated; --input-alpha gives one"
    elif split_index.levels:
        yield "levels", f"alpha {listed(f'{float(level):.6g}' for level in split_index.levels)}"
    else:
        yield "levels", "any" if job.kind.spec.gives_regions else "none: p-values"
    lacking = Counter({code: n_targets - report.totals[f"present {code}"] for code in range(len(ids))})
    worst = [f"split {ids[code]} lacks {n:,} of {n_targets:,}" for code, n in lacking.most_common() if n]
    yield "missing", listed(worst, 8) or "none"
    if len(apart := table["apart"].drop_nans()):
        middle, top = (apart.quantile(share) for share in (0.5, 1))
        what = (
            "the share of the labels listed that some split leaves out"
            if split_index.labels
            else f"the SD of the centres, in half-widths of a split's {float(100 - 100 * job.level):.6g}% interval"
        )
        yield "disagreement", f"{middle:.2f} for the median target, at most {top:.2f}"
        yield "", f"({what})"


class _Summary(Job):
    """Gives each target's name and the disagreement of its splits, and counts the targets that each split has."""

    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        super().__init__(plan, kind, {"name": pl.String(), "apart": pl.Float64()}, report, n_keys=0)
        self.level = Fraction(1, 20)

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        split_index, apart = batch.split_index, np.full(batch.n_targets, np.nan)
        batch.report.totals.update({f"present {code}": n for code, n in enumerate(batch.targets_by_split().tolist())})
        for block in blocks(batch, lambda width: width * split_index.n_dims):
            if block.width > 1 and self.kind.spec.gives_regions:
                apart[block.targets] = self._apart(block)
        return np.arange(batch.n_targets), {"name": batch.runs.text(", "), "apart": pl.Series(apart)}

    @np.errstate(all="ignore")
    def _apart(self, block: Block) -> Floats:
        """Return how far each target's splits disagree, on the scale that the last line of `inspect` explains."""
        regions, self.level = self.kind.own_regions(block)
        if (labels := self.kind.split_index.labels) and regions.extra is not None:
            key, votes = np.unique(
                regions.extra.target * len(labels.values) + regions.extra.lower.astype(int), return_counts=True
            )
            target = key // len(labels.values)
            return np.bincount(target, votes < block.width, len(block)) / np.bincount(target, minlength=len(block))
        centres = self.kind.link.forward(self.kind.scale.back(self.kind.centres(block)))
        lower, upper = regions.lower[:, 0], regions.upper[:, 0]
        reach = np.where(np.isfinite(upper - lower), (upper - lower) / 2, np.minimum(centres - lower, upper - centres))
        real = np.isfinite(centres + reach)
        n = real.sum(axis=1)
        squares = (centres - (centres.sum(axis=1, where=real) / n)[:, None]) ** 2
        return np.fmax.reduce(np.sqrt(squares.sum(axis=1, where=real) / (n - 1)) / (reach.sum(axis=1, where=real) / n))


def _reading_described(schema: Schema) -> list[str]:
    """Return a line for the reading, and one for its agreement with each redundant column."""
    if (checked := schema.checked) is None or (schema.spec.reading == "endpoints" and not checked.agreements):
        return []
    lines = [f"{named_columns([column])}: {_in_words(agreement)}" for column, agreement in checked.agreements.items()]
    return [str(checked.reading), *(lines or ["no other column can check this"])]


def _in_words(agreement: Agreement) -> str:
    n_tested, n_misfits = int(agreement.rows.sum()), int(agreement.misfits.sum())
    if n_misfits:
        return f"not reproduced in {n_misfits} of {n_tested} rows"
    if not agreement.weight:
        return "too coarse to tell"
    text = f"reproduced in all {n_tested} rows"
    if alpha := agreement.formula.alpha:
        return f"{text}, at {100 - 100 * alpha:.3g}%"
    return text if agreement.weight == 1 else f"{text}, as one-sided"
