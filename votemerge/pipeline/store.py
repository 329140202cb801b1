"""Frames set aside in numbered buckets: in memory while they fit the budget, then in scratch."""

import io
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from votemerge.arrays import Ints
from votemerge.scratch import Scratch


def scatter(frame: pl.DataFrame, bucket: Ints) -> Iterator[tuple[int, pl.DataFrame]]:
    """Each bucket's rows, in their order."""
    counts = np.bincount(bucket)
    small = np.min_scalar_type(len(counts))  # NumPy sorts 8- and 16-bit keys by radix
    frame = frame.rechunk()[np.argsort(bucket.astype(small, copy=False), kind="stable").astype(np.uint32)]
    for number, (count, end) in enumerate(zip(counts.tolist(), np.cumsum(counts).tolist(), strict=True)):
        if count:
            yield number, frame.slice(end - count, count)


def packed(frame: pl.DataFrame) -> memoryview:
    buffer = io.BytesIO()
    frame.write_ipc_stream(buffer)
    return buffer.getbuffer()


def unpacked(data: bytes) -> pl.DataFrame:
    return pl.read_ipc_stream(data)


def coalesced(frames: Iterable[pl.DataFrame], rows: int) -> Iterator[pl.DataFrame]:
    """Join small frames until each has at least half so many rows."""
    waiting, height = [], 0
    for frame in frames:
        if frame.height:
            waiting.append(frame)
            height += frame.height
        if height >= rows / 2:
            yield pl.concat(waiting)
            waiting, height = [], 0
    if waiting:
        yield pl.concat(waiting)


class Store:
    """Any thread may add. A bucket gives its frames back by their `turn`, whatever order they came in."""

    def __init__(self, budget: int) -> None:
        self.rows: defaultdict[int, int] = defaultdict(int)
        self._room = budget
        self._pieces: defaultdict[int, dict[int, pl.DataFrame | tuple[int, int]]] = defaultdict(dict)
        self._scratch: Scratch | None = None
        self._lock = threading.Lock()

    @property
    def spilled(self) -> int:
        return self._scratch.size if self._scratch else 0

    def add(self, turn: int, frame: pl.DataFrame, bucket: Ints) -> None:
        # Polars counts a text's bytes, but not the 16 that point to them.
        size = frame.estimated_size() + 16 * frame.height * frame.dtypes.count(pl.String())
        with self._lock:
            self._room -= int(size)
            if self._room < 0:
                self._scratch = self._scratch or Scratch()
            scratch = self._scratch
        for number, piece in scatter(frame, bucket):
            kept = piece if scratch is None else (scratch.append(data := packed(piece)), len(data))
            with self._lock:
                self._pieces[number][turn] = kept
                self.rows[number] += piece.height

    def frames(self, bucket: int) -> Iterator[pl.DataFrame]:
        for _, kept in sorted(self._pieces[bucket].items()):
            if isinstance(kept, pl.DataFrame):
                yield kept
            else:
                assert self._scratch is not None
                yield unpacked(self._scratch.read(*kept))
