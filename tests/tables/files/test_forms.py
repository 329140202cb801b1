"""One small table, rewritten in every form that users bring. Each must give the clean result."""

import bz2
import csv
import gzip
import importlib
import io
import json
import lzma
import re
from datetime import date
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import votemerge
from tests.samples import estimates
from votemerge.tables.files.compression import CODEC_BY_SUFFIX

HEADER = ["term", "split", "estimate", "se"]
ROWS = [
    [term, split, round(base + split * 0.375, 4), "NA" if (term, split) == ("007", 2) else 0.5 + split / 8]
    for term, base in (("Größe", -1.5), ("007", 1234.25), ("7", 0.0), ("NA", 3.0))
    for split in (1, 2, 3)
]
ZSTD = importlib.import_module(CODEC_BY_SUFFIX[".zst"])


def text(rows=(HEADER, *ROWS), sep=",", end="\n", cell=str):
    return "".join(sep.join(map(cell, row)) + end for row in rows)


def comma(value):
    return str(value).replace(".", ",")


def quote(value):
    return f'"{value}"' if isinstance(value, str) else str(value)


def frame():
    return pl.read_csv(CLEAN.encode(), schema_overrides={"term": pl.String}, null_values={"se": "NA"})


def saved(writer):
    buffer = io.BytesIO()
    writer(buffer)
    return buffer.getvalue()


def workbook(buffer, merged=False):
    with xlsxwriter.Workbook(buffer) as book:
        book.add_worksheet("notes").write_row(0, 0, ["nothing here"])
        sheet = book.add_worksheet("results")
        sheet.write(0, 0, "Results, by split")
        for i, row in enumerate([HEADER, *ROWS], start=2):
            sheet.write_row(i, 1, row)
        for i in range(0, len(ROWS), 3) if merged else ():
            sheet.merge_range(i + 3, 1, i + 5, 1, ROWS[i][0])


CLEAN = text()
LINES = CLEAN.splitlines(keepends=True)
FORMS = {
    "semicolon": text(sep=";"),
    "tab": text(sep="\t"),
    "pipe": text(sep="|"),
    "markdown": "| " + text([HEADER, ["---"] * 4, *ROWS], " | ", " |\n| ")[:-2],
    "spaces": text(sep=" "),
    "aligned spaces": text(sep=" ", cell=lambda value: f"{value:>12}"),
    "decimal commas": text(sep=";", cell=comma),
    "decimal commas, tab": text(sep="\t", cell=comma),
    "decimal commas in quotes": text(cell=lambda value: f'"{comma(value)}"'),
    "thousands": text(sep=";", cell=lambda value: f"{value:,}" if isinstance(value, float) else str(value)),
    "thousands, decimal commas": re.sub(r"\b1(23\d),", r"1.\1,", text(sep=";", cell=comma)),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": text(sep="\t", end="\r\n").encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "cr cr lf": text(end="\r\r\n"),
    "no final line break": CLEAN[:-1],
    "dos end of file": CLEAN + "\x1a",
    "title": 'Results of run 4, "final\nsecond line; more\n\n' + CLEAN,
    "title padded with separators": "Results,,,\n,,,\n" + CLEAN + ",,,\n,,,\n",
    "comments": "# estimate, se\n# made by R\n"
    + "".join(LINES[:4])
    + "# half way, so far, all, well\n"
    + "".join(LINES[4:])
    + "#end\n",
    "commented header": "# " + CLEAN,
    "sep line": "sep=:\n" + text(sep=":"),
    "empty lines": "\n\n" + text(end="\n\n  \n"),
    "padded": text(sep=" , ", cell=lambda value: f" {value}\xa0"),
    "padded quotes": text(sep=", ", cell=quote),
    "all quoted": text(cell=lambda value: f'"{value}"'),
    "header one short": text([HEADER, *([i, *row] for i, row in enumerate(ROWS))], " ", cell=quote),
    "row counter": text([["", *HEADER], *([i, *row] for i, row in enumerate(ROWS))], cell=quote),
    "trailing separator": text(end=",\n"),
    "trailing separator on rows": LINES[0] + text(ROWS, end=",\n"),
    "files joined by cat": "".join(LINES[:5] + LINES[:1] + LINES[5:]),
    "columns in another order": text([row[::-1] for row in (HEADER, *ROWS)]),
    "other names": text([["term", "Rep", " Coef. ", "Std. Error"], *ROWS]),
    "unicode minus": CLEAN.replace("-", "−"),
    "exponents": text(cell=lambda value: f"{value:+.8E}" if isinstance(value, float) else str(value)),
    **{
        f"missing as {mark!r}": CLEAN.replace(",NA\n", f",{mark}\n")
        for mark in ("", "NaN", ".", "NULL", "#N/A", "<NA>", '""')
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:50].encode()) + gzip.compress(CLEAN[50:].encode()),
    "zstd": ZSTD.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz of utf-16": lzma.compress(CLEAN.encode("utf-16")),
    "json lines": frame().write_ndjson(),
    "json lines from python": "".join(json.dumps(row).replace("null", "NaN") + "\n\n" for row in frame().to_dicts()),
    "workbook": saved(workbook),
    "workbook with merged keys": saved(lambda buffer: workbook(buffer, merged=True)),
    "parquet": saved(frame().write_parquet),
    "gzip of parquet": gzip.compress(saved(frame().write_parquet)),
    "parquet of other types": saved(
        frame()
        .cast({"term": pl.Categorical, "split": pl.UInt8, "estimate": pl.Decimal(12, 4), "se": pl.Float32})
        .write_parquet
    ),
    "parquet with dates as splits": saved(frame().with_columns(split=pl.date(2024, 1, "split")).write_parquet),
    "parquet with pandas' index": saved(frame().with_row_index("__index_level_0__").write_parquet),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(cli, write, form):
    clean = cli("merge", write(CLEAN, "clean.csv"))
    assert [line.split(",")[0] for line in clean.out.splitlines()] == ["term", "Größe", "007", "7", "NA"]
    ran = cli("merge", write(FORMS[form], "r[1].dat"))
    assert (ran.out, ran.warnings) == (clean.out, clean.warnings), ran.err


