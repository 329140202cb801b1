"""Every column of the predictions and the scores is used, or something is said. Scores may come from truths."""

import tracemalloc
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pytest

import votemerge
from tests.samples import ends_of
from tests.tables.kinds.conformal.tables import quantile

RNG = np.random.default_rng(0)
N_SPLITS, N_ROWS, CLASSES = 6, 40, ["cat", "dog", "eel"]


def rows(n, key):
    """Predictions, bounds, a scale and the truth, for n rows in each split."""
    split, row = np.divmod(np.arange(N_SPLITS * n), n)
    middle, scale = RNG.normal(size=len(row)) / 9 + 3 * np.sin(row), RNG.uniform(0.5, 2, len(row))
    columns = {"prediction": middle, "lower": middle - scale, "upper": middle + scale, "scale": scale}
    return pl.DataFrame({key: row, "split": split, **columns, "truth": middle + scale * RNG.normal(size=len(row))})


def classified(n, key):
    """A probability for each class, and a true class that is drawn from them."""
    p = RNG.dirichlet([0.6] * 3, N_SPLITS * n)
    truth = np.array(CLASSES)[(RNG.random((len(p), 1)) > p.cumsum(axis=1)).sum(axis=1)]
    return rows(n, key).select(key, "split").hstack(pl.DataFrame(p, CLASSES)).with_columns(truth=truth)


def long(wide):
    others = [name for name in wide.columns if name not in CLASSES]
    return wide.unpivot(CLASSES, index=others, variable_name="label", value_name="probability")


NEW, OLD = rows(3, "target").drop("truth"), rows(N_ROWS, "row")
NEW_CLASSES, OLD_CLASSES = classified(12, "target").drop("truth"), classified(N_ROWS, "row")
TRUE_CLASSES = long(OLD_CLASSES).filter(label=pl.col("truth")).select("split", "probability")
ERROR = (pl.col("truth") - pl.col("prediction")).abs()
OUTSIDE = pl.max_horizontal(pl.col("lower") - pl.col("truth"), pl.col("truth") - pl.col("upper"))
POINTS, SCORES = NEW.select("target", "split", "prediction"), OLD.select("split", score=ERROR)


class Merged(NamedTuple):
    table: pl.DataFrame
    warnings: str
    notes: str


@pytest.fixture
def merge(capsys):
    def run(predictions, scores, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = votemerge.merge(predictions, scores=scores, **{"method": "majority", "alpha": 0.4} | options)
        return Merged(table, "\n".join(str(each.message) for each in caught), capsys.readouterr().err)

    return run


@pytest.mark.parametrize(
    ("columns", "score"),
    [
        (["prediction"], ERROR),
        (["prediction", "scale"], ERROR / pl.col("scale")),
        (["lower", "upper"], OUTSIDE),
        (["lower", "upper", "scale"], OUTSIDE / pl.col("scale")),
    ],
)
def test_truths_give_the_scores_that_fit_the_columns(merge, columns, score):
    predictions, truths = NEW.select("target", "split", *columns), OLD.select("row", "split", *columns, "truth")
    expected = merge(predictions, OLD.select("split", score=score)).table
    for scores in (truths, truths.rename({"truth": "y"}), truths.with_columns(score=score.round(3)).drop("row")):
        found = merge(predictions, scores)
        assert np.allclose(ends_of(found.table), ends_of(expected), atol=0.002 if "score" in scores else 1e-12)
        assert not found.warnings and not found.notes


def with_pandas_index(frame):
    return pd.DataFrame(frame.to_dict(as_series=False)).to_csv()


def test_the_table_of_collect_predictions(cli, write):
    """The outcome has the user's own name, and `id` names the fold."""
    fold = pl.format("Fold{}", "split")
    scores = OLD.select(pl.col("prediction").alias(".pred"), fold.alias("id"), pl.col("row").alias(".row"), mpg="truth")
    predictions = POINTS.select("target", pl.col("prediction").alias(".pred"), id=fold)
    ran = cli(
        "merge", write(predictions.write_csv()), "--scores", write(with_pandas_index(scores), "s.csv"), "-m", "union"
    )
    expected = votemerge.merge(POINTS, scores=SCORES, method="union")
    assert np.allclose(ends_of(ran.table), ends_of(expected)) and not ran.warnings
    assert 'reading "mpg" in s.csv as the true value' in ran.err
    write(with_pandas_index(scores.with_columns(weight_kg=RNG.random(scores.height))), "s.csv")
    ran = cli("merge", "in.csv", "--scores", "s.csv", "-m", "union")
    assert ran.fails(1, "--col truth=mpg") and "score=" not in ran.err


def test_a_column_that_the_predictions_do_not_predict_is_not_taken_for_the_truth(merge):
    with pytest.raises(votemerge.VotemergeError, match="needs a split column and a score"):
        merge(POINTS, OLD.select("split", "prediction", miss=ERROR))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (pl.col("truth").shift(1), ['line 2, column "truth"', "finite"]),
        (pl.col("prediction") / 0, ['column "prediction"', "finite"]),
        (-pl.col("scale"), ['column "scale"', "positive"]),
    ],
)
def test_calibration_rows_that_give_no_score(cli, write, change, words):
    predictions, scores = (each.drop("lower", "upper") for each in (NEW, OLD.with_columns(change)))
    assert cli("merge", write(predictions.write_csv()), "--scores", write(scores.write_csv(), "s.csv")).fails(1, *words)


