"""Notes and warnings, gathered so that each is said once however many batches raise it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, SupportsInt

from votemerge.errors import DataError
from votemerge.messages.suggestions import Suggestion, with_suggestions

Severity = Literal["detail", "note", "warning"]


@dataclass(frozen=True)
class Message:
    """`count` sums over batches and replaces `{n}`; of messages on one topic, the highest `rank` is said."""

    severity: Severity
    text: str
    count: int = 0
    rank: float = 0
    suggestions: tuple[Suggestion, ...] = ()

    def __str__(self) -> str:
        text = self.text.replace("{n}", f"{self.count:,}", 1) if self.count else self.text
        return with_suggestions(text, self.suggestions)


class Report:
    """The messages of one batch or one run. It prints nothing, and can be sent between processes."""

    def __init__(self) -> None:
        self.messages: dict[str, Message] = {}
        self.totals: Counter[str] = Counter()  # sums over batches that are no message yet

    def detail(self, text: str) -> None:
        """What was detected: shown with --verbose."""
        self._add(text, Message("detail", text))

    def note(self, text: str, *suggestions: Suggestion, topic: str = "", rank: float = 0) -> None:
        """A choice made for the user."""
        self._add(topic or text, Message("note", text, rank=rank, suggestions=suggestions))

    def warn(self, text: str, *suggestions: Suggestion, topic: str = "", rank: float = 0) -> None:
        """Something that bears on the guarantee or on the width of the result."""
        self._add(topic or text, Message("warning", text, rank=rank, suggestions=suggestions))

    def count(self, n: SupportsInt, text: str, severity: Severity = "warning", *suggestions: Suggestion) -> None:
        """A message about `n` cases, if there are any."""
        if int(n):
            self._add(text, Message(severity, text, count=int(n), suggestions=suggestions))

    def absorb(self, other: "Report") -> None:
        self.totals.update(other.totals)
        for topic, message in other.messages.items():
            self._add(topic, message)

    def _add(self, topic: str, message: Message) -> None:
        if earlier := self.messages.get(topic):
            kept = message if message.rank > earlier.rank else earlier
            message = replace(kept, count=earlier.count + message.count)
        self.messages[topic] = message


class Listener(Report):
    """The report of a whole run, which passes each message on once."""

    def __init__(
        self,
        say: Callable[[Message], None],
        strict: bool = False,
        progress: Callable[[str, float], None] = lambda stage, share: None,
    ) -> None:
        super().__init__()
        self.progress = progress
        self._say = say
        self._strict = strict
        self._said: set[str] = set()

    def flush(self, final: bool = False) -> None:
        """Say what is new. Counts wait for the `final` call, unless strictness makes them an error now."""
        for topic, message in self.messages.items():
            if self._strict and message.severity == "warning":
                raise DataError(f"{message}\n(--strict makes this warning an error)")
            if topic not in self._said and (final or not message.count):
                self._said.add(topic)
                self._say(message)

    def explain(self) -> None:
        """Before an error: say what was detected and chosen, which may be its cause."""
        for topic, message in self.messages.items():
            if topic not in self._said and message.severity != "warning":
                self._say(message)
