import gzip
import json
import os

import polars as pl
import pytest

import votemerge
from tests.samples import SAMPLES, estimates
from tests.tables.files.test_forms import ZSTD
from votemerge.output.destination import replacing, replacing_folder

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX's links, modes or locks")
EDGES = "term,split,alpha,lower,upper\nopen,1,0.01,-inf,0.1\nnone,1,0.01,0,1\nnone,2,0.01,2,3\nopen,2,0.01,-inf,0.1\n"


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.parquet", "out.jsonl", "out.csv.gz", "OUT.JSONL.ZST"])
def test_every_format_round_trips_floats(cli, tmp_path, name):
    estimates(200, 3).write_parquet(tmp_path / "in.parquet")
    assert cli("merge", "in.parquet", "-o", name, "--memory", "1K").data == b""
    data = (tmp_path / name).read_bytes()
    data = gzip.decompress(data) if name.endswith(".gz") else ZSTD.decompress(data) if name.endswith("ZST") else data
    read = {
        "csv": pl.read_csv,
        "tsv": lambda d: pl.read_csv(d, separator="\t"),
        "parquet": pl.read_parquet,
        "jsonl": pl.read_ndjson,
    }
    assert read[name.lower().split(".")[1]](data).equals(votemerge.merge(tmp_path / "in.parquet"))
    assert sorted(os.listdir(tmp_path)) == sorted(["in.parquet", name])


def test_empty_and_unbounded_regions_in_each_text_format(cli, write):
    arguments = ("merge", write(EDGES), "-m", "majority")
    assert cli(*arguments).out.splitlines()[1:] == ["open,majority,0.05,1,-inf,0.1,2", "none,majority,0.05,0,,,2"]
    objects = map(json.loads, cli(*arguments, "--format", "jsonl").out.splitlines())
    assert [(row["lower"], row["upper"]) for row in objects] == [("-inf", 0.1), (None, None)]
    assert [line.split()[4] for line in cli(*arguments, "--format", "table").out.splitlines()[2:]] == ["-inf", "empty"]


def test_the_table_rounds_outwards_and_shows_narrow_regions(cli, write):
    name = write("term,alpha,lower,upper\na,0.05,0.12345678,0.98765411\nb,0.05,1000000.001234,1000000.002345\n")
    lines = cli("merge", name, "-m", "single", "--format", "table").out.splitlines()[2:]
    assert [line.split()[4:6] for line in lines] == [["0.123456", "0.987655"], ["1000000.001234", "1000000.002345"]]


def test_keys_stay_text(cli, write):
    keys = ["[bold]x[/bold]", "\x1b[31mred", ":smile:", "=1+1", "@cmd", "-1"]
    name = write("term,estimate,se\n" + "".join(f"{key},-1,0\n" for key in keys))
    shown = cli("merge", name, "--format", "table").out
    assert [line.split()[0] for line in shown.splitlines()[2:]] == [key.replace("\x1b", "\\x1b") for key in keys]
    assert cli("merge", name).table["term"].to_list() == keys
    escaped = cli("merge", name, "--escape-formulas").table
    assert escaped["term"].to_list() == [*keys[:3], "'=1+1", "'@cmd", "'-1"]
    assert set(escaped["lower"]) == {-1}
    assert "\x1b" not in cli("merge", write("term,estimate,se\na,\x1b[2J,1\n")).err


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_failure_leaves_the_earlier_output_whole(cli, write, tmp_path, name):
    write("earlier", name)
    late = estimates(900, 3).write_csv() + "899,2,0,1\n"
    assert cli("merge", write(late), "-o", name, "--memory", "1K").fails(1, "repeats")
    assert (tmp_path / name).read_text(encoding="utf-8") == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["in.csv", name]


@posix_only
def test_output_onto_an_input_is_refused(cli, write, tmp_path):
    write((SAMPLES / "splits.csv").read_text(encoding="utf-8"), "data/in.csv")
    (tmp_path / "link.csv").symlink_to("data/in.csv")
    for arguments in (
        ["data/in.csv", "-o", "link.csv"],
        ["data", "-o", "data/out.csv"],
        ["x.csv", "--scores", "link.csv", "-o", "data/in.csv"],
    ):
        assert cli("merge", *arguments).fails(2, "Choose another path")


@posix_only
def test_an_existing_output_keeps_its_mode_and_its_links(cli, write, tmp_path):
    (tmp_path / write("earlier", "real.csv")).chmod(0o600)
    (tmp_path / "link.csv").symlink_to("real.csv")
    assert cli("merge", SAMPLES / "splits.csv", "-o", "link.csv").code == 0
    assert (tmp_path / "real.csv").read_text(encoding="utf-8").startswith("term,")
    assert (tmp_path / "real.csv").stat().st_mode & 0o777 == 0o600


def test_a_destination_that_cannot_be_written(cli):
    assert cli("merge", SAMPLES / "splits.csv", "-o", "no/folder.csv").fails(1, "cannot write no/folder.csv")


@posix_only
def test_a_rerun_clears_the_drafts_of_a_killed_run_but_not_those_of_a_live_one(tmp_path):
    with replacing(str(tmp_path / "out.csv")):
        (live,) = tmp_path.iterdir()
        abandoned = live.with_name(live.name[:-12] + "00000000.tmp")
        abandoned.touch()
        with replacing(str(tmp_path / "out.csv")):
            assert live.exists() and not abandoned.exists()
    assert os.listdir(tmp_path) == ["out.csv"]


@posix_only
def test_a_replaced_folder_keeps_its_mode_and_owner_and_may_hold_a_file_browsers_files(tmp_path):
    folder = tmp_path / "out"
    folder.mkdir(mode=0o700)
    (folder / ".DS_Store").touch()
    owner = (os.getuid() or 1234, os.getgid() or 1234)
    os.chown(folder, *owner)
    with replacing_folder(str(folder)) as (parts, _):
        (parts / "part-000000.parquet").touch()
    status = folder.stat()
    assert (status.st_mode & 0o777, status.st_uid, status.st_gid) == (0o700, *owner)
    assert sorted(os.listdir(folder)) == ["_SUCCESS", "part-000000.parquet"]
