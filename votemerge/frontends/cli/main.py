"""The program: its commands, and the exit code for every way that it can end."""

import io
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, NoReturn

import typer

from votemerge import __version__
from votemerge.errors import VotemergeError
from votemerge.frontends.cli.flags import HELP_ALL, Command, Program, with_flags
from votemerge.frontends.cli.session import PipeClosedError, Stopped, catch_signals
from votemerge.frontends.cli.streams import SPELL_OUT, print_ascii
from votemerge.frontends.cli.subcommands import COMMANDS
from votemerge.frontends.cli.terminal import Terminal
from votemerge.frontends.cli.wrapping import width_of
from votemerge.options.definitions import meant_instead
from votemerge.tables.files.panics import allow_unusual_types, move_standard_error


def _app(arguments: Sequence[str]) -> typer.Typer:
    """Return the program. If the arguments name a command it has only that one, which saves start-up time."""
    named = [each for each in COMMANDS if each.__name__ in arguments[:1]]
    app = typer.Typer(
        name="votemerge",
        cls=Program,
        context_settings={"help_option_names": ["-h", "--help", HELP_ALL], "terminal_width": width_of(sys.stdout)},
        no_args_is_help=True,
        add_completion=not named,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for command in named or COMMANDS:
        summary = (command.__doc__ or "").partition("\n")[0]
        app.command(cls=Command, short_help=summary)(with_flags(command))
    return app


@lru_cache(maxsize=32)
def _parser(first_argument: tuple[str, ...], width: int) -> Callable[..., int | None]:
    """Return what parses and runs a command line. It is built once for each command and width of the terminal."""
    return typer.main.get_command(_app(first_argument))


def _print_version(asked: bool) -> None:
    if asked:
        print_ascii(f"votemerge {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Merge the intervals from repeated random splits of your data into one region that is still valid.

    Start with votemerge merge FILE, where the file has a row for each target and split.
    """


def run(arguments: Sequence[str]) -> int:
    """Run the program and return its exit code: 0, 1 for bad data or I/O, 2 for usage, or 128 + a signal's number."""
    try:
        parser = _parser((*arguments[:1],), width_of(sys.stdout))
        return parser(arguments, prog_name="votemerge", standalone_mode=False) or 0
    except Stopped as stop:
        return 128 + stop.number
    except PipeClosedError:
        return 141
    except typer.TyperException as error:
        if mistake := _mistaken_flag(getattr(error, "option_name", ""), arguments):
            return _failed(mistake, verbose=False)
        if arguments and (text := error.format_message()):
            command = getattr(getattr(error, "ctx", None), "command_path", "votemerge")
            Terminal().print("error", f"{text}\nSee {command} --help.")
        return error.exit_code
    except BaseException as error:  # a panic in Polars is no Exception
        if isinstance(error, SystemExit):
            raise
        return _failed(error, verbose=bool({"-v", "--verbose"} & {*arguments}))


def _mistaken_flag(unknown: str, arguments: Sequence[str]) -> VotemergeError | None:
    """Return an error that points to the flag that was meant, if the unknown one is one such as --level."""
    words = [word for argument in arguments for word in argument.split("=", 1)]
    if not unknown or unknown not in words:
        return None
    value = [*words, None][words.index(unknown) + 1]
    return meant_instead(arguments[0], unknown.lstrip("-").replace("-", "_").replace(".", "_"), value)


def _failed(error: BaseException, verbose: bool) -> int:
    """Print an error, and return its exit code."""
    if verbose:
        import traceback

        traceback.print_exception(error)
    if isinstance(error, VotemergeError):
        Terminal().print("error", error.message, error.suggestions)
        return error.exit_code
    if isinstance(error, MemoryError):
        Terminal().print("error", "out of memory\nLower --memory or --threads.")
    else:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:300]}"
        Terminal().print("error", f"unexpected {cause}\nThis is a fault in votemerge; --verbose shows where.")
    return 1


def main() -> NoReturn:
    """Run the program as a process of its own."""
    catch_signals()
    move_standard_error()
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(errors=SPELL_OUT)
    allow_unusual_types()
    code = run(sys.argv[1:])
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):
            if code < 128:
                stream.flush()
    if "distributed" in sys.modules:  # its exit handlers release what its processes share
        sys.exit(code)
    # All is written or cleared by now. Threads still busy with a stopped run are not waited for.
    os._exit(code)
