"""Concrete options belong in suggestions, which are tried and can be printed as keywords, and not in prose."""

import ast
import re

import pytest

from tests.samples import ROOT
from votemerge.frontends.commands.signatures import offers_of
from votemerge.messages.suggestions import flag
from votemerge.options.definitions import DECLARED

FILLED_IN = "\0"  # stands for a field of an f-string
TAKE_VALUES = {flag(name): bool(offers_of(name)) for name, each in DECLARED.items() if each.metavar}
# A number, a quoted text, a placeholder in capitals, a pair, a file's name, or a field.
VALUE = re.compile(rf"""[-.]?\d|['"]|[A-Z]+\b|\w+=|\w+\.\w|{FILLED_IN}""")


def texts(tree):
    """Yield the line and the text of each string but the docstrings."""
    skipped = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            skipped |= set(map(id, node.values))
            yield node.lineno, "".join(p.value if isinstance(p, ast.Constant) else FILLED_IN for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in skipped:
            yield node.lineno, node.value


def faults(source):
    for line, text in texts(ast.parse(source)):
        if re.search(r": --[a-z]", text):
            yield line, "looks like a suggestion"
        for typed, word in re.findall(r"(--[a-z-]+) (?=(\S+))", text):
            a_choice = word.startswith(FILLED_IN) and TAKE_VALUES.get(typed)
            if typed in TAKE_VALUES and VALUE.match(word) and not a_choice:
                yield line, f"{typed} has a value"


@pytest.mark.parametrize(
    ("source", "n_faults"),
    [
        ('x = "pass --df 12 or --col se=b, or --scores FILE"', 3),
        ('x = f"pass --split {name}"', 1),
        ('x = "to mend it: --hull"', 1),
        ('x = f"--split names it; --missing drop, or --method {name}"', 0),
    ],
)
def test_the_check_tells_values_from_prose(source, n_faults):
    assert len([*faults(source)]) == n_faults


def test_no_message_gives_a_flag_a_free_value():
    found = [
        f"{path.relative_to(ROOT).as_posix()}:{line}: {fault}"
        for path in sorted((ROOT / "votemerge").rglob("*.py"))
        for line, fault in faults(path.read_text(encoding="utf-8"))
    ]
    assert found == []
