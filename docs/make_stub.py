"""Print votemerge/__init__.pyi, from which editors and type checkers learn the keywords."""

import inspect
import sys
import textwrap

import votemerge

HEAD = """\
# Made from votemerge/options/definitions.py by `make docs`.
import polars as pl
from matplotlib.figure import Figure

from . import core as core, sklearn as sklearn
from votemerge.errors import VotemergeError as VotemergeError
from votemerge.errors import VotemergeWarning as VotemergeWarning
from votemerge.frontends.api.keywords import Names, Number, Numbers, Points, Range, Roles, Shard, Steps, Whole, Words
from votemerge.frontends.commands.report import MergeReport
from votemerge.options.table_types import ArrayLike, Path, Tables

__version__: str
"""


def declaration(name: str) -> str:
    """Return the stub of one public function, with every keyword spelled out."""
    function = getattr(votemerge, name)
    lines = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*," not in lines:
            lines.append("*,")
        default = "" if each.default is each.empty else f" = {each.default!r}"
        lines.append(f"{each.name}: {getattr(each.annotation, '__name__', each.annotation)}{default},")
    result = {"plot": "Figure", "report": "MergeReport", "format_table": "str"}.get(name, "pl.DataFrame")
    parameters, text = (
        textwrap.indent(part, "    ") for part in ("\n".join(lines), f'"""{inspect.getdoc(function)}\n"""')
    )
    return f"\ndef {name}(\n{parameters}\n) -> {result}:\n{text}\n"


def stub() -> str:
    names = [name for name in votemerge.__all__ if name.islower()]
    return f"{HEAD}__all__ = {votemerge.__all__!r}\n".replace("'", '"') + "".join(map(declaration, names))


if __name__ == "__main__":
    sys.stdout.buffer.write(stub().encode())
