"""Every option that the command line and the Python functions share, declared once.

The flags, their help, the keywords, their documentation and their types are all made from these fields.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any

from votemerge.errors import UsageError
from votemerge.messages.quoting import did_you_mean, quoted
from votemerge.messages.suggestions import flag, suggest
from votemerge.options import parsing as p
from votemerge.options.table_types import Tables
from votemerge.system import limits


@dataclass(frozen=True)
class Declared:
    parse: p.Parser
    commands: str  # those that take it
    panel: str  # of the help
    metavar: str  # none: a switch
    help: str  # {offers} stands for the values offered
    python: str = "str"  # the keyword's type
    short: str = ""
    many: bool = False  # it may be repeated, and holds a tuple
    offers: tuple[str, ...] = ()  # for the shell to complete
    help_in: Mapping[str, str] = field(default_factory=dict)  # for the commands in which it means something else


def _option(*given: Any, default: object = None, **named: Any) -> Any:
    declared = Declared(*given, **named)
    default = () if declared.many else default if declared.metavar else False
    return field(default=default, metadata={"declared": declared})


def _switch(commands: str, panel: str, text: str) -> Any:
    return _option(bool, commands, panel, "", text, "bool")


def _choice(words: str, *given: Any) -> Any:
    return _option(p.choice(*words.split()), *given, offers=tuple(words.split()))


def _table(commands: str, panel: str, text: str) -> Any:
    """A path or a frame: opened, and so checked, later."""
    return _option(lambda value: value, commands, panel, "FILE", text, "Tables")


_REGIONS = "merge evaluate plot simulate"
_VOTES = f"{_REGIONS} pvalue"
_RULES = f"{_VOTES} levels"
_READERS = "merge evaluate plot pvalue inspect"
OUT_OF_BAG = "out-of-bag"
FIRST, METHOD, _INPUT, _COLUMNS, _SCALE = "Most used", "Method", "Input", "Columns and dialect", "Scale"


# fmt: off
@dataclass(frozen=True, eq=False)
class Options:
    """One field per flag. None, () and False mean that the flag was not given."""

    method: tuple[str, ...] = _option(
        p.several(p.word), _RULES, FIRST, "M,...", "{offers}. Default: mq.", "Words", "-m", many=True)
    alpha: tuple[Fraction, ...] = _option(
        p.several(p.miscoverage), f"{_REGIONS} levels", FIRST, "A,...",
        "Miscoverage of the merged region. Default: 0.05.", "Numbers", "-a", many=True)
    with_: tuple[str, ...] = _option(
        p.several(p.choice("estimate", "pvalue", "stability")), "merge", FIRST, "WHAT,...",
        "More columns: {offers}.", "Words", many=True, offers=("estimate", "pvalue", "stability"))
    at: tuple[tuple[float, ...], ...] = _option(
        p.several(p.coordinates), "merge pvalue", METHOD, "V,...",
        "Values to test; X:Y for a point of a box. Default: 0; 1 for ratios.", "Points", many=True,
        help_in={"merge": "For --with pvalue: the value to test. Default: 0; 1 for ratios."})
    points: Tables | None = _table("pvalue", FIRST, "Each target's own values: its key columns, and at.")
    truth: Tables | None = _table("evaluate", FIRST, "The true values: the targets' key columns, and truth. Required.")
    each_split: bool = _switch("evaluate", FIRST, "Each split's own coverage at alpha, in place of the merged one.")
    adjust: str | None = _choice(
        "holm by bh", "pvalue", FIRST, "HOW", "Add p-values that are adjusted across targets: {offers}.")
    view: str | None = _option(p.word, "plot", FIRST, "VIEW", "{offers}. Default: to suit the input.")
    only: tuple[str, ...] = _option(
        p.names, "plot", FIRST, "KEY", "A target to draw; commas join its key columns. Repeatable.", "Names", many=True)
    target: tuple[str, ...] = _option(
        p.names, _READERS, FIRST, "COL", "A key column. Repeat for several.", "Names", many=True)
    split: tuple[str, ...] = _option(
        p.names, _READERS, FIRST, "COL", "The column of split ids. Repeat to combine several.", "Names", many=True)
    n_splits: int | None = _option(
        p.whole(1, limits.SPLITS), f"{_READERS} levels simulate", FIRST, "R",
        "How many splits were run. Default: as many as the input has.", "Whole",
        help_in={"levels": "How many splits you will run. Required.",
                 "simulate": "Splits per replication. Default: 20."})

    n_targets: int | None = _option(
        p.whole(1), "levels", FIRST, "M", "The levels for a merge of M targets with --simultaneous.", "Whole")
    simultaneous: bool = _switch("merge pvalue evaluate plot", METHOD, "Make all the regions cover together.")
    holdout: Tables | None = _table(
        "merge evaluate plot", METHOD, "Calibrate on the targets in this file of truths, which no split has used.")
    calibrate: str | None = _choice(
        f"gaussian {OUT_OF_BAG}", _RULES, METHOD, "HOW",
        "Shorter regions, with a weaker guarantee. gaussian takes the splits to be equally correlated Gaussians. "
        "out-of-bag calibrates majority on the scores of the training rows.")

    design: str | None = _option(
        p.word, "simulate", "Design", "NAME", "{offers} (with 3 degrees of freedom). Default: gaussian.")
    se: float | None = _option(
        p.positive, "simulate", "Design", "SE", "Each split's standard error. Default: 0.22.", "Number")
    reps: int | None = _option(p.whole(1), "simulate", "Design", "N", "Replications. Default: 20000.", "Whole")
    oracle: bool = _switch("simulate", "Design", "Add the best fixed k, and each method's ratio to its length.")
    emit: str | None = _option(p.path, "simulate", "Design", "FILE", "Also write the simulated splits.", "Path")
    plot: str | None = _option(
        p.path, "simulate", "Design", "FILE", "Also draw coverage against length: .png, .svg or .pdf.", "Path")

    k: tuple[int, ...] = _option(
        p.several(p.whole(1, limits.SPLITS)), _RULES, METHOD, "K,...",
        "For order and calibrated: a point is rejected once K splits exclude it.", "Numbers", many=True)
    lambdas: tuple[Fraction, ...] = _option(
        p.lambda_grid, _RULES, METHOD, "GRID", "For mq and mq-plus: {offers}, or a list.", "Numbers",
        offers=tuple(p.GRIDS), default=())
    steps: tuple[tuple[Fraction, Fraction], ...] = _option(
        p.calibrator_steps, _RULES, METHOD, "T:C,...", "For step: the calibrator's levels and heights.", "Steps",
        default=())
    rho: tuple[Fraction, ...] = _option(
        p.several(p.correlation), _RULES, METHOD, "RHO", "For calibrated and --calibrate: the splits' correlation.",
        "Numbers", many=True, help_in={"simulate": "Correlations between splits, such as 0.1,0.9. Default: 0.5."})
    beta: tuple[Fraction, ...] = _option(
        p.several(p.probability), _VOTES, METHOD, "B,...", "For power: the calibrator's exponent. Default: 0.85.",
        "Numbers", many=True)
    grid: int | None = _option(
        p.whole(2, limits.GRID_POINTS), _VOTES, METHOD, "N",
        "For fisher, stouffer and power: points to invert on. Default: 801.", "Whole",
        help_in={"pvalue": "Test N evenly spaced values across each target's splits."})
    refine: str | None = _choice(
        "exchangeable permuted randomized", _VOTES, METHOD, "HOW", "Shorter regions: {offers}.")
    seed: int | None = _option(
        p.whole(0), _VOTES, METHOD, "N", "For --refine permuted and randomized.", "Whole",
        help_in={"simulate": "For the draws, and for --refine. Default: 0."})
    hull: bool = _switch(_REGIONS, METHOD, "One interval or box round each region.")
    normalize: bool = _switch(_VOTES, METHOD, "Divide the contour by its supremum, so that no region is empty.")

    kind: str | None = _option(p.word, _READERS, _INPUT, "KIND", "{offers}. Default: from the columns.")
    df: float | None = _option(p.positive, _READERS, _INPUT, "DF", "Degrees of freedom, for t intervals.", "Number")
    side: str | None = _choice("both lower upper", _READERS, _INPUT, "SIDE", "lower or upper, for one bound.")
    link: str | None = _choice(
        "identity log logit", _READERS, _INPUT, "LINK",
        "The scale on which intervals are built: {offers}. Default: the one that reproduces the table.")
    se_scale: str | None = _choice(
        "link response", _READERS, _INPUT, "SCALE",
        "With --link: link if the se is that of the logarithm or logit (the default), else response.")
    input_alpha: Fraction | None = _option(
        p.miscoverage, _READERS, _INPUT, "A", "Miscoverage of the input's regions, if the table does not give it.",
        "Number")
    assume_normal: bool = _switch(_READERS, _INPUT, "Read symmetric intervals as estimate ± z·se.")
    scores: Tables | None = _table(_READERS, FIRST, "Conformal calibration scores: split, score.")
    group: tuple[str, ...] = _option(
        p.names, _READERS, _INPUT, "COL",
        "A column of both the predictions and the scores: each of its values has its own scores. Repeatable.", "Names",
        many=True)
    se_matrix: Tables | None = _table(
        _READERS, _INPUT, "Standard errors for a matrix of estimates, a column per split.")
    missing: str | None = _choice(
        "abstain empty drop error", _READERS, _INPUT, "HOW",
        "Absent or NA splits: {offers}. Default: abstain; empty for labels.")
    crossed: str | None = _choice(
        "error empty swap", _READERS, _INPUT, "HOW", "Where lower > upper: {offers}. Default: error.")

    split_per_file: bool = _switch(_READERS, _COLUMNS, "Each file is one split.")
    col: tuple[tuple[str, str], ...] = _option(
        p.role_pairs, _READERS, _COLUMNS, "ROLE=NAME", "The column for a role, such as se=robust_se. Repeatable.",
        "Roles", many=True)
    ignore: tuple[str, ...] = _option(
        p.names, _READERS, _COLUMNS, "COL", "A column to leave unread. Repeatable.", "Names", many=True)
    sep: str | None = _option(
        p.separator, _READERS, _COLUMNS, "CHAR", "Field separator; also tab or space. Default: detected.")
    decimal: str | None = _option(
        p.decimal_mark, _READERS, _COLUMNS, "CHAR", "Decimal mark, point or comma. Default: detected.")
    encoding: str | None = _option(p.text_encoding, _READERS, _COLUMNS, "NAME", "Text encoding. Default: detected.")
    sheet: str | None = _option(
        str, _READERS, _COLUMNS, "NAME", "Sheet of a workbook. Default: the one with the columns.")

    threads: int | None = _option(
        p.whole(1, 4096), f"{_READERS} simulate", _SCALE, "N",
        "Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.", "Whole")
    memory: int | None = _option(
        p.byte_size, f"{_READERS} simulate", _SCALE, "SIZE",
        "Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.", "Whole")
    shard: tuple[int, int] | None = _option(
        p.shard_of, "merge pvalue", _SCALE, "I/N", "Only the targets of shard I of N, with I from 1.", "Shard")
    # fmt: on

    @classmethod
    def parse(cls, command: str | None = None, /, **given: object) -> "Options":
        """Return the options parsed from text or Python values. Those that a `command` does not take are refused."""
        if unknown := [name for name in given if name not in DECLARED]:
            name = unknown[0]
            raise alpha_in_place_of(command, name, given[name]) or UsageError(
                f"there is no option {quoted(name)}{did_you_mean(name, DECLARED)}"
            )
        options = cls(**{name: p.parsed(name, DECLARED[name].parse, v) for name, v in given.items() if v is not None})
        if command:
            options.refuse(DECLARED.keys() - declared_for(command).keys(), f"is not an option of {command}")
        return options

    def extended(self, command: str, /, **more: object) -> "Options":
        """Return the options with more, as if their flags were added: a repeated one adds up, and others replace."""
        added = Options.parse(command, **more)
        values = {name: getattr(added, name) for name in more}
        for name in values:
            if DECLARED[name].many:
                values[name] = tuple(dict.fromkeys(getattr(self, name) + values[name]))
        return replace(self, **values)

    def given(self, name: str) -> bool:
        """Return whether the user gave an option."""
        value = getattr(self, name)
        return value is not None and value is not False and not (isinstance(value, tuple) and not value)

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Raise if one of these options was given, which would otherwise be ignored."""
        if given := [name for name in sorted(names) if self.given(name)]:
            raise UsageError(f"{flag(given[0])} {reason}")


