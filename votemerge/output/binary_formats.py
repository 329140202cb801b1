"""Frames → Parquet or Arrow, without holding them all."""

import io
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import IO, Any

import polars as pl

BINARY_FORMATS = ("parquet", "arrow")
PARQUET_OPTIONS: dict[str, Any] = {"compression": "snappy"}  # floats hardly compress, so the fast codec is as good
Metadata = Callable[[], dict[str, str]]  # gives a Parquet file's metadata, once all its frames have been taken


def _sink(frame: pl.LazyFrame, stream: Any, form: str, footer: dict[str, str]) -> None:
    if form == "parquet":  # Polars asks for the metadata after the last row, so `footer` may be filled until then
        frame.sink_parquet(stream, metadata=lambda it: {"ARROW:schema": it.arrow_schema} | footer, **PARQUET_OPTIONS)
    else:  # with the string type that every Arrow library knows
        frame.sink_ipc(stream, compat_level=pl.CompatLevel.oldest())


class _Relay(io.RawIOBase):
    """Passes writes on, and keeps the error of a failed one, which Polars would turn into an error of its own."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.error: BaseException | None = None

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self.error is None:
            try:
                self._stream.write(data)
            except OSError as error:
                self.error = error
        return len(data)


def write_binary(frames: Iterator[pl.DataFrame], stream: IO[bytes], form: str, metadata: Metadata = dict) -> None:
    """Write one frame or more as a single Parquet or Arrow file."""
    try:
        from polars.io.plugins import register_io_source
    except ImportError:  # Polars calls it unstable. Without it, the result is held in memory.
        whole = io.BytesIO()
        _sink(pl.concat(frames).lazy(), whole, form, metadata())
        stream.write(whole.getbuffer())
    else:
        _stream(frames, stream, form, metadata, register_io_source)


def _stream(
    frames: Iterator[pl.DataFrame],
    stream: IO[bytes],
    form: str,
    metadata: Metadata,
    register_io_source: Callable[..., pl.LazyFrame],
) -> None:
    """Write frames as they come. Polars pulls them from a queue in another thread; errors and signals stay here."""
    first = next(frames)
    waiting: queue.Queue[pl.DataFrame | None] = queue.Queue(maxsize=2)
    relay: Any = _Relay(stream)
    footer: dict[str, str] = {}

    def received(*_: object) -> Iterator[pl.DataFrame]:
        while (frame := waiting.get()) is not None:
            yield frame

    source = register_io_source(received, schema=first.schema)
    with ThreadPoolExecutor(1) as pool:
        sink = pool.submit(_sink, source, relay, form, footer)

        def send(frame: pl.DataFrame | None) -> None:
            while not sink.done():
                try:
                    return waiting.put(frame, timeout=0.1)
                except queue.Full:
                    continue
            return None

        try:
            for frame in chain([first], frames):
                send(frame)
                if relay.error or sink.done():
                    break
            else:
                footer |= metadata()
        except BaseException as error:
            relay.error = error  # no footer is written, so what went out cannot pass for a whole file
        send(None)
    if relay.error:
        raise relay.error
    sink.result()
