"""The options as Python's keywords: their types, their documentation, and their spelling in messages."""

import textwrap
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from numbers import Real
from typing import TypeAlias

from votemerge.frontends.commands.signatures import offers_of, options_of
from votemerge.messages.quoting import QUOTED
from votemerge.messages.suggestions import Suggestion, flag
from votemerge.options.definitions import DECLARED, joined
from votemerge.options.table_types import ArrayLike

Number: TypeAlias = float | Fraction | str
Whole: TypeAlias = int | str
Numbers: TypeAlias = Number | Sequence[Number] | ArrayLike
Words: TypeAlias = str | Sequence[str]
Names: TypeAlias = str | int | Sequence[str | int]
Range: TypeAlias = str | tuple[float | None, float | None]
Points: TypeAlias = Numbers | Sequence[Sequence[float]]
Steps: TypeAlias = str | Mapping[float, float] | Sequence[str | Sequence[Number]]
Roles: TypeAlias = str | Mapping[str, str] | Sequence[str]
Shard: TypeAlias = str | tuple[int, int]

_ON_MESSAGES = {"strict": "Treat warnings as errors.", "quiet": "Drop warnings and notes."}
_PUNCTUATION = ".,;:?)"


class KeywordSuggestion(Suggestion):
    """A suggestion that prints as keywords, such as `If "b" numbers the splits: split='b'`."""

    def __str__(self) -> str:
        keywords = ", ".join(f"{name}={_plain(value)!r}" for name, value in self.options.items())
        if self.command:
            return f"{self.condition}: votemerge.{self.command}({keywords})"
        return f"{self.condition}: {keywords}"


def for_python(suggestion: Suggestion, given: Mapping[str, object]) -> KeywordSuggestion:
    """Return a suggestion for a call with these keywords. Unlike a flag, a keyword must repeat its earlier values."""
    options = {
        name: value if suggestion.command or given.get(name) is None else joined(name, given[name], value)
        for name, value in suggestion.options.items()
    }
    return KeywordSuggestion(as_keywords(suggestion.condition), options, suggestion.command)


def _plain(value: object) -> object:
    """Return a value as a person would type it: `12` and not `np.float64(12.0)`, and no list round one item."""
    if isinstance(value, list | tuple):
        return _plain(value[0]) if len(value) == 1 else [_plain(each) for each in value]
    if isinstance(value, Real) and not isinstance(value, int):
        return int(float(value)) if float(value).is_integer() else float(value)
    return value


def keywords_of(command: str) -> dict[str, tuple[str, object, str]]:
    """Return the type, the default and the documentation of each keyword of a function."""
    keywords: dict[str, tuple[str, object, str]] = {}
    for name, each in options_of(command).items():
        text = as_keywords(each.help)
        keywords[name] = (f"{each.python} | None", None, text) if each.metavar else ("bool", False, text)
    return keywords | {name: ("bool", False, text) for name, text in _ON_MESSAGES.items()}


def documented(keywords: Mapping[str, tuple[str, object, str]]) -> str:
    """Return the entries of a NumPy-style docstring for some of the keywords that `keywords_of` gives."""
    lines = []
    for name, (annotation, _, text) in keywords.items():
        lines.append(f"{name} : {annotation.removesuffix(' | None')}, optional")
        for paragraph in text.replace("Repeat it for several.", "Give a list for several.").split("\n"):
            lines += textwrap.wrap(paragraph, 100, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines)


def as_keywords(text: str) -> str:
    """Return prose with its flags as keywords: `--split` becomes `split=`, and `--missing drop`, `missing='drop'`.

    What stands in double quotes is the user's, and stays as it is.
    """
    parts = QUOTED.split(text)
    parts[::2] = ["\n".join(map(_translated, part.split("\n"))) for part in parts[::2]]
    return "".join(parts)


def _translated(line: str) -> str:
    words, done = line.split(" "), []
    while words:
        for n_words in (2, 1):
            phrase = " ".join(words[:n_words])
            bare = phrase.lstrip("(").rstrip(_PUNCTUATION)
            if bare in _spellings() or n_words == 1:
                done.append(phrase.replace(bare, _spellings().get(bare, bare)))
                del words[:n_words]
                break
    return " ".join(done)


@cache
def _spellings() -> dict[str, str]:
    """Return Python's spelling of each flag, of each flag with one of its choices, and of each command."""
    spellings = {flag(name): f"{name}=True" for name in _ON_MESSAGES}
    for name, each in DECLARED.items():
        spellings[flag(name)] = f"{name}=" if each.metavar else f"{name}=True"
        spellings |= {f"{flag(name)} {choice}": f"{name}={choice!r}" for choice in offers_of(name)}
    return spellings | {
        f"votemerge {name}": f"votemerge.{name}()" for name in ("merge", "pvalue", "levels", "evaluate")
    }
