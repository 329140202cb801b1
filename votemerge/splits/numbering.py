"""What the ids of the splits say of splits that are not there."""

import re
from collections.abc import Sequence
from itertools import pairwise

from votemerge.messages.quoting import listed
from votemerge.tables.columns.aliases import plain

_NUMBERED = re.compile(r"(\D*?)(\d{1,9})(?:\.0+)?(\D*)")
_SMALL = 100


def id_numbers(ids: Sequence[str]) -> list[int] | None:
    """Rising, if the ids are whole numbers, perhaps all inside one name: job1, job2."""
    found = [match for text in ids if (match := _NUMBERED.fullmatch(text))]
    if len(found) < len(ids) or len({(match[1], match[3]) for match in found}) != 1:
        return None
    return sorted({int(match[2]) for match in found})


def gap_warning(numbers: Sequence[int], column: str) -> str | None:
    """Splits are counted from 0 or 1. Seeds are large, or far apart, or start anywhere."""
    first, last, n = min(numbers[0], 1), numbers[-1], len(numbers)
    expected = last - first + 1
    steps = {b - a for a, b in pairwise(numbers)}
    if n == expected or last > max(_SMALL, 4 * n) or n == 1:
        return None
    in_a_row_far_out = steps == {1} and numbers[0] - 1 > max(n, 9)
    in_strides = n > 2 and len(steps) == 1 and min(steps) >= 5
    if in_a_row_far_out or in_strides or ("seed" in plain(column) and (n < 0.75 * expected or n < 5)):
        return None
    absent = sorted({*range(first, last)} - {*numbers})
    return (
        f"the split ids go up to {last}, but lack {listed(map(str, absent), 5)}. Leaving out splits that were run can "
        f"narrow the regions: pass --n-splits with the number that were run, at least {expected} if the ids count them"
    )
