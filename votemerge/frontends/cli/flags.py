"""Typer's parameters, made from the declared options. Values stay text here: `Options` parses them."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from votemerge.frontends.cli.help import command_help
from votemerge.frontends.cli.streams import print_ascii
from votemerge.frontends.commands.signatures import options_of
from votemerge.messages.suggestions import flag
from votemerge.options.definitions import FIRST, Declared

Flag = inspect.Parameter
HELP_ALL = "--help-all"


class _AsText:
    """Keeps Typer from converting the values of flags."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Make flags pass their values on as typed. To convert text, Typer would spend 0.1 s importing Pydantic."""

        def as_typed(parameter: Any, ctx: Any, value: object) -> object:
            return parameter.callback(ctx, parameter, value) if parameter.callback else value

        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            parameter.process_value = partial(as_typed, parameter)
        return parameters


class Program(_AsText, TyperGroup):
    """The program, as Typer builds it."""

    def get_help(self, ctx: Any) -> str:
        print_ascii(super().get_help(ctx))
        return ""


class Command(_AsText, TyperCommand):
    """One command, as Typer builds it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[HELP_ALL] = HELP_ALL in args  # to Typer it is another name for --help
        return super().parse_args(ctx, args)

    def get_help(self, ctx: Any) -> str:
        name = ctx.info_name
        print_ascii(command_help(name, self.help or "", flags_of(name), ctx.meta[HELP_ALL], ctx.terminal_width))
        return ""


def flags_of(command: str) -> dict[str, Declared]:
    """Return all the flags of a command, by name."""
    own = {name: each.within(command) for name, each in _OWN.items() if command in each.commands.split()}
    return options_of(command) | own


def _flag(name: str, declared: Declared) -> Flag:
    """Return the parameter from which Typer makes the flag of an option."""

    def complete(incomplete: str) -> list[str]:
        done = incomplete[: incomplete.rfind(",") + 1]
        return [done + word for word in declared.offers]

    info = typer.Option(
        flag(name),
        *filter(None, [declared.short]),
        help=declared.help,  # some shells show it as they complete
        autocompletion=complete if declared.offers else None,
    )
    if not declared.metavar:
        return Flag(name, Flag.KEYWORD_ONLY, default=False, annotation=Annotated[bool, info])
    kind = list[str] | None if declared.many else str | None
    return Flag(name, Flag.KEYWORD_ONLY, default=None, annotation=Annotated[kind, info])


def with_flags(command: Any) -> Callable[..., None]:
    """Give Typer the signature of a command that takes its flags as `**given`."""
    declared = flags_of(command.__name__)
    flags = [_flag(key, each) for key, each in declared.items()]
    command.__signature__ = inspect.Signature([FILES, *flags] if "target" in declared else flags)
    command.__annotations__ = {}
    return command


FILES = Flag(
    "files",
    Flag.POSITIONAL_OR_KEYWORD,
    default=None,
    annotation=Annotated[list[str] | None, typer.Argument(metavar="FILE")],
)

FORMATS = ("csv", "tsv", "parquet", "arrow", "jsonl", "markdown", "latex", "table")
_TABLES = "merge pvalue evaluate simulate levels"
_ALL = f"{_TABLES} plot inspect report"
# The flags that only the command line has, or that the Python functions handle in their own way.
_OWN = {
    "output": Declared(
        str,
        f"{_TABLES} plot report",
        FIRST,
        "FILE",
        "Write to this file, in the format that its ending names.",
        short="-o",
        help_in={
            "plot": "Write the picture to this .png, .svg or .pdf file. Required.",
            "report": "Write the page to this .html file. Default: print only the paragraph.",
        },
    ),
    "scheduler": Declared(
        str, "merge pvalue", "Scale", "ADDRESS", "Run on Dask: local, or tcp://HOST:PORT. -o then names a folder."
    ),
    "format": Declared(
        str,
        _TABLES,
        "Output",
        "FORMAT",
        f"The output format: {', '.join(FORMATS)}. Default: table on a terminal, else csv.",
        offers=FORMATS,
    ),
    "escape_formulas": Declared(
        bool, _TABLES, "Output", "", "Put ' before text that a spreadsheet would run as a formula."
    ),
    "quiet": Declared(bool, _ALL, "Output", "", "Print errors only.", short="-q"),
    "strict": Declared(bool, _ALL, "Output", "", "Treat warnings as errors."),
    "verbose": Declared(bool, _ALL, "Output", "", "Also print what was detected, and tracebacks.", short="-v"),
}
