"""From what the user named (files, folders, pipes, frames) to the inputs of a table."""

import os
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import cast

from votemerge.errors import DataError, UsageError
from votemerge.messages.quoting import printable
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.options.table_types import Path, Tables
from votemerge.tables.files.formats.bundle import Bundler
from votemerge.tables.files.formats.registry import open_content
from votemerge.tables.files.listing import Listed, expand_wildcards, list_files, note_skipped
from votemerge.tables.files.raw_bytes import Origin, input_changed, open_origin
from votemerge.tables.files.source import Input, Needs, Opening

# While a run is recorded: the files that each list of paths stood for, so that they need not be listed again.
LISTINGS: ContextVar[dict[tuple[str, ...], list[Listed]] | None] = ContextVar("listings", default=None)


@dataclass
class WatchedPaths:
    """Folders, wildcards or several files that may be opened more than once, and must be the same each time."""

    paths: list[str]
    _first: list[tuple[str, object]] = field(default_factory=list)

    def list_files(self, report: Report) -> list[Listed]:
        files = _files_of(self.paths, report)
        versions: list[tuple[str, object]] = [
            (file.path, os.path.isfile(file.path) and open_origin(file.path).version) for file in files
        ]
        self._first = self._first or versions
        if differing := {*versions} ^ {*self._first}:
            raise input_changed(printable(min(path for path, _ in differing)))
        return files


Named = Tables | Origin | WatchedPaths


def reopenable(named: Named | None) -> Named | None:
    """Return a table in a form that can be opened several times, with the same content each time or else an error.

    A pipe is copied, the state of files is recorded, and anything else is returned as it is.
    """
    items = named if isinstance(named, list | tuple) else [named]
    if not items or not all(map(_is_path, items)):
        return named
    paths = [os.fspath(cast(Path, item)) for item in items]
    if expand_wildcards(paths[0]) == paths and not os.path.isdir(paths[0]):
        return open_origin(paths[0])
    return WatchedPaths(paths)


def open_inputs(named: Named, needs: Needs, options: Options, report: Report) -> list[Input]:
    """Open every file and frame that the user named, and return them in order. Only headers are read."""
    opening = Opening(needs, options, report)
    inputs: list[Input] = []
    for are_paths, items in groupby(named if isinstance(named, list | tuple) else [named], _is_path):
        if are_paths:
            inputs += _open_files(_files_of([os.fspath(cast(Path, item)) for item in items], report), opening)
            continue
        for item in items:
            if isinstance(item, WatchedPaths):
                inputs += _open_files(item.list_files(report), opening)
            elif isinstance(item, Origin):
                inputs += open_content(item, opening)
            else:
                from votemerge.tables.files.formats.frames import frame_source

                inputs.append(Input(frame_source(item)))
    if not inputs:
        raise UsageError("no input was given")
    return inputs


def _is_path(named: object) -> bool:
    return isinstance(named, str | os.PathLike)


def _files_of(paths: Sequence[str], report: Report) -> list[Listed]:
    files = list_files([path for pattern in paths for path in expand_wildcards(pattern)], report)
    if (listings := LISTINGS.get()) is not None:
        listings[tuple(paths)] = files
    return files


def _open_files(files: Sequence[Listed], opening: Opening) -> Iterator[Input]:
    """Open files in order. Small text files in a row that have one header become one input."""
    inputs: list[Input] = []
    bundler, last_opened = Bundler(opening.needs), None
    for file in files:
        alike = last_opened and not file.optional and file.constants == last_opened.constants
        if alike and (bundle := bundler.extended(inputs[-1].source, file.path)):
            inputs[-1] = replace(inputs[-1], source=bundle)
            continue
        tables = _open_file(file, opening.with_constants(file.constants), may_skip=file.optional and len(files) > 1)
        inputs += [_placed(table, file, only=len(tables) == 1) for table in tables]
        # An archive's last table has folders of its own, so no file may be bundled with it.
        last_opened = file if len(tables) == 1 and not tables[0].constants else None
    if not inputs:
        raise DataError(
            f"{printable(files[0].path)} lacks the columns that are needed\nName it by itself to see which."
        )
    return (replace(table, paths=(*table.paths, *bundler.later_paths(table.source))) for table in inputs)


def _placed(content: Input, file: Listed, only: bool) -> Input:
    """Add what a file's path says to one of the tables in it, which may be the `only` one."""
    source = content.source
    constants = {name: value for name, value in file.constants.items() if name not in source.header}
    path = file.path if only else source.name
    return Input(source, (path,), constants | content.constants, file.job_finished or content.job_finished)


def _open_file(file: Listed, opening: Opening, may_skip: bool) -> list[Input]:
    """Return the tables in a file. With `may_skip`, a file that lacks the columns gives none, and a note."""
    origin, needs = open_origin(file.path), opening.needs
    if not may_skip:
        return open_content(origin, opening)
    try:
        tables = open_content(origin, opening)
    except DataError:
        # Damage counts in what would have been a table: a binary one, or text that names three of our columns.
        words = origin.head(4096).decode(errors="replace").split('"')
        if ".json" not in file.path.lower() or sum(bool(needs.knows(word)) for word in {*words[1::2]}) > 2:
            raise
        tables = []
    if tables and all(
        table.source.rowless or needs.numbers([*table.source.header, *table.constants]) is not None for table in tables
    ):
        return tables
    note_skipped(origin.name, opening.report)
    return []
