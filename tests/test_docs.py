"""Runs the code that the README and the docs show, page by page, in an empty folder."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.samples import ROOT, SAMPLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Stand-ins for Slurm that run a job on this machine, with the scheduler on loopback.
SLURM = {"sbatch": 'bash -c "exec $(tail -n 1 "$1")" >/dev/null 2>&1 &\necho $!', "scancel": "kill $1"}
SETTINGS = {
    "SLURM_ARRAY_TASK_ID": "3",
    "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": "{'host': '127.0.0.1', 'dashboard_address': '127.0.0.1:0'}",
    "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": "['--host', '127.0.0.1', '--no-dashboard']",
}
INTERPRETERS = {
    "python": [sys.executable],
    "pycon": [sys.executable, "-m", "doctest"],
    "bash": ["bash"],
    "r": ["Rscript"],
}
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


def runner(folder):
    shutil.copytree(SAMPLES, folder / "sample_data")
    (folder / "bin").mkdir()
    for name, script in SLURM.items():
        (folder / "bin" / name).write_text(f"#!/bin/bash\n{script}\n", encoding="utf-8")
        (folder / "bin" / name).chmod(0o755)
    path = os.pathsep.join([str(folder / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = {"cwd": folder, "env": os.environ | SETTINGS | {"PATH": path, "LC_COLLATE": "C"}, "timeout": 300}
    return lambda *command: subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", **settings
    )


@pytest.mark.skipif(os.name != "posix", reason="the commands are written for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_commands_run_and_print_what_is_shown(page, tmp_path):
    run = runner(tmp_path)
    for language, block in blocks(page):
        if language == "r" and not shutil.which("Rscript"):
            pytest.skip("R is not installed; the blocks before its recipe ran")
        if language != "console":
            (tmp_path / "block").write_text(block, encoding="utf-8")
            ran = run(*INTERPRETERS[language], "block")
            assert ran.returncode == 0, ran.stdout
            continue
        for command, shown in commands(block):
            ran = run("bash", "-c", as_on_a_terminal(command))
            assert ran.returncode == shown.startswith("error:"), ran.stdout
            assert NUMBER.sub("…", ran.stdout) == NUMBER.sub("…", shown), command
            assert [*map(float, NUMBER.findall(ran.stdout))] == pytest.approx([*map(float, NUMBER.findall(shown))])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_command_reference_has_the_words_of_the_help():
    def words(text):
        return sorted(re.findall(r"[\w-]+", text))

    assert words((ROOT / "docs/cli.md").read_text(encoding="utf-8")) == words(
        runpy.run_path(ROOT / "docs/make_cli.py")["reference"]()
    ), "run make docs"


def test_the_sample_files_are_what_their_script_writes(tmp_path):
    runpy.run_path(SAMPLES / "make.py")["main"](tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in SAMPLES.glob("*.csv"))
    for path in tmp_path.iterdir():
        assert_frame_equal(pl.read_csv(path), pl.read_csv(SAMPLES / path.name))
