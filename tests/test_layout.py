"""Imports run one way: a part of the package uses only the parts on earlier lines."""

import ast

from tests.samples import ROOT

ORDER = """
allocation allocator errors limits arrays table_types
parsing links report scratch resources
options
rules files
vote tables
splits
kinds
contour studies
jobs
runners plots
commands
keywords
api cli
__init__ __main__
"""
RANK = {part: rank for rank, line in enumerate(ORDER.split("\n")) for part in line.split()}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [each.name for each in node.names]
        else:
            names = [f"{node.module}.{each.name}" for each in node.names] if isinstance(node, ast.ImportFrom) else []
        yield from (name.split(".")[1] for name in names if name.startswith("votemerge."))


def test_imports_run_one_way():
    edges = {
        (path.relative_to(ROOT).parts[1].removesuffix(".py"), used)
        for path in (ROOT / "votemerge").rglob("*.py")
        for used in imported_parts(path)
        if used != "__version__"
    }
    assert len(edges) > 50
    assert [(part, used) for part, used in edges if part != used and RANK[used] >= RANK[part]] == []
