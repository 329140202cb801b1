"""Both sweeps against the brute-force vote, on arrays."""

from fractions import Fraction as F
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import brute
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.stats.rules.request import read_request
from votemerge.stats.vote.kernel import vote_block
from votemerge.stats.vote.regions import Parts
from votemerge.stats.vote.sweep import vote_sweep
from votemerge.stats.vote.tally import Shares, Tally

ALPHA = F(1, 20)
TARGETS = 6


def our_rule(method, n_splits):
    return read_request(Options.parse(**brute.options(method)), Report()).methods[0].rule(ALPHA, n_splits)


def listed(pieces, target):
    own = pieces.pick(pieces.target == target)
    return list(zip(own.lower[:, 0], own.upper[:, 0], strict=True))


def both_sweeps(lower, upper, tally):
    """Return the regions from the general sweep, and from `vote_block` as it treats small and large blocks."""
    with patch("votemerge.stats.vote.edges._FEW_ENDS", -1):
        as_if_large = vote_block(lower, upper, tally)
    swept = vote_sweep(Parts.of(lower, upper, lower <= upper), tally, lower.shape[1])
    return vote_block(lower, upper, tally), as_if_large, swept


@pytest.mark.parametrize("counting", ["plain", "running", "weights", "huge weights", "bound", "running bound"])
@pytest.mark.parametrize("method", brute.METHODS[:-1])
@given(n_splits=st.integers(2, 7), abstaining=st.integers(0, 2), seed=st.integers(0, 2**32), tight=st.booleans())
def test_both_sweeps_equal_the_brute_force_vote(method, counting, n_splits, abstaining, seed, tight):
    rng = np.random.default_rng(seed)
    levels, constraints = brute.rule(method, ALPHA, n_splits)
    shape = (len(levels), n_splits - abstaining, TARGETS)
    ends = np.sort(rng.integers(0, brute.TOP + 1, (4 if tight else 2, *shape)), axis=0).astype(float)
    lower = np.where(rng.random(shape) < 0.15, -np.inf, ends[0])
    upper = np.where(rng.random(shape) < 0.15, np.inf, ends[-1])
    empty = rng.random(shape) < 0.04
    lower[empty], upper[empty] = np.inf, -np.inf
    present = np.sort(rng.permuted(np.tile(np.arange(n_splits), (TARGETS, 1)), axis=1)[:, : shape[1]]).T
    weights = rng.integers(1, 4, n_splits).astype(object) * (10**25 + 1 if "huge" in counting else 1)
    weights = weights if "huge" in counting else weights.astype(np.int64)
    bound = rng.integers(1, 9, TARGETS) / 8 if "bound" in counting else None
    if "weights" in counting:
        shares = Shares(np.full((1, TARGETS), weights.sum(), dtype=weights.dtype), weights[present])
    elif "running" in counting:
        shares = Shares(present + 1, running=True, bound=bound)
    else:
        shares = Shares(np.full((1, TARGETS), n_splits), bound=bound)

    swept = both_sweeps(lower, upper, Tally(our_rule(method, n_splits), shares))
    own = weights.tolist() if "weights" in counting else None
    for t in range(TARGETS):

        def is_kept(x, t=t):
            excludes = np.zeros((n_splits, len(levels)), dtype=bool)
            excludes[present[:, t]] = ~((lower[..., t] <= x) & (x <= upper[..., t])).T
            limit = 1 if bound is None else F(bound[t])
            return brute.kept(constraints, excludes.tolist(), own, "running" in counting, limit)

        assert [listed(found, t) for found in swept] == 3 * [brute.pieces(is_kept)]


@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize("n_splits", [43, 60])
def test_grid_harmonic_stays_exact_where_its_denominator_outgrows_int64(n_splits, running):
    # A split first excluded at layer m adds 1/m. Each of these sums to exactly 1, which rejects; less one split, keeps.
    rule = our_rule("grid-harmonic", n_splits)
    total = np.arange(1, n_splits + 1)[:, None] if running else np.array([[n_splits]])
    tally = Tally(rule, Shares(total, running=running))
    assert tally.checks[0].dtype is object
    for firsts in ([2, 3, 7, 42], [3, 3, 3], [41] * 41, [1] if running else [n_splits] * n_splits):
        lower, upper = np.zeros((n_splits, n_splits, 1)), np.full((n_splits, n_splits, 1), 5.0)
        for slot, first in enumerate(firsts, start=n_splits - len(firsts)):
            upper[first - 1 :, slot] = 2 if slot == n_splits - 1 else 1
        for found in both_sweeps(lower, upper, tally):
            assert listed(found, 0) == [(0, 2)]


def test_a_sum_a_hair_below_one_is_kept():
    # In floats these weights are equal, and the first would be half of the total.
    weights = np.array([[10**30], [10**30 + 1]], dtype=object)
    tally = Tally(our_rule("majority", 2), Shares(weights.sum(axis=0)[None], weights))
    lower, upper = np.array([[[0.0], [2.0]]]), np.array([[[3.0], [5.0]]])
    for found in both_sweeps(lower, upper, tally):
        assert listed(found, 0) == [(2, 5)]
