"""A library call leaves its process as it found it. Each test has a fresh one."""

import os
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import votemerge
from tests.samples import PROGRAM
from tests.tables.files.test_formats import EXPECTED, FRAME, TABLE
from tests.tables.files.test_lost_input import stream_in_batches
from votemerge.tables.files.panics import UNUSUAL_TYPE_SETTINGS

# Each time that Polars is asked for anything, a thread logs a line, and so does a child process the first time.
LOGGING_HOST = """
import logging, os, subprocess, sys, threading
import polars as pl

environment, collect, calls = dict(os.environ), pl.LazyFrame.collect, []

def logging_collect(*arguments, **options):
    calls.append(thread := threading.Thread(target=logging.warning, args=["from a thread"]))
    thread.start()
    thread.join()
    if len(calls) == 1:
        subprocess.run([sys.executable, "-c", "import os; os.write(2, b'from a child')"], check=True)
    return collect(*arguments, **options)

import votemerge

pl.LazyFrame.collect = logging_collect
votemerge.merge("in", quiet=True)
assert dict(os.environ) == environment
print(len(calls))
"""
PLAIN_HOST = """
import os, votemerge
print(votemerge.merge("in", quiet=True).write_csv(), end="")
assert not [name for name in os.environ if "INTERVAL" in name or "TIMEZONE" in name]
"""


def run(arguments, folder):
    environment = {name: value for name, value in os.environ.items() if name not in UNUSUAL_TYPE_SETTINGS}
    ran = subprocess.run(arguments, cwd=folder, capture_output=True, encoding="utf-8", env=environment)
    assert ran.returncode == 0, ran.stderr
    return ran


@pytest.mark.parametrize("redirect", ["", "import os, sys; sys.stderr = open(os.dup(2), 'w', encoding='utf-8')"])
def test_no_line_of_another_thread_or_of_a_child_is_lost(tmp_path, redirect):
    TABLE.write_parquet(tmp_path / "in")
    ran = run([sys.executable, "-c", redirect + LOGGING_HOST], tmp_path)
    assert ran.stderr.count("from a thread") == int(ran.stdout) > 1
    assert "from a child" in ran.stderr


@pytest.mark.parametrize(
    ("write_table", "unusual"),
    [
        (pyarrow.parquet.write_table, pa.scalar(1, pa.timestamp("us", "+05:30"))),
        (pyarrow.feather.write_feather, pa.scalar(pa.MonthDayNano([1, 2, 3]))),
        (stream_in_batches, pa.scalar(1, pa.timestamp("us", "+05:30"))),
    ],
)
def test_a_file_with_unusual_types_opens_without_a_change_to_the_environment(tmp_path, write_table, unusual):
    table = pa.Table.from_pandas(FRAME).append_column("odd", pa.repeat(unusual, len(FRAME)))
    write_table(table, str(tmp_path / "in"))
    assert run([sys.executable, "-c", PLAIN_HOST], tmp_path).stdout == EXPECTED
    ran = run([*PROGRAM, "merge", "in", "-q"], tmp_path)
    assert (ran.stdout, ran.stderr) == (EXPECTED, "")


def test_unusual_types_are_read_alike_in_python_however_they_are_nested(tmp_path):
    time = pa.timestamp("us", "+05:30")
    nested = [([1], pa.list_(time)), ([1], pa.list_(time, 1)), ({"at": [1]}, pa.struct({"at": pa.list_(time)}))]
    table = pa.Table.from_pandas(FRAME)
    for i, (value, dtype) in enumerate(nested):
        table = table.append_column(f"odd{i}", pa.array([value] * len(FRAME), dtype))
    pyarrow.parquet.write_table(table, tmp_path / "in")
    assert votemerge.merge(tmp_path / "in", quiet=True).write_csv() == EXPECTED
    assert run([*PROGRAM, "merge", "in", "-q"], tmp_path).stdout == EXPECTED


def test_a_damaged_column_beside_an_unusual_type_is_not_dropped(tmp_path):
    table = pa.Table.from_pandas(FRAME.assign(df=3.0, when=pd.Timestamp("2024-01-02 03:00+05:30")))
    pyarrow.parquet.write_table(table, path := tmp_path / "in")
    column = pyarrow.parquet.read_metadata(path).row_group(0).column(table.column_names.index("df"))
    with open(path, "r+b") as stream:
        stream.seek(column.dictionary_page_offset)
        stream.write(b"\xff" * column.total_compressed_size)
    with pytest.raises(votemerge.VotemergeError, match="cannot be decoded"):
        votemerge.merge(path, quiet=True)


def test_a_key_in_a_zone_with_no_name_is_given_in_utc(tmp_path):
    times = pd.to_datetime(FRAME["target"].str[1] + ":00+05:30", format="%H:%M%z")
    FRAME.assign(target=times).to_parquet(tmp_path / "in")
    printed = run([*PROGRAM, "merge", "in", "-q"], tmp_path).stdout
    assert printed.splitlines()[1].startswith("1899-12-31T18:30:00.000000+00:00,")


def test_a_frame_in_a_zone_that_polars_lacks_is_read():
    frame = FRAME.assign(when=pd.Timestamp("2024-01-02 03:00+05:30"))
    assert votemerge.merge(frame, quiet=True).drop("when", strict=False).write_csv() == EXPECTED
