"""Input that could be lost or mixed without a sign: files that change, files that were joined, late JSON fields."""

import gzip
import json
import os
import pickle
from functools import partial

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import votemerge
from tests.samples import SAMPLES, estimates
from tests.tables.files.test_formats import saved, zipped
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.running.runners.local import LocalRun
from votemerge.tables.files.formats import bundle
from votemerge.tables.files.formats.joined import read_footer
from votemerge.tables.files.formats.parquet import row_groups
from votemerge.tables.files.formats.registry import open_content
from votemerge.tables.files.opening import open_inputs, reopenable
from votemerge.tables.files.raw_bytes import open_origin
from votemerge.tables.files.source import Needs, Opening

TABLE = estimates(200, 5)
EXPECTED = votemerge.merge(TABLE).write_csv()
END_MARKER = b"\xff\xff\xff\xff\0\0\0\0"


def with_pyarrow(write, **options):
    return lambda table: saved(lambda stream: write(table.to_arrow(), stream, **options))


def stream_in_batches(table, stream):
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write_table(table, max_chunksize=70)


TEXT_WRITERS = {
    "csv": lambda table: table.write_csv().encode(),
    "csv.gz": lambda table: gzip.compress(table.write_csv().encode()),
    "utf-16": lambda table: table.write_csv().encode("utf-16"),
    "jsonl": lambda table: table.write_ndjson().encode(),
}
BINARY_WRITERS = {
    "parquet": lambda table: saved(table.write_parquet, compression="uncompressed"),
    "pyarrow's parquet": with_pyarrow(pyarrow.parquet.write_table, write_page_index=True),
    "arrow": lambda table: saved(table.write_ipc),
    "pyarrow's feather": with_pyarrow(pyarrow.feather.write_feather, chunksize=70),
}
STREAM_WRITERS = {
    "stream": lambda table: saved(table.write_ipc_stream, compression="zstd"),
    "pyarrow's stream": with_pyarrow(stream_in_batches),
}
WRITERS = TEXT_WRITERS | BINARY_WRITERS | STREAM_WRITERS


