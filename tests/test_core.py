"""`votemerge.core` against values from outside, the brute-force vote, and `merge`."""

import doctest
import subprocess
import sys
from fractions import Fraction as F

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import votemerge
from tests import brute
from votemerge import core
from votemerge.core import merge_pvalues, split_levels, vote

INF, NAN = np.inf, np.nan


def listed(regions, target=0):
    own = regions.target == target
    return list(zip(regions.lower[own].tolist(), regions.upper[own].tolist(), strict=True))


def test_the_examples_run():
    failed, attempted = doctest.testmod(core)
    assert not failed and attempted > 10


def test_it_imports_neither_polars_nor_scipy():
    code = (
        "import sys; from votemerge import core; core.vote([[0, 0, 7]], [[10, 3, 10]], 'majority'); "
        "core.merge_pvalues([0.1, 0.2]); print(sorted({'numpy', 'polars', 'scipy', 'typer'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").strip() == "['numpy']"


@pytest.mark.parametrize(("splits", "region"), [*brute.MAJORITY_VOTES, ([(0, 4), (1, 5), (INF, -INF)], [(1, 4)])])
def test_majority_votes(splits, region):
    lower, upper = np.array(splits).T
    assert listed(vote([lower], [upper], "majority")) == region


def test_pvalues_from_the_r_code_of_gasparin_wang_and_ramdas():
    p = [0.03, 0.001, 0.2, 0.012, 0.04]
    assert [merge_pvalues(p, "order", k=k) for k in range(1, 6)] == [0.005, 0.03, 0.05, 0.05, 0.2]
    both = [p, [0.01, 0.013, 0.03, 0.035, 0.9]]
    assert merge_pvalues(both, "hommel") == pytest.approx([0.0114166666667, 0.0742083333333])
    assert merge_pvalues(both, "grid-harmonic") == pytest.approx([0.0114166666667, 0.0685])


def test_the_interval_of_doubleml():
    """DoubleML 0.11.4 gave these estimates, standard errors and 95% interval."""
    estimate = np.array(
        [[0.5846996999683113, 0.602617559828596, 0.5963400342790678, 0.6026411216923168, 0.5832693490287373]]
    )
    se = [0.06326562830991075, 0.06685423509252465, 0.06444564614600173, 0.06583710681270945, 0.06351733611255377]
    options = {"method": "order", "k": 3, "alpha": F(1, 12)}
    reach = np.array(se) * stats.norm.isf(split_levels(5, **options) / 2)
    [found] = listed(vote(estimate - reach, estimate + reach, **options))
    assert found == pytest.approx((0.47002888887249183, 0.7226511796856437), rel=1e-13)


def test_the_default_levels():
    assert split_levels(20).tolist() == [3 / 3460, 3 / 692, 3 / 346, 9 / 692, 3 / 173]


@pytest.mark.parametrize("n_splits", [2, 5, 6, 7, 8])
@pytest.mark.parametrize("method", brute.METHODS)
def test_levels_follow_the_definitions(method, n_splits):
    expected = [float(level) for level in brute.rule(method, F(7, 100), n_splits)[0]]
    assert split_levels(n_splits, alpha=0.07, **brute.options(method)).tolist() == expected


@pytest.mark.parametrize("method", brute.METHODS)
@given(n_splits=st.integers(2, 7), seed=st.integers(0, 2**32))
def test_the_vote_equals_the_brute_force(method, n_splits, seed):
    rng, (levels, constraints) = np.random.default_rng(seed), brute.rule(method, F(1, 20), n_splits)
    ends = np.sort(rng.integers(0, brute.TOP + 1, (4, n_splits, 2 * min(len(levels), 2))), axis=-1).astype(float)
    narrow = np.arange(len(levels)) >= rng.integers(0, len(levels) + 1, (4, n_splits, 1))
    middle = ends.shape[-1] // 2
    lower = np.where(narrow, ends[..., [middle - 1]], ends[..., :1])
    upper = np.where(narrow, ends[..., [middle]], ends[..., -1:])
    lower[rng.random((4, n_splits)) < 0.1] = -INF
    upper[rng.random(upper.shape) < 0.1] = NAN
    found = vote(lower, upper, **brute.options(method))
    for target in range(4):
        own = slice(1 if method == "single" else None)
        low, high = lower[target, own], upper[target, own]

        def is_kept(x, low=low, high=high):
            return brute.kept(constraints, ((x < low) | (x > high)) & ~np.isnan(high))

        assert listed(found, target) == brute.pieces(is_kept)


@pytest.mark.parametrize("method", brute.METHODS)
def test_the_pvalue_is_the_least_alpha_that_rejects(method):
    rng = np.random.default_rng(0)
    p = np.where(rng.random((30, 11)) < 0.15, NAN, rng.random((30, 11)) ** 4)
    merged = merge_pvalues(p, **brute.options(method))

    def keeps(own, alpha):
        levels, constraints = brute.rule(method, F(alpha), 11)
        voters = own[:1] if method == "single" else own
        return brute.kept(constraints, [[each <= float(level) for level in levels] for each in voters])

    assert (merged < 1).sum() >= 5
    for own, value in zip(p, merged, strict=True):
        assert keeps(own, value * (1 - 1e-9)) and (value == 1 or not keeps(own, value * (1 + 1e-9)))


