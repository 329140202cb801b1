import sys

import pytest

from tests.samples import SAMPLES, estimates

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
    picture = (tmp_path / "a.svg").read_text()
    assert all(text in picture for text in ("$\\bad{x$", "_open&lt;b&gt;", ">empty<"))


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("boxes.csv -m majority", "effects: majority"),
        ("intervals.csv --only bp", "needs 16"),
        ("splits.csv --only bp -m hommel --refine exchangeable --normalize", "layer 20"),
        ("splits.csv --only bp --view contour -m mq,power --normalize", "normalized p-value"),
        ("predictions.csv --scores scores.csv --view contour --only 253", "α = 0.05"),
        ("predictions.csv --scores scores.csv -m mq,majority", "majority, α = 0.05"),
    ],
)
def test_each_input_kind(cli, tmp_path, monkeypatch, arguments, shown):
    monkeypatch.chdir(SAMPLES)
    assert cli("plot", *arguments.split(), "-o", tmp_path / "a.svg").code == 0
    assert shown in (tmp_path / "a.svg").read_text()


def test_targets_left_out_are_counted(cli, write):
    assert "first 100 of 130" in cli("plot", write(estimates(130, 3).write_csv()), "-o", "a.svg").warnings[0]


def test_simulate_draws_coverage_against_length(cli, tmp_path):
    assert cli("simulate", "--reps", 200, "--rho", "0.1,0.9", "-m", "mq,single", "--plot", "a.svg").table.height == 4
    assert "mean length" in (tmp_path / "a.svg").read_text()


def test_pictures_that_cannot_be_drawn(cli, monkeypatch):
    splits = SAMPLES / "splits.csv"
    assert cli("plot", splits, "--only", "BMI", "-o", "a.png").fails(1, '"BMI" is no target', '"bmi"')
    assert cli("plot", splits, "--view", "boxes", "-o", "a.png").fails(2, "two dimensions")
    assert cli("plot", splits, "-o", "a.csv").fails(2, ".png")
    assert cli("plot", SAMPLES / "intervals.csv", "--view", "contour", "-o", "a.png").fails(1, "own levels")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert cli("plot", splits, "-o", "a.png").fails(1, "[plot]")
