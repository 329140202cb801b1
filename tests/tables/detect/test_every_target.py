"""A reading is chosen on a sample, and then tested on every target."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.running.runners.test_cluster import client, on_cluster  # noqa: F401
from votemerge.tables.detect.arithmetic.distributions import multiplier, tail_beyond
from votemerge.tables.detect.arithmetic.every_target import TargetCheck
from votemerge.tables.detect.arithmetic.reading import Reading
from votemerge.tables.detect.arithmetic.redundant_columns import Formula, Statistic
from votemerge.tables.rounded_numbers import Range, half_a_digit, range_of_numbers

SPLITS = 10
BOUNDS = ["conf.low", "conf.high"]
REDUNDANT = ["statistic", "p.value", *BOUNDS]
LATE = 6600  # targets: the rows after these lie outside the sample
WALD = ["--assume-normal", "--input-alpha", "0.05"]


def tidy(n_targets, first=0, ratios=False, df=np.inf, null=0.0, spread=0.0):
    """As broom::tidy(conf.int = TRUE) writes it, for the targets x{first} onwards."""
    rng, size = np.random.default_rng(first), n_targets * SPLITS
    se = rng.uniform(0.27, 0.33, size)
    b = np.repeat(rng.normal(0.5, spread, n_targets), SPLITS) + rng.normal(0, 0.05, size)
    back, law = np.exp if ratios else np.asarray, stats.norm if np.isinf(df).all() else stats.t(df)
    rows = {"term": first + np.arange(size) // SPLITS, "split": np.arange(size) % SPLITS + 1}
    rows |= {"estimate": back(b), "std.error": se, "statistic": (b - null) / se}
    rows |= {"p.value": 2 * law.sf(abs(b - null) / se)}
    rows |= {"conf.low": back(b - law.isf(0.025) * se), "conf.high": back(b + law.isf(0.025) * se)}
    return pl.DataFrame(rows).with_columns(term="x" + pl.col("term").cast(pl.String))


def keeping(table, columns):
    return table.drop(name for name in REDUNDANT if name not in columns)


def profiled(table):
    """With bounds that are a little skewed and a little wider."""
    se = pl.col("std.error")
    return table.with_columns(pl.col("conf.low") + 0.05 * se, pl.col("conf.high") + 0.15 * se)


def adjusted(table, how):
    p = table["p.value"].to_numpy()
    new = {"bonferroni": np.minimum(3 * p, 1), "sidak": 1 - (1 - p) ** 4, "bh": stats.false_discovery_control(p)}
    return table.with_columns(pl.Series("p.value", new[how]))


@pytest.fixture
def merge(cli):
    def run(*tables, flags=(), name="in.parquet"):
        table = pl.concat(tables, how="vertical_relaxed")
        table.write_parquet(name) if name.endswith("parquet") else table.write_csv(name)
        return cli("merge", name, "-m", "majority", "-o", "out.parquet", *flags)

    return run


def names_only(ran, *keys):
    quoted = "; ".join(f'"{key}"' for key in keys)
    assert len(ran.warnings) == 1 and f"({len(keys)} in all: {quoted})" in ran.warnings[0], ran.err
    return "run of their own" in ran.warnings[0]


SORTS = {
    "a ratio among differences": ({}, {"ratios": True}),
    "a difference among ratios": ({"ratios": True}, {}),
    "t among z": ({}, {"df": 3}),
    "Welch among z": ({}, {"df": np.linspace(6.2, 8.9, SPLITS)}),
    "fewer df than the sample proves": ({"df": 40}, {"df": 25}),
    "z among t": ({"df": 6}, {}),
}


@pytest.mark.parametrize("columns", [REDUNDANT, REDUNDANT[:2], ["p.value"], BOUNDS], ids=" ".join)
@pytest.mark.parametrize("sort", SORTS)
def test_one_late_target_of_another_sort_is_named(merge, sort, columns):
    usual, odd = SORTS[sort]
    ran = merge(keeping(tidy(LATE, **usual), columns), keeping(tidy(1, 99999, **odd), columns))
    assert names_only(ran, "x99999")


@pytest.mark.parametrize("sort", [*SORTS][:3])
@pytest.mark.parametrize("digits", [2, 4])
def test_it_is_named_in_rounded_text_too(merge, sort, digits):
    usual, odd = SORTS[sort]
    table = pl.concat([tidy(LATE, **usual), tidy(1, 99999, **odd)]).with_columns(pl.col(pl.Float64).round(digits))
    assert names_only(merge(table, name="in.csv"), "x99999")


@pytest.mark.parametrize("odd", [{"ratios": True}, {"df": 3}], ids=str)
@pytest.mark.parametrize("n_usual", [1, 19])
def test_targets_of_another_sort_within_the_sample_draw_the_same_warning(merge, n_usual, odd):
    assert names_only(merge(tidy(n_usual), tidy(2, 100, **odd)), "x100", "x101")


def test_rounded_tables_that_are_half_ratios_have_their_targets_named(merge):
    table = pl.concat([tidy(2), tidy(2, 100, ratios=True)]).with_columns(pl.col(pl.Float64).round(2))
    assert names_only(merge(table), "x100", "x101")


def test_bounds_at_several_levels_are_checked_at_the_widest(merge):
    def at_two_levels(table):
        narrow = table.with_columns((pl.col(BOUNDS) + pl.col("estimate")) / 2, alpha=0.3)
        return pl.concat([narrow, table.with_columns(alpha=0.05)])

    ran = merge(at_two_levels(tidy(19)), at_two_levels(tidy(1, 99, df=3)), flags=["--assume-normal"])
    assert names_only(ran, "x99")


def test_no_target_of_a_batch_is_left_out():
    n_targets = 9001  # with two rows each, the further rows that are spread over a batch pass most targets by
    estimates = np.random.default_rng(0).uniform(1, 2, 2 * n_targets)
    numbers = {"b": estimates, "se": np.full(len(estimates), 0.987654), "z": estimates / 2}
    check = TargetCheck(Reading("b", "se"), {Statistic(("z",)): Formula("z")}, frozenset(), False, False)
    starts = np.arange(0, len(estimates), 2)
    for end in range(n_targets - 3, n_targets):
        found = check.contradicting(lambda name, rows: numbers[name][rows], starts[:end], 2 * end, None)
        assert len(found) > 0.999 * end and (found[0], found[-1]) == (0, end - 1)


def test_t_p_values_beside_normal_bounds_are_a_contradiction(merge):
    odd = tidy(1, 99999, df=3).with_columns(tidy(1, 99999)[BOUNDS])
    assert names_only(merge(tidy(LATE), odd), "x99999")


def test_a_standard_error_that_is_too_small_is_a_contradiction(merge):
    odd = tidy(1, 99999).with_columns(pl.col("std.error") * 0.9)
    assert names_only(merge(keeping(tidy(LATE), ["statistic"]), keeping(odd, ["statistic"])), "x99999")


@pytest.mark.parametrize("blank", [["estimate"], REDUNDANT], ids=" ".join)
def test_a_target_whose_first_row_is_blank_is_still_tested(merge, blank):
    odd = tidy(1, 99999, ratios=True).with_columns(pl.when(pl.col("split") > 1).then(pl.col(name)) for name in blank)
    assert '1 in all: "x99999"' in merge(tidy(LATE), odd, tidy(9, 100000)).err


def test_a_split_of_another_sort_is_noticed(merge):
    last = pl.col("split") == SPLITS
    ran = merge(tidy(LATE), tidy(500, 10000).filter(~last), tidy(500, 10000, ratios=True).filter(last))
    assert len(ran.warnings) == 1 and "do not reproduce" in ran.warnings[0]


@pytest.mark.parametrize("sort", ["t among z", "fewer df than the sample proves"])
@pytest.mark.parametrize("columns", [["std.error"], ["p.value"], ["statistic"]], ids=" ".join)
def test_bounds_read_as_normal_are_checked_too(merge, sort, columns):
    usual, odd = SORTS[sort]
    tables = tidy(LATE, **usual), tidy(1, 99999, **odd)
    ran = merge(*(table["term", "split", "estimate", *BOUNDS, *columns] for table in tables), flags=WALD)
    assert names_only(ran, "x99999")


def test_the_count_spans_batches_and_strict_makes_it_an_error(merge):
    tables = [table for i in range(4) for table in (tidy(300, 1000 * i), tidy(1, 1000 * i + 999, ratios=True))]
    ran = merge(*tables, flags=["--memory", "16M", "--threads", "4"])
    assert len(ran.warnings) == 1 and '(4 in all: "x999"; "x1999"; "x2999" and 1 more)' in ran.err
    assert merge(*tables, flags=["--strict"]).fails(1, "x999")


def test_one_shard_names_the_target_also_where_rows_are_shuffled(merge):
    table = pl.concat([tidy(300), tidy(1, 999, ratios=True)]).sort("split", maintain_order=True)
    assert sorted('"x999"' in merge(table, flags=["--shard", f"{i}/2"]).err for i in (1, 2)) == [False, True]


def test_the_workers_of_a_cluster_name_the_target(on_cluster):  # noqa: F811
    pl.concat([tidy(300), tidy(1, 999, df=3)]).write_parquet("in.parquet")
    assert names_only(on_cluster("merge", "in.parquet", "-m", "majority"), "x999")


def test_a_lone_target_with_rows_of_two_sorts(merge):
    table = pl.concat([tidy(1)[:6], tidy(1, ratios=True)[6:]]).drop("term")
    assert "some of its rows do not reproduce" in merge(table).err


ORDINARY = {
    "profile bounds": (lambda: profiled(tidy(50, 10000)), [REDUNDANT, BOUNDS]),
    "Bonferroni": (lambda: adjusted(tidy(50, 10000), "bonferroni"), [REDUNDANT, REDUNDANT[:2], ["p.value"]]),
    "Sidak": (lambda: adjusted(tidy(50, 10000), "sidak"), [REDUNDANT]),
    "BH": (lambda: adjusted(tidy(50, 10000, spread=1), "bh"), [REDUNDANT]),
    "another null": (lambda: tidy(50, 10000, null=1), [REDUNDANT, REDUNDANT[:2], ["p.value"]]),
    "one-sided": (lambda: tidy(50, 10000).with_columns(pl.col("p.value") / 2), [REDUNDANT, ["p.value"]]),
    "cut off at 0": (lambda: tidy(50, 10000).with_columns(pl.col("conf.low").clip(0)), [BOUNDS]),
    "nearly normal": (lambda: tidy(50, 10000, df=900), [REDUNDANT]),
    "blank": (lambda: tidy(50, 10000).with_columns(pl.lit(None, float).alias(n) for n in REDUNDANT), [REDUNDANT]),
}


@pytest.mark.parametrize(("case", "columns"), [(c, n) for c, (_, every) in ORDINARY.items() for n in every], ids=str)
def test_ordinary_differences_in_late_targets_draw_no_warning(merge, case, columns):
    ran = merge(keeping(tidy(LATE), columns), keeping(ORDINARY[case][0](), columns), flags=["--strict"])
    assert ran.code == 0, ran.err


@pytest.mark.parametrize("flags", [[], WALD], ids=" ".join)
@pytest.mark.parametrize("way", [{}, {"df": 7}, {"ratios": True}], ids=str)
@pytest.mark.parametrize("form", ["2 decimals", "3 digits", "32 bits", "floored"])
def test_sound_tables_draw_no_warning_however_they_are_rounded(merge, form, way, flags):
    table, numbers = tidy(2000, spread=0.5 if way.get("ratios") else 5, **way), pl.col(pl.Float64)
    p = pl.col("p.value")
    change = {
        "2 decimals": numbers.round(2),
        "3 digits": numbers.round_sig_figs(3),
        "32 bits": numbers.cast(pl.Float32),
        "floored": pl.when(p < 0.001).then(pl.lit("<0.001")).otherwise(p.round(3).cast(pl.String)).alias("p.value"),
    }
    ran = merge(table.with_columns(change[form]), flags=["--strict", *flags])
    assert ran.code == 0, ran.err


def test_a_floored_p_value_can_still_contradict(merge):
    odd = tidy(1, 99999).with_columns(pl.lit("< 0.002").alias("p.value"))
    assert names_only(merge(keeping(tidy(LATE), ["p.value"]), keeping(odd, ["p.value"])), "x99999")


def test_a_df_that_the_user_gave_may_be_lower_than_a_later_target_needs(merge):
    assert merge(tidy(LATE, df=6), tidy(1, 99999), flags=["--df", "6", "--strict"]).code == 0
    assert names_only(merge(tidy(LATE, df=6), tidy(1, 99999, df=5), flags=["--df", "6"]), "x99999")


def test_ranges_from_numbers_hold_those_from_their_text():
    rng = np.random.default_rng(0)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-8, 8, 2000)
    cells = [f"{value:.{digits}g}" for value, digits in zip(values, rng.integers(1, 6, 2000), strict=True)]
    slack = range_of_numbers(np.array(cells, dtype=float)).slack / [half_a_digit(cell) for cell in cells]
    assert slack.min() > 1 and slack.max() < 2.5


@pytest.mark.parametrize("df", [1, 7.5, np.inf])
def test_tabled_tails_and_quantiles_agree_with_scipy(df):
    z = np.append(np.linspace(0, 30, 5000), [np.nan, 50, np.inf])
    assert tail_beyond(z, np.array(df)) == pytest.approx(stats.t(df).sf(z), rel=2e-6, abs=0, nan_ok=True)
    many = df + np.linspace(0, 90, 5000)
    assert multiplier(0.05, Range.of(many)).middle == pytest.approx(stats.t(many).isf(0.025), rel=2e-6)