@pytest.mark.parametrize(
    "form", [name for name, content in FORMS.items() if isinstance(content, str) and "json" not in name]
)
def test_forms_read_alike_in_small_chunks(cli, write, form):
    """Chunks of a kilobyte: some take Polars' parser and some ours."""
    content = FORMS[form] if "final" in form or "dos" in form else FORMS[form].replace("Größe", "Größe" * 100)
    assert cli("merge", write(content), "--memory", "1K").out == cli("merge", "in.csv").out != ""


@pytest.mark.parametrize(("low", "high"), [("-Inf", "Inf"), ("-Infinity", "+infinity"), ("−inf", "INF"), ("-∞", "∞")])
def test_spellings_of_infinity(cli, write, low, high):
    ran = cli("merge", write(f"split;alpha;lower;upper\n1;0,05;{low};1,5\n2;5 %;0,5;{high}\n"), "-m", "union")
    assert ran.out.splitlines()[1] == "union,0.05,1,-inf,inf,2"


KEYS = st.text(
    st.one_of(st.sampled_from('",;|\t\n #\\x^'), st.characters(categories=["L", "N", "P", "S"])), min_size=1, max_size=6
)


@settings(max_examples=settings().max_examples * 8)
@given(
    keys=st.lists(KEYS, min_size=1, max_size=30, unique=True),
    sep=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    order=st.permutations(range(4)),
    memory=st.sampled_from([None, "1K"]),
)
def test_any_dialect_and_any_keys_round_trip(
    tmp_path_factory, keys, sep, decimal, end, encoding, quoting, order, memory
):
    if any(key != key.strip() for key in keys):  # padding is part of a key only inside quotes
        quoting = csv.QUOTE_ALL
    table = estimates(len(keys), 3)
    table = table.with_columns(target=pl.Series(keys).gather(table["target"])).select(pl.nth(order))
    path = tmp_path_factory.mktemp("dialect") / "in.csv"
    with open(path, "w", encoding=encoding, newline="") as stream:
        writer = csv.writer(stream, delimiter=sep, lineterminator=end, quoting=quoting)
        writer.writerow(table.columns)
        writer.writerows(
            [repr(v).replace(".", decimal) if isinstance(v, float) else v for v in row] for row in table.rows()
        )
    assert votemerge.merge(path, memory=memory).equals(votemerge.merge(table))


@pytest.mark.parametrize(("written", "key"), [('5" disk', '5" disk'), ('"a\\"b"', 'a"b'), ("#7", "#7"), ("x^a", "x^a")])
def test_odd_keys(cli, write, written, key):
    ran = cli("merge", write(f"term,split,estimate,se\n{written},1,0,1\n{written},2,0,1\nb,1,0,1\nb,2,0,1\n"))
    assert ran.table.select("term", "n_splits").rows() == [(key, 2), ("b", 2)]


