"""Markdown and LaTeX tables."""

import html
import re
import shutil
import subprocess
from math import inf

import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import votemerge
from tests.samples import SAMPLES
from votemerge.messages.rounding import confidence, estimate_text, pvalue_text, region_text
from votemerge.output.latex_text import lacking, latex_text
from votemerge.output.paper_table import paper_table

MARKUP = ["[a](b)", "*x* _y_ a_b", "a|b\\", "<b>&amp;", "$5 & 10% #1", "{~^}", "`c` --d", '"TNF-α" ≥ é', "\\input{x}"]


def cells(markdown):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for i, line in enumerate(markdown.splitlines()) if i != 1]


def with_markup():
    return pl.DataFrame({"^a_%$": MARKUP, "method": "mq", "alpha": 0.05, "piece": 1, "lower": -inf, "upper": 1.5e-9})


@pytest.mark.parametrize(
    ("pieces", "text"),
    [
        ([(18.04, 32.0905)], "[18.0, 32.1]"),
        ([(-0.11401, 0.0987081)], "[-0.115, 0.099]"),
        ([(0.2, 0.3)], "[0.200, 0.300]"),
        ([(12345.6, 98765.4)], "[12300, 98800]"),
        ([(1000.0123, 1000.0456)], "[1000.0123, 1000.0456]"),
        ([(0.00031, 2.5)], "[0.0003, 2.50]"),  # not from 0
        ([(1.004, 150.2)], "[1.004, 151]"),  # a ratio, and not from 1
        ([(-2.0, -0.001), (0.002, 3.0)], "[-2.00, -0.001] ∪ [0.002, 3.00]"),
        ([(2.0, 3.001), (3.002, 4.0)], "[2.00, 4.00]"),
        ([(1.2345e-9, 4.5678e-9)], "[1.23e-9, 4.57e-9]"),
        ([(0.12345, inf)], "[0.123, ∞)"),
        ([(-inf, inf)], "(-∞, ∞)"),
        ([(1.23456, 1.23456)], "[1.23, 1.24]"),
        ([], "empty"),
    ],
)
def test_regions_as_text(pieces, text):
    assert region_text(pieces) == text


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2).map(sorted))
def test_the_text_holds_the_region_and_agrees_with_it_on_0_and_1(ends):
    low, high = map(float, region_text([ends])[1:-1].split(", "))
    assert low <= ends[0] and ends[1] <= high
    assert all((low <= value <= high) == (ends[0] <= value <= ends[1]) for value in (0, 1))


def test_estimates_and_pvalues_as_text():
    assert [estimate_text(-0.0001, [(-1, 1)]), estimate_text(6.5, [(0.01, 5000)])] == ["0.00", "6.5"]
    shown = [pvalue_text(p, 0.05) for p in (0.0257, 0.0504, 0.05, 1.0, 4.44e-8, 0.0)]
    assert shown == ["0.026", "0.0504", "0.050", "1", "4.4e-8", "< 1e-300"]


def test_a_row_per_region_with_all_its_pieces(cli, write, tmp_path):
    rows = "term,split,estimate,se\na,1,0,1\na,2,10,1\nb,1,5,1\nb,2,5.5,1\n"
    assert cli("merge", write(rows), "-m", "union,bonferroni", "--with", "pvalue,estimate", "-o", "a.md").code == 0
    assert cells((tmp_path / "a.md").read_text(encoding="utf-8").split("\n<!--")[0]) == [
        ["term", "method", "estimate", "95% interval", "p-value"],
        ["a", "union", "5.0", "[-2.0, 2.0] ∪ [8.0, 12.0]", "1"],
        ["a", "bonferroni", "5.00", "empty", "3.0e-23"],
        ["b", "union", "5.25", "[3.04, 7.46]", "5.7e-7"],
        ["b", "bonferroni", "5.25", "[3.25, 7.25]", "7.6e-8"],
    ]


@pytest.mark.parametrize(
    ("arguments", "header", "first"),
    [
        ("merge splits.csv -a 0.05,0.1", ["term", "level", "interval"], ["bmi", "95%", "[0.190, 0.429]"]),
        ("merge labels.csv -m majority", ["test_id", "95% set"], ["253", "{high, middle}"]),
        ("merge boxes.csv", ["target", "dim", "95% interval"], ["effects", "bmi", "[0.178, 0.440]"]),
        ("pvalue splits.csv", ["term", "method", "at", "p-value"], ["bmi", "mq", "0", "4.2e-9"]),
    ],
)
def test_other_results(cli, arguments, header, first):
    command, name, *flags = arguments.split()
    assert cells(cli(command, SAMPLES / name, *flags, "--format", "markdown").out)[:2] == [header, first]


