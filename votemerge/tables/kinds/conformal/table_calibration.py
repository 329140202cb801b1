"""The calibration of a table's predictions on the table of `--scores`."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.options.definitions import OUT_OF_BAG
from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.conformal.calibration import Calibration, Sizes
from votemerge.stats.conformal.out_of_bag import FEWEST_SPLITS
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.kinds.conformal.groups import Groups
from votemerge.tables.kinds.conformal.row_ids import training_rows
from votemerge.tables.kinds.conformal.score_file import ScoreFile
from votemerge.tables.kinds.kind import Setting


class TableCalibration(Calibration):
    """A calibration that knows the groups of a batch's targets, and warns where they lack scores.

    `request` is the user's, with the vote that out-of-bag calibration needs.
    """

    def __init__(self, setting: Setting, file: ScoreFile, versions: Sequence[Floats], report: Report) -> None:
        split_index, self.options, self.request = setting.split_index, setting.options, setting.request
        self.n_seen, self.largest_divisor = split_index.n_seen, split_index.divisors[-1]
        self.groups = Groups(setting, file, report)
        group = np.where(file.split < 0, -1, self.groups.of_scores)
        rows = divisors = None
        if self.options.calibrate == OUT_OF_BAG:
            rows = training_rows(file, group, self.n_seen, report)
            self.request = replace(self.request, methods=tuple(map(rows.matched, self.request.methods)))
        if split_index.divisor_of is not None:
            divisors = np.array(split_index.divisors)[split_index.divisor_of]
        sizes = Sizes(split_index.n_splits, self.groups.n, self.groups.n_labels)
        super().__init__(versions, file.split, group, sizes, rows, divisors)

    def set_groups(self, batch: Batch, group: Ints) -> None:
        """Note each target's group, from `Groups.of_targets`, and warn of the targets whose group lacks scores."""
        batch.group = group
        lacking = self.lacks_scores(group, self.n_seen)
        batch.count_targets(
            lacking,
            "targets whose group has no calibration scores in some splits: {n}, such as {keys}. Those splits "
            "exclude nothing there, which is valid but widens the regions",
        )

    def sets_of(self, block: Block) -> Ints:
        """Return the set that each split uses for each target, as (splits, labels, targets). An axis may be 1 long."""
        return self.sets(block.split, block.batch.group[block.targets] if self.groups.columns else None)

    def quantiles(self, block: Block, levels: tuple[Fraction, ...]) -> Floats:
        """Return q as (layers, sets), and warn if the block's targets have too few scores for the widest layer."""
        if shortage := self.shortage(levels[0] / self.largest_divisor, block.batch.group[block.targets]):
            text, rank = shortage
            block.batch.report.warn(text, *self._out_of_bag_suggestions(), topic="too few scores", rank=rank)
        return self.scores.at_levels(levels)

    def _out_of_bag_suggestions(self) -> list[Suggestion]:
        """Suggest out-of-bag calibration, if there are enough splits and the options given do not rule it out."""
        if self.n_seen < FEWEST_SPLITS or self.options.calibrate:
            return []
        condition = "To calibrate on all the training rows together, with no finite-sample guarantee"
        if not self.options.method:
            return [suggest(condition, method="majority", calibrate=OUT_OF_BAG)]
        return [suggest(condition, calibrate=OUT_OF_BAG)] if self.options.method == ("majority",) else []
