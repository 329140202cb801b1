"""Zip files. One is a workbook, or else it is read as a folder of tables."""

import lzma
import posixpath
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO

from votemerge.errors import DataError
from votemerge.messages.quoting import printable
from votemerge.tables.files.formats.registry import open_content
from votemerge.tables.files.listing import (
    SUCCESS_MARKER,
    folder_constants,
    is_hidden,
    is_table,
    natural_sort_key,
    note_skipped,
)
from votemerge.tables.files.raw_bytes import Origin, check_expansion, copied
from votemerge.tables.files.source import Input, Opening

_END_RECORD, _LONGEST_END_RECORD = b"PK\x05\x06", 22 + 65_535  # with the longest comment
_OF_WORKBOOKS = ("[Content_Types].xml", "mimetype")
# RuntimeError: the archive wants a password, or has a compression that Python lacks.
_FAILURES = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)


def open_zip(origin: Origin, opening: Opening) -> list[Input]:
    """Return the tables in a zip file, with the columns that its `name=value` folders supply."""
    try:
        with origin.decompressed().stored() as stream, zipfile.ZipFile(stream) as archive:
            if _follows_another(stream, archive):
                raise DataError(
                    f"{origin.name} is several zip archives or workbooks, joined into one file\n"
                    "Name the files themselves, in place of joining them."
                )
            if not any(name in _OF_WORKBOOKS for name in archive.namelist()):
                return [*_open_members(origin, archive, opening)]
    except _FAILURES as error:
        raise DataError(
            f"{origin.name} is not a whole workbook or zip archive: {printable(str(error))[:200]}\n"
            "Write or copy it again, or unpack it."
        ) from error
    from votemerge.tables.files.formats.workbook import open_workbook

    return [*map(Input, open_workbook(origin, opening))]


def _follows_another(stream: IO[bytes], archive: zipfile.ZipFile) -> bool:
    """Return whether another archive ends just before this one. Of joined archives, zipfile sees only the last."""
    start = min((each.header_offset for each in archive.infolist()), default=archive.start_dir)
    before = stream.seek(max(0, start - _LONGEST_END_RECORD))
    return _END_RECORD in stream.read(max(0, start - before))


def _open_members(origin: Origin, archive: zipfile.ZipFile, opening: Opening) -> Iterator[Input]:
    markers = [path for path in map(_path, archive.infolist()) if posixpath.basename(path) == SUCCESS_MARKER]
    finished_folders = tuple(path.removesuffix(SUCCESS_MARKER) for path in markers)
    for member in _tables(origin, archive, opening):
        path = _path(member)
        with archive.open(member) as stream:
            content = copied(f"{origin.name}/{printable(path)}", iter(partial(stream.read, 1 << 20), b""))
        constants = folder_constants(posixpath.dirname(path))
        for table in open_content(content, opening.with_constants(constants)):
            supplied = {name: value for name, value in constants.items() if name not in table.source.header}
            yield Input(
                table.source, (table.source.name,), supplied | table.constants, path.startswith(finished_folders)
            )


def _tables(origin: Origin, archive: zipfile.ZipFile, opening: Opening) -> list[zipfile.ZipInfo]:
    """Return the members whose names are those of tables, in order. A lone member may have any name."""
    files = [
        each for each in archive.infolist() if not each.is_dir() and not any(map(is_hidden, _path(each).split("/")))
    ]
    tables = [each for each in files if is_table(posixpath.basename(_path(each))) or len(files) == 1]
    if skipped := [each.filename for each in files if each not in tables]:
        note_skipped(printable(skipped[0]), opening.report)
    if not tables or any(each.filename.lower().endswith(".zip") for each in tables):
        if any(name.endswith(".npy") for name in skipped):
            raise DataError(f"{origin.name} holds NumPy .npy arrays, which votemerge does not read\nSave them as CSV.")
        raise DataError(f"{origin.name} holds {'zip files' if tables else 'no tables'}\nUnpack it, and name the files.")
    check_expansion(origin.name, sum(each.file_size for each in tables), origin.size)
    return sorted(tables, key=lambda each: natural_sort_key(_path(each)))


def _path(member: zipfile.ZipInfo) -> str:
    """Return a member's path, without the ./ or the backslashes that some programs write."""
    return posixpath.normpath(member.filename.replace("\\", "/"))
