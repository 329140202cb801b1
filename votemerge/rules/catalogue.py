"""Every method. Section, algorithm and theorem numbers are those of Lin's paper (see the README)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

from votemerge.errors import LimitError
from votemerge.rules.rule import Constraint, Rule
from votemerge.system import limits

if TYPE_CHECKING:  # the help lists the methods, and must not wait for NumPy
    from votemerge.rules.calibrated import Equicorrelated

Grid = Sequence[Fraction]


@dataclass(frozen=True)
class Method:
    """A method with its parameters: all that is needed, beside α and R, to build a rule."""

    name: str
    label: str
    k: int = 1
    lambdas: tuple[Fraction, ...] = ()
    steps: tuple[tuple[Fraction, Fraction], ...] = ()
    rho: float = 0.0
    beta: float = 0.0
    one_sided: bool = False
    out_of_bag: bool = False  # the splits' regions are calibrated for the vote already, so their level is α itself

    @property
    def entry(self) -> "Entry":
        return CATALOGUE[self.name]

    def rule(self, alpha: Fraction, n_splits: int) -> Rule:
        return _rule(self, alpha, n_splits)

    def n_voters(self, n_splits: int) -> int:
        return 1 if self.entry.first_split_only else n_splits

    def is_intersection(self, n_splits: int) -> bool:
        """Whether one split that excludes a point rejects it."""
        if self.entry.vote is None or self.n_layers(n_splits) > 1 or self.entry.alpha_moves != "levels":
            return False
        return self.rule(Fraction(1), n_splits).votes_needed(0, self.n_voters(n_splits)) == self.n_voters(n_splits)

    def n_layers(self, n_splits: int) -> int:
        return n_splits if self.entry.layer_per_split else max(len(self.lambdas), len(self.steps), 1)


@dataclass(frozen=True)
class Entry:
    """`vote` builds the rule of an exact method; for the others, `combine` names a function of `pointwise`."""

    vote: Callable[[Method, Fraction, int], Rule] | None = None
    combine: str = ""
    takes: tuple[str, ...] = ()  # the options that it reads
    alpha_moves: Literal["levels", "weights", "threshold"] = "levels"
    layer_per_split: bool = False
    first_split_only: bool = False
    caveat: str = ""

    @property
    def is_exact(self) -> bool:
        """Whether the method is a vote that keeps its guarantee under any dependence."""
        return not self.caveat


def _levels(alpha: Fraction, grid: Grid) -> tuple[Fraction, ...]:
    """t_m = α λ_m / h, with h = Σ (λ_m − λ_{m−1}) / λ_m (section 5)."""
    h = sum((high - low) / high for low, high in pairwise([Fraction(0), *grid]))
    return tuple(alpha * share / h for share in grid)


def _quantiles(levels: Sequence[Fraction], grid: Grid) -> Rule:
    """S(t_m) < λ_m for every m (Algorithm 2)."""
    return Rule(tuple(levels), tuple(Constraint(m, (1 / share,)) for m, share in enumerate(grid)))


def _mq(alpha: Fraction, grid: Grid) -> Rule:
    return _quantiles(_levels(alpha, grid), grid)


def _mq_plus(alpha: Fraction, grid: Grid) -> Rule:
    """Σ (1/λ_m − 1/λ_{m+1}) S(t_m) < 1: Theorem 1, with steps such that Σ w_m t_m = α."""
    weights = tuple(a - b for a, b in pairwise([*(1 / share for share in grid), Fraction(0)]))
    return Rule(_levels(alpha, grid), (Constraint(0, weights),))


def _order(alpha: Fraction, k: int, n_splits: int) -> Rule:
    """At least R − k + 1 votes at level αk/R (Algorithm 1)."""
    return _mq(alpha, [Fraction(k, n_splits)])


def _majority(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    """Build the rule that keeps a point if more than half of the splits do."""
    k = (n_splits + 1) // 2
    return _quantiles([alpha], [Fraction(k, n_splits)]) if method.out_of_bag else _order(alpha, k, n_splits)


def _every_rank(n_splits: int) -> Grid:
    return [Fraction(m, n_splits) for m in range(1, n_splits + 1)]


def _step(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    """Σ α c_j S(t_j) < 1 (Theorem 1)."""
    weights = tuple(alpha * c for _, c in method.steps)
    return Rule(tuple(t for t, _ in method.steps), (Constraint(0, weights),))


def _single(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    return Rule((alpha,), (Constraint(0, (Fraction(1),)),))


def _simes(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    grid = _every_rank(n_splits)
    return _quantiles([alpha * share for share in grid], grid)


def _calibrated(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    level = gaussian_model(method, n_splits).threshold(float(alpha))
    return _quantiles([Fraction(float(level))], [Fraction(method.k, n_splits)])


def gaussian_model(method: Method, n_splits: int) -> "Equicorrelated":
    from votemerge.rules.calibrated import Equicorrelated

    return Equicorrelated(method.k, n_splits, method.rho, method.one_sided)


_VOTE = ("refine", "weight")
_INDEPENDENT = (
    "holds only for independent splits, which splits of one data set are not: expect undercoverage. "
    "Its region is found on a grid"
)

CATALOGUE = {
    "mq": Entry(lambda m, alpha, r: _mq(alpha, m.lambdas), takes=("lambdas", *_VOTE)),
    "mq-plus": Entry(lambda m, alpha, r: _mq_plus(alpha, m.lambdas), takes=("lambdas", *_VOTE)),
    "hommel": Entry(lambda m, alpha, r: _mq(alpha, _every_rank(r)), takes=_VOTE, layer_per_split=True),
    "grid-harmonic": Entry(lambda m, alpha, r: _mq_plus(alpha, _every_rank(r)), takes=_VOTE, layer_per_split=True),
    "order": Entry(lambda m, alpha, r: _order(alpha, m.k, r), takes=("k", *_VOTE)),
    "bonferroni": Entry(lambda m, alpha, r: _order(alpha, 1, r), takes=_VOTE),
    "quartile": Entry(lambda m, alpha, r: _order(alpha, (r + 3) // 4, r), takes=_VOTE),
    "majority": Entry(_majority, takes=_VOTE),
    "union": Entry(lambda m, alpha, r: _order(alpha, r, r), takes=_VOTE),
    "step": Entry(_step, takes=("steps", *_VOTE), alpha_moves="weights"),
    "single": Entry(_single, first_split_only=True),
    "calibrated": Entry(
        _calibrated,
        takes=("k", "rho"),
        alpha_moves="threshold",
        caveat="holds only if the splits are equicorrelated Gaussians with the given --rho",
    ),
    "simes": Entry(_simes, layer_per_split=True, caveat="holds only under positive dependence of the splits"),
    "fisher": Entry(combine="fisher", takes=("grid",), caveat=_INDEPENDENT),
    "stouffer": Entry(combine="stouffer", takes=("grid",), caveat=_INDEPENDENT),
    "power": Entry(
        combine="power",
        takes=("beta", "grid", "weight"),
        caveat="holds under any dependence, but its region is approximate: it is found on a grid",
    ),
}


@lru_cache(maxsize=4096)
def _rule(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    assert method.entry.vote is not None
    if (size := n_splits * method.n_layers(n_splits)) > limits.SPLITS_TIMES_LAYERS:
        raise LimitError(
            f"{method.label} on {n_splits:,} splits has {size:,} splits × layers per target; "
            f"the limit is {limits.SPLITS_TIMES_LAYERS:,}\nUse a method with fewer layers, such as mq or order."
        )
    return method.entry.vote(method, alpha, n_splits)
