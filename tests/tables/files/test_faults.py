"""Bad input gets a short error that says where, what and how to mend it."""

import bz2
import gzip
import io
import lzma
import os
from unittest.mock import Mock

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import votemerge
from tests.samples import DATA, SAMPLES, estimates
from tests.tables.files.test_formats import saved, zipped
from tests.tables.files.test_forms import ZSTD
from votemerge.output.destination import writing
from votemerge.system.scratch import Scratch
from votemerge.tables.files.formats.bare_values import keyed_values, scores_by_split
from votemerge.tables.files.formats.frames import as_frame
from votemerge.tables.files.raw_bytes import open_origin

HEAD = "term,split,estimate,se\na,1,0.5,1\n"
LONG = estimates(300, 5).write_csv().encode()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEAD + "a,2,oops,1\n", ['in.csv line 3, column "estimate": "oops" is not a number', "NA"]),
        ("title\n\n" + HEAD + '\n# note\n"b\nc",1,0,1\nb,2,0,-1\n', ['line 9, column "se": "-1" is negative']),
        ("term,split,estimate,se\n" + ",,,\n" * 999 + "a,1,0,-1\n" + " \n" * 999, ["line 1001,"]),
        (HEAD + "a,2,inf,1\n", ["line 3", "not finite"]),
        (HEAD + "a,,0,1\n", ['line 3, column "split"', "blank"]),
        (HEAD + "a,2,0\n", ["line 3 has 3 fields, but the header has 4"]),
        (HEAD + "a,2,0,5,1\n", ["line 3 has 5 fields"]),
        (HEAD + "a,2,0\na,3,0,1,1\n", ["line 3 has 3 fields"]),
        ("term,split,estimate,se,note\na,1,0,1,x\na,2,0,1\n", ["line 3 has 4 fields"]),
        ("term,split,estimate,se\na,1,0,5,1\na,2,0,5,1\n", ["line 2 has 5 fields"]),
        (HEAD + '"a,2,0,1\nb,1,0,1\n', ["line 3", "quote is not closed"]),
        (HEAD + "a,1,0.5,1\n", ["line 3 repeats in.csv line 2", "equal"]),
        ("term,se,estimate,se\na,1,0,1\n", ['duplicate, "se", in columns 2 and 4']),
        ("split\testimate\tse\n1\t1,250\t2\n", ['"1,250"', "--decimal"]),
        ("split;estimate;se\n1;0,5;0,25\n2;1.250;0,5\n", ["line 3", '"1.250"', "decimal mark"]),
        ("", ["in.csv is empty"]),
        ("\n \n", ["in.csv is empty"]),
        ("term,split,estimate,se\n", ["header but no rows"]),
        ("term,split,estimate,se", ["header but no rows"]),
        ("1,0.5,0.1\n2,0.4,0.1\n", ["no header"]),
        (HEAD.encode() + "é,1,0,1\n".encode() + b"\xe9,2,0,1\n", ["line 4", "0xe9", "--encoding"]),
        (HEAD.encode("utf-16")[:-1], ["cut short"]),
        ((HEAD + "цена,1,0,1\n").encode("cp1251"), ["line 3", "--encoding"]),
        (bytes(range(256)), ["not a table"]),
        ('{"split": 1, "estimate": 0, "se": 1}\n\n{"split": 2, "estimate": "x", "se": 1}\n', ["line 3", '"x"']),
        ('{"split": 1, "estimate": 0, "se": 1}\n{"split": 2, "esti', ["line 2", "JSON"]),
        ('[{"split": 1, "estimate": 0, "se": 1}, {"spl', ["not whole JSON"]),
        *((module.compress(LONG)[:-40], ["cut short"]) for module in (gzip, bz2, lzma, ZSTD)),
        (saved(estimates(3, 3).write_parquet)[:-20], ["cut short"]),
        (saved(estimates(3, 3).clear().write_parquet), ["no rows"]),
        (saved(estimates(3, 3).cast({"se": bool}).write_parquet), ['row 1, column "se"']),
        (HEAD + '"' + "a\n" * (3 << 20), ["line 3", "4 MiB", "quote"]),
        ('# run 7\n{"split": 1, "estimate": 0, "se": 1}\n', ['line 1 is not one JSON object: "# run 7"']),
        ('[{"split": 1, "estimate": 0, "se": 1}, 2]', ["row 2 is not a JSON object"]),
        ('{"split": 1, "estimate": 0, "se": 1, "x": "\\udc00"}\n' * 2, ["cannot be read as JSON Lines"]),
        (saved(zipped, members={"a.png": "", "b.png": ""}), ["holds no tables"]),
        (saved(zipped, members={"a.zip": "", "b.csv": HEAD}), ["holds zip files", "Unpack"]),
        (saved(zipped, members={"[Content_Types].xml": ""}), ["not a whole workbook:"]),
        ((DATA / "broom.xlsx").read_bytes()[:9000], ["not a whole workbook"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_bad_files(cli, write, content, words):
    ran = cli("merge", write(content))
    assert ran.fails(1, *words)
    assert ran.out == ""


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: data.decode().encode("utf-16")])
@pytest.mark.parametrize("shuffled", [False, True])
def test_line_numbers_hold_in_later_chunks(cli, write, pack, shuffled):
    lines = estimates(300, 5).sample(fraction=1, shuffle=shuffled, seed=1).write_csv().splitlines()
    lines[1233] = lines[1233].rsplit(",", 1)[0] + ",-2"
    assert cli("merge", write(pack("\n".join(lines).encode())), "--memory", "1K").fails(1, "line 1234,")


