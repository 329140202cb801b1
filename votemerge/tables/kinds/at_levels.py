"""What endpoints and label sets share: each split's region is known only at the levels in the file."""

from abc import abstractmethod
from bisect import bisect_right
from fractions import Fraction

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.vote.regions import Regions
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.detect.arithmetic.of_bounds import normal_readings
from votemerge.tables.kinds.kind import Kind, Levels, Setting
from votemerge.tables.kinds.level_matching import UNSERVED, LevelMatcher
from votemerge.tables.schema import Schema

WIDENED = "some regions are not nested across levels; each wider level is widened to hold the narrower ones"
_MANY_TARGETS = 8  # among so many, a split that was run at a level is unlikely to have only empty sets there


class AtLevels(Kind):
    """A kind whose splits give their regions at a few stated levels, which stand in for those that a rule needs."""

    has_every_level = False

    @classmethod
    def check_contour(cls, schema: Schema, what: str) -> None:
        suggestions = []
        if "lower" in schema.roles and normal_readings(schema)[1]:
            suggestions.append(suggest("If the intervals have the form estimate ± z·se", assume_normal=True))
        raise DataError(
            f"{schema.table.name} holds {schema.spec.name} at a few levels only, but {what} needs each split's region "
            "at every level\nGive estimates and standard errors, or predictions with --scores.",
            *suggestions,
        )

    def __init__(self, setting: Setting, report: Report) -> None:
        super().__init__(setting, report)
        self.held_out = setting.options.holdout is not None
        self.matcher = LevelMatcher(setting, report)

    def levels_used(self) -> list[int] | None:
        return self.matcher.used

    def load(self, frame: pl.DataFrame, report: Report) -> Batch:
        batch = super().load(frame, report)
        if self.split_index.missing == "empty" and batch.n_targets >= _MANY_TARGETS:
            self._warn_of_levels_never_given(batch)
        return batch

    def _warn_of_levels_never_given(self, batch: Batch) -> None:
        """Warn of a split that has no row at some level for any target: most likely it was not run there."""
        split_index, used = self.split_index, self.matcher.used or []
        given = np.zeros((len(used), split_index.n_splits), dtype=bool)
        if batch.row_of is not None:
            for splits, rows in zip(given, batch.row_of[0, used], strict=True):
                splits[batch.code_of(np.flatnonzero(rows >= 0)) % split_index.n_splits] = True
            if not given.all():
                layer, split = np.argwhere(~given)[0].tolist()
                level = float(split_index.levels[used[layer]])
                batch.report.warn(
                    f"split {quoted(split_index.split_id(split))} has no row at alpha {level:.6g} for a whole run of "
                    "targets, and counts as empty there.",
                    suggest("If it was not run at that level", missing="abstain"),
                    topic="level never given",
                )

    def settle_levels(self, batch: Batch) -> None:
        batch.fall_back()
        if batch.stand_in is None:
            return
        used = np.arange(self.split_index.n_levels) if self.matcher.used is None else np.array(self.matcher.used)
        stand_in = batch.stand_in[used]
        wider = ((stand_in >= 0) & (stand_in < used[:, None])).any(axis=0)
        batch.report.count(
            wider.sum(), "splits whose own wider region stands in for a level that they lack: {n}", "note"
        )
        if self.split_index.missing == "empty":
            text = "splits that lack a wide level although a narrower one is not empty: {n}; they abstain there"
            batch.report.count((stand_in < 0).any(axis=0).sum(), text, "note")

    @abstractmethod
    def at_levels(self, block: Block, served: Ints) -> Regions:
        """Return nested regions at the input's levels.

        `served` has the index of each level, or UNSERVED, as (layers, splits or 1, targets or 1).
        """

    def regions(self, block: Block, levels: Levels) -> Regions:
        assert isinstance(levels, tuple)
        if self.held_out:
            # So that the region is just the points whose p-value is above the level: no level is rounded.
            wider = np.array([bisect_right(self.split_index.levels, level) - 1 for level in levels])
            return self._at_every_level(block).layers(wider)
        served = self.matcher.match(levels, block.batch.report)[:, block.division]
        n_open = min(int(np.count_nonzero((served == UNSERVED).all(axis=(1, 2)))), len(served) - 1)
        return self.at_levels(block, served[n_open:]).layers(np.maximum(np.arange(len(served)) - n_open, -1))

    def _at_every_level(self, block: Block) -> Regions:
        return self.at_levels(block, np.arange(self.split_index.n_levels)[:, None, None])

    def own_regions(self, block: Block) -> tuple[Regions, Fraction]:
        return self.at_levels(block, np.full((1, 1, 1), self.split_index.n_levels - 1)), self.split_index.levels[-1]

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        """Return the least level in the file at which each split excludes the point, or else 1.

        This serves only --holdout, which has one point per target.
        """
        regions, point = self._at_every_level(block), theta[:, 0]
        # NaN is a label that no split lists. Only a split that abstains keeps it.
        inside = (regions.lower <= point[:, None]) & (point[:, None] <= regions.upper)
        inside = np.logical_and.reduce(inside | (regions.lower == -np.inf) & (regions.upper == np.inf))
        if (extra := regions.extra) is not None:
            holding = extra.pick(
                (extra.lower <= point[0, 0, extra.target]) & (point[0, 0, extra.target] <= extra.upper)
            )
            inside[holding.layer, holding.slot, holding.target] = True
        levels = np.array([float(level) for level in self.split_index.levels])[:, None, None]
        return np.where(inside, 1, levels).min(axis=0)[None]
