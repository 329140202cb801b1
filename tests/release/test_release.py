"""Format version 1, as commit ea42aa5 printed and stored it. The files in v1/ are never written again."""

import io
import shlex
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.release.runs import PRINTED, SIMULATE, STORED
from tests.samples import SAMPLES

V1 = Path(__file__).parent / "v1"
# The last bits of a float depend on the machine's libraries; a grid's ends are bisected to about 1e-12.
CLOSE = {"rel_tol": 1e-10, "abs_tol": 1e-300}


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    return lambda command, *more: cli(*shlex.split(command), *more)


def stored(path):
    if path.suffix == ".jsonl":  # as text, since infinity is a string there
        return pl.read_ndjson(io.BytesIO(path.read_bytes().replace(b'"-inf"', b"-1e99").replace(b'"inf"', b"1e99")))
    return pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, infer_schema_length=None)


@pytest.mark.parametrize("name", PRINTED)
def test_commands_print_what_they_printed(run, name):
    assert_frame_equal(run(PRINTED[name]).table, stored(V1 / "printed" / f"{name}.csv"), **CLOSE)


@pytest.mark.parametrize("name", STORED)
def test_commands_write_what_they_wrote(run, name, tmp_path):
    assert run(STORED[name], tmp_path / name).code == 0
    assert_frame_equal(stored(tmp_path / name), stored(V1 / name), **CLOSE)


@pytest.mark.parametrize("name", [name for name in STORED if STORED[name].startswith("merge")])
def test_stored_regions_open_whole(run, name):
    truths = "label_truths.csv" if name == "sets.csv" else "truths.csv"
    merged_now = run(STORED[name].replace("merge", "evaluate").removesuffix("-o"), "--truth", truths).table
    assert merged_now["n_targets"].min() == 12
    assert_frame_equal(run("evaluate", V1 / name, "--truth", truths).table, merged_now, rel_tol=1e-9)


@pytest.mark.parametrize("name", [name for name in STORED if name.startswith("emitted")])
def test_emitted_splits_open_whole(run, name):
    ran = run("merge --strict --hull", V1 / name)
    assert ran.table["n_splits"].to_list() == [5] * 30
    length = (ran.table["upper"] - ran.table["lower"]).fill_null(0).mean()
    assert length == pytest.approx(run(SIMULATE, "--hull").table["mean_length"].item())


@pytest.mark.parametrize(
    "command",
    [
        "splits.csv --view votes --only bmi",
        "splits.csv --view contour --only bmi -m mq,majority",
        "splits.csv --view forest",
        "boxes.csv --view boxes -m majority",
    ],
)
def test_every_view_is_still_drawn(run, command, tmp_path):
    assert run(f"plot {command} -o", tmp_path / "view.svg").code == 0
    assert "bmi" in (tmp_path / "view.svg").read_text()
