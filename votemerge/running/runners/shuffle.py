"""Input in any row order: bring each target's rows together, and put the results back in order."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np
import polars as pl

from votemerge.running.runners.store import Store, coalesced, stacked
from votemerge.stats.arrays import Ints, stable_order
from votemerge.system.resources import Resources
from votemerge.tables.batches.batch import check_target_size
from votemerge.tables.batches.key_hash import key_hashes

_BITS = 6  # of a key's hash, per round: 64 buckets
_ROUNDS = 5


class Shuffle:
    """Sorts rows into buckets by a hash of their key. A bucket too large for a batch is divided again."""

    def __init__(
        self, frames: Iterable[pl.DataFrame], key_names: Sequence[str], resources: Resources, depth: int = 0
    ) -> None:
        self._key_names, self._resources, self._depth = list(key_names), resources, depth
        self.store = Store(2 * resources.held if depth == 0 else 0)
        self.boundaries: list[int] = []  # row ids that cut the input into segments of about one batch
        rest = coalesced(frames, resources.rows)
        self._small = list(islice(rest, 2))
        if len(self._small) == 2:
            every, self._small = enumerate(chain(self._small, rest)), []
            self.boundaries = list(resources.map(self._partition, every))

    def _partition(self, numbered: tuple[int, pl.DataFrame]) -> int:
        """Store a frame's rows in their buckets, and return the id of its first row."""
        order, frame = numbered
        bucket = np.zeros(frame.height, dtype=np.uint8)
        if self._key_names:
            keys = [frame[name] for name in self._key_names]  # an earlier round may have narrowed some
            hashes = key_hashes(pl.DataFrame([key.cast(pl.Int64) if key.dtype == pl.Int32 else key for key in keys]))
            bucket = (hashes >> np.uint64(64 - _BITS * (self._depth + 1))).astype(np.uint8) % (1 << _BITS)
        self.store.add(order, self._narrowed(frame), bucket)
        return frame["row"][0]

    def _narrowed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return the frame with its integer ids in fewer bytes where they fit, which saves a quarter of its size."""
        for name, dtype in [*((name, pl.Int32) for name in self._key_names), ("split", pl.Int16)]:
            if frame.schema.get(name) == pl.Int64:
                narrow = frame[name].cast(dtype, strict=False)
                if narrow.null_count() == frame[name].null_count():
                    frame = pl.DataFrame([narrow if column.name == name else column for column in frame])
        return frame

    def batches(self) -> Iterator[pl.DataFrame]:
        """Yield batches of whole targets, each with its rows together and in their order."""
        yield from map(self._grouped, self._small)
        rows, most = self.store.rows, 2 * self._resources.rows
        fitting = [bucket for bucket in sorted(rows) if rows[bucket] <= most or self._depth == _ROUNDS]
        groups: list[list[int]] = []
        for bucket in fitting:
            if not groups or sum(rows[b] for b in groups[-1]) + rows[bucket] > self._resources.rows:
                groups.append([])
            groups[-1].append(bucket)
        yield from self._resources.map(self._load, groups)
        for bucket in sorted(rows.keys() - fitting):
            # If a round left all in one bucket, the bucket is most likely one large target.
            depth = _ROUNDS if len(rows) == 1 and self._depth else self._depth + 1
            yield from Shuffle(self.store.frames(bucket), self._key_names, self._resources, depth).batches()

    def _load(self, buckets: list[int]) -> pl.DataFrame:
        check_target_size(max(self.store.rows[bucket] for bucket in buckets))
        return self._grouped(stacked(chain.from_iterable(map(self.store.frames, buckets))))

    def _grouped(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return the rows with each target's together, and the targets in the order in which they first appear."""
        if not self._key_names:
            return frame
        frame = frame.rechunk()
        if (order := self._transposed(frame)) is not None:
            return frame[order]
        groups = frame.select(self._key_names).with_row_index().group_by(self._key_names, maintain_order=True)
        return frame[groups.agg("index")["index"].explode()]

    def _transposed(self, frame: pl.DataFrame) -> Ints | None:
        """Return the order that groups the rows, if they are one list of distinct targets repeated; else None."""
        keys = [frame[name] for name in self._key_names]
        again = np.flatnonzero(np.logical_and.reduce([key.eq_missing(key.head(1)).to_numpy() for key in keys]))
        n_targets, rest = divmod(frame.height, len(again))
        if rest or not all(key.slice(n_targets).equals(key.head(frame.height - n_targets)) for key in keys):
            return None
        if frame.head(n_targets).n_unique(self._key_names) < n_targets:  # as in a, b, c, b, a, b, c, b
            return None
        return np.arange(frame.height, dtype=np.uint32).reshape(-1, n_targets).T.ravel()


def segment_of(results: pl.DataFrame, boundaries: Sequence[int]) -> Ints:
    """Return, for each row of results, the segment of the input in which its target first appears."""
    return np.searchsorted(boundaries, results["row"].to_numpy(), side="right")


def by_first_row(results: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Join results, and sort them by where their targets first appear in the input."""
    frame = stacked(results).rechunk()
    row = frame["row"].to_numpy()
    return frame[stable_order(row - row.min()).astype(np.uint32)]


def in_input_order(
    results: Iterable[pl.DataFrame], boundaries: Sequence[int], resources: Resources
) -> Iterator[pl.DataFrame]:
    """Sort results by where their targets first appear, holding one segment of the input's results at a time."""
    store = Store(resources.held)
    for order, frame in enumerate(coalesced(results, resources.rows)):
        store.add(order, frame, segment_of(frame, boundaries))
    return resources.map(lambda segment: by_first_row(store.frames(segment)), sorted(store.rows))
