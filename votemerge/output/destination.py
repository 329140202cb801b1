"""Writing a file, or a folder of Parquet parts, so that a failure leaves the earlier one whole."""

import glob
import os
import re
import shutil
import stat
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from votemerge.errors import FileError, UsageError
from votemerge.messages.quoting import printable
from votemerge.tables.files.listing import SUCCESS_MARKER, file_identity

# What an earlier run wrote, and what file browsers leave behind.
_OURS = re.compile(rf"part-\d+\.parquet|{SUCCESS_MARKER}|\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory")


def refuse_overwriting(output: str, inputs: Iterable[str], flag: str = "-o") -> None:
    """Refuse an output that is an input, holds one, or lies in an input folder, where the next run would read it."""
    real = os.path.realpath(output)
    for path in inputs:
        with suppress(OSError):
            status = os.fstat(0) if path == "-" else os.stat(path)
            same = os.path.exists(output) and file_identity(path) == file_identity(output)
            folders = [(os.path.realpath(path), real), (real, os.path.realpath(path))] if path != "-" else []
            if (same and not stat.S_ISCHR(status.st_mode)) or any(a.startswith(b + os.sep) for a, b in folders):
                shown = "standard input" if path == "-" else f"the input {printable(path)}"
                raise UsageError(
                    f"the output {printable(output)} would overwrite {shown}, or become part of it\n"
                    f"Choose another path for {flag}."
                )


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Turn a failure to write into an error that names the destination. A closed pipe is left to the caller."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"cannot write {printable(name)}: {error.strerror or printable(str(error))}") from error


@contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """Open a draft beside `path`, and rename it to `path` once all is on disk.

    Pipes and devices are written in place.
    """
    with writing(path):
        if path.startswith(("/dev/fd/", "/dev/std")) or (os.path.exists(path) and not os.path.isfile(path)):
            with open(path, "ab") as stream:
                yield stream
            return
        real = os.path.realpath(path)
        if os.path.exists(real) and not os.access(real, os.W_OK):
            raise FileError(f"cannot write {printable(path)}: it is read-only")
        prefix = os.path.join(
            os.path.dirname(real), f".votemerge-{zlib.crc32(os.fsencode(os.path.basename(real))):08x}-"
        )
        _clear_drafts(prefix)
        draft = f"{prefix}{os.urandom(4).hex()}.tmp"
        try:
            with open(draft, "xb") as stream:
                _lock(stream)
                _take_over_access(real, draft)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
                if os.name == "posix":  # while it is still locked
                    os.replace(draft, real)
            if os.name != "posix":
                os.replace(draft, real)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(draft)


def _take_over_access(old: str | os.PathLike[str], new: str | os.PathLike[str]) -> None:
    """Give a new file the mode of the old one and, as far as we are allowed, its group and owner."""
    with suppress(OSError):
        status = os.stat(old)
        if sys.platform != "win32":
            for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
                with suppress(OSError):
                    os.chown(new, owner, group)
        os.chmod(new, stat.S_IMODE(status.st_mode))


def _lock(stream: IO[bytes]) -> bool:
    """Lock a file, and return False if a run that is still alive holds it."""
    if sys.platform != "win32":  # Windows needs no lock, since it refuses to delete a file that is open
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # this file system has no locks
            pass
    return True


def _clear_drafts(prefix: str) -> None:
    """Delete the drafts of this output that killed runs left behind."""
    for draft in glob.glob(f"{glob.escape(prefix)}*.tmp"):
        with suppress(OSError):
            with open(draft, "rb") as stream:
                abandoned = _lock(stream)
            if abandoned:
                os.unlink(draft)


def part_name(number: int) -> str:
    """Return the name of a part. The names sort in the order of their numbers."""
    return f"part-{number:06d}.parquet"


@contextmanager
def replacing_folder(path: str) -> Iterator[tuple[Path, Path]]:
    """Yield a folder for the new parts and one for scratch; on success, the first takes the place of `path`.

    Both lie beside `path`, where workers can reach them. The marker of success is written last.
    """
    final = Path(os.path.realpath(path))
    _check_replaceable(final, path)
    work = final.with_name(f".{final.name}.votemerge")
    # Each run has its own folder, so that workers that outlive a killed run cannot write into the next one's.
    run = work / os.urandom(6).hex()
    parts, scratch, old = run / "parts", run / "scratch", run / "old"
    with writing(path):
        shutil.rmtree(work, ignore_errors=True)
        try:
            for folder in (work, run, parts, scratch):
                folder.mkdir(exist_ok=True)
            _take_over_access(final, work)  # the drafts are as private as the result
            yield parts, scratch
            _check_replaceable(final, path)
            if final.exists():
                for name in (*os.listdir(parts), ""):
                    _take_over_access(final / name, parts / name)
                final.rename(old)
            parts.rename(final)
            (final / SUCCESS_MARKER).touch()
        finally:
            if old.exists() and not final.exists():
                old.rename(final)
            with suppress(OSError):  # so that workers that are still busy cannot add files while it is cleared
                run.rename(work / "ended")
            shutil.rmtree(work, ignore_errors=True)


def _check_replaceable(final: Path, path: str) -> None:
    if final.exists() and not (final.is_dir() and all(map(_OURS.fullmatch, os.listdir(final)))):
        raise UsageError(
            f"{printable(path)} exists, and is not a folder of parts from an earlier run\n"
            "With --scheduler, -o names a new or empty folder, or one to be replaced."
        )
