"""Print docs/cli.md from the program's own help, with each option that several commands share given once."""

import inspect
import sys
from collections import defaultdict
from typing import NamedTuple

from votemerge.frontends.cli.flags import flags_of
from votemerge.frontends.cli.help import usage_of
from votemerge.frontends.cli.subcommands import COMMANDS

TOP = """# Command reference

`make docs` makes this page from each command's `--help-all`. `votemerge --install-completion` makes your shell complete
flags and their choices.

Every command but `levels` and `simulate` reads [files or folders](files.md), or else standard input. Each command below
has the options that it alone takes, or that mean something else there. The rest are [shared](#shared-options)."""

# The options of `report` are told by how they differ from those of `merge`.
LISTED = [command.__name__ for command in COMMANDS if command.__name__ != "report"]


class Option(NamedTuple):
    usage: str
    panel: str
    help: str


def options_of(command: str) -> list[Option]:
    return [Option(usage_of(name, each), each.panel, each.whole_help) for name, each in flags_of(command).items()]


def table(header: list[str], rows: list[list[str]]) -> str:
    head, *body = (f"| {' | '.join(cells)} |" for cells in [header, *rows])
    return "\n".join([head, "|---" * len(header) + "|", *body])


def cells_of(option: Option) -> list[str]:
    return [f"`{option.usage}`", option.help]


def listed(commands: list[str]) -> str:
    """Return the commands by name, or by the names of the others if that is shorter."""
    others = [name for name in LISTED if name not in commands]
    if not others:
        return "all"
    return f"all but {' and '.join(others)}" if len(others) <= 2 else ", ".join(commands)


def command_section(command, takers: dict[Option, list[str]]) -> list[str]:
    name, parts = command.__name__, [f"## {command.__name__}", inspect.getdoc(command)]
    if name in LISTED:
        own = [option for option, names in takers.items() if names == [name]]
    else:
        own = [option for option in options_of(name) if option not in options_of("merge")]
        lacking = [f"`--{each.replace('_', '-')}`" for each in flags_of("merge") if each not in flags_of(name)]
        parts.append(f"It takes the options of `merge`, except {', '.join(lacking[:-1])} and {lacking[-1]}.")
    return [*parts, table(["Option", "Meaning"], [cells_of(option) for option in own])] if own else parts


def panel_section(panel: str, takers: dict[Option, list[str]]) -> list[str]:
    """Return the table of one panel of the help. The commands get a column only if they differ between its options."""
    commands = {option: listed(names) for option, names in takers.items() if option.panel == panel}
    if len(alike := set(commands.values())) == 1:
        rows = [cells_of(option) for option in commands]
        return [f"### {panel}", f"These are for {alike.pop()}.", table(["Option", "Meaning"], rows)]
    rows = [[*cells_of(option), names] for option, names in commands.items()]
    return [f"### {panel}", table(["Option", "Meaning", "Commands"], rows)]


def reference() -> str:
    takers = defaultdict(list)
    for name in LISTED:
        for option in options_of(name):
            takers[option].append(name)
    parts = [TOP]
    for command in COMMANDS:
        parts += command_section(command, takers)
    shared = {option: names for option, names in takers.items() if len(names) > 1}
    parts.append("## Shared options")
    for panel in dict.fromkeys(option.panel for option in shared):
        parts += panel_section(panel, shared)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference().encode())
