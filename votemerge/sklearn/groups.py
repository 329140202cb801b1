"""The groups that the rows belong to. They match by the same rules as the groups of a table."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from datetime import date
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.sklearn.splits import Split
from votemerge.stats.arrays import Ints

_WHOLE_NUMBER = re.compile(r"^(-?\d+)\.0+$")
_LEADING_ZEROS = re.compile(r"^0+(?=\d)")


class Groups:
    """The groups of the training rows, numbered from 0. The number `n` stands for every other group."""

    def __init__(self, values: NDArray[Any]) -> None:
        distinct, places = _distinct(values)
        self._numbers = {key: number for number, key in enumerate(dict.fromkeys(map(_key, distinct)))}
        self.n = len(self._numbers)
        self.of_rows = self._look_up(distinct)[places]

    def numbers(self, values: NDArray[Any]) -> Ints:
        """Return the number of each value's group. Both arrays are (rows,)."""
        distinct, places = _distinct(values)
        return self._look_up(distinct)[places]

    def warn_of_spellings(self, values: NDArray[Any], report: Report) -> None:
        """Warn if one of these values differs from one of the groups only in its spelling."""
        for key in map(_key, _distinct(values)[0]):
            if (twin := self._by_folded.get(_folded(key), key)) != key:
                report.warn(
                    f"{quoted(twin)} and {quoted(key)} differ only in case, spaces or leading zeros, and are taken "
                    "for different groups. If they are one, spell them alike"
                )
                return

    @cached_property
    def _by_folded(self) -> dict[str, Hashable]:
        return {_folded(key): key for key in reversed(self._numbers)}

    def _look_up(self, distinct: list[Any]) -> Ints:
        return np.array([self._numbers.get(_key(value), self.n) for value in distinct], dtype=np.intp)


def are_divided(group: Ints, splits: Iterable[Split]) -> bool:
    """Return whether any split trains on some rows of a group and holds out others. `group` is (rows,)."""
    return any(np.isin(group[held], group[train]).any() for train, held in splits)


def _distinct(values: NDArray[Any]) -> tuple[list[Any], Ints]:
    """Return the distinct values, and each row's place among them. Objects of mixed types need not be sortable."""
    if values.dtype != object:
        distinct, places = np.unique(values, return_inverse=True)
        return [*distinct], places
    seen: dict[Any, int] = {}
    places = np.array([seen.setdefault(value, len(seen)) for value in values], dtype=np.intp)
    return [*seen], places


def _key(value: Any) -> Hashable:
    """Return what identifies a group. As in a table, 3, 3.0 and "3" are one group, and so are all missing values."""
    if value is None or str(value) in ("<NA>", "NaT") or (isinstance(value, Real) and value != value):
        return ""
    if isinstance(value, date | np.datetime64):
        return value if getattr(value, "tzinfo", None) else str(np.array(value, dtype="datetime64[us]"))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = str(value)
    return text.lower() if text.lower() in ("true", "false") else _WHOLE_NUMBER.sub(r"\1", text)


def _folded(key: Hashable) -> str:
    """Return a key without the differences that people overlook: case, Unicode form, spaces and leading zeros."""
    plain = "".join(unicodedata.normalize("NFKC", str(key)).lower().split())
    return _LEADING_ZEROS.sub("", _WHOLE_NUMBER.sub(r"\1", plain))
