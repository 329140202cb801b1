"""The note or warning on regions that a few splits decided against the rest."""

import re

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.samples import SAMPLES, intervals

N, R = 400, 20


def long_table(**columns):
    """Return a table with a row per target and split, from (targets, splits) arrays."""
    shape = np.shape(next(iter(columns.values())))
    target, split = np.indices(shape).reshape(2, -1)
    values = {name: np.broadcast_to(column, shape).ravel() for name, column in columns.items()}
    return pl.DataFrame({"target": target, "split": split} | values)


@pytest.fixture
def merge(cli):
    def run(table, *flags):
        table.write_parquet("in.parquet")
        ran = cli("merge", "in.parquet", *flags)
        assert ran.code == 0, ran.err
        return ran

    return run


def said(ran):
    """Return the severity of the message and the number of targets that it counts."""
    found = re.search(
        r"(note|warning): (?:a few splits overruled the rest|the splits disagree)(?: for (\d+))?", ran.err
    )
    return (found[1], int(found[2] or 1)) if found else (None, 0)


def coverage(ran, truth):
    table = ran.table
    truth = np.broadcast_to(truth, table["target"].n_unique())[table["target"]]
    return ((table["lower"].to_numpy() <= truth) & (truth <= table["upper"].to_numpy())).sum() / table[
        "target"
    ].n_unique()


