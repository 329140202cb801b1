"""A first pass over the whole input, whose small result sets the levels of the vote.

`--holdout` and `--simultaneous` need one. It ignores `--shard`, so that every shard and every worker votes at the same
levels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import polars as pl

from votemerge.messages.report import Listener, Report
from votemerge.running.contour import SMALLEST
from votemerge.running.jobs.contour_values import contour_values
from votemerge.running.jobs.job import Job, Outcome, Work
from votemerge.running.jobs.merger import Merger
from votemerge.running.jobs.plan import Plan
from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.rules.rule import min_calibration
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import blocks
from votemerge.tables.batches.target_runs import Runs
from votemerge.tables.kinds.kind import Kind

Collect = Callable[[Work, Listener], pl.DataFrame]  # runs some work, here or on a cluster

# A region holds the points whose p-value is above its α. To keep the ties at τ, α′ lies just below it.
_JUST_BELOW = 1 - 1e-9
_OF_TRUTHS = "holdout: "  # begins the topic of each message about the file of truths


def first_pass(plan: Plan, collect: Collect, listener: Listener) -> None:
    """Run the first pass if the options need one, and store its result in the plan."""
    listener.flush()
    whole = plan.unsharded()
    silent = silenced(listener)
    if plan.options.simultaneous:
        counts = collect(Work(whole, _CountTargets), silent).group_by("split").sum().sort("split")
        plan.n_tested = counts["count"].to_numpy()
    elif plan.options.holdout is not None:
        at_truths = collect(Work(whole, _HeldOutPValues), silent)
        for topic, message in silent.messages.items():
            if topic.startswith(_OF_TRUTHS):
                listener.messages[topic] = message
        by_method = {
            method: np.sort(at_truths[str(i)].to_numpy()) * _JUST_BELOW for i, method in enumerate(plan.request.methods)
        }
        plan.request = replace(plan.request, calibration=HeldOut(by_method))
        _announce(plan, at_truths.height, listener)


def silenced(listener: Listener) -> Listener:
    """Return a listener for a first pass. It says nothing, since the main pass gives the messages on the same rows."""
    return Listener(lambda message: None, progress=lambda _, share: listener.progress("first pass", share))


@dataclass(frozen=True)
class HeldOut:
    """The calibration of `--holdout`: split conformal prediction, with the merged p-value as the score."""

    at_truths: dict[Method, Floats]  # just below the merged p-value of each held-out target at its truth, rising

    def __call__(self, method: Method, alpha: Fraction, n_splits: int) -> Fraction:
        """Return α′, which lies just below the ⌊α(n + 1)⌋-th smallest of the n held-out p-values."""
        rank = math.floor(alpha * (len(self.at_truths[method]) + 1))
        tau = self.at_truths[method][rank - 1] if rank else 0.0
        return Fraction(tau if tau > SMALLEST else 0)

    def pvalues(self, method: Method, p: Floats, n_splits: int) -> Floats:
        """Return the conformal p-value of each merged one. It is at most α just if its point is excluded."""
        held_out = self.at_truths[method]
        return (1 + np.searchsorted(np.where(held_out > SMALLEST, held_out, -1), p)) / (len(held_out) + 1)


def _announce(plan: Plan, n: int, report: Report) -> None:
    """Give each α′ in a note, or warn that the `n` held-out targets allow nothing to be excluded."""
    for method, alpha in plan.request.pairs:
        if n < (needed := min_calibration(alpha)):
            report.warn(
                f"only {n:,} targets are held out, and alpha {float(alpha):g} needs {needed:,}, so nothing can be "
                "excluded"
            )
        elif working := plan.request.working_alpha(method, alpha, 0):
            report.note(
                f"calibrated on {n:,} held-out targets, {method.label} runs at α′ = {float(working):.6g} for alpha "
                f"{float(alpha):g}"
            )
        else:
            report.warn(
                f"{method.label} gives over {float(100 * alpha):g}% of the held-out truths a p-value of 0, as far as "
                "floats can tell, so nothing can be excluded; the splits' own regions are far too narrow"
            )


class _CountTargets(Job):
    """Counts, for each split, the targets among which it divides its level."""

    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        super().__init__(plan, kind, {"split": pl.Int64(), "count": pl.Int64()}, report, n_keys=0)

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        split_index = batch.split_index
        may_select = split_index.missing == "abstain" and split_index.splits
        count = batch.targets_by_split() if may_select else np.full(split_index.n_splits, batch.n_targets)
        columns = {"split": pl.Series(np.arange(len(count))), "count": pl.Series(count)}
        return np.zeros(len(count), dtype=np.intp), columns


class _HeldOutPValues(Job):
    """Computes each held-out target's merged p-value at its truth, with a column for each method."""

    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        from votemerge.running.jobs.truths import Truths  # with all that reads a side table

        columns: dict[str, pl.DataType] = {str(i): pl.Float64() for i in range(len(plan.request.methods))}
        super().__init__(plan, kind, columns, report, n_keys=0)
        self.merger, self.of_truths = Merger(plan, kind), Report()
        self.truths = Truths.of_input(plan.options.holdout, plan, kind, self.of_truths)

    def run(self, frame: pl.DataFrame) -> Outcome:
        """Run on the held-out targets only, but return the keys of all, which the runner checks for repeats."""
        self.kind.split_index.check_known(frame)
        runs = Runs(frame, self.reader.key_names)
        held = np.zeros(len(runs.starts), dtype=bool)
        held[self.truths.lookup.match(runs.keys, len(held), Report())[0]] = True
        return super().run(frame.filter(np.repeat(held, runs.counts)))._replace(keys=runs.keys)

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        truth = self.truths.of(batch.keys, batch.n_targets, batch.report)[1]
        values = np.empty((len(self.columns), batch.n_targets))
        for block in blocks(batch, self.merger.size):
            values[:, block.targets] = contour_values(self.merger, block, None, truth[block.targets])
        return np.arange(batch.n_targets), dict(zip(self.columns, map(pl.Series, values), strict=True))

    def close(self, report: Report) -> None:
        self.of_truths.totals = report.totals
        self.truths.close(self.of_truths)
        report.messages |= {_OF_TRUTHS + topic: message for topic, message in self.of_truths.messages.items()}
