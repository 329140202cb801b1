"""The options that the command line and the Python functions share, parsed and checked once."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from votemerge import limits
from votemerge.errors import UsageError, quoted, suggestion
from votemerge.parsing import (
    Parser,
    byte_size,
    calibrator_steps,
    choice,
    coordinates,
    correlation,
    decimal_mark,
    flag,
    lambda_grid,
    miscoverage,
    names,
    parsed,
    positive,
    probability,
    role_pairs,
    separator,
    several,
    shard_of,
    text_encoding,
    whole,
)


def _option(parse: Parser, default: Any = None) -> Any:
    return field(default=default, metadata={"parse": parse})


def _table(value: Any) -> Any:
    """A path or a frame: opened, and so checked, later."""
    return value


@dataclass(frozen=True, eq=False)
class Options:
    """One field per flag. None, () and False mean that the flag was not given."""

    method: tuple[str, ...] = _option(several(lambda name: str(name).strip().lower()), ())
    alpha: tuple[Fraction, ...] = _option(several(miscoverage), ())
    k: tuple[int, ...] = _option(several(whole(1, limits.SPLITS)), ())
    lambdas: tuple[Fraction, ...] = _option(lambda_grid, ())
    steps: tuple[tuple[Fraction, Fraction], ...] = _option(calibrator_steps, ())
    rho: Fraction | None = _option(correlation)
    beta: tuple[Fraction, ...] = _option(several(probability), ())
    grid: int | None = _option(whole(2, limits.GRID_POINTS))
    refine: str | None = _option(choice("exchangeable", "permuted", "randomized"))
    seed: int | None = _option(whole(0))
    hull: bool = _option(bool, False)
    normalize: bool = _option(bool, False)
    at: tuple[tuple[float, ...], ...] = _option(several(coordinates), ())
    points: Any = _option(_table)
    truth: Any = _option(_table)
    only: tuple[str, ...] = _option(names, ())

    kind: str | None = _option(choice("estimates", "endpoints", "conformal", "labels", "pvalues"))
    target: tuple[str, ...] = _option(names, ())
    split: tuple[str, ...] = _option(names, ())
    col: tuple[tuple[str, str], ...] = _option(role_pairs, ())
    ignore: tuple[str, ...] = _option(names, ())
    n_splits: int | None = _option(whole(1, limits.SPLITS))
    df: float | None = _option(positive)
    side: str | None = _option(choice("both", "lower", "upper"))
    input_alpha: Fraction | None = _option(miscoverage)
    assume_normal: bool = _option(bool, False)
    missing: str | None = _option(choice("abstain", "empty", "drop", "error"))
    crossed: str | None = _option(choice("error", "empty", "swap"))
    scores: Any = _option(_table)
    se_matrix: Any = _option(_table)
    split_per_file: bool = _option(bool, False)

    sep: str | None = _option(separator)
    decimal: str | None = _option(decimal_mark)
    encoding: str | None = _option(text_encoding)
    sheet: str | None = _option(str)

    memory: int | None = _option(byte_size)
    threads: int | None = _option(whole(1, 4096))
    shard: tuple[int, int] | None = _option(shard_of)

    @classmethod
    def parse(cls, **given: Any) -> "Options":
        parsers = {each.name: each.metadata["parse"] for each in fields(cls)}
        for name in given.keys() - parsers.keys():
            raise UsageError(f"there is no option {quoted(name)}{suggestion(name, parsers)}")
        return cls(**{name: parsed(name, parsers[name], v) for name, v in given.items() if v is not None})

    def given(self, name: str) -> bool:
        value = getattr(self, name)
        return value is not None and value is not False and not (isinstance(value, tuple) and not value)

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Fail on an option that would otherwise be ignored."""
        for name in filter(self.given, names):
            raise UsageError(f"{flag(name)} {reason}")
