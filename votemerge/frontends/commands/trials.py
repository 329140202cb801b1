"""Trying each suggestion before it is offered.

A trial runs the user's command again with the suggested options added, in small batches, and throws the result away.
On a large input it is stopped after the first few batches, and counts as a success if nothing has failed by then.
Since it reads the real input and not a cut copy, it never sees a target or a split that was cut short.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from votemerge.errors import VotemergeError
from votemerge.frontends.commands.dispatch import result_of
from votemerge.messages.report import OVERRULED, SHARE_OVERRULED, Listener, Message, Report
from votemerge.messages.suggestions import Suggestion
from votemerge.options.definitions import DECLARED, Options, joined
from votemerge.tables.files.opening import Named

_MOST_STEPS = 3  # suggestions that are joined into one
_MOST_OFFERED = 8
_MEMORY = 10 << 20  # on one thread, this gives batches of about 8,000 rows
_LEAST_CHUNKS = 8  # that a trial reads before it may be stopped
_SECONDS_PER_PASS = 0.5  # of CPU time; a trial is stopped if a pass over the input would take longer
_SECONDS_IN_ALL = 5.0  # of CPU time for one message; some inputs are slow even to open


@dataclass(frozen=True)
class _Outcome:
    """What came of one trial. `problem` is empty if it got through."""

    problem: str = ""
    further: Sequence[Suggestion] = ()  # what the problem's own message suggests
    overruled: bool = False


@dataclass(frozen=True)
class _Candidate:
    suggestion: Suggestion
    path: tuple[int, ...]  # its place among the suggestions of each message that led to it


@dataclass(frozen=True)
class Trials:
    """Tries suggestions for one command as the user gave it. `tell` gets a sentence on each that is dropped."""

    command: str
    named: Named
    options: Options
    strict: bool
    tell: Callable[[str], None]

    def for_error(self, error: VotemergeError) -> list[Suggestion]:
        """Return the suggestions to offer with an error: those that get through to a result."""
        return self._offered(error.suggestions, None)

    def for_message(self, message: Message) -> list[Suggestion]:
        """Return the suggestions to offer with a note or warning. Those of a warning must also make it go away."""
        return self._offered(message.suggestions, message)

    def _offered(self, suggestions: Sequence[Suggestion], served: Message | None) -> list[Suggestion]:
        """Return the additions that work, and then any other commands, which have nothing to do with this run."""
        additions = [suggestion for suggestion in suggestions if not suggestion.command]
        return self._search(additions, served) + [suggestion for suggestion in suggestions if suggestion.command]

    def _search(self, suggestions: Sequence[Suggestion], served: Message | None) -> list[Suggestion]:
        """Search breadth first, so that every suggestion is tried by itself before any is extended."""
        waiting = deque(_Candidate(each, (i,)) for i, each in enumerate(suggestions))
        passed: list[_Candidate] = []
        overruled: list[_Candidate] = []
        seen: list[set[tuple[str, ...]]] = []
        deadline = time.process_time() + _SECONDS_IN_ALL
        while waiting and len(passed) < _MOST_OFFERED:
            candidate = waiting.popleft()
            suggestion, extended = candidate.suggestion, len(candidate.path) > 1
            flags = _flags(suggestion)
            if flags in seen or (extended and any(_flags(each.suggestion) <= flags for each in passed + overruled)):
                continue
            seen.append(flags)
            if time.process_time() > deadline:
                if not extended:  # to drop it unseen would make the others look like the only choices
                    passed.append(candidate)
                continue
            outcome = self._try(suggestion, served)
            if not outcome.problem:
                (overruled if outcome.overruled else passed).append(candidate)
                continue
            self._tell_of(suggestion, outcome.problem)
            if len(candidate.path) < _MOST_STEPS:
                for i, further in enumerate(outcome.further):
                    if not further.command and (both := _extended(suggestion, further)):
                        waiting.append(_Candidate(both, (*candidate.path, i)))
        if passed:
            for each in overruled:
                self._tell_of(each.suggestion, "a few splits overrule the rest")
        return [each.suggestion for each in sorted(passed or overruled, key=lambda each: each.path)][:_MOST_OFFERED]

    def _tell_of(self, suggestion: Suggestion, problem: str) -> None:
        typed = " ".join(word for words in suggestion.flags() for word in words)
        self.tell(f"a trial with {typed} did not succeed ({problem.splitlines()[0]})")

    def _try(self, suggestion: Suggestion, served: Message | None) -> _Outcome:
        """Run the command with a suggestion. `served` is the note or warning that made it, or None for an error."""
        listener = _TrialListener(self.strict)
        added = {name: value for name, value in suggestion.options.items() if name in DECLARED}
        try:
            options = self.options.extended(self.command, **added)
            options = replace(options, emit=None, plot=None, record=None, threads=1, memory=_MEMORY)
            result_of(self.command, self.named, options, listener)
            listener.flush(final=True)
        except _Enough:
            listener.count_previews()
        except VotemergeError as error:
            return _Outcome(error.message, error.suggestions)
        except (Exception, pl.exceptions.PanicException) as error:  # a trial must not hide the message that it serves
            return _Outcome(f"unexpected {type(error).__name__}")
        said = {each.topic: each for each in listener.messages.values()}
        if served and (again := said.get(served.topic)):
            if served.severity == again.severity == "warning":
                return _Outcome("the warning remains", again.suggestions)
            if any(_flags(each) <= _flags(suggestion) for each in again.suggestions):
                return _Outcome("the same is suggested again")
        return _Outcome(overruled=OVERRULED in said and said[OVERRULED].severity == "warning")


class _Enough(BaseException):
    """Stops a trial. It is no Exception, so that nothing on its way takes it for a fault in the input."""


class _TrialListener(Listener):
    """Says nothing, and stops a run that would take long."""

    def __init__(self, strict: bool) -> None:
        super().__init__(lambda message: None, strict, self._stop_if_long)
        self._previews, self._n_previewed = Report(), 0
        self._stage, self._began, self._chunks = "", 0.0, 0

    def _stop_if_long(self, stage: str, share: float) -> None:
        if stage != self._stage:
            self._stage, self._began, self._chunks = stage, time.process_time(), 0
        self._chunks += 1
        spent = time.process_time() - self._began
        if self._chunks >= _LEAST_CHUNKS and share < 1 and spent > _SECONDS_PER_PASS * share:
            raise _Enough

    def preview(self, report: Report, n_targets: int) -> None:
        self._previews.absorb(report)
        self._n_previewed += n_targets

    def count_previews(self) -> None:
        """Take in what the batches of a stopped run said, as the end of the run would have done."""
        self.absorb(self._previews)
        if self._previews.counted(OVERRULED) > SHARE_OVERRULED * self._n_previewed:
            self.make_warning(OVERRULED)


def _flags(suggestion: Suggestion) -> set[tuple[str, ...]]:
    return set(map(tuple, suggestion.flags()))


def _extended(first: Suggestion, then: Suggestion) -> Suggestion | None:
    """Return one suggestion with the options of both, or None if the second takes back a part of the first."""
    options = dict(first.options)
    for name, value in then.options.items():
        options[name] = joined(name, options[name], value) if name in options else value
    both = Suggestion(f"{first.condition}, and {then.condition[:1].lower()}{then.condition[1:]}", options)
    return both if _flags(first) < _flags(both) else None
