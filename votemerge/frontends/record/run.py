"""The facts of one finished run, taken from the rule that ran and the reading that was used."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.running.jobs.contour_values import point_text, typed_points
from votemerge.running.jobs.job import TARGETS_WITH, Job
from votemerge.stats.arrays import Floats
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.rules.rule import Rule
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.schema import Schema


class Nouns(NamedTuple):
    """What a region is called, and what it holds."""

    region: str
    regions: str
    value: str


@dataclass(frozen=True)
class Run:
    """A job that has run, the schema of its input, and what its batches reported."""

    schema: Schema
    job: Job
    report: Report
    gives_regions: bool  # or else p-values

    @property
    def options(self) -> Options:
        """The options that the job ran under, with those that the table settled."""
        return self.job.options

    @property
    def split_index(self) -> SplitIndex:
        return self.job.kind.split_index

    @cached_property
    def targets_with(self) -> dict[int, int]:
        """How many targets have a result from each number of splits."""
        counts = ((n, self.report.totals[TARGETS_WITH.format(n)]) for n in range(self.split_index.n_splits + 1))
        return {n: count for n, count in counts if count}

    @property
    def n_targets(self) -> int:
        return sum(self.targets_with.values())

    @property
    def n_incomplete(self) -> int:
        """The number of targets for which some split gave no result."""
        return self.n_targets - self.targets_with.get(self.split_index.n_splits, 0)

    @property
    def selects(self) -> bool:
        """Whether each split corrected, under --simultaneous, only for the targets that it had."""
        divisors = self.split_index.divisors
        if not self.options.simultaneous or self.split_index.missing != "abstain":
            return False
        if self.options.shard:  # the number of all the targets is not known
            return len(divisors) > 1 or self.n_incomplete > 0
        return divisors[0] < self.n_targets

    @property
    def lacks_levels(self) -> bool:
        """Whether a vote asked for a level that the input lacks. A calibration on held-out truths may ask for any."""
        if self.job.kind.has_every_level:
            return False
        return self.options.holdout is not None or bool({"wider level", "unserved level"} & self.report.messages.keys())

    @property
    def level_excess(self) -> float:
        """The greatest share by which a level of the input exceeds the one that it was taken for a rounding of."""
        return message.rank if (message := self.report.messages.get("rounded level")) else 0

    @property
    def tested_values(self) -> Floats:
        """The coordinates of the point that `merge` tests, as (dimensions,)."""
        return typed_points(self.options.at, self.job.kind)[0]

    @property
    def tested_point(self) -> str:
        text = point_text(self.tested_values)
        return f"({text.replace(':', ', ')})" if ":" in text else text

    @property
    def df(self) -> float | str | None:
        """The degrees of freedom of t intervals: a number, or the name of what gives each row's. None if not t."""
        if "df" in self.schema.roles:
            return self.schema.roles["df"]
        if not self.builds_intervals:
            return None
        if self.schema.checked and isinstance(self.schema.checked.reading.df, str):
            return self.schema.checked.reading.df
        return None if self.options.df in (None, math.inf) else self.options.df

    @property
    def builds_intervals(self) -> bool:
        """Whether the splits' intervals are normal or t intervals that were built here."""
        return self.schema.spec.reading in ("estimates", "wald")

    @property
    def nouns(self) -> Nouns:
        if self.split_index.labels:
            return Nouns("set", "sets", "label")
        return (
            Nouns("box", "boxes", "point") if self.split_index.n_dims > 1 else Nouns("interval", "intervals", "value")
        )

    @property
    def results(self) -> list["Result"]:
        """A result for each method and alpha, in the order of the output."""
        request = self.job.request
        alphas = request.alphas if self.gives_regions else [None]
        return [Result(self, method, alpha) for method in request.methods for alpha in alphas]


@dataclass(frozen=True)
class Result:
    """One method at one alpha, as it ran. P-values have no alpha."""

    run: Run
    method: Method
    alpha: Fraction | None

    @property
    def numbers_of_splits(self) -> list[int]:
        """Each R for which a rule was built, rising. There are several only under --missing drop."""
        run = self.run
        if run.split_index.missing != "drop" or not run.targets_with:
            return [run.split_index.n_splits]
        return sorted({max(n, self.method.k) for n in run.targets_with})

    @property
    def refinement(self) -> str | None:
        return self.run.split_index.refine if "refine" in self.method.entry.takes else None

    @property
    def is_weighted(self) -> bool:
        return self.run.split_index.weights is not None and "weight" in self.method.entry.takes

    def rule(self, alpha: Fraction, n_splits: int) -> Rule | None:
        """Return the rule after any calibration; None if the method is no vote, or if it can exclude nothing."""
        working = self.method.entry.vote and self.run.job.request.working_alpha(self.method, alpha, n_splits)
        return self.method.rule(working, n_splits) if working else None
