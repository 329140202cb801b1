"""Which set of calibration scores each split uses for each target."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.conformal.out_of_bag import TrainingRows
from votemerge.stats.conformal.score_sets import ScoreSets
from votemerge.stats.rules.rule import min_calibration


class Sizes(NamedTuple):
    """How many splits, groups and labels have sets of scores of their own."""

    splits: int
    groups: int = 1
    labels: int = 1  # more than 1 only if each label is calibrated on its own rows


class Calibration:
    """There is a set of scores for each group, label and split. Out of bag, all the splits share one.

    Groups are numbered group × labels + label. By group without its label, `n_filled` counts the sets that have
    scores, and `fewest` is the size of the smallest of those.
    """

    def __init__(
        self,
        versions: Sequence[Floats],
        split: Ints,
        group: Ints,
        sizes: Sizes,
        rows: TrainingRows | None = None,
        divisors: Ints | None = None,
    ) -> None:
        """Sort the scores into `n_sets` sets, out of bag if there are `rows`.

        `versions` has one or more arrays of scores, such as those with and without room for rounding. The sets of each
        version are numbered after those of the one before. Those arrays, `split` and `group` are (scores,), and a
        score whose group is −1 is not used. A split divides its levels by its entry in `divisors`.
        """
        self.sizes, self.out_of_bag = sizes, rows is not None
        self._per_label = 1 if self.out_of_bag else sizes.splits
        if rows is not None:
            sets, versions = rows.group, [rows.merged(each) for each in versions]
        else:
            used = slice(None) if group.min() >= 0 else group >= 0
            sets, versions = (group * sizes.splits + split)[used], [each[used] for each in versions]

        # Where most sets would be empty, only those with scores are kept. One more then stands for all the rest.
        n_possible = sizes.groups * sizes.labels * self._per_label
        self._kept: Ints | None = None
        if n_possible > len(sets):
            kept, sets = np.unique(sets, return_inverse=True)
            self._kept = np.append(kept, n_possible)
        numbers = np.arange(n_possible) if self._kept is None else self._kept
        self.n_sets = len(numbers)
        self.scores = ScoreSets(
            np.concatenate([sets + i * self.n_sets for i in range(len(versions))]),
            np.concatenate(versions),
            np.tile(np.ones_like(numbers) if divisors is None else divisors[numbers % self._per_label], len(versions)),
        )

        filled = np.flatnonzero(self.scores.n[: self.n_sets])
        owner = numbers[filled] // (sizes.labels * self._per_label)
        self.n_filled: Ints = np.bincount(owner, minlength=sizes.groups)
        self.fewest: Ints = np.full(sizes.groups, np.iinfo(np.int64).max)
        np.minimum.at(self.fewest, owner, self.scores.n[filled])

    def sets(self, split: Ints, group: Ints | None = None) -> Ints:
        """Return the set that each split uses for each target, as (splits, labels, targets). An axis may be 1 long.

        `split` broadcasts to (splits, targets). `group` is (targets,), and has each target's group without a label.
        """
        labels = np.arange(self.sizes.labels)[:, None]
        groups = labels if group is None else group * self.sizes.labels + labels
        sets = groups[None] if self.out_of_bag else groups * self._per_label + split[:, None]
        if self._kept is None:
            return sets
        place = np.searchsorted(self._kept, sets)
        return np.where(self._kept[place] == sets, place, self.n_sets - 1)

    def lacks_scores(self, group: Ints, n_splits: int) -> Ints:
        """Return the places in `group` at which one of `n_splits` splits has no scores, and so excludes nothing."""
        return np.flatnonzero(self.n_filled[group] < self.sizes.labels * (1 if self.out_of_bag else n_splits))

    def shortage(self, level: Fraction, group: Ints | None = None) -> tuple[str, float] | None:
        """Return a warning and how grave it is, if these groups have too few scores to exclude anything at a level."""
        fewest = int((self.fewest if group is None else self.fewest[group]).min())
        if (needed := min_calibration(level)) <= fewest:
            return None
        if self.sizes.groups * self.sizes.labels > 1:
            owner = "a group" if self.out_of_bag else "a group in one split"
        else:
            owner = "the input" if self.out_of_bag else "a split"
        text = (
            f"{owner} has only {fewest:,} calibration scores, and the level {float(level):.3g} needs {needed:,}, so "
            "it excludes nothing at that level. The result is valid, but may be wide or unbounded"
        )
        return text, needed + 1 / (fewest + 1)
