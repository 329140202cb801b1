"""`--fdr`: a first pass tests every target, and only the discoveries are then merged.

If K of the m targets are discoveries at the rate Q, their regions are merged at α = QK/m (Benjamini & Yekutieli 2005).
That is also the threshold of the test, so each of those regions leaves out the tested value.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from votemerge.errors import DataError, UsageError
from votemerge.messages.report import Listener, Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.running.jobs.contour_values import point_text, reported_pvalues, typed_points
from votemerge.running.jobs.first_pass import Collect, silenced
from votemerge.running.jobs.job import Job, Work
from votemerge.running.jobs.merger import Merger
from votemerge.running.jobs.plan import Plan
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.gaussian_request import check_pvalues, requested
from votemerge.stats.quantiles import fixed_quantiles
from votemerge.stats.rules.multiplicity import adjusted, alpha_after_selection, is_at_most
from votemerge.stats.rules.request import Request
from votemerge.stats.vote.tally import FEW_LAYERS, Tally
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block, blocks
from votemerge.tables.batches.key_hash import key_hashes
from votemerge.tables.kinds.estimates import Estimates
from votemerge.tables.kinds.kind import Kind

_CONFLICTS = {
    "alpha": "which sets alpha from the number of discoveries",
    "simultaneous": "since both correct for the number of targets",
    "shard": "which needs the p-values of all the targets",
    "holdout": "since the held-out targets would be tested on p-values that their own truths have calibrated",
}
_PROCEDURES = {
    "bh": "Benjamini–Hochberg, which takes the targets to be independent; --adjust by allows any dependence",
    "by": "Benjamini–Yekutieli, which allows any dependence between the targets",
}
# Keys of `Report.totals`.
_N_TESTED, _N_SELDOM_GIVEN, _N_FOUND_AGAIN = "targets tested", "targets that most splits lack", "discoveries met again"
_TESTED_POINT = "tested point"  # a topic
_PREFIX_SHIFT = np.uint64(44)  # leaves 20 bits of a hash, whose table fits the cache
_MARGIN = Fraction(1001, 1000)  # the screen raises α by this factor, far more than any rounding error
_LARGEST_TAIL = 0.4  # the screen needs tails below a half, where a normal quantile excludes more than a t quantile


@dataclass(frozen=True)
class Discoveries:
    """The targets that are discoveries. Each array has the shape (discoveries,), in the order of the rising hashes."""

    hashes: NDArray[np.uint64]  # of their keys
    pvalue: Floats
    adjusted: Floats
    summary: str  # a sentence with K and m

    def among(self, batch: Batch) -> tuple[Ints, Ints]:
        """Return which targets of a batch are discoveries, and the place of each in the arrays."""
        hashes = _hashes(batch.keys)
        rows = np.flatnonzero(self._has_prefix[hashes >> _PREFIX_SHIFT])
        places = np.searchsorted(self.hashes, hashes[rows])
        is_found = self.hashes.take(places, mode="clip") == hashes[rows]
        batch.report.totals[_N_FOUND_AGAIN] += int(np.count_nonzero(is_found))
        return rows[is_found], places[is_found]

    @cached_property
    def _has_prefix(self) -> Bools:
        """Which first bits the hashes have. Looking those up spares most targets the search."""
        table = np.zeros(1 << (64 - int(_PREFIX_SHIFT)), dtype=bool)
        table[self.hashes >> _PREFIX_SHIFT] = True
        return table

    def close(self, report: Report) -> None:
        """Fail unless the second pass met each discovery once. Call it with the report of all the batches."""
        if report.totals[_N_FOUND_AGAIN] != len(self.hashes):
            raise DataError("the input changed between the two passes of --fdr\nRun it again once the files are whole.")


def checked_request(options: Options, report: Report) -> Request:
    """Return the methods and alphas of `merge` or `plot`. Refuse options that need `--fdr`, or do not go with it."""
    if options.adjust == "holm":
        raise UsageError(
            "--adjust holm gives no regions, so it is an option of votemerge pvalue\n"
            "For regions that all cover together, use --simultaneous. For discoveries, use --fdr."
        )
    if options.fdr is None:
        if options.adjust:
            raise UsageError(
                "--adjust says how --fdr finds the discoveries, and has no effect without it\n"
                "For the adjusted p-values of all the targets, use votemerge pvalue.",
                suggest("For the discoveries at a false discovery rate of 5%", fdr=0.05),
            )
        return requested(options, report)
    for name, reason in _CONFLICTS.items():
        options.refuse([name], f"cannot go with --fdr, {reason}")
    if len(options.at) > 1:
        raise UsageError("--fdr tests one value, but --at has several")
    request = requested(options, report, gives_regions=False)  # after selection, no region has a coverage of its own
    method, *others = request.methods
    if others:
        raise UsageError("--fdr takes one method, since each would have discoveries of its own\nChoose it beforehand.")
    if not method.entry.is_exact:
        raise UsageError(f"--fdr cannot go with --method {method.name}\nUse an exact method, such as mq-plus.")
    check_pvalues(request)
    return request


def discover(plan: Plan, collect: Collect, listener: Listener) -> Discoveries | None:
    """Under `--fdr`, test every target, set the plan's alpha, and return the discoveries."""
    rate, how = plan.options.fdr, plan.options.adjust or "bh"
    if rate is None:
        return None
    silent = silenced(listener)
    candidates = collect(Work(plan, _Candidates), silent).sort("hash")
    n_tested, p = silent.totals[_N_TESTED], candidates["pvalue"].to_numpy()
    values = adjusted(p, how, n_tested)
    chosen = np.flatnonzero(is_at_most(values, rate))
    # With no discovery nothing is merged, but the main pass still checks the rows, and a rule needs some α.
    alpha = alpha_after_selection(rate, how, max(len(chosen), 1), n_tested)
    plan.request = replace(plan.request, alphas=(alpha,))
    summary = (
        f"{len(chosen):,} of {n_tested:,} targets {'differs' if len(chosen) == 1 else 'differ'} from "
        f"{silent.messages[_TESTED_POINT].text} at a false discovery rate of {float(100 * rate):g}%"
    )
    regions = f". Their regions are merged at alpha {float(alpha):.3g}" if len(chosen) else ""
    listener.note(f"{summary} ({_PROCEDURES[how]}){regions}")
    if silent.totals[_N_SELDOM_GIVEN] > Fraction(n_tested, 2):
        listener.warn(
            f"--fdr counts only the {n_tested:,} targets in the input, and most of them are missing from most splits. "
            "If the splits selected them from a longer list, add a row of NA for each of the others, or use "
            "--simultaneous"
        )
    return Discoveries(
        candidates["hash"].to_numpy()[chosen], p[chosen], np.minimum(values[chosen], float(rate)), summary
    )


