"""One failed seed draws one warning, and rows that are expected to be absent draw none."""

import pytest


@pytest.fixture
def fits(tmp_path):
    """A folder with a file for each of 8 seeds, of which that of seed 3 is empty."""
    (folder := tmp_path / "fits").mkdir()
    for seed in range(1, 9):
        rows = f"term,seed,estimate,se\na,{seed},0.5{seed},0.1\nb,{seed},0.1{seed},0.1\n"
        (folder / f"{seed}.csv").write_text("" if seed == 3 else rows, encoding="utf-8")
    return folder


@pytest.mark.parametrize("flags", ["", "--n-splits 8", "--split-per-file --ignore seed", "--n-splits 8 --simultaneous"])
def test_one_failed_seed_draws_one_warning(cli, fits, flags):
    ran = cli("merge", fits, *flags.split())
    assert len(ran.warnings) == 1 and "3.csv" in ran.warnings[0] and "missing splits" not in ran.err


@pytest.mark.parametrize("row", ["", "b,5,NA,NA\n"])
def test_a_second_failure_is_still_said(cli, fits, row):
    (fits / "5.csv").write_text(f"term,seed,estimate,se\na,5,0.5,0.1\n{row}", encoding="utf-8")
    assert "missing splits: 2 of the 8" in cli("merge", fits, "--n-splits", 8, "--memory", "1K").warnings[1]


def test_under_simultaneous_absent_rows_are_expected_but_failures_are_noted(cli, write):
    selected = "term,split,estimate,se\na,1,1,1\na,2,1.1,1\nb,2,0,1\n"
    assert "missing splits" not in cli("merge", write(selected), "--simultaneous").err
    assert "note: missing splits" in cli("merge", write(selected), "--simultaneous", "--n-splits", 3).err
    assert "note: missing splits" in cli("merge", write(selected + "b,1,NA,NA\n"), "--simultaneous").err