def test_scores_that_contradict_their_truths(merge):
    scaled, unscaled = NEW.drop("lower", "upper"), OLD.drop("lower", "upper").with_columns(score=ERROR)
    assert '"score" in the frame of scores is not the score' in merge(scaled, unscaled).warnings
    assert "were not divided" in merge(scaled, unscaled.drop("scale")).warnings
    with pytest.raises(votemerge.VotemergeError, match="has no scale"):
        merge(scaled, unscaled.drop("scale", "score"))


@pytest.mark.parametrize("prefix", ["", ".pred_"])
@pytest.mark.parametrize("truth", ["truth", "label", "Species"])
def test_a_column_per_label_beside_the_true_label(merge, prefix, truth):
    expected = merge(long(NEW_CLASSES), TRUE_CLASSES).table
    likeliest = pl.Series(".pred_class", CLASSES).gather(OLD_CLASSES[CLASSES].to_numpy().argmax(axis=1))
    scores = OLD_CLASSES.rename({name: prefix + name for name in CLASSES} | {"truth": truth}).with_columns(likeliest)
    for found in (merge(long(NEW_CLASSES), scores), merge(NEW_CLASSES, scores, kind="labels")):
        assert found.table.equals(expected) and not found.warnings
    with pytest.raises(votemerge.VotemergeError, match="needs a split column"):
        merge(long(NEW_CLASSES), scores.drop(truth))
    assert "always the likeliest" in merge(long(NEW_CLASSES), scores.drop(truth).with_columns(label=likeliest)).warnings


def test_a_row_per_label_beside_the_true_label(merge):
    every = long(OLD_CLASSES)
    assert merge(long(NEW_CLASSES), every).table.equals(merge(long(NEW_CLASSES), TRUE_CLASSES).table)
    top = every.sort("probability").unique(["row", "split"], keep="last")
    assert "must be that of the true label" in merge(long(NEW_CLASSES), top).warnings


def test_a_true_label_without_a_column(merge):
    with pytest.raises(votemerge.VotemergeError, match='"fox" is not a label'):
        merge(long(NEW_CLASSES), OLD_CLASSES.with_columns(pl.col("truth").replace("eel", "fox")))


@pytest.mark.parametrize("name", ["scale", "sigma", "pred_sd", "weight", "sample_weight", "lower", "probability"])
def test_a_role_beside_the_scores_draws_a_warning_that_ignore_settles(merge, name):
    scores = SCORES.with_columns(OLD["scale"].alias(name))
    said = merge(POINTS, scores).warnings
    assert f'"{name}" in the frame of scores is not used' in said and "ignore=" in said
    settled = merge(POINTS, scores, ignore=name)
    assert not settled.warnings and settled.table.equals(merge(POINTS, SCORES).table)


def test_a_scale_in_both_tables_is_settled_by_naming_it(merge):
    predictions, scores = NEW.drop("lower", "upper"), SCORES.with_columns(OLD["scale"])
    assert "divided by it already" in merge(predictions, scores).warnings
    assert not merge(predictions, scores, col={"scale": "scale"}).warnings


@pytest.mark.parametrize("name", ["score", "probability", "sample_weight", "std"])
def test_a_role_beside_the_predictions_draws_a_warning(merge, name):
    assert f'"{name}"' in merge(POINTS.with_columns(NEW["scale"].alias(name)), SCORES).warnings


