"""Every input kind, by its name for `--kind`. Imports nothing heavy, since the help lists them."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from votemerge.tables.kinds.kind import Kind

# Where a table has the columns of several, the earlier wins.
KINDS = {
    "estimates": ("estimates.Estimates",),
    "endpoints": ("endpoints.Endpoints", "wald.Wald"),
    "conformal": ("conformal.intervals.Conformal",),
    "pvalues": ("pvalues.PValues",),
    "labels": ("conformal.label_sets.LabelScores", "labels.Labels", "conformal.label_sets.LabelPValues"),
}


@cache
def kind_classes() -> "list[type[Kind]]":
    """Import and return the classes of all the kinds, in order."""
    places = (place.rsplit(".", 1) for places in KINDS.values() for place in places)
    return [getattr(import_module(f"votemerge.tables.kinds.{module}"), name) for module, name in places]
