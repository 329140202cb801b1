"""What every layout supplies, and what their sources share."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence

from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.tables.detect.columns.names import SPLIT_LABEL, may_count_rows, plain, role_of
from votemerge.tables.detect.quantities.stems import stems_in
from votemerge.tables.files.source import Chunk, Input, Source
from votemerge.tables.table import Table


class Layout(ABC):
    """A way of laying out a table other than the long form, and how to make it long."""

    @abstractmethod
    def numbers(self, header: Sequence[str], options: Options) -> list[int] | None:
        """Return the positions of its number columns, or None if the header is not of this layout."""

    @abstractmethod
    def reshape(self, wide: Input, options: Options) -> tuple[Input, str]:
        """Return the input in long form, and words for the note that says how it was read."""

    def amended(self, options: Options, long: Input) -> Options:
        """Return the options, with the roles that the layout itself settles."""
        return options


def has_split(wide: Input, options: Options) -> bool:
    """Return whether a flag or a column's name already gives the split."""
    names = (*wide.source.header, *wide.constants)
    given = options.split or options.split_per_file or "split" in dict(options.col)
    return bool(given) or any(
        role_of(name) == "split" and name not in (*options.target, *options.ignore) for name in names
    )


def headers_are_splits(wide: Input, names: Sequence[str], melted: Collection[int], options: Options) -> bool:
    """Return whether the `names` in the headers at the `melted` positions are splits, and not targets.

    They are targets if the table has a split, or if only its rows can be the splits of the targets that the user named.
    Otherwise the search for keys checks that no column is a likelier split.
    """
    if has_split(wide, options):
        return False
    if not options.target or all(name.isdecimal() or re.match(SPLIT_LABEL, name) for name in names):
        return True
    table = Table([wide])
    sample, columns = table.sample, table.columns[: len(wide.source.header)]
    targets, ignored = ({*map(plain, given)} for given in (options.target, options.ignore))

    def may_be_key(name: str) -> bool:
        is_index = (may_count_rows(name) or name in table.unnamed) and sample.distinct([name]) == len(sample)
        return not (plain(name) in ignored or is_index or sample.holds_results(name))

    keys = [name for name in columns if plain(name) in targets]
    if sample.distinct(keys) == len(sample):
        return True
    keys += [name for i, name in enumerate(columns) if i not in melted and may_be_key(name)]
    return 2 * sample.distinct(keys) > sample.distinct(keys, [columns[min(melted)]])  # copies of a row count once


def warn_of_hidden_layout(
    wide: Source, layout_of: Callable[[tuple[str, ...]], Layout | None], options: Options, report: Report
) -> None:
    """Warn if a header would have a layout of its own, were it not for a named quantity such as `att, att_se`."""
    ignored = {*map(plain, options.ignore)}
    header = [name for name in wide.header if plain(name) not in ignored]
    named = dict.fromkeys(name for stem in stems_in(header) for name in stem.roles)
    rest = tuple(name for name in header if name not in named)
    layout = layout_of(rest) if named and not options.col else None
    if layout and layout is not layout_of(tuple(wide.header)):
        unused = [rest[i] for i in layout.numbers(rest, options) or ()]
        report.warn(
            f"{wide.name}: {listed(map(quoted, named), 3)} are merged, and not {listed(map(quoted, unused), 3)}",
            suggest("If it should be the other way round", ignore=[*named]),
            suggest("If that is as you intend", ignore=unused),
        )


def free_name(wide: Input, *choices: str) -> str:
    """Return the first of these names for a new column that the input does not use."""
    taken = {name.casefold() for name in (*wide.source.header, *wide.constants)}
    return next((name for name in choices if name not in taken), f"{choices[0]}_")


class Reshaped(Source):
    """The long form of a wide source. Its first columns are those of the wide source that are `kept` as they are."""

    def __init__(self, wide: Source, kept: Sequence[int]) -> None:
        self.wide, self.kept = wide, [*kept]
        self.name, self.size, self.decimal, self.form = wide.name, wide.size, wide.decimal, wide.form
        self.rowless, self.ends_in_number = wide.rowless, wide.ends_in_number
        self.header, self.types = [wide.header[i] for i in kept], [wide.types[i] for i in kept]
        self.sep, self.guessed_split, self.rows_per_row = wide.sep, wide.guessed_split, 0
        self.growth = 1  # rows made of each wide one, in a source that counts rows and not bytes

    @abstractmethod
    def wide_row(self, chunk: Chunk, row: int) -> int:
        """Return the row of the wide chunk from which a long row was made."""

    def chunks(self, rows: int) -> Iterator[Chunk]:
        return self.wide.chunks(self._wide_rows(rows))

    def place(self, chunk: Chunk, row: int) -> str:
        return self.wide.place(chunk, self.wide_row(chunk, row))

    def divide(self, rows: int) -> list[Source]:
        parts: list[Source] = []
        for wide in self.wide.divide(self._wide_rows(rows)):
            part = copy.copy(self)
            part.wide, part.size = wide, wide.size
            parts.append(part)
        return parts

    def _wide_rows(self, rows: int) -> int:
        return max(1, rows // self.growth) if self.wide.counts_rows else rows
