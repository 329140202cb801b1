"""The help, and mistakes in the flags."""

import pytest

from tests.samples import SAMPLES

SPLITS = SAMPLES / "splits.csv"


@pytest.mark.parametrize(
    ("typed", "alpha"),
    [
        ("--level 0.95", "0.05"),
        ("--level=90", "0.1"),
        ("--confidence 99.9%", "0.001"),
        ("--conf.level 0.8", "0.2"),
        ("--level 0.05", "0.05"),
    ],
)
def test_a_confidence_level_points_to_alpha(cli, typed, alpha):
    assert cli("merge", SPLITS, *typed.split()).fails(2, f"use instead: --alpha {alpha}\n")


@pytest.mark.parametrize("typed", ["--level", "--level high", "--confidence 100", "--level 0"])
def test_a_level_that_makes_no_sense_gets_no_value(cli, typed):
    ran = cli("merge", SPLITS, *typed.split())
    assert ran.fails(2, "--alpha") and "instead" not in ran.err


def test_a_command_without_alpha_does_not_point_to_it(cli):
    ran = cli("pvalue", SPLITS, "--level", "0.95")
    assert ran.fails(2, "--level") and "set by --alpha" not in ran.err
