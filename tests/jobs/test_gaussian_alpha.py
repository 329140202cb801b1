import re

import numpy as np
import pytest

import votemerge
from tests.samples import SAMPLES


def working_alpha(**options):
    plain, calibrated = (
        votemerge.levels(20, quiet=True, **options, **more)["split_alpha"][-1]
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
    assert cli("merge", SAMPLES / "splits.csv", "--calibrate", "gaussian", "--with", "pvalue").fails(
        2, "would not agree"
    )