def test_flags_override_detection_and_verbose_tells_it(cli, write):
    name = write("term~split~estimate~se\nцена~1~1,250~0\n".encode("cp1251"))
    ran = cli("merge", name, "--sep", "~", "--decimal", ",", "--encoding", "cp1251", "--verbose")
    assert ran.table.select("term", "lower").rows() == [("цена", 1.25)]
    assert "cp1251 text, separated by ~, decimal comma, header on line 1" in ran.err
    assert 'target = "term"' in ran.err


def test_parquet_keys_keep_their_types(tmp_path):
    keys = {"day": date(2024, 2, 29), "dose": Decimal("1.50"), "^a$": 7, "arm": "x", "flag": True}
    table = pl.DataFrame({**{k: [v] for k, v in keys.items()}, "estimate": 0.0, "se": 1.0})
    table = table.with_columns(pl.nth(2).cast(pl.UInt16), pl.nth(3).cast(pl.Categorical))
    table.write_parquet(tmp_path / "in.parquet")
    result = votemerge.merge(tmp_path / "in.parquet", target=list(keys))
    assert (result.dtypes[:5], result.row(0)[:5]) == (table.dtypes[:5], table.row(0)[:5])


@pytest.mark.parametrize("by", ["split", "term", ["term", "split"]])
def test_hive_partitioned_folders(tmp_path, by):
    table = frame().with_columns(pl.col("term").replace("7", "a/b c"))
    for values, part in table.partition_by(by, as_dict=True).items():
        names = [by] if isinstance(by, str) else by
        folder = tmp_path.joinpath(*(f"{n}={str(v).replace('/', '%2F')}" for n, v in zip(names, values, strict=True)))
        folder.mkdir(parents=True)
        part.drop(by).write_parquet(folder / "0.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert votemerge.merge(tmp_path, quiet=True).sort("term").equals(votemerge.merge(table, quiet=True).sort("term"))


def test_many_files_with_columns_in_any_order_and_format(cli, write):
    parts = frame().partition_by("split")
    names = [
        write(parts[0].write_csv(), "1.csv"),
        write(
            parts[1].select("se", "split", Term="term", estimate="estimate", note=pl.lit("x")).write_csv(separator=";"),
            "2.csv",
        ),
        write(saved(parts[2].write_parquet), "3.parquet"),
    ]
    assert cli("merge", *names).out == cli("merge", write(CLEAN)).out


def test_split_per_file_counts_a_file_without_rows(cli, write):
    names = [
        write(part.drop("split").write_csv(), f"{i}/fit.csv") for i, part in enumerate(frame().partition_by("split"))
    ]
    assert cli("merge", *names, "--split-per-file").out == cli("merge", write(CLEAN)).out
    names.append(write("term,estimate,se\n", "failed.csv"))
    assert cli("merge", *names, "--split-per-file").out == cli("merge", "in.csv", "--n-splits", "4").out


def test_pandas_frames_with_their_index():
    table = pd.DataFrame(frame().to_dict(as_series=False))
    expected = votemerge.merge(frame(), quiet=True)
    for form in (
        table,
        table.set_index(["term", "split"]),
        table.convert_dtypes(),
        table.astype({"term": "category"}),
        table[::-1][::-1],
    ):
        assert votemerge.merge(form, quiet=True).equals(expected)
    unnamed = table.set_index(["split", "term"]).rename_axis([None, None])
    assert votemerge.merge(unnamed, quiet=True).equals(expected.rename({"term": "target"}))


def test_matrices_are_matched_by_name(cli, write):
    long = cli("merge", write("term,split,estimate,se\na,x,1,0.1\na,y,2,0.2\nb,x,3,0.3\nb,y,4,NA\n"), "-m", "union")
    errors = write("Standard errors;;;\nterm;y;x;\nb;NA;0,3;\na;0,2;0,1;\n", "se.csv")
    assert cli("merge", write("term,x,y\na,1,2\nb,3,4\n"), "--se-matrix", errors, "-m", "union").out == long.out
    assert cli("merge", write("term,x,y\na,1,2\nc,3,4\n"), "--se-matrix", errors).fails(1, '"c"')
    assert cli("merge", write("term,x,y,z\na,1,2,3\nb,3,4,5\n"), "--se-matrix", errors).fails(1, "2 × 3", "2 × 2")
    assert cli(
        "merge", write("term,x,y\na,1,2\nb,-3,4\n"), "--se-matrix", write("term,x,y\na,1,2\nb,-3,4\n", "se.csv")
    ).fails(1, "se.csv line 3")