def test_python_gives_the_same_table_from_polars_or_pandas_and_from_some_of_the_columns(cli):
    regions = votemerge.merge(SAMPLES / "splits.csv", with_="estimate")
    expected = cli("merge", SAMPLES / "splits.csv", "--with", "estimate", "--format", "latex").out
    indexed = pd.DataFrame(regions.to_dict(as_series=False)).set_index("term")
    for frame in (regions, indexed, regions.select("term", "estimate", "lower", "upper", "alpha")):
        assert votemerge.format_table(frame, "latex") == expected
    assert len(cells(votemerge.format_table(regions.select("lower", "upper")))) == 5
    with pytest.raises(ValueError, match="format_table"):
        votemerge.merge(SAMPLES / "splits.csv", format="latex")
    for arguments in ((regions, "html"), ("regions.csv",), (pl.DataFrame(),)):
        with pytest.raises(ValueError, match="format"):
            votemerge.format_table(*arguments)


def test_text_stays_text_in_markdown():
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(votemerge.format_table(with_markup()))
    assert [html.unescape(cell) for cell in re.findall("<t[dh]>([^<]*)</t[dh]>", page)] == ["^a_%$", *MARKUP]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_with_every_character_that_draws_no_warning(tmp_path):
    every = (latex_text(chr(code)) for code in range(32, 0x10000) if chr(code).isprintable())
    table = votemerge.format_table(with_markup(), "latex") + "\n\n".join(text for text in every if not lacking(text))
    page = f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{table}\\end{{document}}"
    (tmp_path / "a.tex").write_text(page, encoding="utf-8")
    ran = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, timeout=60)
    assert ran.returncode == 0, ran.stdout


def test_text_stays_text_in_latex():
    rows = [line.split(" & ")[0].strip() for line in votemerge.format_table(with_markup(), "latex").splitlines()[5:-2]]
    assert rows[0] == "{[}a](b)" and rows[4] == r"\$5 \& 10\% \#1" and rows[8] == r"\textbackslash{}input\{x\}"


def test_simulated_splits_are_never_rounded(cli):
    assert cli("simulate", "--reps", 10, "--emit", "a.md").fails(2, "would round them")


def test_nothing_in_the_paragraph_ends_its_comment():
    paragraph = "We merged --> a --!> b\n\n<b>c</b>\r\\input{x} ^^M `r 1` \u2028 " + "word " * 60
    table, comment = paper_table(with_markup(), "markdown", paragraph).split("\n\n", 1)
    assert table + "\n" == paper_table(with_markup(), "markdown")
    assert [token.type for token in MarkdownIt("commonmark").parse(comment)] == ["html_block"]
    assert re.findall("--!?>|`", comment) == ["-->"] and comment.endswith("word\n-->\n")
    comment = paper_table(with_markup(), "latex", paragraph).removeprefix(paper_table(with_markup(), "latex"))
    assert comment.startswith("% We merged --> a") and all(line[0] == "%" for line in comment.splitlines())


@pytest.mark.parametrize(
    ("alpha", "heading"), [(0.05, "simultaneous 95% interval"), ([0.05, 0.1], "simultaneous interval")]
)
def test_the_heading_of_simultaneous_regions(alpha, heading):
    regions = votemerge.merge(SAMPLES / "splits.csv", alpha=alpha, simultaneous=True)
    assert cells(paper_table(regions, "markdown", simultaneous=True))[0][-1] == heading


@pytest.mark.parametrize(
    ("alpha", "text"),
    [
        (0.05, "95%"),
        (1 - 0.95, "95%"),
        (0.5, "50%"),
        (1 / 3, "66.6%"),
        (0.000149, "99.9851%"),
        (1.234e-9, "1 − 1.24e-9"),
    ],
)
def test_a_level_is_never_rounded_up(alpha, text):
    assert confidence(alpha) == text


def test_characters_that_pdflatex_lacks_are_rebuilt_or_draw_a_warning():
    said = []
    table = paper_table(
        pl.DataFrame({"term": ["CO₂", "β₁", "5′", "∆", "10⁻⁴", "Łódź"]}), "latex", "身", warn=said.append
    )
    assert r"CO\textsubscript{2}" in table and r"$\beta$\textsubscript{1}" in table and not said
    for form in ("latex", "markdown"):
        assert "身長" in paper_table(pl.DataFrame({"term": ["身長", "1⅓", "身"]}), form, warn=said.append)
    assert len(said) == 1 and said[0].startswith('pdflatex cannot print "身", "長", "⅓" without')


def test_an_interaction_is_no_emoji_in_markdown():
    terms = ["age:smoking:sex", "a:x:+1:_b:c", "age:sex"]
    page = MarkdownIt("commonmark").enable("table").render(votemerge.format_table(pl.DataFrame({"term": terms})))
    assert not re.search(r":[\w+]+:", page) and "<td>age:sex</td>" in page
    assert re.findall("<td>(.*)</td>", re.sub("</?span>", "", page)) == terms
