"""The options as Python's keywords: their types, their documentation, and flags in messages turned into them."""

import re
import shlex
import textwrap
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from votemerge.commands.signatures import options_of
from votemerge.messages.suggestions import flag
from votemerge.options.declared import DECLARED
from votemerge.options.table_types import ArrayLike

Number: TypeAlias = float | Fraction | str
Whole: TypeAlias = int | str
Numbers: TypeAlias = Number | Sequence[Number] | ArrayLike
Words: TypeAlias = str | Sequence[str]
Names: TypeAlias = str | int | Sequence[str | int]
Points: TypeAlias = Numbers | Sequence[Sequence[float]]
Steps: TypeAlias = str | Mapping[float, float] | Sequence[str | Sequence[Number]]
Roles: TypeAlias = str | Mapping[str, str] | Sequence[str]
Shard: TypeAlias = str | tuple[int, int]

_HEARING = {"strict": "Treat warnings as errors.", "quiet": "Drop warnings and notes."}
_BY_FLAG = {flag(name): name for name in (*DECLARED, *_HEARING)}
_FLAG = r"(?<![\w-])--[a-z][a-z-]*[a-z]|(?<![\w-])--k\b"
_VALUE = r"""(?:"[^"\n]*"|(?:'[^'\n]*'|[^\s,;'"]|,(?=\S))+)"""
_PIECES = re.compile(rf'"[^"\n]*"|(?:{_FLAG})(?: (?!--){_VALUE})?(?: (?:{_FLAG})(?: (?!--){_VALUE})?)*')
# Words that may follow a flag in a sentence, and are not its value.
_PROSE = frozenset(
    "and or with without if is has for in on of to the can cannot needs names name choose chooses changes "  # noqa: SIM905
    "gives give each makes must takes knows adds out does it so which as at by says "
    "goes tests repeats writes from".split()
)


def keywords_of(command: str) -> dict[str, tuple[str, object, str]]:
    """For each keyword: its type, its default and its documentation."""
    found: dict[str, tuple[str, object, str]] = {
        name: (f"{each.python} | None", None, as_keywords(each.help))
        if each.metavar
        else ("bool", False, as_keywords(each.help))
        for name, each in options_of(command).items()
    }
    return found | {name: ("bool", False, text) for name, text in _HEARING.items()}


def documented(command: str, summary: str) -> str:
    entries = (
        f"{name} : {annotation.removesuffix(' | None')}\n"
        + textwrap.fill(
            text.replace(" Repeatable.", "").replace("Repeat ", "A list "),
            100,
            initial_indent="    ",
            subsequent_indent="    ",
        )
        for name, (annotation, _, text) in keywords_of(command).items()
    )
    return f"{summary}\n\nOther Parameters\n----------------\n" + "\n".join(entries)


def as_keywords(message: str) -> str:
    """`--col se=robust --hull` → `col={'se': 'robust'}, hull=True`.

    What stands in double quotes is the user's, and stays.
    """
    message = _PIECES.sub(lambda found: found[0] if found[0].startswith('"') else _translated(found[0]), message)
    message = re.sub(r"\bvotemerge (levels|merge|pvalue)\b(?: (\w+=\w+(?:, \w+=\w+)*))?", r"votemerge.\1(\2)", message)
    return message.replace(" ; ", "; ")


def _translated(run: str) -> str:
    """Flags in a row become one list of keywords, in which a flag that is repeated has a list."""
    said: list[str] = []
    values: dict[str, list[str]] = {}

    def close() -> None:
        said.append(", ".join(_keyword(name, own) for name, own in values.items()))
        values.clear()

    for typed, word in re.findall(rf"({_FLAG})(?: (?!--)({_VALUE}))?", run):
        if typed not in _BY_FLAG:
            return run
        name = _BY_FLAG[typed]
        value = word.rstrip(".:)") if not word.startswith('"') else word
        own = values.setdefault(name, [])
        if value and name in DECLARED and DECLARED[name].metavar and value not in _PROSE and value != "×":
            own.append(value)
            word = word[len(value) :]
        elif word:
            word = " " + word
        if word:
            close()
            said.append(word + " ")
    if values:
        close()
    return "".join(said).rstrip(" ")


def _keyword(name: str, typed: list[str]) -> str:
    if name not in DECLARED or not DECLARED[name].metavar:
        return f"{name}=True"
    values = [
        value[1:-1] if value.startswith('"') else "".join(shlex.split(value)) if "'" in value else value
        for value in typed
    ]
    if name == "col" and values and all("=" in value for value in values):
        return f"col={dict(value.split('=', 1) for value in values)}"
    numeric = DECLARED[name].python not in ("Names", "Words", "str")
    shown = [
        value if value == DECLARED[name].metavar or (numeric and re.fullmatch(r"[-+.\de]+", value)) else repr(value)
        for value in values
    ]
    return f"{name}={'' if not shown else shown[0] if len(shown) == 1 else '[' + ', '.join(shown) + ']'}"
