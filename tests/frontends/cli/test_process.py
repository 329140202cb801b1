"""Real processes: pipes, signals and terminals."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time

import pytest

import votemerge
from tests.frontends.cli.terminals import on_a_terminal
from tests.samples import PROGRAM, SAMPLES, estimates

resource = pytest.importorskip("resource", reason="these tests need POSIX")

COMMAND = shlex.join(PROGRAM)
SPLITS = SAMPLES / "splits.csv"


@pytest.fixture
def shell(tmp_path):
    def run(line, **more):
        return subprocess.run(
            ["bash", "-o", "pipefail", "-c", line],
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            timeout=120,
            **more,
        )

    return run


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "large.csv"
    estimates(30_000, 3, spread=0.1).write_csv(path)
    return path


def test_pipes_fifos_and_process_substitution(shell, tmp_path, large):
    expected = votemerge.merge(large).write_csv()
    estimates(30_000, 3, spread=0.1).write_parquet(tmp_path / "in.parquet")
    for line in (
        f"cat {large} | {COMMAND} merge",
        f"gzip -1c {large} | {COMMAND} merge /dev/stdin",
        f"cat in.parquet | {COMMAND} merge - --memory 20M",
        f"{COMMAND} merge <(head -n 50000 {large}) <(sed 2,50000d {large})",
        f"mkfifo fifo; cat {large} > fifo & {COMMAND} merge fifo -o /dev/stdout",
    ):
        ran = shell(line)
        assert (ran.returncode, ran.stderr, ran.stdout == expected) == (0, "", True), line


def test_scores_from_a_pipe_serve_a_second_attempt(shell, tmp_path):
    # The third split first appears late, so the run starts over.
    table = estimates(200, 3).select("target", "split", prediction="estimate")
    table.filter((table["split"] < 2) | (table["target"] > 150)).write_csv(tmp_path / "in.csv")
    estimates(50, 3).select("split", score="se").write_csv(tmp_path / "scores.csv")
    ran = shell(f"{COMMAND} merge in.csv -m union -q --memory 1K --scores <(cat scores.csv)")
    assert (
        ran.stdout
        == votemerge.merge(tmp_path / "in.csv", method="union", scores=tmp_path / "scores.csv", quiet=True).write_csv()
    )


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_head_ends_quietly(shell, large, form):
    ran = shell(f"{COMMAND} merge {large} --format {form} | head -c 10 | wc -c")
    assert (ran.returncode, ran.stderr, ran.stdout.strip()) == (141, "", "10")


def test_an_error_after_rows_went_down_a_pipe_still_fails(shell, large):
    ran = shell(f"(cat {large}; echo 29999,9,oops,1) | {COMMAND} merge --memory 2M --n-splits 4 -q | wc -l")
    assert int(ran.stdout) > 1000
    assert ran.returncode == 1
    assert "standard input line 90002" in ran.stderr


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_full_disk_leaves_the_earlier_output(shell, tmp_path, large, name):
    (tmp_path / name).write_text("earlier", encoding="utf-8")
    ran = shell(
        f"{COMMAND} merge {large} -o {name}", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
    )
    assert (ran.returncode, ran.stderr.startswith(f"error: cannot write {name}")) == (1, True), ran.stderr
    assert [(path.name, path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()] == [(name, "earlier")]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")
def test_a_full_standard_output_is_an_error(shell):
    ran = shell(f"{COMMAND} merge {SPLITS} > /dev/full")
    assert (ran.returncode, ran.stderr) == (1, "error: cannot write standard output: No space left on device\n")


@pytest.mark.parametrize("busy", [False, True], ids=["waiting for input", "working"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_leave_the_earlier_output_and_no_scratch(tmp_path, large, number, busy):
    (tmp_path / "out.parquet").write_text("earlier", encoding="utf-8")
    arguments = [
        *PROGRAM,
        "merge",
        "-o",
        "out.parquet",
        "-m",
        "fisher,stouffer",
        "--grid",
        "9999",
        "--memory",
        "1M",
        "-q",
    ]
    process = subprocess.Popen(
        arguments,
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    process.stdin.write(large.read_bytes())  # returns once the program is reading
    process.stdin.flush()
    if busy:
        process.stdin.close()
        time.sleep(1.5)
    assert len(os.listdir(tmp_path)) == 2  # the earlier output, and the draft
    process.send_signal(number)
    assert (process.wait(60), process.stderr.read()) == (128 + number, b"")
    assert [(path.name, path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()] == [
        ("out.parquet", "earlier")
    ]


def test_a_terminal_as_input_is_refused():
    code, shown = on_a_terminal([*PROGRAM, "merge"], ("stdin", "stderr"))
    assert (code, "standard input is a terminal" in shown) == (2, True)


def test_a_long_run_shows_progress_on_a_terminal(large):
    impatient = "from votemerge.frontends.cli import main, terminal; terminal._PATIENCE = 0; main.main()"
    code, shown = on_a_terminal([sys.executable, "-c", impatient, "merge", large, "--memory", "20M"], ("stderr",))
    assert code == 0
    assert re.search(r"merging.*%", shown)
    assert on_a_terminal([sys.executable, "-c", impatient, "merge", SPLITS], ("stderr",)) == (0, "")


@pytest.mark.parametrize("arguments", ["--help", "merge -h", "simulate --help", "--version"])
def test_help_imports_neither_polars_nor_numpy(shell, arguments):
    ran = shell(f"{shlex.quote(sys.executable)} -X importtime -m votemerge {arguments}")
    assert (
        ran.returncode,
        "votemerge" in ran.stdout,
        "| typer" in ran.stderr.replace("  ", "").replace("|typer", "| typer"),
    ) == (0, True, True)
    assert not re.search(r"\| +(polars|numpy)$", ran.stderr, re.MULTILINE)


def test_a_plain_merge_imports_nothing_heavy_that_it_does_not_need(shell):
    ran = shell(f"{shlex.quote(sys.executable)} -X importtime -m votemerge merge {SPLITS}")
    loaded = set(re.findall(r"\| +(\w+)$", ran.stderr, re.MULTILINE))
    assert "polars" in loaded
    assert not loaded & {"scipy", "rich", "matplotlib", "distributed", "pandas", "pydantic"}


def test_shell_completion(shell):
    ran = shell(f"_VOTEMERGE_COMPLETE=complete_bash COMP_WORDS='votemerge merge --method mq,ma' COMP_CWORD=3 {COMMAND}")
    assert ran.stdout.split() == ["mq,majority"]


@pytest.mark.parametrize(
    ("setting", "threads"),
    [
        ("SLURM_CPUS_PER_TASK=5 {}", 5),
        ("POLARS_MAX_THREADS=3 SLURM_CPUS_PER_TASK=5 {}", 3),
        ("POLARS_MAX_THREADS=3 {} --threads 7", 7),
    ],
)
def test_threads(shell, setting, threads):
    probe = "import sys, votemerge.frontends.cli.main as m; m.run(sys.argv[1:]); "
    probe += "import polars; print(polars.thread_pool_size())"
    line = setting.format(shlex.join([sys.executable, "-c", probe, "merge", str(SPLITS)]))
    assert shell(f"env -u POLARS_MAX_THREADS {line}").stdout.splitlines()[-1] == str(threads)