def test_unknown_numbers_draw_one_note_and_bookkeeping_none(merge):
    found = merge(POINTS.with_columns(residual_pred=NEW["scale"]), SCORES.with_columns(knn=OLD["scale"]))
    assert found.notes.count("note:") == 1 and not found.warnings
    assert all(word in found.notes for word in ('"residual_pred"', '"knn"', "scale"))
    sound = merge(POINTS.with_columns(seconds=NEW["scale"]), SCORES.with_columns(OLD["row"], OLD["truth"], weight=1))
    assert (sound.warnings, sound.notes) == ("", "")


def test_negative_scores_and_truths_choose_the_bounds(merge):
    both, scores = NEW.drop("scale"), OLD.select("split", score=OUTSIDE)
    expected = merge(both.drop("prediction"), scores).table
    for found in (merge(both, scores), merge(both, OLD.drop("scale"))):
        assert found.table.equals(expected) and 'and not "prediction"' in found.notes and not found.warnings
    assert '"lower", "upper"' in merge(both, SCORES).warnings
    assert not merge(both, SCORES, col={"prediction": "prediction"}).warnings


def test_the_scores_choose_between_score_and_probability(merge):
    both = long(NEW_CLASSES).with_columns(score=RNG.random(3 * NEW_CLASSES.height))
    for scores, other in ((TRUE_CLASSES, "score"), (TRUE_CLASSES.rename({"probability": "score"}), "probability")):
        found = merge(both, scores)
        assert found.table.equals(merge(both.drop(other), scores).table)
        assert f'and not "{other}"' in found.notes and not found.warnings


@pytest.mark.parametrize("name", ["id", "run", "seed", "gene", "weight", "level", "covered", "truth", "score", "y"])
@pytest.mark.parametrize("keys", [{}, {"target": "target", "split": "split"}])
def test_a_class_may_have_any_name(merge, name, keys):
    expected = merge(NEW_CLASSES, TRUE_CLASSES, kind="labels").table["label"].replace("eel", name)
    found = merge(NEW_CLASSES.rename({"eel": name}), TRUE_CLASSES, kind="labels", **keys).table["label"]
    assert sorted(found.drop_nulls()) == sorted(expected.drop_nulls()) and name in found


def test_split_weights_beside_a_column_per_label_are_no_class(merge):
    found = merge(NEW_CLASSES.with_columns(weight=(pl.col("split") + 1) / 21), TRUE_CLASSES, kind="labels")
    assert "weighted" in found.notes and "weight" not in found.table["label"]


@pytest.mark.parametrize("other", ["bern", "Bern ", "B ern"])
def test_groups_spelled_two_ways(merge, other):
    scores = SCORES.with_columns(site=pl.when(pl.col("score") > 1).then(pl.lit(other)).otherwise(pl.lit("Bern")))
    assert f'"{other}"' in merge(POINTS.with_columns(site=pl.lit("Bern")), scores, group="site").warnings


def test_true_labels_spelled_otherwise_than_the_predicted_ones():
    truth = pl.DataFrame({"target": range(12), "truth": ["cat", "Dog"] * 6})
    with pytest.warns(votemerge.VotemergeWarning, match='"dog", "Dog" differ only'):
        votemerge.evaluate(long(NEW_CLASSES), scores=TRUE_CLASSES, truth=truth, method="majority", alpha=0.4)


@pytest.mark.parametrize("role", ["row", "truth", "score", "at"])
def test_a_role_of_a_side_table_that_is_not_read(role):
    table = {"split": [1, 2], "estimate": [0.1, 0.2], "se": [1, 1], "n": [7, 7]}
    with pytest.warns(votemerge.VotemergeWarning, match=f"role {role}, which has no effect"):
        votemerge.merge(table, col={role: "n"})


def test_what_does_not_apply_to_a_table_is_named(merge):
    table = {"split": [1, 2], "estimate": [0.1, 0.2], "se": [1, 1], "scale": [0.7, 0.9]}
    found = merge(table, None, sheet="a")
    assert 'no use for "scale"' in found.notes and "sheet= has no effect" in found.notes and not found.warnings
    assert "has no such column" in merge(POINTS, SCORES, col={"truth": "price"}).warnings


