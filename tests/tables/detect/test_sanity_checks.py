"""Warnings where the rows are visibly unfit for a vote, and silence on the sound tables that look like those."""

import pytest


def table(ids, name="split"):
    return f"{name},estimate,se\n" + "".join(f"{each},0.{i},1\n" for i, each in enumerate(ids))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (table([1, 2, 4, 5]), "lack 3"),
        (table([2, 3, 4]), "--n-splits"),
        (table(["job1", "job2", "job5"]), "lack 3, 4"),
        (table([0, 1, 2, 3, 5, 6], "seed"), "lack 4"),
        (table([42, 123, 2024]), ""),
        (table([42, 43, 44]), ""),
        (table([10, 20, 30]), ""),
        (table([1, 7, 42], "seed"), ""),
        (table([1, 2, 3], "_Imputation_"), "Rubin"),
        ("split,imp,estimate,se\n1,0.31,0,1\n2,0.72,0,1\n", ""),
        ("term,split,estimate,se\na,1,0,1\na,2,0,0\n", "line 3"),
        ("term,split,estimate,se\nref,1,0,0\nref,2,0,0\nb,1,0,1\nb,2,0,1\n", ""),
        ("term,split,estimate,se\na,1,0.002,0.000\na,2,0.002,0.000\nb,1,0.5,0.123\nb,2,0.5,0.123\n", "line 2"),
        ("split,estimate,se,age_low,age_high\n1,0.3,0.11,0,65\n2,0.4,0.12,0,65\n", ""),
        ("split,estimate,se\n1,0.013,0.002\n2,0.011,0.001\n", "rounded"),
        ("split,estimate,se\n1,0.313,0.052\n2,0.311,0.05\n", ""),
        ("term,split,estimate,se\nb,1,0,1\nB,1,0,1\nb,2,0,1\nB,2,0,1\n", ""),
        (
            "term,estimate,se\ncaf\u00e9,0,1\ncafe\u0301,0,1\n",
            "Unicode form or a final .0, and are merged as different targets",
        ),
        ("split,estimate,se\n1,0.1,1\n2,0.3,1\nMean,0.2,1\n", "means"),
        ("term,est_1,est_2,se_1,se_2\na,1,2,1,1\nb,3,4,1,1\nTotal,4,6,2,2\n", "sums"),
        ("split,estimate,se\n1,1,1\n2,1,1\n3,2,2\n", ""),
    ],
)
def test_warnings(cli, write, text, warning):
    ran = cli("merge", write(text))
    assert ran.code == 0
    assert [warning in each for each in ran.warnings] == [True] * bool(warning), ran.err


@pytest.mark.parametrize(
    ("ids", "upper"), [([1, 2], 1.96), ([0, 5], 1.96), ([2, 3], float("inf")), (["a", "b"], float("inf"))]
)
def test_single_abstains_where_the_first_split_may_be_absent(cli, write, ids, upper):
    assert cli("merge", write(table(ids)), "-m", "single", "--n-splits", 6).table["upper"][0] == pytest.approx(
        upper, abs=1e-3
    )


def test_numbered_row_names_are_named_also_beside_a_split_column(cli, write):
    text = ",split,estimate,se\nwt,1,0,1\nhp,1,0,1\nwt1,2,0,1\nhp1,2,0,1\n"
    assert cli("merge", write(text)).fails(1, "row names", '"wt1"')


def test_groups_in_a_scores_file_are_noticed_past_its_first_rows(cli, write):
    rows = "".join(f"{split},{site},{i}\n" for site in "ab" for split in (1, 2) for i in range(70_000))
    ran = cli("merge", write("split,prediction\n1,0\n2,0\n"), "--scores", write("split,site,score\n" + rows, "s.csv"))
    assert ['pooled over the values of "site"' in warning for warning in ran.warnings] == [True]
