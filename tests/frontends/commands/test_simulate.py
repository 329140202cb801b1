"""A quick, seeded part of `make paper`, under the same tolerances."""

import polars as pl
import pytest

import votemerge
from benchmarks.paper import compare, conformal, real, simulated


@pytest.mark.parametrize(
    ("design", "rho", "rows"), [("gaussian", "0.1", 16), ("gaussian", "0.9", 16), ("t-copula", "0.5", 10)]
)
def test_exact_methods_match_the_paper(design, rho, rows):
    beside = compare.beside_tables(simulated.study(design, rho, 20_000, **simulated.CORE))
    assert beside["agrees"].to_list() == [True] * rows


def test_grid_methods_match_the_paper():
    beside = compare.beside_tables(simulated.study("gaussian", "0.7", 1000, method="fisher,stouffer,power"))
    assert beside["agrees"].to_list() == [True] * 6


def test_diabetes_matches_the_paper():
    ours = conformal.experiment("DIA", conformal.held_out(*real.diabetes()), 250, method="single,order,mq")
    assert compare.beside_tables(ours)["agrees"].to_list() == [True] * 10


def test_the_comparison_can_fail():
    ours = simulated.study("gaussian", "0.5", 20_000, method="single")
    for changed in (pl.col("mean_length") * 1.011, pl.col("coverage") - 0.02):
        assert not compare.beside_tables(ours.with_columns(changed))["agrees"].any()


def test_exchangeable_mq_plus_comes_within_5_percent_of_the_papers_oracle(cli):
    table = cli("simulate", "--rho", "0.1,0.5,0.9", "-m", "mq-plus", "--refine", "exchangeable").table
    assert (table["coverage"] >= 0.95 - 3 * (0.05 * 0.95 / 20_000) ** 0.5).all()
    assert (table["mean_length"] <= 1.05 * pl.Series([0.5522, 0.7500, 0.9776])).all()


def test_the_oracle_and_stability_columns_match_the_paper(cli):
    table = cli("simulate", "--rho", "0.5", "--oracle").table
    assert table.columns[:5] == ["design", "rho", "method", "alpha", "coverage"]
    found = table.select("oracle_k", "oracle_ratio", "sd_lower", "sd_upper", "iqr_length").row(0)
    assert found == pytest.approx((1, 1.1656, 0.1735, 0.1730, 0.1394), rel=0.04)


def test_emitted_splits_merge_to_the_same_figures(cli, tmp_path):
    flags = (
        "simulate",
        "--design",
        "t-copula",
        "--rho",
        "0.2,0.8",
        "--reps",
        300,
        "--seed",
        9,
        "--refine",
        "randomized",
    )
    ran = cli(*flags, "--emit", "splits.csv")
    regions = votemerge.merge(tmp_path / "splits.csv", refine="randomized", seed=9, strict=True)
    lengths = regions.group_by((pl.col("target").cast(int) - 1) // 300, maintain_order=True).agg(
        (pl.col("upper") - pl.col("lower")).sum() / 300
    )
    assert ran.table["mean_length"].to_list() == pytest.approx(lengths["upper"].to_list())
    assert cli(*flags, "--threads", 1, "--memory", "1M").out == ran.out


@pytest.mark.parametrize(
    "flags",
    [
        "--rho 1.5",
        "--design cauchy",
        "--reps 0",
        "--se -1",
        "--se inf",
        "--reps 1000000000",
        "--emit a.csv -o a.csv",
        "--plot a.gif",
    ],
)
def test_bad_designs(cli, flags):
    assert cli("simulate", *flags.split()).fails(2)
