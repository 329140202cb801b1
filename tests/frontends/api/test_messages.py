"""Notes, warnings and errors as a Python user meets them."""

import logging
import pickle
import sys
import warnings
from unittest.mock import Mock

import numpy as np
import pytest

import votemerge
from tests.samples import estimates
from votemerge.errors import import_extra
from votemerge.frontends.api.keywords import as_keywords, for_python
from votemerge.messages.suggestions import suggest, suggest_command

LONE_SPLIT = {"split": [1], "estimate": [0.3], "se": [0.1]}


def test_a_warning_is_ours_and_points_at_the_caller():
    with pytest.warns(votemerge.VotemergeWarning, match="positive dependence") as said:
        votemerge.merge(estimates(1, 2), method="simes")
    assert said[0].filename == __file__
    assert issubclass(votemerge.VotemergeWarning, UserWarning)


def test_notes_are_shown_by_default_and_quiet_drops_them_with_the_warnings(capsys):
    votemerge.merge(LONE_SPLIT)
    out, err = capsys.readouterr()
    assert (out, err.startswith("note: "), "one split" in err) == ("", True, True)
    with warnings.catch_warnings(action="error"):
        votemerge.merge(LONE_SPLIT, method="simes", quiet=True)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("logger", ["votemerge", None])
def test_logging_that_takes_notes_gets_them_in_place_of_the_screen(capsys, caplog, logger):
    with caplog.at_level(logging.INFO, logger):
        votemerge.merge(LONE_SPLIT)
    assert ("one split" in caplog.text, capsys.readouterr().err) == (True, "")


def test_the_loggers_level_turns_notes_off(capsys, caplog):
    with caplog.at_level(logging.WARNING, "votemerge"):
        votemerge.merge(LONE_SPLIT)
    assert (caplog.text, capsys.readouterr().err) == ("", "")


def test_a_usage_error_is_a_value_error():
    with pytest.raises(ValueError, match=r'alpha= cannot be "95".*95% confidence is 0\.05'):
        votemerge.levels(20, alpha=95)


@pytest.mark.parametrize("keyword", ["level", "confidence"])
def test_a_confidence_level_points_to_alpha_also_after_pickling(keyword):
    with pytest.raises(ValueError) as caught:
        votemerge.merge(LONE_SPLIT, **{keyword: 0.9})
    assert str(pickle.loads(pickle.dumps(caught.value))).endswith("For 90% confidence, use instead: alpha=0.1")


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("name it with --split, or pass --split-per-file.", "name it with split=, or pass split_per_file=True."),
        ("--missing drop leaves it out (--method majority)", "missing='drop' leaves it out (method='majority')"),
        ("--missing says how\n--with pvalue tests", "missing= says how\nwith_='pvalue' tests"),
        ('the column "a --alpha b" is bad; see --missing', 'the column "a --alpha b" is bad; see missing='),
        ("votemerge levels lists them", "votemerge.levels() lists them"),
        ("a  --unknown  x--split", "a  --unknown  x--split"),
    ],
)
def test_prose_speaks_of_keywords(flags, keywords):
    assert as_keywords(flags) == keywords


def test_a_suggestion_prints_as_keywords_that_keep_the_earlier_values():
    suggestion = suggest("If so", target=["b"], split=["7"], col={"se": "it's"}, df=np.float64(12), hull=True)
    assert str(for_python(suggestion, {"target": "a", "col": "estimate=e", "df": 3})) == (
        """If so: target=['a', 'b'], split='7', col={'estimate': 'e', 'se': "it's"}, df=12, hull=True"""
    )


def test_another_command_prints_as_a_call():
    suggestion = suggest_command("To list them", "levels", n_splits=20, method="mq")
    assert str(suggestion) == "To list them: votemerge levels --n-splits 20 --method mq"
    assert (
        str(for_python(suggestion, {"method": "union"})) == "To list them: votemerge.levels(n_splits=20, method='mq')"
    )


@pytest.mark.parametrize(("fault", "raised"), [(KeyError, votemerge.VotemergeError), (MemoryError, MemoryError)])
def test_an_unexpected_error_is_ours_unless_memory_ran_out(monkeypatch, fault, raised):
    monkeypatch.setattr("votemerge.frontends.api.calls.result_of", Mock(side_effect=fault))
    with pytest.raises(raised):
        votemerge.levels(3)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(votemerge.VotemergeError, match=r"needs the package matplotlib(.|\n)*\[plot\]"):
        import_extra("matplotlib", "plot", "a picture")
