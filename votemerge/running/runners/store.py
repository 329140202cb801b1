"""Frames set aside in numbered buckets: in memory while they fit the budget, then in scratch."""

import io
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from votemerge.stats.arrays import Ints, stable_order
from votemerge.system.scratch import Scratch


def scatter(frame: pl.DataFrame, bucket: Ints) -> Iterator[tuple[int, pl.DataFrame]]:
    """Yield each bucket's number and its rows, in their order. `bucket` has a number for each row."""
    counts = np.bincount(bucket)
    frame = frame.rechunk()[stable_order(bucket).astype(np.uint32)]
    for number, (count, end) in enumerate(zip(counts.tolist(), np.cumsum(counts).tolist(), strict=True)):
        if count:
            yield number, frame.slice(end - count, count)


def size_of(frame: pl.DataFrame) -> int:
    """Return a frame's size in bytes. Polars counts those of a text, but not the 16 that point to it."""
    return int(frame.estimated_size()) + 16 * frame.height * frame.dtypes.count(pl.String())


def to_bytes(frame: pl.DataFrame) -> memoryview:
    buffer = io.BytesIO()
    frame.write_ipc_stream(buffer)
    return buffer.getbuffer()


def from_bytes(data: bytes) -> pl.DataFrame:
    return pl.read_ipc_stream(data)


def stacked(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Join frames end to end. Their integer columns may differ in width."""
    every = list(frames)
    alike = all(frame.dtypes == every[0].dtypes for frame in every)
    return pl.concat(every, how="vertical" if alike else "vertical_relaxed")


def coalesced(frames: Iterable[pl.DataFrame], rows: int) -> Iterator[pl.DataFrame]:
    """Join small frames until each has at least half so many rows."""
    waiting, height = [], 0
    for frame in frames:
        if frame.height:
            waiting.append(frame)
            height += frame.height
        if height >= rows / 2:
            yield stacked(waiting)
            waiting, height = [], 0
    if waiting:
        yield stacked(waiting)


class Store:
    """Buckets of rows that any thread may add to. Rows past the `budget`, in bytes, go to a scratch file."""

    def __init__(self, budget: int) -> None:
        self.rows: defaultdict[int, int] = defaultdict(int)
        self._room = budget
        self._pieces: defaultdict[int, dict[int, pl.DataFrame | tuple[int, int]]] = defaultdict(dict)
        self._scratch: Scratch | None = None
        self._lock = threading.Lock()

    @property
    def spilled(self) -> int:
        """The bytes that were written to scratch."""
        return self._scratch.size if self._scratch else 0

    def add(self, order: int, frame: pl.DataFrame, bucket: Ints) -> None:
        """Put each row of a frame in its `bucket`. `order` is the frame's place among all that are added."""
        with self._lock:
            self._room -= size_of(frame)
            if self._room < 0:
                self._scratch = self._scratch or Scratch()
            scratch = self._scratch
        for number, piece in scatter(frame, bucket):
            kept = piece if scratch is None else (scratch.append(data := to_bytes(piece)), len(data))
            with self._lock:
                self._pieces[number][order] = kept
                self.rows[number] += piece.height

    def frames(self, bucket: int) -> Iterator[pl.DataFrame]:
        """Yield a bucket's rows by the `order` of their frames, whichever thread added them first."""
        for _, kept in sorted(self._pieces[bucket].items()):
            if isinstance(kept, pl.DataFrame):
                yield kept
            else:
                assert self._scratch is not None
                yield from_bytes(self._scratch.read(*kept))
