"""The errors that users can mend, and the class of our warnings."""

import importlib
from types import ModuleType

from votemerge.messages.suggestions import Suggestion, with_suggestions


class VotemergeError(Exception):
    """Base of every error that votemerge raises on purpose: a message, and any suggestions that would mend it."""

    exit_code = 1

    def __init__(self, message: str, *suggestions: Suggestion) -> None:
        super().__init__(message, *suggestions)

    @property
    def message(self) -> str:
        return self.args[0]

    @property
    def suggestions(self) -> tuple[Suggestion, ...]:
        return self.args[1:]

    def __str__(self) -> str:
        return with_suggestions(self.message, self.suggestions)


class UsageError(VotemergeError, ValueError):
    """The options are wrong, or do not go together."""

    exit_code = 2


class DataError(VotemergeError):
    """The input cannot give a valid result."""


class LimitError(DataError):
    """The input is past one of the limits in `votemerge.system.limits`."""


class FileError(VotemergeError):
    """A file or a connection could not be read or written."""


class MissingExtraError(VotemergeError, ImportError):
    """An optional dependency is not installed."""


class VotemergeWarning(UserWarning):
    """Something in the input or the options bears on the guarantee, or on the width of the result."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module}, which is not installed\n"
            f"Install votemerge with its extra: in its source folder, pip install '.[{extra}]'"
        ) from error
