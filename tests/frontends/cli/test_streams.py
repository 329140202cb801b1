"""What other systems do differently: encodings, `~`, file numbers and closed pipes."""

import errno
import io
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.frontends.cli.terminals import on_a_terminal
from tests.samples import PROGRAM, SAMPLES
from votemerge.frontends.cli.streams import SPELL_OUT
from votemerge.frontends.cli.subcommands import COMMANDS

SPLITS = SAMPLES / "splits.csv"
GENE = "term,split,estimate,se\n遺伝子,1,0.1,1\n遺伝子,2,0.2,1\n"


def encoded_in(encoding, *arguments):
    return subprocess.run([*PROGRAM, *arguments], env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True)


@pytest.mark.parametrize("command", ["", *(command.__name__ for command in COMMANDS)])
def test_all_the_help_is_ascii_with_no_escapes(cli, command):
    shown = cli(*command.split(), "--help-all").out
    assert shown.startswith("Usage:") and shown.isascii() and "\\" not in shown


def test_our_symbols_are_spelled_out_and_other_text_is_escaped():
    assert "1 ± 2×α… é漢".encode("cp437", SPELL_OUT).decode("cp437") == "1 ± 2xα... é\\u6f22"
    assert "1 ± 2×α".encode("ascii", SPELL_OUT) == b"1 +/- 2xalpha"


def test_a_pipe_gets_utf8_and_messages_get_the_users_encoding(write, cli):
    ran = encoded_in("cp932", "merge", write(GENE), "--fdr", "0.99", "--at", "9")
    assert "遺伝子" in ran.stdout.decode() and "Benjamini-Hochberg" in ran.stderr.decode("cp932")


@pytest.mark.parametrize("command", ["merge", "merge --format csv", "inspect", "report"])
def test_a_terminal_gets_its_own_encoding(write, cli, command):
    code, shown = on_a_terminal([*PROGRAM, *command.split(), write(GENE)], PYTHONIOENCODING="ascii")
    assert code == 0 and shown and shown.isascii()


@pytest.mark.parametrize(
    "arguments",
    [
        ("merge", SPLITS, "-o", "~/out.csv"),
        ("merge", SPLITS, "--record", "~/out.json"),
        ("report", SPLITS, "-o", "~/out.html"),
        ("plot", SPLITS, "-o", "~/out.svg"),
        ("simulate", "--reps", "10", "--emit", "~/out.csv"),
    ],
    ids=lambda arguments: f"{arguments[0]} {arguments[-2]}",
)
def test_output_paths_expand_the_home_folder(cli, monkeypatch, tmp_path, arguments):
    (home := tmp_path / "home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    assert cli(*arguments).code == 0 and (home / arguments[-1][2:]).stat().st_size


def test_an_input_is_protected_from_its_name_with_a_tilde(cli, write, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert cli("merge", write(GENE), "-o", "~/in.csv").fails(2, "would overwrite")


def test_a_drive_that_numbers_every_file_0_still_tells_the_output_from_the_input(cli, write, monkeypatch):
    def without_inode(path, real=os.stat, **options):
        fields, extra = real(path, **options).__reduce__()[1]
        return os.stat_result((fields[0], 0, *fields[2:]), extra)

    source, earlier = write(GENE), write("earlier", "out.csv")
    monkeypatch.setattr(os, "stat", without_inode)
    monkeypatch.setattr("votemerge.frontends.cli.session.Session.run", lambda self, _: self.protect(self.output))
    assert cli("merge", source, "-o", earlier).code == 0
    assert cli("merge", source, "-o", f"./{source}").fails(2, "would overwrite")


@pytest.mark.parametrize(("platform", "code"), [("win32", 141), ("linux", 1)])
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_an_invalid_argument_is_a_closed_pipe_on_windows_only(cli, monkeypatch, platform, code, form):
    class Closed(io.BytesIO):
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patched:
        patched.setattr(sys, "stdout", io.TextIOWrapper(Closed()))
        patched.setattr("votemerge.frontends.cli.streams.sys", SimpleNamespace(stdout=sys.stdout, platform=platform))
        ran = cli("merge", SPLITS, "--format", form)
    assert (ran.code, "Invalid argument" in ran.err) == (code, code == 1)
