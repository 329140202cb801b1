import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import votemerge
from tests.samples import DATA, SAMPLES, estimates

# Under union: one piece, two pieces, empty, a point; and a target with no truth.
REGIONS = "id,split,alpha,lower,upper\n" + "".join(
    f"{key},{split},0.05,{ends}\n"
    for key, both in {
        "a": ("0,2", "1,3"),
        "b": ("0,1", "2,4"),
        "c": ("1,0", "1,0"),
        "007": ("5,5", "5,5"),
        "e": ("0,9", "0,9"),
    }.items()
    for split, ends in enumerate(both)
)
TRUTHS = "id,y_true\n007,5\nb,1.5\na,3\nc,0\n7,1\nf,1\n"


def test_coverage_sizes_and_shares_by_hand(cli, write):
    ran = cli("evaluate", write(REGIONS), "--truth", write(TRUTHS, "t.csv"), "-m", "union", "--crossed", "empty")
    assert ran.table.row(0, named=True) == pytest.approx(
        {
            "method": "union",
            "alpha": 0.05,
            "coverage": 0.5,
            "coverage_low": 0.15003899,  # R's prop.test(2, 4, correct = FALSE)
            "coverage_high": 0.84996101,
            "mean_length": 1.5,
            "sd_length": 3**0.5,
            "share_empty": 0.25,
            "share_unbounded": 0,
            "share_many_pieces": 0.25,
            "mean_bounded_length": 1.5,
            "n_targets": 4,
        }
    )
    assert ran.table.columns[:7] == [
        "method",
        "alpha",
        "coverage",
        "coverage_low",
        "coverage_high",
        "mean_length",
        "sd_length",
    ]
    assert "no truth in t.csv: 1;" in ran.warnings[0]
    assert any(warning.endswith("match no target: 2") for warning in ran.warnings)


def test_an_unbounded_region_makes_the_mean_infinite(cli, write):
    name = write("id,alpha,lower,upper\na,0.05,0,inf\nb,0.05,0,2\n")
    table = cli("evaluate", name, "--truth", write("id,truth\na,1\nb,1\n", "t.csv"), "-m", "single").table
    assert table.select("mean_length", "sd_length", "share_unbounded", "mean_bounded_length").row(0) == (
        float("inf"),
        None,
        0.5,
        2,
    )


def test_boxes_have_a_volume(cli, write):
    name = write("split,dim,alpha,lower,upper\n1,x,0.05,0,2\n1,y,0.05,0,2\n2,x,0.05,1,3\n2,y,0.05,1,3\n")
    for point, covered in (("y,3\nx,1", 1), ("y,3\nx,0.5", 0)):
        table = cli("evaluate", name, "--truth", write(f"dim,truth\n{point}\n", "t.csv"), "-m", "union").table
        assert table.select("coverage", "mean_length").row(0) == (covered, 7)


def test_label_sets_have_a_count(cli):
    flags = ("-m", "majority", "-a", "0.2")
    sets = cli("merge", DATA / "mapie_label_sets.csv", *flags).table.join(
        pl.read_csv(DATA / "mapie_label_truths.csv"), on="id"
    )
    by_target = sets.group_by("id").agg(
        covered=(pl.col("label") == pl.col("y_true")).any(), size=pl.col("label").count()
    )
    table = cli("evaluate", DATA / "mapie_label_sets.csv", "--truth", DATA / "mapie_label_truths.csv", *flags).table
    assert table.select("coverage", "mean_length").row(0) == by_target.select("covered", "size").mean().row(0)


