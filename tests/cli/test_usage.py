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


def test_the_help_of_merge_gives_each_advised_method_a_line(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = [line.split() for line in cli("merge", "--help").out.replace(",", "").splitlines() if "•" in line]
    assert [(words[1], words[-1][-1]) for words in lines] == [("majority", "."), ("quartile", "."), ("mq", ".")]


@pytest.mark.parametrize("columns", [40, 71, 72, 80])
@pytest.mark.parametrize("command", ["merge", "simulate"])
def test_the_help_cuts_no_word(cli, monkeypatch, command, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    shown = cli(command, "--help").out
    assert "--escape-formulas" in shown and "…" not in shown
