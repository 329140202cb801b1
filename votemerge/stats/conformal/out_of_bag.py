"""Out-of-bag calibration: one merged score per training row, from the splits that did not train on it.

A majority of a row's m intervals hold its outcome exactly when the (⌊m/2⌋ + 1)-th smallest of its scores is at most
q. So that score is the row's own under the majority vote, and q is the usual conformal quantile of those. The rows'
merged scores are not exchangeable with a new target's, so no finite-sample theorem follows.
"""

from dataclasses import replace

import numpy as np

from votemerge.stats.arrays import Floats, Ints, run_starts, stable_order
from votemerge.stats.rules.catalogue import Method

FEWEST_SPLITS = 5  # with two splits, a tree's 95% intervals covered only 93%


class TrainingRows:
    """The scores sorted by training row. A row that is in several groups, such as horizons, counts once in each.

    `counts` and `group` have each row's number of scores and its group. `by_count` has, for each such number m, the
    rows that have m scores, and the places of those scores as (rows, m).
    """

    def __init__(self, row: Ints, group: Ints) -> None:
        """Gather each row's scores. Both arrays are (scores,), and a score whose group is −1 is not used."""
        used = np.flatnonzero(group >= 0)
        row = row[used].astype(np.int64) * (int(group.max(initial=0)) + 1) + group[used]
        order = stable_order(row)
        starts, order = run_starts(row[order]), used[order]
        self.counts: Ints = np.diff(starts, append=len(order))
        self.group: Ints = group[order[starts]]
        alike = {m: np.flatnonzero(self.counts == m) for m in np.unique(self.counts).tolist()}
        self.by_count = [(rows, order[starts[rows, None] + np.arange(m)]) for m, rows in alike.items()]

    def merged(self, score: Floats) -> Floats:
        """Return each row's (⌊m/2⌋ + 1)-th smallest score. `score` is (scores,), and the result (rows,)."""
        merged = np.empty(len(self.counts))
        for rows, places in self.by_count:
            merged[rows] = np.sort(score[places], axis=1)[:, places.shape[1] // 2]
        return merged

    def matched(self, majority: Method) -> Method:
        """Return the majority vote that judges a new target no more strictly than these rows were judged.

        A row with an odd number of scores never meets a tied vote. If all rows are such, as with folds, then q has no
        room for ties that are lost. An even number of splits must then keep the values that half of them contain.
        Without this rule, ten folds of a neural network covered 93.8% for 95% on real data, and with it 94.8%.
        """
        return replace(majority, half_is_enough=bool((self.counts % 2).all()))

    @property
    def remark(self) -> str:
        """What the user is told of this calibration."""
        return (
            f"the vote is calibrated on the out-of-bag scores of {len(self.counts):,} training rows. Like a random "
            "forest's out-of-bag interval, this has no finite-sample guarantee"
        )
