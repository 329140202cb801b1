"""Mistakes in the flags."""

from unittest.mock import Mock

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


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("--alpha 1", "strictly between 0 and 1"),
        ("--rho 2", "from 0 to 1"),
        ("--df 0", "above 0"),
        ("--df nan", "must be a number"),
        ("--lambdas 0.5,0.1", "a rising list"),
        ("--steps 0.1", "level:height pairs"),
        ("--steps 2:0.1", "levels above 0 and up to 1"),
        ("--steps 0.1:1,0.1:2", "a level twice"),
        ("--steps 0.5:3", "sums to 1.5"),
        ("--col se", "ROLE=NAME"),
        ("--sep x", "one punctuation mark"),
        ("--encoding nope", "not a known text encoding"),
        ("--memory lots", "a size such as"),
        ("--shard 3/2", "I from 1 to N"),
        ("--format xml", "one of csv"),
    ],
)
def test_a_bad_value_is_named_with_its_flag(cli, typed, said):
    flag, value = typed.split()
    assert cli("merge", SPLITS, flag, value).fails(2, f'{flag} cannot be "{value}"', said)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("merge", SPLITS, "--scheduler", "local"), "Name the folder with -o"),
        (("merge", "--scheduler", "local", "-o", "out"), "not standard input"),
        (("merge", SPLITS, "--escape-formulas", "-o", "out.parquet"), "no effect on parquet"),
        (("plot", SPLITS), "plot needs -o"),
        (("simulate", "-o", "a.csv", "--emit", "a.csv"), "different files"),
    ],
)
def test_a_destination_that_does_not_suit_is_refused(cli, arguments, said):
    assert cli(*arguments).fails(2, said)


def test_parquet_is_not_written_to_a_terminal(cli, monkeypatch):
    monkeypatch.setattr("votemerge.frontends.cli.session.on_terminal", lambda stream: True)
    assert cli("merge", SPLITS, "--format", "parquet").fails(2, "not written to a terminal")


def test_a_closed_standard_output_is_an_error(cli, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr("sys.stdout", None)
        ran = cli("merge", SPLITS)
    assert ran.fails(2, "standard output is closed")


@pytest.mark.parametrize(("fault", "said"), [(KeyError("x"), "a fault in votemerge"), (MemoryError, "out of memory")])
def test_an_unexpected_error_has_a_traceback_only_with_verbose(cli, monkeypatch, fault, said):
    monkeypatch.setattr("votemerge.frontends.commands.levels.levels", Mock(side_effect=fault))
    plain, verbose = cli("levels"), cli("levels", "-v")
    assert (plain.code, said in plain.err, "Traceback" in plain.err) == (1, True, False)
    assert "Traceback" in verbose.err
