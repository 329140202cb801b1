"""Runs the code that the README and the docs show, page by page, in an empty folder."""

import doctest
import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.samples import ROOT, SAMPLES
from votemerge.frontends.cli.main import run
from votemerge.frontends.cli.subcommands import COMMANDS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Stand-ins for Slurm that run a job on this machine, with the scheduler on loopback.
SLURM = {"sbatch": 'bash -c "exec $(tail -n 1 "$1")" >/dev/null 2>&1 &\necho $!', "scancel": "kill $1"}
SETTINGS = {
    "SLURM_ARRAY_TASK_ID": "3",
    "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": "{'host': '127.0.0.1', 'dashboard_address': '127.0.0.1:0'}",
    "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
    "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": "['--dashboard-address', '127.0.0.1:0', '--no-dashboard']",
}
INTERPRETERS = {
    "python": [sys.executable],
    "pycon": [sys.executable, "-m", "doctest"],
    "bash": ["bash"],
    "r": ["Rscript"],
}
NEEDS_A_PROCESS = re.compile(r"[|&;<>*?$`~{]|--scheduler")
NUMBER = re.compile(r"-?\d+\.\d{9,}")


def blocks(page):
    """Blocks marked `sh` install, test or benchmark the project itself, so they are left out."""
    return re.findall(
        r"^```(console|pycon|python|bash|r)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def commands(block):
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)


def as_on_a_terminal(command):
    prints_table = re.match(r"votemerge (?!plot|inspect)", command) and not re.search(r" -o |\|", command)
    return command + " --format table" * bool(prints_table)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder but for the sample data, made current, with votemerge and the stand-ins on the PATH."""
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    (tmp_path / "bin").mkdir()
    for name, script in SLURM.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/bash\n{script}\n", encoding="utf-8")
        (tmp_path / "bin" / name).chmod(0o755)
    path = os.pathsep.join([str(tmp_path / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]])
    for name, value in (SETTINGS | {"PATH": path, "LC_COLLATE": "C"}).items():
        monkeypatch.setenv(name, value)
    for name in ("COLUMNS", "VOTEMERGE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def r_library(tmp_path_factory):
    """A library with the package in r/. The test is skipped without R, or the packages that the recipes load."""
    if not shutil.which("Rscript") or in_a_process("Rscript", "-e", "library(survival); library(glmnet)")[0]:
        pytest.skip("R, survival or glmnet is not installed; the blocks before the first in R ran")
    library = tmp_path_factory.mktemp("r_library")
    code, printed = in_a_process("R", "CMD", "INSTALL", f"--library={library}", ROOT / "r")
    assert code == 0, printed
    return library


def in_a_process(*command):
    """Return the exit code, and what was printed on either stream."""
    ran = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", timeout=300)
    return ran.returncode, ran.stdout


def typed(command):
    """Return the same for a line of the shell. A plain call of votemerge runs in this process, which is much faster."""
    if NEEDS_A_PROCESS.search(command) or not command.startswith("votemerge "):
        return in_a_process("bash", "-c", command)
    screen = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with redirect_stdout(screen), redirect_stderr(screen):
        code = run(shlex.split(command, comments=True)[1:])
    return code, screen.buffer.getvalue().decode()


def run_block(language, block, path):
    path.write_text(block, encoding="utf-8")
    if language in ("bash", "r") or "dask" in block:
        code, printed = in_a_process(*INTERPRETERS[language], path)
        assert code == 0, printed
        if language == "r":  # what it prints is shown in comments that begin with #>
            assert "".join(re.findall(r"^#> (.*\n)", block, re.MULTILINE)) in printed
        return
    with pl.Config(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a reader's session would print them and go on
        if language == "python":
            runpy.run_path(path, run_name="__main__")
        else:
            assert not doctest.testfile(str(path), module_relative=False, encoding="utf-8", verbose=False).failed


@pytest.mark.skipif(os.name != "posix", reason="the commands are written for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_commands_run_and_print_what_is_shown(page, folder, request, monkeypatch):
    for language, block in blocks(page):
        if language == "r":
            monkeypatch.setenv("R_LIBS", str(request.getfixturevalue("r_library")), prepend=os.pathsep)
        if language != "console":
            run_block(language, block, folder / "block")
            continue
        for command, shown in commands(block):
            code, printed = typed(as_on_a_terminal(command))
            assert code == shown.startswith("error:"), printed
            assert NUMBER.sub("…", printed) == NUMBER.sub("…", shown), command
            assert [*map(float, NUMBER.findall(printed))] == pytest.approx([*map(float, NUMBER.findall(shown))])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_command_reference_is_up_to_date():
    reference = runpy.run_path(ROOT / "docs/make_cli.py")["reference"]()
    assert (ROOT / "docs/cli.md").read_text(encoding="utf-8") == reference, "run make docs"


@pytest.mark.parametrize("command", [command.__name__ for command in COMMANDS])
def test_the_command_reference_has_every_flag_of_the_help(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "500")  # so that no flag is broken over two lines
    flag = re.compile(r"--[a-z][a-z-]*")
    in_help = set(flag.findall(typed(f"votemerge {command} --help-all")[1]))
    assert "--quiet" in in_help
    assert in_help <= set(flag.findall((ROOT / "docs/cli.md").read_text(encoding="utf-8")))


def test_the_readme_lists_every_page():
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text(encoding="utf-8").split("## The manual")[1])
    assert sorted(listed) == sorted(page.name for page in PAGES[1:])


def test_the_sample_files_are_what_their_script_writes(tmp_path):
    runpy.run_path(SAMPLES / "make.py")["main"](tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in SAMPLES.glob("*.csv"))
    for path in tmp_path.iterdir():
        assert_frame_equal(pl.read_csv(path), pl.read_csv(SAMPLES / path.name))
