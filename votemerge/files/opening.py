"""From what the user named (files, folders, pipes, frames) to sources."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import cast

from votemerge.errors import DataError, UsageError
from votemerge.files.formats.bundle import Bundler
from votemerge.files.formats.registry import open_sources
from votemerge.files.listing import Constants, Listed, expanded, list_files, note_skipped
from votemerge.files.raw_bytes import Origin, open_origin
from votemerge.files.source import Needs, Opening, Source
from votemerge.messages.quoting import printable
from votemerge.messages.report import Report
from votemerge.options.declared import Options
from votemerge.options.table_types import Path, Tables

Named = Tables | Origin


@dataclass(frozen=True)
class Input:
    source: Source
    paths: tuple[str, ...] = ("",)  # several, where small files are read as one
    constants: Constants = field(default_factory=dict)  # columns that the path supplies
    vouched: bool = False  # its job finished, so having no rows is no failure


def _is_path(named: object) -> bool:
    return isinstance(named, str | os.PathLike)


def kept(named: Named | None) -> Named | None:
    """A pipe, opened so that it can be read again; anything else as it is."""
    if (
        isinstance(named, str | os.PathLike)
        and expanded(path := os.fspath(named)) == [path]
        and not os.path.isdir(path)
    ):
        return open_origin(path)
    return named


def open_inputs(named: Named, needs: Needs, options: Options, report: Report) -> list[Input]:
    opening = Opening(needs, options, report)
    inputs: list[Input] = []
    for are_paths, items in groupby(named if isinstance(named, list | tuple) else [named], _is_path):
        if are_paths:
            files = list_files([path for item in items for path in expanded(os.fspath(cast(Path, item)))], report)
            inputs += _open_files(files, opening)
            continue
        for item in items:
            if isinstance(item, Origin):
                inputs += map(Input, open_sources(item, opening))
            else:
                from votemerge.files.formats.frames import frame_source

                inputs.append(Input(frame_source(item)))
    if not inputs:
        raise UsageError("no input was given")
    return inputs


def _open_files(files: Sequence[Listed], opening: Opening) -> Iterator[Input]:
    inputs: list[tuple[Listed, Source, str]] = []
    bundler = Bundler(opening.needs)
    for file in files:
        alike = inputs and not file.optional and file.constants == inputs[-1][0].constants
        if alike and (bundle := bundler.extended(inputs[-1][1], file.path)):
            inputs[-1] = (inputs[-1][0], bundle, inputs[-1][2])
            continue
        sources = _open_file(file, opening, len(files))
        inputs += [(file, source, file.path if len(sources) == 1 else source.name) for source in sources]
    if not inputs:
        raise DataError(
            f"{printable(files[0].path)} lacks the columns that are needed\nName it by itself to see which."
        )
    for file, source, path in inputs:
        constants = {key: value for key, value in file.constants.items() if key not in source.header}
        yield Input(source, (path, *bundler.later_paths(source)), constants, file.vouched)


def _open_file(file: Listed, opening: Opening, n_files: int) -> list[Source]:
    needs = replace(opening.needs, numbers=partial(_with, opening.needs, file.constants))
    if not file.optional or n_files == 1:
        return open_sources(open_origin(file.path), replace(opening, needs=needs))
    origin = open_origin(file.path)
    try:
        sources = open_sources(origin, replace(opening, needs=needs))
    except DataError:
        # Damage counts in what would have been a table: a binary one, or text that names two of our columns.
        words = origin.head(4096).decode(errors="replace").split('"')
        if ".json" not in file.path.lower() or sum(bool(needs.knows(word)) for word in {*words[1::2]}) > 2:
            raise
        sources = []
    if sources and all(source.rowless or needs.numbers(source.header) is not None for source in sources):
        return sources
    note_skipped(origin.name, opening.report)
    return []


def _with(needs: Needs, constants: Constants, names: Sequence[str]) -> list[int] | None:
    numbers = needs.numbers([*names, *(name for name in constants if name not in names)])
    return numbers and [i for i in numbers if i < len(names)]