class _Candidates(Job):
    """Tests each target, and keeps those whose p-value is at most the rate. No other can be a discovery."""

    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        super().__init__(plan, kind, {"hash": pl.UInt64(), "pvalue": pl.Float64()}, report, n_keys=0)
        self.merger, self.at = Merger(plan, kind), typed_points(plan.options.at, kind)
        report.note(point_text(self.at[0]), topic=_TESTED_POINT)

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        assert self.options.fdr is not None
        p = np.ones(batch.n_targets)
        may_be_discovery = np.zeros(batch.n_targets, dtype=bool)
        for block in blocks(batch, self.merger.size):
            may_be_discovery[self._screened(block, self.options.fdr)] = True
        for block in blocks(batch, self.merger.size, np.flatnonzero(may_be_discovery)):
            p[block.targets] = reported_pvalues(self.merger, block, None, self.at.repeat(len(block), axis=0))[0]
        batch.report.totals[_N_TESTED] += batch.n_targets
        batch.report.totals[_N_SELDOM_GIVEN] += int(np.count_nonzero(2 * batch.n_present < batch.split_index.n_splits))
        kept = np.flatnonzero(is_at_most(p, self.options.fdr))
        return kept, {"hash": pl.Series(_hashes(batch.keys)[kept]), "pvalue": pl.Series(p[kept])}

    def _screened(self, block: Block, rate: Fraction) -> Ints:
        """Return the block's targets whose p-value may be at most the rate, as places in the batch.

        A target is left out if its vote keeps the tested point at a slightly higher α. That takes no p-values, only a
        comparison of each z-score with each level's. Normal quantiles serve for t too, since they exclude more.
        """
        kind, method, alpha = self.kind, self.request.methods[0], rate * _MARGIN
        if not isinstance(kind, Estimates) or kind.split_index.n_dims > 1 or self.request.calibration or alpha >= 1:
            return block.targets
        rule = method.rule(alpha, block.n_splits(method))
        # The levels get the margin too, since those of `step` do not move with α.
        tails = tuple(float(level * _MARGIN) / kind.n_tails for level in rule.levels)
        if len(tails) > FEW_LAYERS or max(tails) > _LARGEST_TAIL:
            return block.targets
        centre, se = (each[0, 0] for each in kind.centre_and_se(block))
        with np.errstate(divide="ignore", invalid="ignore"):
            z = ((centre - kind.link.forward(self.at[0])) / se).astype(np.float32)  # the margin covers the rounding
        if kind.side != "lower":
            z = abs(z) if kind.side == "both" else -z
        excluded = ~(z < fixed_quantiles(tails, None).astype(np.float32)[:, None, None])  # a NaN may exclude
        return block.targets[~Tally(rule, block.shares(method)).keeps(excluded)]


def _hashes(keys: pl.DataFrame) -> NDArray[np.uint64]:
    """Return a hash of each row of keys, by which one run knows a target again. A lone target has no key columns."""
    return key_hashes(keys) if keys.width else np.zeros(1, dtype=np.uint64)
