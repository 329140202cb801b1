"""The errors and warnings about methods and their options."""

import pytest

from tests.samples import SAMPLES


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("merge -m median", "Use --method majority"),
        ("merge -m majorty", 'did you mean "majority"'),
        ("merge -m order", "order needs --k"),
        ("merge -m step", "step needs --steps"),
        ("merge -m calibrated --k 2", "calibrated needs --rho"),
        ("merge -m order --k 21", "above the number of splits, 20"),
        ("merge -m majority --k 2", "--k has no effect on majority"),
        ("merge --rho 0.5", "--rho has no effect on mq"),
        ("merge -m majority --calibrate gaussian --rho 0.1,0.2", "only one value"),
        ("merge --refine permuted", "needs --seed"),
        ("merge --seed 1", "--seed has no effect"),
        ("merge --simultaneous -m simes", "cannot go with --method simes"),
        ("merge -m majority --calibrate out-of-bag", "needs their --scores"),
        ("merge --with pvalue --at 0,1", "tests one value"),
        ("pvalue --at 0:1", "2 coordinates, but the targets have 1"),
        ("pvalue --at 0 --grid 5", "choose one"),
    ],
)
def test_options_that_do_not_go_together_are_refused(cli, arguments, words):
    assert cli(*arguments.split(), SAMPLES / "splits.csv").fails(2, words)


@pytest.mark.parametrize(
    ("arguments", "words"), [("", "needs --n-splits"), ("--n-splits 5 -m fisher", "fisher is not a vote")]
)
def test_levels_needs_a_number_of_splits_and_a_vote(cli, arguments, words):
    assert cli("levels", *arguments.split()).fails(2, words)


def test_an_alpha_that_looks_like_a_confidence_draws_a_warning(cli):
    assert "For 95% confidence, change it to 0.05" in cli("levels", "--n-splits", 5, "-a", "0.1,0.95").warnings[0]
    assert not cli("levels", "--n-splits", 5, "-a", 0.5).warnings


def test_a_rule_with_too_many_layers_is_refused(cli):
    assert cli("levels", "--n-splits", 3000, "-m", "hommel").fails(1, "9,000,000 intervals per target")
