"""A key as text, and the hash of that text which shards and random draws rest on."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from votemerge.stats.arrays import scramble, stable_order
from votemerge.tables.files.cell_text import as_text

_FNV_OFFSET = 0xCBF29CE484222325
_FNV_PRIME = np.uint64(0x100000001B3)


def key_text(keys: pl.DataFrame, n_targets: int, between: str = "\x1f") -> pl.Series:
    """Return each target's key columns as one text, joined by `between`. A lone target's key is the empty text."""
    if not keys.width:
        return pl.repeat("", n_targets, eager=True)
    # `fill_null` runs on Polars' pool, where it would wait for the reading of the file even if there is no null.
    texts = [as_text(column).fill_null("") if column.has_nulls() else as_text(column) for column in keys]
    return texts[0] if len(texts) == 1 else pl.select(pl.concat_str(texts, separator=between)).to_series()


def key_hashes(keys: pl.DataFrame) -> NDArray[np.uint64]:
    """Return a hash for each row of keys. It is Polars' own, which is fast but only comparable within one run."""
    if keys.width == 1:  # this needs none of Polars' threads, which are reading the file
        return keys.to_series().hash().to_numpy()
    return keys.hash_rows().to_numpy() if keys.width else np.zeros(0, dtype=np.uint64)


def text_hash(text: pl.Series) -> NDArray[np.uint64]:
    """Return the hash of each text: 64-bit FNV-1a of its UTF-8 bytes, then SplitMix64's output function.

    Users' shards and seeded results depend on this, so it must never change. Polars' own hash may.
    """
    lengths = text.str.len_bytes().to_numpy().astype(np.int64)
    data = np.frombuffer(text.str.join("").cast(pl.Binary).item(), np.uint8)
    # Longest first, so that the keys which have a byte at some position are always a prefix.
    order = stable_order(lengths.max(initial=0) - lengths)
    starts = (np.cumsum(lengths) - lengths)[order]
    state = np.full(len(lengths), _FNV_OFFSET, dtype=np.uint64)
    for position, n in enumerate(len(lengths) - np.cumsum(np.bincount(lengths))[:-1]):
        state[:n] ^= data[position:].take(starts[:n])
        state[:n] *= _FNV_PRIME
    hashes = np.empty_like(state)
    hashes[order] = scramble(state)
    return hashes
