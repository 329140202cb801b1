"""Prediction sets of a classifier: a row for each label that a split lists at a level."""

import numpy as np

from votemerge.arrays import Flags, ranks_within, run_starts, stable_order
from votemerge.kinds.endpoints import AtLevels, with_open_layers
from votemerge.kinds.kind import Levels
from votemerge.kinds.nesting import WIDENED
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block
from votemerge.tables.aliases import LEVEL_ROLES
from votemerge.tables.roles import Shape
from votemerge.tables.row_reader import Reader
from votemerge.vote.regions import Parts, Regions


class Labels(AtLevels):
    """A label is a point at its code. A row with a blank label lists nothing, but keeps its target."""

    shape = Shape("labels", (("label",),), (*LEVEL_ROLES, "weight"), ("input_alpha",))
    needs_split_ids = "labels"

    @classmethod
    def usually_missing(cls, reader: Reader) -> str:
        return "empty"

    def check(self, batch: Batch) -> Flags | None:
        assert self.roster.labels is not None
        given = batch.frame["label"].is_not_null().to_numpy()
        batch.values["label"] = np.full(len(given), np.nan)
        batch.values["label"][given] = self.roster.labels(batch.frame["label"].drop_nulls())
        return None if given.all() else given

    def check_surplus(self, batch: Batch, usable: Flags | None) -> None:
        assert batch.place is not None and self.roster.labels is not None
        label = np.nan_to_num(batch.values["label"] + 1).astype(np.int64)
        key = batch.place * (len(self.roster.labels.values) + 1) + label
        order = stable_order(key)
        steps, blank = np.diff(key[order]), label[order][:-1] == 0
        if (clash := (steps == 0) | (blank & (np.diff(batch.place[order]) == 0))).any():
            first = int(clash.argmax())
            raise batch.repeated(int(order[first]), int(order[first + 1]), "repeats")

    def regions(self, block: Block, levels: Levels) -> Regions:
        assert self.roster.labels is not None
        served, n_open = self.served(block, levels)
        abstains = (block.rows(served) < 0) & (self.roster.missing != "empty")
        layer, slot, target, row = block.surplus(served)
        code = block.batch.values["label"][row]
        # Nest: a label belongs to every layer that is wider than the narrowest one to list it.
        key = (slot * len(block) + target) * len(self.roster.labels.values) + code.astype(np.int64)
        order = stable_order(key)
        narrowest = order[np.append(run_starts(key[order])[1:], len(key))[: len(key)] - 1]
        copies = np.repeat(narrowest, layer[narrowest] + 1)
        listed = Parts(ranks_within(layer[narrowest] + 1), slot[copies], target[copies], code[copies], code[copies])
        if np.count_nonzero(~abstains[0, listed.layer, listed.slot, listed.target]) > len(row):
            block.batch.report.note(WIDENED)
        lower = np.where(abstains, -np.inf, np.inf)
        return with_open_layers(Regions(lower, -lower, listed), n_open)
