"""Frames → CSV, TSV, JSON Lines, Parquet or Arrow, one frame at a time."""

import importlib
import io
import json
import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import IO, Any

import polars as pl

from votemerge.errors import UsageError
from votemerge.messages.quoting import printable
from votemerge.output.binary_formats import BINARY_FORMATS, Metadata, write_binary
from votemerge.tables.files.cell_text import as_text
from votemerge.tables.files.compression import CODEC_BY_SUFFIX

_FORMATS = {
    **dict.fromkeys((".csv", ".txt", ".dat", ""), "csv"),
    **dict.fromkeys((".tsv", ".tab"), "tsv"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".jsonl", ".ndjson"), "jsonl"),
    **dict.fromkeys((".arrow", ".feather", ".ipc"), "arrow"),
    **dict.fromkeys((".md", ".markdown"), "markdown"),
    ".tex": "latex",
}
PAPER_FORMATS = ("markdown", "latex")
_FORMULA = r"^([\s]*[=+\-@＝＋－＠]|[\t\r])"


def format_of(path: str, asked: str | None) -> tuple[str, str | None]:
    """Return the format to write, as `asked` or else by the path's ending, and the module that compresses it."""
    stem, suffix = os.path.splitext(path.lower())
    if codec := CODEC_BY_SUFFIX.get(suffix):
        suffix = os.path.splitext(stem)[1]
    if not (chosen := asked or _FORMATS.get(suffix)):
        raise UsageError(
            f"cannot tell a format from the name {printable(path)}\n"
            "End it in .csv, .tsv, .parquet, .arrow, .jsonl, .md or .tex (text may add .gz or .zst), or pass --format."
        )
    return chosen, codec


def compressing(stream: IO[bytes], codec: str | None) -> AbstractContextManager[Any]:
    """Return a context that gives a stream which compresses into `stream`; with no `codec`, `stream` itself."""
    if codec == "gzip":  # with no name and no time in the header, equal results are equal bytes
        return importlib.import_module(codec).GzipFile("", "wb", 6, stream, mtime=0)
    return importlib.import_module(codec).open(stream, "wb") if codec else nullcontext(stream)


def write_frames(
    frames: Iterator[pl.DataFrame],
    stream: IO[bytes],
    form: str,
    escape_formulas: bool = False,
    inert: bool = False,
    metadata: Metadata = dict,
) -> None:
    """Write frames as one table. There must be at least one, so that even an empty result has its columns.

    With `inert`, which is for a terminal, control characters in the text are spelled out. Only Parquet keeps the
    `metadata`.
    """
    if form in BINARY_FORMATS:
        write_binary(frames, stream, form, metadata if form == "parquet" else dict)
        return
    for i, frame in enumerate(frames):
        buffer = io.BytesIO()
        if form == "jsonl":
            _json_lines(frame).write_csv(buffer, include_header=False, quote_style="never")
        else:
            frame = pl.DataFrame([c if c.dtype.is_numeric() else as_text(c) for c in frame])
            frame = _escaped(frame) if escape_formulas else frame
            frame.write_csv(buffer, include_header=i == 0, separator="\t" if form == "tsv" else ",")
        if inert:
            spelled = re.sub(r"[^\t\n]+", lambda match: printable(match[0]), buffer.getvalue().decode())
            buffer = io.BytesIO(spelled.encode())
        stream.write(buffer.getbuffer())


def _escaped(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before any text that a spreadsheet would run as a formula. Numbers stay as they are."""

    def escape(text: pl.Series) -> pl.Series:
        return text.str.replace(_FORMULA, "'${1}") if text.dtype == pl.String else text

    names = escape(pl.Series(frame.columns))
    return pl.DataFrame([escape(column).alias(name) for column, name in zip(frame, names, strict=True)])


def _json_lines(frame: pl.DataFrame) -> pl.DataFrame:
    """Return one column with each row as a JSON object.

    JSON has no infinity. Polars would write null, which means an empty region, so we write "inf".
    """
    parts = []
    for i, column in enumerate(frame):
        column = column if column.dtype.is_numeric() or column.dtype == pl.Boolean else as_text(column)
        text = column.to_frame("v").to_struct().struct.json_encode().str.strip_prefix('{"v":').str.strip_suffix("}")
        if column.dtype.is_float():
            text = text.zip_with(~column.is_infinite().fill_null(False), '"' + column.cast(pl.String) + '"')
        parts.append((json.dumps(column.name, ensure_ascii=False) + ":" + text).alias(str(i)))
    return pl.DataFrame(parts).select(pl.lit("{") + pl.concat_str(pl.all(), separator=",") + pl.lit("}"))
