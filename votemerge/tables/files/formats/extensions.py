"""Arrow's unusual types as plain columns.

pandas' periods and intervals become the text that pandas prints. Times in a zone that has no name, such as +05:30,
become times in UTC, since Polars cannot print them otherwise.
"""

import json
from functools import cache
from typing import Any

import polars as pl

_DAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_CLOCK = {"D": (86_400, "%F"), "h": (3600, "%F %H:00"), "min": (60, "%F %R"), "s": (1, "%F %T")}
_OLDER_NAMES = {"A": "Y", "H": "h", "T": "min", "S": "s"}


def plain_type(dtype: pl.DataType) -> pl.DataType:
    """Return the type that `plain_column` gives to a column of this type."""
    if not isinstance(dtype, pl.BaseExtension):
        return _with_named_zones(dtype)
    if dtype.ext_name() in ("pandas.period", "pandas.interval"):
        return pl.String()
    return _with_named_zones(pl.Series(dtype=dtype.ext_storage()).dtype)


def plain_column(column: pl.Series) -> pl.Series:
    """Return a column of an unusual type as text, as its stored values or in UTC, and any other as it is."""
    if not isinstance(dtype := column.dtype, pl.BaseExtension):
        return column if (plain := _with_named_zones(dtype)) == dtype else column.cast(plain)
    stored = column.ext.storage()
    if dtype.ext_name() == "pandas.period":
        text = _period(pl.first(), json.loads(dtype.ext_metadata() or "{}").get("freq", ""))
    elif dtype.ext_name() == "pandas.interval":
        closed = json.loads(dtype.ext_metadata() or "{}").get("closed", "right")
        form = {"left": "[{}, {})", "right": "({}, {}]", "both": "[{}, {}]"}.get(closed, "({}, {})")
        text = pl.format(form, pl.first().struct.field("left"), pl.first().struct.field("right"))
    else:
        return plain_column(stored)
    return stored.to_frame().select(text).to_series().alias(column.name)


def _with_named_zones(dtype: Any) -> Any:
    """Return a type with UTC in place of each zone that has no name, however deeply it is nested."""
    if isinstance(dtype, pl.Datetime) and dtype.time_zone and not _is_named_zone(dtype.time_zone):
        return pl.Datetime(dtype.time_unit, "UTC")
    if isinstance(dtype, pl.List):
        return pl.List(_with_named_zones(dtype.inner))
    if isinstance(dtype, pl.Array):
        return pl.Array(_with_named_zones(dtype.inner), dtype.size)
    if isinstance(dtype, pl.Struct):
        return pl.Struct({field.name: _with_named_zones(field.dtype) for field in dtype.fields})
    return dtype


@cache
def _is_named_zone(zone: str) -> bool:
    import zoneinfo

    try:
        return bool(zoneinfo.ZoneInfo(zone))
    except (KeyError, ValueError):
        return False


def _period(count: pl.Expr, frequency: str) -> pl.Expr:
    """Return the text of pandas' periods, each of which is stored as the `count` of such periods since 1970."""
    unit, _, anchor = frequency.lstrip("0123456789").partition("-")
    unit = _OLDER_NAMES.get(unit, unit)

    def moment(seconds: pl.Expr, form: str) -> pl.Expr:
        return pl.from_epoch(seconds, "s").dt.to_string(form)

    if unit in _CLOCK:
        return moment(count * _CLOCK[unit][0], _CLOCK[unit][1])
    if unit == "W":
        last = (7 * count - 4 + _DAYS.index(anchor or "SUN")) * 86_400
        return pl.format("{}/{}", moment(last - 6 * 86_400, "%F"), moment(last, "%F"))
    if unit == "M":
        return pl.format("{}-{}", 1970 + count // 12, (count % 12 + 1).cast(pl.String).str.zfill(2))
    if unit == "Q":
        return pl.format("{}Q{}", 1970 + count // 4, count % 4 + 1)
    return (count + 1970 if unit == "Y" else count).cast(pl.String)