@pytest.mark.parametrize("saved", ["out.csv", "out.parquet"])
@pytest.mark.parametrize(
    ("arguments", "truth"),
    [
        ([SAMPLES / "predictions.csv", "--scores", SAMPLES / "scores.csv"], SAMPLES / "truths.csv"),
        ([SAMPLES / "labels.csv"], SAMPLES / "label_truths.csv"),
        ([SAMPLES / "boxes.csv"], "box.csv"),
    ],
)
def test_saved_regions_score_as_fresh_ones(cli, write, saved, arguments, truth):
    write("target,dim,truth\neffects,bp,0.2\neffects,bmi,0.21\n", "box.csv")
    flags = ("-m", "majority,union", "-a", "0.1,0.5")
    assert cli("merge", *arguments, *flags, "-o", saved).code == 0
    assert_frame_equal(
        cli("evaluate", saved, "--truth", truth).table, cli("evaluate", *arguments, *flags, "--truth", truth).table
    )
    assert cli("evaluate", saved, "--truth", truth, "-m", "mq").fails(2, "already merged")


@pytest.mark.parametrize(
    ("truths", "words"),
    [
        ("term,truth\nbmi,1\nbmi,2\n", ["line 3", "second truth"]),
        ("term,truth\nBMI,1\n", ["none of the keys", '"BMI"']),
        ("term,truth\nbmi,high\n", ["line 2", "not a number"]),
        ("term,a,b\nbmi,1,2\n", ["cannot tell which", "--col truth=a"]),
    ],
)
def test_truths_that_cannot_serve(cli, write, truths, words):
    assert cli("evaluate", SAMPLES / "splits.csv", "--truth", write(truths)).fails(1, *words)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("predictions.csv", {"scores": SAMPLES / "scores.csv", "truth": SAMPLES / "truths.csv", "alpha": [0.1, 0.5]}),
        ("labels.csv", {"truth": SAMPLES / "label_truths.csv", "alpha": 0.1}),
    ],
)
def test_each_split_is_that_split_evaluated_alone(name, options):
    table = pl.read_csv(SAMPLES / name)
    found = votemerge.evaluate(table, each_split=True, strict=True, **options)
    assert found["split"].unique(maintain_order=True).to_list() == [str(i) for i in range(1, 21)]
    alone = votemerge.evaluate(table.filter(split=7), method="single", quiet=True, **options)
    assert_frame_equal(found.filter(split="7").drop("split"), alone)
    with pytest.raises(votemerge.VotemergeError, match="merges nothing"):
        votemerge.evaluate(table, each_split=True, method="mq", **options)


def test_heavy_tails_pass_the_check_at_alpha_and_fail_it_at_the_rules_own_level():
    estimate = np.random.default_rng(0).standard_t(3, (2000, 20))
    source, truth = {"estimate": estimate, "se": np.full(estimate.shape, 1.625)}, np.zeros(2000)
    widest = votemerge.levels(20)["split_alpha"][0]
    found = votemerge.evaluate(source, truth=truth, each_split=True, alpha=[0.05, widest], quiet=True)
    assert found.filter(alpha=0.05)["coverage"].mean() == pytest.approx(0.95, abs=0.003)
    assert found.filter(pl.col("alpha") < 0.05)["coverage_high"].max() < 1 - widest


def test_overruled_regions_are_reported(cli, write):
    rows = "id,split,estimate,se\n" + "".join(f"a,{split},{split // 19 * 9 + split / 100},1\n" for split in range(20))
    write("id,truth\na,0\n", "t.csv")
    (merging,) = cli("merge", write(rows)).warnings
    assert cli("evaluate", "in.csv", "--truth", "t.csv").warnings == [merging]
    assert cli("plot", "in.csv", "-o", "a.svg").warnings == [merging]


def test_evaluations_with_nothing_to_measure(cli, write):
    truths = SAMPLES / "truths.csv"
    predictions = ("evaluate", SAMPLES / "predictions.csv", "--scores", SAMPLES / "scores.csv")
    assert cli(*predictions).fails(2, "needs --truth")
    assert cli(*predictions, "--truth", truths, "--holdout", truths).fails(1, "none is left")
    write("id,split,estimate,se\na,1,NA,NA\na,2,NA,NA\nb,1,1,1\nb,2,2,1\n")
    assert cli("evaluate", "in.csv", "--truth", write("id,truth\na,1\n", "t.csv"), "--each-split").fails(1, "no split")


