"""The headers that `cat` leaves between files. They are skipped if they name the same columns in the same order."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.stats.arrays import Bools
from votemerge.tables.files.cells import Records
from votemerge.tables.files.dialect import Dialect, without_mark
from votemerge.tables.files.numbers import looks_numeric


class LaterHeaders:
    """Recognises a file's header where it stands again among the rows."""

    def __init__(self, dialect: Dialect, frame_names: Sequence[str]) -> None:
        self._texts = dialect.header_texts
        self._header = dict(zip(frame_names, dialect.header, strict=True))
        self._words = {ours: name for ours, name in self._header.items() if not looks_numeric(name)}

    def may_be_in(self, frame: pl.DataFrame) -> bool:
        """Return whether a parsed chunk may hold a header. One column is searched for any name, in any usual case."""
        if not (worded := [ours for ours in frame.columns if ours in self._words]):
            last, name = frame.to_series(-1), self._header[frame.columns[-1]]
            return bool((last == name).any()) if name else last.has_nulls()
        words = pl.Series([*self._words.values()])
        spellings = pl.concat([words, words.str.to_lowercase(), words.str.to_uppercase(), words.str.to_titlecase()])
        return bool(frame[worded[-1]].is_in(spellings.implode()).any())

    def among(self, records: Records, place: Callable[[int], str]) -> Bools:
        """Return which records are headers. One that differs from the first is an error at the `place` of its line."""
        found = np.array(records.text.is_in(self._texts).to_numpy())
        ours, words = ([name.lower() for name in names.values() if name] for names in (self._header, self._words))
        cells = records.cells.str.strip_chars_start("#% ").str.to_lowercase().is_in(words).fill_null(False)
        known = records.count_cells(cells.to_numpy())
        for row in np.flatnonzero(~found & (known >= np.clip(len(words), 1, 2)) & (2 * known >= len(words))).tolist():
            text = records.text[row]
            theirs = [name.lower() for name in without_mark(records.row(row), text) if name]
            if theirs != ours and len(theirs) == len(ours) and not any(map(looks_numeric, {*theirs} - {*ours})):
                raise DataError(
                    f"{place(records.line[row])} is a second header, with other columns or another order: "
                    f"{quoted(text)}\n"
                    "Name the files themselves, in place of joining them: then their order does not matter."
                )
            found[row] = theirs == ours
        return found
