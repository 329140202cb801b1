"""Comparing a column with itself some rows earlier, however its chunks are cut."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from votemerge.tables.batches import periodic


@pytest.mark.parametrize("dtype", [pl.Int64, pl.UInt8, pl.String])
@given(st.lists(st.lists(st.integers(0, 2), max_size=9), min_size=1, max_size=6), st.integers(1, 5))
def test_changes_are_found_across_the_ends_of_chunks(dtype, chunks, lag):
    column = pl.concat([pl.Series(chunk, dtype=pl.Int64).cast(dtype) for chunk in chunks], rechunk=False)
    values = column.to_list()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(periodic, "_LONG_CHUNK", 0)
        changed = periodic.changes(column, lag).tolist()
    assert changed == [row < lag or values[row] != values[row - lag] for row in range(len(values))]


def test_changes_in_long_runs_of_text():
    values = [key for i in range(2000) for key in [None if i % 7 == 0 else f"a long name {i // 2}"] * (10 + i % 3)]
    column = pl.concat([pl.Series(values[:5005]), pl.Series(values[5005:])])
    assert periodic.changes(column).tolist() == [i == 0 or values[i] != values[i - 1] for i in range(len(values))]
