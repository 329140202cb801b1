"""What job arrays leave behind."""

import os
from types import SimpleNamespace

import pytest

import votemerge
from tests.samples import estimates
from votemerge.tables.files import listing

TABLE = estimates(4, 30).with_columns(split=1 + estimates(4, 30)["split"])
EXPECTED = votemerge.merge(TABLE).write_csv()


@pytest.fixture
def jobs(write):
    def save(change=lambda split, text: text, keep_split=True):
        for (split,), rows in TABLE.partition_by("split", as_dict=True, include_key=keep_split).items():
            write(change(split, rows.write_csv()), f"jobs/job{split}.csv")
        return "jobs"

    return save


@pytest.mark.parametrize("per_file", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda split, text: text,
        lambda split, text: text + "# done\n\n" if split == 7 else text,
        lambda split, text: text.replace(",", ";").replace(".", ",") if split == 7 else text,
        lambda split, text: text.encode("utf-16") if split in (1, 9) else text,
    ],
)
def test_small_files_read_together_equal_one_file(cli, jobs, change, per_file):
    flags = ["--split-per-file"] if per_file else []
    assert cli("merge", jobs(change, keep_split=not per_file), "--strict", *flags).out == EXPECTED


def test_a_bad_cell_in_one_of_many_files_is_found(cli, jobs):
    assert cli("merge", jobs(lambda split, text: text + "9,17,0,-1\n" if split == 17 else text)).fails(
        1, "job17.csv line 6"
    )


@pytest.mark.parametrize("left", ["", "\n", "target,estimate,se\n", "target,estimate,se"])
@pytest.mark.parametrize("failed", [1, 12, 30])
def test_a_failed_job_is_named_and_abstains(cli, jobs, left, failed):
    ran = cli(
        "merge", jobs(lambda split, text: left if split == failed else text, keep_split=False), "--split-per-file"
    )
    assert f"job{failed}.csv" in ran.warnings[0]
    assert ran.out == votemerge.merge(TABLE.filter(TABLE["split"] != failed), n_splits=30, quiet=True).write_csv()


def test_a_failed_job_is_no_empty_set(cli, write):
    for name, rows in (("1", "a,x\n"), ("2", ""), ("3", "")):
        write("id,label\n" + rows, f"jobs/{name}.csv")
    assert cli("merge", "jobs", "--split-per-file", "--input-alpha", 0.03, "-m", "majority").table[
        "label"
    ].to_list() == ["x"]


def test_empty_parts_of_a_finished_job_and_other_files_beside_tables_draw_no_warning(cli, jobs, write):
    jobs()
    for name, text in {
        "_SUCCESS": "",
        "job99.csv": "",
        "config.json": '{"seed": 1}',
        "job1.json": TABLE.write_json(),
        "all.zip": "PK",
    }.items():
        write(text, f"jobs/{name}")
    assert cli("merge", "jobs", "--strict").out == EXPECTED


def test_wildcards_are_expanded_where_no_shell_did(cli, jobs):
    assert cli("merge", f"{jobs()}/job*.csv").out == EXPECTED
    assert cli("merge", "jobs/job*.csv", "-o", "jobs/job3.csv").fails(2, "overwrite")


def test_partitions_keep_the_keys_in_which_they_differ(cli, write):
    names = [
        write(rows.write_csv(), f"run=1/target={key}/p.csv")
        for (key,), rows in TABLE.partition_by("target", as_dict=True, include_key=False).items()
    ]
    assert cli("merge", *names, write("", "run=1/_SUCCESS"), "--strict").out == EXPECTED


@pytest.mark.skipif(os.name != "posix", reason="links need special rights on Windows")
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_file_is_known_again_under_another_name(cli, write, tmp_path, link):
    write(TABLE.drop("split").write_csv(), "jobs/a.csv")
    write(TABLE.drop("split").write_csv(), "jobs/copy.csv")
    assert cli("merge", "jobs").code == 0
    link(tmp_path / "jobs/a.csv", tmp_path / "jobs/b.csv")
    assert cli("merge", "jobs").fails(2, "a.csv and", "b.csv are the same file")


def test_files_are_told_apart_by_their_paths_where_they_have_no_numbers(cli, jobs, monkeypatch):
    folder, stat = jobs(), os.stat
    without_inode = SimpleNamespace(st_dev=0, st_ino=0)
    monkeypatch.setattr(
        listing, "os", SimpleNamespace(**vars(os) | {"stat": lambda path: stat(path) and without_inode})
    )
    assert cli("merge", folder).out == EXPECTED
    assert cli("merge", folder, f"./{folder}/job3.csv").fails(2, "same file")
