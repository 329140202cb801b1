"""How far a region's outer ends would move if the splits were drawn again, and whether that changes a conclusion.

The splits are divided at random into two halves, which vote with the same levels and weights. Two such votes differ by
√2 times the standard deviation of one. This is a rough guide: half as many splits vary more, but the splits at hand may
also lack the extremes that decide `mq`, and for `mq` it is too small more often than not. A bootstrap of the splits
does worse, since it keeps the same extreme splits and gives about half the true value.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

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

TOPIC = "seeds"  # the topic of every verdict begins with it
_DIVISIONS = 25
_SEED = 25
_SAFE_GAP = 2  # standard deviations between an end and the tested value
_SETTLING = ("majority", "quartile")  # the methods whose ends settle as 1/√R
_ROUND_NUMBERS = (5, 10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000)  # of splits
_CAUSES = (
    "an end lies within two standard deviations of {}",
    "halves of the splits disagree on whether {} is kept",
    "{} lies between two pieces",
)
_ENOUGH = 0.8  # the chance that the number advised settles a target
_UNIT = 10**6  # chances are added up in whole millionths, so that the order of the batches cannot matter


class Spread(NamedTuple):
    """How a block's regions vary between halves of the splits. All is NaN if there is only one split.

    `sd` holds the standard deviations of the lower and the upper end, as (2, targets, dimensions) on the table's scale.
    It is NaN where the region has no such end, or where no division gives both halves one. `holding` has the shape
    (targets,), and is the share of the halves whose hull holds the tested value.
    """

    sd: Floats
    holding: Floats

    @property
    def is_open(self) -> Bools:
        """Which targets have no end, or one that some halves leave open: (targets,)."""
        return np.asarray(np.isinf(self.sd).any(axis=(0, 2)) | np.isnan(self.sd).all(axis=(0, 2)))


def spread(kind: Kind, method: Method, problem: VoteProblem, region: Pieces, at: Floats) -> Spread:
    """Repeat the vote that gave `region` on halves of the splits. `at` is the tested point: (dimensions,)."""
    block = problem.block
    n_splits, shape = block.n_splits(method), (len(block), kind.split_index.n_dims)
    squares, counts = np.zeros((2, *shape)), np.zeros((2, *shape))
    n_holding = np.zeros(len(block))
    if n_splits < 2:
        return Spread(squares + np.nan, n_holding + np.nan)
    for order in draws.permutations(_SEED, np.arange(_DIVISIONS, dtype=np.uint64), n_splits).T:
        first, second = (
            _half(method, problem, half, n_splits).solve(kind, hull=True).through(kind.link.back).outer_ends(len(block))
            for half in np.array_split(order, 2)
        )
        for lower, upper in (first, second):
            n_holding += _holds(lower, upper, at)
        with np.errstate(invalid="ignore"):
            gap = first - second
        # An end that both halves leave open, and all the splits together close, is as unsteady as can be.
        gap[np.isinf(first) & (first == second)] = np.inf
        squares += np.where(known := ~np.isnan(gap), gap**2, 0)
        counts += known
    with np.errstate(invalid="ignore"):
        sd = np.where(np.isfinite(region.outer_ends(len(block))), np.sqrt(squares / counts / 2), np.nan)
    return Spread(sd, n_holding / (2 * _DIVISIONS))


def _holds(lower: Floats, upper: Floats, at: Floats) -> Bools:
    """Return which boxes hold a point. The ends are (boxes, dimensions)."""
    return np.logical_and.reduce((lower <= at) & (at <= upper), axis=1)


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

    def count(self, block: Block, regions: Sequence[Pieces], spreads: Sequence[Spread]) -> None:
        """Count a block's targets in its batch's report. There is a region and a spread for each pair."""
        totals = block.batch.report.totals
        for pair, (region, of_halves) in enumerate(zip(regions, spreads, strict=True)):
            gap, causes = self._gaps(region, of_halves)
            totals[_key(pair, "judged")] += int(np.count_nonzero(~np.isnan(gap)))
            totals[_key(pair, "unjudged")] += int(np.count_nonzero(np.isnan(gap)))
            totals[_key(pair, "open")] += int(np.count_nonzero(of_halves.is_open))
            close = np.flatnonzero(gap < _SAFE_GAP)
            topic = _key(pair, "unsteady")
            block.batch.count_targets(block.targets[close], "unsteady: {n}", "detail", topic, order=gap[close])
            totals.update(_key(pair, _CAUSES[cause]) for cause in np.unique(causes[close]))
            times = np.array(_ROUND_NUMBERS) / max(block.n_splits(self.pairs[pair][0]), 1)
            chances = np.rint(_UNIT * _chance_to_settle(gap[close, None], times)).sum(axis=0)
            totals.update({_key(pair, n): int(total) for n, total in zip(_ROUND_NUMBERS, chances, strict=True)})

    def _gaps(self, region: Pieces, of_halves: Spread) -> tuple[Floats, Ints]:
        """Return how many standard deviations each conclusion is from changing, and its place in `_CAUSES`.

        Both are (targets,). The gap is 0 between two pieces, and NaN if there is only one split.
        """
        from scipy.special import ndtri

        sd = of_halves.sd
        lower, upper = ends = region.outer_ends(sd.shape[1])
        with np.errstate(divide="ignore", invalid="ignore"):
            to_ends = np.where(sd == 0, np.inf, abs(ends - self.at) / np.where(np.isinf(sd), np.nan, sd))
        # An open region has no standard deviation to go by. But a half strays from the whole about as far as a fresh
        # vote does, so the share of the halves that agree with the whole tells the gap.
        in_hull = _holds(lower, upper, self.at)
        agreeing = np.where(in_hull, of_halves.holding, 1 - of_halves.holding)
        by_halves = np.where(of_halves.is_open, np.maximum(ndtri(agreeing), 0), np.nan)
        between_pieces = in_hull.copy()
        between_pieces[region.target[_holds(region.lower, region.upper, self.at)]] = False
        gaps = np.array([np.fmin.reduce(to_ends, axis=(0, 2)), by_halves, np.where(between_pieces, 0, np.nan)])
        return np.fmin.reduce(gaps), np.nan_to_num(gaps, nan=np.inf).argmin(axis=0)

    def close(self, report: Report) -> None:
        """Turn the counts into a note for each method and alpha."""
        at = point_text(self.at)
        for pair, (method, alpha) in enumerate(self.pairs):
            topic = _key(pair, "unsteady")
            n_judged, n_unjudged = (report.totals[_key(pair, which)] for which in ("judged", "unjudged"))
            under = f"under {method.label} at alpha {float(alpha):g}, " if len(self.pairs) > 1 else ""
            rest = f". Targets that have one split are not judged: {n_unjudged:,}" if n_unjudged else ""
            if message := report.messages.get(topic):
                order = "closest first: " if message.count > 1 else ""
                which = f" for {{n}} of {n_judged:,} targets ({order}{{keys}})" if n_judged + n_unjudged > 1 else ""
                causes = [cause.format(at) for cause in _CAUSES if report.totals[_key(pair, cause)]]
                text = f"{under}other seeds may change the conclusion{which}, since {', or '.join(causes)}"
                if method.name in _SETTLING and not self.refined:
                    text += _advice([report.totals[_key(pair, n)] / _UNIT / message.count for n in _ROUND_NUMBERS])
                report.messages[topic] = replace(message, text=text + rest, severity="note")
            elif n_judged:
                reason = f", since no end lies within two standard deviations of {at}"
                reason = "" if report.totals[_key(pair, "open")] else reason
                report.note(f"{under}other seeds are unlikely to change a conclusion{reason}{rest}", topic=topic)


def _key(pair: int, what: object) -> str:
    return f"{TOPIC} under pair {pair}: {what}"


def _chance_to_settle(gap: Floats, times: Floats) -> Floats:
    """Return the chance that a vote of so many `times` the splits leaves a safe gap, on either side. Shapes broadcast.

    Its standard deviation is 1/√times of today's. Its end differs from today's by the errors of both votes.
    """
    from scipy.special import ndtr

    safe, error = _SAFE_GAP / np.sqrt(times), np.sqrt(1 + 1 / times)
    return np.asarray(ndtr((gap - safe) / error) + ndtr((-gap - safe) / error))


def _advice(chances: Sequence[float]) -> str:
    """Return a sentence on the splits that a next study needs, given the mean chance to settle at each round number."""
    enough = (f"about {n:,}" for n, chance in zip(_ROUND_NUMBERS, chances, strict=True) if chance >= _ENOUGH)
    amount = next(enough, f"over {_ROUND_NUMBERS[-1]:,}")
    return f". A next study would need {amount} splits to settle such a doubt four times in five"
