"""Formats beside delimited text, those that are refused by name, and files that were joined or damaged."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import subprocess
import sys
import tarfile
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
import scipy.io
import xlsxwriter

import votemerge
from tests.samples import PROGRAM, estimates
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.tables.files.formats.delimited import DividedInQuotesError
from votemerge.tables.files.opening import open_inputs
from votemerge.tables.files.source import Needs

TABLE = estimates(3, 4).with_columns(pl.format("g{}", "target").alias("target"), pl.col("estimate", "se").round(6))
FRAME, TEXT = TABLE.to_pandas(), TABLE.write_csv().encode()
EXPECTED = votemerge.merge(TABLE).write_csv()


def saved(save, **options):
    save(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def zipped(stream, members):
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def tarred(stream):
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


HALVES = {"x/b.parquet": saved(TABLE[6:].write_parquet), "x/a.csv": TABLE[:6].write_csv(), "__MACOSX/._a.csv": b"\0"}
FORMS = {
    "feather": saved(FRAME.to_feather),
    "arrow stream": saved(TABLE.write_ipc_stream),
    "records": FRAME.to_json(orient="records").encode(),
    "indented records": gzip.compress(json.dumps(TABLE.to_dicts(), indent=2).encode()),
    "pandas' columns": FRAME.to_json().encode(),
    "lists": json.dumps(TABLE.to_dict(as_series=False)).encode(),
    "zip": saved(zipped, members=HALVES),
    "percent": b"% made by Octave\n% " + TEXT.replace(b",", b" "),
    "percent without a space": b"%" + TEXT,
    "two bz2 streams, padded": bz2.compress(TEXT[:99]) + b"\0" * 4 + bz2.compress(TEXT[99:]),
    "joined, with other quoting": TABLE[:6].write_csv().encode() + TABLE[6:].write_csv(quote_style="always").encode(),
    "blank lines first": gzip.compress(b"\n" * 300_000 + TEXT + b"\n" * 300_000),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(cli, write, form):
    assert cli("merge", write(FORMS[form], "table"), "--strict").out == EXPECTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (pickle.dumps(FRAME), ["pickle", "to_csv"]),
        (saved(np.save, arr=np.zeros(3)), [".npy"]),
        (saved(np.savez, a=np.zeros(3), b=np.zeros(3)), [".npy"]),
        (saved(FRAME.to_stata), [".dta", "export delimited"]),
        (saved(FRAME.to_stata, version=118), [".dta"]),
        (saved(scipy.io.savemat, mdict={"a": 1}), [".mat", "writetable"]),
        (b"$FL2@(#) IBM SPSS\0\0", [".sav"]),
        (saved(tarred), ["tar"]),
        (FORMS["feather"][:-20], ["cut short"]),
        (FORMS["arrow stream"][:-9], ["cut short"]),
        (FORMS["zip"][:-30], ["zip"]),
        *(
            (module.compress(TEXT[:99]) + b"?" + module.compress(TEXT[99:])[1:], ["damaged"])
            for module in (bz2, lzma, gzip)
        ),
        (b"id,split,alpha,label\na,1,0.01,x\nlabel,split,alpha,id\nx,2,0.01,a\n", ["line 3", "header"]),
        (b"# split estimate se\n1 0 1\n# split estimate variance\n2 0 1\n", ["line 3", "header"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_refusals_name_their_cause(cli, write, content, words):
    assert cli("merge", write(content, "table")).fails(1, *words)


@pytest.mark.parametrize("frequency", ["Y", "Q", "Q-MAR", "M", "W", "W-WED", "D", "h", "min", "s", "interval"])
def test_period_and_interval_keys_read_as_pandas_prints_them(frequency, tmp_path):
    keys = (
        pd.interval_range(0.5, 3.5)
        if frequency == "interval"
        else pd.period_range("1969-12-30", periods=3, freq=frequency)
    )
    frame = FRAME.assign(target=keys.repeat(4))
    frame.to_parquet(tmp_path / "in")
    for source in (frame, tmp_path / "in"):
        assert votemerge.merge(source)["target"].to_list() == [*map(str, keys)]


@pytest.mark.parametrize("write_table", [pyarrow.parquet.write_table, pyarrow.feather.write_feather])
def test_a_column_that_polars_lacks_matters_only_if_it_is_used(write_table, tmp_path):
    wide = pa.array([Decimal("1.5")] * TABLE.height, pa.decimal256(50, 2))
    write_table(pa.Table.from_pandas(FRAME).append_column("odd", wide), tmp_path / "in")
    ran = subprocess.run([*PROGRAM, "merge", "in"], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert (ran.stdout, ran.stderr) == (EXPECTED, "")
    ran = subprocess.run(
        [*PROGRAM, "merge", "in", "--col", "se=odd"], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert ran.stderr.startswith('error: in: the type of "odd"')


@pytest.mark.parametrize(("column", "result", "code"), [(2, 0, 1), (2, 0.5, 0), (4, 0, 0)])
def test_formulas_that_were_never_calculated(cli, tmp_path, column, result, code):
    with xlsxwriter.Workbook(tmp_path / "in.xlsx") as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([[*TABLE.columns, "twice"], *TABLE.rows()]):
            sheet.write_row(i, 0, row)
        sheet.write_formula(3, column, "=1/2", None, result)
    ran = cli("merge", "in.xlsx", "--strict")
    assert ran.fails(1, "cell C4", "formula") if code else ran.code == 0


@pytest.mark.parametrize("streaming", [True, False])
@pytest.mark.parametrize(("name", "read"), [("out.feather", pd.read_feather), ("out.parquet", pd.read_parquet)])
def test_binary_output_with_and_without_polars_unstable_source(
    cli, write, tmp_path, monkeypatch, name, read, streaming
):
    if not streaming:
        monkeypatch.setitem(sys.modules, "polars.io.plugins", None)
    assert cli("merge", write(TEXT), "-o", name).code == 0
    assert pl.from_pandas(read(tmp_path / name)).write_csv() == EXPECTED


def test_the_limit_on_one_targets_rows_is_exact(monkeypatch):
    monkeypatch.setattr("votemerge.system.limits.ROWS_PER_TARGET", 100)
    assert votemerge.merge(estimates(2, 100), memory="1K", method="union")["n_splits"][0] == 100
    for memory in ("1K", "1G"):
        with pytest.raises(votemerge.VotemergeError, match="more than 100 rows"):
            votemerge.merge(estimates(1, 101), memory=memory)


def test_text_is_not_divided_inside_a_quoted_cell(write, tmp_path):
    name = write(TABLE.with_columns(target=pl.lit("a" + "\n" * 40 + "b")).write_csv())
    (found,) = open_inputs(tmp_path / name, Needs(lambda names: [2, 3], bool), Options(), Report())
    with pytest.raises(DividedInQuotesError):
        [chunk for part in found.source.divide(rows=1) for chunk in part.chunks(rows=100)]
