"""The search for keys says why it chose, and warns where it may have pooled or swapped targets."""

import numpy as np
import polars as pl
import pytest

import votemerge

TERM, SPLIT = np.indices((2, 20)).reshape(2, -1)
NOISE = np.random.default_rng(0).normal(0, 0.01, 40)
SHUFFLED = np.random.default_rng(1).permutation(20)[SPLIT]
SEEDS = np.random.default_rng(2).permutation(9999)[:20]


def fits(shift=0, **columns):
    table = {"term": np.array(["a", "b"])[TERM], "split": SPLIT + 1, "estimate": TERM + NOISE + shift, "se": 0.1}
    return pl.DataFrame(table | columns)


@pytest.fixture
def merge(cli, write):
    return lambda table, *flags: cli("merge", write(table.write_csv()), "-m", "majority", *flags)


@pytest.mark.parametrize(
    ("name", "values", "shift", "sign"),
    [
        ("dose", np.where(SPLIT < 10, 10, 20), 0, "named like a key"),
        ("lag_days", np.where(SHUFFLED < 7, 0.5, 1.5), 0, "named like a key"),
        ("time", SPLIT // 5, 0, "named like a key"),
        ("mg", np.where(SPLIT < 10, 10, 20), 0.04 * (SPLIT < 10), "differ clearly"),
        ("mg", np.where(SHUFFLED < 7, 10, 20), 0.2 * (SHUFFLED < 7), "differ clearly"),
        ("mg", np.where(SPLIT < 7, 10, 20), 0.04 * (SPLIT < 7), "differ clearly"),
        ("ph", 6.5 + SPLIT % 4, 0.1 * (SPLIT % 4) * TERM, "differ clearly"),
        ("n", np.where(SPLIT < 10, 100, 200), 0.2 * (SPLIT < 10), "differ clearly"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_numbers_that_sort_the_splits_into_groups_draw_a_warning(merge, name, values, shift, sign):
    table = fits(shift, **{name: values})
    ran = merge(table)
    assert len(ran.warnings) == 1 and f'"{name}"' in ran.warnings[0] and sign in ran.warnings[0]
    assert ran.suggestions == [["--target", "term", "--target", name], ["--ignore", name]]
    assert not merge(table, "--ignore", name).warnings


def test_bookkeeping_and_columns_computed_from_the_estimates_are_quiet(merge):
    ran = merge(
        fits(
            n_train=220 + SPLIT % 2,
            seconds=SPLIT / 7,
            iterations=SPLIT % 4 + 5,
            fit_time=np.where(SHUFFLED < 7, 0.01, 0.02),
            n_cluster=np.where(SHUFFLED < 13, 30, 31),
            hedges=(TERM + NOISE).round(2),
            positive=(NOISE > 0.005).astype(int),
        )
    )
    assert ran.table["n_splits"].to_list() == [20, 20] and not ran.warnings


@pytest.mark.parametrize("seed", range(10))
def test_null_targets_are_never_swapped_with_seeds_in_silence(seed):
    target, split = np.indices((4, 20)).reshape(2, -1)
    estimate = np.random.default_rng(seed).normal(0, 0.05, 80)
    table = pl.DataFrame({"i": target + 1, "s": SEEDS[split], "estimate": estimate, "se": 0.1})
    with pytest.raises(votemerge.VotemergeError, match='If "s" numbers the splits and "i" the targets'):
        votemerge.merge(table, strict=True)


@pytest.mark.parametrize("name", ["Probt", "signifikanz"])
def test_censored_pvalues_are_never_a_key(merge, name):
    table = fits(**{name: np.where(SPLIT < 10, "<.0001", "0.0002")})
    assert merge(table, "--df", 99).table.columns[:2] == ["term", "method"]
    repeated = merge(table.with_columns(split=pl.col("split") % 10), "--df", 99)
    assert repeated.fails(1, "repeats") and f"--target {name}" not in repeated.err


def test_several_cut_offs_may_be_a_key(merge):
    table = fits(cut=np.array(["<0.05", "<0.01"])[TERM]).drop("term")
    assert merge(table).table["cut"].to_list() == ["<0.05", "<0.01"]


def test_an_error_message_beside_a_failed_fit_is_no_key(merge):
    table = fits(
        np.where(SPLIT == 3, np.nan, 0),
        error=[f"singular {t}" if s == 3 else None for t, s in zip(TERM, SPLIT, strict=True)],
    )
    ran = merge(table)
    assert ran.table["n_splits"].to_list() == [19, 19] and '"error"' not in ran.err


def test_a_result_that_recurs_in_every_split_is_a_likelier_key_than_one_that_does_not(merge):
    table = fits(t=TERM, kept=3 * SPLIT % 17 + TERM).drop("term")
    assert merge(table).table["t"].to_list() == [0, 1]


def test_a_row_counter_of_an_unknown_name_does_not_pool_a_key_of_numbers(merge):
    table = fits(no=np.arange(40) + 1, dose=10 * TERM + 10).drop("term").rename({"split": "b"})
    assert merge(table).fails(1, "--split b --target dose")


def test_a_note_names_the_flags_only_if_the_key_is_not_plain(merge):
    assert merge(fits().rename({"term": "outcome"})).err == 'note: reading "outcome" as a target key\n'
    assert "--target and --split choose otherwise" in merge(fits(dose=TERM).drop("term")).err


@pytest.mark.parametrize(("first", "warns"), [(1001, False), (500, False), (2001, True), (18, True)])
def test_seeds_in_a_row_are_splits_under_any_name_but_years_and_ages_are_in_doubt(merge, first, warns):
    assert bool(merge(fits(semilla=first + SPLIT).drop("split")).warnings) == warns


@pytest.mark.parametrize("key", ["term", "outcome"])
@pytest.mark.parametrize("split", ["split", "b"])
def test_the_row_of_a_failed_split_is_a_missing_split(merge, key, split):
    whole = fits().filter(pl.col("split") != 20)
    table = pl.concat([whole, pl.DataFrame({"split": [20], "error": "singular"})], how="diagonal")
    ran = merge(table.rename({"term": key, "split": split}))
    assert ran.table.rows() == merge(whole, "--n-splits", 20).table.rows()
    assert len(ran.warnings) == 1 and "blank" not in ran.err


def test_a_setting_that_first_varies_below_the_sample_draws_a_warning():
    row = pl.int_range(4 * 34_000)
    table = pl.select(split=row // 34_000, term=row % 34_000, dose=10 + row // 68_000, estimate=row % 97 / 970, se=1.01)
    with pytest.warns(UserWarning, match='rows that differ in "dose"'):
        votemerge.merge(table, method="majority")


def many(values):
    return {f"x{i}": values(i) for i in range(300)}


@pytest.mark.parametrize("values", [lambda i: NOISE + i, lambda i: TERM + i, lambda i: SPLIT / 7 + i])
def test_many_columns_neither_hide_a_setting_nor_draw_a_warning(merge, values):
    assert not merge(fits(**many(values))).warnings
    ran = merge(fits(**many(values), dose=np.where(SPLIT < 10, 10, 20)))
    assert len(ran.warnings) == 1 and '"dose"' in ran.warnings[0]


def test_too_many_possible_keys_draw_a_warning(merge):
    ran = merge(fits(**many(lambda i: (SHUFFLED + i) % 2)))
    assert "only 256 were tried" in ran.warnings[0] and ran.suggestions == [["--target", "term", "--split", "split"]]


def test_no_suggestion_makes_a_key_of_results(merge):
    twice = pl.concat([fits(gain=0.123456), fits(0.01, gain=0.234567)]).filter(pl.col("split") == 1)
    assert "--target gain" not in merge(twice, "--target", "term").err


def test_rows_that_repeat_between_files_may_be_a_split_per_file(cli, write):
    for seed in range(3):
        write(f"day,fold,estimate,se\nmon,0,0.{seed},1\ntue,1,1.{seed},1\n", f"runs/{seed}.csv")
    assert ["--split-per-file"] in cli("merge", "runs").suggestions
