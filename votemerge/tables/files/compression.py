"""Compressed streams, told by their first bytes. Every byte of the file must belong to one."""

import importlib
import io
import sys
from typing import IO, Any

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_BY_MAGIC = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\x00": "lzma",
    b"\x28\xb5\x2f\xfd": _ZSTD,
    b"\x50\x2a\x4d\x18": _ZSTD,  # pzstd begins with a frame to skip
    **{b"BZh%d%b" % (size, block): "bz2" for size in range(1, 10) for block in (b"1AY&SY", b"\x17rE8P\x90")},
}
CODEC_BY_SUFFIX = {".gz": "gzip", ".zst": _ZSTD, ".zstd": _ZSTD, ".bz2": "bz2", ".xz": "lzma"}
_DECOMPRESSORS = {"lzma": "LZMADecompressor", "bz2": "BZ2Decompressor"}


def codec_of(start: bytes) -> str | None:
    """Return the module that decompresses a file with these first bytes, or None."""
    return next((module for magic, module in _BY_MAGIC.items() if start.startswith(magic)), None)


def decompressing(stored: IO[bytes], codec: str) -> IO[bytes]:
    """Return a stream of the decompressed bytes. `codec` is a module's name, from `codec_of`."""
    module = importlib.import_module(codec)
    if codec in _DECOMPRESSORS:
        return io.BufferedReader(_Streams(stored, getattr(module, _DECOMPRESSORS[codec])))
    return module.open(stored, "rb")


class _Streams(io.RawIOBase):
    """Decompresses one stream after another. The standard library would silently stop at a damaged later one."""

    def __init__(self, stored: IO[bytes], decompressor: type) -> None:
        self._stored, self._new = stored, decompressor
        self._current = decompressor()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            if self._current.eof:
                data = self._current.unused_data.lstrip(b"\0")  # zeros may pad a stream
                while not data and (block := self._stored.read(1 << 16)):
                    data = block.lstrip(b"\0")
                if not data:
                    return 0
                self._current = self._new()
            elif not self._current.needs_input:
                data = b""
            elif not (data := self._stored.read(1 << 16)):
                raise EOFError("it ends inside a stream")
            if plain := self._current.decompress(data, len(buffer)):
                buffer[: len(plain)] = plain
                return len(plain)
