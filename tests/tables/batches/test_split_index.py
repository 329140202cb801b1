"""The splits, levels and weights of a whole input, and the limits on them."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from votemerge.system import limits
from votemerge.tables.batches import batch
from votemerge.tables.batches.codes import Codes, UnknownValueError
from votemerge.tables.batches.split_index import SplitIndex


def table(header, *lines):
    return "\n".join([header, *lines, ""])


def bounds(ran):
    return ran.table.select("lower", "upper").rows()


@pytest.mark.parametrize("spelling", ["\uff12", "2.0"])
def test_spellings_of_one_split_id_are_one_split(cli, write, spelling):
    lines = ["a,1,0,1", "a,2,1,1", "b,1,0,1"]
    plain = cli("merge", write(table("term,split,estimate,se", *lines, "b,2,1,1"))).out
    assert cli("merge", write(table("term,split,estimate,se", *lines, f"b,{spelling},1,1")), "--strict").out == plain


def test_ids_that_only_look_alike_are_different_splits(cli, write):
    ran = cli("merge", write(table("split,estimate,se", "1.1,0,1", "1.10,1,1", "a,0,1", "A,1,1")))
    assert ran.table["n_splits"].to_list() == [4]


def test_a_gap_in_the_ids_can_be_settled_either_way(cli, write):
    name = write(table("split,estimate,se", *(f"{split},0.{split}1,1.01" for split in (1, 2, 3, 5))))
    assert "lack 4" in cli("merge", name).warnings[0]
    assert not cli("merge", name, "--n-splits", 4).warnings
    assert cli("merge", name, "--n-splits", 3).fails(2, "fewer than the 4 splits")


@pytest.mark.parametrize(
    ("column", "levels", "words"),
    [
        ("alpha", ["0.025", "x"], ['"x" is not a number']),
        ("alpha", ["0.025", "1"], ["strictly between 0 and 1"]),
        ("alpha", ["0.025", "inf"], ['"inf" is not a number']),
        ("alpha", ["0.025", "-inf"], ['"-inf" is not a number']),
        ("confidence", ["0.975", "inf"], ['"inf" is not a number']),
        ("confidence", ["0.975", "100"], ["strictly between 0 and 1"]),
        ("level", ["0.025", "0.975"], ["miscoverages or confidences", "--col"]),
    ],
)
def test_levels_that_cannot_be_read(cli, write, column, levels, words):
    name = write(table(f"split,{column},lower,upper", *(f"{i},{level},0,1" for i, level in enumerate(levels))))
    assert cli("merge", name, "-m", "majority").fails(1, "line 3", *words)


def test_levels_that_differ_a_little_are_not_taken_for_one(cli, write):
    """Two of three splits vote at 1/30. An interval at 0.0334 is too narrow for that, so its split abstains."""
    lines = ["1,0.0333,0,9", "2,0.0333,1,8", "3,0.0334,4,5"]
    assert bounds(cli("merge", write(table("split,alpha,lower,upper", *lines)), "-m", "majority")) == [(0, 9)]


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        (["1", "-1", "1", "-1"], ["line 3", "is negative"]),
        (["1", "1e200", "1", "1e200"], ["line 3", "between 1e-100 and 1e100"]),
        (["1", "2", "1", "3"], ["line 5", "differs from an earlier weight", "--ignore weight"]),
        (["1", "x", "1", "2"], ["line 3", "is not a number"]),
        (["0", "0", "0", "0"], ["every weight is 0"]),
    ],
)
def test_weights_that_cannot_be_used(cli, write, weights, words):
    lines = (f"{'ab'[i // 2]},{i % 2 + 1},{weight},0,1" for i, weight in enumerate(weights))
    assert cli("merge", write(table("term,split,weight,estimate,se", *lines)), "-m", "majority").fails(1, *words)


def test_a_split_with_no_rows_has_no_weight(cli, write):
    header = "weight,estimate,se"
    names = [write(table(header, "1,0,1"), "a.csv"), write(table(header), "b.csv")]
    assert cli("merge", *names, "--split-per-file", "-m", "majority").fails(1, 'the weight of split "b"')
    name = write(table(f"split,{header}", "1,1,0,1"))
    assert cli("merge", name, "--n-splits", 2, "-m", "majority").fails(2, "weights are unknown")


def test_absent_splits_keep_their_weight_unless_they_are_dropped(cli, write):
    """It takes two thirds of the weight to exclude a point. In b, that is both of the splits that are there."""
    rows = {"a": [(1, 2, 0, 9), (2, 3, 0, 9), (3, 3, 0, 9)], "b": [(2, 3, 0, 5), (3, 3, 4, 9)]}
    lines = (",".join(map(str, (term, *row))) for term in rows for row in rows[term])
    flags = write(table("term,split,weight,lower,upper", *lines)), "--input-alpha", 0.025, "-m", "majority"
    assert bounds(cli("merge", *flags)) == [(0, 9), (0, 9)]
    assert bounds(cli("merge", *flags, "--missing", "drop")) == [(0, 9), (4, 5)]


def test_a_lacking_level_is_served_by_a_wider_one_and_never_a_narrower(cli, write):
    lines = ["1,0.025,1,8", "2,0.01,0,9", "2,0.05,4,5", "3,0.01,2,7", "3,0.05,4,5"]
    assert bounds(cli("merge", write(table("split,alpha,lower,upper", *lines)), "-m", "majority")) == [(1, 8)]


def test_splits_known_only_from_their_number_come_first_in_a_refinement(cli, write):
    """A running majority that began with the splits that are there would keep only [4, 5]."""
    name = write(table("split,lower,upper", "1,4,5", "2,0,9", "3,0,9"))
    flags = "--input-alpha", 0.025, "-m", "majority", "--refine", "exchangeable"
    assert bounds(cli("merge", name, *flags)) == [(4, 5)]
    assert bounds(cli("merge", name, *flags, "--n-splits", 5)) == [(0, 9)]


@pytest.mark.parametrize("missing", ["abstain", "drop"])
def test_a_refinement_counts_each_split_at_its_own_place(cli, write, missing):
    """The second split is one vote of two, which is short of the two thirds that exclude a point."""
    name = write(table("split,lower,upper", "1,0,9", "2,4,5", "3,0,9"))
    flags = "--input-alpha", 0.025, "-m", "majority", "--refine", "exchangeable", "--missing", missing
    assert bounds(cli("merge", name, *flags)) == [(0, 9)]


def test_with_no_ids_a_short_targets_absent_splits_come_first(cli, write):
    name = write(table("term,lower,upper", "a,4,5", "a,0,9", "a,0,9", "b,4,5", "b,0,9"))
    ran = cli("merge", name, "--input-alpha", 0.025, "-m", "majority", "--refine", "exchangeable")
    assert bounds(ran) == [(4, 5), (0, 9)]


def test_each_split_divides_its_level_by_its_own_number_of_targets(cli, write):
    def upper_of_a(se_1, se_2):
        lines = [f"a,1,0,{se_1}", f"a,2,0,{se_2}", "b,1,0,1.01", "c,1,0,1.01"]
        return bounds(cli("merge", write(table("term,split,estimate,se", *lines)), "-m", "union", "--simultaneous"))[0][
            1
        ]

    assert upper_of_a(1.01, 0.101) == pytest.approx(1.01 * stats.norm.isf(0.025 / 3))
    assert upper_of_a(0.101, 1.01) == pytest.approx(1.01 * stats.norm.isf(0.025))


@pytest.mark.parametrize(
    ("limit", "text", "words"),
    [
        ("SPLITS", table("split,estimate,se", "1,0,1", "2,0,1", "3,0,1"), "the limit is 2"),
        ("SPLITS", table("estimate,se", "0,1", "0,1", "0,1"), "the limit is 2"),
        ("ROWS_PER_TARGET", table("split,estimate,se", "1,0,1", "2,0,1", "3,0,1"), "more than 2 rows"),
        ("LEVELS", table("split,alpha,lower,upper", "1,0.01,0,1", "1,0.02,0,1", "1,0.03,0,1"), "more than 2 distinct"),
        ("COLUMNS", table("split,estimate,se", "1,0,1"), "3 columns"),
    ],
)
def test_limits(cli, write, monkeypatch, limit, text, words):
    monkeypatch.setattr(limits, limit, 2)
    assert cli("merge", write(text), "-m", "majority").fails(1, words)


def test_too_many_levels_that_few_splits_have(cli, write, monkeypatch):
    monkeypatch.setattr(batch, "_MOST_PLACES", 3)
    name = write(table("split,alpha,lower,upper", "1,0.01,0,1", "2,0.02,0,1"))
    assert cli("merge", name, "-m", "majority").fails(1, "most splits have few of them")


@pytest.mark.parametrize(
    ("known", "unknown"), [([1, 2, 3], 4), ([1, 2, 3], 0), ([9, 1, 5], 4), ([0.5, 1.5], 2.5), (["a", "b"], "c")]
)
def test_codes_number_the_known_values_and_refuse_others(known, unknown):
    codes = Codes(pl.Series(known))
    assert codes(pl.Series(known[::-1])).tolist() == [*range(len(known))][::-1]
    with pytest.raises(UnknownValueError):
        codes(pl.Series([*known, unknown]))


def test_counts_of_targets_from_another_input_are_refused(cli, write, monkeypatch):
    divide = SplitIndex.divide_levels
    monkeypatch.setattr(
        SplitIndex, "divide_levels", lambda self, counts, report: divide(self, np.r_[counts, 1], report)
    )
    name = write(table("term,split,estimate,se", "a,1,0,1", "a,2,0,1"))
    assert cli("merge", name, "--simultaneous").fails(1, "the input changed")
