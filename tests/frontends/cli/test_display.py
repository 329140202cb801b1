"""Tables and messages at any width."""

import shlex
import subprocess

import polars as pl
import pytest
from rich.cells import cell_len

import votemerge
from tests.frontends.cli.terminals import on_a_terminal
from tests.samples import PROGRAM, SAMPLES
from votemerge.frontends.cli.display import table_lines
from votemerge.frontends.cli.wrapping import continued
from votemerge.messages.suggestions import suggest

SPLITS = SAMPLES / "splits.csv"
BOTH = ("stdout", "stderr")
RESULTS = {
    "merge": lambda: votemerge.merge(SPLITS, with_="estimate,pvalue,stability"),
    "methods": lambda: votemerge.merge(SPLITS, method="mq,majority", alpha=[0.05, 0.5], quiet=True),
    "boxes": lambda: votemerge.merge(SAMPLES / "boxes.csv", method="majority", quiet=True).head(6),
    "pvalue": lambda: votemerge.pvalue(SPLITS, at=[0, 0.123], adjust="holm"),
    "levels": lambda: votemerge.levels(20, method="mq,grid-harmonic", quiet=True),
    "simulate": lambda: votemerge.simulate(reps=50, rho=[0.1, 0.9], method="mq,majority", oracle=True, quiet=True),
}


def cells_by_column(lines):
    """Read back tables whose cells hold no spaces, and their caption."""
    tables, _, caption = "\n".join(lines).partition("\nIn every row above:")
    found = {}
    for table in tables.split("\n\n"):
        header, _, *rows = table.splitlines()
        cells = zip(*(row.split() for row in rows), strict=True)
        found |= dict(zip(header.split(), cells, strict=True))
    settings = " ".join(caption.split()).split(", ") if caption else []
    return found | {name: (value,) * len(rows) for name, value in (each.split(" = ") for each in settings)}


def assert_shows(lines, result):
    shown = cells_by_column(lines)
    assert sorted(shown) == sorted(result.columns)
    for column in result:
        if column.dtype.is_float():
            assert [*map(float, shown[column.name])] == pytest.approx(column.to_list(), rel=1e-3, abs=0)
        else:
            assert list(shown[column.name]) == [*map(str, column)]
    if "lower" in shown:
        assert (pl.Series(map(float, shown["lower"])) <= result["lower"]).all()
        assert (pl.Series(map(float, shown["upper"])) >= result["upper"]).all()


@pytest.mark.parametrize("name", RESULTS)
def test_every_value_can_be_read_back_at_every_width(name):
    result = RESULTS[name]().drop_nulls()
    assert result.height > 1
    for width in range(40, 130):
        lines = table_lines(result, width)
        assert max(map(cell_len, lines)) <= width
        if "─" in lines[1]:
            assert_shows(lines, result)
        else:  # a paragraph per row
            assert lines.count("") == result.height - 1
            assert all(name in "".join(lines) for name in result.columns)


@pytest.mark.parametrize("n_keys", [1, 2, 8])
@pytest.mark.parametrize("letter", ["ж", "漢"])
def test_long_keys_fold_and_lose_nothing(letter, n_keys):
    keys = {f"key_{i}": letter * 90 for i in range(n_keys)}
    ends = {"lower": -1.25e-100, "upper": 1.5e100}
    result = pl.DataFrame(keys | {"method": "mq", "alpha": 0.05, "piece": 1} | ends | {"n_splits": 3})
    for width in (40, 41, 57, 80, 200):
        lines = table_lines(result, width)
        text = "\n".join(lines)
        assert max(map(cell_len, lines)) <= width
        assert text.count(letter) == 90 * n_keys * max(1, sum(line.startswith("─") for line in lines))
        assert {"-1.25e-100", "1.5e+100"} <= set(text.split())


def test_wide_characters_keep_the_columns_in_line():
    result = votemerge.merge({"term": ["血圧", "bmi", "e\u0301"], "estimate": [1, 2, 3], "se": [1, 1, 1]}, quiet=True)
    assert len({cell_len(line) for line in table_lines(result, 80)}) == 1


def test_a_narrow_region_far_from_zero_keeps_its_digits():
    splits = {"estimate": [1000000.25], "se": [0.01]}
    result = votemerge.merge(splits, method="single", with_="estimate", quiet=True)
    shown = cells_by_column(table_lines(result, 40))
    assert [shown[name][0] for name in ("lower", "estimate", "upper")] == ["1000000.2304", "1000000.25", "1000000.2696"]


def test_off_a_terminal_a_table_has_80_columns_unless_columns_says_otherwise(cli, monkeypatch):
    arguments = ("merge", SPLITS, "--with", "estimate,pvalue,stability", "--format", "table")
    monkeypatch.delenv("COLUMNS", raising=False)
    assert cli(*arguments).out.splitlines() == table_lines(RESULTS["merge"](), 80)
    monkeypatch.setenv("COLUMNS", "200")
    assert "4.19411e-09" in cli(*arguments).out


@pytest.mark.parametrize("columns", [40, 80])
def test_a_terminal_shows_every_key_and_number(columns):
    arguments = [*PROGRAM, "merge", SPLITS, "--with", "estimate,pvalue,stability"]
    code, shown = on_a_terminal(arguments, columns=columns, NO_COLOR="1")
    assert (code, max(map(len, shown.splitlines())) <= columns) == (0, True)
    assert_shows(shown.splitlines(), RESULTS["merge"]())


def test_a_terminal_gets_colour_unless_no_color_is_set():
    arguments = [*PROGRAM, "merge", SPLITS, "-m", "simes"]
    assert "\x1b[1;33mwarning:\x1b[0m " in on_a_terminal(arguments, BOTH)[1]
    assert "\x1b" not in on_a_terminal(arguments, BOTH, NO_COLOR="1")[1]


@pytest.mark.parametrize("command", ["merge splits.csv -m simes --format csv -o /dev/null", "inspect splits.csv"])
def test_text_wraps_between_words_on_a_terminal_and_nowhere_else(cli, monkeypatch, command):
    monkeypatch.chdir(SAMPLES)
    monkeypatch.setenv("COLUMNS", "40")
    _, shown = on_a_terminal([*PROGRAM, *command.split()], BOTH, columns=40, NO_COLOR="1")
    ran = cli(*command.split())
    assert sorted(shown.split()) == sorted((ran.out + ran.err).split())
    assert max(map(len, shown.splitlines())) <= 40 < max(map(len, (ran.out + ran.err).splitlines()))


def test_flags_that_wrap_can_still_be_pasted():
    pytest.importorskip("termios", reason="needs a POSIX shell")
    suggestion = suggest("If so", target=["it's a b", "x" * 33], col={"se": "Std. Error"}, hull=True, df=12.0)
    lines = continued(suggestion.flags(), 40)
    assert len(lines) > 2 and max(map(len, lines)) <= 40
    pasted = subprocess.run(["sh", "-c", "printf '%s\\n' " + "\n".join(lines)], capture_output=True, encoding="utf-8")
    assert pasted.stdout.splitlines() == shlex.split(suggestion.as_flags().removeprefix("If so:"))
