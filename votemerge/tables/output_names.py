"""The names under which key columns are written."""

from collections.abc import Sequence
from itertools import chain, count

from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.tables.table import Table


def output_names(table: Table, targets: Sequence[str], reserved: Sequence[str], report: Report) -> list[str]:
    """Return the output name of each key column: its own, unless it has none or that is a `reserved` one."""
    taken = {*reserved, *(name for name in targets if name not in table.unnamed)}
    names = []
    for name in targets:
        if name in table.unnamed or name in reserved:
            old, stem = name, "target" if name in table.unnamed else f"input_{name}"
            name = next(n for n in chain([stem], (f"{stem}_{i}" for i in count(2))) if n not in taken)
            if old not in table.unnamed:
                report.note(f"the key {quoted(old)} is written as {quoted(name)}: the output has its own {quoted(old)}")
        taken.add(name)
        names.append(name)
    return names
