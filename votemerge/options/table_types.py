"""What a caller may give where a table is wanted. Imports nothing heavy."""

import os
from collections.abc import Mapping, Sequence
from typing import Protocol, TypeAlias


class ArrayLike(Protocol):
    """A NumPy array, or a Polars or pandas frame or series."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int: ...


class LazyFrame(Protocol):
    """A Polars lazy frame."""

    def collect_schema(self) -> object: ...


Path: TypeAlias = str | os.PathLike[str]
OneTable: TypeAlias = Path | ArrayLike | LazyFrame | Mapping[str, ArrayLike | Sequence[object] | float]
Tables: TypeAlias = OneTable | Sequence[OneTable] | Sequence[float] | Sequence[Sequence[float]]
