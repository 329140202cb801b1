"""Turning sorted endpoints into pieces, by a running count of votes. Both sweeps end here."""

from dataclasses import dataclass

import numpy as np

from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Check, Tally


@dataclass(frozen=True)
class Events:
    """Endpoints ordered by target and position. At a tie the openings come first, because regions are closed."""

    target: Ints
    position: Floats
    step: Ints  # +1 where a split's interval opens, −1 where it closes
    layer: Ints
    slot: Ints


def pieces_between(events: Events, tally: Tally, width: int) -> Pieces:
    """Return the stretches between events that pass every check. Each target has `width` splits."""
    n_targets = tally.shares.total.shape[1]
    # With enough abstentions even a point that every split excludes is kept.
    everywhere = tally.keeps(np.ones((len(tally.rule.levels), width, n_targets), dtype=bool))
    kept = ~everywhere[events.target]
    for check in tally.checks:
        kept &= _passes_after(events, check, width)
    change = np.diff(kept.view(np.int8), prepend=0)
    opens, closes = np.flatnonzero(change == 1), np.flatnonzero(change == -1)
    whole = np.flatnonzero(everywhere)
    return Pieces.join(
        [
            Pieces.intervals(events.target[opens], events.position[opens], events.position[closes]),
            Pieces.intervals(whole, np.full(len(whole), -np.inf), np.full(len(whole), np.inf)),
        ]
    )


def _passes_after(events: Events, check: Check, width: int) -> Bools:
    """Return whether the check passes just after each event.

    Every interval that opens also closes, so one running sum serves all the targets: it is back at 0 where each ends.
    """
    shares = check.shares
    cost = np.zeros(max(check.layers.stop, events.layer.max(initial=0) + 1), dtype=check.dtype)
    cost[check.layers] = check.cost
    gain = cost[events.layer] * events.step
    per_split = sum(check.constraint.numerators)

    def passes(gains: Ints, all_excluding: Ints | int, limit: Ints) -> Bools:
        return np.cumsum(gains, dtype=check.dtype) > (all_excluding - limit)[events.target]

    if shares.weight is not None:
        weight = shares.weight.astype(check.dtype)
        return passes(gain * weight[events.slot, events.target], per_split * weight.sum(axis=0), check.limit[0])
    if not shares.running:
        return passes(gain, per_split * width, check.limit[0])
    passed = np.ones(len(gain), dtype=bool)
    for last in range(width):
        passed &= passes(gain * (events.slot <= last), per_split * (last + 1), check.limit[last])
    return passed
