import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import votemerge
from tests import brute
from tests.tables.kinds.conformal.tables import LABELS, classifier, label_sets, scored, sets_of

PREDICTIONS, SCORES = (table.drop("site", "row", strict=False) for table in classifier(1, n_targets=12, n_rows=200))
ASKED = {"method": "majority", "alpha": 0.4}
EXPECTED = label_sets(scored(PREDICTIONS), scored(SCORES), "majority", "0.4")


def test_the_shared_table_has_sets_of_several_sizes():
    assert len({len(labels) for labels in EXPECTED.values()}) > 1


@pytest.mark.parametrize("method", brute.METHODS)
@given(seed=st.integers(0, 9999), shuffled=st.booleans(), as_scores=st.integers(0, 2))
def test_probabilities_and_scores_equal_the_brute_force(method, seed, shuffled, as_scores):
    predictions, scores = (table.drop("site") for table in classifier(seed, n_targets=3))
    expected = label_sets(scored(predictions), scored(scores), method, "0.5")
    predictions = predictions.sample(fraction=1, shuffle=shuffled, seed=seed)
    scores, predictions = scored(scores) if as_scores else scores, scored(predictions) if as_scores > 1 else predictions
    result = votemerge.merge(predictions, scores=scores, **brute.options(method), alpha=0.5, quiet=True)
    assert sets_of(result) == expected
    assert result["target"].unique(maintain_order=True).equals(predictions["target"].unique(maintain_order=True))


def as_pvalues(predictions, scores):
    by_split = {split: rows["probability"].to_numpy() for (split,), rows in scores.group_by("split")}
    p = [(1 + (by_split[r] <= x).sum()) / (len(by_split[r]) + 1) for r, x in predictions["split", "probability"].rows()]
    return predictions.drop("probability").with_columns(p=pl.Series(p))


@pytest.mark.parametrize("more", [{}, {"simultaneous": True, "alpha": 0.9}, {"refine": "permuted", "seed": 1}])
def test_conformal_pvalues_give_the_sets_of_their_probabilities(more):
    asked = {"method": "mq-plus,majority,hommel", "alpha": "0.2,0.5", "quiet": True} | more
    expected = votemerge.merge(PREDICTIONS, scores=SCORES, **asked)
    assert votemerge.merge(as_pvalues(PREDICTIONS, SCORES), **asked).equals(expected)


def test_a_pvalue_at_the_level_excludes_its_label(cli, write):
    ran = cli("merge", write("id,split,label,p\n1,1,a,0.05\n1,1,b,0.0501\n2,1,a,0.01\n2,1,b,0.02\n"), "-m", "single")
    assert ran.table["id", "piece", "label"].rows() == [(1, 1, "b"), (2, 0, None)]


def test_the_pvalue_command_still_takes_a_label_for_a_key():
    assert votemerge.pvalue(as_pvalues(PREDICTIONS, SCORES), quiet=True).height == 12 * 3


def test_a_table_of_estimates_with_a_label_and_a_pvalue_is_no_table_of_sets(cli, write):
    assert cli("merge", write("label,split,lower,upper,p\na,1,0,1,0.1\na,2,0,1,0.2\n")).code == 1


@pytest.mark.parametrize("prefix", ["", ".pred_", "prob_"])
@pytest.mark.parametrize("role", ["probability", "p"])
def test_a_column_per_label(cli, write, prefix, role):
    long = PREDICTIONS if role == "probability" else as_pvalues(PREDICTIONS, SCORES)
    wide = long.pivot("label", values=role).rename({label: prefix + label for label in LABELS})
    flags = ["--scores", write(SCORES.write_csv(), "s.csv")] if role == "probability" else []
    ran = cli("merge", write(wide.write_csv()), "--kind", "labels", "-m", "majority", "-a", 0.4, *flags)
    assert sets_of(ran.table) == EXPECTED
    assert not ran.warnings
    assert ("conformal p-values" in ran.err) == (role == "p")


def test_an_outcome_of_0_and_1_beside_the_probabilities_is_no_label():
    wide = PREDICTIONS.pivot("label", values="probability").with_columns(y=pl.col("target") % 2)
    assert sets_of(votemerge.merge(wide, kind="labels", scores=SCORES, **ASKED)) == EXPECTED


