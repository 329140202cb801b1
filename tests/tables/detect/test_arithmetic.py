"""Columns that are found by arithmetic, whatever they are called."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import votemerge
from benchmarks import chance
from tests.samples import DATA

_RNG = np.random.default_rng(3)
TARGET, SPLIT = np.tile(np.arange(3), 12), np.repeat(np.arange(1, 13), 3)
KEYS = {"term": np.array(["age", "bmi", "sex"])[TARGET], "split": SPLIT}
SE = np.array([0.2, 0.35, 0.1])[TARGET] * _RNG.uniform(0.9, 1.1, len(TARGET))
ESTIMATE = np.array([0.5, -0.6, 0.05])[TARGET] + 0.5 * SE * _RNG.normal(size=len(TARGET))
Z, NOISE = ESTIMATE / SE, _RNG.uniform(0.1, 0.9, len(TARGET))


def p_value(df=np.inf):
    return 2 * stats.t.sf(abs(Z), df)


def bounds(df=np.inf, alpha=0.05):
    return [ESTIMATE + side * stats.t.isf(alpha / 2, df) * SE for side in (-1, 1)]


def cells(pattern, *columns):
    return [pattern.format(*row) for row in zip(*columns, strict=True)]


def expected(df=np.inf):
    """At least 7 of the 12 intervals at 97.5% must hold a point."""
    lower, upper = (np.sort(end.reshape(12, 3), axis=0) for end in bounds(df, 0.025))
    return np.column_stack([lower[6], upper[5]])


@pytest.fixture
def merge(cli, write):
    def call(columns, *flags):
        return cli("merge", write(pl.DataFrame(KEYS | columns).write_csv()), "-m", "majority", *flags)

    return call


LOWER, UPPER = bounds()
RATIO = [np.exp(each) for each in (ESTIMATE, LOWER, UPPER)]
PROVEN = {
    "a statistic and a p-value": ({"系数": ESTIMATE, "标准误": SE, "t值": Z, "P值": p_value(17)}, 17, False),
    "a p-value": ({"ruido": NOISE, "error típico": SE, "valor": ESTIMATE, "signif": p_value()}, np.inf, False),
    "bounds": ({"wert": ESTIMATE, "fehler": SE, "oben": bounds(30)[1], "unten": bounds(30)[0]}, 30, False),
    "a variance": ({"stima": ESTIMATE, "varianza": SE**2, "zeta": Z, "probabilità": p_value()}, np.inf, False),
    "the robust one": ({"wsp": ESTIMATE, "błąd": 0.7 * SE, "odporny": SE, "pw": p_value()}, np.inf, False),
    "no half-width": (
        {"x1": ESTIMATE, "x2": UPPER - ESTIMATE, "x3": LOWER, "x4": UPPER, "x5": p_value()},
        np.inf,
        False,
    ),
    "no standard error": ({"logFC": ESTIMATE, "AveExpr": 8 + NOISE, "t": Z, "P.Value": p_value(9)}, 9, False),
    "a ratio and its z": ({"OR": RATIO[0], "z": Z, "p": p_value()}, np.inf, True),
    "90% bounds and p": ({"lower": bounds(25, 0.1)[0], "upper": bounds(25, 0.1)[1], "p": p_value(25)}, 25, False),
    "ratios and p": ({"RC": RATIO[0], "IC_inf": RATIO[1], "IC_sup": RATIO[2], "valor": p_value()}, np.inf, True),
    "a tuple": ({"ATE": ESTIMATE, "CI": cells("({:.5f}, {:.5f})", LOWER, UPPER), "p": p_value()}, np.inf, False),
    "NumPy's tuple": ({"ci": cells("({!r}, {!r})", LOWER, UPPER), "p": p_value()}, np.inf, False),
    "a journal's cell": ({"HR (95% CI)": cells("{:.4f} ({:.4f}-{:.4f})", *RATIO), "p": p_value()}, np.inf, True),
    "minus signs": ({"b": cells("{:.5f} [{:.5f} to {:.5f}]", ESTIMATE, LOWER, UPPER), "p": p_value()}, np.inf, False),
    "a mean and its se": ({"mean_bmi": ESTIMATE, "sd_bmi": 15 * SE, "se_bmi": SE}, np.inf, False),
}


@pytest.mark.parametrize(("columns", "df", "is_ratio"), PROVEN.values(), ids=PROVEN)
def test_a_table_that_proves_its_meaning_is_merged_with_a_note(merge, columns, df, is_ratio):
    ran = merge(columns)
    ends = ran.table.select("lower", "upper").to_numpy()
    np.testing.assert_allclose(np.log(ends) if is_ratio else ends, expected(df), atol=1e-3)
    assert "note:" in ran.err and not ran.warnings


WIDER = 2.4 + NOISE / 10
UNPROVEN = {
    "a quotient alone": {"x1": ESTIMATE, "x2": SE, "x3": Z},
    "another null": {"estimate": ESTIMATE + 5, "t": (ESTIMATE + 9) / SE, "p": 2 * stats.norm.sf((ESTIMATE + 9) / SE)},
    "a χ² beside the estimate": {"estimate": ESTIMATE, "statistic": Z**2, "p.value": p_value()},
    "simultaneous bounds": {
        "estimate": ESTIMATE,
        "t": Z,
        "lower": ESTIMATE - WIDER * SE,
        "upper": ESTIMATE + WIDER * SE,
    },
    "a one-sided test": {"lower": LOWER, "upper": UPPER, "p": stats.norm.sf(Z)},
    "bounds and an unrelated p": {"lower": LOWER, "upper": UPPER, "p": NOISE},
    "a cell and no test": {"CI": cells("({:.3f}, {:.3f})", LOWER, UPPER)},
}


@pytest.mark.parametrize("columns", UNPROVEN.values(), ids=UNPROVEN)
def test_a_table_that_proves_nothing_is_refused(merge, columns):
    assert merge(columns).fails(1)


def test_a_statistic_that_never_changes_sign_is_only_suggested(merge):
    shifted = {"estimate": ESTIMATE + 2, "t": (ESTIMATE + 2) / SE}
    ran = merge(shifted)
    assert ran.fails(1, "for the null value 0")
    ends = merge(shifted, *ran.suggestions[0]).table.select("lower", "upper").to_numpy()
    np.testing.assert_allclose(ends, expected() + 2)


def test_bounds_that_are_wide_enough_are_voted_on_as_they_stand(merge):
    columns = {"CI": np.full(len(Z), 0.95), "CI_low": LOWER, "CI_high": UPPER}
    assert merge(columns | {"p": p_value()}, "-a", 0.2).out == merge(columns, "-a", 0.2).out != ""


def test_a_rounded_statistic_never_narrows_the_region(merge):
    ran = merge({"estimate": ESTIMATE.round(3), "t": Z.round(1), "p": p_value()})
    lower, upper = ran.table.select("lower", "upper").to_numpy().T
    assert (lower <= expected()[:, 0] + 1e-3).all() and (upper >= expected()[:, 1] - 1e-3).all()


def test_a_cell_that_is_no_interval_is_an_error_at_its_line(merge):
    intervals = cells("({:.5f}, {:.5f})", LOWER, UPPER)
    intervals[4] = "see notes"
    assert merge({"CI": intervals, "p": p_value()}).fails(1, "line 6", '"CI"', "see notes")


def test_the_bins_of_a_key_are_no_intervals(merge):
    ran = merge({"term": np.array(["(0.5,1.5]", "(1.5,2.5]", "(2.5,4.0]"])[TARGET], "estimate": ESTIMATE, "se": SE})
    assert ran.table["term"].to_list() == ["(0.5,1.5]", "(1.5,2.5]", "(2.5,4.0]"]


@pytest.mark.parametrize("dropped", [[], ["CI.L", "CI.R"]])
def test_limma_gives_the_regions_of_its_own_standard_errors(dropped):
    table = pl.read_csv(DATA / "r" / "limma.csv")
    own = table.select("gene", "seed", "logFC", "se", "df")
    regions = votemerge.merge(table.drop("se", "df", *dropped), quiet=True, strict=True)
    true = votemerge.merge(own, quiet=True)
    assert regions["gene"].equals(true["gene"])
    assert (regions["lower"] <= true["lower"] + 1e-3).all() and (regions["upper"] >= true["upper"] - 1e-3).all()
    np.testing.assert_allclose(regions["upper"] - regions["lower"], true["upper"] - true["lower"], rtol=0.02)


@pytest.mark.parametrize("design", [chance.unrelated, chance.unrelated_and_rounded, chance.fit_and_rounded])
def test_no_reading_is_found_by_chance(design):
    counts = chance.count_outcomes(design, 18)
    assert counts["a false reading"] == 0
    assert (counts["the true reading"] > 6) == (design is chance.fit_and_rounded)
