"""Flags in messages.

A hint is pasted unread, so it is ready for a shell, and where choices remain it lists them all.
"""

import shlex
from collections.abc import Iterable

from votemerge.messages.quoting import printable


def flags(flag: str, names: Iterable[str]) -> str:
    return " ".join(f"{flag} {printable(shlex.quote(name))}" for name in names)


def either(choices: Iterable[str]) -> str:
    return ", or ".join(choices)
