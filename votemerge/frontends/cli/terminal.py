"""Standard error: messages and the progress bar."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from votemerge.frontends.cli.wrapping import continued, length, width_of, wrapped
from votemerge.messages.quoting import printable
from votemerge.messages.report import Message
from votemerge.messages.suggestions import Suggestion

_COLOURS = {"error": "1;31", "warning": "1;33", "note": "1;36", "detail": "2"}
_PATIENCE = 1.0  # seconds before a run counts as long
_INDENT = 2  # of the lines that continue a sentence


def on_terminal(stream: Any) -> bool:
    """Return whether a standard stream, which is None if it was closed, is a terminal."""
    return stream is not None and stream.isatty()


class Terminal:
    """Prints messages to standard error, and shows a progress bar there during a long run."""

    def __init__(self, quiet: bool = False, verbose: bool = False) -> None:
        self.quiet, self.verbose = quiet, verbose
        self._capable = on_terminal(sys.stderr) and os.environ.get("TERM") != "dumb"
        self.show_progress = self._capable and not quiet
        self._began = time.monotonic()
        self._bar: Any = None

    def shows(self, message: Message) -> bool:
        """Return whether --quiet and --verbose let a message through."""
        return not self.quiet and (self.verbose or message.severity != "detail")

    def print(self, severity: str, text: str, suggestions: Sequence[Suggestion] = ()) -> None:
        """Print a message. It is wrapped on a terminal only, so that a log has a line per sentence or suggestion."""
        self.clear()
        label = f"{severity}:"
        lines = [printable(line) for line in f"{label} {text}".split("\n")]
        if on_terminal(sys.stderr):
            lines = _wrapped_message(lines, suggestions, width_of(sys.stderr))
        else:
            lines += [printable(each.as_flags()) for each in suggestions]
        if self._capable and not os.environ.get("NO_COLOR"):
            lines[0] = f"\x1b[{_COLOURS[severity]}m{label}\x1b[0m{lines[0].removeprefix(label)}"
        if sys.stderr is not None:
            with suppress(OSError):
                print("\n".join(lines), file=sys.stderr, flush=True)

    def progress(self, stage: str, share: float) -> None:
        """Show how much of a stage is done, once the run has proved long."""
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
        """Remove the progress bar, if there is one."""
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _wrapped_message(sentences: list[str], suggestions: Sequence[Suggestion], width: int) -> list[str]:
    """Return a message's lines. Flags that do not fit after their condition go on lines of their own."""
    lines = [line for each in sentences for line in wrapped(each.split(" "), width, _INDENT)]
    for suggestion in suggestions:
        if length(whole := printable(suggestion.as_flags())) <= width:
            lines.append(whole)
        else:
            lines += wrapped(printable(f"{suggestion.condition}:").split(" "), width, _INDENT)
            lines += continued(suggestion.flags(), width)
    return lines
