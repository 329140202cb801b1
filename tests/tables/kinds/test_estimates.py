import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import votemerge
from tests.brute import INF
from tests.samples import ends_of, estimates


def lies_inside(inner, outer):
    return all(
        any(a <= low and high <= b for a, b in ends_of(outer.filter(target=target)))
        for target, low, high in inner.filter(pl.col("piece") > 0).select("target", "lower", "upper").rows()
    )


def test_doubleml_interval_is_order_3_at_one_twelfth():
    # From DoubleML 0.11.4.
    coef = [0.5846996999683113, 0.602617559828596, 0.5963400342790678, 0.6026411216923168, 0.5832693490287373]
    se = [0.06326562830991075, 0.06685423509252465, 0.06444564614600173, 0.06583710681270945, 0.06351733611255377]
    result = votemerge.merge(pl.DataFrame({"coef": coef, "se": se}), method="order", k=3, alpha="1/12")
    assert result.columns == ["method", "alpha", "piece", "lower", "upper", "n_splits"]
    assert ends_of(result)[0] == pytest.approx((0.47002888887249183, 0.7226511796856437), rel=1e-12)


@given(
    seed=st.integers(0, 999),
    n_splits=st.integers(2, 25),
    grid=st.sampled_from(["default", "coarse", "dense", "0.3,0.6"]),
)
def test_mq_plus_lies_inside_mq_and_regions_nest_in_alpha(seed, n_splits, grid):
    frame = estimates(8, n_splits, seed, spread=1.5)
    mq, plus, bolder = (
        votemerge.merge(frame, method=m, alpha=a, lambdas=grid, quiet=True)
        for m, a in (("mq", 0.05), ("mq-plus", 0.05), ("mq", 0.2))
    )
    assert lies_inside(plus, mq)
    assert lies_inside(bolder, mq)


@given(seed=st.integers(0, 999), k=st.integers(1, 7))
def test_mq_with_one_lambda_is_order(seed, k):
    frame = estimates(8, 7, seed, spread=2)
    mq, order = (
        votemerge.merge(frame, quiet=True, **own) for own in ({"lambdas": f"{k}/7"}, {"method": "order", "k": k})
    )
    assert mq.drop("method").equals(order.drop("method"))


@pytest.mark.parametrize("refine", ["exchangeable", "permuted", "randomized"])
def test_refined_regions_lie_inside_plain_ones(refine):
    frame = estimates(40, 20, spread=0.5)
    plain = votemerge.merge(frame, method="mq-plus")
    refined = votemerge.merge(frame, method="mq-plus", refine=refine, seed=None if refine == "exchangeable" else 1)
    assert lies_inside(refined, plain)
    assert not refined.equals(plain)


@pytest.mark.parametrize("df", [None, 3.5])
@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_quantiles_and_sides(side, df):
    q = (stats.t(df) if df else stats.norm).isf(0.025 if side == "both" else 0.05)
    expected = (-INF if side == "upper" else 1 - 2 * q, INF if side == "lower" else 1 + 2 * q)
    frame = pl.DataFrame({"estimate": [1.0], "se": [2.0]})
    assert ends_of(votemerge.merge(frame, method="single", side=side, df=df))[0] == pytest.approx(expected)


def test_a_df_column_gives_each_split_its_own_quantile():
    frame = estimates(5, 4).with_columns(df=pl.Series(np.resize([2, 5.5, np.inf], 20)))
    levels = votemerge.levels(4).select(alpha="split_alpha")
    wide = frame.join(levels, how="cross")
    reach = wide["se"] * stats.t.isf(wide["alpha"] / 2, wide["df"])
    ends = wide.select("target", "split", "alpha", lower=pl.col("estimate") - reach, upper=pl.col("estimate") + reach)
    assert np.allclose(ends_of(votemerge.merge(frame)), ends_of(votemerge.merge(ends)), rtol=1e-10)


def test_an_se_of_zero_is_a_point_and_an_infinite_one_the_line():
    frame = pl.DataFrame({"target": ["a", "b"], "split": 1, "estimate": 2.0, "se": [0.0, INF]})
    with pytest.warns(UserWarning, match="is 0, though others have a spread"):
        assert ends_of(votemerge.merge(frame)) == [(2, 2), (-INF, INF)]


MISSING = "target,split,estimate,se\na,1,0,1\na,2,0,1\na,3,0,1\nb,1,0,1\nb,2,NA,NA\nc,1,NA,1\n"


@pytest.mark.parametrize(
    ("policy", "tails", "voters"),
    [("abstain", [0.05 / 6, 0.05 / 6, 0], [3, 1, 0]), ("drop", [0.05 / 6, 0.05 / 2, 0], [3, 1, 0])],
)
def test_missing_splits(cli, write, policy, tails, voters):
    ran = cli("merge", write(MISSING), "-m", "bonferroni", "--missing", policy)
    assert ran.table["upper"].to_list() == pytest.approx(stats.norm.isf(tails).tolist())
    assert ran.table["n_splits"].to_list() == voters
    assert len(ran.warnings) == 1
    assert (
        '2 of the 3 gave no result for some targets (1 in all: "b")' in ran.warnings[0]
    )  # a note names c, which has none at all
    assert 'in any split, so that nothing is excluded: 1 ("c")' in ran.err


