"""The calibration scores of each split: their ranks, and where a new score falls among them."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
import polars as pl

from votemerge.arrays import Floats, Ints, stable_order
from votemerge.errors import DataError, listed, quoted
from votemerge.files.cell_text import as_id
from votemerge.files.opening import open_inputs
from votemerge.files.source import Needs
from votemerge.options import Options
from votemerge.report import Report
from votemerge.splits.roster import Codes, Roster
from votemerge.tables.aliases import is_remark, may_count_rows, plain, role_of
from votemerge.tables.key_columns import Keys
from votemerge.tables.roles import candidates, one_column, split_column
from votemerge.tables.row_reader import Reader
from votemerge.tables.table import Table

# A level in floats may fall an ulp short of a tie such as 15/300.
_TIE = 1 + 2.0**-48


class Scores:
    """Split r's sorted scores are `values[start[r] + 1 : start[r] + n[r] + 1]`, between −∞ and +∞."""

    def __init__(self, split: Ints, score: Floats, n_splits: int) -> None:
        self.n = np.bincount(split, minlength=n_splits)
        self.start = np.cumsum(self.n + 2) - (self.n + 2)
        self.values = np.full(len(score) + 2 * n_splits, np.inf)
        self.values[self.start] = -np.inf
        groups = np.split(score[stable_order(split)], np.cumsum(self.n)[:-1])
        for start, group in zip(self.start.tolist(), groups, strict=True):
            self.values[start + 1 : start + 1 + len(group)] = np.sort(group)
        self._tables: dict[tuple[Fraction, ...], Floats] = {}

    def at_levels(self, levels: tuple[Fraction, ...]) -> Floats:
        """(layers, splits): the ⌈(n+1)(1−t)⌉-th smallest score, in exact arithmetic. Rank n + 1 is +∞."""
        if levels not in self._tables:
            sizes, which = np.unique(self.n, return_inverse=True)
            ranks = np.array([[n + 1 - (n + 1) * t.numerator // t.denominator for n in sizes.tolist()] for t in levels])
            self._tables[levels] = self.values[self.start + ranks[:, which]]
        return self._tables[levels]

    def at_own_levels(self, levels: Floats, split: Ints) -> Floats:
        above = self.n[split] + 1
        return self.values[self.start[split] + above - (above * np.minimum(levels * _TIE, 1)).astype(np.int64)]

    def pvalues(self, score: Floats, split: Ints) -> Floats:
        """(1 + the scores at least as large) / (n + 1), by one binary search in all splits at once."""
        start, n = self.start[split], self.n[split]
        below = np.zeros(score.shape, dtype=np.int64) + start
        for bit in reversed(range(int(n.max(initial=0)).bit_length())):
            trial = np.minimum(below + (1 << bit), start + n)
            np.copyto(below, trial, where=self.values.take(trial) < score)
        return (start + n + 1 - below) / (n + 1)

    @cached_property
    def largest(self) -> Floats:
        """Per split: the largest finite score in size."""
        return np.maximum.reduceat(np.where(np.isfinite(self.values), abs(self.values), 0), self.start)


def read_scores(predictions: Reader, roster: Roster, options: Options, report: Report) -> Scores:
    assert options.scores is not None
    chosen = Options(col=tuple(pair for pair in options.col if pair[0] == "score"))

    def needs(names: Sequence[str]) -> list[int] | None:
        found = candidates(names, chosen).get("score")
        return [names.index(found[0])] if found else None

    table = Table(open_inputs(options.scores, Needs(needs, role_of), options, report))
    found = candidates(table.columns, chosen)
    same = [name for split in predictions.keys.splits for name in table.columns if plain(name) == plain(split)]
    splits = same or split_column(found)
    if "score" not in found or not splits:
        raise DataError(
            f"{table.name} needs a split column and a score column; it has {listed(map(quoted, table.columns))}\n"
            "Write a row per split and calibration point; --col score=NAME names the scores."
        )
    name = one_column(table, "score", found["score"], report)
    reader = Reader(table, Keys([], splits, []), {"score": name}, 1 << 20)
    _check_pooling(table, splits, name, predictions.keys.targets, report)
    frame = reader.read_all(report)
    score = frame["score"].to_numpy()
    if (bad := np.isnan(score)).any():
        raise reader.fault(frame, bad, "score", "is missing", "Leaving a score out may narrow the interval: write inf.")
    if "prediction" in predictions.roles and (bad := score < 0).any():
        fix = "With point predictions the scores are absolute residuals; for quantile regression give lower and upper."
        raise reader.fault(frame, bad, "score", "is negative", fix)
    assert roster.splits is not None
    theirs = frame["split"].unique(maintain_order=True)
    ours = {split: code for code, split in enumerate(as_id(roster.splits.values))}
    if lacking := [quoted(split) for split in ours.keys() - set(as_id(theirs))]:
        raise DataError(
            f"{table.name} has no scores for split {listed(sorted(lacking))}; it has {listed(map(quoted, theirs))}\n"
            "Every split with predictions needs its calibration scores, under the same id."
        )
    if len(theirs) > roster.n_splits:
        report.warn(
            f"{table.name} has scores for {len(theirs):,} splits, but only {len(ours):,} have predictions; "
            f"if the others failed, pass --n-splits {len(theirs)}"
        )
    split = Codes(theirs, np.array([ours.get(text, -1) for text in as_id(theirs)]))(frame["split"])
    return Scores(split[split >= 0], score[split >= 0], roster.n_splits)


def _check_pooling(table: Table, splits: list[str], score: str, targets: list[str], report: Report) -> None:
    """A split has one set of scores. A column that groups them means several sets."""
    for name in table.columns:
        if name in (*splits, score) or may_count_rows(name) or is_remark(name):
            continue
        pairs = pl.DataFrame({"split": table.sample[splits[0]], "other": table.sample[name]})
        if pairs["split"].n_unique() < pairs.n_unique() <= pairs.height / 2:
            if plain(name) in map(plain, targets):
                raise DataError(
                    f"{table.name} has scores for several values of the key {quoted(name)}, but a split has one set\n"
                    "Merge each group with its own scores, in a run of its own."
                )
            report.warn(f"the scores in {table.name} are pooled over the values of {quoted(name)}")
