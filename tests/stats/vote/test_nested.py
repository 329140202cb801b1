"""The shortcuts for nested intervals must give exactly the floats that `vote_block` gives."""

from fractions import Fraction

import numpy as np
import polars as pl
import pytest

import votemerge
from tests import brute
from tests.samples import ends_of, estimates
from votemerge.options.parsing import lambda_grid
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.vote.nested import NestedIntervals
from votemerge.stats.vote.nested_sums import vote_by_sums
from votemerge.stats.vote.tally import Shares, Tally

METHODS = "mq,mq-plus,hommel,grid-harmonic"
OPTIONS = [
    {},
    {"side": "lower"},
    {"df": 3, "alpha": 0.6},
    {"refine": "exchangeable"},
    {"refine": "randomized", "seed": 1},
    {"simultaneous": True},
    {"missing": "drop"},
    {"missing": "empty"},
    {"n_splits": 400},
]


def odd_table(n_splits, spread):
    table = estimates(60, n_splits, seed=n_splits, spread=spread)
    target, estimate = pl.col("target"), pl.col("estimate")
    return table.with_columns(
        estimate=pl.when(target < 8).then(estimate.round()).when(target < 12).then(estimate + 1e9).otherwise(estimate),
        se=pl.when(target < 8)
        .then(1)
        .when(target < 20)
        .then(pl.col("se") ** 20)
        .when(target == 20)
        .then(0)
        .otherwise("se"),
    ).filter((target % 3 > 0) | (pl.col("split") % 7 != target % 7))


@pytest.fixture(autouse=True)
def small_blocks_take_the_shortcuts_too(monkeypatch):
    monkeypatch.setattr("votemerge.stats.vote.nested_sums._LEAST_ENDS", 0)


@pytest.fixture
def both(monkeypatch):
    def run(command, *arguments, **options):
        fast = command(*arguments, method=METHODS, quiet=True, **options)
        with monkeypatch.context() as patched:
            patched.setattr("votemerge.running.solver.VoteProblem._on_nested_intervals", lambda *_: None)
            patched.setattr("votemerge.stats.vote.pvalues.FEW_LAYERS", 10**6)
            return fast, command(*arguments, method=METHODS, quiet=True, **options)

    return run


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(("n_splits", "spread"), [(12, 0.3), (45, 1.5)])
def test_estimates(both, n_splits, spread, options):
    fast, plain = both(votemerge.merge, odd_table(n_splits, spread), **options)
    assert fast.equals(plain)


@pytest.mark.parametrize(
    "column", [{"weight": pl.col("split") % 3}, {"df": 3 + pl.col("split") % 4}], ids=["weight", "df"]
)
def test_weights_and_a_df_column(both, column):
    fast, plain = both(votemerge.merge, odd_table(20, 1).with_columns(**column))
    assert fast.equals(plain)


@pytest.mark.parametrize("quantiles", [False, True])
def test_conformal_scores_with_ties_and_unbounded_layers(both, quantiles):
    rng = np.random.default_rng(0)
    centre, scale = rng.normal(size=(2, 200, 15)).round(1)
    table = {"lower": centre - 1, "upper": centre + 1} if quantiles else {"prediction": centre}
    scores = [abs(rng.normal(size=size)).round(1) - quantiles for size in rng.integers(20, 900, 15)]
    fast, plain = both(votemerge.merge, table | {"scale": abs(scale) + 0.5}, scores=scores, alpha=[0.05, 0.5])
    assert fast.equals(plain) and fast["lower"].is_finite().any()


@pytest.mark.parametrize("options", OPTIONS[:2] + OPTIONS[3:], ids=str)
def test_pvalues(both, options):
    fast, plain = both(votemerge.pvalue, odd_table(30, 1), at=[0, 3, 30], **options)
    np.testing.assert_allclose(fast["pvalue"], plain["pvalue"], rtol=1e-15)


@pytest.mark.parametrize("method", ["mq", "mq-plus", "hommel"])
def test_a_region_that_is_one_point_is_kept(method):
    """Every score is 1, so the intervals are [−1, 1] and [1, 3] at every level."""
    predictions, scores = {"prediction": [[0.0, 2.0] * 6]}, np.ones((12, 2000))
    assert ends_of(votemerge.merge(predictions, scores=scores, method=method, quiet=True)) == [(1, 1)]


def test_a_hole_between_two_groups_of_splits_is_found(both):
    rng, shape = np.random.default_rng(0), (300, 20)
    estimate = rng.choice([-2.75, 2.75], shape) + 0.05 * rng.normal(size=shape)
    fast, plain = both(votemerge.merge, {"estimate": estimate, "se": rng.choice([1.0, 9.0], shape, p=[0.35, 0.65])})
    assert fast.equals(plain) and fast.filter(method="mq", piece=2).height > 10


@pytest.mark.parametrize(("offset", "spread"), [(0, 0.5), (0, 1e-3), (1e8, 0.5), (1e14, 0.5)])
@pytest.mark.parametrize("n_splits", [3, 21, 60])
def test_every_edge_that_the_rounded_ends_settle_is_the_brute_force_one(n_splits, offset, spread):
    """A small spread crowds the ends, and a large offset makes them round. Both must only leave targets over."""
    rng, alpha, n_targets = np.random.default_rng(n_splits), Fraction(1, 20), 25
    core = offset + spread * rng.normal(size=(n_splits, n_targets))
    scale, q = 1 + spread * rng.random(core.shape), np.array([3.3, 2.9, 2.7, 2.5, 2.4])[:, None]
    rule = Method("mq-plus", "", lambdas=lambda_grid("default")).rule(alpha, n_splits)
    intervals = NestedIntervals(core, None, scale, q, np.zeros((1, 1), dtype=np.intp))
    pieces, left_over = vote_by_sums(intervals, Tally(rule, Shares(np.full((1, n_targets), n_splits))))
    assert sorted([*pieces.target, *left_over]) == list(range(n_targets))
    if (offset, spread) == (0, 0.5):
        assert len(left_over) <= 3
    _, constraints = brute.rule("mq-plus", alpha, n_splits)
    for target, edge in zip(pieces.target, pieces.lower[:, 0], strict=True):
        ends = (core[:, target] - scale[:, target] * q).T
        assert brute.kept(constraints, (ends > edge).tolist())
        assert not brute.kept(constraints, (ends >= edge).tolist())


def test_splits_too_few_to_reject_anything_leave_the_whole_line():
    """One split of 21 cannot reject, so none of its ends is an edge, however close the least one rounds to 0."""
    alphas = [percent / 100 for percent in range(1, 30)]
    regions = votemerge.merge(estimates(5, 1), method="mq-plus", n_splits=21, alpha=alphas, quiet=True)
    assert set(ends_of(regions)) == {(-np.inf, np.inf)}
