"""R's rbind makes row names unique by numbering the repeats: wt, wt1, wt2. No flag can undo that."""

import re

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.tables.table import Table

_NUMBERED = re.compile(r"(\.\.\.\d+|\.\d+)$")  # as vctrs and make.unique do it
_ROWS = 2000


def refuse_numbered_row_names(table: Table, column: str) -> None:
    if table.sample.distinct([column]) < len(table.sample) or not table.sample.holds_words(column):
        return
    names = table.sample[column].head(_ROWS).fill_null("").to_list()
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
