"""What a table means, once that is settled. `detect.inference` works it out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from votemerge.options.definitions import Options
from votemerge.tables.detect.arithmetic.consistency import CheckedReading
from votemerge.tables.detect.arithmetic.every_target import TargetCheck
from votemerge.tables.detect.columns.keys import Keys
from votemerge.tables.roles_and_kinds import KindSpec
from votemerge.tables.table import Table


@dataclass(frozen=True)
class Schema:
    """A table's kind, the column of each role, its keys, and how its numbers are read."""

    table: Table
    spec: KindSpec
    roles: dict[str, str]
    keys: Keys
    given: Options  # as the user gave them
    detected: Mapping[str, Any]  # by name: the options that the table itself settles, such as df and link
    chosen: Mapping[str, str]  # by role: the columns that --col names
    reasons: Mapping[str, str]  # by column: why it has its role, or why it checks the reading. Keys have their own.
    passed_over: Mapping[str, str]  # by column: why it is not used, although it could have been
    checked: CheckedReading | None  # for the kinds that have readings
    target_check: TargetCheck | None  # if redundant columns can test that reading on every target
    groups: tuple[str, ...] = ()  # the columns of --group

    @cached_property
    def options(self) -> Options:
        """The options under which the table is read: those given, and those detected."""
        return replace(self.given, **self.detected)
