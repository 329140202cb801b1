"""One-sided conformal bounds, and the point estimate beside bounds."""

from fractions import Fraction as F

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import votemerge
from tests import brute
from tests.brute import INF
from tests.samples import ends_of
from tests.tables.kinds.conformal.tables import quantile

pytestmark = pytest.mark.filterwarnings("error::votemerge.VotemergeWarning")


@pytest.mark.parametrize("method", brute.METHODS)
@given(seed=st.integers(0, 9999), side=st.sampled_from(["lower", "upper"]), has_bounds=st.booleans())
def test_bounds_equal_the_vote_on_the_splits_own(method, seed, side, has_bounds):
    rng = np.random.default_rng(seed)

    def table(name, sizes):
        rows = [
            (i, r, *np.sort(rng.integers(0, 9, 2)), 2 ** rng.integers(2)) for r in range(4) for i in range(sizes[r])
        ]
        frame = pl.DataFrame(np.array(rows), [name, "split", "lower", "upper", "scale"], orient="row")
        return frame if has_bounds else frame.drop("upper").rename({"lower": "prediction"})

    predictions, held = table("target", [3] * 4), table("row", rng.integers(1, 60, 4))
    held = held.with_columns(truth=rng.integers(-3, 12, len(held)))
    end, sign, ends = side if has_bounds else "prediction", 1 if side == "upper" else -1, []
    for level in brute.rule(method, F(1, 2), 4)[0]:
        for row in predictions.to_dicts():
            own = held.filter(split=row["split"])
            q = quantile(sign * (own["truth"] - own[end]) / own["scale"], level)
            bound = row[end] + sign * q * row["scale"]
            ends.append((row["target"], row["split"], float(level), *[-sign * INF, bound][::sign]))
    asked = {**brute.options(method), "alpha": 0.5, "quiet": True}
    expected = votemerge.merge(
        pl.DataFrame(ends, ["target", "split", "alpha", "lower", "upper"], orient="row"), **asked
    )
    assert votemerge.merge(predictions, scores=held, side=side, **asked).sort("target").equals(expected.sort("target"))


PREDICTIONS = pl.DataFrame({"split": [1, 2, 3], "prediction": 10.0})
# The mean of these errors lies above their 80% quantile.
HELD = pl.DataFrame({"truth": [*range(-18, 0), 171], "prediction": 0.0}).join(PREDICTIONS[:, :1], how="cross")
ERROR = pl.col("truth") - pl.col("prediction")


@pytest.mark.parametrize("held", [HELD, HELD.with_columns(score=ERROR.abs()), HELD.with_columns(score=ERROR)])
def test_an_upper_bound_may_lie_below_the_prediction(held, capsys):
    result = votemerge.merge(PREDICTIONS, scores=held, side="upper", method="union", alpha=0.2, with_="estimate")
    assert ends_of(result) == [(-INF, 10 - 3)]
    assert result["estimate"].to_list() == [10]
    assert capsys.readouterr().err == ""


def test_a_failed_fit_counts_as_missed_on_either_side():
    failed = pl.DataFrame({"truth": 0, "prediction": np.nan, "split": [1, 2, 3], "score": INF})
    held = pl.concat([HELD.with_columns(score=ERROR.abs()), failed], how="vertical_relaxed")
    asked = {"scores": held, "method": "union", "alpha": 0.1}
    assert ends_of(votemerge.merge(PREDICTIONS, side="upper", **asked)) == [(-INF, 10 + 171)]
    assert ends_of(votemerge.merge(PREDICTIONS, side="lower", **asked)) == [(10 - 18, INF)]


def test_the_pvalue_is_one_sided():
    result = votemerge.pvalue(PREDICTIONS, scores=HELD, side="upper", method="single", at=[-100, 7, 7.5, 200])
    assert result["pvalue"].to_list() == pytest.approx([1, 5 / 20, 4 / 20, 1 / 20])


@pytest.mark.parametrize(
    ("predictions", "dropped", "lacking"),
    [
        (PREDICTIONS, ["truth", "prediction"], '"prediction", "truth"'),
        (PREDICTIONS.with_columns(scale=2), [], '"scale"'),
    ],
)
def test_plain_scores_give_no_side(predictions, dropped, lacking):
    with pytest.raises(votemerge.VotemergeError, match=f"(?s)needs the true values.*It lacks {lacking}"):
        votemerge.merge(predictions, scores=HELD.with_columns(score=ERROR.abs()).drop(dropped), side="upper")


def test_a_calibration_truth_outside_the_known_range():
    with pytest.raises(votemerge.VotemergeError, match="-18"):
        votemerge.merge(PREDICTIONS, scores=HELD, clip=(0, None))


def test_the_estimate_beside_bounds_is_the_prediction_even_outside_them():
    predictions = PREDICTIONS.with_columns(prediction=pl.Series([50, 70, 51]), lower=0, upper=8)
    held = HELD.with_columns(lower=-18, upper=-1)
    result = votemerge.merge(predictions, scores=held, method="union", alpha=0.1, with_="estimate")
    assert result.select("lower", "upper", "estimate").rows() == [(0, 8, 51)]
