"""Imports run one way: a part of the package uses only the parts on earlier lines of ORDER."""

import ast
import re
import subprocess
import sys

from tests.samples import ROOT

ORDER = """
stats.arrays messages.quoting
stats.links stats.quantiles messages.suggestions
errors
messages system
options
stats.rules
stats.vote
stats.conformal stats.gaussian_alpha
stats.gaussian_request
tables.files
tables output
tables.kinds
running.solver
running.contour
running.jobs
running.runners
frontends.plots frontends.record
frontends.page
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


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [each.name for each in node.names]
        else:
            names = [f"{node.module}.{each.name}" for each in node.names] if isinstance(node, ast.ImportFrom) else []
        yield from (name.removeprefix("votemerge.") for name in names if name.startswith("votemerge."))


def test_imports_run_one_way():
    edges = {
        (part_of(".".join(path.relative_to(ROOT / "votemerge").with_suffix("").parts)), used)
        for path in (ROOT / "votemerge").rglob("*.py")
        for used in map(part_of, imported_names(path))
        if used != "__version__"
    }
    assert len(edges) > 50
    assert [(part, used) for part, used in edges if part != used and RANK[used] >= RANK[part]] == []


# What kinds and batches take from the code that guesses. This list may shrink, but must not grow.
FROM_DETECT = {
    "kinds/at_levels": "arithmetic.of_bounds",
    "kinds/level_matching": "arithmetic.of_bounds",
    "kinds/estimates": "arithmetic.every_target arithmetic.redundant_columns arithmetic.rounding",
    "kinds/conformal/groups": "column_uses",
    "kinds/conformal/intervals": "columns.names columns.roles",
    "kinds/conformal/score_file": "columns.keys columns.names score_columns unused_score_columns",
    "batches/batch": "columns.pooling",
    "batches/reader": "columns.keys",
    "batches/repeated_rows": "columns.names",
    "batches/side_table": "column_uses columns.keys columns.names side_columns",
    "batches/split_index": "columns.names",
}


def test_kinds_and_batches_take_nothing_new_from_detection():
    tables = ROOT / "votemerge" / "tables"
    imports = {
        (path.relative_to(tables).with_suffix("").as_posix(), name.removeprefix("tables.detect.").rpartition(".")[0])
        for folder in ("kinds", "batches")
        for path in (tables / folder).rglob("*.py")
        for name in imported_names(path)
        if name.startswith("tables.detect")
    }
    assert imports == {(module, used) for module, names in FROM_DETECT.items() for used in names.split()}


def test_a_plain_merge_imports_only_its_own_kind_and_format(tmp_path):
    arguments = ["merge", str(ROOT / "sample_data" / "splits.csv"), "-o", str(tmp_path / "out.csv")]
    program = f"import sys; from votemerge.frontends.cli.main import run; run({arguments!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "votemerge.tables.kinds.estimates" in modules
    unneeded = re.compile(r"votemerge\..*\.(conformal|endpoints|side_table|columnar|cluster|plots)$")
    assert [*filter(unneeded.match, modules)] == []


def test_the_pages_for_contributors_name_files_that_exist():
    text = "".join((ROOT / page).read_text(encoding="utf-8") for page in ("docs/internals.md", "CONTRIBUTING.md"))
    paths = re.findall(r"`([\w.]+/[\w/.*]*)`", text)
    assert len(paths) > 40
    assert [path for path in paths if not [*ROOT.glob(path), *ROOT.glob(f"votemerge/{path}")]] == []