@pytest.mark.parametrize("side", ["truth", "holdout"])
def test_weights_beside_the_truths(side):
    truths = pl.DataFrame({"target": range(3), "truth": 0.0, "weight": [1, 2, 3]})
    call = votemerge.evaluate if side == "truth" else votemerge.merge
    asked = {"scores": SCORES, "method": "union", "alpha": 0.5, side: truths}
    with pytest.warns(votemerge.VotemergeWarning) as caught:
        call(POINTS, **asked)
    assert any('"weight" in the frame of truths is not used' in str(each.message) for each in caught)
    truths = truths.with_columns(truth=POINTS["prediction"][:3])
    assert call(POINTS, **asked | {side: truths}, ignore="weight", strict=True).height


def test_truths_in_a_series_with_its_own_index():
    def evaluate(index, **options):
        truth = pd.Series([0.0, 2.5, 2.7], index)
        return votemerge.evaluate(POINTS, scores=SCORES, truth=truth, method="union", alpha=0.4, **options)

    assert evaluate([0, 1, 2], strict=True)["coverage"].item() == 1
    assert evaluate(pd.Index([2, 0, 1], name="target"), strict=True)["n_targets"].item() == 3
    for index in ([2, 0, 1], [1, 2, 7]):
        with pytest.warns(votemerge.VotemergeWarning) as caught:
            evaluate(index)
        assert any("matched with the targets by its index" in str(each.message) for each in caught)
    with pytest.raises(votemerge.VotemergeError, match="matched with the targets by its index"):
        evaluate([7, 8, 9])


@pytest.mark.parametrize(("repeats", "votes"), [(1, 3), (2, 4), (3, 3)])
def test_half_of_the_folds_are_enough_unless_a_row_has_an_even_number_of_scores(merge, repeats, votes):
    """Each row is scored by `repeats` of the six splits, always with the same score."""
    score = RNG.random(60) + 1
    row = np.repeat(np.arange(60), repeats)
    scores = pl.DataFrame({"split": (row + np.arange(len(row)) % repeats) % 6, "row": row, "score": score[row]})
    centres, q = np.sort(POINTS["prediction"].to_numpy().reshape(6, 3), axis=0), quantile(score, 0.25)
    found = merge(POINTS, scores, calibrate="out-of-bag", alpha=0.25).table
    assert np.allclose(ends_of(found), np.c_[centres[votes - 1] - q, centres[-votes] + q])


@pytest.mark.parametrize("within", [["split"], ["split", "site"]])
@pytest.mark.parametrize("group", [None, "site"])
def test_ids_that_count_unequal_splits_or_groups_are_refused(merge, within, group):
    split = np.repeat(range(6), [90, 200, 130, 150, 170, 110])
    site = RNG.integers(2, size=len(split))
    scores = pl.DataFrame({"split": split, "site": site, "score": RNG.random(len(split)) * (1 + 9 * site)})
    scores = scores.with_columns(index=pl.int_range(pl.len()).over(within))
    with pytest.raises(votemerge.VotemergeError, match=r"count each split's scores|stands twice"):
        merge(POINTS.with_columns(site=1), scores, calibrate="out-of-bag", group=group)


def test_row_ids_match_as_other_keys_do(merge):
    scores = SCORES.with_columns(row=np.concatenate([RNG.permutation(80)[:N_ROWS] for _ in range(N_SPLITS)]))
    spelled = scores.with_columns(
        row=pl.format("{}{}", "row", pl.when(split=1).then(pl.lit(".0")).otherwise(pl.lit("")))
    )
    assert merge(POINTS, spelled, calibrate="out-of-bag").table.equals(
        merge(POINTS, scores, calibrate="out-of-bag").table
    )


def test_memory_follows_the_scores_and_not_the_possible_groups():
    n, labels = 5000, [f"c{i}" for i in range(200)]
    scores = pl.DataFrame({"split": np.arange(n) % 5, "site": range(n), "label": "c0", "probability": 0.5})
    predictions = {"probability": np.full((1, 5, 200), 0.005), "label": labels, "site": [0]}
    asked = {"scores": scores, "group": ["site", "label"], "method": "majority", "quiet": True}
    votemerge.merge(predictions, **asked | {"scores": scores.head(5)})  # so that imports are not counted
    tracemalloc.start()
    height = votemerge.merge(predictions, **asked).height
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert height == 200 and peak < 10 << 20  # one number for each of the 5 million possible sets takes 40 MB


CALIBRATION = OLD.select("split", "prediction")
PLACE = {"x": RNG.random(OLD.height), "y": RNG.random(OLD.height)}


