from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.special import ndtri

import votemerge
from tests.samples import DATA, SAMPLES, estimates


def test_riboflavin_gives_one_gene():
    table = (
        votemerge.pvalue(DATA / "hdi_riboflavin.csv", method="mq,mq-plus", simultaneous=True, strict=True)
        .sort("pvalue")
        .head(4)
    )
    assert table["gene"].to_list() == ["YXLD_at"] * 2 + ["YCKE_at"] * 2
    assert table["pvalue"].to_list() == pytest.approx(
        [0.003480734889, 0.012302525358, 0.581789161374, 0.581789161374], rel=1e-9
    )


@pytest.mark.parametrize(
    ("name", "n_targets", "options"),
    [
        ("splits.csv", 4, {"method": "mq,mq-plus,grid-harmonic,single"}),
        ("splits.csv", 4, {"refine": "randomized", "seed": 1, "df": 9}),
        ("wald95.csv", 4, {"input_alpha": 0.05, "assume_normal": True}),
        ("intervals.csv", 4, {}),
        ("predictions.csv", 12, {"scores": SAMPLES / "scores.csv", "method": "majority"}),
        ("labels.csv", 12, {"method": "union"}),
    ],
)
def test_with_no_split_missing_it_is_bonferroni(name, n_targets, options):
    together = votemerge.merge(SAMPLES / name, alpha=0.4, simultaneous=True, quiet=True, **options)
    assert together.drop("alpha").equals(
        votemerge.merge(SAMPLES / name, alpha=Fraction(2, 5 * n_targets), quiet=True, **options).drop("alpha")
    )


def selected(rng, n_splits=10):
    """Each split selects the three of 30 null targets that look largest on one half, and tests them on the other."""
    whole, noise = rng.normal(size=(30, 1)), rng.normal(size=(30, n_splits))
    first, second = (whole + noise) / 2**0.5, (whole - noise) / 2**0.5
    target, split = np.nonzero(np.argsort(np.argsort(-abs(first), axis=0), axis=0) < 3)
    return {"target": target, "split": split, "estimate": second[target, split], "se": 1}


@pytest.mark.parametrize("options", [{}, {"refine": "exchangeable"}, {"refine": "randomized", "seed": 5}], ids=str)
def test_the_familywise_level_holds_under_selection(options):
    rng, alarms = np.random.default_rng(0), {True: [], False: []}
    for _ in range(120):
        table = selected(rng)
        for simultaneous, own in alarms.items():
            own.append(
                votemerge.pvalue(table, method="mq-plus", simultaneous=simultaneous, quiet=True, **options)[
                    "pvalue"
                ].min()
            )
    together, apart = (np.mean(np.array(own) <= 0.3) for own in alarms.values())
    assert together <= 0.3 and together < apart


def test_endpoints_at_the_levels_listed_and_row_order_and_shards():
    table = estimates(30, 6).filter(pl.col("se") < 1.3)
    whole = votemerge.merge(table, simultaneous=True)
    shuffled = table.sample(fraction=1, shuffle=True, seed=0)
    shards = pl.concat(votemerge.merge(shuffled, simultaneous=True, shard=(i, 2), memory="1K") for i in (1, 2))
    assert shards.sort("target", "piece").equals(whole)
    levels = pl.concat(
        votemerge.levels(6, n_targets=m).select(alpha="split_alpha", split=split)
        for split, m in table["split"].value_counts().rows()
    )
    rows = table.join(levels.with_columns(z=-ndtri(levels["alpha"].to_numpy() / 2)), on="split", maintain_order="left")
    reach = pl.col("z") * pl.col("se")
    rows = rows.select("target", "split", "alpha", lower=pl.col("estimate") - reach, upper=pl.col("estimate") + reach)
    assert_frame_equal(votemerge.merge(rows, simultaneous=True, quiet=True), whole)
