"""Fitting text to the width of a terminal, where a wide character such as 漢 takes two columns."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any

_USUAL_WIDTH = 80
_HEADING_WIDTH = 14


def width_of(stream: IO[Any] | None) -> int:
    """Return the columns that a stream has: as COLUMNS says, else as its terminal says, else 80."""
    with suppress(ValueError):
        if (columns := int(os.environ.get("COLUMNS", ""))) > 0:
            return columns
    with suppress(OSError, ValueError):
        if stream is not None and stream.isatty():
            return os.get_terminal_size(stream.fileno()).columns or _USUAL_WIDTH
    return _USUAL_WIDTH


def length(text: str) -> int:
    """Return the columns that a text takes on a terminal."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def wrapped(words: Iterable[str], width: int, indent: int = 0) -> list[str]:
    """Return lines of whole words, all but the first indented. A word that is wider than a line stays whole."""
    lines: list[str] = []
    for word in words:
        if not lines:
            lines.append(word)
        elif length(lines[-1]) + 1 + length(word) <= width:
            lines[-1] += " " + word
        elif word:
            lines.append(" " * min(indent, width - length(word)) + word)
    return lines


def folded(text: str, width: int) -> list[str]:
    """Return lines that are no wider than `width`: broken between words if possible, and else inside one."""
    if length(text) <= width:
        return [text]
    from rich.cells import chop_cells

    return [part for line in wrapped(text.split(" "), width) for part in chop_cells(line, width)]


def headed(heading: str, text: str, width: int | None) -> list[str]:
    """Return a text beside its heading, or below it if the terminal is narrow. With no `width` it is one line."""
    if width is None:
        return [f"{heading:{_HEADING_WIDTH}}{text}"]
    if width >= 4 * _HEADING_WIDTH:
        return wrapped([heading.ljust(_HEADING_WIDTH - 1), *text.split(" ")], width, _HEADING_WIDTH + 2)
    lines = wrapped([" ", *text.split(" ")], width, 4)
    return [heading, *lines] if heading else lines


def continued(flags: list[list[str]], width: int) -> list[str]:
    """Return indented lines of flags and their values, which a shell reads as one line when they are pasted."""
    whole = "  " + " ".join(word for words in flags for word in words)
    if length(whole) <= width or sys.platform == "win32":  # whose shells do not agree on a mark of continuation
        return [whole]
    room = width - len("  " + " \\")
    lines = wrapped((part for words in flags for part in wrapped(words, room)), room)
    return [f"  {line} \\" for line in lines[:-1]] + [f"  {lines[-1]}"]
