"""The definitions, written out point by point in fractions. Nothing here comes from the package."""

import math
from fractions import Fraction as F
from functools import cache
from itertools import compress, product

from hypothesis import strategies as st

INF = math.inf
DEFAULT = [F("0.05"), F("0.25"), F("0.5"), F("0.75"), F(1)]
STEPS = [(F("0.01"), F(30)), (F("0.02"), F(20)), (F("0.1"), F(3))]
METHODS = "mq mq-plus hommel grid-harmonic order bonferroni quartile majority union step single".split()  # noqa: SIM905

# The splits' intervals and their majority vote. The two published R implementations each get some of these wrong.
MAJORITY_VOTES = [
    ([(-1.3, 0.6), (-0.4, 1.4)], [(-0.4, 0.6)]),
    ([(0, 10), (0, 3), (7, 10)], [(0, 3), (7, 10)]),
    ([(0, 4), (1, 6), (2, 3), (5, 9), (5.5, 8)], [(2, 3), (5.5, 6)]),
    ([(1, 2), (3, 4), (5, 6)], []),
    ([(0, 1), (1, 2)], [(1, 1)]),
    ([(-INF, INF)] * 3, [(-INF, INF)]),
    ([(-INF, 1), (-INF, 2), (-INF, 3)], [(-INF, 2)]),
]

# Small integers, so that ties and points are common. The probes visit each of them, and each gap.
TOP = 6
PROBES = [x / 2 for x in range(-1, 2 * TOP + 2)]
ENDS = st.integers(0, TOP).map(float)
INTERVAL = st.tuples(st.one_of(ENDS, ENDS, ENDS, st.just(-INF)), st.one_of(ENDS, ENDS, ENDS, st.just(INF))).map(sorted)


def options(method, k=2):
    extra = {"order": {"k": k}, "step": {"steps": STEPS}}
    return {"method": method, **extra.get(method, {})}


@cache
def rule(method, alpha, r, k=2):
    """The levels, and the constraints as lists of weights."""
    if method == "step":
        return [t for t, _ in STEPS], [[alpha * c for _, c in STEPS]]
    if method == "single":
        return [alpha], [[F(1)]]
    ranks = {"order": k, "bonferroni": 1, "quartile": math.ceil(r / 4), "majority": math.ceil(r / 2), "union": r}
    if method in ranks:
        return [alpha * ranks[method] / r], [[F(r, ranks[method])]]
    grid = DEFAULT if method.startswith("mq") else [F(m + 1, r) for m in range(r)]
    h = sum(1 - low / high for low, high in zip([0, *grid], grid, strict=False))
    levels = [alpha * share / (1 if method == "simes" else h) for share in grid]
    inverse = [1 / share for share in grid] + [0]
    if method in ("mq-plus", "grid-harmonic"):
        return levels, [[inverse[m] - inverse[m + 1] for m in range(len(grid))]]
    return levels, [[inverse[m] * (j == m) for j in range(len(grid))] for m in range(len(grid))]


def kept(constraints, excludes, weights=None, running=False, bound=1):
    """`excludes[r][j]` says whether split r excludes the point at layer j."""
    weights = weights or [1] * len(excludes)
    for n in range(1, len(excludes) + 1) if running else [len(excludes)]:
        excluding = [sum(compress(weights, layer)) for layer in zip(*excludes[:n], strict=True)]
        limit = bound * sum(weights[:n])
        for constraint in constraints:
            if sum(w * share for w, share in zip(constraint, excluding, strict=False) if w and share) >= limit:
                return False
    return True


def misses(region, x):
    return not any(lower <= x <= upper for lower, upper in region)


def pieces(is_kept):
    """The closed set whose ends are among the probes."""
    found, inside = [], False
    for x in PROBES:
        was_inside, inside = inside, is_kept(x)
        if inside:
            found += [] if was_inside else [[-INF if x == PROBES[0] else x, None]]
            found[-1][1] = INF if x == PROBES[-1] else x
    return [tuple(piece) for piece in found]


def probes(d):
    return product(PROBES, repeat=d)


def random_region(rng):
    """One interval, several pieces or nothing. Drawing so many values from Hypothesis would cost more than the vote."""
    finite = [*map(float, range(TOP + 1))]
    match rng.choice(["interval", "interval", "pieces", "pieces", "empty"]):
        case "interval":
            return [tuple(sorted(far if rng.random() < 0.25 else rng.choice(finite) for far in (-INF, INF)))]
        case "pieces":
            cuts = sorted(rng.sample([-INF, *finite, INF], rng.randint(2, 6)))
            pairs = zip(cuts[::2], cuts[1::2], strict=False)
            return [(low, low) if math.isfinite(low) and rng.random() < 1 / 6 else (low, high) for low, high in pairs]
    return []
