"""The rows of whole targets, indexed by target, split, level and dimension."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import polars as pl

from votemerge.errors import DataError, LimitError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import KEYS_SHOWN, Message, Report, Severity
from votemerge.messages.suggestions import Suggestion
from votemerge.stats.arrays import Bools, Floats, Ints, owners, ranks_within, run_starts, stable_order
from votemerge.system import limits
from votemerge.tables.batches.key_hash import key_text
from votemerge.tables.batches.label_rows import LabelRows
from votemerge.tables.batches.periodic import changes
from votemerge.tables.batches.reader import Reader
from votemerge.tables.batches.repeated_rows import repeated_rows
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.batches.target_runs import Runs
from votemerge.tables.detect.columns.pooling import is_named_like_setting, pooling_error, warn_of_pooling
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.roles_and_kinds import NUMBER_ROLES

_MOST_PLACES = 1 << 28


class Batch:
    """The rows of some whole targets, indexed by target, split, level and dimension.

    A *cell* is one split of one target, and its code is target × R + split. `row_of` has the shape (dimensions, levels,
    cells + 1), and holds the row at each place, or −1; its last cell stands for an absent one. Where the rows simply
    are the cells, in order, `row_of` is None.
    """

    def __init__(self, frame: pl.DataFrame, reader: Reader, split_index: SplitIndex, report: Report) -> None:
        self.frame, self.reader, self.split_index, self.report = frame, reader, split_index, report
        self.runs = Runs(frame, reader.key_names)
        self.starts, self.counts, self.keys = self.runs.starts, self.runs.counts, self.runs.keys
        self.n_targets = len(self.starts)
        check_target_size(int(self.counts.max(initial=0)))
        self.values: dict[str, Floats] = {r: frame[r].to_numpy() for r in NUMBER_ROLES if r in reader.roles}
        self.row_of: Ints | None = None
        self.place: Ints | None = None  # per row, in `row_of` flattened; kept only if rows share places
        self.surplus: Ints | None = None  # rows that `row_of` has no room for, ordered by cell
        self.codes: Ints | None = None  # of the cells, where those are not all of 0 … targets × R
        self.present: Ints | None = None  # the cells that give a region, where those are not all
        self.stand_in: Ints | None = None  # [level, cell]: the level that serves it, or −1; None if each serves itself
        self.n_present = self.counts
        self.group: Ints = np.zeros(self.n_targets, dtype=np.intp)  # of each target, under --group
        self.label_rows: LabelRows | None = None  # where each row stands for all the labels of a target and split
        self._check_watched()
        if any(key.has_nulls() for key in self.keys) and (self.runs.text("") == "").any():
            report.warn("some rows have a blank key, and are merged as one target; fill in any keys left out")

    def name(self, target: int) -> str:
        """Return the words that name a target in a message."""
        return f"target {self._quoted_keys(np.array([target]))[0]}" if self.keys.width else "the target"

    def count_targets(
        self,
        targets: Ints,
        text: str,
        severity: Severity = "warning",
        topic: str = "",
        splits: Iterable[int] = (),
        order: Floats | None = None,
    ) -> None:
        """Report on the targets at these places, if there are any. `Message` lists the placeholders of `text`.

        It names the targets of all the batches that are least in `order`, which has the shape of `targets`. By default
        those are the first in the input.
        """
        if len(targets):
            values = self.frame["row"].gather(self.starts[targets]).to_numpy() if order is None else order
            least = np.argsort(values, kind="stable")[:KEYS_SHOWN]
            keys, first = self._quoted_keys(targets[least]), tuple(values[least].tolist())
            self.report.add(
                Message(severity, text, len(targets), keys=keys, splits=frozenset(splits), key_order=first), topic
            )

    def _quoted_keys(self, targets: Ints) -> tuple[str, ...]:
        """Return the keys of these targets, spelled as CSV output spells them."""
        keys = pl.DataFrame([key[targets] for key in self.keys])
        return tuple(map(quoted, key_text(keys, len(targets), ", ")))

    def check(self, bad: Bools, role: str, problem: str, *fixes: str | Suggestion) -> None:
        """Raise an error at the first row that `bad` marks, if there is one. `bad` has the shape (rows,)."""
        if bad.any():
            raise self.reader.fault(self.frame, bad, role, problem, *fixes)

    def index(self, usable: Bools | None, lists_labels: bool) -> None:
        """Fill `row_of`. `usable` has the shape (rows,) and marks those with no missing value; None means all.

        If the input `lists_labels`, all its rows are surplus ones.
        """
        split_index, rows = self.split_index, self.frame.height
        n_splits, n_inner, inner = split_index.n_splits, split_index.n_dims * split_index.n_levels, self._inner
        n_cells = self.n_targets * n_splits
        complete = usable is None and n_inner == 1 and rows == n_cells and (self.counts == n_splits).all()
        if complete and not lists_labels and self._has_splits_in_order():
            return
        split = split_index.splits(self.frame["split"]) if split_index.splits else self._last_places()
        cell = np.repeat(np.arange(0, n_cells, n_splits), self.counts)
        cell += split
        if n_cells > 4 * rows:
            self.codes, cell = np.unique(cell, return_inverse=True)
            n_cells = len(self.codes)
        if n_inner * n_cells > _MOST_PLACES:
            raise LimitError(
                f"the input has {n_inner:,} levels × dimensions, but most splits have few of them\n"
                "Give every split the same levels and dimensions, or lower --memory."
            )
        place = cell if inner is None else inner * (n_cells + 1) + cell
        row_of = np.full(n_inner * (n_cells + 1), -1, dtype=np.int32)
        row_of[place] = np.arange(rows, dtype=np.int32)
        if lists_labels or np.count_nonzero(row_of >= 0) < rows:
            self.place = place
            spare = np.arange(rows) if lists_labels else np.flatnonzero(row_of[place] != np.arange(rows))
            spare = spare if usable is None else spare[usable[spare]]
            self.surplus = spare[stable_order(cell[spare])]
        if usable is not None:
            row_of[place[~usable]] = -1
        self.row_of = row_of.reshape(split_index.n_dims, split_index.n_levels, n_cells + 1)

    def _has_splits_in_order(self) -> bool:
        """Return whether every target lists the splits in their own order, given that each has a row per split."""
        n_splits, codes = self.split_index.n_splits, self.split_index.splits
        if codes and changes(self.frame["split"], n_splits)[n_splits:].any():
            return False
        split = codes(self.frame["split"].head(n_splits)) if codes else self._last_places()
        return bool((split.reshape(-1, n_splits) == np.arange(n_splits)).all())

    def fall_back(self) -> None:
        """Let the nearest wider level stand in for one that a split lacks. With none, the split abstains there.

        Under `--missing empty` a level with no row is empty, unless a narrower one is not.
        """
        if self.row_of is None or self.split_index.n_levels == 1:
            return
        given = np.logical_or.reduce(self.row_of >= 0)
        if given[:, :-1].all():
            return
        itself = np.arange(len(given), dtype=np.int16)[:, None]
        self.stand_in = np.maximum.accumulate(np.where(given, itself, np.int16(-1)), axis=0)
        if self.split_index.missing == "empty":
            self.stand_in = np.where(np.logical_or.accumulate(given[::-1], axis=0)[::-1], self.stand_in, itself)
        self.row_of = np.take_along_axis(self.row_of, np.maximum(self.stand_in, 0)[None], axis=1)

    def find_present(self, levels: list[int] | None) -> Bools | None:
        """Count each target's splits that have a row at any of these levels.

        Return a mask of those splits that lack some level or dimension, or None if none can.
        """
        if self.row_of is None:
            return None
        filled = (self.row_of if levels is None else self.row_of[:, levels])[..., :-1] >= 0
        present = np.flatnonzero(filled.any(axis=(0, 1)))
        if self.codes is None and len(present) == filled.shape[-1]:
            self.n_present = np.full(self.n_targets, self.split_index.n_splits)
        else:
            self.present = present
            bounds = np.arange(self.n_targets + 1) * self.split_index.n_splits
            self.n_present = np.diff(np.searchsorted(self.code_of(present), bounds))
        return None if filled[..., 0].size == 1 else ~np.logical_and.reduce(filled, axis=(0, 1))[present]

    def targets_by_split(self) -> Ints:
        """Return for how many targets each split has a usable row, in the shape (splits,)."""
        n_splits = self.split_index.n_splits
        if self.present is None:
            return np.full(n_splits, self.n_targets)
        return np.bincount(self.code_of(self.present) % n_splits, minlength=n_splits)

    def code_of(self, cells: Ints) -> Ints:
        """Return the code of each of these cells, which are places along the last axis of `row_of`."""
        return cells if self.codes is None else self.codes[cells]

    @cached_property
    def surplus_places(self) -> tuple[Ints, Ints]:
        """The level and the cell of each surplus row."""
        assert self.place is not None and self.row_of is not None
        return np.divmod(self.place[self.surplus], self.row_of.shape[-1])

    def repeated(self, first: int, second: int, what: str) -> DataError:
        """Return the error for two rows that claim one place. Most likely a key column was forgotten."""
        target = int(np.searchsorted(self.starts, first, side="right")) - 1
        split = f", split {quoted(self.frame['split'][first])}" if self.split_index.splits else ""
        ids = sorted(self.frame["row"].gather([first, second]))
        return repeated_rows(self.reader, ids, what, f"{self.name(target)}{split}")

    @cached_property
    def _inner(self) -> Ints | None:
        """Each row's dimension and level as one code."""
        split_index = self.split_index
        level = split_index.level_codes(self.frame["level"]) if split_index.level_codes else None
        if split_index.dims is None:
            return level
        dim = split_index.dims(self.frame["dim"]).astype(np.int64) * split_index.n_levels
        return dim if level is None else dim + level

    def _last_places(self) -> Ints:
        """Return each row's split where there are no ids. Any of them may be absent, so the absent ones come first."""
        split, split_index = self.split_by_order(), self.split_index
        if split_index.missing == "abstain" and split_index.refine != "permuted":
            split += np.repeat(split_index.n_splits - 1 - np.maximum.reduceat(split, self.starts), self.counts)
        return split

    def split_by_order(self) -> Ints:
        """Return each row's split where there are no ids: the n-th row at a level and dimension is the n-th split's."""
        split_index, inner = self.split_index, self._inner
        group = owners(self.counts) * (split_index.n_dims * split_index.n_levels)
        if inner is not None:
            group += inner
        if split_index.refine == "permuted" and split_index.dims is None:  # so that the order of rows changes nothing
            order = np.lexsort((*self.values.values(), group))
        else:
            order = stable_order(group)
        split = np.empty(len(group), dtype=np.int64)
        split[order] = ranks_within(np.diff(run_starts(group[order]), append=len(group)))
        return split

    def _check_watched(self) -> None:
        """Check that no spare column turns out to be a key, by varying within a target below the sample."""
        keys = self.reader.keys
        for ours, name in zip(self.reader.watch_names, keys.watched, strict=True):
            changes = np.setdiff1d(Runs(self.frame, [ours]).starts, self.starts)
            if len(changes) and name in keys.watched_numbers:
                self._check_watched_number(ours, name)
            elif len(changes):
                raise pooling_error(self.reader.locate(self.frame["row"][int(changes[0])])[0], name, keys.targets)

    def _check_watched_number(self, ours: str, name: str) -> None:
        """Complain of numbers that vary as a key does. They may vary from split to split, as a counter or a result.

        Beside a split column, a key varies within a split. Without one, each of a key's values fills several rows,
        and equally many if every target has the same splits.
        """
        keys = self.reader.keys
        with_points, with_commas = (parse_numbers(self.frame[ours], mark)[0] for mark in ".,")
        value = with_points.fill_null(with_commas).fill_nan(None)
        group = ["target", *(role for role in ("split", "level", "dim") if role in self.frame.columns)]
        rows = self.frame.with_columns(target=owners(self.counts), value=value).drop_nulls("value")
        values = rows.group_by(*group, "value").agg(pl.len(), pl.col("row").min())
        varying = values.group_by(group).agg(
            n=pl.len(), fewest=pl.col("len").min(), most=pl.col("len").max(), row=pl.col("row").max()
        )
        varying = varying.filter(pl.col("n") > 1)
        even = varying if keys.splits else varying.filter(pl.col("fewest") > 1, pl.col("fewest") == pl.col("most"))
        if even.height:
            raise pooling_error(self.reader.locate(even["row"].sort()[0])[0], name, keys.targets)
        is_setting = keys.splits and is_named_like_setting(name)
        groups_splits = is_setting and rows.select("target", "value").n_unique() > rows["target"].n_unique()
        if groups_splits or (varying["most"] > 1).any():
            warn_of_pooling(name, keys.targets, self.report)


