"""The short help, the whole help, and completion."""

import os
import re
import subprocess

import pytest

from tests.samples import PROGRAM
from votemerge.frontends.cli.flags import flags_of
from votemerge.frontends.cli.subcommands import COMMANDS
from votemerge.messages.suggestions import flag

NAMES = [command.__name__ for command in COMMANDS]


def listed_flags(text):
    return re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE)


@pytest.mark.parametrize("command", NAMES)
def test_the_short_help_fits_a_screen_and_counts_what_it_leaves_out(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    short, whole = cli(command, "--help").out, cli(command, "--help-all").out
    assert len(short.splitlines()) <= 60
    assert sorted(listed_flags(whole)) == sorted(map(flag, flags_of(command)))
    n_hidden = len(listed_flags(whole)) - len(listed_flags(short))
    assert f"For {n_hidden} more options, see votemerge {command} --help-all." in short


def test_the_help_of_merge_explains_every_flag_that_it_mentions(cli):
    shown = cli("merge", "--help").out
    assert set(re.findall(r"--[a-z-]+", shown)) - {"--help-all"} == set(listed_flags(shown))
    assert len(listed_flags(shown)) == 12


@pytest.mark.parametrize("columns", [40, 60, 80])
def test_the_help_fits_the_width_and_cuts_no_word(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", "500")
    words = cli("merge", "--help-all").out.split()
    monkeypatch.setenv("COLUMNS", str(columns))
    shown = cli("merge", "--help-all").out
    assert shown.split() == words
    assert max(map(len, shown.splitlines())) <= columns


def test_no_arguments_show_the_commands_once(cli):
    ran = cli()
    assert ran.code == 2 and all(ran.out.count(f"\n  {name} ") == 1 for name in NAMES)


def test_completion_knows_the_flags_that_the_short_help_leaves_out():
    asking = {"_VOTEMERGE_COMPLETE": "complete_bash", "COMP_WORDS": "votemerge merge --", "COMP_CWORD": "2"}
    offered = subprocess.run(PROGRAM, env=os.environ | asking, capture_output=True, text=True, check=True).stdout
    assert set(offered.split()) == {*map(flag, flags_of("merge")), "--help", "--help-all"}
