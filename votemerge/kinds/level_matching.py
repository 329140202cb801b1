"""Serving the levels that a rule needs from the levels that a file has."""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from votemerge.errors import DataError
from votemerge.kinds.kind import Setting
from votemerge.messages.quoting import listed
from votemerge.messages.report import Report
from votemerge.numeric.arrays import Ints
from votemerge.numeric.links import IDENTITY, Link
from votemerge.splits.split_index import SplitIndex
from votemerge.tables.readings.of_bounds import supported_links

UNSERVED = -1
_ROUNDED = Fraction(1, 100)
_EXACT = Fraction(1, 10**9)


class LevelMatcher:
    def __init__(self, setting: Setting, report: Report) -> None:
        split_index = self._split_index = setting.split_index
        if not split_index.levels:
            raise no_level(setting)
        self._name, self._normal_ways = setting.reader.table.name, _normal_ways(setting)[1]
        self._known: dict[tuple[Fraction, ...], tuple[Ints, Report]] = {}
        self.used: list[int] | None = None
        request = setting.request
        # Under `drop` each target has its own R, and so its own levels. --holdout may come to use any.
        if split_index.missing != "drop" and setting.options.holdout is None and request.pairs:
            rules = [
                m.rule(request.working_alpha(m, a, split_index.n_splits), split_index.n_splits)
                for m, a in request.pairs
            ]
            self.used = sorted(
                {i for rule in rules for i in self.match(rule.levels, report).ravel().tolist()} - {UNSERVED}
            )

    def match(self, needed: tuple[Fraction, ...], report: Report) -> Ints:
        """(layers, the roster's divisors): the index of the input's level that serves each, or UNSERVED."""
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
                cost = f"; if it is exact, miscoverage may be {float(excess):.2%} more than stated" * (excess > 0)
                text = f"alpha {_shown([have[nearest]])} in the input is taken as a rounding of {_shown([level])}{cost}"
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
            f"at alpha {_shown(needed)}\n{_ways_out(self._split_index, have[0], '', self._normal_ways)}"
        )


def no_level(setting: Setting) -> DataError:
    alpha, normal_ways = _normal_ways(setting)
    level = Fraction(str(alpha))
    return DataError(
        f"{setting.reader.table.name} has no alpha or confidence column, so its level is unknown. "
        f"For {100 - 100 * alpha:g}% regions:\n"
        f"{_ways_out(setting.split_index, level, f'--input-alpha {alpha:g} ', normal_ways)}"
    )


def _normal_ways(setting: Setting) -> tuple[float, list[Link]]:
    schema = setting.schema
    return (0.05, []) if schema.finding is None else supported_links(schema.found, schema.roles, schema.options)


def _ways_out(split_index: SplitIndex, level: Fraction, stated: str, links: Sequence[Link]) -> str:
    ways = []
    if links:
        said = [
            f"if they are estimate ± z·se{f' on the {link.name} scale' * (link != IDENTITY)}, add: "
            f"{stated}--assume-normal" + f" --link {link.name}" * (link != IDENTITY or len(links) > 1)
            for link in links
        ]
        ways.append("I" + " ; ".join(said)[1:])
    most = split_index.divisors[-1]
    method, alpha = ("majority", 2 * level * most) if level * most < Fraction(1, 2) else ("union", level * most)
    if alpha < 1:
        ways.append(
            f"To merge them as they are, at {float(1 - alpha) * 100:.6g}%, use: "
            f"{stated}--method {method} --alpha {float(alpha):.10g}"
        )
    listing = f"votemerge levels --n-splits {split_index.n_splits}" + f" --n-targets {most}" * (most > 1)
    ways.append(f"{'Or compute' if ways else 'Compute'} each split at the levels listed by: {listing}")
    return "\n".join(ways)


def _shown(levels: Sequence[Fraction]) -> str:
    return listed((f"{float(level):.6g}" for level in levels), 6)
