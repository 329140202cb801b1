import sys

import numpy as np
import polars as pl
import pytest
from matplotlib.image import imread

import votemerge
from tests.samples import DATA, SAMPLES, estimates

ODD = "term,split,estimate,se\n" + "".join(
    f"{key},{split},{estimate},{se}\n"
    for key, fits in {
        "$\\bad{x$": ((0, 1), (99, 1)),
        "_open<b>": ((0, "inf"), (1, "inf")),
        "none": (("NA", 1),) * 2,
        "point": ((1, 0),) * 2,
    }.items()
    for split, (estimate, se) in enumerate(fits)
)


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.PDF", b"%PDF")])
def test_formats(cli, tmp_path, name, start):
    assert cli("plot", SAMPLES / "splits.csv", "--only", "bmi", "-o", name).code == 0
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("view", ["votes", "contour", "forest"])
def test_empty_and_unbounded_regions_and_keys_that_look_like_markup(cli, write, tmp_path, view):
    assert cli("plot", write(ODD), "--view", view, "-o", "a.svg").code == 0
    picture = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert all(text in picture for text in ("$\\bad{x$", "_open&lt;b&gt;", ">empty<"))


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("boxes.csv -m majority", "effects: majority"),
        ("intervals.csv --only bp", "99.566%, needs 16"),
        ("labels.csv --only 253 -m majority", "The labels with 11 or more votes"),
        ("labels.csv -m majority", ">middle<"),
        ("splits.csv --only bp -m quartile --calibrate gaussian", "quartile, calibrated"),
        ("splits.csv --only bp -m majority --n-splits 23", "missing splits (3) vote for all"),
        ("splits.csv --only bp -m majority --simultaneous", "Each split gives its interval"),
        ("splits.csv --only bp -m hommel --refine exchangeable --normalize", "layer 20"),
        ("splits.csv --only bp --view contour -m mq,power --normalize", "normalized p-value"),
        ("predictions.csv --scores scores.csv --view contour --only 253", "α = 0.05"),
        ("predictions.csv --scores scores.csv -m mq,majority", "majority, 95% interval"),
    ],
)
def test_each_input_kind(cli, tmp_path, monkeypatch, arguments, shown):
    monkeypatch.chdir(SAMPLES)
    assert cli("plot", *arguments.split(), "-o", tmp_path / "a.svg").code == 0
    assert shown in (tmp_path / "a.svg").read_text(encoding="utf-8")


def texts(axes):
    return [text.get_text() for text in axes.texts]


def null_lines(axes):
    return [line.get_xydata().tolist() for line in axes.lines if line.get_gid() == "null"]


def vertical_at(x):
    return [[x, 0], [x, 1]]


def test_the_votes_are_explained_in_three_steps():
    splits, votes, merged = votemerge.plot(SAMPLES / "splits.csv", only="bmi", method="majority").axes
    assert texts(splits) == ["1. Each split gives its 97.5% interval"]
    assert votes.patches[-1].get_data().values.max() == 20
    heading, lower, upper = texts(merged)
    assert heading == "3. The values with 11 or more votes form the 95% region"
    region = votemerge.merge(SAMPLES / "splits.csv", method="majority").row(0, named=True)
    assert 0 <= region["lower"] - float(lower) < 0.001
    assert 0 <= float(upper) - region["upper"] < 0.001


def test_weighted_votes_are_drawn_as_shares():
    table = pl.DataFrame({"split": [1, 2], "lower": [0, 1], "upper": [2, 3], "weight": [3, 1]})
    _, votes, _ = votemerge.plot(table, method="union", input_alpha=0.05, quiet=True).axes
    assert votes.patches[-1].get_data().values.tolist() == [0, 0.75, 1, 0.25, 0]


def test_the_bars_count_each_labels_votes():
    _, votes, merged = votemerge.plot(SAMPLES / "labels.csv", only="253", method="majority", quiet=True).axes
    drawn = {
        name.get_text(): bar.get_height() for name, bar in zip(merged.get_xticklabels(), *votes.containers, strict=True)
    }
    assert drawn == dict(
        pl.read_csv(SAMPLES / "labels.csv").filter(test_id=253, alpha=0.025)["label"].value_counts().rows()
    )


