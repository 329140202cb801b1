"""The command that repeats a run, and the files that it read."""

import os
import stat
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from threading import Event
from typing import Any

from votemerge.messages.report import Report
from votemerge.messages.suggestions import flag
from votemerge.options.definitions import DECLARED, SIDE_TABLES, Options
from votemerge.tables.files.listing import Listed, expand_wildcards, list_files
from votemerge.tables.files.raw_bytes import FileVersion, Origin, open_origin

_WITHOUT_EFFECT = ("record", "threads", "memory")  # on the result
NO_FILE = "<frame>"  # stands in a command for a table that was given from memory
_BLOCK = 1 << 20


def command_words(command: str, named: object, options: Options) -> list[str]:
    """Return a command line that gives the same result, in one spelling however the options were given."""
    words = [command, *_names(named)]
    for name in DECLARED:
        if options.given(name) and name not in _WITHOUT_EFFECT:
            value = getattr(options, name)
            words += [flag(name)] if value is True else [w for text in _texts(name, value) for w in (flag(name), text)]
    return words


def _texts(name: str, value: Any) -> list[str]:
    """Return the value of an option as it would be typed: one text for each time that the flag is given."""
    if name in SIDE_TABLES:
        return _names(value)
    if name == "col":
        return ["=".join(pair) for pair in value]
    if DECLARED[name].python == "Names":  # which may hold commas
        return [*value]
    return [_text(value, "/" if name == "shard" else ",")]


def _text(value: object, separator: str) -> str:
    if isinstance(value, tuple):
        return separator.join(_text(each, ":") for each in value)
    if isinstance(value, Fraction) and Fraction(repr(float(value))) == value:
        value = float(value)
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _paths(named: object) -> list[str]:
    items = named if isinstance(named, list | tuple) else [named]
    return [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]


def _names(named: object) -> list[str]:
    n_items, paths = len(named) if isinstance(named, list | tuple) else 1, _paths(named)
    return paths if len(paths) == n_items else [*paths, NO_FILE]


def _paths_by_table(named: object, options: Options) -> list[list[str]]:
    return [_paths(table) for table in (named, *(getattr(options, name) for name in SIDE_TABLES))]


def _expanded(patterns: list[str]) -> list[str]:
    return [path for pattern in patterns for path in expand_wildcards(pattern)]


def named_paths(named: object, options: Options) -> list[str]:
    """Return the files and folders that were given as the input or as side tables."""
    return [path for paths in _paths_by_table(named, options) for path in _expanded(paths)]


def open_files(named: object, options: Options, listings: Mapping[tuple[str, ...], list[Listed]]) -> dict[str, Origin]:
    """Return every file of the input and of the side tables, by its path. `listings` has those known already."""
    by_table = (
        listings.get(tuple(paths)) or list_files(_expanded(paths), Report())
        for paths in _paths_by_table(named, options)
    )
    return {file.path: _origin(file.path) for files in by_table for file in files}


def _origin(path: str) -> Origin:
    """Do as `open_origin` does, but leave a plain file unopened, since there may be thousands."""
    if not path.startswith(("-", "/dev/", "/proc/")):
        with suppress(OSError):
            if stat.S_ISREG((status := os.stat(path)).st_mode):
                return Origin(path, path, status.st_size, FileVersion.of(status))
    return open_origin(path)


def sha256_of(files: dict[str, Origin], stop: Event) -> dict[str, str]:
    """Return the hash of each file as it is stored. Once `stop` is set, it gives up and returns none."""
    import hashlib

    hashes = {}
    for path, origin in files.items():
        digest, block = hashlib.sha256(), memoryview(bytearray(min(origin.size, _BLOCK)))
        with origin.stored() as stream:
            while size := stream.readinto(block):  # type: ignore[attr-defined]
                if stop.is_set():
                    return {}
                digest.update(block[:size])
        hashes[path] = digest.hexdigest()
    return hashes
