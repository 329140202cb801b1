"""Turning the options into the methods and alphas that one pass over the input serves."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import TYPE_CHECKING, Protocol

from votemerge.errors import UsageError
from votemerge.messages.quoting import did_you_mean, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import flag, suggest
from votemerge.options.definitions import DECLARED, OUT_OF_BAG, Options
from votemerge.options.parsing import GRIDS
from votemerge.stats.rules.catalogue import CATALOGUE, Method

if TYPE_CHECKING:
    from votemerge.stats.arrays import Floats

_NAMED_GRIDS = {name: Options.parse(lambdas=name).lambdas for name in GRIDS}
# The options that have no default, and what each is.
_REQUIRED = {
    "k": "the number of splits that must exclude a point to reject it",
    "steps": "the calibrator's levels and heights, written as in 0.01:50,0.025:20",
    "rho": "the correlation between any two splits, from 0 to 1",
}
_PAPERS_BETA = Fraction("0.85")


class Calibration(Protocol):
    """A way to run the same rule at another α, called α′."""

    def __call__(self, method: Method, alpha: Fraction, n_splits: int) -> Fraction:
        """Return α′. At 0, nothing is excluded."""

    def pvalues(self, method: Method, p: "Floats", n_splits: int) -> "Floats":
        """Return, for each merged p-value, the least α whose calibrated region leaves its point out."""


@dataclass(frozen=True)
class Request:
    """The methods and alphas to merge with. Each target gets a region for each pair of the two."""

    methods: tuple[Method, ...]
    alphas: tuple[Fraction, ...]
    calibration: Calibration | None = None

    def working_alpha(self, method: Method, alpha: Fraction, n_splits: int) -> Fraction:
        """Return the α at which the rule runs: α′ under a calibration, and otherwise `alpha` itself."""
        return self.calibration(method, alpha, n_splits) if self.calibration else alpha

    @property
    def pairs(self) -> list[tuple[Method, Fraction]]:
        """Each method with each alpha, in the order of the output's rows."""
        return list(product(self.methods, self.alphas))

    @property
    def shown(self) -> list[tuple[str, float]]:
        """The pairs as the output's `method` and `alpha` columns give them."""
        return [(method.label, float(alpha)) for method, alpha in self.pairs]

    def check_splits(self, n_splits: int, build: bool = True) -> None:
        """Refuse a method that cannot run on this many splits.

        Without `build`, the rules for this number are not built, since targets may have fewer splits.
        """
        for method, alpha in self.pairs:
            if method.k > n_splits:
                raise UsageError(
                    f"--k is {method.k}, which is above the number of splits, {n_splits}\n"
                    f"Choose k from 1 to {n_splits}, or pass --n-splits if splits are missing from the input."
                )
            if build and method.entry.vote:
                method.rule(alpha, n_splits)


def read_request(options: Options, report: Report, own: tuple[str, ...] = ()) -> Request:
    """Check the options that concern methods, and return the methods and alphas that they ask for.

    `own` names the options that the command uses itself, whatever the method.
    """
    names = options.method or ("mq",)
    for name in names:
        _check_method(name, options)
    _refuse_unused(options, names, (*own, "rho") if options.calibrate == "gaussian" else own)
    _check_calibration(options, names)
    if options.calibrate == OUT_OF_BAG:
        _check_out_of_bag(options, names)
    if len(options.rho) > 1:
        raise UsageError("--rho takes only one value here")
    for name in names:
        if caveat := CATALOGUE[name].caveat:
            report.warn(f"{name} {caveat}")
        if options.refine and "refine" not in CATALOGUE[name].takes:
            report.note(f"--refine does not apply to {name}")
    _warn_if_confidence("alpha", max(options.alpha, default=Fraction(0)), report)
    _warn_if_confidence("input_alpha", options.input_alpha or Fraction(0), report)
    methods = tuple(method for name in names for method in _variants(name, options))
    return Request(methods, options.alpha or (Fraction(1, 20),))