def test_wide_tables_that_are_not_what_they_are_taken_for(cli, write):
    wide, scores = PREDICTIONS.pivot("label", values="probability"), write(SCORES.write_csv(), "s.csv")
    assert cli("merge", write(wide.write_csv()), "--kind", "labels").fails(1, "add up to 1", "--scores")
    halved = write(wide.with_columns(pl.col(LABELS) / 2).write_csv())
    assert cli("merge", halved, "--kind", "labels", "--scores", scores).fails(1, "do not add up to 1")
    assert cli("merge", write("id,split,a,b\n1,1,7,x\n"), "--kind", "labels").fails(1, "no column of labels")


def test_an_array_of_targets_splits_and_labels():
    array = PREDICTIONS["probability"].to_numpy().reshape(12, 5, 3)
    assert sets_of(votemerge.merge({"probability": array, "label": LABELS}, scores=SCORES, **ASKED)) == EXPECTED
    scores = [1 - rows["probability"].to_numpy() for rows in SCORES.partition_by("split")]
    numbered = sets_of(votemerge.merge(array, scores=scores, **ASKED))
    assert {target: [LABELS[i] for i in codes] for target, codes in numbered.items()} == EXPECTED
    with pytest.raises(votemerge.VotemergeError, match="each of its 3 labels"):
        votemerge.merge({"probability": array, "label": ["a"]}, scores=scores)


def test_a_label_with_no_row_gets_the_probability_that_the_others_leave(cli, write):
    some = PREDICTIONS.filter((pl.col("label") != "eel") | (pl.col("split") > 2))
    ran = cli(
        "merge", write(some.write_csv()), "--scores", write(SCORES.write_csv(), "s.csv"), "-m", "majority", "-a", 0.4
    )
    assert sets_of(ran.table) == EXPECTED
    assert not ran.warnings


@pytest.mark.parametrize(("missing", "labels", "warnings"), [("abstain", ["a", "b"], 1), ("empty", ["a"], 0)])
@pytest.mark.parametrize("gap", ["", "1,2,b,NA\n"])
def test_a_label_with_no_pvalue_stays_in_its_split_s_set(cli, write, missing, labels, warnings, gap):
    table = write("id,split,label,p\n1,1,a,0.9\n1,1,b,0.001\n1,2,a,0.9\n" + gap)
    ran = cli("merge", table, "-m", "union", "--missing", missing)
    assert (ran.table["label"].to_list(), len(ran.warnings)) == (labels, warnings)
    assert cli("merge", table, "--missing", "error").fails(1, "line 4", "some labels")


@pytest.mark.parametrize(("missing", "labels"), [("abstain", ["a", "b"]), ("empty", ["a"]), ("drop", ["a"])])
def test_a_split_with_no_values_is_missing(cli, write, missing, labels):
    table = write("id,split,label,p\n1,1,a,0.9\n1,1,b,0.001\n1,2,a,NA\n1,2,b,NA\n")
    result = cli("merge", table, "-m", "union", "--missing", missing).table
    assert (result["label"].to_list(), result["n_splits"][0]) == (labels, 1)


@pytest.mark.parametrize("dtype", [pl.Float64, pl.Float32])
def test_a_probability_that_ties_with_a_printed_score_is_kept(dtype):
    """A forest's probabilities are hundredths, and in floats 1 − 0.18 is above 0.82."""
    for k in (18, 41, 57, 70):
        predictions = pl.DataFrame({"split": 1, "label": [0, 1], "probability": pl.Series([k / 100, 0.0], dtype=dtype)})
        scores = pl.DataFrame({"split": 1, "score": [(100 - k) / 100] * 30})
        assert votemerge.merge(predictions, scores=scores, method="single", quiet=True)["label"].to_list() == [0]


def test_evaluate_and_holdout_equal_those_on_the_sets_themselves():
    truth = pl.DataFrame({"target": range(12), "truth": ["cat", "dog", "eel", "fox"] * 3})
    found = votemerge.evaluate(PREDICTIONS, scores=SCORES, truth=truth, **ASKED)
    assert found["coverage"].item() == np.mean([label in EXPECTED[t] for t, label in truth.rows()])
    each = votemerge.evaluate(PREDICTIONS, scores=SCORES, truth=truth, each_split=True, alpha=0.4)
    p = as_pvalues(PREDICTIONS, SCORES)
    at_truth = p.join(truth, left_on=["target", "label"], right_on=["target", "truth"])
    assert each["coverage"].to_list() == [
        (rows["p"] > 0.4).sum() / 12 for rows in at_truth.sort("split").partition_by("split")
    ]
    # The majority's p-value rises with the third smallest of five. Of 12 truths, 3 are in no set, and 5 may be missed.
    third = p.group_by("target", "label").agg(pl.col("p").sort().get(2)).sort("label")
    threshold = third.join(truth, left_on=["target", "label"], right_on=["target", "truth"])["p"].sort()[1]
    expected = {t: rows.filter(pl.col("p") >= threshold)["label"].to_list() for (t,), rows in third.group_by("target")}
    assert sets_of(votemerge.merge(PREDICTIONS, scores=SCORES, holdout=truth, quiet=True, **ASKED)) == expected