def change(path, how, new):
    """Change a file in one way only: a replacement keeps the old size and time, and a rewrite the size and inode."""
    old, status = path.read_bytes(), path.stat()
    target = path.with_name("new") if how == "replaced" else path
    target.write_bytes({"appended to": old + new, "shortened": old[: len(old) // 2]}.get(how, old[::-1]))
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns + (10**10 if how == "rewritten" else 0)))
    target.replace(path)


def before_merging(monkeypatch, action):
    """Run `action` once, after the keys were read and before the pass that merges."""
    kind = LocalRun.kind

    def then_act(run):
        found = kind(run)
        monkeypatch.setattr(LocalRun, "kind", kind)
        action()
        return found

    monkeypatch.setattr(LocalRun, "kind", then_act)


@pytest.mark.parametrize("how", ["replaced", "rewritten", "appended to", "shortened"])
@pytest.mark.parametrize("form", [*TEXT_WRITERS, "parquet", "arrow"])
def test_a_file_that_changes_between_passes_stops_the_run(cli, write, tmp_path, monkeypatch, form, how):
    write(WRITERS[form](TABLE), "table")
    before_merging(monkeypatch, lambda: change(tmp_path / "table", how, WRITERS[form](TABLE[:5])))
    ran = cli("merge", "table", "--missing", "error")
    assert ran.fails(1, "input changed", "table") and ran.out == ""


def test_a_file_that_changes_during_a_pass_stops_the_run(tmp_path):
    (tmp_path / "in").write_bytes(b"a" * 100_000)
    blocks = open_origin(str(tmp_path / "in")).blocks(30_000)
    next(blocks)
    change(tmp_path / "in", "shortened", b"")
    with pytest.raises(votemerge.VotemergeError, match="input changed"):
        next(blocks)


def test_a_worker_compares_size_and_time_but_not_the_inode(tmp_path):
    (tmp_path / "in").write_bytes(b"abc")
    sent = pickle.loads(pickle.dumps(open_origin(str(tmp_path / "in"))))
    change(tmp_path / "in", "replaced", b"")
    assert sent.whole() == b"cba"
    change(tmp_path / "in", "rewritten", b"")
    with pytest.raises(votemerge.VotemergeError, match="input changed"):
        sent.whole()


@pytest.mark.parametrize("changed", [False, True])
def test_small_files_that_are_read_again_are_watched(cli, write, tmp_path, monkeypatch, changed):
    monkeypatch.setattr(bundle, "_HELD_BYTES", 0)
    for i, rows in enumerate(TABLE.iter_slices(250)):
        write(rows.write_csv(), f"jobs/{i}.csv")
    if changed:
        before_merging(monkeypatch, lambda: change(tmp_path / "jobs/2.csv", "appended to", b"7,9,0,1\n"))
    ran = cli("merge", "jobs", "--missing", "error")
    assert ran.fails(1, "input changed", "2.csv") if changed else ran.out == EXPECTED


@pytest.mark.parametrize("named", ["scores/a.csv", "scores", "scores/*.csv", ["scores/a.csv", "scores/b.csv"]])
def test_a_side_table_is_the_same_each_time_that_it_is_opened(write, tmp_path, monkeypatch, named):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        write("split,score\n1,0.5\n", f"scores/{name}.csv")
    side = reopenable(named)

    def opened():
        return open_inputs(side, Needs(lambda names: [1], bool), Options(), Report())[0].source.header

    assert opened() == opened() == ["split", "score"]
    change(tmp_path / "scores/a.csv", "appended to", b"2,0.5\n")
    with pytest.raises(votemerge.VotemergeError, match=r"input changed.*a\.csv"):
        opened()


def test_scores_in_a_folder_give_the_result_of_one_file(write, tmp_path):
    for i, rows in enumerate(pl.read_csv(SAMPLES / "scores.csv").partition_by("split")):
        write(rows.write_csv(), f"scores/{i}.csv")
    found, expected = (
        votemerge.merge(SAMPLES / "predictions.csv", scores=scores, quiet=True)
        for scores in (tmp_path / "scores", SAMPLES / "scores.csv")
    )
    assert found.equals(expected)


@pytest.mark.parametrize("n_targets", [200, 10_000])  # the larger files' footers are parsed
@pytest.mark.parametrize("form", [*BINARY_WRITERS, *STREAM_WRITERS])
def test_joined_binary_files_are_all_read(tmp_path, form, n_targets):
    table = estimates(n_targets, 3)
    (tmp_path / "joined").write_bytes(b"".join(map(WRITERS[form], table.partition_by("split"))))
    assert votemerge.merge(tmp_path / "joined").equals(votemerge.merge(table))


@pytest.mark.parametrize("form", ["parquet", "arrow"])
def test_a_small_file_before_a_large_one_is_found(tmp_path, form):
    table = estimates(20_000, 2)
    (tmp_path / "joined").write_bytes(WRITERS[form](table[:1]) + WRITERS[form](table[1:]))
    assert votemerge.merge(tmp_path / "joined").equals(votemerge.merge(table))


@pytest.mark.parametrize("block", [1, 2, 3, 5, 8, 13])
def test_a_joint_is_found_once_wherever_the_blocks_of_the_search_end(cli, write, monkeypatch, block):
    monkeypatch.setattr("votemerge.tables.files.formats.joined._BLOCK", block)
    table = estimates(1, 4)
    joined = b"".join(map(WRITERS["parquet"], table.iter_slices(2)))
    assert cli("merge", write(joined)).out == votemerge.merge(table).write_csv()


@pytest.mark.parametrize("form", ["parquet", "arrow", "stream"])
def test_joined_files_are_named_by_their_place(cli, write, form):
    parts = [*map(WRITERS[form], TABLE.partition_by("split"))]
    assert cli("merge", write(b"".join(parts)[:-30])).fails(1, "cut short")
    parts[2] = WRITERS[form](TABLE.filter(split=2).with_columns(se=-1.0))
    assert cli("merge", write(b"".join(parts))).fails(1, "in.csv (part 3) row 1,")


def spelling_a_joint(magic, place, n_targets):
    """Return a table that has the closing and the opening bytes in one place, after what could be a footer's length."""
    words = "\x0c\0\0\0" + 2 * magic + "\0\0"
    table = estimates(n_targets, 3)
    if place == "cells":
        return table.with_columns(target=pl.format("{}{}", pl.lit(words), "target")).to_arrow()
    return table.to_arrow().replace_schema_metadata({2 * magic: 2 * magic, "note": 30 * words})


@pytest.mark.parametrize("n_targets", [0, 2, 3000])
@pytest.mark.parametrize("place", ["cells", "metadata"])
@pytest.mark.parametrize(
    ("magic", "write_table"),
    [
        ("PAR1", partial(pyarrow.parquet.write_table, compression="none", write_page_index=True)),
        ("PAR1", lambda table, stream: pl.DataFrame(table).write_parquet(stream, compression="uncompressed")),
        ("ARROW1", partial(pyarrow.feather.write_feather, compression="uncompressed")),
        ("ARROW1", lambda table, stream: pl.DataFrame(table).write_ipc(stream)),
    ],
)
def test_a_file_that_spells_a_joint_is_cut_only_where_it_was_joined(
    write, tmp_path, magic, write_table, place, n_targets
):
    table = spelling_a_joint(magic, place, n_targets)
    content = saved(lambda stream: write_table(table, stream))
    for n_files in (1, 3):
        origin = open_origin(str(tmp_path / write(n_files * content)))
        inputs = open_content(origin, Opening(Needs(lambda names: [1], bool), Options(), Report()))
        assert [(len(each.source), each.source.size) for each in inputs] == n_files * [(len(table), len(content))]


@pytest.mark.parametrize("form", [*BINARY_WRITERS, *STREAM_WRITERS])
def test_a_cut_file_before_a_whole_one_is_never_read_in_silence(cli, write, form):
    first, second = map(WRITERS[form], estimates(1, 20).iter_slices(10))
    schema_length = 8 + int.from_bytes(second[4:8], "little")  # a stream that loses so much ends at a message
    for lost in {1, 8, 100, len(first) // 2, len(first) - 8, (8 + schema_length) % len(first)} - {0}:
        ran = cli("merge", write(first[:-lost] + second))
        assert "cut short" in ran.err and (ran.code == 1 or (form in STREAM_WRITERS and lost == len(END_MARKER)))


def test_joined_zips_are_refused(cli, write):
    zips = (saved(zipped, members={"a.csv": rows.write_csv()}) for rows in TABLE.partition_by("split"))
    assert cli("merge", write(b"".join(zips))).fails(1, "several zip archives")


@pytest.mark.parametrize("n_streams", [1, 5])
@pytest.mark.parametrize("form", STREAM_WRITERS)
def test_a_stream_without_its_end_marker_is_read_with_a_warning(cli, write, form, n_streams):
    streams = [WRITERS[form](rows) for rows in TABLE.iter_slices(TABLE.height // n_streams)]
    ran = cli("merge", write(b"".join(stream.removesuffix(END_MARKER) for stream in streams)))
    assert ran.out == EXPECTED
    assert ["may be cut short" in warning for warning in ran.warnings] == [True]


@pytest.mark.parametrize(
    "ending", [b"junk", b"a line of text\n", END_MARKER[:4], BINARY_WRITERS["arrow"](TABLE)], ids=len
)
def test_bytes_after_a_stream_are_not_ignored(cli, write, ending):
    assert cli("merge", write(WRITERS["stream"](TABLE) + ending)).fails(1, "damaged")


@pytest.mark.parametrize("writer", ["polars", "pyarrow", "duckdb"])
def test_row_groups_are_read_from_the_footer_as_pyarrow_reads_them(writer, tmp_path):
    table, path = estimates(8000, 5).with_columns(flag=True, words=["a", "b"]), str(tmp_path / "in.parquet")
    table.write_parquet(path, row_group_size=2048, use_pyarrow=writer == "pyarrow")
    if writer == "duckdb":
        duckdb.sql(f"copy (from '{path}') to '{path}2' (format parquet, row_group_size 2048)")
        path += "2"
    metadata = pyarrow.parquet.read_metadata(path)
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    sizes = [(g.num_rows, sum(g.column(i).total_compressed_size for i in range(g.num_columns))) for g in groups]
    footer = read_footer(open_origin(path), b"PAR1", os.path.getsize(path))
    assert len(sizes) > 15 and [(g.n_rows, sum(map(len, g.columns))) for g in row_groups(footer)] == sizes
    assert row_groups(footer[:-200]) == []


@pytest.mark.parametrize("form", ["parquet", "arrow", "stream"])
def test_damage_anywhere_in_the_metadata_gives_a_result_or_an_error_of_our_own(cli, write, form):
    content, rng = WRITERS[form](TABLE), np.random.default_rng(0)
    for at in rng.integers(8, 200, 15).tolist():
        damaged = bytearray(content)
        damaged[at if form == "stream" else -at] ^= 1
        ran = cli("merge", write(bytes(damaged)))
        assert ran.code == 0 or ran.fails(1)


@pytest.mark.parametrize("folder", ["", "./", "results\\"])
def test_the_folders_in_a_zip_supply_columns(cli, write, folder):
    table = estimates(4, 3)
    parts = table.partition_by("target", "split", as_dict=True, include_key=False)
    members = {f"{folder}target={t}/split={s}/p.csv": rows.write_csv() for (t, s), rows in parts.items()}
    members |= {f"{folder}_SUCCESS": "", f"{folder}target=3/split=2/q.csv": ""}
    assert cli("merge", write(saved(zipped, members=members)), "--strict").out == votemerge.merge(table).write_csv()


def test_a_zip_per_target_keeps_the_targets_apart(cli, write):
    for (key,), rows in TABLE[:15].partition_by("target", as_dict=True, include_key=False).items():
        write(saved(zipped, members={f"target={key}/p.csv": rows.write_csv()}), f"zips/{key}.zip")
    assert cli("merge", "zips", "--strict").out == votemerge.merge(TABLE[:15]).write_csv()


def json_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.mark.parametrize("key", [1e-5, 1e22, 2.0, -0.0, 'a "NaN": \\', "NaN", [1.0, 2], 10**25])
@pytest.mark.parametrize("odd", ["NaN", "-Infinity", "9.0e+999", "1" * 60])
def test_a_json_key_is_the_same_text_beside_a_number_that_json_lacks(cli, write, key, odd):
    row = {"target": key, "split": 1, "estimate": 0.5, "se": 1, "spare": 7}
    names = [write(json_lines([row]), "1.jsonl"), write(json_lines([row | {"split": 2}]).replace("7", odd), "2.jsonl")]
    ran = cli("merge", *names, "--target", "target", "--strict")
    assert ran.table["n_splits"].to_list() == [2]


@pytest.mark.parametrize("spare", ["a: b", float("nan"), {"df": 1}])
def test_a_json_field_that_starts_late_is_a_column(cli, write, monkeypatch, spare):
    monkeypatch.setattr("votemerge.tables.files.formats.json_text._SEARCH_BYTES", 1 << 12)
    rows = [row | {"spare": spare} for row in TABLE.to_dicts()]
    late = [row | {"df": 3} for row in rows[-5:]]
    found = cli("merge", write(json_lines([*rows[:-5], *late])), "--ignore", "spare")
    same_as_csv = TABLE.with_columns(df=pl.when(pl.col("target") == 199).then(3)).write_csv()
    assert (found.code, found.out) == (0, cli("merge", write(same_as_csv, "same.csv")).out)
    assert found.out.splitlines()[-1] == cli("merge", write(json_lines(late)), "--ignore", "spare").out.splitlines()[-1]
    assert found.out != EXPECTED


def test_the_limits_on_lines_and_columns_hold_in_json_lines(cli, write):
    rows = estimates(1000, 5).to_dicts()
    assert cli("merge", write(json_lines([*rows, {"x": "a" * (4 << 20)}, *rows[:2]]))).fails(1, "line 5001", "4 MiB")
    wide = dict.fromkeys(map(str, range(20_000)), 1)
    for content in ([rows[0] | wide, *rows[1:]], [*rows[1:], rows[0] | wide]):
        assert cli("merge", write(json_lines(content))).fails(1, "20,004 columns")


def test_a_long_line_in_the_middle_of_a_chunk_is_refused(cli, write):
    text = estimates(4000, 2).write_csv() + "a" * (4 << 20) + ",1,0,1\nb,1,0,1\n"
    assert cli("merge", write(text), "--memory", "4G", "--threads", 1).fails(1, "line 8002", "4 MiB")
