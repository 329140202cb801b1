"""The df that a table proves is used, and ordinary tables draw no false alarm."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

WALD = ["--assume-normal", "--input-alpha", "0.05"]
PLAIN = ["term", "split", "estimate", "se"]


def fits(df=np.inf, null=0.0):
    """Three terms in eight splits, with t tests and bounds."""
    rng = np.random.default_rng(1)
    term, split = np.divmod(np.arange(24), 8)
    estimate, se = np.array([0.9, -0.4, 0.25])[term] + rng.normal(0, 0.05, 24), rng.uniform(0.25, 0.3, 24)
    law, t = stats.t(df), (estimate - null) / se
    tests = {"statistic": t, "p": 2 * law.sf(abs(t))}
    bounds = {"lower": estimate - law.isf(0.025) * se, "upper": estimate + law.isf(0.025) * se}
    return pl.DataFrame({"term": term, "split": split, "estimate": estimate, "se": se} | tests | bounds)


def regions(ran):
    return ran.table.select("lower", "upper").to_numpy()


@pytest.fixture
def merge(cli, write):
    return lambda table, *flags: cli("merge", write(table.write_csv()), *flags)


BY_ROW = np.resize([40, 41.5, 43, 47], 24)
PROOFS = {
    "p-values": (fits(9).drop("lower", "upper"), [], 9),
    "bounds": (fits(9).drop("p"), [], 9),
    "p-values beside normal bounds": (fits(9).with_columns(fits()["lower", "upper"]), [], 9),
    "bounds beside adjusted p-values": (fits(9).with_columns(p=1 - (1 - pl.col("p")) ** 4), [], 9),
    "a test of another null": (fits(9, null=2).drop("lower", "upper"), [], 9),
    "the least of several close df": (fits(BY_ROW + 0.5), [], 40),
    "the same beside normal bounds": (fits(BY_ROW).with_columns(fits()["lower", "upper"]), [], 40),
    "parameter": (fits(9.5).with_columns(parameter=9.5), [], 9.5),
    "a column that says too many": (fits(9).with_columns(df=20), [], 9),
    "a column that counts parameters": (fits().with_columns(df=1), [], np.inf),
    "bounds and p-values": (fits(9).drop("se", "statistic"), WALD, 9),
    "bounds and a statistic": (fits(9).drop("se", "p"), WALD, 9),
    "normal bounds and t p-values": (fits(9).with_columns(fits()["lower", "upper"]).drop("se"), WALD, 9),
    "bounds and another null": (fits(9.5, null=2).drop("se").with_columns(parameter=9.5), WALD, 9.5),
}


@pytest.mark.parametrize("proof", PROOFS)
def test_the_df_that_the_table_proves_is_used(merge, proof):
    table, flags, df = PROOFS[proof]
    ran = merge(table, "--strict", *flags)
    assert "reproduce" in ran.err
    assert regions(ran) == pytest.approx(regions(merge(fits()[PLAIN], "--df", df)))


def test_rounding_leaves_several_df_open_and_the_least_is_used(merge):
    ran = merge(fits(200).drop("lower", "upper").with_columns(pl.col("p").round(3)), "--strict")
    least = int(ran.err.split(" degrees")[0].split()[-1])
    errors = [abs(fits(df)["p"] - fits(200)["p"].round(3)).max() for df in (least - 1, least)]
    assert least < 200 and errors[0] > 0.0005 >= errors[1] - 1e-5


@pytest.mark.parametrize("kept", [["p"], ["statistic", "p"], ["lower", "upper"]], ids=" ".join)
@pytest.mark.parametrize("method", ["majority", "mq-plus"])
def test_a_df_that_differs_widely_is_worked_out_for_each_row(merge, kept, method):
    table = fits(df := np.resize([4.5, 11.2, 30.7], 24))
    ran = merge(table[[*PLAIN, *kept]], "--strict", "-m", method)
    assert regions(ran) == pytest.approx(regions(merge(table[PLAIN].with_columns(df=df), "-m", method)), rel=1e-6)


@pytest.mark.parametrize(("given", "warns"), [(8.9, False), (3, True), (12, True), ("inf", True)])
def test_the_df_flag_wins(merge, given, warns):
    ran = merge(fits(9), "--df", given)
    assert ran.out == merge(fits()[PLAIN], "--df", given).out
    assert (": --df 9" in ran.err) == warns == bool(ran.warnings)


def test_a_df_column_is_not_replaced_by_one_that_narrows_the_regions(merge):
    ran = merge(fits().with_columns(df=5))
    assert '"df", does not reproduce' in ran.warnings[0]
    assert regions(ran) == pytest.approx(regions(merge(fits()[PLAIN], "--df", 5)))


@pytest.mark.parametrize(("columns", "flags"), [(["estimate", "se"], []), (["lower", "upper"], WALD)])
def test_a_df_of_0_is_refused(merge, columns, flags):
    table = fits()["term", "split", *columns]
    assert merge(table, "--df", 0, *flags).fails(2, "--df")
    zero_in_line_5 = table.with_columns(df=pl.when(pl.int_range(24) == 3).then(0).otherwise(9))
    assert merge(zero_in_line_5, *flags).fails(1, "line 5", '"df"', "not above 0")


@pytest.mark.parametrize("columns", [["statistic"], ["p"], ["statistic", "p"]], ids=" ".join)
@pytest.mark.parametrize("null", [1.5, np.repeat([2.0, -1.0, 0.5], 8)], ids=["one", "one for each term"])
def test_a_test_of_another_null_is_ordinary(merge, null, columns):
    table = fits(null=null).with_columns(pl.col("estimate") - 10)[*PLAIN, *columns]
    table = table.rename({"p": "p.value"}, strict=False)  # a column called only p may be a covariate
    assert not merge(table).warnings
    assert "disagree" in merge(table.with_columns(pl.col("se") * np.linspace(0.5, 0.7, 24))).warnings[0]


@pytest.mark.parametrize("columns", [["p"], ["statistic", "p"]], ids=" ".join)
def test_adjusted_p_values_are_not_taken_for_those_of_t_tests(merge, columns):
    table = fits().filter(term=0).with_columns(pl.col("p") * 3)["split", "estimate", "se", *columns]
    assert merge(table).err == ""


def test_a_key_that_names_a_ratio_says_what_a_header_would(merge):
    def named(*keys):
        return fits().select("split", "se", term=np.repeat(keys, 8), estimate=pl.col("estimate") + 1)

    assert '("Odds Ratio")' in merge(named("Risk", "Odds Ratio", "log odds ratio")).warnings[0]
    assert "--link log --se-scale response" in merge(named("odds_ratio", "Risk Ratio", "relative risk")).err
    assert not merge(named("HR", "waist ratio", "age")).warnings
    assert not merge(named("odds_ratio", "Risk Ratio", "HR"), "--link", "log").warnings


@pytest.mark.parametrize(
    ("key", "blank"), [("sd__Observation", ["se", "statistic", "p"]), ("Group Var", ["statistic", "p"])]
)
def test_a_variance_component_gets_a_note_and_no_region(merge, key, blank):
    table = fits().drop("lower", "upper").with_columns(term=np.repeat(["a", "b", key], 8))
    ran = merge(table.with_columns(pl.when(pl.col("term") != key).then(name) for name in blank), "--strict")
    assert f'1 ("{key}")' in ran.err and np.isfinite(regions(ran)).all(axis=1).tolist() == [True, True, False]


def test_bounds_that_no_link_reproduces_are_not_offered_as_normal(merge):
    z = np.linspace(0.8, 0.9, 8)  # Fisher's z of a correlation
    table = pl.DataFrame({"estimate": np.tanh(z), "lower": np.tanh(z - 0.27), "upper": np.tanh(z + 0.27)})
    ran = merge(table.with_row_index("split"))
    assert ran.fails(1, "--method majority") and "--assume-normal" not in ran.err


def test_options_that_the_table_cannot_use_are_refused(merge):
    table = fits()[*PLAIN, "p"]
    assert merge(table, "--se-scale", "response").fails(2, "--se-scale has no effect")
    assert merge(table, "--col", "scale=p").fails(2, "scale", "no effect")
    assert merge(fits(), *WALD, "--crossed", "empty").fails(2, "--crossed empty")
    stated = fits().select("term", "split", alpha=0.05, lower90="lower", upper90="upper")
    assert merge(stated).fails(1, "90% intervals", '"alpha" gives another level')


@pytest.mark.parametrize("ratios", [False, True])
def test_a_column_of_any_name_in_the_middle_of_the_bounds_shows_which_link_to_offer(merge, ratios):
    table = fits().filter(term=0).select("split", pl.col("estimate").alias("auc"), "lower", "upper")
    offered = merge(table.with_columns(pl.exclude("split").exp()) if ratios else table).err.splitlines()
    assert [line.endswith("--link log") for line in offered if "--assume-normal" in line] == [ratios]
