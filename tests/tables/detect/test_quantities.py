"""A table with several quantities: the one that the user means is merged, on the evidence of its own columns."""

import warnings
from collections import Counter

import numpy as np
import polars as pl
import pytest
from scipy import stats

import votemerge

TERM, SPLIT = np.divmod(np.arange(24), 8)
KEYS = {"term": np.array(["age", "bmi", "dose"])[TERM], "split": SPLIT}
ROLES = ("estimate", "se", "statistic", "p", "lower", "upper")


def fit(seed, df=np.inf, **names):
    """The columns of one fit, by the names that are given for its roles."""
    rng, law = np.random.default_rng(seed), stats.t(df)
    estimate = rng.permutation([0.9, -0.4, 0.25])[TERM] + rng.normal(0, 0.08, 24)
    se, reach = rng.uniform(0.25, 0.35, 24), law.isf(0.025)
    values = {"estimate": estimate, "se": se, "statistic": estimate / se, "p": 2 * law.sf(abs(estimate / se))}
    values |= {"lower": estimate - reach * se, "upper": estimate + reach * se, "variance": se**2}
    values |= {"ratio": np.exp(estimate)}
    return {name: values[role] for role, name in names.items()}


def stemmed(seed, pattern, df=np.inf, roles=ROLES):
    return fit(seed, df, **{role: pattern.format("z" if role == "statistic" else role) for role in roles})


def noise(seed, names):
    return {name: np.random.default_rng([seed, i]).random(24) for i, name in enumerate(names)}


BROOM = fit(0, 9, estimate="estimate", se="std.error", statistic="statistic", p="p.value")
ATT = fit(1, estimate="att", se="att_se")
# Each kind of input with its options, in the forms that are read in different ways.
TABLES = {
    "broom": (BROOM, {}),
    "no checks": (fit(0, estimate="coef", se="se"), {}),
    "hinted names": (fit(0, estimate="ate", se="se"), {}),
    "odds ratios": (fit(0, ratio="estimate", se="std.error", p="p.value"), {}),
    "a statistic": (fit(0, 7, estimate="logFC", statistic="t", p="P.Value"), {}),
    "a stem": (fit(0, 9, estimate="psi", se="se_psi", lower="ci_l", upper="ci_u"), {}),
    "unknown names": (fit(0, 9, estimate="Schätzer", se="Fehler", p="Signifikanz"), {}),
    "endpoints": (fit(0, lower="lower", upper="upper"), {"input_alpha": 0.05, "alpha": 0.1}),
    "normal bounds": (fit(0, lower="lower", upper="upper"), {"input_alpha": 0.05, "assume_normal": True}),
    "proven bounds": (fit(0, estimate="coef", lower="conf.low", upper="conf.high", p="p"), {}),
    "a column per target": (fit(0, estimate="a", se="a_se") | fit(5, estimate="b2", se="b2_se"), {}),
    "p-values": (fit(0, p="p"), {}),
}
ADDITIONS = {
    "a full fit": stemmed(2, "unadjusted_{}"),
    "a full fit with t tails": stemmed(3, "{}.iv", 5),
    "a pair": fit(4, estimate="late", se="late_se"),
    "two pairs": ATT | fit(4, estimate="sham", se="sham_se"),
    "a variance": fit(6, estimate="mean_gap", variance="var_gap"),
    "bounds": fit(7, estimate="lift", lower="lift_lo", upper="lift_hi"),
    "a fit in Finnish": fit(8, estimate="arvio", se="virhe", p="merkitsevyys"),
    "diagnostics": noise(9, ["hausman_p", "sd_weights", "mean_score", "x", "y"]),
    "metrics": noise(10, [f"metric_{letter}" for letter in "abcdefghijklmnopqrstu"]),
}


def answer(columns, options):
    """Return the ends of the regions, or the p-values; or None after a warning or an error."""
    has_only_p = "p" in columns and not {"coef", "estimate"} & columns.keys()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            command = votemerge.pvalue if has_only_p else votemerge.merge
            result = command(pl.DataFrame(columns), method="majority", **options)
        except votemerge.VotemergeError:
            return None
    return None if caught else result.select(["pvalue"] if has_only_p else ["lower", "upper"]).to_numpy()