def test_a_file_cut_inside_its_last_number_is_noticed(cli, write):
    assert "cut short" in cli("merge", write(LONG[:-14])).warnings[0]
    assert not cli("merge", write(LONG[:-1])).warnings


def test_files_that_cannot_be_read_together(cli, write, tmp_path):
    assert cli("merge", "nowhere.csv").fails(1, "cannot read nowhere.csv")
    assert cli("merge", write(HEAD), "./in.csv").fails(2, "twice")
    assert cli("merge", "in.csv", write("term,split,estimate,se,df\na,2,0,1,5\n", "t.csv")).fails(
        1, 'in.csv has no column "df"'
    )
    (tmp_path / "void").mkdir()
    assert cli("merge", "void").fails(1, "no tables")


def test_limits_refuse_quickly(cli, write):
    assert cli("merge", write(HEAD + "a" * (5 << 20))).fails(1, "line 3", "4 MiB")
    assert cli("merge", write("x," * 20_001 + "\n")).fails(1, "20,000")
    assert cli("merge", SAMPLES / "splits.csv", "--n-splits", "3000", "-m", "hommel").fails(1, "splits × layers")
    bomb = io.BytesIO()
    with ZSTD.open(bomb, "wb") as stream:
        stream.write(HEAD.encode())
        for _ in range(100):
            stream.write((b"#" * 1023 + b"\n") * 1024)
    assert cli("merge", write(bomb.getvalue())).fails(1, "1,000-fold")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--alpha 95", ["--alpha", '"95"', "between 0 and 1", "0.05"]),
        ("--alpha 0", ["--alpha"]),
        ("--alpha nan", ["--alpha"]),
        ("--method mqq", ['did you mean "mq"']),
        ("--method order", ["--k"]),
        ("--method order --k 21", ["--k", "21", "20"]),
        ("--k 3", ["no effect on mq"]),
        ("--method majority --lambdas coarse", ["--lambdas"]),
        ("--lambdas 0.5,0.25", ["rising"]),
        ("--method step --steps 0.025:40.1", ["1.0025"]),
        ("--method single --refine exchangeable", ["--refine"]),
        ("--refine permuted", ["--seed"]),
        ("--seed 1", ["--seed"]),
        ("--grid 100", ["--grid"]),
        ("--crossed swap", ["read as estimates"]),
        ("--input-alpha 0.05", ["--kind"]),
        ("--n-splits 19", ["fewer than the 20"]),
        ("--shard 0/2", ["from 1"]),
        ("--memory lots", ["2G"]),
        ("--encoding base64", ["--encoding"]),
        ("--format xml", ["csv"]),
        ("-o out.xlsx", [".csv"]),
        ("--format parquet --escape-formulas", ["--escape-formulas"]),
        ("--scheduler local", ["folder", "-o"]),
        ("--scheduler there -o out", ["tcp://"]),
        ("--no-such-flag", ["--no-such-flag", "votemerge merge --help"]),
    ],
)
def test_bad_options(cli, flags, words):
    assert cli("merge", SAMPLES / "splits.csv", *flags.split()).fails(2, *words)