@pytest.mark.parametrize(
    "options",
    [*map(brute.options, brute.METHODS), {"lambdas": "coarse"}, {"method": "mq-plus", "lambdas": [0.3, 0.9]}],
    ids=lambda options: str([*options.values()][-1]),
)
def test_it_gives_what_the_commands_give(options, monkeypatch):
    monkeypatch.setattr(core, "_VALUES_AT_ONCE", 11_000)
    rng = np.random.default_rng(1)
    estimate, se = 1.6 * rng.normal(size=(300, 13)), rng.uniform(0.5, 2, (300, 13))
    estimate[rng.random(se.shape) < 0.1] = NAN
    table = {"estimate": estimate, "se": se}
    reach = se[..., None] * stats.norm.isf(split_levels(13, alpha=0.1, **options) / 2)
    ours = vote(estimate[..., None] - reach, estimate[..., None] + reach, alpha=0.1, **options)
    theirs = votemerge.merge(table, alpha=0.1, quiet=True, **options).filter(pl.col("piece") > 0)
    for name, values in ours._asdict().items():
        np.testing.assert_allclose(values, theirs[name], rtol=1e-12, atol=1e-13)
    merged = merge_pvalues(2 * stats.norm.sf(abs(estimate / se)), **options)
    np.testing.assert_allclose(merged, votemerge.pvalue(table, quiet=True, **options)["pvalue"], rtol=1e-12)


def test_shapes_of_results_and_the_input_is_left_alone():
    p = np.array([[[0.01, NAN, 0.02]], [[NAN] * 3]])
    assert merge_pvalues(p, "majority").tolist() == [[0.03], [1.0]] and np.isnan(p).sum() == 4
    assert isinstance(merge_pvalues([0.5]), float) and merge_pvalues(np.zeros((0, 3))).shape == (0,)
    assert listed(vote(p[:, 0], p[:, 0] + 1, "majority"), 1) == [(-INF, INF)] and np.isnan(p).sum() == 4
    assert [len(each) for each in vote(np.zeros((0, 3, 5)), np.zeros((0, 3, 5)))] == [0, 0, 0]


def test_a_masked_entry_abstains():
    assert merge_pvalues(np.ma.array([0.0, 0.2], mask=[True, False]), "bonferroni") == 0.4


WIDEST_FIRST = np.broadcast_to([5.0, 4, 3, 2, 1], (1, 3, 5))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: split_levels(0), "n_splits=0 must be a whole number"),
        (lambda: split_levels(5, "fisher"), "one of the exact methods"),
        (lambda: split_levels(5, "simes"), "one of the exact methods"),
        (lambda: split_levels(5, alpha=95), "alpha=95 must lie strictly between 0 and 1"),
        (lambda: split_levels(5, "order"), "needs k"),
        (lambda: split_levels(5, "order", k=6), "above the number of splits, 5"),
        (lambda: split_levels(5, "majority", k=2), "does not take k"),
        (lambda: split_levels(5, lambdas=[0.5, 0.2]), "rising"),
        (lambda: split_levels(5, "step", steps=[(0.1, 11)]), "must be at most 1"),
        (lambda: split_levels(5000, "hommel"), "the limit is"),
        (lambda: vote([0, 1], [2, 3], "majority"), "add an axis"),
        (lambda: vote([[]], [[]], "majority"), "at least one split"),
        (lambda: vote([[0, 1]], [[2]], "majority"), "must be the same"),
        (lambda: vote([[0, "a"]], [[2, 3]], "majority"), "lower must be a rectangular array of numbers"),
        (lambda: vote([[0] * 5], [[1] * 5]), r"shape \(targets, splits, 5\), but have the shape \(1, 5\)"),
        (lambda: vote(-WIDEST_FIRST, WIDEST_FIRST, "majority"), r"shape \(targets, splits, 1\)"),
        (lambda: vote([[0, 3]], [[2, 2]], "majority"), r"lower\[0, 1\] is 3.0 and upper\[0, 1\] is 2.0"),
        (lambda: vote([[INF]], [[INF]], "majority"), "not an interval"),
        (lambda: vote(-WIDEST_FIRST[..., ::-1], WIDEST_FIRST), r"at \[0, 0, 1\] does not lie inside"),
        (lambda: vote(-WIDEST_FIRST, WIDEST_FIRST[..., ::-1], "mq-plus"), "must be nested"),
        (lambda: vote([[[0, NAN, -1]]], [[[1, 1, 1]]], lambdas="coarse"), "must be nested"),
        (lambda: merge_pvalues([[0.1, 1.5]]), r"p\[0, 1\] is 1.5"),
        (lambda: merge_pvalues([-1e-9]), "from 0 to 1"),
        (lambda: merge_pvalues(0.3), "at least one split"),
        (lambda: merge_pvalues([]), "at least one split"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