@pytest.mark.parametrize("view", ["votes", "contour", "forest"])
@pytest.mark.parametrize(
    ("source", "options", "label", "lines"),
    [
        (SAMPLES / "splits.csv", {"only": "bmi"}, "estimate", [vertical_at(0)]),
        (DATA / "meaning" / "hazard_ratios.csv", {}, "ratio", [vertical_at(1)]),
        (SAMPLES / "predictions.csv", {"only": "253", "scores": SAMPLES / "scores.csv"}, "outcome", []),
        (pl.DataFrame({"split": [1, 2], "theta": [900.0, 901.0], "se": [1.0, 1.1]}), {}, "theta", []),
    ],
    ids=["differences", "ratios", "predictions", "far from the null"],
)
def test_the_axis_is_named_and_estimates_have_a_line_at_the_null(view, source, options, label, lines):
    axes = votemerge.plot(source, view=view, method="majority", quiet=True, **options).axes[-1]
    assert axes.get_xlabel().startswith(label)
    assert axes.get_xscale() == ("log" if label == "ratio" else "linear")
    assert null_lines(axes) == lines
    assert all(axes.get_xlim()[0] < line[0][0] < axes.get_xlim()[1] for line in lines)


@pytest.mark.parametrize("arguments", ["splits.csv --view forest", "boxes.csv -m majority"])
def test_a_png_is_wide_enough_to_print(cli, tmp_path, arguments):
    name, *flags = arguments.split()
    assert cli("plot", SAMPLES / name, *flags, "-o", "a.png").code == 0
    assert imread(tmp_path / "a.png").shape[1] >= 1500


def test_a_region_of_several_boxes_has_no_seams():
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    assert votemerge.merge(SAMPLES / "boxes.csv", method="majority")["piece"].max() > 5
    figure = votemerge.plot(SAMPLES / "boxes.csv", method="majority")
    (canvas := FigureCanvasAgg(figure)).draw()
    (left, bottom), (right, top) = figure.axes[0].transData.transform([(0.195, 0.12), (0.455, 0.31)]).astype(int)
    inside = np.asarray(canvas.buffer_rgba())[::-1][bottom:top, left:right]
    assert np.unique(inside.reshape(-1, 4), axis=0).tolist() == [[0xB3, 0xD5, 0xE8, 255]]


@pytest.mark.parametrize(("second", "remark"), [("5,6", "(empty)"), ("-inf,inf", "(unbounded)")])
def test_boxes_that_are_empty_or_unbounded_say_so(cli, write, tmp_path, second, remark):
    first = "0,1" if remark == "(empty)" else "0,inf"
    rows = f"split,dim,alpha,lower,upper\n1,x,0.025,{first}\n1,y,0.025,0,1\n2,x,0.025,{second}\n2,y,0.025,0,1\n"
    assert cli("plot", write(rows), "-m", "majority", "-o", "a.svg").code == 0
    assert remark in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_targets_left_out_are_counted(cli, write):
    assert "first 40 of 130" in cli("plot", write(estimates(130, 3).write_csv()), "-o", "a.svg").warnings[0]


def genes():
    """Return 300 genes of which the first 120 differ from 0, each more than the one before."""
    gene, split = np.divmod(np.arange(900), 3)
    estimate = np.where(gene < 120, 5 + gene / 10, np.sin(gene)) + split / 100
    return pl.DataFrame({"gene": [f"g{i}" for i in gene], "split": split, "estimate": estimate, "se": 1.0})


def test_a_forest_of_many_discoveries_fits_a_page_and_its_title_says_what_it_shows():
    with pytest.warns(votemerge.VotemergeWarning, match="first 40 of 120"):
        figure = votemerge.plot(genes(), fdr=0.05)
    assert figure.get_suptitle().endswith("shows the first 40 of 120 discoveries, by p-value")
    assert len(figure.axes[0].get_yticks()) == 40 and figure.get_figheight() < 10


@pytest.mark.parametrize("options", [{"fdr": 0.05, "adjust": "by"}, {"simultaneous": True}, {"at": 3, "alpha": 0.01}])
def test_the_volcano_has_every_target_and_colours_those_that_merge_finds(options):
    (axes,) = votemerge.plot(genes(), view="volcano", quiet=True, **options).axes
    found, rest = (line.get_xydata() for line in axes.lines if line.get_alpha())
    merged = votemerge.merge(genes(), with_="estimate,pvalue", quiet=True, **options)
    merged = merged.filter(pl.col("pvalue") <= pl.col("alpha")).sort("pvalue")
    assert len(found) + len(rest) == 300 and len(found) >= 100
    assert found == pytest.approx(merged.select("estimate", -pl.col("pvalue").log10()).to_numpy())
    assert texts(axes)[0] == "g119"


