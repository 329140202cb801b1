"""Serving the levels that a rule needs from the levels that a file has."""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from votemerge.errors import DataError
from votemerge.messages.quoting import listed
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest, suggest_command
from votemerge.stats.arrays import Ints
from votemerge.stats.links import IDENTITY, Link
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.detect.arithmetic.of_bounds import normal_readings
from votemerge.tables.kinds.kind import Setting

UNSERVED = -1
_ROUNDED = Fraction(1, 100)
_EXACT = Fraction(1, 10**9)


class LevelMatcher:
    """Chooses the level of the input that serves each level of a rule: the same within 1%, or else the next wider."""

    def __init__(self, setting: Setting, report: Report) -> None:
        split_index = self._split_index = setting.split_index
        if not split_index.levels:
            raise no_level(setting)
        self._name, self._links = setting.reader.table.name, _normal_readings(setting)[1]
        self._known: dict[tuple[Fraction, ...], tuple[Ints, Report]] = {}
        self.used: list[int] | None = None
        request = setting.request
        # Under `drop` each target has its own R, and so its own levels. --holdout may come to use any.
        if split_index.missing != "drop" and setting.options.holdout is None and request.pairs:
            used: set[int] = set()
            for method, alpha in request.pairs:
                rule = method.rule(request.working_alpha(method, alpha, split_index.n_splits), split_index.n_splits)
                used.update(self.match(rule.levels, report).ravel().tolist())
            self.used = sorted(used - {UNSERVED})

    def match(self, needed: tuple[Fraction, ...], report: Report) -> Ints:
        """Return the index of the input's level that serves each needed one, or UNSERVED.

        The shape is (layers, divisors), since under --simultaneous each split divides the levels by its own number.
        """
        if needed not in self._known:
            said = Report()
            served = np.array([[self._serve(level / m, said) for m in self._split_index.divisors] for level in needed])
            if served.max() == UNSERVED:
                raise self._no_layer(tuple(level / self._split_index.divisors[-1] for level in needed))
            self._known[needed] = served, said
        served, said = self._known[needed]
        report.absorb(said)
        return served

    def _serve(self, level: Fraction, report: Report) -> int:
        have = self._split_index.levels
        wider = bisect_right(have, level) - 1
        nearest = min({max(wider, 0), min(wider + 1, len(have) - 1)}, key=lambda i: abs(have[i] - level))
        if abs(excess := have[nearest] / level - 1) <= _ROUNDED:
            if abs(excess) > _EXACT:
                text = f"alpha {_shown([have[nearest]])} in the input is taken as a rounding of {_shown([level])}"
                if excess > 0:
                    text += f"; if it is exact, miscoverage may be {float(excess):.2%} more than stated"
                report.note(text, topic="rounded level", rank=float(excess))
            return nearest
        if wider == UNSERVED:
            report.warn(
                f"the input has no regions at alpha {_shown([level])} or below, so that layer excludes nothing; "
                "the result is valid, but may be wider than it need be",
                topic="unserved level",
                rank=float(level),
            )
        else:
            example = f"alpha {_shown([have[wider]])} for {_shown([level])}"
            text = f"wider regions stand in for levels that the input lacks, such as {example}"
            report.note(text, topic="wider level", rank=float(level / have[wider]))
        return wider

    def _no_layer(self, needed: tuple[Fraction, ...]) -> DataError:
        have = self._split_index.levels
        return DataError(
            f"{self._name} has regions at alpha {_shown(have)}, but this merge needs wider ones, "
            f"at alpha {_shown(needed)}",
            *_suggestions(self._split_index, have[0], self._links),
        )


def no_level(setting: Setting) -> DataError:
    """Return the error for regions whose level is not stated, with suggestions at the level that the table suggests."""
    alpha, links = _normal_readings(setting)
    return DataError(
        f"{setting.reader.table.name} does not state the level of its regions: it has no alpha or confidence column",
        *_suggestions(setting.split_index, Fraction(str(alpha)), links, input_alpha=alpha),
    )


def _normal_readings(setting: Setting) -> tuple[float, list[Link]]:
    schema = setting.schema
    return (0.05, []) if schema.checked is None else normal_readings(schema)


def _suggestions(split_index: SplitIndex, level: Fraction, links: Sequence[Link], **stated: float) -> list[Suggestion]:
    """Return the ways to merge regions that are known at one level only. `stated` has the options that give it."""
    ways, stated_level = [], f"{float(100 - 100 * level):.6g}%"
    for link in links:
        scale = {} if link == IDENTITY else {"link": link.name}
        form = "estimate ± z·se" if link == IDENTITY else f"estimate ± z·se on the {link.name} scale"
        ways.append(
            suggest(f"If they are {stated_level} intervals of the form {form}", **stated, assume_normal=True, **scale)
        )
    undivided = level * split_index.divisors[-1]
    method, alpha = ("majority", 2 * undivided) if undivided < Fraction(1, 2) else ("union", undivided)
    if alpha < 1:
        condition = f"If they are {stated_level} regions, and a {float(100 - 100 * alpha):.6g}% result is enough"
        ways.append(suggest(condition, **stated, method=method, alpha=float(f"{float(alpha):.10g}")))
    sizes = {"n_splits": split_index.n_splits}
    if split_index.divisors[-1] > 1:
        sizes["n_targets"] = split_index.divisors[-1]
    return [*ways, suggest_command("To list the levels at which to compute each split", "levels", **sizes)]


def _shown(levels: Sequence[Fraction]) -> str:
    return listed((f"{float(level):.6g}" for level in levels), 6)