def most_splits(frames: Iterable[pl.DataFrame], reader: Reader, split_index: SplitIndex) -> int:
    """Return R where there is no split column: the most rows that a target has at one level and dimension."""
    batches = (Batch(frame, reader, split_index, Report()) for frame in frames)
    return max((int(batch.split_by_order().max()) + 1 for batch in batches), default=0)


def check_target_size(rows: int) -> None:
    """Raise an error if one target has more rows than the limit."""
    if rows > limits.ROWS_PER_TARGET:
        raise LimitError(
            f"one target has more than {limits.ROWS_PER_TARGET:,} rows, which is the limit\n"
            "Check that --target names every key column."
        )


def joined_halves(frame: pl.DataFrame, reader: Reader, split_index: SplitIndex, report: Report) -> pl.DataFrame:
    """Return a frame in which the two ends of each interval are joined into one row, with `lower` and `upper`.

    In `frame`, `lower` has the value of every end, and `end` is 1 for an upper one. An end with no partner bounds one
    side only.
    """
    assert split_index.splits is not None and split_index.level_codes is not None
    runs = Runs(frame, reader.key_names)
    place = (owners(runs.counts) * split_index.n_splits + split_index.splits(frame["split"])) * split_index.n_levels
    place += split_index.level_codes(frame["level"])
    if split_index.dims:
        place = place * split_index.n_dims + split_index.dims(frame["dim"])
    if place.max() > 8 * len(place):
        place = np.unique(place, return_inverse=True)[1]
    is_upper, value = frame["end"].to_numpy().view(bool), frame["lower"].to_numpy()
    lows, highs = np.flatnonzero(~is_upper), np.flatnonzero(is_upper)
    high_at = np.full(place.max() + 1, -1, dtype=np.int32)
    high_at[place[highs]] = highs
    partner = high_at[place[lows]]
    rows, lower, upper = lows, value[lows], value[partner]
    if len(lows) != len(highs) or partner.min(initial=0) < 0:
        lone = np.setdiff1d(highs, partner)
        report.count(
            len(lone) + np.count_nonzero(partner < 0),
            "quantiles q with no partner at 1 − q: {n}; each bounds one side only",
        )
        order = np.argsort(np.append(lows, lone), kind="stable")
        rows, lower = np.append(lows, lone)[order], np.append(lower, np.full(len(lone), -np.inf))[order]
        upper = np.append(np.where(partner < 0, np.inf, upper), value[lone])[order]
    kept = frame.drop("end", "lower", "upper").rechunk()[rows.astype(np.uint32)]
    return kept.hstack([pl.Series("lower", lower), pl.Series("upper", upper)])
