"""From what the user named (files, folders, pipes, frames) to sources. The bytes tell the format."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from votemerge.errors import DataError, FileError, UsageError, printable
from votemerge.files.formats.columnar import frame_source, is_frame, parquet_source
from votemerge.files.raw_bytes import Origin, open_origin
from votemerge.files.source import Needs, Source
from votemerge.options import Options
from votemerge.report import Report
from votemerge.table_types import Tables

Named = Tables | Origin

_TABLE_FILE = re.compile(r"\.(csv|tsv|tab|txt|dat|parquet|pq|jsonl|ndjson|xlsx)(\.(gz|zst|zstd|bz2|xz))?$", re.I)
_PROSE_FILE = re.compile(r"(readme|license|licence)\b", re.I)


@dataclass(frozen=True)
class Input:
    source: Source
    path: str = ""
    constants: dict[str, str | None] = field(default_factory=dict)  # columns that the path supplies


def natural(text: str) -> tuple[list[Any], str]:
    """A sort key that puts split2 before split10."""
    parts = re.split(r"([0-9]+)", text)
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)], text


def list_files(path: str, report: Report) -> list[tuple[str, dict[str, str | None]]]:
    """A file, or the tables under a folder, each with the values of its `name=value` folders."""
    if not os.path.isdir(path):
        return [(path, {})]

    def fail(error: OSError) -> None:
        raise FileError(f"cannot read {printable(str(error.filename))}: {error.strerror}")

    found = []
    for folder, below, names in os.walk(path, onerror=fail, followlinks=True):
        below[:] = [name for name in below if not name.startswith((".", "_"))]
        pairs = (part.split("=", 1) for part in Path(folder).relative_to(path).parts if "=" in part)
        constants = {unquote(k): None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs}
        for name in names:
            if name.startswith((".", "_", "~$")):
                continue
            if _TABLE_FILE.search(name) and not _PROSE_FILE.match(name):
                found.append((os.path.join(folder, name), constants))
            else:
                report.note(f"files that are not tables are skipped, such as {printable(name)}", topic="skipped")
    if not found:
        raise DataError(f"{printable(path)} holds no tables\nName the files themselves if their endings are unusual.")
    return sorted(found, key=lambda file: natural(file[0]))


def kept(named: Named) -> Named:
    """A file or a pipe, opened so that it can be read again; anything else as it is."""
    if isinstance(named, str | os.PathLike) and not os.path.isdir(named):
        return open_origin(os.fspath(named))
    return named


def open_inputs(named: Named, needs: Needs, options: Options, report: Report) -> list[Input]:
    inputs, seen = [], set()
    dialects: dict[str, Any] = {}
    for item in named if isinstance(named, list | tuple) else [named]:
        if is_frame(item):
            inputs.append(Input(frame_source(item)))
            continue
        if isinstance(item, Origin):
            inputs.append(Input(_open_source(item, needs, options, report, dialects)))
            continue
        if not isinstance(item, str | os.PathLike):
            raise UsageError(f"cannot read a {type(item).__name__}: give a path, or a Polars or pandas frame")
        for path, constants in list_files(os.fspath(item), report):
            if (real := os.path.realpath(path)) in seen:
                raise UsageError(f"{printable(path)} is named twice, so its splits would vote twice")
            seen.add(real)
            source = _open_source(
                open_origin(path), replace(needs, numbers=partial(_with, needs, constants)), options, report, dialects
            )
            inputs.append(Input(source, path, {k: v for k, v in constants.items() if k not in source.header}))
    if not inputs:
        raise UsageError("no input was given")
    return inputs


def _with(needs: Needs, constants: dict[str, str | None], names: Sequence[str]) -> list[int] | None:
    numbers = needs.numbers([*names, *(name for name in constants if name not in names)])
    return numbers and [i for i in numbers if i < len(names)]


def _open_source(origin: Origin, needs: Needs, options: Options, report: Report, dialects: dict[str, Any]) -> Source:
    magic = origin.head(4)
    if magic == b"PAR1":
        report.detail(f"{origin.name}: Parquet")
        return parquet_source(origin)
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        from votemerge.files.formats.workbook import excel_source

        return excel_source(origin, needs, options, report)
    from votemerge.files.decoding import Text

    text = Text(origin, options.encoding)
    if re.match(rb'(\[\s*)?\{\s*"', text.first_bytes):
        from votemerge.files.formats.json_lines import JsonLines

        return JsonLines(text, report)
    from votemerge.files.formats.delimited import Delimited

    return Delimited(text, needs, options, report, dialects)
