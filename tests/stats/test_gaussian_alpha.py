import re

import numpy as np
import polars as pl
import pytest

import votemerge
from tests.samples import SAMPLES, estimates


def working_alpha(n_splits=20, **options):
    plain, calibrated = (
        votemerge.levels(n_splits, quiet=True, **options, **more)["split_alpha"][-1]
        for more in ({}, {"calibrate": "gaussian"})
    )
    return 0.05 * calibrated / plain


# The largest α′ that holds at every ρ, by an independent simulation (± .003).
@pytest.mark.parametrize(
    ("method", "most"),
    [("mq", 0.144), ("mq-plus", 0.144), ("grid-harmonic", 0.176), ("majority", 0.1), ("quartile", 0.138)],
)
def test_alpha_is_just_below_the_largest_that_holds(method, most):
    assert most - 0.008 <= working_alpha(method=method) <= most + 0.001


def test_with_a_known_rho_it_is_the_papers_calibrated():
    level = votemerge.levels(20, method="majority", calibrate="gaussian", rho=0.5, quiet=True)["split_alpha"][0]
    assert level == pytest.approx(0.138)  # by quadrature, .13827


@pytest.mark.parametrize(
    "options",
    [
        {"method": "quartile"},
        {"method": "mq-plus", "refine": "exchangeable"},
        {"refine": "randomized"},
        {"method": "step", "steps": "0.01:50,0.025:20"},
    ],
    ids=str,
)
def test_the_level_holds_at_every_rho(options):
    table = votemerge.simulate(
        n_splits=8, rho=[0, 0.2, 0.6, 0.95, 1], reps=20_000, calibrate="gaussian", quiet=True, **options
    )
    # Three standard errors. As α′ moves only the weights of `step`, its coverage goes in jumps.
    assert 0.9455 < table["coverage"].min() < (0.97 if "steps" in options else 0.9555)


def test_one_sided_bounds_have_their_own_alpha_and_hold_it():
    rng = np.random.default_rng(0)
    z = 0.5**0.5 * (rng.normal(size=(40_000, 1)) + rng.normal(size=(40_000, 8)))
    table = votemerge.evaluate(
        {"estimate": z, "se": 1}, truth=np.zeros(40_000), side="lower", calibrate="gaussian", rho=0.5, quiet=True
    )
    assert table["coverage"][0] == pytest.approx(0.951, abs=0.0033)


def test_it_is_the_same_vote_with_one_warning_that_gives_both_promises(cli):
    ran = cli("merge", SAMPLES / "splits.csv", "-m", "quartile", "--calibrate", "gaussian")
    alpha = re.search(r"α′ = ([\d.]+)", ran.err)[1]
    assert ran.table.drop("method", "alpha").equals(
        cli("merge", SAMPLES / "splits.csv", "-m", "order", "--k", 5, "-a", alpha).table.drop("method", "alpha")
    )
    assert ran.table["alpha"].unique().to_list() == [0.05]
    assert [f"95% under that model, and {100 - 100 * float(alpha):g}% under any" in each for each in ran.warnings] == [
        True
    ]
    assert "equally correlated" in ran.warnings[0]


def test_after_dropping_it_states_the_least_coverage_of_any_target(cli):
    table = estimates(2, 11, spread=0.1).filter((pl.col("target") > 0) | (pl.col("split") > 0))
    table.write_csv("in.csv")
    flags = ["-m", "majority", "--calibrate", "gaussian", "--n-splits", 20, "--missing", "drop"]
    ran = cli("merge", "in.csv", *flags)
    eleven, ten = (working_alpha(n, method="majority") for n in (11, 10))
    assert eleven < ten < working_alpha(20, method="majority")
    assert f"on 10 to 11 splits runs at α′ = {eleven:.3g} to {ten:.3g} for" in ran.err
    assert [f"and {100 - 100 * ten:.4g}% under any" in each for each in ran.warnings if "Gaussian" in each] == [True]
    assert cli("merge", "in.csv", *flags, "--strict").code == 1


def one_target_per_z(z, n_splits=7):
    return {"estimate": np.array(z)[:, None] + np.linspace(-0.3, 0.3, n_splits), "se": 1.0}


