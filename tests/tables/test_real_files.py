"""Files as other tools wrote them, against regions from an independent vote."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.samples import DATA

EXPECTED = pl.read_csv(DATA / "expected.csv")
BROOM, CREPES = "broom_write_csv.csv", "crepes_intervals.csv"


@pytest.mark.parametrize(
    ("arguments", "reference", "warnings"),
    [
        ("statsmodels_summary2.csv --df 211", None, 0),
        ("broom_write_csv.csv --df 86", None, 0),
        ("broom_write_csv2.csv --df 86", BROOM, 0),
        ("broom_write_table.txt --df 86", BROOM, 0),
        ("broom.xlsx --df 86", BROOM, 0),
        ("broom_na.csv --df inf", None, 1),
        ("broom_absent_rows.csv --df inf", None, 1),
        ("doubleml_long.csv", None, 0),
        ("doubleml_all_coef.csv --se-matrix doubleml_all_se.csv", "doubleml_long.csv", 0),
        ("doubleml_wide_by_rep.csv --split column_1", "doubleml_long.csv", 0),
        ("crepes_intervals.csv", None, 0),
        ("mapie_intervals.parquet", CREPES, 1),
        ("mapie_predictions.csv --scores mapie_scores.csv.gz", CREPES, 1),
    ],
)
def test_no_column_flags_are_needed(cli, monkeypatch, arguments, reference, warnings):
    monkeypatch.chdir(DATA)
    expected = EXPECTED.filter(file=reference or arguments.split()[0]).drop("file", "options")
    ran = cli("merge", *arguments.split(), "--method", ",".join(expected["method"].unique(maintain_order=True)))
    found = ran.table.rename({ran.table.columns[0]: "target"}).cast({"target": pl.String})
    assert_frame_equal(found, expected, rel_tol=1e-9, abs_tol=0)
    assert len(ran.warnings) == warnings


@pytest.mark.parametrize(
    ("name", "df"),
    [
        ("statsmodels_summary2.csv", 211),
        (BROOM, 86),
        ("broom_write_csv2.csv", 86),
        ("broom_write_table.txt", 86),
        ("broom.xlsx", 86),
    ],
)
def test_t_based_files_are_merged_with_the_df_that_they_prove(cli, name, df):
    ran = cli("merge", DATA / name, "--strict")
    assert f"{df} degrees of freedom" in ran.err
    assert ran.out == cli("merge", DATA / name, "--df", df).out != cli("merge", DATA / name, "--df", "inf").out


def test_a_lone_matrix_is_shown_the_long_form(cli):
    assert cli("merge", DATA / "doubleml_all_coef.csv").fails(
        1, "wide table", "target,split,estimate,se", "--se-matrix"
    )


def test_mapie_label_sets_give_the_labels_with_a_majority(cli):
    sets = pl.read_csv(DATA / "mapie_label_sets.csv").filter(confidence_level=0.95)
    expected = sets.group_by("id", "label").len().filter(pl.col("len") > 5).drop("len")
    found = cli("merge", DATA / "mapie_label_sets.csv", "-m", "majority", "-a", "0.1").table
    assert set(found.drop_nulls().select("id", "label").rows()) == set(expected.rows())