def gaussian(rng, rho, n=N):
    return rho**0.5 * rng.normal(size=(n, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(n, R))


def mean_and_se(values):
    return {"estimate": values.mean(axis=-1), "se": values.std(axis=-1, ddof=1) / values.shape[-1] ** 0.5}


def halves(rng, *columns):
    """Return the training and the test half of (targets, rows) arrays, as (targets, splits, rows / 2)."""
    n = columns[0].shape[1]
    order = rng.permuted(np.tile(np.arange(n), (R, 1)), axis=1)
    return [column[:, order[:, : n // 2]] for column in columns], [column[:, order[:, n // 2 :]] for column in columns]


def mean_of_a_half(rng):
    return mean_and_se(halves(rng, rng.normal(size=(N, 200)))[1][0]), 0


def independent_splits(rng):
    return {"estimate": gaussian(rng, 0), "se": 1.0}, 0


def importance_of_a_null_feature(rng):
    """How much a slope fitted on one half lowers the squared error on the other. Each split has its own estimand."""
    (x, y), (x_test, y_test) = halves(rng, *rng.normal(size=(2, N, 200)))
    slope = ((x * y).sum(axis=-1) / (x * x).sum(axis=-1))[..., None]
    return mean_and_se(y_test**2 - (y_test - slope * x_test) ** 2), -(slope**2).mean(axis=(1, 2))


def estimands_that_vary(rng):
    return {"estimate": gaussian(rng, 0.5) + 1.2 * rng.normal(size=(N, R)), "se": 1.0}, 0


@pytest.mark.parametrize(
    ("design", "covers", "share", "severity"),
    [
        (mean_of_a_half, (0.96, 1), (0, 0.012), None),
        (independent_splits, (0.96, 1), (0.02, 0.08), "note"),
        (estimands_that_vary, (0.5, 0.8), (0.35, 0.7), "warning"),
        (importance_of_a_null_feature, (0, 0.2), (0.85, 1), "warning"),
    ],
)
def test_the_share_of_overruled_regions_rises_as_coverage_falls(merge, design, covers, share, severity):
    columns, truth = design(np.random.default_rng(0))
    ran = merge(long_table(**columns))
    assert covers[0] <= coverage(ran, truth) <= covers[1]
    assert share[0] <= said(ran)[1] / N <= share[1]
    assert said(ran)[0] == severity or (severity is None and not ran.warnings)


def test_majority_mends_the_importance_of_a_null_feature(merge):
    columns, truth = importance_of_a_null_feature(np.random.default_rng(0))
    ran = merge(long_table(**columns), "-m", "majority")
    assert coverage(ran, truth) > 0.9 and not ran.warnings


@pytest.mark.parametrize("flags", ["", "-m quartile", "--missing drop", "--side lower", "--df 7", "--hull"])
@pytest.mark.parametrize("n_splits", [2, 5, 6])
def test_the_count_is_that_of_the_definition(merge, flags, n_splits):
    rng, shape = np.random.default_rng(n_splits), (200, n_splits)
    centre, se = 1.5 * rng.normal(size=shape), np.exp(0.6 * rng.normal(size=shape))
    centre[:, 2:][rng.random(centre[:, 2:].shape) < 0.2] = np.nan
    ran = merge(long_table(estimate=centre, se=se), *flags.split())
    length = 2 * (stats.t(7) if "--df" in flags else stats.norm).ppf(0.975) * se
    expected = 0
    for (target,), region in ran.table.group_by("target"):
        present = ~np.isnan(centre[target])
        centres, middle = np.sort(centre[target, present]), [(present.sum() - 1) // 2, present.sum() // 2]
        pieces = [(float(a), float(b)) for a, b in region.filter(pl.col("piece") > 0).select("lower", "upper").rows()]
        holds_median = any(a <= centres[middle[1]] and centres[middle[0]] <= b for a, b in pieces)
        short = sum(b - a for a, b in pieces) < 0.4 * np.sort(length[target, present])[middle[0]]
        expected += short or not holds_median
    assert said(ran)[1] == expected


def test_relative_scores_read_as_absolute(merge):
    rng = np.random.default_rng(0)
    long_table(score=abs(0.1 * rng.normal(size=(1200, R)))).drop("target").write_csv("scores.csv")
    predictions = long_table(prediction=rng.uniform(100, 500, (50, 1)) * (1 + 0.02 * rng.normal(size=(50, R))))
    assert said(merge(predictions, "--scores", "scores.csv")) == ("warning", 50)
    assert merge(predictions.with_columns(scale="prediction"), "--scores", "scores.csv", "-m", "mq").err == ""


def test_swapped_split_and_target_columns(cli):
    ran = cli("merge", SAMPLES / "splits.csv", "--target", "split", "--split", "term")
    assert said(ran)[0] == "warning" and "votemerge inspect" in ran.err and "--method majority" in ran.err


@pytest.mark.parametrize("share_rounded", [1, 0.1])
def test_standard_errors_rounded_to_nothing(merge, share_rounded):
    se = np.where(np.arange(R) < share_rounded * R, 0, 0.004)
    ran = merge(long_table(estimate=0.004 * gaussian(np.random.default_rng(0), 0.5, 5), se=se))
    assert said(ran) == ("warning", 5)


def with_vetoes(n_targets, vetoed):
    centre = np.zeros((n_targets, 5)) + np.linspace(0, 0.4, 5)
    centre[vetoed, 0] = 9
    return long_table(estimate=centre, se=1.0)


@pytest.mark.parametrize("flags", [[], ["--memory", "1K"], ["-m", "majority,mq", "-a", "0.05,0.1"]], ids=str)
def test_it_warns_only_above_a_tenth_of_all_the_targets(merge, flags):
    ran = merge(with_vetoes(40, [0, 1, 2, 37]), "--strict", *flags)
    assert said(ran) == ("note", 4) and '4 of 40 targets ("0"; "1"; "2" and 1 more): the region from mq is' in ran.err
    assert said(merge(with_vetoes(39, [0, 1, 2, 37]), *flags)) == ("warning", 4)


def test_each_shard_counts_its_own_targets(merge):
    counts = [said(merge(with_vetoes(40, slice(0, 12)), "--shard", f"{i}/3"))[1] for i in (1, 2, 3)]
    assert sum(counts) == 12 and max(counts) < 12


@pytest.mark.parametrize("flags", ["-a 0.21", "-m single", "-m simes", "-m fisher", "-m majority"])
def test_methods_and_alphas_that_draw_no_message(merge, flags):
    assert said(merge(with_vetoes(3, [0]), "-a", 0.2))[0] == "warning"
    assert said(merge(with_vetoes(3, [0]), *flags.split()))[0] is None


def test_regions_calibrated_on_held_out_truths_are_exempt(merge):
    table = long_table(estimate=gaussian(np.random.default_rng(0), 0.5), se=0.3)
    pl.DataFrame({"target": range(100), "truth": 0.0}).write_csv("truths.csv")
    ran = merge(table, "--holdout", "truths.csv")
    assert coverage(ran, 0) > 0.92 and said(ran)[0] is None and said(merge(table))[0] == "warning"


def test_a_calibrated_vote_is_compared_with_the_splits_at_its_own_alpha(merge):
    table = long_table(**independent_splits(np.random.default_rng(0))[0])
    calibrated = merge(table, "-m", "bonferroni", "--calibrate", "gaussian", "--rho", 0.9)
    plain = merge(table, "-m", "bonferroni", "-a", re.search(r"α′ = ([\d.]+)", calibrated.err)[1], "-a", 0.2)
    lengths = plain.table.filter(pl.col("alpha") != 0.2).select(pl.col("upper") - pl.col("lower")).to_series()
    assert 0 < said(calibrated)[1] < (lengths.fill_null(0) < 0.4 * 3.92).sum()


def test_majority_is_not_told_to_use_majority(merge):
    table = long_table(estimate=[[0.0, 10, 20, 30, 40]], se=1.0).drop("target")
    assert merge(table, "-m", "majority").warnings[0].startswith("warning: the splits disagree: the region from")
    assert "use --method" in merge(table, "-m", "hommel").err
    for ran in (merge(table, "-m", "mq,majority"), merge(table.head(2))):
        assert said(ran)[0] == "warning" and "use --method" not in ran.err
    assert "majority without --refine" in merge(table, "-m", "majority", "--refine", "exchangeable").err


def test_one_precise_split_of_two_overrules_nothing(merge):
    assert merge(long_table(estimate=[[0.0, 1.0]], se=[0.05, 1.0])).err == ""


def test_splits_count_by_their_weights(merge):
    table = long_table(estimate=[[0.0, 0.1, 9, 9.1, 9.2]], se=1.0, weight=[1, 1, 0, 0, 0])
    assert said(merge(table))[0] is None
    assert said(merge(table.with_columns(weight=1), "-m", "bonferroni"))[0] == "warning"


def test_splits_that_abstain_after_selection_raise_no_alarm(merge):
    rng = np.random.default_rng(0)
    table = long_table(estimate=gaussian(rng, 0.5), se=1.0).filter(rng.random(N * R) < 0.3)
    assert said(merge(table, "--simultaneous"))[0] is None


def test_endpoints_are_not_judged_by_their_length(merge):
    assert said(merge(intervals((-9, 9), (-8, 8), (-0.1, 0.1), alpha=0.0001)))[0] is None
    assert said(merge(intervals((-9, 9), (-8, 8), (5, 6), alpha=0.0001)))[0] == "warning"


def test_a_gap_that_the_splits_own_regions_have_is_no_veto(merge):
    table = intervals(*[(0, 3), (7, 10)] * 3, alpha=0.0001).with_columns(split=pl.col("split") // 2)
    assert said(merge(table))[0] is None
    assert said(merge(intervals((0, 10), (0, 3), (7, 10)), "-m", "majority"))[0] == "warning"


def test_ratios_are_judged_on_the_log_scale(merge):
    table = long_table(estimate=np.exp(0.3 * gaussian(np.random.default_rng(0), 0.5, 50) - 4), se=0.3)
    assert said(merge(table, "--link", "log"))[0] is None


def test_unbounded_splits_are_not_compared_by_length(merge):
    assert said(merge(long_table(estimate=[[0.0, 0.1, 0.2]], se=[1, np.inf, np.inf])))[0] is None


def test_label_sets_are_exempt(merge):
    table = pl.DataFrame({"split": [1, 2, 3], "label": ["a", "b", "c"], "alpha": 0.0001})
    ran = merge(table)
    assert ran.table["piece"].to_list() == [0] and said(ran)[0] is None


def test_every_message_spells_a_key_as_the_output_does(merge):
    table = long_table(estimate=[[0.0] * 9 + [9.0, np.nan]], se=0.1).drop("target")
    table = table.with_columns(treated=True, dose=1e-7)
    table = pl.concat([table, table.with_columns(estimate=0.0, treated=False)])
    ran = merge(table, "--target", "treated", "--target", "dose")
    assert "\ntrue,1e-7,mq," in ran.out
    assert [line.count('"true, 1e-7")') for line in ran.warnings] == [1, 1]  # a missing split, and the overruling