def test_a_coordinate_is_not_taken_for_the_truth(merge):
    expected, on_a_map = merge(POINTS, SCORES).table, CALIBRATION.with_columns(**PLACE)
    with pytest.raises(votemerge.VotemergeError, match='"y", "depth" could each be the true value'):
        merge(POINTS, on_a_map.with_columns(depth=OLD["truth"]))
    assert "the predictions are far from it" in merge(POINTS, on_a_map).warnings
    # Where the outcome follows the coordinate, the predictions are closer to that than to the outcome.
    trend = on_a_map.with_columns(y=pl.col("prediction") + pl.col("y") / 9, depth=OLD["truth"])
    assert '"depth" could be that too' in merge(POINTS, trend).warnings
    for scores in (on_a_map.with_columns(y=OLD["truth"]), on_a_map.with_columns(y_true=OLD["truth"])):
        found = merge(POINTS, scores)
        assert found.table.equals(expected) and not found.warnings


@pytest.mark.parametrize("side", ["truth", "holdout"])
def test_a_coordinate_or_a_prediction_among_the_truths(merge, side):
    def said(**columns):
        call, truths = votemerge.evaluate if side == "truth" else votemerge.merge, {"target": range(3), **columns}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call(POINTS.with_columns(middle="prediction"), scores=SCORES, method="union", alpha=0.5, **{side: truths})
        return " ".join(str(each.message) for each in caught)

    place, truth = {"x": [0.1, 0.5, 0.2], "y": [0.3, 0.4, 0.9]}, [0.1, 2.4, 2.6]
    assert '"depth" could be that too' in said(**place, depth=truth)
    assert "named like a result of the splits" in said(prediction=truth)
    assert "named like a result of the splits" in said(middle=truth)
    assert not said(**place, truth=truth) and not said(x=place["x"], y=truth) and not said(truth=truth, y=truth)


def test_a_column_that_the_predictions_have_too_is_no_certain_truth(merge):
    bounds, scores = NEW.select("target", "split", "lower", "upper"), OLD.select("split", "lower", "upper")
    predictions, scores = bounds.with_columns(middle=NEW["prediction"]), scores.with_columns(middle=OLD["prediction"])
    with pytest.raises(votemerge.VotemergeError, match="needs a split column") as raised:
        merge(predictions, scores)
    assert "'middle'" not in str(raised.value)
    assert merge(predictions, scores.with_columns(rent=OLD["truth"])).table.equals(
        merge(bounds, OLD.select("split", score=OUTSIDE)).table
    )
    assert (
        "as they would have a feature" in merge(predictions.with_columns(middle=pl.col("target") / 3), scores).warnings
    )


def test_a_truth_without_noise_beside_the_observed_one(merge):
    scores = CALIBRATION.with_columns(truth=3 * OLD["row"].sin(), y=OLD["truth"])
    assert '"y" could be that too' in merge(POINTS, scores).warnings


def test_a_named_truth_may_be_in_the_scores_alone():
    asked = {"truth": {"target": range(3), "truth": [0, 2.5, 2.7]}, "method": "union", "alpha": 0.4, "strict": True}
    found = votemerge.evaluate(POINTS, scores=CALIBRATION.with_columns(mpg=OLD["truth"]), col={"truth": "mpg"}, **asked)
    assert found.equals(votemerge.evaluate(POINTS, scores=SCORES, **asked))


def test_no_limit_on_the_columns_hides_the_truth(merge):
    padded = CALIBRATION.with_columns(pl.lit("on").alias(f"setting{i}") for i in range(300))
    for name in ("truth", "rent"):
        assert merge(POINTS, padded.with_columns(OLD["truth"].alias(name))).table.equals(merge(POINTS, SCORES).table)
    with pytest.raises(votemerge.VotemergeError, match="'rent'"):
        merge(POINTS, padded.insert_column(2, OLD["prediction"].alias("fitted2")).with_columns(rent=OLD["truth"]))


def test_the_scores_of_another_model_do_not_stand_in(merge):
    predictions = POINTS.with_columns(forest=pl.col("prediction") + 1)
    with pytest.raises(votemerge.VotemergeError, match="needs a split column"):
        merge(predictions, OLD.select("split", "prediction", "truth"), col={"prediction": "forest"})


def test_a_score_of_the_whole_fit_is_no_calibration_score(merge):
    scores = SCORES.rename({"score": "abs_residual"}).with_columns(score=0.3 + pl.col("split") / 99)
    assert merge(POINTS, scores).table.equals(merge(POINTS, SCORES).table)


