"""Every option that the command line and the Python functions share, declared once.

The flags, their help, the keywords, their documentation and their types are all made from these fields.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cache
from typing import Any

from votemerge.errors import UsageError
from votemerge.messages.quoting import did_you_mean, quoted
from votemerge.messages.suggestions import flag, suggest
from votemerge.options import parsing as p
from votemerge.options.table_types import Tables
from votemerge.system import limits


@dataclass(frozen=True)
class Declared:
    """One option: how its value is parsed, which commands take it, and how the help and Python show it."""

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
    offers_in: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for those in which it takes other words
    first_in: str = ""  # the commands whose --help shows it although its panel is not the first
    detail: str = ""  # what --help-all adds to the help

    def within(self, command: str) -> "Declared":
        """Return the option with the help and the offers that it has in one command."""
        return replace(self, help=self.help_in.get(command, self.help), offers=self.offers_in.get(command, self.offers))

    @property
    def whole_help(self) -> str:
        """The help with its detail."""
        return f"{self.help} {self.detail}".strip()


def _option(*given: Any, default: object = None, **named: Any) -> Any:
    """Return a field of `Options`, given the arguments of `Declared`."""
    declared = Declared(*given, **named)
    default = () if declared.many else default if declared.metavar else False
    return field(default=default, metadata={"declared": declared})


def _switch(commands: str, panel: str, text: str) -> Any:
    return _option(bool, commands, panel, "", text, "bool")


def _choice(words: str, *given: Any, **named: Any) -> Any:
    return _option(p.choice(*words.split()), *given, offers=tuple(words.split()), **named)


def _table(commands: str, panel: str, text: str, **named: Any) -> Any:
    """Declare an option whose value is a path or a frame. It is checked only when it is opened."""
    return _option(lambda value: value, commands, panel, "FILE", text, "Tables", **named)


_REGIONS = "merge evaluate plot simulate"
_VOTES = f"{_REGIONS} pvalue"
_RULES = f"{_VOTES} levels"
_REPEAT = "Repeat it for several."
_READERS = "merge evaluate plot pvalue inspect"
OUT_OF_BAG = "out-of-bag"
FIRST, METHOD, _INPUT, _COLUMNS, _SCALE = "Most used", "Method", "Input", "Columns and dialect", "Scale"


# fmt: off
@dataclass(frozen=True, eq=False)
class Options:
    """One field per flag. None, () and False mean that the flag was not given."""

    method: tuple[str, ...] = _option(
        p.several(p.word), _RULES, FIRST, "M,...",
        "How the splits vote, such as majority, quartile or mq-plus. Default: mq.", "Words", "-m", many=True,
        detail="The methods are {offers}.")
    alpha: tuple[Fraction, ...] = _option(
        p.several(p.miscoverage), f"{_REGIONS} levels", FIRST, "A,...",
        "The chance that a merged region may miss. Default: 0.05, for 95% confidence.", "Numbers", "-a", many=True)
    fdr: Fraction | None = _option(
        p.probability, "merge plot", FIRST, "Q",
        "Give only the discoveries at this false discovery rate, such as 0.05. It takes the place of --alpha.",
        "Number")
    with_: tuple[str, ...] = _option(
        p.several(p.choice("estimate", "pvalue", "stability", "interval_score")), "merge pvalue evaluate", FIRST,
        "WHAT,...",
        "Add columns: estimate (the splits' median), pvalue, or stability (how far other splits would move the ends).",
        "Words", many=True, offers=("estimate", "pvalue", "stability"),
        offers_in={"pvalue": ("estimate",), "evaluate": ("interval_score",)},
        help_in={"pvalue": "Add the column estimate, which is the splits' median.",
                 "evaluate": "Add the column interval_score, which is the mean interval score of the hulls."})
    record: str | None = _option(
        p.path, "merge pvalue", FIRST, "FILE", "Also write how the result was made to this JSON file.", "Path")
    at: tuple[tuple[float, ...], ...] = _option(
        p.several(p.coordinates), "merge pvalue plot", METHOD, "V,...",
        "The values to test. Write a point of a box as X:Y. Default: 0, or 1 for ratios.", "Points", many=True,
        first_in="pvalue",
        help_in={"merge": "The value that --fdr, --with pvalue and --with stability test. Default: 0, or 1 for ratios.",
                 "plot": "The value that --fdr tests. Default: 0, or 1 for ratios."})
    points: Tables | None = _table(
        "pvalue", FIRST, "A table of each target's own values to test, with its key columns and a column named at.")
    truth: Tables | None = _table(
        "evaluate", FIRST, "A table of the true values, with the key columns and a column named truth. Required.")
    by: tuple[str, ...] = _option(
        p.names, "evaluate", FIRST, "COL",
        f"Give a row for each value of this key, or of this column of the truths. {_REPEAT}", "Names", many=True)
    each_split: bool = _switch("evaluate", FIRST, "Measure each split's own regions at alpha, and merge nothing.")
    adjust: str | None = _option(
        p.adjustment, "pvalue merge plot", METHOD, "HOW",
        "How --fdr finds the discoveries: bh (Benjamini–Hochberg) for independent targets, or by "
        "(Benjamini–Yekutieli) under any dependence. Default: bh.", offers=p.ADJUSTMENTS, first_in="pvalue",
        help_in={"pvalue": "Add p-values that are adjusted for the number of targets: holm, by (Benjamini–Yekutieli) "
                           "or bh (Benjamini–Hochberg)."})
    view: str | None = _choice(
        "votes contour forest volcano boxes", "plot", FIRST, "VIEW",
        "What to draw: {offers}. Default: what suits the input.")
    only: tuple[str, ...] = _option(
        p.names, "plot", FIRST, "KEY", f"Draw this target. Join the parts of its key with commas. {_REPEAT}",
        "Names", many=True)
    target: tuple[str, ...] = _option(
        p.names, _READERS, FIRST, "COL", f"A column that says which target a row is about. {_REPEAT}",
        "Names", many=True)
    split: tuple[str, ...] = _option(
        p.names, _READERS, FIRST, "COL", f"A column that says which split a row comes from. {_REPEAT}",
        "Names", many=True)
    n_splits: int | None = _option(
        p.whole(1, limits.SPLITS), f"{_READERS} levels simulate", _INPUT, "R",
        "How many splits were run. Default: as many as the input has.", "Whole", first_in="levels simulate",
        help_in={"levels": "How many splits you will run. Required.",
                 "simulate": "How many splits each replication has. Default: 20."})

    n_targets: int | None = _option(
        p.whole(1), "levels", FIRST, "M", "Give the levels for merging M targets with --simultaneous.", "Whole")
    simultaneous: bool = _switch(
        "merge pvalue evaluate plot", METHOD,
        "Make the regions cover all targets together, not each alone, if every split's own regions are valid.")
    holdout: Tables | None = _table(
        "merge evaluate plot", METHOD,
        "Calibrate the vote on this table of true values. No split may have used those targets.",
        first_in="merge report")
    calibrate: str | None = _choice(
        f"gaussian {OUT_OF_BAG}", _RULES, METHOD, "HOW",
        "Shorter regions, with a weaker guarantee. gaussian takes the splits to be equally correlated Gaussians. "
        "out-of-bag calibrates majority on the scores of the training rows.", first_in="merge report")

    design: str | None = _choice(  # a design's position seeds its draws, so a new one goes last
        "gaussian t-copula", "simulate", FIRST, "NAME",
        "How the splits' errors are drawn: {offers} (with 3 degrees of freedom). Default: gaussian.")
    se: float | None = _option(
        p.positive, "simulate", FIRST, "SE", "Each split's standard error. Default: 0.22.", "Number")
    reps: int | None = _option(
        p.whole(1), "simulate", FIRST, "N", "How many replications to draw. Default: 20000.", "Whole")
    oracle: bool = _switch(
        "simulate", FIRST, "Compare each method's length with that of --method order at its best k.")
    emit: str | None = _option(
        p.path, "simulate", FIRST, "FILE", "Also write the simulated splits to this file.", "Path")
    plot: str | None = _option(
        p.path, "simulate", FIRST, "FILE", "Also draw coverage against length, as .png, .svg or .pdf.", "Path")

    k: tuple[int, ...] = _option(
        p.several(p.whole(1, limits.SPLITS)), _RULES, METHOD, "K,...",
        "For the methods order and calibrated: reject a value once K splits exclude it.", "Numbers", many=True)
    lambdas: tuple[Fraction, ...] = _option(
        p.lambda_grid, _RULES, METHOD, "GRID",
        "For mq and mq-plus: the shares of the splits at which they vote. Give a rising list, or one of {offers}.",
        "Numbers", offers=tuple(p.GRIDS), default=())
    steps: tuple[tuple[Fraction, Fraction], ...] = _option(
        p.calibrator_steps, _RULES, METHOD, "T:C,...",
        "For the method step: the level T and the height C of each step.", "Steps", default=())
    rho: tuple[Fraction, ...] = _option(
        p.several(p.correlation), _RULES, METHOD, "RHO",
        "For --calibrate gaussian and the method calibrated: the correlation between splits.", "Numbers", many=True,
        first_in="simulate",
        help_in={"simulate": "The correlations between splits, such as 0.1,0.9. Default: 0.5."})
    beta: tuple[Fraction, ...] = _option(
        p.several(p.probability), _VOTES, METHOD, "B,...", "For the method power: the exponent. Default: 0.85.",
        "Numbers", many=True)
    grid: int | None = _option(
        p.whole(2, limits.GRID_POINTS), _VOTES, METHOD, "N",
        "For fisher, stouffer and power: how many values are tested to find the region. Default: 801.", "Whole",
        help_in={"pvalue": "Test N evenly spaced values across each target's splits."})
    refine: str | None = _choice(
        "exchangeable permuted randomized", _VOTES, METHOD, "HOW",
        "Shorten the regions, at the price of depending on the order of the splits or on a seed: {offers}.")
    seed: int | None = _option(
        p.whole(0), _VOTES, METHOD, "N", "The seed for --refine permuted and --refine randomized.", "Whole",
        help_in={"simulate": "The seed for the draws, and for --refine. Default: 0."})
    hull: bool = _switch(_REGIONS, METHOD, "Give one interval or box that encloses all the pieces of a region.")
    clip: tuple[float, float] | None = _option(
        p.known_range, "merge evaluate plot", METHOD, "LOW,HIGH",
        "Move the merged ends into the range that the outcome is known to have, such as 0,inf.", "Range")
    normalize: bool = _switch(_VOTES, METHOD, "Scale each target's p-values to peak at 1, so that no region is empty.")

    kind: str | None = _option(
        p.word, _READERS, _INPUT, "KIND", "What the table holds: {offers}. Default: judged by its columns.")
    df: float | None = _option(
        p.positive, _READERS, _INPUT, "DF", "Build t intervals with these degrees of freedom.", "Number")
    side: str | None = _choice(
        "both lower upper", _READERS, _INPUT, "SIDE", "Give only a lower or an upper bound: {offers}. Default: both.")
    link: str | None = _choice(
        "identity log logit", _READERS, _INPUT, "LINK",
        "The scale on which intervals are built: {offers}. Default: the one that reproduces the table.")
    se_scale: str | None = _choice(
        "link response", _READERS, _INPUT, "SCALE",
        "With --link: whether the standard error is that of the logarithm or logit (link), or of the estimate as it "
        "stands (response). Default: link.")
    input_alpha: Fraction | None = _option(
        p.miscoverage, _READERS, _INPUT, "A",
        "The alpha of the input's own intervals or sets, if the table does not say: 0.05 if they are 95%.", "Number")
    assume_normal: bool = _switch(
        _READERS, _INPUT, "Take each interval to be a normal (Wald) one, so that it can be rebuilt at any level.")
    scores: Tables | None = _table(
        _READERS, FIRST,
        "For conformal prediction: a table of each split's calibration rows, with their scores, or with their "
        "predictions and true values.")
    group: tuple[str, ...] = _option(
        p.names, _READERS, _INPUT, "COL",
        f"A column of both the predictions and the scores. Each of its values then has its own scores. {_REPEAT}",
        "Names", many=True)
    se_matrix: Tables | None = _table(
        _READERS, _INPUT, "The standard errors for a matrix of estimates that has a column per split.")
    missing: str | None = _choice(
        "abstain empty drop error", _READERS, _INPUT, "HOW",
        "What to do with a split that has no result for a target: abstain (it excludes nothing), empty (it excludes "
        "everything), drop (merge the others) or error. Default: abstain, or empty for label sets.")
    crossed: str | None = _choice(
        "error empty swap", _READERS, _INPUT, "HOW",
        "What to do where lower is above upper: error, empty (read an empty set) or swap. Default: error.")

    split_per_file: bool = _switch(_READERS, _COLUMNS, "Read each file as one split.")
    col: tuple[tuple[str, str], ...] = _option(
        p.role_pairs, _READERS, _COLUMNS, "ROLE=NAME",
        f"Say which column plays a role, as in se=robust_se. {_REPEAT}", "Roles", many=True,
        first_in="merge report inspect")
    ignore: tuple[str, ...] = _option(
        p.names, _READERS, _COLUMNS, "COL", f"A column to leave unread. {_REPEAT}", "Names", many=True)
    sep: str | None = _option(
        p.separator, _READERS, _COLUMNS, "CHAR",
        "The character between fields, or the word tab or space. Default: detected.")
    decimal: str | None = _option(
        p.decimal_mark, _READERS, _COLUMNS, "CHAR", "The decimal mark: point or comma. Default: detected.")
    encoding: str | None = _option(
        p.text_encoding, _READERS, _COLUMNS, "NAME", "The text encoding, such as cp1252. Default: detected.")
    sheet: str | None = _option(
        str, _READERS, _COLUMNS, "NAME", "The sheet of a workbook. Default: the one that has the columns.")

    threads: int | None = _option(
        p.whole(1, 4096), f"{_READERS} simulate", _SCALE, "N",
        "How many threads to use. Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.", "Whole")
    memory: int | None = _option(
        p.byte_size, f"{_READERS} simulate", _SCALE, "SIZE",
        "How much memory to use, such as 2G. Default: what the job's allocation leaves room for, else 1G.", "Whole")
    shard: tuple[int, int] | None = _option(
        p.shard_of, "merge pvalue", _SCALE, "I/N",
        "Divide the targets into N parts, and take only part I, from 1 to N.", "Shard")
    # fmt: on

    @classmethod
    def parse(cls, command: str | None = None, /, **given: object) -> "Options":
        """Return the options parsed from text or Python values. Those that a `command` does not take are refused."""
        if unknown := [name for name in given if name not in DECLARED]:
            name = unknown[0]
            raise meant_instead(command, name, given[name]) or UsageError(
                f"there is no option {quoted(name)}{did_you_mean(name, DECLARED)}"
            )
        options = cls(**{name: p.parsed(name, DECLARED[name].parse, v) for name, v in given.items() if v is not None})
        if command:
            if options.fdr and (mistake := meant_instead(command, "fdr", options.fdr)):
                raise mistake
            options.refuse(DECLARED.keys() - declared_for(command).keys(), f"is not an option of {command}")
            allowed = DECLARED["with_"].offers_in.get(command, DECLARED["with_"].offers)
            p.parsed("with_", p.several(p.choice(*allowed)), options.with_)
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


@cache
def declared_for(command: str) -> dict[str, Declared]:
    """Return the options that a command takes, by name, with their help in it. `report` takes those of `merge`."""
    command = "merge" if command == "report" else command
    return {name: each.within(command) for name, each in DECLARED.items() if command in each.commands.split()}


def joined(name: str, first: object, then: object) -> object:
    """Return the one keyword value that means the same as an option's flag given with `first` and again with `then`."""
    if name == "col":
        return dict(p.role_pairs(first) + p.role_pairs(then))
    if name not in DECLARED or not DECLARED[name].many:
        return then
    earlier = p.as_list(first)
    return earlier + [value for value in p.as_list(then) if str(value) not in map(str, earlier)]


def meant_instead(command: str | None, name: str, value: object) -> UsageError | None:
    """Return an error that points to the right option, if the command lacks one that users are likely to try."""
    if (command, name) == ("pvalue", "fdr"):
        return UsageError(
            "--fdr is not an option of pvalue\nAdd --adjust bh for p-values that are adjusted for the false discovery "
            "rate, or give --fdr to votemerge merge for the discoveries and their regions."
        )
    if name == "format" and str(value).lower() in ("markdown", "latex") and command not in ("plot", "inspect"):
        return UsageError('there is no option "format"\nFor the text of a table, give the result to format_table.')
    return alpha_in_place_of(command, name, value)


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
