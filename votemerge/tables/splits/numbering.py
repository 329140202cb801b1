"""Finding gaps in the numbers of the splits, which suggest that some splits were run but are not in the input."""

import re
from collections.abc import Sequence
from itertools import pairwise

from votemerge.messages.quoting import listed
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.tables.columns.aliases import is_seed, plain

_NUMBERED = re.compile(r"(\D*?)(\d{1,9})(?:\.0+)?(\D*)")
_SMALL = 100


def id_numbers(ids: Sequence[str]) -> list[int] | None:
    """Return the numbers in the ids, rising, if the ids are whole numbers or one name with a number: job1, job2."""
    found = [match for text in ids if (match := _NUMBERED.fullmatch(text))]
    if len(found) < len(ids) or len({(match[1], match[3]) for match in found}) != 1:
        return None
    return sorted({int(match[2]) for match in found})


def warn_of_gaps(numbers: Sequence[int], column: str, report: Report) -> bool:
    """Warn if rising split numbers count from 0 or 1 but leave some out, and return whether they do.

    Numbers that are large, or far apart, or start anywhere are taken for seeds, which have no gaps.
    """
    first, last, n = min(numbers[0], 1), numbers[-1], len(numbers)
    expected = last - first + 1
    steps = {b - a for a, b in pairwise(numbers)}
    if n == expected or last > max(_SMALL, 4 * n) or n == 1:
        return False
    in_a_row_far_out = steps == {1} and numbers[0] - 1 > max(n, 9)
    in_strides = n > 2 and len(steps) == 1 and min(steps) >= 5
    if (
        in_a_row_far_out
        or in_strides
        or (("seed" in plain(column) or is_seed(column)) and (n < 0.75 * expected or n < 5))
    ):
        return False
    absent = sorted({*range(first, last)} - {*numbers})
    report.warn(
        f"the split ids go up to {last}, but lack {listed(map(str, absent), 5)}. Leaving out splits that were run can "
        "narrow the regions, so give the number that were run with --n-splits",
        suggest(f"If {expected} splits were run", n_splits=expected),
        suggest(f"If only these {n} were run", n_splits=n),
    )
    return True
