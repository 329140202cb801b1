"""Options that would mend an error or settle a warning, kept as data so that they can be tried and printed.

The command line prints a suggestion as flags, ready to paste into a shell, and Python prints it as keywords.
"""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from votemerge.messages.quoting import printable


@dataclass(frozen=True)
class Suggestion:
    """Options to add, and the condition under which they are right.

    `options` holds keywords as the Python functions take them: True for a switch, a list for an option that is
    repeated, and a dict from role to column for `col`. With a `command`, they are the options of that other command.
    """

    condition: str
    options: Mapping[str, object]
    command: str = ""

    def flags(self) -> list[list[str]]:
        """Return each flag with its value, quoted for a shell, as in `[["--split", "b"], ["--hull"]]`."""
        flags = [["votemerge", self.command]] if self.command else []
        for name, value in self.options.items():
            if value is True:
                flags.append([flag(name)])
            else:
                flags += [[flag(name), printable(shlex.quote(text))] for text in _texts(value)]
        return flags

    def as_flags(self) -> str:
        """Return the line that the command line prints, such as `If "b" numbers the splits: --split b`."""
        return f"{self.condition}: {' '.join(word for words in self.flags() for word in words)}"

    def __str__(self) -> str:
        return self.as_flags()


def suggest(condition: str, **options: object) -> Suggestion:
    """Make a suggestion, as in `suggest("If the two ends were exchanged", crossed="swap")`."""
    return Suggestion(condition, options)


def suggest_command(purpose: str, command: str, **options: object) -> Suggestion:
    """Suggest another command, as in `suggest_command("To list the levels", "levels", n_splits=20)`."""
    return Suggestion(purpose, options, command)


def flag(name: str) -> str:
    """Return the flag of an option: `n_splits` is `--n-splits`."""
    return "--" + name.rstrip("_").replace("_", "-")


def with_suggestions(text: str, suggestions: Iterable[Suggestion]) -> str:
    """Return a message followed by its suggestions, each on a line of its own."""
    return "\n".join([text, *map(str, suggestions)])


def _texts(value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{role}={column}" for role, column in value.items()]
    values = value if isinstance(value, list | tuple) else [value]
    return [str(each).removesuffix(".0") if isinstance(each, float) else str(each) for each in values]