TABLE = "id,split,label,probability\n1,1,a,0.25\n1,1,b,0.75\n"
GOOD = "split,probability\n1,0.5\n"


@pytest.mark.parametrize(
    ("table", "scores", "words"),
    [
        (TABLE + "2,1,a,1.5\n2,1,b,0\n", GOOD, ['in.csv line 4, column "probability": "1.5"', "between 0 and 1"]),
        (TABLE + "2,1,a,-0.5\n", GOOD, ["line 4", "between 0 and 1"]),
        (TABLE, GOOD + "1,1.2\n", ["s.csv line 3", "between 0 and 1"]),
        (TABLE, GOOD + "1,inf\n", ["s.csv line 3", "between 0 and 1"]),
        (TABLE, "split,score\n1,-0.1\n", ["s.csv line 2", "1 − probability"]),
        (TABLE + "1,1,a,0.25\n", GOOD, ["line 4", "repeats"]),
        (TABLE + "1,1,,0.25\n", GOOD, ["line 4", "blank"]),
        (TABLE.replace("probability", "score"), GOOD, ["needs a split column and a score column"]),
    ],
)
def test_bad_values(cli, write, table, scores, words):
    assert cli("merge", write(table), "--scores", write(scores, "s.csv")).fails(1, *words)


def test_what_probabilities_need_and_cannot_give(cli, write):
    assert cli("merge", write(TABLE)).fails(2, "class probabilities", "--scores")
    assert cli("merge", "in.csv", "--scores", write(GOOD, "s.csv"), "--normalize").fails(1, "sets of labels")


def test_pvalues_rounded_to_zero_draw_a_warning(cli, write):
    assert "exactly 0: 1" in cli("merge", write("id,split,label,p\n1,1,a,0.00\n1,1,b,0.52\n")).warnings[0]


def test_probabilities_called_predictions_draw_a_warning_that_leads_to_the_sets(cli, write):
    table = write(PREDICTIONS.rename({"probability": "prediction"}).write_csv())
    flags = ["--scores", write(scored(SCORES).drop("label").write_csv(), "s.csv"), "-m", "majority", "-a", 0.4]
    assert ": --col probability=prediction" in cli("merge", table, *flags).err
    assert sets_of(cli("merge", table, *flags, "--col", "probability=prediction").table) == EXPECTED


def test_labels_may_stand_in_any_fixed_order():
    rotated = PREDICTIONS[(np.arange(0, PREDICTIONS.height, 3)[:, None] + [1, 2, 0]).ravel()]
    assert sets_of(votemerge.merge(rotated, scores=SCORES, **ASKED)) == EXPECTED


def test_consecutive_labels_may_belong_to_different_splits():
    table = {"split": [1, 2, 2, 1], "label": ["a", "b", "a", "b"], "p": [0.9, 0.9, 0.001, 0.001]}
    assert votemerge.merge(table, method="single")["label"].to_list() == ["a"]


def test_probabilities_that_add_up_to_more_than_1_say_nothing_of_an_absent_label():
    table = {"split": [1, 1, 2, 2, 2], "label": [*"ababc"], "probability": [0.9, 0.8, 0.9, 0.8, 0.1]}
    scores = {"split": [1, 2] * 30, "probability": [0.5] * 60}
    assert votemerge.merge(table, scores=scores, method="union")["label"].to_list() == ["a", "b", "c"]


def test_the_two_tables_may_name_their_columns_differently():
    scores = SCORES.rename({"probability": "prob", "label": "Species"})
    wide, renamed = PREDICTIONS.pivot("label", values="probability"), PREDICTIONS.rename({"probability": "share"})
    for table, options in ((wide, {"kind": "labels"}), (renamed, {"col": {"probability": "share"}})):
        assert sets_of(votemerge.merge(table, scores=scores, strict=True, **options, **ASKED)) == EXPECTED
