"""Which set of calibration scores each split uses for each target, and the quantiles of those sets."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from votemerge.kinds.conformal.groups import Groups
from votemerge.kinds.conformal.out_of_bag import FEWEST_SPLITS, TrainingRows
from votemerge.kinds.conformal.score_file import ScoreFile
from votemerge.kinds.conformal.score_sets import ScoreSets
from votemerge.kinds.kind import Setting, first_keys
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.numeric.arrays import Floats, Ints
from votemerge.options.declared import OUT_OF_BAG
from votemerge.rules.rule import min_calibration
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block


class Calibration:
    """There is a set of scores for each group and split. Out of bag, all the splits share their group's one set."""

    def __init__(self, setting: Setting, file: ScoreFile, versions: Sequence[Floats], report: Report) -> None:
        """Sort the scores into `n_sets` sets.

        `versions` has one or more arrays with a value per score, such as the scores with and without room for
        rounding. The sets of each version are numbered after those of the one before.
        """
        split_index, self.options = setting.split_index, setting.options
        self.n_splits, self.largest_divisor = split_index.n_seen, split_index.divisors[-1]
        self.groups, self.out_of_bag = Groups(setting, file), self.options.calibrate == OUT_OF_BAG
        group = np.where(file.split < 0, -1, self.groups.of_scores)
        if self.out_of_bag:
            rows = TrainingRows(file, group, split_index.n_seen, report)
            self._per_group = 1
            sets, versions = rows.group, [rows.merged(each) for each in versions]
        else:
            self._per_group = split_index.n_splits
            used = slice(None) if group.min() >= 0 else group >= 0
            sets, versions = (group * self._per_group + file.split)[used], [each[used] for each in versions]
        self.n_sets = self.groups.n * self._per_group
        divisors = np.ones(self._per_group, dtype=np.int64)
        if split_index.divisor_of is not None:
            divisors = np.array(split_index.divisors)[split_index.divisor_of]
        self.scores = ScoreSets(
            np.concatenate([sets + i * self.n_sets for i in range(len(versions))]),
            np.concatenate(versions),
            np.tile(divisors, self.groups.n * len(versions)),
        )
        # For each group, over its labels and the splits seen: whether a set is empty, and the least size of the rest.
        sizes = self.scores.n[: self.n_sets].reshape(-1, self.groups.n_labels, self._per_group)[..., : self.n_splits]
        self._lacks_scores = (sizes == 0).any(axis=(1, 2))
        self._fewest = np.where(sizes > 0, sizes, np.iinfo(np.int64).max).min(axis=(1, 2))

    def set_groups(self, batch: Batch, group: Ints) -> None:
        """Note each target's group, from `Groups.of_targets`, and warn of the targets whose group lacks scores."""
        batch.group = group
        lacking = np.flatnonzero(self._lacks_scores[group // self.groups.n_labels])
        batch.report.count_targets(
            len(lacking),
            "targets whose group has no calibration scores in some splits: {n}, such as {keys}. Those splits "
            "exclude nothing there, which is valid but widens the regions",
            first_keys(batch, lacking),
        )

    def sets(self, block: Block) -> Ints:
        """Return the set that each split uses for each target, as (splits, labels, targets). An axis may be 1 long."""
        split = np.zeros((1, 1, 1), dtype=np.intp) if self.out_of_bag else block.split[:, None]
        sets = split + np.arange(self.groups.n_labels)[:, None] * self._per_group
        return sets + block.batch.group[block.targets] * self._per_group if self.groups.columns else sets

    def quantiles(self, block: Block, levels: tuple[Fraction, ...]) -> Floats:
        """Return q as (layers, sets), and warn if the block's targets have too few scores for the widest layer."""
        fewest = int(self._fewest[block.batch.group[block.targets] // self.groups.n_labels].min())
        if (needed := min_calibration(least := levels[0] / self.largest_divisor)) > fewest:
            self._warn_of_few_scores(fewest, least, needed, block.batch.report)
        return self.scores.at_levels(levels)

    def _warn_of_few_scores(self, fewest: int, level: Fraction, needed: int, report: Report) -> None:
        if self.out_of_bag:
            owner = "a group" if self.options.group else "the input"
        else:
            owner = "a group in one split" if self.options.group else "a split"
        report.warn(
            f"{owner} has only {fewest:,} calibration scores, and the level {float(level):.3g} needs {needed:,}, so "
            "it excludes nothing at that level. The result is valid, but may be wide or unbounded",
            *self._out_of_bag_suggestions(),
            topic="too few scores",
            rank=needed + 1 / (fewest + 1),
        )

    def _out_of_bag_suggestions(self) -> list[Suggestion]:
        """Suggest out-of-bag calibration, if there are enough splits and the options given do not rule it out."""
        if self.n_splits < FEWEST_SPLITS or self.options.calibrate:
            return []
        condition = "To calibrate on all the training rows together, with no finite-sample guarantee"
        if not self.options.method:
            return [suggest(condition, method="majority", calibrate=OUT_OF_BAG)]
        return [suggest(condition, calibrate=OUT_OF_BAG)] if self.options.method == ("majority",) else []
