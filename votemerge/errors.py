"""The errors that users can mend, and the way their text is quoted in messages."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class VotemergeError(Exception):
    """Base of every error that votemerge raises on purpose."""

    exit_code = 1


class UsageError(VotemergeError):
    """The options are wrong, or do not go together."""

    exit_code = 2


class DataError(VotemergeError):
    """The input cannot give a valid result."""


class LimitError(DataError):
    """The input is past one of the limits in `votemerge.limits`."""


class FileError(VotemergeError):
    """A file or a connection could not be read or written."""


def printable(text: str) -> str:
    """Spell out control and direction characters, so that a terminal shows them and obeys none."""
    return "".join(c if c.isprintable() or c in "\u200c\u200d\xa0\u3000" else ascii(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    """A user's value for a message: in quotes, on one line, and short."""
    text = "" if value is None else str(value)
    return '"' + printable(text if len(text) <= 60 else text[:57] + "...") + '"'


def listed(words: Iterable[str], most: int = 8) -> str:
    """The first few words, with a count of the rest."""
    every = list(words)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {quoted(close[0])}?" if close else ""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise VotemergeError(
            f"{purpose} needs the package {module}, which is not installed\n"
            f"Install votemerge with its extra: in its source folder, pip install '.[{extra}]'"
        ) from error
