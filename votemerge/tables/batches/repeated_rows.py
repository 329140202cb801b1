"""The error for two rows that claim one place, with the likeliest ways to mend it."""

import re
from collections.abc import Sequence

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.tables.batches.reader import Reader
from votemerge.tables.detect.columns.names import (
    SPLIT_LABEL,
    hinted_role,
    is_remark,
    is_result,
    may_count_rows,
    role_of,
)
from votemerge.tables.roles_and_kinds import NUMBER_ROLES
from votemerge.tables.table import FILE_COLUMN

_MOST_SUGGESTED = 3


def repeated_rows(reader: Reader, ids: Sequence[int], what: str, whose: str) -> DataError:
    """Return the error for the two rows with these ids. The later one `what` the earlier: "repeats" or "overlaps"."""
    (place, cells), (later_place, later_cells) = map(reader.locate, ids)
    problem = f"{later_place} {what} {place}, for {whose}"
    differing = [name for name in cells if cells[name] != later_cells[name]]
    differing = [name for name in differing if name not in reader.table.unnamed] or differing
    if not differing:
        return DataError(f"{problem}\nThe rows are equal: remove one, or check that no file was added twice.")
    keys = [name for name in differing if _may_be_key(reader, name)]
    keys.sort(key=lambda name: "." in (cells[name] or ""))
    n_files = sum(len(file.paths) for file in reader.table.inputs)
    may_be_by_file = n_files > 1 and reader.keys.splits != [FILE_COLUMN]
    advice = "Name the column that tells them apart with --target or --split, or add one."
    return DataError(
        f"{problem}\nThey differ in {listed(map(quoted, differing))}. {advice}",
        *([suggest("If each file is a split", split_per_file=True)] if may_be_by_file else ()),
        *(way for name in keys[:_MOST_SUGGESTED] for way in _ways_to_use(reader, name, cells[name] or "")),
    )


def _may_be_key(reader: Reader, name: str) -> bool:
    """Return whether a column that differs between the rows is something other than a result of the fits."""
    sample = reader.table.sample
    if name in reader.roles.values() or name in reader.table.unnamed or may_count_rows(name) or is_remark(name):
        return False
    if sample.holds_censored_pvalues(name) or sample.holds_results(name):
        return False
    if sample.holds_words(name):
        return True
    if is_result(name) or hinted_role(name) in NUMBER_ROLES:
        return sample.is_counter(name)
    may_recur = sample.distinct(reader.keys.splits) == 1 or sample.distinct([name]) <= len(sample) / 2
    return may_recur or not sample.holds_fractions(name)


def _ways_to_use(reader: Reader, name: str, cell: str) -> list[Suggestion]:
    keys = reader.keys
    ways = [suggest(f"If the targets differ in {quoted(name)}", target=[*keys.targets, name])]
    if reader.table.guessed_split:
        ways.insert(0, suggest(f"If {quoted(name)} numbers the splits", split=[name]))
    elif keys.splits != [FILE_COLUMN] and (role_of(name) == "split" or re.match(SPLIT_LABEL, cell)):
        ways.insert(0, suggest(f"If {quoted(name)} is part of the split's id", split=[*keys.splits, name]))
    return ways