@pytest.mark.parametrize("name", TABLES)
def test_more_columns_in_any_order_keep_the_answer_or_say_so(name):
    (columns, options), rng, outcomes = TABLES[name], np.random.default_rng(len(name)), Counter()
    before = answer(KEYS | columns, options)
    assert len(before) >= 3
    for what, added in {"nothing": {}, **ADDITIONS}.items():
        table = KEYS | columns | added
        after = answer({str(name): table[name] for name in rng.permutation([*table])}, options)
        outcomes[after is None] += 1
        assert after is None or np.isclose(before[:, None], after, rtol=1e-9).all(axis=2).any(axis=1).all(), what
    assert outcomes[True] <= 2


@pytest.fixture
def merge(cli, write):
    return lambda columns, *flags: cli("merge", write(pl.DataFrame(KEYS | columns).write_csv()), *flags)


def ends(ran, target=None):
    table = ran.table if target is None else ran.table.filter(target=target)
    return pytest.approx(table.select("lower", "upper").to_numpy(), rel=1e-9)


def test_a_note_names_the_other_quantities_and_the_flag_for_each(merge):
    ran = merge(BROOM | ATT | ADDITIONS["a fit in Finnish"], "--strict")
    assert ran.out == merge(BROOM).out
    assert ran.suggestions == [["--col", "estimate=att"], ["--col", "estimate=arvio"]]


@pytest.mark.parametrize("role", ["estimate", "se", "p"])
@pytest.mark.parametrize("added", ["a full fit", "a full fit with t tails"])
def test_any_of_its_columns_names_a_quantity_which_has_its_own_df(merge, added, role):
    column = next(name for name in ADDITIONS[added] if role in name.replace(".", "_").split("_"))
    ran = merge(BROOM | ADDITIONS[added], "--col", f"{role}={column}", "--strict")
    assert ran.out == merge(dict(zip(ROLES, ADDITIONS[added].values(), strict=True))).out


def test_a_quantity_that_only_arithmetic_shows_can_be_named(merge):
    finnish = ADDITIONS["a fit in Finnish"]
    assert merge(BROOM | finnish, "--col", "estimate=arvio", "--strict").out == merge(finnish).out


def test_quantities_of_equal_standing_are_targets_each_with_its_own_df(merge):
    iv, finnish = ADDITIONS["a full fit with t tails"], ADDITIONS["a fit in Finnish"]
    ran = merge(ATT | iv | finnish, "--strict")
    assert ran.table["target"].unique(maintain_order=True).to_list() == ["att", "iv", "arvio"]
    for target, columns in {"att": ATT, "iv": iv, "arvio": finnish}.items():
        assert merge(columns).table.select("lower", "upper").to_numpy() == ends(ran, target)
    assert merge(ATT | iv | finnish, "--target", "term").out == ran.out


def test_two_fits_joined_by_term_are_both_merged_though_only_one_has_bounds(merge):
    first = fit(1, 9, estimate="estimate.x", se="std.error.x", p="p.value.x")
    second = fit(2, 14, estimate="estimate.y", se="std.error.y", lower="conf.low", upper="conf.high")
    ran = merge(first | second, "--strict")
    assert merge(first).table.select("lower", "upper").to_numpy() == ends(ran, "x")
    assert merge(second).table.select("lower", "upper").to_numpy() == ends(ran, "y")


def test_quantities_on_different_scales_are_a_question(merge):
    ran = merge(ATT | fit(2, ratio="odds", se="odds_se", p="odds_p"))
    assert ran.fails(1, '"att", "odds"')
    assert ran.suggestions == [["--col", "estimate=att"], ["--col", "estimate=odds"]]


def test_a_stem_has_its_own_df_column_and_shares_a_bare_one(merge):
    wide = merge(ATT, "--df", 4).out
    assert merge(ATT | {"att_df": np.full(24, 4)}).out == wide
    assert merge(TABLES["no checks"][0] | ATT | {"df": np.full(24, 4)}, "--col", "estimate=att").out == wide


def test_an_estimate_is_not_paired_with_another_s_standard_error_in_silence(merge):
    ran = merge(fit(0, estimate="estimate") | ATT)
    assert '"att" and "att_se" belong together' in ran.warnings[0]
    assert all(not merge(fit(0, estimate="estimate") | ATT, *flags).warnings for flags in ran.suggestions)


def test_a_standardised_coefficient_does_not_take_the_statistic_of_the_estimate(merge):
    columns = fit(0, estimate="Koeff", se="Fehler", statistic="T", p="Sig.")
    ran = merge(columns | {"Beta": columns["T"] / 20})
    assert '"Koeff" is merged and not "Beta"' in ran.warnings[0] and ran.out == merge(columns).out


