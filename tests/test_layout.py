"""Imports run one way: a part of the package uses only the parts on earlier lines."""

import ast

from tests.samples import ROOT

ORDER = """
stats.arrays messages.quoting
stats.links stats.quantiles messages.suggestions
errors
messages system
options
stats.rules tables.files
stats.vote tables
stats.conformal tables.splits
tables.kinds
running.solver
running.contour
running.jobs
running.runners frontends.plots
frontends.commands core
frontends.api frontends.cli
sklearn
__init__ __main__ stats running frontends
"""
RANK = {part: rank for rank, line in enumerate(ORDER.split("\n")) for part in line.split()}


def part_of(module):
    """The longest name in ORDER that the module's name begins with."""
    names = module.split(".")
    return ".".join(names[:2]) if ".".join(names[:2]) in RANK else names[0]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [each.name for each in node.names]
        else:
            names = [f"{node.module}.{each.name}" for each in node.names] if isinstance(node, ast.ImportFrom) else []
        yield from (part_of(name.removeprefix("votemerge.")) for name in names if name.startswith("votemerge."))


def test_imports_run_one_way():
    edges = {
        (part_of(".".join(path.relative_to(ROOT / "votemerge").with_suffix("").parts)), used)
        for path in (ROOT / "votemerge").rglob("*.py")
        for used in imported_parts(path)
        if used != "__version__"
    }
    assert len(edges) > 50
    assert [(part, used) for part, used in edges if part != used and RANK[used] >= RANK[part]] == []
