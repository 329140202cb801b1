"""Runs of rows with one key. Where each target's rows are together, the runs are the targets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from votemerge.stats.arrays import Ints
from votemerge.tables.batches.key_hash import key_text, text_hash
from votemerge.tables.batches.periodic import changes


@dataclass(frozen=True)
class Runs:
    """The runs of consecutive rows of a frame that have the same key."""

    frame: pl.DataFrame
    key_names: Sequence[str]

    @cached_property
    def starts(self) -> Ints:
        """The first row of each run."""
        begins = np.zeros(self.frame.height, dtype=bool)
        begins[:1] = True
        for name in self.key_names:
            begins |= changes(self.frame[name])
        return np.flatnonzero(begins)

    @cached_property
    def counts(self) -> Ints:
        """The number of rows in each run."""
        return np.diff(self.starts, append=self.frame.height)

    @cached_property
    def keys(self) -> pl.DataFrame:
        """The key columns, with a row per run. A lone target has no columns."""
        # Indexing works in this thread, whereas `gather` would wait for the threads that are reading the file.
        return pl.DataFrame([self.frame[name][self.starts] for name in self.key_names])

    def text(self, between: str) -> pl.Series:
        """Return each run's key as one text, with its columns joined by `between`."""
        return key_text(self.keys, len(self.starts), between)

    @cached_property
    def hashes(self) -> NDArray[np.uint64]:
        """The hash of each run's key, which is the same on every machine and in every version."""
        return text_hash(key_text(self.keys, len(self.starts)))

    def in_shard(self, shard: tuple[int, int]) -> pl.DataFrame:
        """Return the rows of shard I of N: those of the targets whose hash leaves I − 1 when divided by N."""
        return self.frame.filter(np.repeat(self.hashes % np.uint64(shard[1]) == shard[0] - 1, self.counts))