DECLARED: dict[str, Declared] = {each.name: each.metadata["declared"] for each in fields(Options)}
SIDE_TABLES = tuple(name for name, each in DECLARED.items() if each.python == "Tables")


def declared_for(command: str) -> dict[str, Declared]:
    """Return the options that a command takes, by name."""
    return {name: each for name, each in DECLARED.items() if command in each.commands.split()}


def joined(name: str, first: object, then: object) -> object:
    """Return the one keyword value that means the same as an option's flag given with `first` and again with `then`."""
    if name == "col":
        return dict(p.role_pairs(first) + p.role_pairs(then))
    if name not in DECLARED or not DECLARED[name].many:
        return then
    earlier = p.as_list(first)
    return earlier + [value for value in p.as_list(then) if str(value) not in map(str, earlier)]


def alpha_in_place_of(command: str | None, name: str, value: object) -> UsageError | None:
    """Return an error that points to `alpha`, if `name` is what other tools call the confidence level."""
    if name not in ("level", "confidence", "conf_level", "confidence_level", "coverage"):
        return None
    if command not in DECLARED["alpha"].commands.split():
        return None
    text = f"there is no option {quoted(name)}: the level is set by --alpha, which is 1 minus the confidence level"
    try:
        number = p.exact(value)
    except ValueError:
        return UsageError(text)
    share = number / 100 if number > 1 else number
    if not 0 < share < 1:
        return UsageError(text)
    alpha = min(share, 1 - share)  # a level of 0.05 is a test's, and is alpha already
    condition = f"For {float(100 - 100 * alpha):.10g}% confidence, use instead"
    return UsageError(text, suggest(condition, alpha=float(alpha)))