def test_the_split_column_is_the_one_with_the_ids(merge):
    scores = SCORES.rename({"split": "seed"}).with_columns(rep=pl.col("seed") + 50)
    assert merge(POINTS, scores).table.equals(merge(POINTS, SCORES).table)
    assert '"seed" could be that too' in merge(POINTS, scores.with_columns(rep=5 - pl.col("seed"))).warnings


def test_several_columns_for_each_label(merge):
    expected, scores = merge(long(NEW_CLASSES), TRUE_CLASSES).table, OLD_CLASSES.rename({c: f"p_{c}" for c in CLASSES})
    found = merge(long(NEW_CLASSES), scores.with_columns((pl.col("truth") == c).cast(int).alias(c) for c in CLASSES))
    assert found.table.equals(expected) and not found.warnings
    with pytest.raises(votemerge.VotemergeError, match="several columns for each label"):
        merge(long(NEW_CLASSES), scores.with_columns(pl.col(f"p_{c}").sqrt().alias(f"prob_{c}") for c in CLASSES))


def test_a_predicted_label_beside_the_true_one(merge):
    likeliest = pl.Series(CLASSES).gather(OLD_CLASSES[CLASSES].to_numpy().argmax(axis=1))
    with pytest.raises(votemerge.VotemergeError, match='"species", "label" could each be'):
        merge(long(NEW_CLASSES), OLD_CLASSES.rename({"truth": "species"}).with_columns(label=likeliest))
    assert not merge(long(NEW_CLASSES), OLD_CLASSES.rename({"truth": "label"}).with_columns(best=likeliest)).warnings


def test_a_probability_that_the_score_contradicts(merge):
    scores = TRUE_CLASSES.with_columns(score=1 - pl.col("probability"))
    assert not merge(long(NEW_CLASSES), scores).warnings
    highest = scores.with_columns(probability=pl.col("probability").clip(0.5))
    assert '"score" could be that too' in merge(long(NEW_CLASSES), highest).warnings


def test_pooled_columns_draw_one_warning_that_asks_only_for_what_is_missing(merge):
    scores = SCORES.with_columns(site=OLD["row"] % 2, sex=OLD["row"] % 3)
    said = merge(POINTS, scores).warnings
    assert said.count("are pooled") == 1 and '"site", "sex"' in said and "in the predictions too" in said
    said = merge(POINTS.with_columns(site=1), scores).warnings
    assert "group='site'" in said and "group='sex'" not in said and "in the predictions too" not in said


@pytest.mark.parametrize("names", [("y_pred_low", "y_pred_upp"), ("q05", "q95"), ("quantile_0.1", "quantile_0.9")])
def test_bounds_are_known_by_enclosing_the_prediction(merge, names):
    renamed = {"prediction": "y_pred", "lower": names[0], "upper": names[1]}
    predictions, scores = (each.drop("scale").rename(renamed) for each in (NEW, OLD))
    found = merge(predictions, scores)
    assert found.table.equals(merge(NEW.drop("scale"), OLD.drop("scale")).table)
    assert "bounds of a quantile regression" in found.notes and not found.warnings
    assert merge(predictions, scores, col={"prediction": "y_pred"}).table.equals(merge(POINTS, SCORES).table)


@pytest.mark.parametrize(
    "others",
    [
        {"naive_q05": pl.col("lower"), "naive_q95": pl.col("upper")},
        {"q05": pl.col("lower") - 1, "q25": pl.col("lower"), "q75": pl.col("upper"), "q95": pl.col("upper") + 1},
    ],
)
def test_bounds_of_another_model_or_several_pairs_are_only_offered(merge, others):
    found = merge(*(each.with_columns(**others).drop("scale", "lower", "upper") for each in (NEW, OLD)))
    assert found.table.equals(merge(POINTS, SCORES).table) and "For a quantile regression" in found.notes


def test_the_true_labels_may_be_called_as_the_predicted_ones(merge):
    predictions, scores = long(NEW_CLASSES).rename({"label": "species"}), OLD_CLASSES.rename({"truth": "species"})
    found = merge(predictions, scores.with_columns(embedding=pl.concat_list(CLASSES)), col={"label": "species"})
    assert found.table.equals(merge(long(NEW_CLASSES), TRUE_CLASSES).table) and not found.warnings
