"""What a caller may give where a table is wanted. Imports nothing heavy."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias, Union

if TYPE_CHECKING:
    import polars as pl


class ArrayLike(Protocol):
    """A NumPy array, or a Polars or pandas frame or series."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int: ...


Path: TypeAlias = str | os.PathLike[str]
OneTable: TypeAlias = Union[Path, ArrayLike, "pl.LazyFrame", Mapping[str, ArrayLike | Sequence[object]]]
Tables: TypeAlias = OneTable | Sequence[OneTable]
