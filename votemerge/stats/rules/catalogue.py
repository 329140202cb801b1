"""Every method, and how each builds its rule.

Sections, algorithms and theorems are those of Lin's paper (see the README). As in `rule.py`, S(t) is the share of the R
splits whose region at level t excludes a point. The paper's Vote_{R−k+1} keeps the points that at least R − k + 1
splits contain, which are those with S(t) < k/R.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from math import ceil
from typing import TYPE_CHECKING, Literal

from votemerge.errors import LimitError
from votemerge.stats.rules.rule import Constraint, Rule
from votemerge.system import limits

if TYPE_CHECKING:  # the help lists the methods, and must not wait for NumPy
    from votemerge.stats.rules.calibrated import Equicorrelated

Grid = Sequence[Fraction]


@dataclass(frozen=True)
class Method:
    """A method with its parameters: all that is needed, beside α and R, to build a rule.

    `label` is its name in the output, such as `order(k=3)`.
    """

    name: str
    label: str
    k: int = 1
    lambdas: tuple[Fraction, ...] = ()
    steps: tuple[tuple[Fraction, Fraction], ...] = ()
    rho: float = 0.0
    beta: float = 0.0
    one_sided: bool = False
    out_of_bag: bool = False  # the splits' regions are calibrated for the vote already, so their level is α itself
    half_is_enough: bool = False  # out of bag, a tied vote keeps a point

    @property
    def entry(self) -> "Entry":
        """The method's entry in the catalogue."""
        return CATALOGUE[self.name]

    def rule(self, alpha: Fraction, n_splits: int) -> Rule:
        """Return the method's levels and constraints for this α and number of splits. It must be a vote."""
        return _rule(self, alpha, n_splits)

    def n_voters(self, n_splits: int) -> int:
        """Return how many of the splits take part in the vote."""
        return 1 if self.entry.first_split_only else n_splits

    def is_intersection(self, n_splits: int) -> bool:
        """Return whether the region is the intersection of the splits' regions at one level."""
        if self.entry.vote is None or self.n_layers(n_splits) > 1 or self.entry.alpha_moves != "levels":
            return False
        return self.rule(Fraction(1), n_splits).votes_needed(0, self.n_voters(n_splits)) == self.n_voters(n_splits)

    def n_layers(self, n_splits: int) -> int:
        """Return the number of levels at which each split is asked for a region."""
        return n_splits if self.entry.layer_per_split else max(len(self.lambdas), len(self.steps), 1)


@dataclass(frozen=True)
class Entry:
    """What the catalogue knows of a method.

    A vote has `vote`, which builds its rule from the method, α and R. Any other method has `combine`, which names a
    function in `pointwise.py`.
    """

    vote: Callable[[Method, Fraction, int], Rule] | None = None
    combine: str = ""
    takes: tuple[str, ...] = ()  # the options that it reads
    # How the rule depends on α: its levels are proportional to α, or its weights are, or its one level is calibrated.
    alpha_moves: Literal["levels", "weights", "threshold"] = "levels"
    layer_per_split: bool = False
    first_split_only: bool = False
    caveat: str = ""  # the warning for a method outside the guarantee

    @property
    def is_exact(self) -> bool:
        """Whether the method is a vote that keeps its guarantee under any dependence."""
        return not self.caveat


def _levels(alpha: Fraction, grid: Grid) -> tuple[Fraction, ...]:
    """Return the levels t_m = α λ_m / h, where h = Σ (λ_m − λ_{m−1}) / λ_m (Algorithm 2, lines 1 and 3)."""
    h = sum((high - low) / high for low, high in pairwise([Fraction(0), *grid]))
    return tuple(alpha * share / h for share in grid)


def _quantiles(levels: Sequence[Fraction], grid: Grid) -> Rule:
    """Return the rule that S(t_m) < λ_m for every m (Algorithm 2, lines 7 and 9).

    With k_m = ⌈λ_m R⌉, this asks for at least R − k_m + 1 votes at each level.
    """
    return Rule(tuple(levels), tuple(Constraint(m, (1 / share,)) for m, share in enumerate(grid)))


def _mq(alpha: Fraction, grid: Grid) -> Rule:
    """Return the multi-quantile rule (Algorithm 2)."""
    return _quantiles(_levels(alpha, grid), grid)


def _mq_plus(alpha: Fraction, grid: Grid) -> Rule:
    """Return the rule that Σ (1/λ_m − 1/λ_{m+1}) S(t_m) < 1, at the levels of `mq`.

    It is Theorem 1 for a calibrator whose steps depend on α. The weights w_m satisfy Σ w_m t_m = α.
    """
    weights = tuple(a - b for a, b in pairwise([*(1 / share for share in grid), Fraction(0)]))
    return Rule(_levels(alpha, grid), (Constraint(0, weights),))


