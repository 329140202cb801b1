"""Standard error: messages and the progress bar."""

import os
import sys
import time
from contextlib import suppress
from typing import Any

from votemerge.messages.quoting import printable
from votemerge.messages.report import Message

_COLOURS = {"error": "1;31", "warning": "1;33", "note": "1;36", "detail": "2"}
_PATIENCE = 1.0  # seconds before a run counts as long


def on_terminal(stream: Any) -> bool:
    return stream is not None and stream.isatty()


class Terminal:
    def __init__(self, quiet: bool = False, verbose: bool = False) -> None:
        self.quiet, self.verbose = quiet, verbose
        self._capable = on_terminal(sys.stderr) and os.environ.get("TERM") != "dumb"
        self.show_progress = self._capable and not quiet
        self._began = time.monotonic()
        self._bar: Any = None

    def say(self, message: Message) -> None:
        if not self.quiet and (self.verbose or message.severity != "detail"):
            self.print(message.severity, str(message))

    def print(self, severity: str, text: str) -> None:
        self.clear()
        label = f"{severity}:"
        if self._capable and not os.environ.get("NO_COLOR"):
            label = f"\x1b[{_COLOURS[severity]}m{label}\x1b[0m"
        if sys.stderr is not None:
            with suppress(OSError):
                print(label, "\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)

    def progress(self, stage: str, share: float) -> None:
        if not self.show_progress or time.monotonic() - self._began < _PATIENCE:
            return
        if self._bar is None:
            if share >= 1:  # a small run on a slow machine: nothing is left to wait for
                return
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
            )
            self._bar.add_task(stage, total=1)
            self._bar.start()
        task = self._bar.tasks[0]
        if task.description != stage:
            self._bar.reset(task.id, description=stage)
        self._bar.update(task.id, completed=share)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
