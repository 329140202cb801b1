"""Merge the dependent intervals of repeated random splits into one valid region."""

from typing import TYPE_CHECKING

from votemerge.errors import VotemergeError

if TYPE_CHECKING:
    from votemerge.api.functions import evaluate, levels, merge, plot, pvalue, simulate

__version__ = "0.2.0"
__all__ = ["VotemergeError", "evaluate", "levels", "merge", "plot", "pvalue", "simulate"]


def __getattr__(name: str) -> object:
    # Imported on first use: `votemerge --help` must not pay for Polars and NumPy.
    if name in __all__:
        from votemerge.api import functions

        return getattr(functions, name)
    raise AttributeError(f"module 'votemerge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
