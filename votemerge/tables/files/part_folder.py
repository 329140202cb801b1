"""A folder of Parquet parts, replaced as a whole, with a marker that is written last."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from votemerge.errors import UsageError
from votemerge.messages.quoting import printable
from votemerge.tables.files.destination import take_over_access, writing
from votemerge.tables.files.listing import SUCCESS_MARKER

# What an earlier run wrote, and what file browsers leave behind.
_OURS = re.compile(rf"part-\d+\.parquet|{SUCCESS_MARKER}|\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory")


def part_name(number: int) -> str:
    """Return the name of a part. The names sort in the order of their numbers."""
    return f"part-{number:06d}.parquet"


@contextmanager
def replacing_folder(path: str) -> Iterator[tuple[Path, Path]]:
    """Yield a folder for the new parts and one for scratch; on success, the first takes the place of `path`.

    Both lie beside `path`, where workers can reach them.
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
            take_over_access(final, work)  # the drafts are as private as the result
            yield parts, scratch
            _check_replaceable(final, path)
            if final.exists():
                for name in (*os.listdir(parts), ""):
                    take_over_access(final / name, parts / name)
                final.rename(old)
            parts.rename(final)
            (final / SUCCESS_MARKER).touch()
        finally:
            if old.exists() and not final.exists():
                old.rename(final)
            shutil.rmtree(work, ignore_errors=True)


def _check_replaceable(final: Path, path: str) -> None:
    if final.exists() and not (final.is_dir() and all(map(_OURS.fullmatch, os.listdir(final)))):
        raise UsageError(
            f"{printable(path)} exists, and is not a folder of parts from an earlier run\n"
            "With --scheduler, -o names a new or empty folder, or one to be replaced."
        )
