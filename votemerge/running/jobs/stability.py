"""How far a region's outer ends would move if the splits were drawn again, and whether that changes a conclusion.

The splits are divided at random into two halves, which vote with the same levels and weights. Two such votes differ by
√2 times the standard deviation of one. This is a rough guide: half as many splits vary more, but the splits at hand may
also lack the extremes that decide `mq`, and for `mq` it is too small more often than not. A bootstrap of the splits
does worse, since it keeps the same extreme splits and gives about half the true value.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from votemerge.messages.report import Report
from votemerge.running.jobs.contour_values import point_text
from votemerge.running.jobs.merger import Merger
from votemerge.running.solver import VoteProblem
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.rules import draws
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Shares, Tally
from votemerge.tables.batches.block import Block
from votemerge.tables.kinds.kind import Kind

_DIVISIONS = 25
_SEED = 25
_SAFE_GAP = 2  # standard deviations between an end and the tested value
_SETTLING = ("majority", "quartile")  # the methods whose ends settle as 1/√R
_ROUND_NUMBERS = (5, 10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000)  # of splits, for a next study


def deviations(kind: Kind, method: Method, problem: VoteProblem, region: Pieces) -> Floats:
    """Return the standard deviations of the lower and the upper end, as (2, targets, dimensions) on the table's scale.

    A value is NaN where the region has no such end, or where no division gives both halves one.
    """
    block = problem.block
    n_splits, shape = block.n_splits(method), (len(block), kind.split_index.n_dims)
    squares, counts = np.zeros((2, *shape)), np.zeros((2, *shape))
    if n_splits < 2:
        return np.full((2, *shape), np.nan)
    for order in draws.permutations(_SEED, np.arange(_DIVISIONS, dtype=np.uint64), n_splits).T:
        first, second = (
            _half(method, problem, half, n_splits).solve(kind, hull=True).through(kind.link.back).outer_ends(len(block))
            for half in np.array_split(order, 2)
        )
        with np.errstate(invalid="ignore"):
            gap = first - second
        # An end that both halves leave open, and all the splits together close, is as unsteady as can be.
        gap[np.isinf(first) & (first == second)] = np.inf
        squares += np.where(known := ~np.isnan(gap), gap**2, 0)
        counts += known
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(region.outer_ends(len(block))), np.sqrt(squares / counts / 2), np.nan)


def _half(method: Method, problem: VoteProblem, places: Ints, n_splits: int) -> VoteProblem:
    """Return the vote among the splits at these `places`. Those past the block's width stand for abstentions."""
    block, shares = problem.block, problem.tally.shares
    slots = places[places < block.width]
    abstaining, shape = len(places) - len(slots), (len(slots), len(block))
    if method.entry.first_split_only:
        slots = slots[:1]
        shares = Shares(shares.total)
    elif shares.running:
        shares = replace(shares, total=np.broadcast_to(abstaining + 1 + np.arange(len(slots))[:, None], shape))
    elif shares.weight is None:
        shares = replace(shares, total=np.full((1, len(block)), len(places)))
    else:
        absent = (shares.total - shares.weight.sum(axis=0)) * abstaining // max(n_splits - block.width, 1)
        shares = replace(
            shares, total=np.maximum(absent + shares.weight[slots].sum(axis=0), 1), weight=shares.weight[slots]
        )
    return VoteProblem(block.slots(slots), problem.levels, Tally(problem.tally.rule, shares))


