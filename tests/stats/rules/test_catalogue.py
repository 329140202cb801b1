import re
from fractions import Fraction as F

import polars as pl
import pytest

import votemerge
from tests import brute
from votemerge.stats.rules.catalogue import CATALOGUE


def test_the_default_levels():
    table = votemerge.levels(20)
    levels = [F(3, 3460), F(3, 692), F(3, 346), F(9, 692), F(3, 173)]
    assert table.columns == ["method", "alpha", "layer", "split_alpha", "confidence", "votes_needed", "min_calibration"]
    assert table["split_alpha"].to_list() == [float(t) for t in levels]
    assert table["confidence"].to_list() == [float(1 - t) for t in levels]
    assert table["votes_needed"].to_list() == [20, 16, 11, 6, 1]
    assert table["min_calibration"].to_list() == [1153, 230, 115, 76, 57]


@pytest.mark.parametrize("method", [*brute.METHODS, "simes"])
def test_levels_follow_the_definitions(method):
    table = votemerge.levels(7, **brute.options(method), alpha=0.1, quiet=True)
    assert table["split_alpha"].to_list() == [float(t) for t in brute.rule(method, F(1, 10), 7)[0]]
    assert table["votes_needed"].has_nulls() == (method in ("mq-plus", "grid-harmonic", "step"))


def test_ranks_come_from_the_decimals_typed():
    assert votemerge.levels(100, lambdas=[0.07, 1])["votes_needed"].to_list() == [94, 1]


def test_labels_carry_their_parameter():
    table = votemerge.levels(20, method="order,mq,majority", k="1,10", lambdas="coarse")
    assert table["method"].unique(maintain_order=True).to_list() == [
        "order(k=1)",
        "order(k=10)",
        "mq(lambdas=coarse)",
        "majority",
    ]


@pytest.mark.parametrize(
    ("alpha", "thresholds"),
    [(0.05, [0.29197, 0.21820, 0.13827, 0.08901, 0.05917]), (0.1, [0.33172, 0.28530, 0.21053, 0.15196, 0.11258])],
)
def test_calibrated_thresholds_match_an_independent_quadrature(alpha, thresholds):
    tables = (
        votemerge.levels(20, method="calibrated", k=10, rho=r, alpha=alpha, quiet=True)
        for r in (0.1, 0.3, 0.5, 0.7, 0.9)
    )
    assert pl.concat(tables)["split_alpha"].to_list() == pytest.approx(thresholds, abs=6e-6)


@pytest.mark.parametrize(("rho", "level"), [(0, 1 - 0.95 ** (1 / 20)), (1, 0.05)])
def test_calibrated_is_sidak_for_independent_splits_and_plain_for_equal_ones(rho, level):
    assert votemerge.levels(20, method="calibrated", k=1, rho=rho, quiet=True)["split_alpha"][0] == pytest.approx(level)


def test_the_help_names_every_method(cli):
    assert set(CATALOGUE) <= set(re.findall(r"[\w-]+", cli("merge", "--help-all").out))


@pytest.mark.parametrize(("n_splits", "votes"), [(1, 1), (4, 4), (5, 4), (6, 5), (7, 6), (8, 7), (9, 7)])
def test_quartile_needs_more_than_three_quarters_of_the_votes(n_splits, votes):
    assert votemerge.levels(n_splits, method="quartile")["votes_needed"].to_list() == [votes]
