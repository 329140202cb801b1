"""Zip files: a workbook, or tables."""

import os
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial

from votemerge.errors import DataError
from votemerge.files.formats.registry import open_sources
from votemerge.files.listing import is_hidden, is_table, natural, note_skipped
from votemerge.files.raw_bytes import Origin, check_expansion, copied
from votemerge.files.source import Opening, Source
from votemerge.messages.quoting import printable

_OF_WORKBOOKS = ("[Content_Types].xml", "mimetype")


def open_zip(origin: Origin, opening: Opening) -> list[Source]:
    try:
        with origin.decompressed().stored() as stream, zipfile.ZipFile(stream) as archive:
            if not any(name in _OF_WORKBOOKS for name in archive.namelist()):
                return [
                    source for member in _tables(origin, archive, opening) for source in open_sources(member, opening)
                ]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:  # the last: it wants a password
        raise DataError(
            f"{origin.name} is not a whole workbook or zip archive: {printable(str(error))[:200]}\n"
            "Write or copy it again, or unpack it."
        ) from error
    from votemerge.files.formats.workbook import open_workbook

    return open_workbook(origin, opening)


def _tables(origin: Origin, archive: zipfile.ZipFile, opening: Opening) -> Iterator[Origin]:
    files = [
        each for each in archive.infolist() if not each.is_dir() and not any(map(is_hidden, each.filename.split("/")))
    ]
    tables = [each for each in files if is_table(os.path.basename(each.filename)) or len(files) == 1]
    if skipped := [each.filename for each in files if each not in tables]:
        note_skipped(printable(skipped[0]), opening.report)
    if not tables or any(each.filename.lower().endswith(".zip") for each in tables):
        arrays = any(name.endswith(".npy") for name in skipped)
        what = "NumPy .npy arrays; save them as CSV" if arrays else "no tables; unpack it, and name the files"
        raise DataError(f"{origin.name} holds {what}")
    check_expansion(origin.name, sum(each.file_size for each in tables), origin.size)
    for each in sorted(tables, key=lambda each: natural(each.filename)):
        with archive.open(each) as member:
            yield copied(f"{origin.name}/{printable(each.filename)}", iter(partial(member.read, 1 << 20), b""))