def _check_method(name: str, options: Options) -> None:
    """Refuse a method that does not exist, or that lacks an option which it needs."""
    if name == "median":
        raise UsageError(
            'there is no method "median", because the median of 95% intervals guarantees only 90%\n'
            "Use --method majority in its place. It is the median rule, with the splits' levels set to keep the "
            "guarantee."
        )
    if name not in CATALOGUE:
        raise UsageError(
            f"there is no method {quoted(name)}{did_you_mean(name, CATALOGUE)}\nThe methods are {', '.join(CATALOGUE)}."
        )
    for needed in CATALOGUE[name].takes:
        if needed in _REQUIRED and not options.given(needed):
            raise UsageError(f"the method {name} needs {flag(needed)}, which gives {_REQUIRED[needed]}")


def _warn_if_confidence(name: str, level: Fraction, report: Report) -> None:
    """Warn of a miscoverage so large that it is probably a confidence."""
    if level > Fraction(1, 2):
        report.warn(
            f"{flag(name)} is a miscoverage, so {float(level):g} means regions that cover {float(1 - level):.0%} of "
            f"the time. For {float(100 * level):g}% confidence, change it to {float(1 - level):g}"
        )


def _refuse_unused(options: Options, names: tuple[str, ...], own: tuple[str, ...]) -> None:
    """Refuse an option that none of the methods reads, and a seed that is missing or has no use."""
    for option in [name for name in DECLARED if any(name in entry.takes for entry in CATALOGUE.values())]:
        users = [name for name, entry in CATALOGUE.items() if option in entry.takes]
        if option not in own and not set(users) & set(names):
            options.refuse([option], f"has no effect on {', '.join(names)}; it is for --method {', '.join(users)}")
    if options.refine in ("permuted", "randomized"):
        if options.seed is None:
            raise UsageError(
                f"--refine {options.refine} draws random numbers, so it needs --seed\n"
                "Pick the seed before you look: trying several voids the guarantee."
            )
    elif "seed" not in own:
        options.refuse(["seed"], "has no effect without --refine permuted or --refine randomized")


def _check_calibration(options: Options, names: tuple[str, ...]) -> None:
    """Refuse two ways of changing the levels at once, and methods whose levels cannot be changed."""
    asked = [name for name in ("holdout", "calibrate", "simultaneous", "n_targets") if options.given(name)]
    if not asked:
        return
    options.refuse(asked[1:], f"cannot go with {flag(asked[0])}")
    calibrating = asked[0] in ("holdout", "calibrate")
    if calibrating:
        options.refuse(["normalize"], f"cannot go with {flag(asked[0])}")
    for name in names:
        if CATALOGUE[name].caveat or (calibrating and CATALOGUE[name].first_split_only):
            raise UsageError(
                f"{flag(asked[0])} cannot go with --method {name}\n"
                "Use an exact method that merges, such as mq or majority."
            )


def _check_out_of_bag(options: Options, names: tuple[str, ...]) -> None:
    if options.scores is None:
        raise UsageError("--calibrate out-of-bag is for conformal predictions, and needs their --scores")
    if names != ("majority",):
        raise UsageError(
            "--calibrate out-of-bag goes with --method majority alone",
            suggest("If the majority vote will do", method="majority"),
        )
    options.refuse(["refine"], "cannot go with --calibrate out-of-bag")


def _variants(name: str, options: Options) -> list[Method]:
    """Return the method once for each value of its parameter, with the label that the output shows."""
    takes = CATALOGUE[name].takes
    if "k" in takes:
        rho, one_sided = float(options.rho[0] if options.rho else 0), options.side in ("lower", "upper")
        return [Method(name, f"{name}(k={k})", k=k, rho=rho, one_sided=one_sided) for k in options.k]
    if "beta" in takes:
        betas = map(float, options.beta or (_PAPERS_BETA,))
        return [Method(name, f"{name}(beta={beta!r})", beta=beta) for beta in betas]
    if "lambdas" in takes:
        grid = options.lambdas or _NAMED_GRIDS["default"]
        typed = ",".join(f"{float(share):.15g}" for share in grid)
        known = next((word for word, named in _NAMED_GRIDS.items() if named == grid), typed)
        return [Method(name, name if known == "default" else f"{name}(lambdas={known})", lambdas=grid)]
    if "steps" in takes:
        return [Method(name, name, steps=tuple((t, c) for t, c in options.steps if c))]
    return [Method(name, name, out_of_bag=options.calibrate == OUT_OF_BAG)]
