"""The record's file, and its copies in Parquet, Markdown and LaTeX."""

import gzip
import hashlib
import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import polars as pl
import pyarrow.parquet
import pytest

import votemerge
from tests.release.runs import RELEASES
from tests.samples import PROGRAM, SAMPLES

SPLITS = SAMPLES / "splits.csv"
RELEASED = [run for printed, _ in RELEASES.values() for run in printed.values() if run.startswith(("merge", "pvalue"))]


def record(path="r.json"):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def entry(path, content):
    return {"path": str(path), "bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}


@pytest.mark.parametrize(
    "command", [*RELEASED, "merge splits.csv -a 1/12,5% --clip=-1,inf --col se=se --sep comma --target term"]
)
def test_the_recorded_command_repeats_the_run(cli, command, tmp_path, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    first = cli(*shlex.split(command), "--record", tmp_path / "first.json", "--quiet", "--threads", 1)
    again = cli(*record(tmp_path / "first.json")["command"], "--record", tmp_path / "again.json")
    assert first.code == 0 and first.data == again.data
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "again.json").read_bytes()
    said = [f"{message['severity']}: {message['text']}" for message in record(tmp_path / "first.json")["messages"]]
    assert sorted(said) == sorted(line for line in again.err.splitlines() if line.startswith(("note:", "warning:")))


def test_python_writes_what_the_command_line_writes(cli):
    cli("merge", SPLITS, "-m", "quartile", "--n-splits=21", "--record", "r.json", "-o", "out.csv")
    votemerge.merge(SPLITS, n_splits=21, method=["quartile"], record="python.json", quiet=True)
    assert Path("r.json").read_bytes() == Path("python.json").read_bytes()
    votemerge.pvalue(pl.read_csv(SPLITS), record="r.json")
    assert (record()["command"], record()["inputs"], record()["n_targets"]) == (["pvalue", "<frame>"], [], 4)


def test_every_file_is_hashed_as_it_is_stored(cli, write):
    rows = pl.read_csv(SAMPLES / "predictions.csv").partition_by("split")
    files = {f"fits{os.sep}{i}.csv": part.write_csv().encode() for i, part in enumerate(rows)}
    files["scores.csv.gz"] = gzip.compress((SAMPLES / "scores.csv").read_bytes())
    files["truths.csv"] = (SAMPLES / "truths.csv").read_bytes()
    for name, content in files.items():
        write(content, name)
    assert cli("merge", "fits", "--scores", "scores.csv.gz", "--holdout", "truths.csv", "--record", "r.json").code == 0
    assert sorted(record()["inputs"], key=str) == sorted((entry(*each) for each in files.items()), key=str)


def test_standard_input_is_hashed(cli):
    rows = "".join(f"t{i},{split},0.{i}{split},0.5\n" for i in range(20_000) for split in range(4))
    content = f"term,split,estimate,se\n{rows}".encode()  # long enough to be kept in a scratch file
    subprocess.run([*PROGRAM, "merge", "--record", "r.json"], input=content, capture_output=True, check=True)
    assert (record()["inputs"], record()["n_targets"], record()["n_splits"]) == ([entry("-", content)], 20_000, 4)


def test_a_shard_counts_its_own_targets(cli):
    for shard in ("1/3", "2/3", "3/3"):
        ran = cli("merge", SPLITS, "--shard", shard, "--record", "r.json")
        assert record()["n_targets"] == ran.table["term"].n_unique() and record()["command"][-1] == shard


def test_a_failed_run_leaves_both_files_as_they_were(cli, write):
    write("earlier", "r.json"), write("earlier", "out.csv")
    bad = write(SPLITS.read_text(encoding="utf-8") + "age,21,0.1,-1\n")
    assert cli("merge", bad, "--record", "r.json", "-o", "out.csv").fails(1, "negative")
    assert cli("merge", SPLITS, "--record", "no/r.json", "-o", "out.csv").fails(1, "r.json")
    assert cli("merge", SPLITS, "--record", "r.json", "-o", "no/out.csv").fails(1, "out.csv")
    if os.path.exists("/dev/full"):
        assert cli("merge", SPLITS, "--record", "/dev/full", "-o", "out.csv").fails(1, "/dev/full")
    assert sorted(os.listdir()) == ["in.csv", "out.csv", "r.json"]
    assert Path("r.json").read_bytes() == Path("out.csv").read_bytes() == b"earlier"


def test_a_trial_of_a_suggestion_writes_no_record(cli, write):
    ran = cli(
        "merge", write("split,alpha,lower,upper\n1,0.025,0.1,0.9\n2,0.025,0.8,0.2\n"), "-m", "union", "--record", "r"
    )
    assert ran.suggestions and not os.path.exists("r")


@pytest.mark.parametrize("path", ["fits/a.csv", "fits/new.json", "scores.csv", "out.csv", "./out.csv", "-"])
def test_the_record_overwrites_nothing(cli, write, path):
    write((SAMPLES / "predictions.csv").read_bytes(), "fits/a.csv"), shutil.copy(SAMPLES / "scores.csv", ".")
    assert cli("merge", "fits", "--scores", "scores.csv", "-o", "out.csv", "--record", path).fails(2, "--record")
    if "out" not in path:
        with pytest.raises(votemerge.VotemergeError, match="record="):
            votemerge.merge("fits", scores="scores.csv", record=path)


def test_the_record_does_not_replace_a_redirected_result(cli):
    with open("out.csv", "wb") as out:
        ran = subprocess.run([*PROGRAM, "merge", SPLITS, "--record", "out.csv"], stdout=out, stderr=subprocess.PIPE)
    assert ran.returncode == 2 and b"would overwrite the result" in ran.stderr


@pytest.mark.parametrize("command", ["merge", "pvalue"])
def test_parquet_carries_the_record(cli, command):
    cli(command, SPLITS, "--n-splits", 21, "-o", "hashed.parquet", "--record", "r.json")
    cli(command, SPLITS, "--n-splits", 21, "-o", "plain.parquet")
    expected = record()
    assert expected["messages"] and json.loads(pl.read_parquet_metadata("hashed.parquet")["votemerge"]) == expected
    del expected["inputs"][0]["sha256"]
    assert json.loads(pyarrow.parquet.read_metadata("plain.parquet").metadata[b"votemerge"]) == expected


@pytest.mark.parametrize(("name", "start"), [("t.md", "<!--"), ("t.tex", r"\end{tabular}")])
def test_a_table_for_a_paper_ends_with_the_paragraph(cli, name, start):
    cli("merge", SPLITS, "--simultaneous", "-o", name, "--record", "r.json")
    table, comment = Path(name).read_text(encoding="utf-8").split(start)
    words = [word for word in comment.split() if word not in ("%", "-->")]
    assert " ".join(words) == record()["results"][0]["text"] and "simultaneous 95" in table


def test_what_pdflatex_lacks_is_in_the_record_and_stops_a_strict_run(cli, write):
    table = write("term,split,estimate,se\n身,1,0.1,0.2\n身,2,0.2,0.2\n")
    assert cli("merge", table, "-o", "t.tex", "--strict").fails(1, "pdflatex") and not os.path.exists("t.tex")
    assert cli("merge", table, "-o", "t.tex", "--record", "r.json").code == 0
    assert "pdflatex" in record()["messages"][-1]["text"]
