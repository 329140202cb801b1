import math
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


@pytest.mark.parametrize(
    ("n", "confidence", "rank"),
    [(8, "0.9", INF), (9, "0.9", 9), (19, "0.9", 18), (99, "0.9", 90), (74, "0.68", 51), (99, "0.8", 80)],
)
def test_ranks_where_libraries_have_been_off_by_one(n, confidence, rank):
    scores = pl.DataFrame({"split": 1, "score": range(n, 0, -1)})
    frame = pl.DataFrame({"split": [1], "prediction": 0.0})
    result = votemerge.merge(frame, scores=scores, method="single", alpha=1 - F(confidence), quiet=True)
    assert ends_of(result) == [(-rank, rank)]


@pytest.mark.parametrize("method", brute.METHODS)
@given(seed=st.integers(0, 9999), quantile=st.booleans(), missing=st.sampled_from(["abstain", "empty"]))
def test_conformal_input_equals_its_intervals(method, seed, quantile, missing):
    """Calibration sizes that differ, scales, and negative quantiles that empty an interval."""
    rng = np.random.default_rng(seed)
    scores = [
        np.sort(rng.integers(-9 if quantile else 0, 4, rng.integers(1, 60)) - quantile * rng.integers(0, 6))
        for _ in range(4)
    ]
    rows = [
        (t, r, *sorted(rng.integers(0, 9, 2).tolist()), int(rng.integers(1, 3))) for t in range(3) for r in range(4)
    ]
    rows = [(t, r, low, high if quantile else low, scale) for t, r, low, high, scale in rows[:-1]]
    ends = []
    for level in brute.rule(method, F(1, 2), 4)[0]:
        for t, r, low, high, scale in rows:
            rank = math.ceil((len(scores[r]) + 1) * (1 - level))
            q = float(scores[r][rank - 1]) if rank <= len(scores[r]) else INF
            ends.append((t, r, float(level), low - scale * q, high + scale * q))
    asked = {**brute.options(method), "alpha": 0.5, "missing": missing, "quiet": True}
    given_ends = pl.DataFrame(ends, ["target", "split", "alpha", "lower", "upper"], orient="row")
    frame = pl.DataFrame(rows, ["target", "split", "lower", "upper", "scale"], orient="row")
    frame = frame if quantile else frame.drop("upper").rename({"lower": "prediction"})
    table = pl.concat(pl.DataFrame({"split": str(r), "score": s}) for r, s in enumerate(scores)).sample(
        fraction=1, shuffle=True, seed=1
    )
    assert votemerge.merge(frame, scores=table, **asked).equals(votemerge.merge(given_ends, crossed="empty", **asked))


PREDICTIONS = "id,split,y_pred\na,1,0\na,2,1\n"


def test_too_few_scores_warn_once_with_the_counts(cli, write):
    scores = "split,score\n" + "".join(f"{1 + i % 2},{i}\n" for i in range(301))
    ran = cli(
        "merge", write(PREDICTIONS), "--scores", write(scores, "s.csv"), "-m", "mq,hommel,mq-plus", "-a", "0.05,0.1"
    )
    assert len(ran.warnings) == 1
    assert "150" in ran.warnings[0]
    assert "1,153" in ran.warnings[0]


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ("split,score\n1,2\n", ['no scores for split "2"']),
        ("split,score\n1,2\n2,-1\n", ["s.csv line 3", "negative"]),
        ("split,score\n1,2\n2,NA\n", ["s.csv line 3", "missing"]),
        ("score\n1\n2\n", ["split column"]),
        ("split,score\n", ["s.csv has a header but no rows"]),
        ("split,id,score\n" + "1,a,1\n1,b,2\n2,a,1\n2,b,2\n" * 3, ['key "id"']),
    ],
)
def test_scores_that_cannot_serve(cli, write, scores, words):
    assert cli("merge", write(PREDICTIONS), "--scores", write(scores, "s.csv")).fails(1, *words)


def test_predictions_alone_ask_for_scores(cli, write):
    assert cli("merge", write(PREDICTIONS)).fails(2, "--scores")


def test_scores_of_splits_without_predictions_are_mentioned(cli, write):
    ran = cli(
        "merge",
        write(PREDICTIONS),
        "--scores",
        write("split,score\n1.0,1\n2.0,1\n3.0,1\n", "s.csv"),
        "-m",
        "union",
        "-a",
        "0.5",
    )
    assert ends_of(ran.table) == [(-1, 2)]
    assert "--n-splits 3" in ran.err


def test_signed_scores_get_the_way_to_merge_them(cli, write):
    scores = write("split,score\n1,2\n2,-1\n", "s.csv")
    assert cli("merge", write(PREDICTIONS), "--scores", scores).fails(1, "signed", "votemerge levels")


@pytest.mark.parametrize("scale", ["0", "-1", "inf"])
def test_a_scale_must_be_positive_and_finite(cli, write, scale):
    table = write(f"id,split,y_pred,scale\na,1,0,1\na,2,1,{scale}\n")
    assert cli("merge", table, "--scores", write("split,score\n1,2\n2,1\n", "s.csv")).fails(1, "line 3", "positive")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_largest_float_serves_as_an_infinite_score():
    """`np.nan_to_num` writes it in place of infinity."""
    predictions = {"target": [1, 1], "split": [1, 2], "prediction": [0.0, 1.0]}
    scores = np.tile([*range(1, 80), np.inf], (2, 1))
    merged, expected = (
        votemerge.merge(predictions, scores=each, method="majority") for each in (np.nan_to_num(scores), scores)
    )
    assert merged.select("lower", "upper").row(0) == pytest.approx(expected.select("lower", "upper").row(0))
