"""Notes and warnings, gathered so that each is said once however many batches raise it."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, repeat
from typing import Literal, SupportsInt, get_args

from votemerge.errors import DataError
from votemerge.messages.quoting import QUOTED
from votemerge.messages.suggestions import Suggestion, with_suggestions

Severity = Literal["detail", "note", "warning"]

OVERRULED = "overruled"  # the topic of the message on regions that a few splits decided against the rest
SHARE_OVERRULED = Fraction(1, 10)  # of the targets; above it, that message is a warning
KEYS_SHOWN = 3  # the targets that a counted message names
# A user's text is matched first, so that nothing inside it is taken for a placeholder.
_PLACEHOLDER = re.compile(QUOTED.pattern + r"|\{(?P<name>n|keys|splits)\}")


@dataclass(frozen=True)
class Message:
    """A detail, note or warning. Of the messages on one topic, that with the highest `rank` is said, or the gravest.

    In a counted message, `count` replaces `{n}` in the text, the first few targets' `keys` replace `{keys}`, and the
    number of distinct `splits` replaces `{splits}`. Given `key_order`, the keys with the least values are named.

    A `standing` warning says what the user's own choice assumes, whatever the data, so --strict lets it pass.
    """

    severity: Severity
    text: str
    count: int = 0
    rank: float = 0
    suggestions: tuple[Suggestion, ...] = ()
    keys: tuple[str, ...] = ()
    topic: str = ""  # set when it is added to a report
    splits: frozenset[int] = frozenset()
    key_order: tuple[float, ...] = ()
    standing: bool = False

    @property
    def sentences(self) -> str:
        """The text with its placeholders filled in, and without the suggestions."""
        if not self.count:
            return self.text
        values = {"n": f"{self.count:,}", "splits": f"{len(self.splits):,}"}
        if self.keys:
            rest = self.count - len(self.keys)
            values["keys"] = "; ".join(self.keys) + (f" and {rest:,} more" if rest > 0 else "")
        return _PLACEHOLDER.sub(lambda match: values.get(match["name"], match[0]), self.text)

    def __str__(self) -> str:
        return with_suggestions(self.sentences, self.suggestions)


class Report:
    """The messages of one batch or one run. It prints nothing, and can be sent between processes."""

    def __init__(self) -> None:
        self.messages: dict[str, Message] = {}
        self.totals: Counter[str] = Counter()  # sums over batches that are no message yet

    def detail(self, text: str) -> None:
        """Add a line on what was detected, which only --verbose shows."""
        self.add(Message("detail", text))

    def note(self, text: str, *suggestions: Suggestion, topic: str = "", rank: float = 0) -> None:
        """Add a note on a choice that was made for the user."""
        self.add(Message("note", text, rank=rank, suggestions=suggestions), topic)

    def warn(self, text: str, *suggestions: Suggestion, topic: str = "", rank: float = 0) -> None:
        """Add a warning about something that bears on the guarantee or on the width of the result."""
        self.add(Message("warning", text, rank=rank, suggestions=suggestions), topic)

    def count(self, n: SupportsInt, text: str, severity: Severity = "warning") -> None:
        """Add a message about `n` cases, if there are any. In `text`, `{n}` becomes the number over all batches."""
        if int(n):
            self.add(Message(severity, text, count=int(n)))

    def counted(self, topic: str) -> int:
        """Return the number of cases counted so far under a topic."""
        return self.messages[topic].count if topic in self.messages else 0

    def make_warning(self, topic: str) -> None:
        """Turn the counted note on a topic into a warning, once its total is known to be large."""
        self.messages[topic] = replace(self.messages[topic], severity="warning")

    def absorb(self, other: "Report") -> None:
        """Add the messages and totals of another report, such as that of a batch."""
        self.totals.update(other.totals)
        for topic, message in other.messages.items():
            self.add(message, topic)

    def add(self, message: Message, topic: str = "") -> None:
        """Add a message, or join it to the earlier one on its topic. The topic is by default its text."""
        topic = topic or message.text
        if earlier := self.messages.get(topic):
            message = _joined(earlier, message)
        self.messages[topic] = message if message.topic else replace(message, topic=topic)


def _joined(earlier: Message, later: Message) -> Message:
    """Return the one message that stands for two on a topic."""
    kept = max(earlier, later, key=lambda each: (each.rank, get_args(Severity).index(each.severity)))
    order_of = dict(
        zip(earlier.keys + later.keys, chain(earlier.key_order, later.key_order, repeat(0.0)), strict=False)
    )
    keys = sorted(order_of, key=order_of.__getitem__)[:KEYS_SHOWN]
    return replace(
        kept,
        count=earlier.count + later.count,
        splits=earlier.splits | later.splits,
        keys=tuple(keys),
        key_order=tuple(order_of[key] for key in keys),
    )


class Listener(Report):
    """The report of a whole run, which passes each message to `say` once. If `strict`, a warning is an error.

    Whoever reads the input calls `progress` with the name of the pass and the share of it that is done.
    """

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

    def preview(self, report: Report, n_targets: int) -> None:
        """Take notice of a batch whose result is held back. Only a run that may be stopped early has a use for it."""

    def flush(self, final: bool = False) -> None:
        """Say what is new. Counts wait for the `final` call, unless strictness makes them an error now."""
        for topic, message in self.messages.items():
            if self._strict and message.severity == "warning" and not message.standing:
                raise DataError(f"{message.sentences}\n(--strict makes this warning an error)", *message.suggestions)
            if topic not in self._said and (final or not message.count):
                self._said.add(topic)
                self._say(message)

    def explain(self) -> None:
        """Say what was detected and chosen. This is called before an error, of which it may be the cause."""
        for topic, message in self.messages.items():
            if topic not in self._said and message.severity != "warning":
                self._say(message)