def test_missing_splits_as_empty_or_as_an_error(cli, write):
    assert cli("merge", write(MISSING), "-m", "bonferroni", "--missing", "empty").table["piece"].to_list() == [1, 0, 0]
    assert cli("merge", "in.csv", "--missing", "error").fails(1, 'split "2"', 'target "b"')
    assert cli("merge", "in.csv", "--strict").fails(1, "missing splits", "--strict")


def test_n_splits_counts_splits_that_left_no_row():
    frame = estimates(3, 5)
    padded = pl.concat([frame, frame.filter(split=0).with_columns(split=pl.lit(5, pl.Int64), estimate=np.nan)])
    assert votemerge.merge(frame, n_splits=6, quiet=True).equals(votemerge.merge(padded, quiet=True))


def test_splits_without_ids_cannot_narrow_an_exchangeable_region():
    whole = estimates(30, 6, spread=0.5)
    asked = {"method": "majority", "refine": "exchangeable", "quiet": True}
    for lost in range(6):
        rest = votemerge.merge(whole.filter(pl.col("split") != lost), n_splits=6, **asked)
        assert lies_inside(votemerge.merge(whole, **asked), rest)


def test_abstentions_take_no_room():
    # 20,000 targets × 40,000 splits would be 800 million cells.
    frame = estimates(20_000, 2).with_columns(split=pl.int_range(pl.len()))
    assert set(ends_of(votemerge.merge(frame, quiet=True))) == {(-INF, INF)}
    assert votemerge.merge(frame, missing="drop", quiet=True).equals(votemerge.merge(estimates(20_000, 2)))


def test_weights_count_as_repeated_splits():
    frame = estimates(20, 3, spread=2)
    weighted = frame.with_columns(weight=pl.Series([0.1, 0.2, 0.3]).gather(frame["split"]))
    repeated = pl.concat(frame.filter(pl.col("split") >= i).with_columns(pl.col("split") + 10 * i) for i in range(3))
    asked = {"method": "mq,mq-plus,power", "quiet": True}
    assert np.allclose(ends_of(votemerge.merge(weighted, **asked)), ends_of(votemerge.merge(repeated, **asked)))


@pytest.mark.parametrize(
    ("weights", "flags", "code", "said"),
    [
        ("1 2 1 3", [], 1, 'line 5, column "weight"'),
        ("1 -2 1 -2", [], 1, "negative"),
        ("0 0 0 0", [], 1, "every weight is 0"),
        ("1 2 1 2", ["--refine", "exchangeable"], 2, "weights"),
        ("1 2 1 2", ["-m", "fisher"], 2, "weights"),
        ("1 2 1 2", ["--n-splits", "3"], 2, "unknown"),
    ],
)
def test_weights_that_cannot_serve(cli, write, weights, flags, code, said):
    rows = [f"{'aabb'[i]},{i % 2},0,1,{w}\n" for i, w in enumerate(weights.split())]
    assert cli("merge", write("target,split,estimate,se,weight\n" + "".join(rows)), *flags).fails(code, said)


@pytest.mark.parametrize("evidence", ["p", "bounds"])
@pytest.mark.parametrize(
    ("df", "digits", "said"), [(12, 15, "12 degrees"), (12, 4, "12 degrees"), (np.inf, 15, ""), (np.inf, 3, "")]
)
def test_t_intervals_are_noticed_and_rounding_is_not_taken_for_them(cli, tmp_path, evidence, df, digits, said):
    frame = estimates(10, 10)
    reach = stats.t.isf(0.025, df) * frame["se"]
    extra = {"p": 2 * stats.t.sf(abs(frame["estimate"] / frame["se"]), df)}
    if evidence == "bounds":
        extra = {"lower": frame["estimate"] - reach, "upper": frame["estimate"] + reach}
    frame.with_columns(**extra).write_csv(tmp_path / "in.csv", float_precision=digits)
    ran = cli("merge", "in.csv")
    assert "t intervals" not in "".join(ran.warnings) and ("degrees" in ran.err) == bool(said) and said in ran.err
    assert ran.out == cli("merge", "in.csv", "--df", df).out


@pytest.mark.parametrize("mark", ["", "#> "])
def test_a_printed_tibble_gets_the_advice_to_write_csv(cli, write, mark):
    lines = ["# A tibble: 80 × 3", "  split estimate     se", "  <int>    <dbl>  <dbl>", "1     1    0.324 0.0575"]
    assert cli("merge", write("".join(f"{mark}{line}\n" for line in lines))).fails(1, "tibble", "write.csv")
