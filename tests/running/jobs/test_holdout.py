"""--holdout.

Each study has 60 rounds of 59 held-out and 60 other targets; a limit three errors below 90% is a 1-in-700 alarm.
"""

import numpy as np
import polars as pl
import pytest

import votemerge
from tests.samples import SAMPLES, estimates

HELD, OTHERS, R, ROUNDS = 59, 60, 7, 60


def noisy(rng):
    truth = rng.normal(size=HELD + OTHERS)
    return truth, truth[:, None] + rng.normal(size=(len(truth), 1)) + 0.7 * rng.normal(size=(len(truth), R))


def too_narrow(rng):
    truth, centre = noisy(rng)
    return {"estimate": centre, "se": 0.2}, truth, {"method": "mq"}


def ties(rng):
    truth, centre = (each.round() for each in noisy(rng))
    return {"prediction": centre}, truth, {"method": "majority", "scores": abs(1.2 * rng.normal(size=(R, 200))).round()}


def plain_intervals(rng):
    truth, centre = noisy(rng)
    return {"lower": centre - 1.9, "upper": centre + 1.9}, truth, {"method": "grid-harmonic", "input_alpha": 0.05}


def labels(rng):
    truth = rng.integers(4, size=HELD + OTHERS)
    belief = (
        1.5 * (truth[:, None, None] == np.arange(4))
        + rng.normal(size=(len(truth), 1, 4))
        + rng.normal(size=(len(truth), R, 4))
    )
    target, split = np.indices(belief.shape[:2]).reshape(2, -1)
    columns = {str(label): belief[..., label].ravel() > 0 for label in range(4)}
    return {"id": target, "split": split} | columns, truth, {"method": "hommel", "input_alpha": 0.05, "kind": "labels"}


@pytest.mark.parametrize("design", [too_narrow, ties, plain_intervals, labels])
def test_the_level_holds(design):
    rng, found = np.random.default_rng(3), []
    for _ in range(ROUNDS):
        table, truth, options = design(rng)
        found.append(votemerge.evaluate(table, truth=truth, holdout=truth[:HELD], alpha=0.1, quiet=True, **options))
    found = pl.concat(found)
    assert found["n_targets"].unique().to_list() == [OTHERS]
    assert 0.9 - 3 * found["coverage"].std() / ROUNDS**0.5 < found["coverage"].mean() < 0.985
    assert found["share_unbounded"].mean() < 0.5


@pytest.mark.parametrize("design", [too_narrow, ties])
@pytest.mark.parametrize("method", ["mq", "mq-plus", "quartile", "grid-harmonic"])
def test_the_region_is_the_points_whose_pvalue_reaches_tau_and_the_pvalue_column_agrees(design, method):
    table, truth, options = design(np.random.default_rng(0))
    options |= {"method": method, "quiet": True}
    tau = votemerge.pvalue(table, points=truth[:HELD], **options)["pvalue"].drop_nulls().sort()[6 - 1]
    regions = votemerge.merge(table, holdout=truth[:HELD], alpha=0.1, with_="pvalue", at=1, **options)
    regions = regions.group_by("target", maintain_order=True).agg(
        pl.first("pvalue"), inside=((pl.col("lower") <= 1) & (pl.col("upper") >= 1)).any()
    )
    assert regions["inside"].equals(votemerge.pvalue(table, at=1, **options)["pvalue"] >= tau)
    assert regions["inside"].equals(regions["pvalue"] > 0.1)


def test_shards_and_any_row_order_use_one_tau():
    rng = np.random.default_rng(0)
    truth, centre = noisy(rng)
    target, split = np.indices(centre.shape).reshape(2, -1)
    table = pl.DataFrame({"target": target, "split": split, "estimate": centre.ravel(), "se": 1.0})
    whole = votemerge.merge(table, holdout=truth[:HELD])
    shuffled = table.sample(fraction=1, shuffle=True, seed=0)
    shards = pl.concat(votemerge.merge(shuffled, holdout=truth[:HELD], shard=(i, 3), memory="1K") for i in (1, 2, 3))
    assert shards.sort("target", "piece").equals(whole) and not whole.equals(votemerge.merge(table))


def test_too_few_truths_give_the_whole_line(cli):
    ran = cli(
        "merge", SAMPLES / "predictions.csv", "--scores", SAMPLES / "scores.csv", "--holdout", SAMPLES / "truths.csv"
    )
    assert "needs 19" in ran.warnings[0] and ran.table["upper"].to_list() == [np.inf] * 12


@pytest.mark.parametrize("flags", ["-m single", "-m fisher", "--normalize", "--simultaneous", "--calibrate gaussian"])
def test_refusals(cli, flags):
    assert cli("merge", SAMPLES / "splits.csv", "--holdout", SAMPLES / "truths.csv", *flags.split()).fails(
        2, "cannot go with"
    )


def test_a_split_that_only_late_targets_have_counts_for_the_held_out_ones_too():
    table = pl.concat([estimates(300, 4), estimates(300, 5).tail(1)])
    options = {"holdout": np.zeros(99), "method": "majority", "quiet": True}
    assert votemerge.merge(table, memory="1K", **options).equals(votemerge.merge(table, **options))


@pytest.mark.parametrize(("n", "rank"), [(8, 0), (9, 1), (18, 1), (19, 2), (28, 2), (29, 3)])
def test_the_rank_is_alpha_times_n_plus_one_rounded_down(n, rank):
    """The held-out truths lie 3, 2.95, 2.9, … standard errors from their estimates, so τ is that of the rank-th."""
    table, truths = {"estimate": np.zeros((n + 1, 3)), "se": 1.0}, 3 - np.arange(n) / 20
    options = {"holdout": truths, "method": "majority", "alpha": 0.1, "with_": "pvalue", "quiet": True}
    region = votemerge.merge(table, at=2.97, **options).row(-1, named=True)
    assert region["upper"] == pytest.approx(truths[rank - 1] if rank else np.inf)
    assert region["pvalue"] == 2 / (n + 1)


def test_truths_far_outside_every_split_give_the_whole_line():
    with pytest.warns(UserWarning, match="far too narrow"):
        regions = votemerge.merge({"estimate": np.zeros((20, 3)), "se": 1.0}, holdout=np.full(19, 100.0))
    assert regions["upper"].to_list() == [np.inf] * 20
