"""Checking each merged region against the splits that it came from.

A region is *overruled* if it is empty, if it leaves out the median of the splits' centres, or if it is shorter than
0.4 of the median split's own interval. A few splits have then vetoed the rest.

No median is computed. A value lies below the median exactly when more than half of the splits lie above it, and
counting is far cheaper than sorting. With an even number of splits, this takes the median to be whichever value
between the two middle ones suits the region best.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from votemerge.messages.report import OVERRULED, SHARE_OVERRULED, Report
from votemerge.options.definitions import Options
from votemerge.stats.arrays import Bools, Floats, Ints, count_true
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.rules.request import Request
from votemerge.stats.vote.regions import Pieces
from votemerge.tables.batches.block import Block
from votemerge.tables.kinds.kind import Kind

_SHORTEST = 0.4  # of the median split's own length
_LARGEST_ALPHA = Fraction(1, 5)  # above it, sound splits often give such regions
# Keys of `Report.totals`.
_N_CHECKED, _N_UNDER = "targets checked for overruling", "overruled under "


class OverruledCheck:
    """Counts the targets that have an overruled region, block by block, and words the message at the end."""

    def __init__(self, kind: Kind, request: Request, options: Options) -> None:
        self.kind, self.request = kind, request
        # Regions calibrated on held-out truths cover whether or not the splits are sound.
        applies = kind.has_centres and kind.split_index.n_dims == 1 and options.holdout is None
        self.pairs = {
            place: (method, alpha)
            for place, (method, alpha) in enumerate(request.pairs)
            if applies and method.entry.is_exact and not method.entry.first_split_only and alpha <= _LARGEST_ALPHA
        }

    def count(self, block: Block, regions: Sequence[Pieces]) -> None:
        """Count a block's overruled targets in its batch's report.

        `regions` has an entry for each method and alpha of the request, on the link's scale.
        """
        report = block.batch.report
        report.totals[_N_CHECKED] += len(block)
        if not self.pairs or block.width < 2:
            return
        splits, overruled = _Splits(self.kind, block), np.zeros(len(block), dtype=bool)
        for place, (method, alpha) in self.pairs.items():
            # A calibrated vote is compared with the splits' intervals at the α′ that it runs at.
            by_pair = splits.overrule(regions[place], self.request.working_alpha(method, alpha, block.n_splits(method)))
            report.totals[_N_UNDER + method.label] += int(np.count_nonzero(by_pair))
            overruled |= by_pair
        if len(targets := block.targets[overruled]):
            block.batch.count_targets(targets, self._text(report.totals), "detail", OVERRULED)

    def close(self, report: Report) -> None:
        """Turn the count into a note, or into a warning if it is more than a tenth of the targets."""
        if message := report.messages.get(OVERRULED):
            many = message.count > SHARE_OVERRULED * report.totals[_N_CHECKED]
            text = self._text(report.totals)
            report.messages[OVERRULED] = replace(message, text=text, severity="warning" if many else "note")

    def _text(self, totals: Mapping[str, int]) -> str:
        methods = [method for method in self.request.methods if totals[_N_UNDER + method.label]]
        where = f" for {{n}} of {totals[_N_CHECKED]:,} targets ({{keys}})" if totals[_N_CHECKED] > 1 else ""
        labels = " or ".join(method.label for method in methods)
        signs = "is empty or leaves out the middle of the splits"
        if self.kind.has_every_level:
            signs = "is empty, leaves out the middle of the splits, or is far shorter than a typical split's own"
        what, advice = "the splits disagree", ""
        n_splits, refine = self.kind.split_index.n_splits, self.kind.split_index.refine
        # Of two splits, one decides a majority vote too. Nor does that vote help if one like it was overruled.
        if n_splits > 2 and (refine or not any(map(self._needs_half_to_reject, methods))):
            plain = " without --refine" if refine else ""
            what = "a few splits overruled the rest"
            advice = f", or use --method majority{plain}, which a few splits cannot decide"
        return (
            f"{what}{where}: the region from {labels} {signs}. This happens when "
            "the splits estimate different quantities, when some claim far too much precision, or when a column was "
            f"misread. Check the columns with votemerge inspect{advice}"
        )

    def _needs_half_to_reject(self, method: Method) -> bool:
        """Return whether the method keeps a point unless at least half of the splits exclude it."""
        if method.entry.layer_per_split:
            return False
        rule = method.rule(max(self.request.alphas), max(self.kind.split_index.n_splits, method.k))
        return all(sum(constraint.weights) <= 2 for constraint in rule.constraints)


class _Splits:
    """The splits of one block, as (splits, targets) arrays. A split with no centre has no say in the medians.

    Each test first clears most targets with a cheap bound, and then looks closely at the rest.
    """

    def __init__(self, kind: Kind, block: Block) -> None:
        self.kind, self.block = kind, block
        self.centres = kind.centres(block)[0]
        weights = kind.split_index.weights
        self.weights = None if weights is None else np.broadcast_to(weights[block.split], self.centres.shape)

    def overrule(self, region: Pieces, alpha: Fraction) -> Bools:
        """Return, for each target, whether its region is overruled."""
        overruled = ~self._holds_median(region)
        if self.kind.has_every_level:
            overruled[self._too_short(region, alpha)] = True
        elif overruled.any() and (parts := self.kind.own_regions(self.block)[0].extra) is not None:
            # Where the splits' own regions have gaps, their centres may lie in those gaps.
            overruled &= ~self._holds_median(region.pick(np.isin(region.target, parts.target)).hull())
        return overruled

    def _holds_median(self, region: Pieces) -> Bools:
        """Return, for each target, whether some piece of its region holds a median of its centres."""
        if self.kind.scale is not self.kind.link:
            region = region.through(self.kind.link.back).through(self.kind.scale.forward)
        holds = np.zeros(len(self.block), dtype=bool)
        if self.weights is None:
            lower, upper = np.full((2, len(self.block)), np.nan)  # of each target's last piece
            lower[region.target], upper[region.target] = region.lower[:, 0], region.upper[:, 0]
            fewest = np.minimum(count_true(self.centres >= lower), count_true(self.centres <= upper))
            holds = fewest > self.block.width // 2
        if not holds.all():
            rest = region.pick(np.flatnonzero(~holds[region.target]))
            centres = self.centres.take(rest.target, axis=1)
            below, above = centres < rest.lower[:, 0], centres > rest.upper[:, 0]
            holds[rest.target[~self._is_most(below, rest.target) & ~self._is_most(above, rest.target)]] = True
        return holds

    def _too_short(self, region: Pieces, alpha: Fraction) -> Ints:
        """Return the targets whose region is much shorter than the median split's interval, where that is bounded."""
        lengths = np.bincount(region.target, region.upper[:, 0] - region.lower[:, 0], minlength=len(self.block))
        limit = lengths / _SHORTEST
        targets, of_splits = _own_lengths(self.kind, self.block, alpha, limit)
        return targets[
            self._is_most(of_splits > limit[targets], targets) & self._is_most(np.isfinite(of_splits), targets)
        ]

    def _is_most(self, votes: Bools, targets: Ints) -> Bools:
        """Return, for each of these targets, whether `votes` is true for more than half of its splits."""
        voters = ~np.isnan(self.centres.take(targets, axis=1))
        if self.weights is None:
            return count_true(votes & voters) > count_true(voters) // 2
        weights = self.weights[:, targets] * voters
        return (weights * votes).sum(axis=0) > weights.sum(axis=0) // 2


@np.errstate(invalid="ignore")
def _own_lengths(kind: Kind, block: Block, alpha: Fraction, limit: Floats) -> tuple[Ints, Floats]:
    """Return the targets that may have a split whose interval at level `alpha` is longer than their `limit`.

    The second array has the lengths of all their splits' intervals, as (splits, those targets).
    """
    if (nested := kind.nested_intervals(block, (alpha,))) is None:
        regions = kind.regions(block, (alpha,))
        size, factor = regions.upper[0, 0] - regions.lower[0, 0], 1.0
    elif nested.lower is None or nested.upper is None:
        return np.zeros(0, dtype=np.intp), np.zeros((block.width, 0))
    elif nested.lower is nested.upper and nested.q.size == 1:  # the usual case needs no array of lengths
        size, factor = nested.scale, 2 * nested.q.item()
    else:
        size, factor = nested.upper - nested.lower + nested.scale * (2 * nested.q[0, nested.group]), 1.0
    targets = np.flatnonzero(~(size.max(axis=0) * factor <= limit))
    return targets, size.take(targets, axis=1) * factor
