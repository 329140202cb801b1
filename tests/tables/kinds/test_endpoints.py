import random
import shlex
from fractions import Fraction as F

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import votemerge
from tests import brute
from tests.samples import SAMPLES, ends_of, estimates, intervals


@pytest.mark.parametrize("missing", ["abstain", "empty", "drop"])
@pytest.mark.parametrize("method", brute.METHODS)
@given(n_splits=st.integers(2, 5), counting=st.sampled_from(["plain", "exchangeable", "weights"]), seed=st.integers())
def test_merge_equals_the_brute_force_vote(method, missing, n_splits, counting, seed):
    """Pieces, empty and unnested regions, absent and NA splits, rows in any order."""
    rng = random.Random(seed)
    counting = "plain" if method == "single" else counting
    weights = [F(rng.randint(1, 9), 10) for _ in range(n_splits)]
    sizes = range(2, n_splits + 1) if missing == "drop" else [n_splits]
    levels = sorted({t for r in sizes for t in brute.rule(method, F(1, 20), r)[0]})
    rows, expected = [], []
    for target in range(3):
        gone = rng.sample(range(n_splits), rng.randint(0, n_splits - 2)) if target else []
        splits = [r for r in range(n_splits) if missing != "drop" or r not in gone]
        own_levels, constraints = brute.rule(method, F(1, 20), len(splits))
        regions = {(r, t): brute.random_region(rng) for r in range(n_splits) if r not in gone for t in levels}
        for (r, t), region in regions.items():
            rows += [(target, r, float(t), *ends, float(weights[r])) for ends in region or [(3.0, 2.0)]]
        rows += [(target, r, float(levels[0]), None, None, float(weights[r])) for r in gone if r % 2]

        # At each level, a split's region is the union of its regions at that level and the narrower ones.
        unions = {
            r: [[piece for u in own_levels if u >= t for piece in regions[r, u]] for t in own_levels]
            for r in splits
            if r not in gone
        }

        def is_kept(x, gone=gone, splits=splits, own=own_levels, constraints=constraints, unions=unions):
            excludes = [
                [missing == "empty"] * len(own) if r in gone else [brute.misses(union, x) for union in unions[r]]
                for r in (splits[:1] if method == "single" else splits)
            ]
            shares = [weights[r] for r in splits] if counting == "weights" else None
            return brute.kept(constraints, excludes, shares, counting == "exchangeable")

        expected.append((brute.pieces(is_kept), n_splits - len(gone)))
    frame = pl.DataFrame(
        rng.sample(rows, len(rows)), ["target", "split", "alpha", "lower", "upper", "weight"], orient="row"
    )
    result = votemerge.merge(
        frame if counting == "weights" else frame.drop("weight"),
        **brute.options(method),
        missing=missing,
        crossed="empty",
        refine="exchangeable" if counting == "exchangeable" else None,
        quiet=True,
    )
    for target, (pieces, voters) in enumerate(expected):
        own = result.filter(target=target)
        assert ends_of(own) == pieces
        assert own["piece"].to_list() == (list(range(1, len(pieces) + 1)) or [0])
        assert set(own["n_splits"]) == {voters}


@pytest.mark.parametrize(("splits", "region"), [*brute.MAJORITY_VOTES, ([(0, 4), (1, 5), (3, 2)], [(1, 4)])])
def test_majority_votes_that_published_implementations_get_wrong(splits, region):
    assert ends_of(votemerge.merge(intervals(*splits), method="majority", crossed="empty", quiet=True)) == region


def test_exchangeable_majority_follows_split_ids_not_rows():
    frame = intervals((0, 4), (1, 6), (2, 3), (5, 9), (5.5, 8)).with_columns(
        split=pl.Series(["s8", "s9", "s10", "s11", "s12"])
    )
    assert ends_of(
        votemerge.merge(frame.reverse(), method="majority", refine="exchangeable", n_splits=5, quiet=True)
    ) == [(2, 3)]


@pytest.mark.parametrize(
    ("steps", "level", "region"), [("0.025:40", 0.025, (-0.4, 0.6)), ("0.05:20", 0.05, (-1.3, 1.4))]
)
def test_the_papers_step_calibrators(steps, level, region):
    assert ends_of(votemerge.merge(intervals((-1.3, 0.6), (-0.4, 1.4), alpha=level), method="step", steps=steps)) == [
        region
    ]


def test_lambda_007_of_100_splits_is_rank_7():
    frame = intervals(*[(i, 1000) for i in range(1, 101)])
    assert ends_of(votemerge.merge(frame, lambdas="0.07,1")) == [(94, 1000)]  # 95 … 100 exclude it: six


def test_hull_spans_the_pieces():
    assert ends_of(votemerge.merge(intervals((0, 10), (0, 3), (7, 10)), method="majority", hull=True)) == [(0, 10)]


@pytest.mark.parametrize(
    ("level", "said", "region"),
    [(0.025, "", (1, 2)), (0.0252, "0.80% more", (1, 2)), (0.0248, "rounding", (1, 2)), (0.0253, "wider", (0, 3))],
)
def test_the_nearest_level_serves_within_one_percent_and_else_a_wider_one(cli, write, level, said, region):
    ran = cli("merge", write(f"split,alpha,lower,upper\n1,{level},1,2\n1,0.01,0,3\n"), "-m", "single", "-a", "0.025")
    assert ends_of(ran.table) == [region]
    assert said in ran.err
    assert ("alpha" in ran.err) == bool(said)


