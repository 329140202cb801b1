"""Putting the user's text into messages safely."""

import difflib
import re
from collections.abc import Iterable

# Finds what `quoted` made. A quotation mark in the user's own text is told from the last one by what follows it.
QUOTED = re.compile(r"""((?<!\w)".*?"(?![\w"]))""")


def printable(text: str) -> str:
    """Spell out control and direction characters, so that a terminal shows them and obeys none."""
    return "".join(c if c.isprintable() or c in "\u200c\u200d\xa0\u3000" else ascii(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    """Return a user's value in double quotes, on one line, and cut to 60 characters."""
    text = "" if value is None else str(value)
    return '"' + printable(text if len(text) <= 60 else text[:57] + "...") + '"'


def listed(words: Iterable[str], most: int = 8) -> str:
    """Join the first few words with commas, and count the rest."""
    every = list(words)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a clause that names the known word closest to a mistyped one, or "" if none is close."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {quoted(close[0])}?" if close else ""