def _order(alpha: Fraction, k: int, n_splits: int) -> Rule:
    """Return the rule that asks for at least R − k + 1 votes at the level αk/R (Algorithm 1)."""
    share = Fraction(k, n_splits)
    return _quantiles([alpha * share], [share])


def _majority(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    """Return the rule that keeps a point if more than half of the splits do, or at least half if that is enough."""
    k = n_splits // 2 + 1 if method.half_is_enough else ceil(n_splits / 2)
    return _quantiles([alpha], [Fraction(k, n_splits)]) if method.out_of_bag else _order(alpha, k, n_splits)


def _every_rank(n_splits: int) -> Grid:
    """Return the grid λ_m = m/R."""
    return [Fraction(m, n_splits) for m in range(1, n_splits + 1)]


def _step(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    """Return the rule that Σ α c_j S(t_j) < 1, for a calibrator with steps of height c_j at t_j (Theorem 1)."""
    weights = tuple(alpha * c for _, c in method.steps)
    return Rule(tuple(t for t, _ in method.steps), (Constraint(0, weights),))


def _single(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    """Return the rule that keeps the one voter's region at the level α."""
    return Rule((alpha,), (Constraint(0, (Fraction(1),)),))


def _simes(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    """Return Hommel's rule with h = 1."""
    grid = _every_rank(n_splits)
    return _quantiles([alpha * share for share in grid], grid)


def _calibrated(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    """Return Algorithm 1 at the level that misses with probability α in the Gaussian model."""
    level = gaussian_model(method, n_splits).threshold(float(alpha))
    return _quantiles([Fraction(float(level))], [Fraction(method.k, n_splits)])


def gaussian_model(method: Method, n_splits: int) -> "Equicorrelated":
    """Return the distribution of the k-th smallest p-value under the model of the method `calibrated`."""
    from votemerge.stats.rules.calibrated import Equicorrelated

    return Equicorrelated(method.k, n_splits, method.rho, method.one_sided)


_VOTE = ("refine", "weight")
_INDEPENDENT = (
    "is valid only for independent splits. Splits of one data set are dependent, so expect its regions to be too "
    "narrow. They are found on a grid"
)

CATALOGUE = {
    "mq": Entry(lambda m, alpha, r: _mq(alpha, m.lambdas), takes=("lambdas", *_VOTE)),
    "mq-plus": Entry(lambda m, alpha, r: _mq_plus(alpha, m.lambdas), takes=("lambdas", *_VOTE)),
    "hommel": Entry(lambda m, alpha, r: _mq(alpha, _every_rank(r)), takes=_VOTE, layer_per_split=True),
    "grid-harmonic": Entry(lambda m, alpha, r: _mq_plus(alpha, _every_rank(r)), takes=_VOTE, layer_per_split=True),
    "order": Entry(lambda m, alpha, r: _order(alpha, m.k, r), takes=("k", *_VOTE)),
    "bonferroni": Entry(lambda m, alpha, r: _order(alpha, 1, r), takes=_VOTE),
    "quartile": Entry(lambda m, alpha, r: _order(alpha, ceil(r / 4), r), takes=_VOTE),
    "majority": Entry(_majority, takes=_VOTE),
    "union": Entry(lambda m, alpha, r: _order(alpha, r, r), takes=_VOTE),
    "step": Entry(_step, takes=("steps", *_VOTE), alpha_moves="weights"),
    "single": Entry(_single, first_split_only=True),
    "calibrated": Entry(
        _calibrated,
        takes=("k", "rho"),
        alpha_moves="threshold",
        caveat="is valid only if the splits are jointly Gaussian and all equally correlated, as --rho says",
    ),
    "simes": Entry(_simes, layer_per_split=True, caveat="is valid only under positive dependence of the splits"),
    "fisher": Entry(combine="fisher", takes=("grid",), caveat=_INDEPENDENT),
    "stouffer": Entry(combine="stouffer", takes=("grid",), caveat=_INDEPENDENT),
    "power": Entry(
        combine="power",
        takes=("beta", "grid", "weight"),
        caveat="is valid under any dependence, but its region is approximate, because it is found on a grid",
    ),
}


@lru_cache(maxsize=4096)
def _rule(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    assert method.entry.vote is not None
    if (size := n_splits * method.n_layers(n_splits)) > limits.SPLITS_TIMES_LAYERS:
        raise LimitError(
            f"{method.label} on {n_splits:,} splits needs {size:,} intervals per target (splits × layers); "
            f"the limit is {limits.SPLITS_TIMES_LAYERS:,}\nUse a method with fewer layers, such as mq or order."
        )
    return method.entry.vote(method, alpha, n_splits)