def test_the_volcano_names_the_targets_of_only(cli, write, tmp_path):
    ran = cli("plot", write(ODD), "--view", "volcano", "--only", "$\\bad{x$", "-o", "a.svg")
    assert "no estimate are not drawn: 1" in ran.err
    picture = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "$\\bad{x$" in picture and ">point<" not in picture


def test_volcanoes_that_cannot_be_drawn(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(SAMPLES)
    flags = "--view", "volcano", "-o", tmp_path / "a.png"
    assert cli("plot", "splits.csv", "-m", "mq,majority", *flags).fails(2, "one method")
    assert cli("plot", "splits.csv", "--only", "BMI", *flags).fails(1, "no target has such a key")
    assert cli("plot", "predictions.csv", "--scores", "scores.csv", *flags).fails(2, "for estimates", "--view forest")


def test_the_contour_labels_each_alpha_and_each_bar_and_shows_small_pvalues():
    curves, bars = votemerge.plot(SAMPLES / "splits.csv", view="contour", only="bmi", alpha=[0.001, 0.04, 0.05]).axes
    assert texts(curves) == ["α = 0.001", "α = 0.04, 0.05"]
    assert curves.get_yscale() == "log" and curves.get_ylim()[0] == pytest.approx(1e-5)
    assert [label.get_text() for label in bars.get_yticklabels()] == [f"mq, {c}% interval" for c in (99.9, 96, 95)]
    assert curves.get_xlim() == bars.get_xlim()


def test_simulate_draws_coverage_against_length(cli, tmp_path):
    assert cli("simulate", "--reps", 200, "--rho", "0.1,0.9", "-m", "mq,single", "--plot", "a.svg").table.height == 4
    assert "mean length" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_pictures_that_cannot_be_drawn(cli, monkeypatch):
    splits = SAMPLES / "splits.csv"
    assert cli("plot", splits, "--only", "BMI", "-o", "a.png").fails(1, '"BMI", but no target', '"bmi"')
    assert cli("plot", splits, "--view", "votes", "-m", "fisher", "-o", "a.png").fails(2, "does not work by voting")
    assert cli("plot", splits, "--view", "boxes", "-o", "a.png").fails(2, "two dimensions")
    assert cli("plot", splits, "-o", "a.csv").fails(2, ".png")
    assert cli("plot", SAMPLES / "intervals.csv", "--view", "contour", "-o", "a.png").fails(1, "holds endpoints")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert cli("plot", splits, "-o", "a.png").fails(1, "[plot]")


def test_the_forest_writes_each_estimate_and_interval():
    (axes,) = votemerge.plot(SAMPLES / "splits.csv", view="forest", only=["bmi", "age"]).axes
    assert texts(axes) == ["estimate", "0.331", "−0.007", "95% interval", "[0.190, 0.429]", "[−0.115, 0.099]"]


def test_missing_splits_are_counted_among_the_targets_drawn(cli, write):
    table = estimates(9, 4).filter((pl.col("split") != pl.col("target") % 2) | (pl.col("target") > 6))
    counted = 'missing splits: 2 of the 4 gave no result for some targets (7 in all: "0"; "1"; "2" and 4 more)'
    assert counted in cli("merge", write(table.write_csv()), "--memory", "1K").warnings[0]
    assert cli("plot", "in.csv", "-o", "a.svg").warnings[0].startswith(f"warning: {counted}")
    drawn = cli("plot", "in.csv", "--only", 3, "-o", "a.svg").warnings[0]
    assert "among the targets drawn, missing splits: 1 of the 4 gave no result for some targets (1 in all" in drawn


def test_the_forest_says_whether_its_mark_is_a_prediction_or_a_midpoint():
    bounds = {"split": [1, 2], "lower": [0, 1], "upper": [2, 3]}
    for name, source, options in (
        ("prediction", SAMPLES / "predictions.csv", {"scores": SAMPLES / "scores.csv"}),
        ("midpoint", bounds, {"input_alpha": 0.05}),
    ):
        figure = votemerge.plot(source, view="forest", method="union", quiet=True, **options)
        assert texts(figure.axes[0])[0] == name and figure.legends[0].get_texts()[-1].get_text() == f"median {name}"
