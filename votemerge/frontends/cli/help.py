"""A command's help, as plain text. `--help` has the flags that most people need, and `--help-all` has them all."""

from collections import defaultdict
from collections.abc import Mapping

from votemerge.frontends.cli.wrapping import wrapped
from votemerge.messages.suggestions import flag
from votemerge.options.definitions import FIRST, Declared

_FILES = (
    "FILE is CSV, Parquet, Arrow, JSON, .xlsx or a folder. Several are read as one table. With none, or with -, "
    "standard input is read."
)
_MEANING_COLUMN = 22  # where the meaning of a flag starts, if the terminal leaves it at least as much again
_LISTED = ("- ", "Example: ")  # paragraphs that begin so follow one another with no blank line


def usage_of(name: str, option: Declared) -> str:
    """Return a flag as the help lists it, such as `--method, -m M,...`."""
    return f"{', '.join(filter(None, [flag(name), option.short]))} {option.metavar}".strip()


def command_help(command: str, about: str, options: Mapping[str, Declared], everything: bool, width: int) -> str:
    """Return the help of a command, given its docstring `about`."""
    reads_files = "target" in options
    lines = wrapped(["Usage: votemerge", command, "[OPTIONS] [FILE]..." if reads_files else "[OPTIONS]"], width, 2)
    lines += _paragraphs(f"{about}\n\n{_FILES}" if reads_files else about, width)
    panels: dict[str, list[str]] = defaultdict(list, {FIRST: []})
    n_hidden = 0
    for name, option in options.items():
        panel = FIRST if command in option.first_in.split() else option.panel
        if everything or panel == FIRST:
            panels[panel] += _entry(usage_of(name, option), option.whole_help if everything else option.help, width)
        else:
            n_hidden += 1
    for panel, entries in panels.items():
        lines += ["", f"{panel}:", *entries]
    if n_hidden:
        lines += _paragraphs(f"For {n_hidden} more options, see votemerge {command} --help-all.", width)
    return "\n".join(lines)


def _paragraphs(markdown: str, width: int) -> list[str]:
    """Return the lines of some paragraphs, with a blank line before each paragraph or list."""
    lines, before = [], None
    for paragraph in markdown.split("\n\n"):
        mark = next((mark for mark in _LISTED if paragraph.startswith(mark)), None)
        if mark is None or mark != before:
            lines.append("")
        lines += wrapped((paragraph.replace("`", "") if mark else paragraph).split(), width, len(mark or ""))
        before = mark
    return lines


def _entry(usage: str, meaning: str, width: int) -> list[str]:
    """Return the lines of one flag. Its meaning stands beside it if there is room, and else below."""
    column, head = _MEANING_COLUMN if width >= 2 * _MEANING_COLUMN else 6, f"  {usage} "
    lines = [" " * column + line for line in wrapped(meaning.split(), width - column)]
    return [head + lines[0][len(head) :], *lines[1:]] if len(head) < column else [head.rstrip(), *lines]
