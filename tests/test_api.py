import logging
from fractions import Fraction

import numpy as np
import pytest

import votemerge
from tests.samples import DATA, SAMPLES, estimates


def test_the_public_names():
    assert sorted(votemerge.__all__) == ["VotemergeError", "levels", "merge", "pvalue"]
    assert all(callable(getattr(votemerge, name)) for name in votemerge.__all__)


def test_options_may_be_text_numbers_or_lists(cli):
    expected = cli("merge", SAMPLES / "splits.csv", "-m", "mq", "-m", "order", "--k", "1,10", "-a", "5%,0.1").out
    for alpha in ("0.05,0.1", [0.05, Fraction(1, 10)], np.array([0.05, 0.1])):
        assert (
            votemerge.merge(str(SAMPLES / "splits.csv"), method=["mq", "order"], k=(1, 10), alpha=alpha).write_csv()
            == expected
        )


def test_lazy_frames_and_lists_of_frames():
    table = estimates(5, 4)
    assert votemerge.merge(table.lazy()).equals(votemerge.merge(table))
    assert votemerge.merge(table.partition_by("split", include_key=False), split_per_file=True).equals(
        votemerge.merge(table)
    )


def test_warnings_and_notes_reach_the_caller_and_nothing_is_printed(capsys, caplog):
    with pytest.warns(UserWarning, match="--df 211") as said, caplog.at_level(logging.INFO, "votemerge"):
        votemerge.merge(DATA / "statsmodels_summary2.csv")
    assert said[0].filename == __file__
    assert "as the split" in caplog.text
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: votemerge.merge(estimates(1, 2), methd="mq"), 'did you mean "method"'),
        (lambda: votemerge.merge(estimates(1, 2), at=0), "not an option of merge"),
        (lambda: votemerge.merge(np.zeros(3)), "give a path"),
        (lambda: votemerge.merge([]), "no input"),
        (lambda: votemerge.merge(DATA / "broom_na.csv", strict=True), "t intervals"),
        (lambda: votemerge.pvalue(estimates(1, 2), at=0, grid=5), "choose one"),
        (lambda: votemerge.levels(20, method="fisher"), "no levels"),
        (lambda: votemerge.levels(0), "whole number"),
    ],
)
def test_errors_are_ours(call, said):
    with pytest.raises(votemerge.VotemergeError, match=said):
        call()