@pytest.mark.parametrize(
    "column",
    ["alpha\n0.05", "alpha\n5%", "confidence\n0.95", "conf.level\n95", "level\n0.05", "level\n0.95", "level\n95%"],
)
def test_spellings_of_one_level(cli, write, column):
    name, value = column.split()
    ran = cli("merge", write(f"split,lower,upper,{name}\n1,0,2,{value}\n2,1,3,{value}\n"), "-m", "union")
    assert (ends_of(ran.table), ran.err) == ([(0, 3)], "")


def test_a_level_column_on_both_sides_of_a_half_is_refused(cli, write):
    ran = cli("merge", write("split,level,lower,upper\n1,0.05,0,1\n2,0.95,0,1\n"))
    assert ran.fails(1, "line 3", '"0.95"', "--col")


def test_plain_95_percent_intervals_lead_to_a_valid_result_in_one_more_command(cli):
    first = cli("merge", SAMPLES / "wald95.csv")
    assert first.fails(1, "votemerge levels --n-splits 20")
    wald, as_they_are = (shlex.split(line.split(": ")[-1]) for line in first.err.splitlines()[1:3])
    for advice, options in ((wald, []), (as_they_are, ["--method", "majority", "--alpha", "0.1"])):
        expected = cli("merge", SAMPLES / "splits.csv", *options).table
        assert np.allclose(ends_of(cli("merge", SAMPLES / "wald95.csv", *advice).table), ends_of(expected), atol=1e-6)
    assert cli("merge", SAMPLES / "wald95.csv", "--input-alpha", "0.05").fails(
        1, "0.05,", "0.000867052", "--assume-normal"
    )


def test_unnested_levels_are_widened_with_a_note(cli, write):
    text = "split,alpha,lower,upper\n1,0.01,1,2\n1,0.03,0,3\n"
    ran = cli("merge", write(text), "--lambdas", "0.5,1")
    assert ends_of(ran.table) == [(0, 3)]
    assert "not nested" in ran.err


def test_crossed_ends(cli, write):
    name = write("split,alpha,lower,upper\n1,0.05,0,1\n2,0.05,1.2,0.8\n")
    assert cli("merge", name, "-m", "union").fails(
        1, 'line 3, column "upper": "0.8" is below "lower" "1.2"', "--crossed"
    )
    assert ends_of(cli("merge", name, "-m", "union", "--crossed", "swap").table) == [(0, 1.2)]
    assert ends_of(cli("merge", name, "-m", "union", "--crossed", "empty").table) == [(0, 1)]


def test_overlapping_rows_name_the_forgotten_key(cli, write):
    text = "term,split,model,alpha,lower,upper\na,1,ols,0.05,0,2\na,1,lasso,0.05,1,3\n"
    assert cli("merge", write(text), "-m", "union", "--target", "term").fails(1, "line 3", "line 2", "--target model")


@pytest.mark.parametrize(("row", "said"), [("1,0,inf", "one-sided"), ("2,1,4", "middle")])
def test_assume_normal_refuses_what_is_not_symmetric(cli, write, row, said):
    ran = cli("merge", write(f"split,estimate,lower,upper\n1,{row}\n"), "--input-alpha", "0.05", "--assume-normal")
    assert ran.fails(1, "line 2", said)


@pytest.mark.parametrize("df", [4, 4.5])
def test_assume_normal_with_df_reads_t_intervals(df):
    table, asked = intervals((-1, 3), alpha=0.05), {"method": "single", "assume_normal": True, "alpha": 0.01}
    reach = 2 * stats.t.isf(0.005, df) / stats.t.isf(0.025, df)
    for result in (votemerge.merge(table, df=df, **asked), votemerge.merge(table.with_columns(df=df), **asked)):
        assert np.allclose(ends_of(result), [(1 - reach, 1 + reach)])


def test_the_scale_of_a_standard_error_has_no_effect_on_bounds(cli, write):
    bounds = write("split,alpha,lower,upper\n1,0.05,1,4\n2,0.05,1,3\n")
    assert "--se-scale has no effect" in cli("merge", bounds, "--assume-normal", "--se-scale", "response").err


@pytest.mark.parametrize("seed", range(10))
def test_mq_plus_lies_inside_mq_where_splits_lack_levels(seed):
    rng = np.random.default_rng(seed)
    levels = votemerge.levels(8).select(alpha="split_alpha", reach=5 - pl.col("layer") / 2)
    rows = estimates(40, 8, seed).join(levels, how="cross", maintain_order="left_right")
    rows = rows.select(
        "target",
        "split",
        "alpha",
        lower=pl.col("estimate") - pl.col("reach"),
        upper=pl.col("estimate") + pl.col("reach"),
    )
    rows = rows.filter(rng.random(rows.height) < 0.7)
    outer, inner = (votemerge.merge(rows, method=method, hull=True, quiet=True) for method in ("mq", "mq-plus"))
    assert ((outer["lower"] <= inner["lower"]) & (inner["upper"] <= outer["upper"])).all()
    assert (inner["upper"] < outer["upper"]).any()