def test_verbose_shows_the_traceback_and_quiet_only_errors(cli, write):
    assert "Traceback" in cli("merge", "nowhere.csv", "--verbose").err
    assert cli("merge", DATA / "broom_na.csv", "--quiet").err == ""


def test_a_sheet_must_be_chosen_and_must_exist(cli, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "in.xlsx") as book:
        for name, estimate in (("old", 5), ("new fit", 7)):
            sheet = book.add_worksheet(name)
            for i, row in enumerate([["split", "estimate", "se"], [1, estimate, 0.1], [2, estimate + 0.01, 0.1]]):
                sheet.write_row(i, 0, row)
    assert cli("merge", "in.xlsx").fails(1, ": --sheet old", ": --sheet 'new fit'")
    assert 6 < cli("merge", "in.xlsx", "--sheet", "new fit").table["lower"][0] < 7
    assert cli("merge", "in.xlsx", "--sheet", "third").fails(1, 'no sheet "third"', '"old"')


def test_a_workbook_past_the_limit_is_refused(cli, monkeypatch):
    monkeypatch.setattr("votemerge.system.limits.WORKBOOK_BYTES", 1000)
    assert cli("merge", DATA / "broom.xlsx").fails(1, "the limit is 1,000")


def test_a_folder_of_settings_is_no_table_and_a_damaged_table_in_it_is_no_setting(cli, write):
    write('{"seed": 1}', "jobs/a.json")
    write('{"seed": 2', "jobs/b.json")
    assert cli("merge", "jobs").fails(1, "a.json lacks the columns")
    write('[{"split": 1, "estimate": 0, "se": 1}, {"spl', "jobs/b.json")
    assert cli("merge", "jobs").fails(1, "b.json is not whole JSON")


@pytest.mark.parametrize("denied", ["os.scandir", "votemerge.tables.files.formats.bundle.open"])
def test_a_folder_or_a_later_file_that_may_not_be_read(cli, write, monkeypatch, denied):
    for name in "ab":
        write(HEAD, f"jobs/{name}.csv")
    with monkeypatch.context() as patch:
        patch.setattr(denied, Mock(side_effect=PermissionError(13, "Permission denied", "jobs")), raising=False)
        assert cli("merge", "jobs").fails(1, "cannot read jobs", "Permission denied")


def test_a_read_only_output_is_not_replaced(cli, write, monkeypatch):
    monkeypatch.setattr("os.access", lambda path, mode: False)  # the superuser may write anything
    assert cli("merge", SAMPLES / "splits.csv", "-o", write("mine", "out.csv")).fails(1, "read-only")


def test_a_closed_pipe_is_not_an_error_of_writing():
    with pytest.raises(BrokenPipeError), writing("standard output"):
        raise BrokenPipeError


def test_a_full_scratch_disk_is_said():
    scratch = Scratch()
    scratch._file = Mock(write=Mock(side_effect=OSError(28, "No space left on device")))
    with pytest.raises(votemerge.VotemergeError, match="No space left on device\nSet TMPDIR"):
        scratch.append(b"rows")


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_a_terminal_is_no_input(monkeypatch):
    ours, theirs = os.openpty()
    with open(ours, "rb"), open(theirs, encoding="utf-8") as terminal:
        monkeypatch.setattr("sys.stdin", terminal)
        for path in ("-", os.ttyname(theirs)):
            with pytest.raises(votemerge.VotemergeError, match="is a terminal"):
                open_origin(path)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: votemerge.merge([]), "no input"),
        (lambda: as_frame(3.5), "cannot read a float"),
        (lambda: as_frame(pl.LazyFrame({"a": [1]}).select("b")), "cannot read the LazyFrame"),
        (lambda: as_frame({"estimate": [1, 2], "se": [1, 2, 3]}), r'"se" is \(3,\)'),
        (lambda: as_frame({"p": np.ones((2, 3, 4)), "label": ["a", "b"]}), "each of its 4 labels"),
        (lambda: as_frame(pd.DataFrame([[1, 2]], columns=["se", "se"])), 'two columns of one name, "se"'),
        (lambda: keyed_values([0.5, 1.5], "truth", ["term", "dose"], ()), "several keys"),
        (lambda: scores_by_split(np.ones((2, 9)), pl.Series([1, 2, 3])), "each of the 3 splits"),
    ],
)
def test_bad_tables_from_python(call, words):
    with pytest.raises(votemerge.VotemergeError, match=words):
        call()
