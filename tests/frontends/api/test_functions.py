import ast
import doctest
import inspect
import pydoc
import runpy
import typing
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest

import votemerge
from tests.samples import ROOT, SAMPLES, estimates

FUNCTIONS = ["evaluate", "levels", "merge", "plot", "pvalue", "report", "simulate"]


def test_the_public_names():
    assert sorted(votemerge.__all__) == sorted(["VotemergeError", "VotemergeWarning", "format_table", *FUNCTIONS])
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


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_docstring_has_its_sections_and_its_examples_run(name):
    function = getattr(votemerge, name)
    for section in ("Parameters", "Returns", "References", "Examples"):
        assert f"\n{section}\n{'-' * len(section)}\n" in function.__doc__
    for parameter in inspect.signature(function).parameters:
        assert function.__doc__.count(f"\n{parameter} : ") == 1
    examples = doctest.DocTestParser().get_doctest(function.__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 1) == (0, True)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: votemerge.merge(estimates(1, 2), methd="mq"), 'did you mean "method"'),
        (lambda: votemerge.merge(estimates(1, 2), at=0), "has no effect on merge"),
        (lambda: votemerge.merge(np.zeros(3)), "give a path"),
        (lambda: votemerge.merge([]), "no input"),
        (lambda: votemerge.merge(estimates(1, 2), method="simes", strict=True), "positive dependence"),
        (lambda: votemerge.pvalue(estimates(1, 2), at=0, grid=5), "choose one"),
        (lambda: votemerge.levels(20, method="fisher"), "no levels"),
        (lambda: votemerge.levels(0), "whole number"),
    ],
)
def test_errors_are_ours(call, said):
    with pytest.raises(votemerge.VotemergeError, match=said):
        call()


def test_help_lists_the_keywords_and_the_stub_is_current():
    assert "input_alpha : Number" in pydoc.render_doc(votemerge.merge)
    assert "scheduler" not in inspect.signature(votemerge.merge).parameters
    assert typing.get_type_hints(votemerge.merge)["hull"] is bool
    stub = runpy.run_path(ROOT / "docs" / "make_stub.py")["stub"]()
    assert ast.dump(ast.parse(stub)) == ast.dump(
        ast.parse((ROOT / "votemerge" / "__init__.pyi").read_text(encoding="utf-8"))
    ), "run make docs"


def test_what_people_hold(monkeypatch, tmp_path):
    table = estimates(5, 4)
    expected = votemerge.merge(table)
    estimate, se = (table[name].to_numpy().reshape(5, 4) for name in ("estimate", "se"))
    assert votemerge.merge({"estimate": estimate, "se": se.tolist()}).equals(expected)
    assert votemerge.merge(estimate, se_matrix=se).equals(expected)
    assert votemerge.merge(table.to_dict(as_series=False)).equals(expected)
    monkeypatch.setenv("HOME", str(tmp_path))
    table.write_parquet(tmp_path / "in.parquet")
    assert votemerge.merge("~/in.parquet").equals(expected)
    truth = [0, 9, 0, 9, 9]
    by_index = pd.Series(truth, index=range(5), name="y")[::-1]
    evaluated = votemerge.evaluate(table, truth={"target": range(5), "truth": truth})
    for given in (by_index.sort_index(), pl.Series(truth), np.array(truth), truth):
        assert votemerge.evaluate(expected, truth=given).equals(evaluated)
    with pytest.warns(UserWarning, match="matched with the targets by its index"):
        assert votemerge.evaluate(expected, truth=by_index).equals(evaluated)


def test_an_array_of_scores_has_a_row_per_split():
    scores = np.arange(1, 100) * np.array([[1], [2]])
    region = votemerge.merge({"split": ["b", "a"], "prediction": [0, 1000]}, scores=scores, method="union")
    assert region.select("lower", "upper").rows() == [(-190, 190), (905, 1095)]


def test_pandas_columns_keep_their_values():
    frame = pd.DataFrame({"split": [1, 2, 3], "estimate": pd.Series([np.int64(1), 1.9, 1.8], dtype=object), "se": 0.1})
    frame["when"] = np.array(["2024-01-01"] * 3, dtype="datetime64[s]")
    frame["term"] = pd.cut([1, 1, 1], [0, 2])
    frame["params"] = [{"a": 1}, [2], None]
    found = votemerge.merge(frame, method="majority", with_="estimate", ignore="params")
    assert found.select("term", "estimate").rows() == [("(0, 2]", 1.8)]
    with pytest.raises(votemerge.VotemergeError, match='row 2, column "se": "x" is not a number'):
        votemerge.merge(frame.assign(se=[1, "x", 0.5]), ignore="params")


@pytest.mark.parametrize(
    "source",
    [
        pd.Series([1.0]),
        pl.Series([1.0]),
        pl.scan_csv("nowhere.csv"),
        42,
        None,
        {},
        {"estimate": [1, 2], "se": [1]},
        pd.DataFrame(),
    ],
    ids=lambda source: type(source).__name__,
)
def test_every_failure_is_ours_and_expected(source):
    with pytest.raises(votemerge.VotemergeError, match=r"^(?!unexpected)"):
        votemerge.merge(source)


def test_simulate_and_plot_equal_their_commands(cli):
    assert (
        votemerge.simulate(reps=50, rho=[0.1, 0.9], oracle=True).write_csv()
        == cli("simulate", "--reps", 50, "--rho", "0.1,0.9", "--oracle").out
    )
    assert votemerge.plot(SAMPLES / "splits.csv", only="bmi").axes[0].get_title() == "bmi: mq, 95% interval"


def test_a_file_to_write_must_be_a_path():
    with pytest.raises(ValueError, match="must be a path"):
        votemerge.simulate(emit=5)
