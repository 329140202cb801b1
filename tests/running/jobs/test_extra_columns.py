import re

import numpy as np
import polars as pl
import pytest

import votemerge
from benchmarks.lengths.data import diabetes
from benchmarks.lengths.estimates import robust_slopes
from tests.samples import DATA, SAMPLES, estimates


def test_columns_come_in_one_order_and_repeat_on_each_piece(cli, write):
    text = "split,estimate,se\n1,0,1\n2,1,1\n3,10,1\n4,30,1\n"
    table = cli("merge", write(text), "-m", "union", "--with", "stability,pvalue", "--with", "estimate").table
    assert table.columns[-5:] == ["n_splits", "estimate", "pvalue", "lower_sd", "upper_sd"]
    assert table.height == 3 and table.select("estimate", "pvalue").unique().rows() == [(5.5, 1)]


@pytest.mark.parametrize(
    ("table", "options", "estimate"),
    [
        ({"estimate": [1, 4, None], "se": 1}, {"link": "log"}, 2),
        ({"prediction": [1, 2, 9]}, {"scores": np.ones((3, 99))}, 2),
        ({"lower": [0, 2, -np.inf], "upper": [2, 4, 9]}, {"input_alpha": 0.01}, 2),
        ({"lower": [1, 1, 1], "upper": [4, 4, 9]}, {"input_alpha": 0.01, "link": "log"}, 2),
        ({"estimate": [2, 2, 3], "lower": [1, 1, 1], "upper": [9, 9, 9]}, {"input_alpha": 0.01}, 2),
        ({"lower": [0, 1, 2], "upper": [2, 3, 4]}, {"input_alpha": 0.05, "assume_normal": True}, 2),
        ({"estimate": [None] * 3, "se": 1}, {}, None),
    ],
)
def test_the_estimate_is_the_median_on_the_links_scale(table, options, estimate):
    found = votemerge.merge({"split": [1, 2, 3]} | table, with_="estimate", method="majority", quiet=True, **options)
    assert found["estimate"][0] == pytest.approx(estimate)


def test_boxes_have_an_estimate_and_a_stability_for_each_dimension():
    table = votemerge.merge(SAMPLES / "boxes.csv", method="bonferroni", with_="estimate,stability")
    medians = pl.read_csv(SAMPLES / "boxes.csv").group_by("dim", maintain_order=True).agg(pl.median("estimate"))
    assert table["estimate"].to_list() == pytest.approx(medians["estimate"].to_list())
    assert (table["lower_sd"] > 0).all()


@pytest.mark.parametrize(
    "more",
    [{}, {"link": "log"}, {"simultaneous": True}, {"normalize": True}, {"refine": "randomized", "seed": 1}],
    ids=str,
)
def test_the_pvalue_is_at_most_alpha_exactly_outside_the_region(more):
    table = estimates(150, 12, spread=1.5).filter(pl.col("se") < 1.45)
    table = table.with_columns(pl.col("estimate").exp()) if "link" in more else table
    found = votemerge.merge(
        table, method="mq,mq-plus,quartile,grid-harmonic", alpha=[0.05, 0.3], with_="pvalue", at=1.5, quiet=True, **more
    )
    inside = ((pl.col("lower") <= 1.5) & (pl.col("upper") >= 1.5)).any()
    found = found.group_by("target", "method", "alpha").agg(pl.first("pvalue"), inside=inside)
    assert found["inside"].equals(found["pvalue"] > found["alpha"]) and 0.05 < found["inside"].mean() < 0.99


@pytest.mark.parametrize("method", ["mq", "majority"])
@pytest.mark.parametrize("n_splits", [10, 20, 50])
def test_stability_is_near_the_deviation_over_fresh_splits(method, n_splits):
    """One sample of the diabetes data; each target is a rerun with fresh halves of it."""
    x, y = diabetes("bmi", "age")
    halves = np.random.default_rng(0).permuted(np.tile(np.arange(len(y)), (300, n_splits, 1)), axis=2)[..., :221]
    estimate, se = robust_slopes(x[halves], y[halves])
    found = votemerge.merge({"estimate": estimate, "se": se}, method=method, hull=True, with_="stability")
    assert 0.9 <= (found["lower_sd"] ** 2).mean() ** 0.5 / found["lower"].std() <= 1.6


def test_stability_does_not_depend_on_row_order_or_batches_and_is_blank_for_an_open_end():
    table = estimates(40, 9).filter(pl.col("se") < 1.4).with_columns(weight=pl.col("split") + 1)
    whole = votemerge.merge(table, with_="stability", side="lower", quiet=True)
    other = votemerge.merge(table.reverse(), with_="stability", side="lower", memory="1K", quiet=True)
    assert other.reverse().equals(whole)
    assert whole["upper_sd"].is_null().all() and (whole["lower_sd"] > 0).all()


