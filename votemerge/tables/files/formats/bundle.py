"""Many small text files with one header, read as one: opening each by itself costs far more than its rows."""

import os
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from votemerge.errors import FileError
from votemerge.messages.quoting import printable
from votemerge.messages.report import Report
from votemerge.tables.files.formats.delimited import Delimited
from votemerge.tables.files.raw_bytes import FileVersion, Origin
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
        self.name, self.header, self.types, self.form, self.size = (
            first.name,
            first.header,
            first.types,
            first.form,
            first.size,
        )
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
        own = [i for i in wanted if i < len(self.first.header)] or [0]
        bodies = self._bodies()
        counts = [body.count(b"\n") for body in bodies] if self.labels else []
        columns = self.first.read_tidy(b"".join(bodies), own, numbers, quick)
        if columns is None or (self.labels and sum(counts) != len(columns[0])):
            parts = [source.read(its, own, report) for source, its in self._alone(bodies)]
            counts, columns = [len(part[0]) for part in parts], [pl.concat(each) for each in zip(*parts, strict=True)]
        found = dict(zip(own, columns, strict=True))
        if len(self.first.header) in wanted:
            found[len(self.first.header)] = pl.Series(self.labels).gather(np.repeat(np.arange(len(counts)), counts))
        return [found[i] for i in wanted]

    def place(self, chunk: Chunk, row: int) -> str:
        for source, its in self._alone(self._bodies()):
            if row < (height := len(source.read(its, [0], Report())[0])):
                return source.place(its, row)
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
        if (
            isinstance(last, Delimited)
            and last.size < _SMALL
            and self._needs.is_long(last.header)
            and (line := last.plain_header())
        ):
            last = Bundle(last, line)
        if not isinstance(last, Bundle) or last.size > _BUNDLE_BYTES or not os.path.isfile(path):
            return None
        version, content = _read_start(path)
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


def _read_start(path: str) -> tuple[FileVersion, bytes]:
    """Return a file's version and its first bytes, which are all of them if it is small."""
    try:
        with open(path, "rb", buffering=0) as stream:
            return FileVersion.of(os.fstat(stream.fileno())), stream.read(_SMALL)
    except OSError as error:
        raise FileError(f"cannot read {printable(path)}: {error.strerror or error}") from error
