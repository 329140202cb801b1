"""What Python's callers hold (Polars and pandas frames and series, dicts, arrays) as Polars frames.

No value is changed on the way: a column of mixed types becomes text, which is read as a CSV file's would be.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from votemerge.errors import DataError, UsageError, VotemergeError
from votemerge.messages.quoting import printable, quoted
from votemerge.tables.files.dialect import flat_names
from votemerge.tables.files.formats.columnar import Columnar
from votemerge.tables.files.source import Source

_PLAIN_TYPES = ("str", "int", "float", "bool", "date", "datetime", "Timestamp")
_TAKEN = "give a path, a Polars or pandas frame, or a dict of columns or of (targets × splits) arrays"


def frame_source(table: object, name: str = "the frame") -> Source:
    """Return a source that reads a frame, a series, a dict of columns or a structured array."""
    return Columnar(name, as_frame(table).lazy())


def as_frame(table: Any) -> pl.DataFrame:
    """Return a caller's table as a Polars frame. A lazy one is collected, since its order might differ by pass."""
    try:
        if isinstance(table, pl.DataFrame | pl.LazyFrame):
            return table if isinstance(table, pl.DataFrame) else table.collect()
        if isinstance(table, pl.Series):
            return table.to_frame()
        if hasattr(table, "reset_index"):
            if table.ndim == 1:
                return _from_pandas(table.to_frame("value" if table.name is None else table.name))
            return _from_pandas(table)
        if isinstance(table, Mapping):
            return _from_dict(table)
        if isinstance(table, np.ndarray) and table.dtype.names:
            return _from_dict({name: table[name] for name in table.dtype.names})
    except VotemergeError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        reason = printable(str(error).partition("\n")[0])[:200]
        raise DataError(f"cannot read the {type(table).__name__}: {reason}") from error
    raise UsageError(f"cannot read a {type(table).__name__}: {_TAKEN}")


def _from_dict(table: Mapping[Any, Any]) -> pl.DataFrame:
    """Return the frame of a dict of columns, or the long frame of a dict of (targets × splits) matrices.

    Beside matrices, a column has a value for each target. A single value stands in every row.
    """
    shapes = {str(name): _shape(values) for name, values in table.items()}
    if any(len(shape) == 3 for shape in shapes.values()):
        return _from_label_array(table)
    full = max(shapes.values(), key=len, default=())
    if not 0 < len(full) <= 2 or any(shape not in ((), full[:1], full) for shape in shapes.values()):
        described = ", ".join(f"{quoted(name)} is {shape}" for name, shape in shapes.items())
        raise DataError(
            f"the dict's values must be columns of one length, or (targets × splits) arrays of one shape: {described}"
        )
    size, columns = int(np.prod(full)), {}
    if len(full) == 2:
        target, split = np.divmod(np.arange(size), max(full[1], 1))
        columns = {"target": pl.Series(target), "split": pl.Series(split)}
    for (name, shape), values in zip(shapes.items(), table.values(), strict=True):
        if len(shape) != 1:
            values = np.asarray(values).ravel() if shape else [values]
        column = _column(name, values)
        repeats = max(size // max(len(column), 1), 1)
        columns[name] = column if shape == full else column.gather(np.arange(size) // repeats)
    return pl.DataFrame(columns)


def _from_label_array(table: Mapping[Any, Any]) -> pl.DataFrame:
    """Return a (targets × splits × labels) array in long form.

    Beside it, "label" may name the labels, which are otherwise numbered from 0, and other columns are as above.
    """
    name, *others = (name for name, values in table.items() if len(_shape(values)) == 3)
    array = np.asarray(table[name])
    labels = _column("label", table.get("label", np.arange(array.shape[2])))
    if others or len(labels) != array.shape[2]:
        raise DataError(
            f'the dict must have one (targets × splits × labels) array, and "label" must name each of its '
            f"{array.shape[2]:,} labels"
        )
    cells = _from_dict({k: v for k, v in table.items() if k != "label"} | {name: np.zeros(array.shape[:2], bool)})
    cell, label = np.divmod(np.arange(array.size), max(len(labels), 1))
    return cells.drop(str(name))[cell].with_columns(labels.gather(label), _column(str(name), array.ravel()))


def _shape(values: Any) -> tuple[int, ...]:
    if isinstance(values, list | tuple) and not (values and np.ndim(values[0])):
        return (len(values),)
    return tuple(np.shape(values))


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Convert a pandas frame without pyarrow. Its index becomes columns, as `to_csv` would write it."""
    levels = [[str(part) for part in name] if isinstance(name, tuple) else [str(name)] for name in frame.columns]
    names = flat_names(levels)
    columns = [
        (f"__index_level_{i}__" if name is None else str(name), frame.index.get_level_values(i).to_series())
        for i, name in enumerate(frame.index.names)
        if name is None or str(name) not in names
    ]
    if type(frame.index).__name__ == "RangeIndex" and frame.index.name is None:
        columns = []
    columns += zip(names, (column for _, column in frame.items()), strict=True)
    if twice := [name for name, times in Counter(name for name, _ in columns).items() if times > 1]:
        raise DataError(f"the frame has two columns of one name, {quoted(twice[0])}\nRename or drop one of them.")
    return pl.DataFrame([_column(name, column) for name, column in columns])


def _column(name: str, values: Any) -> pl.Series:
    """Convert a list, an array or a series. NaN and masked values become null."""
    if isinstance(values, pl.Series):
        return values.alias(name)
    if hasattr(values, "notna"):
        if not isinstance(values.dtype, np.dtype) or values.dtype == object:
            return _from_objects(name, values.astype(object).where(values.notna(), None).tolist())
        values = values.to_numpy()
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biufMm" or values.dtype.itemsize > 8:
        return _from_objects(name, values.tolist() if isinstance(values, np.ndarray) else [*values])
    if np.ma.is_masked(values):
        return _from_objects(name, values.tolist())
    if values.dtype.kind in "Mm" and np.datetime_data(values.dtype)[0] not in ("ms", "us", "ns"):
        values = values.astype(f"{values.dtype.kind}8[ms]")
    return pl.Series(name, np.ascontiguousarray(values, values.dtype.newbyteorder("=")), nan_to_null=True)


def _from_objects(name: str, values: list[object]) -> pl.Series:
    """Return Python objects as a column of their one type, or as text if they have several."""
    types = {*map(type, values)} - {type(None)}
    if any(issubclass(each, np.generic) for each in types):
        values = [value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value for value in values]
        types = {*map(type, values)} - {type(None)}
    if types == {int, float} and all(abs(value) < 2**53 for value in values if isinstance(value, int)):
        return pl.Series(name, [None if value is None else float(value) for value in values], pl.Float64).fill_nan(None)  # type: ignore[arg-type]
    if len(types) == 1 and next(iter(types)).__name__ in _PLAIN_TYPES:
        try:
            return pl.Series(name, values, strict=True)
        except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
            pass  # too large, or in several time zones
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