@pytest.mark.parametrize(
    ("arguments", "code", "reason"),
    [
        ("labels.csv --with estimate", 1, "no middle"),
        ("intervals.csv --with pvalue", 1, "at a few levels only"),
        ("splits.csv --with stability -m power", 2, "is not a vote"),
        ("splits.csv --with pvalue --at 0,1", 2, "one value"),
        ("splits.csv --at 0", 2, "--with pvalue"),
    ],
)
def test_what_cannot_be_given_is_refused_with_the_reason(cli, monkeypatch, arguments, code, reason):
    monkeypatch.chdir(SAMPLES)
    assert cli("merge", *arguments.split()).fails(code, reason)


def test_the_forest_marks_the_estimate_on_a_log_axis():
    (axes,) = votemerge.plot(DATA / "meaning" / "hazard_ratios.csv", view="forest").axes
    median = votemerge.merge(DATA / "meaning" / "hazard_ratios.csv", with_="estimate")["estimate"][0]
    assert axes.get_xscale() == "log"
    assert [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "|"] == [median]


def test_the_verdict_names_the_targets_with_an_end_near_the_tested_value(cli, write):
    name, flags = write(estimates(300, 12).write_csv()), ("-m", "majority", "--with", "stability", "--hull", "--at", 1)
    ran = cli("merge", name, *flags, "--memory", "50K")
    ratios = (2 * pl.col(f"{end}_sd") / (pl.col(end) - 1).abs() for end in ("lower", "upper"))
    near = ran.table.with_columns(ratio=pl.max_horizontal(ratios)).filter(pl.col("ratio") > 1)
    closest = "; ".join(f'"{target}"' for target in near.sort("ratio", descending=True)["target"][:3])
    assert f"conclusion for {near.height} of 300 targets (closest first: {closest} and " in ran.err


@pytest.mark.parametrize("method", ["majority", "quartile"])
def test_the_number_of_splits_advised_settles_four_doubts_in_five(caplog, method):
    rng = np.random.default_rng(0)

    def doubted(centres, n_splits):
        estimate = centres[:, None] + 0.7 * rng.normal(size=(len(centres), n_splits))
        found = votemerge.merge(
            {"estimate": estimate, "se": np.ones_like(estimate)}, method=method, with_="stability", hull=True
        )
        return centres[(found["lower"].abs() < 2 * found["lower_sd"]).to_numpy()]

    with caplog.at_level("INFO", "votemerge"):
        centres = doubted(rng.uniform(1, 3.5, 600), 10)
    advised = int(re.search(r"about (\d+) splits", caplog.text)[1])
    assert 0.73 < 1 - len(doubted(centres, advised)) / len(centres) < 0.88


def test_after_selection_the_verdict_doubts_only_what_halves_of_the_splits_disagree_on(cli, write):
    """Each term is selected in so many of 20 splits, and majority needs 10 of them to leave out a value."""
    terms = {"noise": (0, 11), "rare": (9, 1), "borderline": (9, 9), "clear": (9, 20)}
    rows = [f"{term},{i},{size + i / 100},1\n" for term, (size, n) in terms.items() for i in range(n)]
    name = write("term,split,estimate,se\n" + "".join(rows))
    said = cli("merge", name, "-m", "majority", "--simultaneous", "--with", "stability").err
    assert 'for 1 of 4 targets ("borderline"), since halves of the splits disagree on whether 0 is kept.' in said


@pytest.mark.parametrize(
    ("arguments", "said", "unsaid"),
    [
        ("splits.csv -m majority", "unlikely to change a conclusion", "may change"),
        ("splits.csv --at 0.19", 'for 1 of 4 targets ("bmi")', "next study"),
        ("intervals.csv -m mq,majority", "under majority at alpha 0.05, other seeds", "warning"),
        ("predictions.csv --scores scores.csv -m majority", "", "other seeds"),
    ],
)
def test_the_verdict_suits_the_method_and_the_input(cli, monkeypatch, arguments, said, unsaid):
    monkeypatch.chdir(SAMPLES)
    ran = cli("merge", *arguments.split(), "--with", "stability")
    assert ran.code == 0 and said in ran.err and unsaid not in ran.err


def test_the_verdict_tests_ratios_at_1_and_does_not_call_one_split_enough(cli, write):
    assert "deviations of 1" in cli("merge", DATA / "meaning" / "hazard_ratios.csv", "--with", "stability").err
    assert "unlikely" not in cli("merge", write("split,estimate,se\n1,5,1\n"), "--with", "stability").err
    apart = write("split,estimate,se\n1,-50,1\n2,-50,1\n3,50,1\n4,50,1\n")
    assert "between two pieces" in cli("merge", apart, "-m", "union", "--with", "stability").err


def test_stability_is_that_of_the_ends_before_clipping(cli):
    plain, clipped = (
        cli("merge", SAMPLES / "splits.csv", "--with", "stability", *f) for f in ((), ("--clip", "0,inf"))
    )
    assert clipped.table["lower"].min() == 0 and clipped.table["lower_sd"].equals(plain.table["lower_sd"])
    assert "unlikely to change" in clipped.err
