"""Many small text files with one header, read as one: opening each by itself costs far more than its rows."""

import os
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from votemerge.messages.quoting import printable
from votemerge.messages.report import Report
from votemerge.tables.files.formats.delimited import Delimited
from votemerge.tables.files.raw_bytes import FileVersion, Origin, reading
from votemerge.tables.files.source import Chunk, Needs, Source

_SMALL = 1 << 18
_BUNDLE_BYTES = 1 << 21
_HELD_BYTES = 32 << 20  # in all; later files are read again when their turn comes


class _Member(NamedTuple):
    path: str
    rows: bytes | Origin  # all that follows the header; or, once too much is held, the file to read again


class Bundle(Source):
    """Several small files as one source with one chunk. If any is untidy, each is parsed by itself."""

    ends_in_number = False

    def __init__(self, first: Delimited, header_line: bytes) -> None:
        self.first, self.header_line = first, header_line
        self.name, self.form, self.size = first.name, first.form, first.size
        self.header, self.types = first.header, first.types
        self.later: list[_Member] = []
        self.labels: list[str] = []  # of the files, once they are wanted as a last column

    def with_labels(self, name: str, labels: list[str]) -> None:
        """Add a last column that holds each file's label in all of its rows."""
        self.header, self.types, self.labels = [*self.header, name], [*self.types, pl.String()], labels

    def chunks(self, rows: int) -> Iterator[Chunk]:
        yield Chunk(0, self.size, 1.0)

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        stored = [i for i in wanted if i < len(self.first.header)] or [0]
        bodies = self._bodies()
        counts = [body.count(b"\n") for body in bodies] if self.labels else []
        columns = self.first.read_tidy(b"".join(bodies), stored, numbers, quick)
        if columns is None or (self.labels and sum(counts) != len(columns[0])):
            parts = [source.read(whole, stored, report) for source, whole in self._alone(bodies)]
            counts, columns = [len(part[0]) for part in parts], [pl.concat(each) for each in zip(*parts, strict=True)]
        by_position = dict(zip(stored, columns, strict=True))
        if len(self.first.header) in wanted:
            by_position[len(self.first.header)] = pl.Series(self.labels).gather(
                np.repeat(np.arange(len(counts)), counts)
            )
        return [by_position[i] for i in wanted]

    def place(self, chunk: Chunk, row: int) -> str:
        for source, whole in self._alone(self._bodies()):
            if row < (height := len(source.read(whole, [0], Report())[0])):
                return source.place(whole, row)
            row -= height
        return self.name

    def _bodies(self) -> list[bytes]:
        """Return each file's bytes after the header."""
        skip = len(self.header_line)
        later = (each.rows if isinstance(each.rows, bytes) else each.rows.whole()[skip:] for each in self.later)
        return [self.first.content()[skip:], *later]

    def _alone(self, bodies: Sequence[bytes]) -> Iterator[tuple[Delimited, Chunk]]:
        """Yield each file as a source of its own, with its only chunk."""
        for name, body in zip([self.name, *(printable(each.path) for each in self.later)], bodies, strict=True):
            source = self.first.with_origin(Origin(name, self.header_line + body, len(self.header_line) + len(body)))
            yield source, next(source.chunks(_SMALL))


class Bundler:
    """Gathers files into bundles as they are opened, and keeps the bytes that all the bundles hold within a bound."""

    def __init__(self, needs: Needs) -> None:
        self._needs, self._room = needs, _HELD_BYTES

    def extended(self, last: Source, path: str) -> Bundle | None:
        """Return the last source with a file added; None unless that is small, with the same header and whole rows."""
        if isinstance(last, Delimited) and last.size < _SMALL and self._needs.is_long(last.header):
            last = Bundle(last, line) if (line := last.plain_header()) else last
        if not isinstance(last, Bundle) or last.size > _BUNDLE_BYTES or not os.path.isfile(path):
            return None
        with reading(printable(path)), open(path, "rb", buffering=0) as stream:
            version, content = FileVersion.of(os.fstat(stream.fileno())), stream.read(_SMALL)
        rows = content[len(last.header_line) :]
        if len(content) >= _SMALL or not content.startswith(last.header_line) or not rows.endswith(b"\n"):
            return None
        if not rows[:1].isalnum() and rows[:1] not in b'"(-':  # it may have no rows at all
            return None
        if last.first.dialect.sep != "," and b"," in rows:  # it may have its own decimal mark
            return None
        self._room -= len(rows)
        held = rows if self._room > 0 else Origin(printable(path), os.path.abspath(path), version.size, version)
        last.later.append(_Member(path, held))
        last.size += len(rows)
        return last

    @staticmethod
    def later_paths(source: Source) -> list[str]:
        """Return the paths of the files that were added to a source."""
        return [each.path for each in source.later] if isinstance(source, Bundle) else []
