"""Print docs/cli.md from the program's own help, with each option that several commands share given once."""

import inspect
import sys
from collections import defaultdict
from typing import NamedTuple, get_args

from votemerge.frontends.cli.flags import with_flags
from votemerge.frontends.cli.subcommands import COMMANDS

TOP = """# Command reference

This page is made from the program's help by `make docs`. `votemerge COMMAND --help` lists all the options of one
command, and `votemerge --install-completion` makes your shell complete flags and their choices.

Every command but `levels` and `simulate` reads [files or folders](files.md), or else standard input. Each command below
has the options that it alone takes, or that mean something else there. The rest are [shared](#shared-options)."""


class Option(NamedTuple):
    usage: str
    panel: str
    help: str


def options_of(command) -> list[Option]:
    """Return a command's options, as Typer is told of them."""
    options = []
    for parameter in inspect.signature(with_flags(command)).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY:
            info = get_args(parameter.annotation)[1]
            names = ", ".join([info.default, *info.param_decls])
            options.append(Option(f"{names} {info.metavar}".strip(), info.rich_help_panel, info.help))
    return options


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, ["---"] * len(header), *rows])


def cells_of(option: Option) -> list[str]:
    return [f"`{option.usage}`", option.help]


def listed(commands: list[str]) -> str:
    return "all" if len(commands) == len(COMMANDS) else ", ".join(commands)


def command_section(command, own: list[Option]) -> list[str]:
    text = inspect.getdoc(command)
    options = [table(["Option", "Meaning"], [cells_of(option) for option in own])] if own else []
    return [f"## {command.__name__}", text, *options]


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
    for command in COMMANDS:
        for option in options_of(command):
            takers[option].append(command.__name__)
    parts = [TOP]
    for command in COMMANDS:
        parts += command_section(command, [option for option, names in takers.items() if names == [command.__name__]])
    shared = {option: names for option, names in takers.items() if len(names) > 1}
    parts.append("## Shared options")
    for panel in dict.fromkeys(option.panel for option in shared):
        parts += panel_section(panel, shared)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference().encode())