@pytest.mark.parametrize("second", ["a,mq,0.05,1,0,2,3", "b,mq,0.05,1,0,,3"], ids=["repeated", "no upper bound"])
def test_saved_regions_that_were_damaged(cli, write, second):
    write(f"id,method,alpha,piece,lower,upper,n_splits\na,mq,0.05,1,0,2,3\n{second}\n")
    assert cli("evaluate", "in.csv", "--truth", write("id,truth\na,1\n", "t.csv")).fails(1, "line", "this piece")


@pytest.fixture
def classifier(tmp_path):
    """Write 60 targets × 5 splits × 3 labels, their scores and truths. Return the sets at 0.2, and the truths."""
    rng, labels = np.random.default_rng(0), np.array(["cat", "dog", "eel"])
    true = rng.integers(3, size=60)
    probability = rng.dirichlet([1, 1, 1], (60, 5)) * 0.7 + 0.3 * np.eye(3)[true, None]
    calibration = rng.dirichlet([1, 1, 1], (5, 49))[..., 0] * 0.7 + 0.3
    target, split, label = np.indices(probability.shape).reshape(3, -1)
    columns = {"id": target, "split": split, "label": labels[label], "probability": probability.ravel()}
    pl.DataFrame(columns).write_csv(tmp_path / "in.csv")
    split, row = np.indices(calibration.shape).reshape(2, -1)
    pl.DataFrame({"split": split, "row": row + 20 * split, "probability": calibration.ravel()}).write_csv(
        tmp_path / "scores.csv"
    )
    truths = pl.DataFrame({"id": range(60), "truth": labels[true]})
    truths.write_csv(tmp_path / "truths.csv")
    truths.head(30).write_csv(tmp_path / "held.csv")
    # With 49 scores, the set at 0.2 holds the labels that reach the tenth smallest probability.
    return probability >= np.sort(calibration)[:, 9, None], true


def test_class_probabilities_are_evaluated_as_label_sets(cli, classifier):
    sets, true = classifier
    evaluate = ("evaluate", "in.csv", "--scores", "scores.csv", "--truth", "truths.csv")
    each = cli(*evaluate, "--each-split", "-a", 0.2).table
    assert each["coverage"].to_list() == pytest.approx(sets[np.arange(60), :, true].mean(axis=0))
    assert each["mean_length"].to_list() == pytest.approx(sets.sum(axis=2).mean(axis=0))
    merged = sets.sum(axis=1) >= 3
    table = cli(*evaluate, "-m", "majority", "-a", "1/3").table  # three of five splits, each at 0.2
    expected = merged[np.arange(60), true].mean(), merged.sum(axis=1).mean()
    assert table.select("coverage", "mean_length").row(0) == pytest.approx(expected)


@pytest.mark.parametrize(("calibration", "n_targets"), [("--holdout held.csv", 30), ("--calibrate out-of-bag", 60)])
def test_calibrated_class_probabilities_score_as_their_saved_sets(cli, classifier, tmp_path, calibration, n_targets):
    flags = ("in.csv", "--scores", "scores.csv", "-m", "majority", "-a", 0.2, *calibration.split())
    pl.read_csv(tmp_path / "truths.csv").tail(n_targets).write_csv(tmp_path / "others.csv")
    assert cli("merge", *flags, "-o", "sets.csv").code == 0
    table = cli("evaluate", *flags, "--truth", "truths.csv").table
    assert table["n_targets"].item() == n_targets
    assert_frame_equal(table, cli("evaluate", "sets.csv", "--truth", "others.csv").table)


