"""Input in which each target's rows are together: proving that they are, and cutting it between targets."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl

from votemerge.messages.report import Report
from votemerge.running.runners.store import Store, coalesced
from votemerge.stats.arrays import scramble
from votemerge.stats.rules.draws import Hashes
from votemerge.tables.batches.batch import check_target_size
from votemerge.tables.batches.key_hash import key_hashes
from votemerge.tables.batches.periodic import distinct
from votemerge.tables.batches.reader import Reader
from votemerge.tables.batches.target_runs import Runs


class NotAlignedError(Exception):
    """The keys of files that are read side by side differ after all."""


def key_codes(keys: pl.DataFrame) -> Hashes:
    """Return a 64-bit number for each row of keys: its hash, or the key itself if it is a lone integer.

    Integer keys often rise, and are then known to be distinct without a sort.
    """
    if keys.dtypes == [pl.Int64]:
        key = keys.to_series()
        return (key.fill_null(-(2**63)) if key.has_nulls() else key).to_numpy().view(np.uint64)
    return key_hashes(keys)


class RepeatedKeys:
    """Finds a key that begins a second run of rows. Two keys with one hash only cost the slower route.

    Hashes beyond half of the `budget`, in bytes, are spilled to scratch.
    """

    def __init__(self, budget: int) -> None:
        self._budget = budget // 2
        self._held: list[Hashes] = []
        self._count = self._checked = self._n_spills = 0
        self._last = None
        self._store = Store(0)

    def found_after(self, hashes: Hashes) -> bool:
        """Add the hashes of the next runs, and return whether a repeat has been noticed.

        The first run may continue the last one. Hashes are only compared each time that their number grows
        eightfold, so False is not final until `found_at_all` has been called.
        """
        if len(hashes):
            self._held.append(hashes[1:] if hashes[0] == self._last else hashes)
            self._last = hashes[-1]
            self._count += len(self._held[-1])
        full = 8 * self._count > self._budget
        if self._count <= 8 * self._checked and not full:
            return False
        if self._repeats():
            return True
        if full:
            self._spill()
        return False

    def found_at_all(self) -> bool:
        """Return whether any hash that was added repeats an earlier one."""
        if not self._n_spills:
            return self._count > self._checked and self._repeats()
        self._spill()
        buckets = (pl.concat(self._store.frames(bucket)).to_series() for bucket in self._store.rows)
        return any(bucket.n_unique() < len(bucket) for bucket in buckets)

    def _repeats(self) -> bool:
        self._held, self._checked = [np.concatenate(self._held)], self._count
        if (self._held[0][1:] > self._held[0][:-1]).all():
            return False
        every = np.sort(self._held[0])
        return bool((every[1:] == every[:-1]).any())

    def _spill(self) -> None:
        if self._count:
            every = np.concatenate(self._held)
            self._store.add(
                self._n_spills, pl.DataFrame({"hash": every}), (scramble(every) >> np.uint64(58)).astype(np.uint8)
            )
        self._held, self._count, self._checked, self._n_spills = [], 0, 0, self._n_spills + 1


def whole_targets(frames: Iterable[pl.DataFrame], key_names: Sequence[str], rows: int) -> Iterator[pl.DataFrame]:
    """Yield the same rows in batches of about `rows`, cut only between targets. Small input is not cut at all."""
    waiting = None
    for frame in coalesced(frames, rows):
        if waiting is not None and not _continues(waiting, frame, key_names):
            yield waiting  # joining nothing to the next frame saves a copy of all its columns
        elif waiting is not None:
            last = _last_start(waiting, key_names)
            if last:
                yield waiting.slice(0, last)
            check_target_size(waiting.height - last)
            frame = pl.concat([waiting.slice(last), frame])
        waiting = frame
    if waiting is not None:
        yield waiting


def _continues(frame: pl.DataFrame, following: pl.DataFrame, key_names: Sequence[str]) -> bool:
    """Return whether a frame's last target is also the first of the following frame."""
    return all(frame[name].tail(1).equals(following[name].head(1)) for name in key_names)


def _last_start(frame: pl.DataFrame, key_names: Sequence[str]) -> int:
    """Return the row at which a frame's last target begins."""
    reach = 1024
    while True:
        tail = frame.tail(reach)
        if (start := int(Runs(tail, key_names).starts[-1])) or reach >= frame.height:
            return frame.height - tail.height + start
        reach *= 8


def is_scattered(reader: Reader) -> bool:
    """Return whether the first rows already show that a target's rows are not together."""
    if (task := reader.first_rows()) is None:
        return False
    return begins_scattered(reader.read(task, Report(), ids_only=True), reader)


def begins_scattered(first: pl.DataFrame, reader: Reader) -> bool:
    """Return whether a key comes back within the `first` rows, or they are all of one split."""
    if reader.keys.splits and len(distinct(first["split"])) == 1:
        return True
    return RepeatedKeys(1 << 30).found_after(key_codes(Runs(first, reader.key_names).keys))
