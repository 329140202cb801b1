"""R makes row names unique by numbering their repeats: rbind writes wt, wt1, wt2, and dplyr wt...2, wt...5."""

import re
from collections import Counter
from collections.abc import Sequence

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.system import limits
from votemerge.tables.detect.columns.names import may_count_rows, role_of
from votemerge.tables.sample import FIRST_ROWS
from votemerge.tables.table import Table

_NUMBERED = re.compile(r"(\.\.\.\d+|\.\d+)$")  # as vctrs and make.unique do it
_LARGEST_FILE = 1 << 20


def restore_row_names(table: Table, report: Report) -> None:
    """Take the numbers off row names, where the whole table shows beyond doubt how R put them on."""
    if len(table.inputs) > 1 or table.inputs[0].source.size > _LARGEST_FILE:
        return
    keys = [name for name in table.columns if role_of(name) == "target"]
    for column in keys or [name for name in table.columns[:1] if name in table.unnamed or may_count_rows(name)]:
        if table.dtype(column).is_numeric() or table.sample.distinct([column]) < len(table.sample):
            continue
        names = table.sample[column].fill_null("").to_list()
        originals = _original_names(names)
        if originals and table.sample.is_whole_table and _has_column_of_blocks(table, originals):
            table.replace_cells(column, dict(zip(names, originals, strict=True)))
            report.note(
                f"{quoted(column)} holds R's row names, which were numbered where they repeat; "
                f"{quoted(names[-1])} is read as {quoted(originals[-1])}, and so on"
            )


def _has_column_of_blocks(table: Table, names: Sequence[str]) -> bool:
    """Return whether a column, such as the split, bears out the blocks: each of its values has each name once."""
    most_repeats = max(Counter(names).values())
    return any(
        table.sample.distinct([column]) == most_repeats
        and len({*zip(names, table.sample[column], strict=True)}) == len(names)
        for column in table.columns[: limits.JUDGED_COLUMNS]
    )


def _original_names(names: Sequence[str]) -> list[str] | None:
    """Return the names without their numbers, if they are three or more numbered copies of one block of names."""
    stems = [name.removesuffix(f"...{i}") for i, name in enumerate(names, 1)]
    if 3 * len({*stems}) <= len(names):
        return stems
    for separator in ("", "."):
        second = f"{names[0]}{separator}1" if names else ""
        size = names.index(second) if second in names else 0
        if 1 < size <= len(names) / 3 and all(
            name == f"{names[i % size]}{separator}{i // size}" for i, name in enumerate(names[size:], size)
        ):
            return None if names[0].isdecimal() else [names[i % size] for i in range(len(names))]
    return None


def refuse_numbered_row_names(table: Table, column: str) -> None:
    """Raise an error if a column holds numbered row names that could not be restored."""
    if table.sample.distinct([column]) < len(table.sample) or not table.sample.holds_words(column):
        return
    names = table.sample[column].head(FIRST_ROWS).fill_null("").to_list()
    bases: dict[str, None] = {}
    repeats = []
    for name in names:
        stems = [_NUMBERED.sub("", name), *(name[:-n] for n in range(1, 5) if name[-n:].isdigit())]
        if any(stem in bases for stem in stems):
            repeats.append(name)
        else:
            bases[stems[0]] = None
    if 1 < len(bases) <= len(repeats):
        raise DataError(
            f"{table.name}: {quoted(column)} holds R's row names, which were numbered where they repeat "
            f"({listed(map(quoted, repeats), 3)}), so they no longer name the targets\n"
            "Copy them into a column before rbind, as in data.frame(term = rownames(x), split, x)."
        )
