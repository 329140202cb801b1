"""`--calibrate out-of-bag`: one merged score per training row, from the splits that did not train on it.

A majority of a row's m intervals hold its outcome exactly when the (⌊m/2⌋ + 1)-th smallest of its scores is at most
q. So that score is the row's own under the majority vote, and q is the usual conformal quantile of those. The rows'
merged scores are not exchangeable with a new target's, so no finite-sample theorem follows.
"""

from functools import cached_property

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.kinds.conformal.score_file import ScoreFile
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.numeric.arrays import Floats, Ints, run_starts, stable_order

FEWEST_SPLITS = 5  # with two splits, a tree's 95% intervals covered only 93%
_LEAST_CORRELATION = 0.15  # between one row's scores in two splits; unrelated scores have none


class TrainingRows:
    """The scores sorted by training row. A row that is in several groups, such as horizons, counts once in each."""

    def __init__(self, scores: ScoreFile, group: Ints, n_splits: int, report: Report) -> None:
        """Check the row ids. `group` has each score's group, or −1 if the score is not used."""
        if n_splits < FEWEST_SPLITS:
            raise DataError(
                f"out-of-bag calibration needs at least {FEWEST_SPLITS} splits, and the input has {n_splits}\n"
                "With fewer it covers too little. Run more splits, or leave out --calibrate."
            )
        assert scores.rows is not None
        ids, column = scores.rows, scores.row_column
        scores.check(ids.is_null().to_numpy(), "is blank", "Every score needs its training row.", column=column)
        used = np.flatnonzero(group >= 0)
        row = _codes(ids)[used] * (int(group.max(initial=0)) + 1) + group[used]
        order = stable_order(row)
        self._order, self._starts = used[order], run_starts(row[order])
        self._counts = np.diff(self._starts, append=len(order))
        self.group: Ints = group[self._order[self._starts]]
        repeats = np.zeros(len(ids), dtype=bool)
        for _, places in self._by_count:
            repeats[_repeated(places, scores.split)] = True
        fix = "A training row has one score in a split at most. If it has one per group, --group names the groups."
        scores.check(repeats, "stands twice in one split", fix, column=column)
        if len(everywhere := self._starts[self._counts == n_splits]) > 0.9 * len(self._starts):
            _check_shared_rows(scores, scores.values[self._order[everywhere[:, None] + np.arange(n_splits)]], report)
        report.note(
            f"the vote is calibrated on the out-of-bag scores of {len(self._starts):,} training rows. Like a random "
            "forest's out-of-bag interval, this has no finite-sample guarantee"
        )

    def merged(self, score: Floats) -> Floats:
        """Return each row's (⌊m/2⌋ + 1)-th smallest score. `score` is (scores,), and the result (rows,)."""
        merged = np.empty(len(self._starts))
        for rows, places in self._by_count:
            merged[rows] = np.sort(score[places], axis=1)[:, places.shape[1] // 2]
        return merged

    @cached_property
    def _by_count(self) -> list[tuple[Ints, Ints]]:
        """For each m: the rows that have m scores, and the places of those scores as (rows, m)."""
        alike = {m: np.flatnonzero(self._counts == m) for m in np.unique(self._counts).tolist()}
        return [(rows, self._order[self._starts[rows, None] + np.arange(m)]) for m, rows in alike.items()]


def _codes(ids: pl.Series) -> Ints:
    """Return a non-negative integer for each id."""
    if ids.dtype.is_integer() and (values := ids.to_numpy()).min() >= 0 and values.max() < 1 << 31:
        return values.astype(np.int64)
    return ids.rank("dense").to_numpy().astype(np.int64)


def _repeated(places: Ints, split: Ints) -> Ints:
    """Return the places, of a (rows, m) array of them, whose split stands earlier in the same row."""
    if (np.diff(split[places], axis=1) > 0).all():
        return places[:0, 0]
    places = np.take_along_axis(places, np.argsort(split[places], axis=1, kind="stable"), axis=1)
    return places[:, 1:][np.diff(split[places], axis=1) == 0]


def _check_shared_rows(scores: ScoreFile, by_row: Floats, report: Report) -> None:
    """Tell one calibration set that all splits share from ids that only count each split's scores.

    `by_row` is (rows, splits). The median of unrelated scores varies far too little, and would give too small a q.
    """
    ranks = pl.DataFrame(by_row, orient="row").select(pl.all().rank()).to_numpy()
    if spread := ranks.var(axis=0).sum():
        correlation = (ranks.sum(axis=1).var() / spread - 1) / (ranks.shape[1] - 1)
        if correlation < _LEAST_CORRELATION:
            raise DataError(
                f"{quoted(scores.row_column)} in {scores.table.name} seems to count each split's scores: every split "
                "has the same ids, and the scores of one id are unrelated\n"
                "Write each row's place in the whole training set, which is the same in every split."
            )
    report.note("every split has a score for the same rows, which is right only if no split trained on them")
