"""An input as UTF-8 with line feeds, in chunks that end where a record does."""

import codecs
import copy
import re
from collections.abc import Callable, Iterator

from votemerge.errors import DataError, LimitError
from votemerge.messages.report import Report
from votemerge.system import limits
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.files.source import Chunk

BYTES_PER_ROW = 16  # of chunk, for each row asked for: parsing holds several copies of the text
_HEAD = 1 << 16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ASK_FOR_ENCODING = "Name its encoding with --encoding, such as cp1252, cp1251 or shift_jis."


def last_line_end(data: bytes) -> int:
    return data.rfind(b"\n") + 1


class Text:
    """An input that is text. Offsets count the bytes after transcoding, which for UTF-8 are the file's own."""

    def __init__(self, origin: Origin, encoding: str | None) -> None:
        self.origin = origin
        self.name = origin.name
        head = origin.head(_HEAD)
        marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        self._known = marked or encoding or _unmarked_utf16(head)
        self.encoding = (self._known or "utf-8").removesuffix("-sig")
        self.start = len(codecs.BOM_UTF8) if marked == "utf-8" else 0
        self._carriage_returns = False
        head = next(self._blocks(_HEAD, self.start), (b"", 0))[0]
        self._carriage_returns = head.count(b"\r") > 2 * head.count(b"\n")
        self.first_bytes = head.lstrip()[:256]
        if b"\0" in head:
            raise DataError(
                f"{self.name} is not a table in text: it is binary, in a format that is not known\n"
                "Save it as CSV, Parquet, JSON Lines or .xlsx; if it is text, pass --encoding."
            )

    @property
    def seekable(self) -> bool:
        """Whether offsets are the file's own, so that reading can begin anywhere."""
        return self.origin.codec is None and self.encoding == "utf-8" and not self._carriage_returns

    def with_origin(self, origin: Origin) -> "Text":
        """Return another input that is decoded in the same way."""
        other = copy.copy(self)
        other.origin, other.name = origin, origin.name
        return other

    def chunks(
        self, size: int, start: int, stop: int | None = None, cut: Callable[[bytes], int] = last_line_end
    ) -> Iterator[Chunk]:
        """Yield the text from `start` to `stop` in chunks of about `size` bytes, each ending in a line feed.

        `cut` returns where the last whole record of some bytes ends.
        """
        pending = b""
        for block, done in self._blocks(size, start):
            data = pending + block
            self._check_line_lengths(data, start)
            if stop is not None and start + len(data) >= stop:
                pending = data[: stop - start]
                break
            end = cut(data)
            if len(data) - end > limits.LINE_BYTES:  # a record of many lines, inside one quote
                raise self._too_long(start + end)
            if end:
                yield Chunk(start, end, done, memoryview(data)[:end])
            start, pending = start + end, data[end:]
        if last := pending.rstrip(b"\x1a"):
            yield Chunk(start, len(last), 1.0, memoryview(last if last.endswith(b"\n") else last + b"\n"))

    def _check_line_lengths(self, data: bytes, offset: int) -> None:
        """Refuse a line that is longer than the limit. Each step skips as many lines as fit within it."""
        start = 0
        while len(data) - start > limits.LINE_BYTES:
            if (end := data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)) < 0:
                raise self._too_long(offset + start)
            start = end + 1

    def _too_long(self, offset: int) -> LimitError:
        return LimitError(
            f"{self.name} line {self.line_at(offset)} is longer than {limits.LINE_BYTES >> 20} MiB, which is the "
            "limit\nLook for a quote that is never closed, or for missing line breaks."
        )

    def whole(self) -> bytes:
        """Return all the text, without a byte-order mark."""
        return b"".join(block for block, _ in self._blocks(1 << 22, self.start))

    def as_utf8(self, data: bytes, offset: int, report: Report, skipped_lines: int = 0) -> bytes:
        """Return a chunk as valid UTF-8. Text that is plainly not UTF-8 is read as Windows-1252, with a note."""
        try:
            if not data.isascii():
                data.decode()
            return data
        except UnicodeDecodeError as error:
            bad = error.start
        mixed = not data.decode(errors="ignore").isascii()
        # Western text has its accents among ASCII letters; a run of high bytes is some other script.
        if self._known or mixed or re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{4}", data):
            line = self.line_at(offset) + data.count(b"\n", 0, bad) - skipped_lines
            raise DataError(f"{self.name} line {line}: the byte 0x{data[bad]:02x} is not UTF-8\n{_ASK_FOR_ENCODING}")
        report.note(f"{self.name} is not UTF-8, so it is read as Windows-1252; --encoding names another")
        return data.decode("cp1252").encode()

    def line_at(self, offset: int) -> int:
        """Return the number of the line at an offset. This reads the file again, so it is only for messages."""
        line = 1
        for block, _ in self._blocks(1 << 22, 0):
            line += block.count(b"\n", 0, offset)
            if (offset := offset - len(block)) <= 0:
                break
        return line

    def _blocks(self, size: int, start: int) -> Iterator[tuple[bytes, float]]:
        plain = self.encoding == "utf-8"
        for block, done in self.origin.blocks(size, start) if plain else self._transcoded(size, start):
            yield block.replace(b"\r", b"\n") if self._carriage_returns else block, done

    def _transcoded(self, size: int, skip: int) -> Iterator[tuple[bytes, float]]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        try:
            for raw, done in self.origin.blocks(size):
                block = decoder.decode(raw).encode()
                if skip < len(block):
                    yield block[skip:], done
                skip = max(0, skip - len(block))
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise DataError(f"{self.name} is cut short, or is not {self.encoding} text\n{_ASK_FOR_ENCODING}") from error


def _unmarked_utf16(head: bytes) -> str | None:
    """Recognise UTF-16 that has no byte-order mark. Tables are mostly ASCII, so every other byte is then zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
