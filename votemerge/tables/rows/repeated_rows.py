"""The error for two rows that claim one place, with the likeliest cure."""

import re
from collections.abc import Sequence

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.tables.columns.aliases import NUMBER_ROLES, SPLIT_LABEL, hinted_role, is_remark, may_count_rows, role_of
from votemerge.tables.hints import flags
from votemerge.tables.rows.reader import Reader


def repeated_rows(reader: Reader, ids: Sequence[int], what: str, whose: str) -> DataError:
    (place, cells), (later_place, later_cells) = map(reader.locate, ids)
    differing = [name for name in cells if cells[name] != later_cells[name]]
    differing = [name for name in differing if name not in reader.table.unnamed] or differing
    keys = [
        n
        for n in differing
        if hinted_role(n) not in (*NUMBER_ROLES, "statistic") and not (may_count_rows(n) or is_remark(n))
    ]
    keys.sort(key=lambda name: "." in (cells[name] or ""))
    targets = reader.keys.targets
    if not differing:
        fix = "The rows are equal: remove one, or check that no file was added twice."
    elif keys and (role_of(keys[0]) == "split" or re.match(SPLIT_LABEL, cells[keys[0]] or "")):
        fix = f"If that is part of the split id, pass {flags('--split', [*reader.keys.splits, keys[0]])}."
    elif keys:
        fix = f"If a key is missing, name them all, such as {flags('--target', [*targets, keys[0]])}."
    else:
        fix = "Add the column that tells them apart, and name it with --target."
    differ = f"They differ in {listed(map(quoted, differing))}. " if differing else ""
    return DataError(f"{later_place} {what} {place}, for {whose}\n{differ}{fix}")
