"""Typer's parameters, made from the declared options. Values stay text here: `Options` parses them."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from votemerge.frontends.commands.signatures import options_of
from votemerge.messages.suggestions import flag
from votemerge.options.definitions import FIRST, Declared

Flag = inspect.Parameter
NO_VALUE = " "  # the metavar of a switch, which the help would otherwise show as <bool>, as if it took a value


class _AsText:
    """Keeps Typer from converting the values of flags, and from showing Python's types in the help."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Make flags pass their values on as typed. To convert text, Typer would spend 0.1 s importing Pydantic."""

        def as_typed(parameter: Any, ctx: Any, value: object) -> object:
            return parameter.callback(ctx, parameter, value) if parameter.callback else value

        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            parameter.process_value = partial(as_typed, parameter)
        return parameters

    def format_help(self, ctx: Any, formatter: Any) -> None:
        for parameter in ctx.command.get_params(ctx):
            if isinstance(parameter, TyperArgument) or parameter.metavar is None:
                parameter.display_type_rich = lambda ctx: None
        super().format_help(ctx, formatter)  # type: ignore[misc]


class Program(_AsText, TyperGroup):
    """The program, as Typer builds it."""


class Command(_AsText, TyperCommand):
    """One command, as Typer builds it."""


def _flag(name: str, declared: Declared) -> Flag:
    """Return the parameter from which Typer makes the flag of an option."""

    def complete(incomplete: str) -> list[str]:
        done = incomplete[: incomplete.rfind(",") + 1]
        return [done + word for word in declared.offers]

    info = typer.Option(
        flag(name),
        *filter(None, [declared.short]),
        metavar=declared.metavar or NO_VALUE,
        help=declared.help,
        rich_help_panel=declared.panel,
        show_default=False,
        autocompletion=complete if declared.offers else None,
    )
    if not declared.metavar:
        return Flag(name, Flag.KEYWORD_ONLY, default=False, annotation=Annotated[bool, info])
    kind = list[str] | None if declared.many else str | None
    return Flag(name, Flag.KEYWORD_ONLY, default=None, annotation=Annotated[kind, info])


def with_flags(command: Any) -> Callable[..., None]:
    """Give Typer the signature of a command that takes its flags as `**given`."""
    name = command.__name__
    declared = options_of(name) | {key: each for key, each in _OWN.items() if name in each.commands.split()}
    if name in _OUTPUT_HELP:
        declared["output"] = replace(_OWN["output"], help=_OUTPUT_HELP[name])
    flags = [_flag(key, each) for key, each in declared.items()]
    command.__signature__ = inspect.Signature([FILES, *flags] if "target" in declared else flags)
    command.__annotations__ = {}
    return command


FILES = Flag(
    "files",
    Flag.POSITIONAL_OR_KEYWORD,
    default=None,
    annotation=Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE",
            show_default=False,
            help="Files or folders, which are read as one table: CSV, Parquet, Arrow, JSON or .xlsx. "
            "With none, or with -, standard input is read.",
        ),
    ],
)

FORMATS = ("csv", "tsv", "parquet", "arrow", "jsonl", "markdown", "latex", "table")
_TABLES = "merge pvalue evaluate simulate levels"
_ALL = f"{_TABLES} plot inspect report"
_OUTPUT_HELP = {
    "plot": "Write the picture to this .png, .svg or .pdf file. Required.",
    "report": "Write the page to this .html file. Default: print only the paragraph.",
}
# The flags that only the command line has, or that the Python functions handle in their own way.
_OWN = {
    "output": Declared(
        str, _TABLES, FIRST, "FILE", "Write to this file, in the format that its ending names.", short="-o"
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
