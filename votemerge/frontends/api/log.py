"""Passing a message on as Python's callers expect it: as a warning, to their logging, or to standard error."""

import logging
import sys
import warnings

from votemerge.errors import VotemergeWarning
from votemerge.messages.report import Severity

LOGGER = logging.getLogger("votemerge")


def say(severity: Severity, text: str, stacklevel: int = 1) -> None:
    """Give a warning to `warnings`, and any other message to the user's logging or else to standard error.

    `stacklevel` is as in `warnings.warn`, and counts from the caller of this function.
    """
    if severity == "warning":
        warnings.warn(text, VotemergeWarning, stacklevel=stacklevel + 1)
    elif severity == "detail":
        LOGGER.debug("%s", text)
    elif LOGGER.isEnabledFor(logging.INFO) and LOGGER.hasHandlers():
        LOGGER.info("%s", text)
    elif not _notes_are_turned_off() and sys.stderr is not None:
        print(f"note: {text}", file=sys.stderr)


def _notes_are_turned_off() -> bool:
    """Return whether the user has silenced our logger. The root logger's usual level, WARNING, does not count."""
    return LOGGER.level > logging.INFO or LOGGER.manager.disable >= logging.INFO
