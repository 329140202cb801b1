"""`--clip` moves each point of a merged region to the nearest point of the range."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import votemerge
from tests.samples import SAMPLES, ends_of, estimates, intervals

PIECES = intervals((-5, -4), (-3, -2), (-1, 1), (2, 3), (4, 5), (6, 7))
RENTS = SAMPLES / "predictions.csv"
ASKED = {"scores": SAMPLES / "scores.csv", "method": "majority"}


@pytest.mark.parametrize(
    ("clip", "expected"),
    [
        ((0, 4.5), [(0, 1), (2, 3), (4, 4.5)]),
        ((1.5, 3.5), [(1.5, 1.5), (2, 3), (3.5, 3.5)]),
        ((None, -2.5), [(-5, -4), (-3, -2.5)]),
        ("-9,9", ends_of(PIECES.with_columns(piece=1))),
    ],
)
def test_pieces_stay_disjoint_and_the_hull_is_the_clipped_hull(clip, expected):
    found = votemerge.merge(PIECES, method="union", clip=clip, quiet=True)
    assert ends_of(found) == expected and found["piece"].to_list() == [*range(1, len(expected) + 1)]
    hull = votemerge.merge(PIECES, method="union", clip=clip, hull=True, quiet=True)
    assert ends_of(hull) == [(expected[0][0], expected[-1][1])]


def test_an_empty_region_stays_empty():
    assert votemerge.merge(PIECES, method="majority", clip=(0, 1), quiet=True)["piece"].to_list() == [0]


def test_regions_outside_the_range_draw_a_note_and_many_a_warning(cli, write):
    table = estimates(40, 5, spread=0).with_columns(estimate=pl.col("target") * 10.0, se=0.1)
    ran = cli("merge", write(table.write_csv()), "--clip", "5,inf")
    assert ends_of(ran.table)[0] == (5, 5) and 'nearest end: 1 ("0")' in ran.err and not ran.warnings
    assert "nearest end: 3" in cli("merge", "in.csv", "--clip", "25,inf").warnings[0]


def test_the_range_is_on_the_scale_of_the_table():
    ratios = estimates(6, 5, spread=0.1).with_columns(pl.col("estimate").exp())
    plain, found = (votemerge.merge(ratios, link="log", clip=clip) for clip in (None, (0.5, 20)))
    assert np.array_equal(ends_of(found), np.clip(ends_of(plain), 0.5, 20)) and ends_of(found) != ends_of(plain)


def test_boxes_hold_the_same_points_of_the_range():
    def holds(clip, points):
        boxes = votemerge.merge(SAMPLES / "boxes.csv", method="majority", clip=clip)
        lower, upper = (boxes[end].to_numpy().reshape(-1, 1, 2) for end in ("lower", "upper"))
        return ((lower <= points) & (points <= upper)).all(axis=2).any(axis=0)

    points = np.random.default_rng(0).uniform(0, 0.5, (2000, 2))
    in_range = ((points > 0.1) & (points < 0.3)).all(axis=1)
    assert np.array_equal(holds((0.1, 0.3), points), holds(None, points) & in_range)


def test_evaluate_clips_splits_and_saved_regions_alike():
    asked = {"truth": SAMPLES / "truths.csv", "clip": (25, 346)}
    found = votemerge.evaluate(RENTS, **ASKED, **asked)
    regions = votemerge.merge(RENTS, **ASKED)
    assert_frame_equal(votemerge.evaluate(regions, **asked), found)
    assert found["mean_length"].item() == pytest.approx(np.diff(np.clip(ends_of(regions), 25, 346)).mean())


@pytest.mark.parametrize(("command", "flag"), [("evaluate", "--truth"), ("merge", "--holdout")])
def test_a_truth_outside_the_range_is_an_error(cli, command, flag):
    ran = cli(command, RENTS, "--scores", ASKED["scores"], flag, SAMPLES / "truths.csv", "--clip", "0,100")
    assert ran.fails(1, 'line 2, column "truth": "150.0" lies outside', "0 to 100")


def test_sets_of_labels_have_no_ends_to_clip(cli):
    assert cli("merge", SAMPLES / "labels.csv", "-m", "majority", "-a", 0.1, "--clip", "0,1").fails(2, "labels")
    saved = {"target": [1], "method": "mq", "alpha": 0.1, "piece": 1, "label": "a"}
    with pytest.raises(votemerge.VotemergeError, match="no effect on sets of labels"):
        votemerge.evaluate(saved, truth={"target": [1], "truth": ["a"]}, clip=(0, 1))


def test_discoveries_and_their_pvalues_do_not_change():
    table = estimates(30, 5, spread=0.1).with_columns(pl.col("se") / 10)
    plain, found = (votemerge.merge(table, fdr=0.1, clip=clip, quiet=True) for clip in (None, (-2, 2)))
    assert_frame_equal(found, plain.with_columns(pl.col("lower", "upper").clip(-2, 2)))