def test_class_probabilities_are_drawn_as_label_sets(cli, classifier, tmp_path):
    sets, _ = classifier
    source = {"source": tmp_path / "in.csv", "scores": tmp_path / "scores.csv", "method": "majority", "quiet": True}
    _, votes, _ = votemerge.plot(**source, alpha="1/3", only="7").axes
    assert [bar.get_height() for bar in votes.containers[0]] == sets[7].sum(axis=0).tolist()
    (forest,) = votemerge.plot(**source, holdout=tmp_path / "held.csv").axes
    assert [label.get_text() for label in forest.get_xticklabels()] == ["cat", "dog", "eel"]
    splits, *_ = votemerge.plot(**source, calibrate="out-of-bag", only="7").axes
    assert (splits.get_title(), splits.texts[0].get_text()) == (
        "7: majority, calibrated, 95% set",
        "1. Each split gives its set",
    )
    assert cli("plot", "in.csv", "--scores", "scores.csv", "--view", "contour", "-o", "a.svg").fails(
        1, "sets of labels"
    )


def test_the_interval_score_by_hand(cli, write):
    """The hull of b holds its truth, which its pieces miss. An empty region is infinitely far from its truth."""
    truths = write("id,truth\na,3.5\nb,1.5\nc,0\n007,4\n", "t.csv")
    asked = ("--truth", truths, "--with", "interval_score", "--by", "id")
    cli("merge", write(REGIONS), "-m", "union", "--crossed", "empty", "-o", "saved.csv")
    for source in (("in.csv", "-m", "union", "--crossed", "empty"), ("saved.csv",)):
        table = cli("evaluate", *source, *asked).table
        assert table.select("id", "interval_score").rows() == [("007", 40), ("a", 23), ("b", 4), ("c", float("inf"))]
    each = cli("evaluate", "in.csv", "--crossed", "empty", "--each-split", *asked).table
    assert each.filter(id="a").select("split", "interval_score").rows() == [(0, 62), (1, 22)]


@pytest.mark.parametrize("options", [{"method": "majority,mq", "alpha": "0.1,0.3"}, {"each_split": True}])
def test_by_gives_what_each_part_gives_alone(options):
    table = estimates(60, 3).with_columns(horizon=pl.col("target") % 3 * 5)
    truths = table.unique("target").select("target", "horizon", site=pl.col("target") % 2 > 0, truth="estimate")
    truths = truths.sort("truth").with_columns(site=pl.when(pl.col("target") > 9).then("site"))
    asked = options | {"target": ["target", "horizon"], "with_": "interval_score", "quiet": True}
    found = votemerge.evaluate(table, truth=truths, by=["horizon", "site"], **asked)
    assert found.select("horizon", "site").n_unique() == 9
    for (horizon, site), part in truths.group_by("horizon", "site"):
        rows = found.filter(pl.col("site").eq_missing(site), horizon=horizon).drop("horizon", "site")
        assert_frame_equal(rows, votemerge.evaluate(table, truth=part, **asked))


def test_by_sorts_numbers_as_numbers_and_keeps_the_names_apart(cli, write):
    truths = write("id,alpha,truth\na,10,1\nb,9,1\ne,9,1\n", "t.csv")
    asked = ("evaluate", write(REGIONS), "-m", "union", "--crossed", "empty", "--truth", truths)
    assert cli(*asked, "--by", "alpha").table.select("by_alpha", "n_targets").rows() == [(9, 2), (10, 1)]
    assert cli(*asked, "--by", "site").fails(1, '"site", which is neither a key nor a column of t.csv')


def test_by_the_true_label_gives_the_coverage_of_each_class():
    sets = {"target": [1, 2, 3], "method": "mq", "alpha": 0.1, "piece": 1, "label": ["a", "a", "b"]}
    asked = {"truth": {"target": [1, 2, 3], "truth": ["a", "b", "b"]}}
    assert votemerge.evaluate(sets, by="truth", **asked).select("truth", "coverage").rows() == [("a", 1), ("b", 0.5)]
    with pytest.raises(votemerge.VotemergeError, match="is for intervals, not labels"):
        votemerge.evaluate(sets, with_="interval_score", **asked)
