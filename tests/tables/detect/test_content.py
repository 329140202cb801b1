"""What a column holds outranks what it is called."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import votemerge

N_TARGETS, N_SPLITS = 3, 10
ROW = np.arange(N_TARGETS * N_SPLITS)
TARGET, SPLIT = ROW % N_TARGETS, ROW // N_TARGETS + 1
_RNG = np.random.default_rng(7)
ESTIMATE = np.array([2.0, -1.0, 5.0])[TARGET] + _RNG.normal(0, 0.3, len(ROW))
SE = _RNG.uniform(0.9, 1.1, len(ROW))
P = 2 * stats.norm.sf(abs(ESTIMATE / SE))
TERM = np.array(["age", "bmi", "sex"])[TARGET]
DOSE = np.array([0.5, 1.0, 2.0])[TARGET]
SEED = np.array([42, 7, 123, 999, 2024, 31, 555, 8080, 64, 12345])[SPLIT - 1]
R_SQUARED = _RNG.uniform(0.3, 0.6, N_SPLITS)[SPLIT - 1]
AT_RISK = 80 - 25 * TARGET + _RNG.integers(0, 9, len(ROW))
FIT = {"estimate": ESTIMATE, "se": SE}


def majority_bounds():
    """At least 6 of the 10 intervals at 97.5% must hold a point."""
    ends = (ESTIMATE + side * stats.norm.isf(0.0125) * SE for side in (-1, 1))
    lower, upper = (np.sort(each.reshape(N_SPLITS, N_TARGETS), axis=0) for each in ends)
    return np.column_stack([lower[5], upper[4]])


@pytest.fixture
def merge(cli, write):
    def call(columns, *flags, **csv_options):
        return cli("merge", write(pl.DataFrame(columns).write_csv(**csv_options)), "-m", "majority", *flags)

    return call


def is_right(ran, keys):
    table = ran.table
    assert table.columns[:-6] == keys, ran.err
    assert table["n_splits"].to_list() == [N_SPLITS] * N_TARGETS
    np.testing.assert_allclose(table.select("lower", "upper"), majority_bounds(), rtol=1e-9)
    assert not ran.warnings
    return True


@pytest.mark.parametrize("name", ["b", "i", "sim", "trial", ".id"])
@pytest.mark.parametrize("first", [0, 1])
def test_a_counter_is_the_split_beside_a_key_of_numbers(merge, name, first):
    ran = merge({name: SPLIT - 1 + first, "dose": DOSE, "mean": ESTIMATE, "SE": SE})
    assert is_right(ran, ["dose"])
    assert f'"{name}" as the split' in ran.err


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"rep": SPLIT, "dose": DOSE}, ["dose"]),
        ({"rep": SPLIT, "at_risk": AT_RISK, "time": 100 * TARGET + 100}, ["time"]),
        ({"i": SPLIT, "at_risk": AT_RISK, "time": 100 * TARGET + 100}, ["time"]),
        ({"rep": SPLIT, "code": TARGET + 10, "name": TERM}, ["name"]),
        ({"": TARGET, "Temp": 60 + 10 * TARGET, "i": SPLIT}, ["Temp"]),
        ({"": TARGET, "x2": DOSE, "rep": SPLIT}, ["target"]),
        ({"sim": SPLIT, "n": 100 * TARGET + 100}, ["n"]),
        ({"k": SPLIT, "tau": DOSE}, ["tau"]),
        ({"rep": SPLIT, "alpha": DOSE / 10}, ["input_alpha"]),
        ({"rep": SPLIT, "t": TARGET}, ["t"]),
        ({"rep": SPLIT, "adjusted": TARGET == 0, "male": TARGET == 1}, ["adjusted", "male"]),
        ({"random_state": SEED, "unit": TARGET}, ["unit"]),
        ({"term": TERM, "cv_seed": SEED}, ["term"]),
        ({"term": TERM, "random_state": 42 + 0 * ROW}, ["term"]),
        ({"term": TERM, "seed": 42 + 0 * ROW, "sim": SPLIT}, ["term"]),
        ({"term": TERM, "run": 1 + 0 * ROW, "seed": SEED}, ["term"]),
        ({"term": TERM, "random_state": (SPLIT - 1) // 5, "fold": (SPLIT - 1) % 5}, ["term"]),
        ({"term": TERM, "rep": (SPLIT - 1) // 5, "fold": (SPLIT - 1) % 5}, ["term"]),
        ({"term": TERM, "rep": SPLIT, "fold": _RNG.integers(0, 2, len(ROW))}, ["term"]),
        ({"term": TERM, "Resample": [f"Fold{s % 5}.Rep{s // 5}" for s in SPLIT - 1]}, ["term"]),
        ({"term": TERM, "label": [f"Fold{s % 5}.Rep{s // 5}" for s in SPLIT - 1]}, ["term"]),
        ({"term": TERM, "r.squared": R_SQUARED.round(2), "AIC": (900 * R_SQUARED).round()}, ["term"]),
        ({"term": TERM, "quality": R_SQUARED}, ["term"]),
        ({"term": TERM, "b": SPLIT, "quality": R_SQUARED.round(2)}, ["term"]),
        ({"term": TERM, "shown": [f"{e:.2f} ({s:.2f})" for e, s in zip(ESTIMATE, SE, strict=True)]}, ["term"]),
        ({"term": TERM, "statistic": ESTIMATE / SE, "parameter": 9000 + SPLIT % 2}, ["term"]),
        ({"parameter": TARGET + 1, "statistic": ESTIMATE / SE}, ["parameter"]),
    ],
    ids=lambda value: ",".join(value),
)
def test_keys_and_results_are_told_apart(merge, columns, keys):
    assert is_right(merge(columns | FIT), keys)


@pytest.mark.parametrize("name", ["T", "Y", "z", "n", "stat", "segment", "status", "weight", "level", "alpha"])
@pytest.mark.parametrize("split", [{"rep": SPLIT}, {}], ids=["split", "no split"])
def test_text_is_a_key_under_any_name(merge, name, split):
    assert is_right(merge({name: TERM} | split | FIT), ["input_alpha" if name == "alpha" else name])


def test_a_remark_is_a_key_only_if_rows_would_repeat(merge):
    assert is_right(merge({"file": TERM, "rep": SPLIT} | FIT), ["file"])
    assert is_right(merge({"term": TERM, "file": [f"job{s}.csv" for s in SPLIT]} | FIT), ["term"])


@pytest.mark.parametrize("spell", [bool, int, lambda yes: "yes" if yes else "no"])
@pytest.mark.parametrize("split", [{"rep": SPLIT}, {}], ids=["split", "no split"])
def test_a_verdict_is_no_key(merge, spell, split):
    assert 0 < (P[TARGET == 0] < 0.05).sum() < N_SPLITS
    ran = merge({"term": TERM, "test": [spell(p < 0.05) for p in P]} | split | FIT)
    assert is_right(ran, ["term"])
    assert '"test" only says which rows are significant' in ran.err


@pytest.mark.parametrize(
    ("adjusted", "gap"),
    [([False] * 6 + [True] * 4, 1), ([False, True] * 5, 1), ([bool(int(digit)) for digit in "1001011100"], 9)],
    ids=["blocks", "turns", "far apart"],
)
def test_a_key_of_true_and_false_is_not_taken_for_a_verdict(merge, adjusted, gap):
    ran = merge(
        {"adjusted": adjusted, "estimate": 1 + gap * np.array(adjusted) + ROW[:10] / 100, "se": SE[:10] * 0 + 1}
    )
    assert ran.table["adjusted"].sort().to_list() == [False, True]


@pytest.mark.parametrize(
    ("columns", "suggestion"),
    [
        ({"k": TARGET + 1, "b": SPLIT}, "--split b --target k"),
        ({"horizon": TARGET + 1, "u": SEED}, "--split u --target horizon"),
        ({"j": TARGET + 1, "s": SEED}, "--split s --target j"),
        ({"i": TARGET + 1, "s": SEED}, "--split s --target i"),
        ({"j": TARGET + 1, "my_seed": SEED}, "--split my_seed --target j"),
        ({"id": SPLIT, "tension": TERM}, "--split id --target tension"),
    ],
)
def test_a_split_that_is_in_doubt_is_asked_for(merge, columns, suggestion):
    asked = merge(columns | FIT)
    assert asked.fails(1, "which column numbers the splits")
    assert f": {suggestion}\n" in asked.err
    assert is_right(merge(columns | FIT, *suggestion.split()), [suggestion.split()[-1]])


def test_a_counter_that_is_named_like_a_key_draws_a_warning(merge):
    ran = merge({"term": TERM, "horizon": SPLIT} | FIT)
    assert '"horizon" is named like a key' in ran.warnings[0]


def test_two_columns_are_one_split_only_if_they_are_repeats_and_folds(merge):
    ran = merge({"term": TERM, "rep": (SPLIT - 1) // 5, "split": (SPLIT - 1) % 5} | FIT)
    assert ran.fails(1, "repeats", "--target term --target rep")


@pytest.mark.parametrize(
    "columns",
    [
        {"fit": ESTIMATE, "se.fit": SE, "residual.scale": R_SQUARED},
        {"other": R_SQUARED + DOSE, "risk_se": SE, "risk": ESTIMATE},
        {"risk": ESTIMATE, "risk_var": SE**2},
        {"value": 3 * ESTIMATE, "risk": ESTIMATE, "se(risk)": SE},
        {"api00": ESTIMATE, "se": SE},
        {"predictions": ESTIMATE, "variance.estimates": SE**2, "debiased.error": ESTIMATE**2},
        {
            "wt.trend": ESTIMATE,
            "loss2": P + 99,
            "SE": SE,
            "lcl": ESTIMATE - 1.959964 * SE,
            "ucl": ESTIMATE + 1.959964 * SE,
        },
    ],
    ids=",".join,
)
def test_a_standard_error_shows_which_column_is_the_estimate(merge, columns):
    ran = merge({"b": SPLIT, "term": TERM} | columns)
    assert is_right(ran, ["term"])
    assert "as the estimate" in ran.err


def test_an_estimate_with_no_known_name_is_read_with_decimal_commas(merge):
    assert is_right(merge({"term": TERM, "delta": ESTIMATE, "se": SE}, separator=";", decimal_comma=True), ["term"])


def test_neighbours_that_could_each_be_the_estimate_are_asked_about(merge):
    assert merge({"term": TERM, "raw": ESTIMATE + 9, "delta": ESTIMATE, "se": SE}).fails(1, "--col estimate=delta")


def test_neither_a_counter_nor_a_bias_is_offered_as_the_estimate(merge):
    ran = merge({"b": SPLIT, "term": TERM, "statistic": ESTIMATE, "bias": P / 9, "std.error": SE})
    assert ran.fails(1, "no column that looks like the estimate", "--col estimate=statistic")
    assert ran.err.count("--col estimate=") == 1


def test_a_variance_is_never_offered_as_a_standard_error(merge):
    ran = merge({"term": TERM, "estimate": ESTIMATE, "boot_var": SE**2})
    assert ran.fails(1, "--col variance=boot_var")
    assert ran.suggestions == [["--col", "variance=boot_var"]]


def test_columns_are_not_offered_merely_because_the_run_would_get_through(merge):
    ran = merge({"term": TERM, "total": ESTIMATE, "enroll": SE})
    assert ran.fails(1, '"total", "enroll"', "estimate=NAME and se=NAME")
    assert not ran.suggestions


def test_bounds_with_a_stated_level_win_over_an_estimate_that_is_only_inferred(merge):
    ran = merge({"b": SPLIT, "term": TERM, "delta": ESTIMATE, "se": SE, "1.25 %": -9 + 0 * ROW, "98.75 %": 9 + 0 * ROW})
    assert ran.table["upper"].to_list() == [9] * N_TARGETS


@pytest.mark.parametrize("stem", ["y_pred", "risk"])
def test_names_that_differ_in_lower_and_upper_are_bounds(merge, stem):
    reach = stats.norm.isf(0.0125) * SE
    columns = {"rep": SPLIT, "term": TERM, stem: ESTIMATE}
    columns |= {f"{stem}_lower": ESTIMATE - reach, f"{stem}_upper": ESTIMATE + reach}
    assert is_right(merge(columns, "--input-alpha", 0.025), ["term"])


def test_a_constant_column_ci_gives_the_level(merge):
    reach = stats.norm.isf(0.0125) * SE
    columns = {
        "rep": SPLIT,
        "term": TERM,
        "CI": 0.975 + 0 * ROW,
        "CI_low": ESTIMATE - reach,
        "CI_high": ESTIMATE + reach,
    }
    assert is_right(merge(columns), ["term"])
    assert is_right(merge(columns, "--input-alpha", 0.025), ["term"])


def test_columns_that_each_have_their_own_se_are_targets(merge):
    columns = {"rep": np.arange(N_SPLITS)}
    for i, name in enumerate(["age", "bmi", "sex"]):
        columns |= {name: ESTIMATE[i == TARGET], f"se.{name}": SE[i == TARGET]}
    assert is_right(merge(columns), ["target"])


@pytest.mark.parametrize(("name", "flags"), [("SE", []), ("robust", ["--col", "se=robust"])])
@pytest.mark.parametrize("form", ["({})", "[{}]"])
def test_a_standard_error_may_stand_in_brackets(merge, name, flags, form):
    starred = [f"{value}{'**' if p < 0.01 else ''}" for value, p in zip(ESTIMATE, P, strict=True)]
    columns = {"term": TERM, "b": starred, name: [form.format(value) for value in SE]}
    assert is_right(merge(columns, *flags), ["term"])


def test_an_estimate_in_brackets_is_refused_since_it_may_be_negative(cli, write):
    assert cli("merge", write("estimate,se\n0.5,1\n(0.5),1\n0.4,1\n")).fails(1, "line 3", '"(0.5)" is not a number')


def test_a_data_row_that_holds_a_columns_name_is_not_the_header(cli, write):
    lines = [f"beta,{name},{split},0.{split}5\n" for split in (1, 2) for name in ("Estimate", "Std. Error", "Pr(<z)")]
    assert cli("merge", write("Var1,Var2,Var3,value\n" + "".join(lines))).fails(1, '"Var2"', "pivot")


@pytest.mark.parametrize(
    "number",
    [
        lambda name, split, row: name + (f"{split - 1}" if split > 1 else ""),
        lambda name, split, row: name + (f".{split - 1}" if split > 1 else ""),
        lambda name, split, row: f"{name}...{row + 1}",
    ],
    ids=["rbind", "make.unique", "bind_rows"],
)
def test_numbered_row_names_are_restored(merge, number):
    names = [number(f"x{target + 1}", split, row) for target, split, row in zip(TARGET, SPLIT, ROW, strict=True)]
    ran = merge({"": names, "i": SPLIT} | FIT)
    assert is_right(ran, ["target"])
    assert ran.table["target"].to_list() == ["x1", "x2", "x3"]


def test_numbered_row_names_in_uneven_blocks_are_refused(merge):
    names = ["wt", "hp", "wt1", "wt2", "hp1", "wt3", "hp2"]
    assert merge({"": names, "estimate": ESTIMATE[:7], "se": SE[:7]}).fails(1, "R's row names")


def beyond_the_sample(n_targets, n_splits):
    """Rows in the order of the targets, too many for the sample."""
    row = pl.int_range(n_targets * n_splits)
    return pl.select(term=pl.format("x{}", row // n_splits), estimate=(row % 97) / 970, se=1.01)


@pytest.mark.parametrize("doses", [(1, 2), (0.5, 1.5)])
def test_a_key_of_numbers_that_varies_late_is_not_pooled(doses):
    table = pl.concat([beyond_the_sample(14_000, 5).with_columns(dose=dose) for dose in doses])
    with pytest.raises(votemerge.VotemergeError, match=r'row 70001: "dose" varies within a target'):
        votemerge.merge(table, method="majority")
    assert votemerge.merge(table, method="majority", target=["term", "dose"]).height == 28_000


def test_a_key_that_varies_late_does_not_make_pieces_of_one_region():
    rows = beyond_the_sample(14_000, 5).select("term", split=pl.int_range(pl.len()) % 5)
    table = pl.concat([rows.with_columns(dose=dose, lower=3 * dose, upper=3 * dose + 1) for dose in (1, 2)])
    with pytest.raises(votemerge.VotemergeError, match='"dose" varies within a target'):
        votemerge.merge(table, method="majority", input_alpha=0.025)


def test_numbers_that_vary_late_from_split_to_split_are_no_key():
    table = pl.concat([beyond_the_sample(70_000, 1).with_columns(b=b, kept=kept) for b, kept in enumerate([5, 5, 7])])
    assert votemerge.merge(table.drop("kept"), method="majority", strict=True)["n_splits"].unique().to_list() == [3]
    with pytest.warns(UserWarning, match='rows that differ in "kept"'):
        votemerge.merge(table, method="majority")


@pytest.mark.parametrize(
    "flags",
    ["--target term --split term", "--target term --ignore term", "--target se --col se=se", "--split se --col se=se"],
)
def test_a_column_cannot_have_two_roles(merge, flags):
    assert merge({"term": TERM, "rep": SPLIT} | FIT, *flags.split()).fails(2, "two roles")


def test_text_that_varies_within_a_target_in_no_pattern_draws_a_warning(merge):
    ran = merge({"term": TERM, "rep": SPLIT, "solver": np.array(["newton", "lbfgs"])[ROW % 7 % 2]} | FIT)
    assert 'rows that differ in "solver"' in ran.warnings[0]
    assert ": --ignore solver" in ran.err


def test_a_result_is_no_key_even_if_it_is_named_as_one(merge):
    assert is_right(merge({"name": TERM, "rep": SPLIT, "parameter": ESTIMATE, "std_error": SE}), ["name"])


def test_the_split_is_found_beside_the_keys_that_the_user_names(merge):
    ran = merge({"k": TARGET + 1, "b": SPLIT} | FIT, "--target", "k")
    assert is_right(ran, ["k"])
    assert '"b" as the split' in ran.err
