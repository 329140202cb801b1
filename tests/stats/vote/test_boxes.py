from fractions import Fraction as F
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import votemerge
from tests import brute
from tests.samples import ends_of, estimates
from votemerge.errors import LimitError


def boxes_of(result, d):
    rows = np.array(ends_of(result)).reshape(-1, d, 2)
    return rows[..., 0], rows[..., 1]


def contains(lower, upper, points):
    points = np.array(points)[:, None]
    return ((lower <= points) & (points <= upper)).all(axis=2).any(axis=1)


def box_estimates(n_targets, d, n_splits=20):
    tables = [estimates(n_targets, n_splits, seed=dim, spread=0.7).with_columns(dim=dim) for dim in range(d)]
    return pl.concat(tables)


@pytest.mark.parametrize("refine", [None, "exchangeable"])
@pytest.mark.parametrize("method", brute.METHODS[:-1])
@given(d=st.integers(1, 3), n_splits=st.integers(2, 5), data=st.data())
def test_boxes_equal_the_brute_force_vote(method, refine, d, n_splits, data):
    levels, constraints = brute.rule(method, F(1, 20), n_splits)
    cores = np.array(data.draw(st.lists(brute.INTERVAL, min_size=d * n_splits, max_size=d * n_splits)))
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    growth = np.cumsum(rng.random((len(levels), n_splits, d, 2)) < 0.25, axis=0)[::-1] * [-1, 1]
    ends = cores.reshape(n_splits, d, 2) + growth
    ends = np.where(np.isfinite(ends), np.clip(ends, 0, brute.TOP), ends)
    rows = [(r, float(levels[j]), f"x{i}", *ends[j, r, i]) for j, r, i in np.ndindex(ends.shape[:3])]
    frame = pl.DataFrame(rows, ["split", "alpha", "dim", "lower", "upper"], orient="row")
    asked = {**brute.options(method), "refine": refine, "quiet": True}
    lower, upper = boxes_of(votemerge.merge(frame, **asked), d)

    points = np.array(list(brute.probes(d)))
    inside = ((ends[..., 0] <= points[:, None, None]) & (points[:, None, None] <= ends[..., 1])).all(axis=3)
    patterns, which = np.unique(~inside.transpose(0, 2, 1), axis=0, return_inverse=True)
    expected = np.array([brute.kept(constraints, pattern, running=bool(refine)) for pattern in patterns])[which.ravel()]
    assert (contains(lower, upper, points) == expected).all()

    for a, b in combinations(range(len(lower)), 2):
        start, stop = np.maximum(lower[a], lower[b]), np.minimum(upper[a], upper[b])
        for box in (a, b):  # they share at most a boundary, even if one is flat
            assert not np.where(lower[box] == upper[box], start == stop, start < stop).all()
        differing = ((lower[a] != lower[b]) | (upper[a] != upper[b])).sum()
        assert not ((start <= stop).all() and differing == 1), "neighbours are left unjoined"

    outer = boxes_of(votemerge.merge(frame, hull=True, **asked), d)
    assert len(outer[0]) <= 1
    assert contains(*outer, points)[expected].all()


def test_one_dimension_equals_intervals():
    frame = estimates(30, 9, spread=2)
    asked = {"method": "mq,mq-plus,majority,union", "quiet": True}
    assert (
        votemerge.merge(frame.with_columns(dim=pl.lit("x")), **asked)
        .drop("dim")
        .equals(votemerge.merge(frame, **asked))
    )


def test_a_box_of_estimates_has_each_side_at_the_level_over_d():
    frame = box_estimates(1, 5)
    z = stats.norm.isf(0.05 / 20 / 5 / 2)
    sides = frame.group_by("dim", maintain_order=True).agg(
        lower=(pl.col("estimate") - z * pl.col("se")).max(), upper=(pl.col("estimate") + z * pl.col("se")).min()
    )
    assert np.allclose(ends_of(votemerge.merge(frame, method="bonferroni")), sides.drop("dim").rows(), rtol=1e-12)


@pytest.mark.parametrize(("method", "d"), [("mq", 3), ("mq-plus", 3), ("majority", 4), ("bonferroni", 300)])
def test_twenty_splits_in_several_dimensions_agree_with_the_pvalue(method, d):
    frame = box_estimates(1, d).with_columns(se=pl.col("se") / 4 + 0.75)
    lower, upper = boxes_of(votemerge.merge(frame, method=method), d)
    low, high = lower.min(axis=0), upper.max(axis=0)
    points = low + (high - low) * np.random.default_rng(0).uniform(-0.5 / d, 1 + 0.5 / d, (200, d))
    p = votemerge.pvalue(frame, method=method, at=points.tolist())["pvalue"].to_numpy()
    assert 20 < (p > 0.05).sum() < 180
    assert (contains(lower, upper, points) == (p > 0.05)).all()


def test_too_much_work_is_refused_and_the_hull_is_offered():
    frame = box_estimates(1, 12)
    with pytest.raises(LimitError, match="hull=True"):
        votemerge.merge(frame, method="majority")
    assert votemerge.merge(frame, method="majority", hull=True)["dim"].to_list() == list(range(12))


def test_a_split_that_lacks_a_dimension_is_unbounded_in_it():
    rows = [(1, "x", 0, 4), (1, "y", 0, 4), (2, "x", 1, 5)]
    frame = pl.DataFrame(rows, ["split", "dim", "lower", "upper"], orient="row")
    asked = {"method": "bonferroni", "input_alpha": 0.025}
    with pytest.warns(UserWarning, match="missing splits"):
        assert ends_of(votemerge.merge(frame, **asked)) == [(1, 4), (0, 4)]
    assert votemerge.merge(frame, missing="empty", **asked).select("piece", "dim", "lower").rows() == [(0, None, None)]


def test_normalizing_needs_the_exact_region_even_with_the_hull():
    table = box_estimates(1, 8).with_columns(se=pl.col("se") * 0.6)
    with pytest.raises(votemerge.VotemergeError, match="needs exact regions"):
        votemerge.merge(table, normalize=True, hull=True)
