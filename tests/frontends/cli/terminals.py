"""Running a program on a real pseudo-terminal."""

import os
import subprocess
from contextlib import suppress

import pytest


def on_a_terminal(arguments, streams=("stdout",), columns=80, **environment):
    """Return the exit code, and what the terminal received with plain line breaks."""
    termios = pytest.importorskip("termios", reason="pseudo-terminals need POSIX")
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, columns))
    plain = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    env = {k: v for k, v in os.environ.items() if k not in ("NO_COLOR", "COLUMNS")} | {"TERM": "xterm", **environment}
    process = subprocess.Popen(list(map(str, arguments)), env=env, **plain | dict.fromkeys(streams, theirs))
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as screen, suppress(OSError):  # Linux raises at the end; others return nothing
        while data := screen.read(4096):
            shown += data
    return process.wait(60), shown.decode().replace("\r\n", "\n")
