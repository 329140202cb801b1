"""Every input kind, by its name for `--kind`. Imports nothing heavy, since the help lists them."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from votemerge.kinds.kind import Kind

# Where a table has the columns of several, the earlier wins.
KINDS = {
    "estimates": ("estimates.Estimates",),
    "endpoints": ("endpoints.Endpoints", "wald.Wald"),
    "conformal": ("conformal.Conformal",),
    "labels": ("labels.Labels",),
    "pvalues": ("pvalues.PValues",),
}


@cache
def kind_classes() -> "list[type[Kind]]":
    places = (place.split(".") for places in KINDS.values() for place in places)
    return [getattr(import_module(f"votemerge.kinds.{module}"), name) for module, name in places]
