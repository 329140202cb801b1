"""Merge the dependent intervals of repeated random splits into one valid region."""

from importlib import import_module
from typing import TYPE_CHECKING

from votemerge.errors import VotemergeError, VotemergeWarning

if TYPE_CHECKING:
    from votemerge.frontends.api.functions import evaluate, format_table, levels, merge, plot, pvalue, report, simulate

__version__ = "0.5.0"
__all__ = [
    "VotemergeError",
    "VotemergeWarning",
    "evaluate",
    "format_table",
    "levels",
    "merge",
    "plot",
    "pvalue",
    "report",
    "simulate",
]
_MODULES = ("core", "sklearn")


def __getattr__(name: str) -> object:
    # Imported on first use: `votemerge --help` must not pay for Polars and NumPy.
    if name in __all__:
        return getattr(import_module("votemerge.frontends.api.functions"), name)
    if name in _MODULES:
        return import_module(f"votemerge.{name}")
    raise AttributeError(f"module 'votemerge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "core", "__version__"]  # not sklearn, whose import fails without its extra