def test_only_a_narrower_standard_error_than_the_named_one_draws_a_warning(merge):
    proven = fit(0, estimate="estimate", se="other_se", p="p")
    assert not merge(proven | {"se": proven["other_se"] * 0.7}).warnings
    ran = merge(table := proven | {"se": proven["other_se"] * 1.3})
    assert "narrower" in ran.warnings[0]
    confirmed, by_names = (merge(table, *flags, "--strict").out for flags in ran.suggestions)
    assert confirmed == ran.out and by_names == merge({name: table[name] for name in ("estimate", "se")}).out


@pytest.mark.parametrize("column", ["Fehler", "Signifikanz"])
def test_one_infinite_value_does_not_stop_the_search(merge, column):
    columns = dict(TABLES["unknown names"][0])
    columns[column] = np.where(np.arange(24) == 3, np.inf, columns[column])
    ran = merge(columns)
    assert 'reading "Schätzer" with the standard error "Fehler"' in ran.err and "9 degrees of freedom" in ran.err


def test_a_search_that_is_cut_short_says_so_only_where_that_matters(merge):
    metrics = noise(0, [f"metric {first}{second}" for first in "abcdefghi" for second in "abcdefgh"])
    assert "too many columns" in merge(TABLES["unknown names"][0] | metrics).warnings[0]
    ran = merge(fit(0, 9, estimate="estimate", se="se") | metrics | fit(0, 9, p="Signifikanz"), "--strict")
    assert ran.out == merge(BROOM).out


def test_a_rounded_p_value_gives_no_more_df_than_its_row_has(merge):
    df = np.resize([3.5, 8.2, 30.7], 24)
    exact = fit(0, df, estimate="estimate", se="se", p="p") | {"df": df}
    rounded = {"estimate": exact["estimate"], "se": exact["se"], "p": exact["p"].round(3)}
    ours, right = (merge(each, "-m", "majority", "--strict").table for each in (rounded, exact))
    assert (ours["lower"] <= right["lower"]).all() and (ours["upper"] >= right["upper"]).all()
    assert ((ours["upper"] - ours["lower"]) / (right["upper"] - right["lower"])).max() < 1.5


def test_p_values_with_points_among_decimal_commas_still_give_the_df(cli, write, merge):
    columns = fit(0, np.resize([3.5, 8.2, 30.7], 24), estimate="estimate", se="se", p="p")
    text = pl.DataFrame(KEYS | columns).cast({"p": pl.String}).write_csv(separator=";", decimal_comma=True)
    assert merge(columns).table.select("lower", "upper").to_numpy() == ends(cli("merge", write(text), "--strict"))


def test_pvalue_reads_the_estimates_beside_a_p_value_when_they_are_asked_for(cli, write):
    path = write(pl.DataFrame(KEYS | TABLES["a statistic"][0]).write_csv())
    tested, merged = cli("pvalue", path, "--with", "estimate"), cli("merge", path, "--with", "estimate,pvalue")
    assert tested.table.select("estimate", "pvalue").equals(merged.table.select("estimate", "pvalue"))


def test_quantities_whose_rows_have_their_own_df_keep_it_or_are_a_question(merge):
    df = np.resize([3.5, 8.2, 30.7], 24)
    first, second = (
        stemmed(seed, f"{stem}_{{}}", df, ("estimate", "se", "p")) for seed, stem in enumerate(["iv", "ols"])
    )
    ran = merge(first | second | noise(0, ["x1", "x2"]), "--strict")
    assert merge(first).table.select("lower", "upper").to_numpy() == ends(ran, "iv")
    assert merge(first | stemmed(1, "ols_{}", df, ("estimate", "se", "lower", "upper"))).fails(1, '"iv", "ols"')


@pytest.mark.parametrize("stem", ["u", "re", "yu"])
@pytest.mark.parametrize("beside", [{}, stemmed(1, "w_{}", np.resize([4.5, 12.2], 24), ("estimate", "se", "p"))])
def test_a_p_value_whose_name_spells_another_role_still_gives_its_quantity_the_df(merge, stem, beside):
    """Without their underscores, u_p and yu_p name an upper bound, and re_p a repetition."""
    df = np.resize([3.5, 8.2, 30.7], 24)
    right = merge(fit(0, df, estimate="estimate", se="se", p="p")).table.select("lower", "upper").to_numpy()
    ran = merge(fit(0, df, estimate=stem, se=f"{stem}_se", p=f"{stem}_p") | beside)
    assert right == (ends(ran, stem) if beside else ends(ran))