@pytest.mark.parametrize(
    "options",
    [
        {"method": "quartile"},
        {"method": "majority", "side": "lower"},
        {"method": "order", "k": 3, "rho": 0.4},
        {"method": "majority", "rho": 0},
        {"method": "bonferroni", "rho": 1},
        {"method": "union"},
    ],
    ids=str,
)
def test_the_pvalue_is_the_least_alpha_whose_region_leaves_the_point_out(options):
    table, options = one_target_per_z([1.2, 2.1, 2.4, 12]), options | {"calibrate": "gaussian", "quiet": True}
    p = votemerge.merge(table, with_="pvalue", **options)["pvalue"]
    assert p.equals(votemerge.pvalue(table, **options)["pvalue"]) and 0 < p.min() < 1e-20 and p.max() < 1
    alphas = np.outer(p, [1 - 1e-8, 1 + 1e-12]).ravel().tolist()
    regions = votemerge.merge(table, alpha=alphas, with_="pvalue", **options)
    assert (regions["lower"].fill_null(1) > 0).equals(regions["pvalue"] <= regions["alpha"])


def test_with_a_known_rho_the_pvalue_is_that_of_the_papers_calibrated_but_for_the_rounding():
    table, options = one_target_per_z(np.linspace(1.5, 3, 9)), {"k": 3, "rho": 0.5, "quiet": True}
    ours = votemerge.pvalue(table, method="order", calibrate="gaussian", **options)["pvalue"]
    ratio = ours / votemerge.pvalue(table, method="calibrated", **options)["pvalue"]
    assert 1 <= ratio.min() <= ratio.max() < 1.015


def test_a_pvalue_that_ties_with_a_working_alpha_is_not_rounded_up():
    p = votemerge.pvalue({"p": [[0.05] * 4]}, method="majority", calibrate="gaussian", rho=1, quiet=True)["pvalue"]
    assert p.to_list() == [0.05]


def test_after_dropping_each_pvalue_is_calibrated_for_its_own_number_of_splits():
    table = one_target_per_z([2.0, 2.0], 4)
    table["estimate"][1, 3] = np.nan
    options = {"method": "majority", "calibrate": "gaussian", "quiet": True}
    three = votemerge.pvalue({"estimate": table["estimate"][1:, :3], "se": 1.0}, **options)["pvalue"][0]
    assert votemerge.pvalue(table, missing="drop", **options)["pvalue"][1] == three


@pytest.mark.parametrize("flags", ["-m mq", "-m majority,hommel", "-m majority --refine exchangeable"])
@pytest.mark.parametrize("command", ["merge --with pvalue", "pvalue"])
def test_rules_that_are_calibrated_by_simulation_give_no_pvalue(cli, command, flags):
    ran = cli(*command.split(), SAMPLES / "splits.csv", "--calibrate", "gaussian", *flags.split())
    assert ran.fails(2, "known only for the methods majority")


def test_the_pvalue_command_warns_of_the_assumption_and_names_no_alpha(cli):
    ran = cli("pvalue", SAMPLES / "splits.csv", "-m", "majority", "--calibrate", "gaussian", "--adjust", "holm")
    assert len(ran.warnings) == 1 and "equally correlated" in ran.err and "α′" not in ran.err
    assert ran.table["adjusted"][0] == pytest.approx(4 * ran.table["pvalue"][0])


def test_groups_of_splits_are_not_equally_correlated_and_get_only_the_lower_promise():
    z = np.repeat(np.random.default_rng(0).normal(size=(20_000, 4)), 5, axis=1)
    options = {"method": "quartile", "calibrate": "gaussian", "quiet": True}
    coverage = votemerge.evaluate({"estimate": z, "se": 1}, truth=np.zeros(len(z)), **options)["coverage"][0]
    assert coverage == pytest.approx((1 - 0.139 / 4) ** 4, abs=0.008)


@pytest.mark.parametrize(("side", "alpha"), [("both", "0.139"), ("lower", "0.136"), ("upper", "0.136")])
def test_either_one_sided_bound_runs_at_a_smaller_alpha_than_an_interval(cli, side, alpha):
    ran = cli("merge", SAMPLES / "splits.csv", "-m", "quartile", "--calibrate", "gaussian", "--side", side)
    assert f"α′ = {alpha} " in ran.err