class Verdict:
    """Counts the targets whose conclusion about the tested value may change with other seeds, and words the note."""

    def __init__(self, merger: Merger, at: Floats) -> None:
        """Prepare to judge the regions against the point `at`, of the shape (dimensions,)."""
        self.pairs, self.at, self.refined = merger.request.pairs, at, merger.kind.split_index.refine is not None

    def count(self, block: Block, regions: Sequence[Pieces], sd: Floats) -> None:
        """Count a block's targets in its batch's report. `sd` is (2, targets, pairs, dimensions)."""
        report = block.batch.report
        for pair, region in enumerate(regions):
            shortfall, between_pieces = self._shortfall(region, sd[:, :, pair])
            report.totals[_key(pair, "between pieces")] += int(np.count_nonzero(between_pieces))
            unsteady = np.flatnonzero(shortfall > 1)
            report.totals[_key(pair, "judged")] += int(np.count_nonzero(~np.isnan(shortfall)))
            report.totals[_key(pair, "unjudged")] += int(np.count_nonzero(np.isnan(shortfall)))
            block.batch.count_targets(block.targets[unsteady], "unsteady: {n}", "detail", _key(pair, "unsteady"))
            needed = block.n_splits(self.pairs[pair][0]) * shortfall[unsteady] ** 2
            for step, n in enumerate(np.bincount(np.searchsorted(_ROUND_NUMBERS, needed)).tolist()):
                report.totals[_key(pair, step)] += n

    def _shortfall(self, region: Pieces, sd: Floats) -> tuple[Floats, Bools]:
        """Return how many times too close the tested value lies to an end, and whether it lies between two pieces.

        Both are (targets,). The first is infinite between pieces, and NaN if no end has a standard deviation.
        """
        lower, upper = ends = region.outer_ends(sd.shape[1])
        with np.errstate(divide="ignore", invalid="ignore"):
            of_ends = np.where(sd == 0, 0, _SAFE_GAP * sd / abs(ends - self.at))
        between_pieces = ((lower < self.at) & (self.at < upper)).all(axis=1)
        between_pieces[region.target[((region.lower <= self.at) & (self.at <= region.upper)).all(axis=1)]] = False
        return np.where(between_pieces, np.inf, np.fmax.reduce(of_ends, axis=(0, 2))), between_pieces

    def close(self, report: Report) -> None:
        """Turn the counts into a note for each method and alpha."""
        for pair, (method, alpha) in enumerate(self.pairs):
            topic = _key(pair, "unsteady")
            n_judged, n_unjudged = (report.totals[_key(pair, which)] for which in ("judged", "unjudged"))
            under = f"under {method.label} at alpha {float(alpha):g}, " if len(self.pairs) > 1 else ""
            near = f"within two standard deviations of {point_text(self.at)}"
            rest = f". Regions that are empty, have no end or have one split are not judged: {n_unjudged:,}"
            rest = rest if n_unjudged else ""
            if message := report.messages.get(topic):
                which = f" for {{n}} of {n_judged:,} targets ({{keys}})" if n_judged + n_unjudged > 1 else ""
                text = f"{under}other seeds may change the conclusion{which}, since an end lies {near}"
                if report.totals[_key(pair, "between pieces")]:
                    text += ", or that value lies between two pieces"
                if method.name in _SETTLING and not self.refined:
                    text += _advice([report.totals[_key(pair, step)] for step in range(len(_ROUND_NUMBERS) + 1)])
                report.messages[topic] = replace(message, text=text + rest, severity="note")
            elif n_judged:
                report.note(f"{under}other seeds are unlikely to change a conclusion, since no end lies {near}{rest}")


def _key(pair: int, what: object) -> str:
    return f"seeds under pair {pair}: {what}"


def _advice(counts: Sequence[int]) -> str:
    """Return a sentence on the splits that a next study needs, given how many targets need each round number."""
    amounts = [*(f"about {n:,}" for n in _ROUND_NUMBERS), f"over {_ROUND_NUMBERS[-1]:,}"]
    settled = np.cumsum(counts)
    for_half, for_all = (amounts[step] for step in np.searchsorted(settled, [settled[-1] / 2, settled[-1]]))
    if for_half == for_all:
        return f". A next study would need {for_all} splits"
    return f". A next study would need {for_half} splits to settle half of them, and {for_all} for all"
