"""`--fdr`."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import votemerge
from tests.samples import DATA, SAMPLES, estimates
from votemerge.running.jobs.discoveries import discover

GENES = estimates(120, 8, spread=0.5).with_columns(pl.col("estimate") * 2)
GAPS = GENES.filter(pl.col("se") < 1.35)


def by_hand(table, rate, how="bh", at=None, **options):
    """Return the discoveries as `pvalue`, SciPy and a plain `merge` give them."""
    tested = votemerge.pvalue(table, at=at, quiet=True, **options).select("target", "pvalue")
    tested = tested.with_columns(adjusted=stats.false_discovery_control(tested["pvalue"], method=how))
    found, m = tested.filter(pl.col("adjusted") <= rate), tested.height
    assert 5 < found.height < m - 5
    alpha = rate * found.height / m / (sum(1 / i for i in range(1, m + 1)) if how == "by" else 1)
    regions = votemerge.merge(table, alpha=alpha, quiet=True, **options)
    return regions.join(found, on="target", maintain_order="left").sort("pvalue", maintain_order=True)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (GENES, {"method": "mq-plus"}),
        (GENES, {"how": "by", "method": "grid-harmonic"}),
        (GENES, {"at": 1, "side": "lower", "df": 12}),
        (GENES, {"method": "quartile", "calibrate": "gaussian"}),
        (GENES, {"method": "step", "steps": "0.0001:4000,0.01:50"}),
        (GENES, {"normalize": True}),
        (GENES, {"refine": "randomized", "seed": 1}),
        (GENES.with_columns(pl.col("estimate").exp()), {"link": "log"}),
        (GENES.with_columns(weight=pl.col("split") + 1), {}),
        (GENES.with_columns(target=pl.format("g{}", "target")).sort("split", maintain_order=True), {"memory": "20K"}),
        (GAPS, {"memory": "20K"}),
        (GAPS, {"missing": "drop", "method": "majority"}),
        (GENES.select("target", "split", prediction="estimate"), {"scores": np.linspace(0, 2, 8000).reshape(-1, 8).T}),
    ],
    ids=lambda value: str([*value]) if isinstance(value, dict) else "",
)
def test_discoveries_equal_the_steps_by_hand_and_leave_out_the_tested_value(table, options):
    expected = by_hand(table, 0.1, **options)
    options = {"adjust" if name == "how" else name: value for name, value in options.items()}
    found = votemerge.merge(table, fdr=0.1, quiet=True, **options)
    assert_frame_equal(found, expected, rel_tol=1e-9, abs_tol=0)
    at = options.get("at", 1 if "link" in options else 0)
    assert not ((found["lower"] <= at) & (found["upper"] >= at)).any()


def test_a_pvalue_on_the_threshold_is_a_discovery():
    """With 99 scores the p-values are hundredths. The third smallest of seven is 0.03, which is 0.07 × 3 / 7."""
    table = {"target": range(7), "split": 1, "prediction": [97.5, 98.5, 99.5, 1, 2, 3, 4]}
    found = votemerge.merge(table, scores=[np.arange(1, 100)], method="single", fdr=0.07, quiet=True)
    assert found.select("target", "pvalue", "alpha").rows() == [(2, 0.01, 0.03), (1, 0.02, 0.03), (0, 0.03, 0.03)]
    assert (found["adjusted"] <= 0.07).all() and (found["lower"] > 0).all()


def test_the_note_gives_the_counts_and_a_sound_table_draws_no_warning(cli):
    ran = cli("merge", SAMPLES / "splits.csv", "--fdr", "5%", "--with", "stability,pvalue,estimate", "--strict")
    assert ran.table["term"].to_list() == ["bmi", "bp", "s5"] and set(ran.table["alpha"]) == {0.0375}
    assert ran.table.columns[-6:] == ["n_splits", "estimate", "pvalue", "adjusted", "lower_sd", "upper_sd"]
    assert "3 of 4 targets differ from 0 at a false discovery rate of 5%" in ran.err


@pytest.mark.parametrize("form", ["csv", "table", "jsonl", "parquet", "markdown", "latex"])
def test_no_discovery_is_a_table_without_rows_and_the_rows_are_still_checked(cli, write, form):
    ran = cli("merge", write(GAPS.write_csv()), "--fdr", "1e-60", "--format", form)
    assert ran.code == 0 and "0 of 120 targets" in ran.err and "missing splits" in ran.warnings[0]
    assert b"adjusted" in ran.data or (form, ran.data) == ("jsonl", b"")


def test_boxes_wide_tables_and_a_lone_target():
    boxes = votemerge.merge(SAMPLES / "boxes.csv", fdr=0.05, quiet=True)
    assert boxes.drop("pvalue", "adjusted").equals(votemerge.merge(SAMPLES / "boxes.csv", quiet=True))
    wide = {name: GENES[name].to_numpy().reshape(120, 8) for name in ("estimate", "se")}
    assert votemerge.merge(wide, fdr=0.1, quiet=True).equals(votemerge.merge(GENES, fdr=0.1, quiet=True))
    lone = [{"split": [1, 2], "estimate": [value, value], "se": 1} for value in (9, 1)]
    assert [votemerge.merge(each, fdr=0.05, quiet=True).height for each in lone] == [1, 0]


def test_targets_that_the_splits_selected_draw_a_warning(cli):
    assert "counts only the" in cli("merge", DATA / "hdi_riboflavin.csv", "--fdr", 0.05).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        ("merge splits.csv --fdr 0.05 --alpha 0.05", 2, "--alpha cannot go with --fdr"),
        ("merge splits.csv --fdr 0.05 --simultaneous", 2, "--simultaneous cannot go with --fdr"),
        ("merge splits.csv --fdr 0.05 --shard 1/2", 2, "--shard cannot go with --fdr"),
        ("merge splits.csv --fdr 0.05 --holdout truths.csv", 2, "--holdout cannot go with --fdr"),
        ("merge splits.csv --fdr 0.05 --scheduler local", 2, "--fdr cannot go with --scheduler"),
        ("merge splits.csv --fdr 0.05 -m order --k 2,3", 2, "one method"),
        ("merge splits.csv --fdr 0.05 -m simes", 2, "exact method"),
        ("merge splits.csv --fdr 0.05 --calibrate gaussian", 2, "p-values are known only"),
        ("merge splits.csv --fdr 0.05 --at 0,1", 2, "one value"),
        ("merge splits.csv --fdr 0.05 --adjust holm", 2, "--simultaneous"),
        ("merge splits.csv --fdr 5", 2, "between 0 and 1"),
        ("merge splits.csv --adjust bh", 2, ": --fdr 0.05"),
        ("merge splits.csv --adjust fdr", 2, "give --fdr to votemerge merge"),
        ("pvalue splits.csv --adjust fdr_bh", 2, "--adjust bh"),
        ("pvalue splits.csv --fdr 0.05", 2, "--adjust bh"),
        ("plot splits.csv --at 1 -o a.svg", 2, "without --fdr"),
        ("plot splits.csv --fdr 0.05 --only age -o a.svg", 1, "no discovery has such a key"),
        ("merge intervals.csv --fdr 0.05", 1, "at a few levels only"),
        ("merge labels.csv --fdr 0.05", 1, "at a few levels only"),
        ("merge pvalues.csv --fdr 0.05", 1, "--adjust bh"),
    ],
)
def test_what_does_not_go_with_it_is_refused(cli, arguments, code, said):
    assert cli(*(SAMPLES / word if word.endswith(".csv") else word for word in arguments.split())).fails(code, said)


def test_the_plot_draws_the_discoveries_in_order_or_says_that_there_are_none():
    found = votemerge.merge(GENES, fdr=0.1, quiet=True)["target"].unique(maintain_order=True)
    figure = votemerge.plot(GENES, fdr=0.1, memory="20K", quiet=True)
    assert [int(label.get_text()) for label in figure.axes[0].get_yticklabels()] == found.to_list()
    assert figure.get_suptitle().startswith(f"{len(found)} of 120 targets differ from 0")
    assert votemerge.plot(GENES, fdr=1e-60, view="votes", quiet=True).get_suptitle().startswith("0 of 120")


def test_a_hull_that_holds_the_tested_value_is_named(cli, write):
    rows = "gene,split,estimate,se\na,1,-9,1\na,2,9,1\nb,1,9,1\nb,2,9,1\n"
    assert 'a gap that --hull fills: 1 ("a")' in cli("merge", write(rows), "-m", "union", "--fdr", 0.05, "--hull").err


def test_out_of_bag_pvalues_agree_with_the_regions_for_an_even_number_of_folds():
    rng = np.random.default_rng(0)
    scores = {"row": np.arange(400), "split": np.arange(400) % 6, "score": abs(rng.normal(size=400))}
    table = {"prediction": 3 * rng.normal(size=(200, 1)) + rng.normal(size=(200, 6))}
    options = {"scores": scores, "method": "majority", "calibrate": "out-of-bag", "quiet": True}
    found = votemerge.merge(table, fdr=0.1, **options)
    every = votemerge.merge(table, alpha=found["alpha"][0], **options)
    holding = every.filter(pl.col("lower") <= 0, pl.col("upper") >= 0)["target"]
    assert {*found["target"]} == {*range(200)} - {*holding}


def test_an_input_that_changes_between_the_passes_is_an_error(monkeypatch, tmp_path):
    def then_rename(*arguments):
        discoveries = discover(*arguments)
        GENES.with_columns(pl.col("target") + 1000).write_parquet(tmp_path / "in.parquet")
        return discoveries

    GENES.write_parquet(tmp_path / "in.parquet")
    monkeypatch.setattr("votemerge.frontends.commands.merge.discover", then_rename)
    with pytest.raises(votemerge.VotemergeError, match="changed"):
        votemerge.merge(tmp_path / "in.parquet", fdr=0.1, quiet=True)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "mq-plus"},
        {"method": "mq-plus", "refine": "exchangeable", "side": "upper"},
        {"method": "mq", "df": 2, "missing": "empty"},
        {"method": "step", "steps": "0.01:100"},
    ],
    ids=str,
)
def test_the_screen_changes_nothing_even_for_pvalues_on_the_rate(monkeypatch, options):
    """Each target's splits agree, on a z-score that is within a few bits of the one at which some vote turns."""
    levels = votemerge.levels(8, alpha=0.1, method=options["method"], steps=options.get("steps"))["split_alpha"]
    z = stats.t.ppf(levels.to_numpy() / (1 if "side" in options else 2), options.get("df", np.inf))
    z = np.append((z[:, None] * (1 + 2e-16 * np.arange(-4, 5))).ravel(), [0, 1, -1])
    table = {"estimate": np.tile(z[:, None], 8), "se": np.ones((len(z), 8))}
    table["se"][-2:, :3] = [[np.nan], [0]]

    def candidates():
        seen = []
        monkeypatch.setattr(f"{discover.__module__}.adjusted", lambda p, *_: seen.append(sorted(p)) or p)
        votemerge.merge(table, fdr=0.1, quiet=True, **options)
        return seen[0]

    screened = candidates()
    monkeypatch.setattr(f"{discover.__module__}._Candidates._screened", lambda self, block, rate: block.targets)
    assert screened == candidates() and 0 < len(screened) < len(z)
