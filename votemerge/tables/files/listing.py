"""From the paths that the user named to the files that they stand for, with the columns that their folders supply."""

import glob
import os
import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote

from votemerge.errors import DataError, FileError, UsageError
from votemerge.messages.quoting import listed, printable
from votemerge.messages.report import Report

Constants = dict[str, str | None]  # columns that have one value throughout a file

SUCCESS_MARKER = "_SUCCESS"
_MARKERS = (SUCCESS_MARKER, "_metadata", "_common_metadata")
_COMPRESSED = r"(\.(gz|zst|zstd|bz2|xz))?$"
_TABLE = re.compile(rf"\.(csv|tsv|tab|txt|dat|parquet|pq|jsonl|ndjson|xlsx){_COMPRESSED}", re.IGNORECASE)
# These may as well be settings, or copies of the tables beside them.
_PERHAPS_TABLE = re.compile(rf"\.(json|feather|arrow|arrows|ipc|zip){_COMPRESSED}", re.IGNORECASE)
_PROSE = re.compile(r"(readme|license|licence)\b", re.IGNORECASE)
_DIGITS = re.compile(r"([0-9]+)")


class Listed(NamedTuple):
    """A file to open."""

    path: str
    constants: Constants
    optional: bool = False  # it is skipped if it lacks the columns
    job_finished: bool = False  # a marker says that the job which wrote its folder finished


def natural_sort_key(text: str) -> tuple[list[str | tuple[int, str]], str]:
    """Return a sort key that puts split2 before split10."""
    parts = _DIGITS.split(text)
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)], text


def is_hidden(name: str) -> bool:
    """Return whether a file or folder is hidden, a marker, or a spreadsheet's lock file."""
    return name.startswith((".", "_", "~$"))


def is_table(name: str) -> bool:
    """Return whether a file's name has an ending that tables have."""
    return bool(_TABLE.search(name) or _PERHAPS_TABLE.search(name)) and not _PROSE.match(name)


def note_skipped(name: str, report: Report) -> None:
    report.note(f"files that are not tables are skipped, such as {name}", topic="skipped")


def expand_wildcards(path: str) -> list[str]:
    """Return the paths that `~` and wildcards stand for. A name that exists is taken as it is.

    Neither Python nor the shells of Windows expand them for us.
    """
    if path == "-" or os.path.lexists(path):
        return [path]
    path = os.path.expanduser(path)
    return sorted(glob.glob(path, recursive=True), key=natural_sort_key) or [path]


def list_files(paths: Sequence[str], report: Report) -> list[Listed]:
    """Return the files that some paths stand for: themselves, or the tables below them.

    A `name=value` folder supplies a column if it lies below a path, or if the paths differ in it.
    """
    markers = [path for path in paths if os.path.basename(path) in _MARKERS and len(paths) > 1]
    paths = [path for path in paths if path not in markers]
    above = [
        folder_constants(path if os.path.isdir(path) else os.path.dirname(path)) if "=" in path else {}
        for path in paths
    ]
    varying = {key for key in set().union(*above) if len({each.get(key, "") for each in above}) > 1}
    files = []
    for path, constants in zip(paths, above, strict=True):
        kept = {key: value for key, value in constants.items() if key in varying}
        if os.path.isdir(path):
            files += _tables_under(path, kept, report)
        else:
            files.append(Listed(path, kept, job_finished=bool(markers)))
    _refuse_repeats([each.path for each in files])
    return files


def folder_constants(folder: str) -> Constants:
    """Return the columns that the `name=value` parts of a folder's path supply, as Hive and Spark write them."""
    pairs = (part.split("=", 1) for part in os.path.normpath(folder).split(os.sep) if "=" in part)
    return {unquote(k): None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs}


def _tables_under(path: str, above: Constants, report: Report) -> list[Listed]:
    def fail(error: OSError) -> None:
        raise FileError(f"cannot read {printable(str(error.filename))}: {error.strerror}")

    files: list[Listed] = []
    skipped: list[str] = []
    job_finished = os.path.exists(os.path.join(path, SUCCESS_MARKER))
    for folder, below, names in os.walk(path, onerror=fail, followlinks=True):
        below[:] = [name for name in below if not is_hidden(name)]
        constants = above | folder_constants(os.path.relpath(folder, path))
        stems = {_TABLE.sub("", name) for name in names if _TABLE.search(name)}
        for name in (name for name in names if not is_hidden(name)):
            optional = not _TABLE.search(name)
            if not is_table(name) or (optional and _PERHAPS_TABLE.sub("", name) in stems):
                skipped.append(name)
            else:
                files.append(Listed(os.path.join(folder, name), constants, optional, job_finished))
    if not all(file.optional for file in files):  # beside tables, a zip is most likely a copy of them
        skipped += [os.path.basename(file.path) for file in files if file.path.lower().endswith(".zip")]
        files = [file for file in files if not file.path.lower().endswith(".zip")]
    if not files:
        others = f", only {listed(map(printable, sorted(skipped)), 3)}" if skipped else ""
        raise DataError(
            f"{printable(path)} holds no tables{others}\nName the files themselves if their endings are unusual."
        )
    if skipped:
        note_skipped(printable(min(skipped)), report)
    return sorted(files, key=lambda file: natural_sort_key(file.path))


def _refuse_repeats(paths: Sequence[str]) -> None:
    """Refuse a file that is given twice, whether by one path, by a link, or in another case."""
    seen: dict[object, str] = {}
    for path in paths:
        if (identity := file_identity(path)) in seen:
            first, second = printable(seen[identity]), printable(path)
            same = f"{second} is given twice" if first == second else f"{first} and {second} are the same file"
            raise UsageError(f"{same}, so its splits would vote twice\nName it only once.")
        seen[identity] = path


def file_identity(path: str) -> object:
    """Return a value that is equal for two paths just if they lead to one file. "-" is standard input."""
    try:
        status = os.fstat(0) if path == "-" else os.stat(path)
    except OSError:  # opening it will say what is wrong
        return path
    # Some network drives on Windows give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))
