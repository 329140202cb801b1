"""Every flag's help, in the groups that commands share. Values stay text here: `Options` parses them."""

import inspect
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

Flag = inspect.Parameter

METHOD_NAMES = (
    "mq", "mq-plus", "hommel", "grid-harmonic", "order", "bonferroni", "majority", "union", "step", "single",
    "calibrated", "simes", "fisher", "stouffer", "power",
)  # fmt: skip


def option(
    panel: str,
    name: str,
    metavar: str,
    text: str,
    *short: str,
    many: bool = False,
    offers: Iterable[str] = (),
) -> Flag:
    """With no `metavar` it is a switch. `many` lets it be repeated; the shell completes the `offers`."""
    words = tuple(offers)

    def complete(incomplete: str) -> list[str]:
        done = incomplete[: incomplete.rfind(",") + 1]
        return [done + word for word in words]

    info = typer.Option(
        "--" + name.replace("_", "-"),
        *short,
        metavar=metavar or None,
        help=text,
        rich_help_panel=panel,
        show_default=False,
        autocompletion=complete if words else None,
    )
    kind = bool if not metavar else list[str] | None if many else str | None
    return Flag(name, Flag.KEYWORD_ONLY, default=None if metavar else False, annotation=Annotated[kind, info])


class _AsTyped:
    """Hands values over as typed. Typer would import Pydantic to check that text is text: a fifth of a small run."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        unchecked = SimpleNamespace(coerce=lambda value, **_: value)
        for parameter in parameters:
            vars(parameter)["get_runtime_param"] = lambda: unchecked
            if getattr(parameter, "is_flag", False):
                parameter.metavar = " "  # else the help shows <bool>, as if it took a value
        return parameters


class TextCommand(_AsTyped, TyperCommand):
    pass


class TextGroup(_AsTyped, TyperGroup):
    pass


def with_flags(*flags: Flag) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give Typer the signature of a command that takes its flags as `**flags`."""

    def declare(command: Any) -> Any:
        command.__signature__ = inspect.Signature(flags)
        command.__annotations__ = {}
        return command

    return declare


FILES = Flag(
    "files",
    Flag.POSITIONAL_OR_KEYWORD,
    default=None,
    annotation=Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE",
            show_default=False,
            help="CSV, Parquet, JSON Lines or .xlsx files, or folders, read as one table. None or - is standard input.",
        ),
    ],
)

METHOD = option(
    "Method",
    "method",
    "M,...",
    f"{', '.join(METHOD_NAMES)}. Default: mq.",
    "-m",
    many=True,
    offers=METHOD_NAMES,
)
ALPHA = option("Method", "alpha", "A,...", "Miscoverage of the merged region. Default: 0.05.", "-a", many=True)
RHO = option("Method", "rho", "RHO", "For calibrated: the correlation between splits.")
RULE = (
    option(
        "Method",
        "k",
        "K,...",
        "For order and calibrated: a point is rejected once K splits exclude it.",
        many=True,
    ),
    option(
        "Method",
        "lambdas",
        "GRID",
        "For mq and mq-plus: default, coarse, dense, or a list.",
        offers=("default", "coarse", "dense"),
    ),
    option("Method", "steps", "T:C,...", "For step: the calibrator's levels and heights."),
)
BETA = option("Method", "beta", "B,...", "For power: the calibrator's exponent. Default: 0.85.", many=True)
GRID = option("Method", "grid", "N", "For fisher, stouffer and power: points to invert on. Default: 801.")
REFINE = option(
    "Method", "refine", "HOW", "Shorter regions: exchangeable, permuted or randomized.",
    offers=("exchangeable", "permuted", "randomized"),
)  # fmt: skip
SEED = option("Method", "seed", "N", "For --refine permuted and randomized.")
HULL = option("Method", "hull", "", "One interval or box round each region.")
NORMALIZE = option("Method", "normalize", "", "Divide the contour by its supremum, so that no region is empty.")
MERGING = (METHOD, ALPHA, *RULE, RHO, BETA, GRID, REFINE, SEED, HULL, NORMALIZE)

INPUT = (
    option(
        "Input",
        "kind",
        "KIND",
        "estimates, endpoints, conformal, labels or pvalues. Default: from the columns.",
        offers=("estimates", "endpoints", "conformal", "labels", "pvalues"),
    ),
    option("Input", "df", "DF", "Degrees of freedom, for t intervals."),
    option(
        "Input",
        "side",
        "SIDE",
        "lower or upper, for one bound. Default: both.",
        offers=("lower", "upper", "both"),
    ),
    option("Input", "input_alpha", "A", "Miscoverage of the input's regions, if no column gives it."),
    option("Input", "assume_normal", "", "Read symmetric intervals as estimate ± z·se."),
    option("Input", "scores", "FILE", "Conformal calibration scores: split, score."),
    option("Input", "se_matrix", "FILE", "Standard errors for a matrix of estimates, a column per split."),
    option("Input", "n_splits", "R", "How many splits were run. Default: as many as the input has."),
    option(
        "Input",
        "missing",
        "HOW",
        "Absent or NA splits: abstain, empty, drop or error. Default: abstain; empty for labels.",
        offers=("abstain", "empty", "drop", "error"),
    ),
    option(
        "Input",
        "crossed",
        "HOW",
        "Where lower > upper: empty or swap. Default: an error.",
        offers=("empty", "swap"),
    ),
    option("Columns and dialect", "target", "COL", "A key column. Repeat for several.", many=True),
    option(
        "Columns and dialect",
        "split",
        "COL",
        "The column of split ids. Repeat to combine several.",
        many=True,
    ),
    option("Columns and dialect", "split_per_file", "", "Each file is one split."),
    option(
        "Columns and dialect",
        "col",
        "ROLE=NAME",
        "The column for a role, such as se=robust_se. Repeatable.",
        many=True,
    ),
    option("Columns and dialect", "ignore", "COL", "A column to leave unread. Repeatable.", many=True),
    option("Columns and dialect", "sep", "CHAR", "Field separator; also tab or space. Default: detected."),
    option("Columns and dialect", "decimal", "CHAR", "Decimal mark, point or comma. Default: detected."),
    option("Columns and dialect", "encoding", "NAME", "Text encoding. Default: detected."),
    option("Columns and dialect", "sheet", "NAME", "Sheet of a workbook. Default: the one with the columns."),
)

FORMATS = ("csv", "tsv", "parquet", "jsonl", "table")
OUTPUT = (
    option("Output", "output", "FILE", "Write here; the ending picks the format and compression.", "-o"),
    option(
        "Output",
        "format",
        "FORMAT",
        f"{', '.join(FORMATS)}. Default: a table on a terminal, else csv.",
        offers=FORMATS,
    ),
    option("Output", "escape_formulas", "", "Put ' before text that a spreadsheet would run."),
)
MESSAGES = (
    option("Output", "quiet", "", "Print errors only.", "-q"),
    option("Output", "strict", "", "Treat warnings as errors."),
    option("Output", "verbose", "", "Tell what was detected; show tracebacks.", "-v"),
)

RESOURCES = (
    option("Scale", "threads", "N", "Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed."),
    option(
        "Scale",
        "memory",
        "SIZE",
        "Memory budget, such as 2G. Default: 1G, or 256M per thread if that is more.",
    ),
)
SPREAD = (
    option("Scale", "shard", "I/N", "Only the targets of shard I of N, with I from 1."),
    option("Scale", "scheduler", "ADDRESS", "Run on Dask: local or tcp://HOST:PORT. -o is then a folder."),
)
