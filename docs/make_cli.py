"""Print docs/cli.md from the program's own --help."""

import os
import subprocess
import sys

COMMANDS = ("merge", "inspect", "levels", "pvalue", "evaluate", "plot", "simulate")


def help_of(*command: str) -> str:
    plain = {name: value for name, value in os.environ.items() if name in ("PATH", "PYTHONPATH", "SYSTEMROOT")}
    environment = plain | {"COLUMNS": "116", "NO_COLOR": "1", "PYTHONUTF8": "1"}
    ran = subprocess.run(
        [sys.executable, "-m", "votemerge", *command, "--help"], env=environment, capture_output=True, check=True
    )
    return "\n".join(line.rstrip() for line in ran.stdout.decode().splitlines()).strip("\n")


def reference() -> str:
    sections = [f"## {name}\n\n```text\n{help_of(name)}\n```\n" for name in COMMANDS]
    top = f"# Command reference\n\nGenerated from `--help` by `make docs`.\n\n```text\n{help_of()}\n```\n"
    return "\n".join([top, *sections])


if __name__ == "__main__":
    sys.stdout.buffer.write(reference().encode())
