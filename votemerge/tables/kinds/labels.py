"""Prediction sets of a classifier: a row for each label that a split lists at a level."""

import numpy as np

from votemerge.stats.arrays import Bools, Ints, ranks_within, run_starts, stable_order
from votemerge.stats.vote.regions import Parts, Regions
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.batches.reader import Reader
from votemerge.tables.files.cell_text import membership
from votemerge.tables.kinds.at_levels import WIDENED, AtLevels


class Labels(AtLevels):
    """Sets that are given by their members. In the vote, each label is a point that lies at its code.

    A row with a blank label lists nothing, but puts its target in the input.
    """

    has_centres, lists_labels = False, True
    needs_split_ids = "labels"

    @classmethod
    def usually_missing(cls, reader: Reader) -> str:
        """Return "empty", since an empty set has no row.

        Return "abstain" if a split without rows may be missing instead: with a `member` column, or after a failed job.
        """
        return "abstain" if "member" in reader.roles or reader.table.failed else "empty"

    def check(self, batch: Batch) -> Bools | None:
        assert self.split_index.labels is not None
        given = batch.frame["label"].is_not_null().to_numpy()
        batch.values["label"] = np.full(len(given), np.nan)
        batch.values["label"][given] = self.split_index.labels(batch.frame["label"].drop_nulls())
        if "member" in batch.frame.columns:
            member = batch.values["member"] = membership(batch.frame["member"])
            fix = "Write 1 or true for a label in the set, and 0 or false for one that is not."
            batch.check((member < 0) & given, "member", "does not say whether the label is in the set", fix)
        return None if given.all() else given

    def check_surplus(self, batch: Batch, usable: Bools | None) -> None:
        assert batch.place is not None and self.split_index.labels is not None
        label = np.nan_to_num(batch.values["label"] + 1).astype(np.int64)
        key = batch.place * (len(self.split_index.labels.values) + 1) + label
        order = stable_order(key)
        steps, blank = np.diff(key[order]), label[order][:-1] == 0
        if (clash := (steps == 0) | (blank & (np.diff(batch.place[order]) == 0))).any():
            first = int(clash.argmax())
            raise batch.repeated(int(order[first]), int(order[first + 1]), "repeats")

    def at_levels(self, block: Block, served: Ints) -> Regions:
        assert self.split_index.labels is not None
        absent, served = block.rows(served) < 0, block.stand_ins(served)
        abstains = absent & (self.split_index.missing != "empty") | (served < 0)
        layer, slot, target, row = block.surplus(served)
        if "member" in block.batch.values:
            layer, slot, target, row = (
                each[block.batch.values["member"][row] == 1] for each in (layer, slot, target, row)
            )
        code = block.batch.values["label"][row]
        # Nest: a label belongs to every layer that is wider than the narrowest one to list it.
        key = (slot * len(block) + target) * len(self.split_index.labels.values) + code.astype(np.int64)
        order = stable_order(key)
        narrowest = order[np.append(run_starts(key[order])[1:], len(key))[: len(key)] - 1]
        copies = np.repeat(narrowest, layer[narrowest] + 1)
        listed = Parts(ranks_within(layer[narrowest] + 1), slot[copies], target[copies], code[copies], code[copies])
        if np.count_nonzero(~abstains[0, listed.layer, listed.slot, listed.target]) > len(row):
            block.batch.report.note(WIDENED)
        lower = np.where(abstains, -np.inf, np.inf)
        return Regions(lower, -lower, listed)
