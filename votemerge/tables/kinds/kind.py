"""What every input kind supplies, and the handling of missing splits that they share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from importlib import import_module
from typing import ClassVar

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.stats.arrays import Bools, Floats
from votemerge.stats.links import IDENTITY
from votemerge.stats.rules.request import Request
from votemerge.stats.vote.nested import NestedIntervals
from votemerge.stats.vote.regions import Regions
from votemerge.tables.batches.batch import Batch, joined_halves
from votemerge.tables.batches.block import Block
from votemerge.tables.batches.reader import Reader
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.roles_and_kinds import KindSpec
from votemerge.tables.schema import Schema

# A rule's own levels, or (layers, 1, targets) floats where each target has its own.
Levels = tuple[Fraction, ...] | Floats

_CROSSED = (
    suggest("If a crossed interval means an empty set", crossed="empty"),
    suggest("If the two ends were exchanged", crossed="swap"),
)
_MISSING = {
    "abstain": "they abstain, which keeps the guarantee but widens regions; see --missing",
    "drop": "they are dropped, which is valid only if their absence is unrelated to the data",
    "empty": "they count as empty regions",
}


@dataclass(frozen=True)
class Span:
    """Where each target's splits lie: their least and greatest centres, and about one standard error.

    Each array has an entry per target, except `centres`, which is (splits, targets).
    """

    low: Floats
    high: Floats
    unit: Floats
    least_unit: Floats
    centres: Floats  # all of them, rising; `low` where a split has none

    @staticmethod
    def of(centre: Floats, spread: Floats) -> "Span":
        """Return the span of splits whose centres and spreads are given as (splits, targets) arrays."""
        real = np.isfinite(centre)
        low = np.where(real.any(axis=0), centre.min(axis=0, where=real, initial=np.inf), 0)
        high = np.where(real.any(axis=0), centre.max(axis=0, where=real, initial=-np.inf), 0)
        unit = spread.max(axis=0, where=np.isfinite(spread), initial=0)
        unit = np.where(unit > 0, unit, np.where(high > low, high - low, 1) / 4)
        least = spread.min(axis=0, where=~np.isnan(spread), initial=np.inf)
        return Span(low, high, unit, least, np.sort(np.where(real, centre, low), axis=0))

    def points(self, n: int, margin: float) -> Floats:
        """Return `n` evenly spaced points that reach `margin` units past the outermost centres, as (n, targets)."""
        left, right = self.low - margin * self.unit, self.high + margin * self.unit
        return left + (right - left) * np.linspace(0, 1, n)[:, None]


@dataclass(frozen=True)
class Setting:
    """What a kind is made from, once the whole input has been seen."""

    schema: Schema
    reader: Reader
    split_index: SplitIndex
    request: Request

    @property
    def options(self) -> Options:
        return self.schema.options


class Kind(ABC):
    """One sort of input, such as estimates or label sets, and how its rows become each split's regions.

    Its columns and options stand in `tables/roles_and_kinds.py`, and an instance serves one input. A subclass supplies
    `check` and `regions`; `centres` if it `has_centres`; and `pvalues` and `span` unless its `check_contour` fails.

    Commands, jobs and plots ask the kind what they need to know. They look only at the roles that mean the same for
    every kind: `weight`, `dim`, `label`, `at` and the level.
    """

    has_centres: ClassVar[bool] = True
    has_every_level: ClassVar[bool] = True  # or else a wider region may stand in for a level that the table lacks
    lists_labels: ClassVar[bool] = False  # a split has a row for each label in its set
    predicts: ClassVar[bool] = False  # its regions are for outcomes, which have no value that means no effect
    needs_split_ids: ClassVar[str] = ""  # what cannot do without a split column
    lacking: ClassVar[str] = ""  # what a target may rightly have in no split, so that a note is enough

    @classmethod  # noqa: B027
    def check_input(cls, schema: Schema, report: Report) -> None:
        """Fail on options that do not go with these columns."""

    @classmethod  # noqa: B027
    def check_contour(cls, schema: Schema, what: str) -> None:
        """Fail if the splits' p-values, which `what` needs, are not known at every point."""

    @classmethod  # noqa: B027
    def check_regions(cls, schema: Schema) -> None:
        """Fail if the splits give no regions."""

    @classmethod
    def usually_missing(cls, reader: Reader) -> str:
        """Return the default of --missing."""
        return "abstain"

    @classmethod
    def redundant_columns(cls, schema: Schema) -> Sequence[str]:
        """Return the columns that are read although the regions do not depend on them."""
        return schema.target_check.headers if schema.target_check else []

    centre_name = "midpoint"  # what `estimates` returns, for a table that does not hold estimates
    score_columns: Sequence[str] = ()  # a line for each column of --scores, which `inspect` prints
    values_per_split = 1  # how many numbers a split holds for one target and layer: one per label, for some kinds

    def __init__(self, setting: Setting, report: Report) -> None:
        self.reader, self.split_index, self.request = setting.reader, setting.split_index, setting.request
        self.spec, self.crossed = setting.schema.spec, setting.options.crossed
        self.link = IDENTITY  # regions, points and spans are on this link's scale
        self.scale = IDENTITY  # and the table's values are most naturally seen on this one
        self.estimate_name = self.reader.roles.get("estimate")  # None unless its regions are known to be for effects

    @abstractmethod
    def check(self, batch: Batch) -> Bools | None:
        """Fail on bad values, and return which rows have all their values, or None if all do."""

    def regions(self, block: Block, levels: Levels) -> Regions:
        """Return each split's region at each level, with ends of shape (dimensions, layers, splits, targets)."""
        raise NotImplementedError

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        """Return each split's p-value at each point, as (points, splits, targets).

        `theta` is (dimensions, points, 1, targets).
        """
        raise NotImplementedError

    def label_exclusions(self, block: Block, levels: Levels) -> Bools | None:
        """If every label has a value, say which ones each split leaves out, as (layers, splits, labels, targets)."""
        return None

    @property
    def has_nested_intervals(self) -> bool:
        """Whether `nested_intervals` returns them for a rule of few layers."""
        return False

    def nested_intervals(self, block: Block, levels: tuple[Fraction, ...]) -> NestedIntervals | None:
        """Return the regions as intervals that grow from a centre, which is faster to vote on, or else None."""
        return None

    def centres(self, block: Block) -> Floats:
        """Return each split's point estimate on the scale of `self.scale`, as (dimensions, splits, targets).

        It is NaN where a split has none.
        """
        raise NotImplementedError

    def estimates(self, block: Block) -> Floats:
        """Return the point estimates that users see. They are the `centres`, unless the table has others beside."""
        return self.centres(block)

    def own_regions(self, block: Block) -> tuple[Regions, Fraction]:
        """Return the splits' regions at one usual level, and that level, for a look at the splits themselves."""
        return self.regions(block, (Fraction(1, 20),)), Fraction(1, 20)

    def divided_pvalues(self, block: Block, theta: Floats) -> Floats:
        """Return `pvalues`, times m for a split that divides its levels by m under --simultaneous."""
        p = self.pvalues(block, theta)
        return p if self.split_index.divisor_of is None else np.minimum(p * block.divisor, 1)

    def span(self, block: Block) -> Span:
        """Return the stretch of the line on which each target's splits lie."""
        raise NotImplementedError

    def levels_used(self) -> list[int] | None:
        """Return the indices of the input's levels that the vote uses, or None for all."""
        return None

    def settle_levels(self, batch: Batch) -> None:  # noqa: B027
        """Deal with the splits that lack some levels, once the rows are indexed."""

    def check_surplus(self, batch: Batch, usable: Bools | None) -> None:
        """Fail on rows that share a target, split, level and dimension, unless this kind allows them."""
        assert batch.place is not None
        order = np.argsort(batch.place, kind="stable")
        first = int(np.argmax(np.diff(batch.place[order]) == 0))
        raise batch.repeated(int(order[first]), int(order[first + 1]), "repeats")

    def load(self, frame: pl.DataFrame, report: Report) -> Batch:
        """Return a frame of whole targets as a batch, with its values checked and its missing splits counted."""
        if "end" in frame.columns:
            frame = joined_halves(frame, self.reader, self.split_index, report)
        batch = Batch(frame, self.reader, self.split_index, report)
        usable = self.check(batch)
        batch.index(usable, self.lists_labels)
        if batch.place is not None:
            self.check_surplus(batch, usable)
        self.settle_levels(batch)
        self._account_for_missing(batch, batch.find_present(self.levels_used()), usable)
        return batch

    def _account_for_missing(self, batch: Batch, partial: Bools | None, usable: Bools | None) -> None:
        """Count the splits that are absent, NA or `partial`, and say what --missing does with them."""
        split_index, n_splits = self.split_index, self.split_index.n_splits
        n_present = int(batch.n_present.sum())
        n_missing = batch.n_targets * n_splits - n_present + (0 if partial is None else int(partial.sum()))
        if not n_missing:
            return
        whole = np.arange(n_present) if batch.present is None else batch.code_of(batch.present)
        whole = whole if partial is None else whole[~partial]
        if split_index.missing == "error":
            target, split = divmod(int(np.count_nonzero(whole == np.arange(len(whole)))), n_splits)
            raise DataError(
                f"{self.reader.table.name}: split {quoted(split_index.split_id(split))} is absent, NA or incomplete "
                f"for {batch.name(target)}\nSupply it, or choose --missing abstain, which keeps the guarantee."
            )
        if self.lists_labels and split_index.missing == "empty":
            batch.report.count(n_missing, "sets taken as empty for want of rows: {n}; see --missing", "note")
            return
        lacks_some = np.diff(np.searchsorted(whole, np.arange(batch.n_targets + 1) * n_splits)) < n_splits
        without = np.zeros(0, dtype=np.intp)
        if self.lacking and usable is not None and batch.keys.width and split_index.missing != "empty":
            without = np.flatnonzero(~np.logical_or.reduceat(usable, batch.starts))
            text = f"targets with no {self.lacking} in any split, so that nothing is excluded: {{n}} ({{keys}})"
            batch.count_targets(without, text, "note")
            lacks_some[without] = False
        targets = np.flatnonzero(lacks_some)
        by_split = np.bincount(whole - whole // n_splits * n_splits, minlength=n_splits)  # faster than %
        which = " for some targets ({n} in all: {keys})" if batch.keys.width else ""
        batch.count_targets(
            targets,
            f"missing splits: {{splits}} of the {n_splits:,} gave no result{which}; {_MISSING[split_index.missing]}",
            split_index.severity_of_missing(n_missing / batch.n_targets, usable is None and partial is None),
            splits=np.flatnonzero(by_split < batch.n_targets - len(without)).tolist(),
        )

    def fill_gaps(self, regions: Regions, gaps: Bools) -> None:
        """Give the splits that have no value the empty set under `--missing empty`, and else the whole line."""
        if not gaps.any():
            return
        if self.split_index.missing == "empty":
            regions.set_empty(gaps)
        else:
            regions.set_whole(gaps)

    @property
    def p_of_gaps(self) -> float:
        """The p-value of a split that has no value."""
        return 0.0 if self.split_index.missing == "empty" else 1.0

    def check_bounds(self, batch: Batch) -> None:
        """Apply --crossed. Under `empty` the ends are left crossed, for the kind to read."""
        lower, upper = batch.values["lower"], batch.values["upper"]
        if (crossed := lower > upper).any():
            if self.crossed == "swap":
                lower, upper = np.where(crossed, upper, lower), np.where(crossed, lower, upper)
                batch.values.update(lower=lower, upper=upper)
            elif self.crossed != "empty":
                batch.check(crossed, "upper", "is below {lower}", *_CROSSED)
        if (same := lower == upper).any():
            batch.check(same & np.isinf(lower), "upper", "equals {lower}", "The whole line is written -inf, inf.")


def class_of(spec: KindSpec) -> type[Kind]:
    """Import and return the class of a kind."""
    module, name = spec.place.rsplit(".", 1)
    return getattr(import_module(f"votemerge.tables.kinds.{module}"), name)


def complete_rows(batch: Batch, *roles: str) -> Bools | None:
    """Return which rows have a number for each of these roles that the table has, or None if all do."""
    gaps = [np.isnan(v) for role in roles if (v := batch.values.get(role)) is not None and np.isnan(v.min())]
    return ~np.logical_or.reduce(gaps) if gaps else None


def midpoints(lower: Floats, upper: Floats) -> Floats:
    """Return the middle of each interval, or NaN where it is unbounded or absent."""
    return np.add(lower / 2, upper / 2, out=np.full(lower.shape, np.nan), where=np.isfinite(lower) & np.isfinite(upper))
