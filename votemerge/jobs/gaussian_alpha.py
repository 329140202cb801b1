"""`--calibrate gaussian`: the largest α′ at which a rule misses with probability at most α in the paper's model.

There Z_r = √ρ W + √(1−ρ) E_r. A plain count has a known law. Other rules are run on fixed draws, and must miss three
standard errors less often than α allows. α′ has three digits, rounded down, and is never below α, which holds anyway.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from votemerge.kinds.quantiles import upper_quantile
from votemerge.messages.report import Report
from votemerge.numeric.arrays import Floats, Ints
from votemerge.options.declared import Options
from votemerge.rules import draws
from votemerge.rules.calibrated import Equicorrelated
from votemerge.rules.catalogue import Method
from votemerge.rules.request import Request, read_request
from votemerge.vote.tally import FEW_LAYERS, Shares, Tally

# √(1−ρ): the chance of a miss is smooth in this, and turns fastest near its ends.
_OWN = (0.95, 0.85, 0.7, 0, 1, 0.985, 0.9, 0.78, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.04)
_OWN_FOR_COUNTS = (*np.arange(0.1, 1, 0.025).tolist(), 0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.99, 1)
_MOST_DRAWS, _MOST_CELLS, _CELLS_AT_ONCE = 300_000, 20_000_000, 100_000
_STEPS_PER_UNIT, _REACH = 2048, 12  # z is looked up in steps, each taken at its far end
_SEED = 20_260_101


@dataclass
class GaussianAlphas:
    rho: Fraction | None  # None: every one from 0 to 1
    one_sided: bool
    refine: str | None
    _found: dict[tuple[Method, Fraction, int], Fraction] = field(default_factory=dict)

    def __call__(self, method: Method, alpha: Fraction, n_splits: int) -> Fraction:
        key = (method, alpha, max(n_splits, 1))
        if key not in self._found:
            self._found[key] = _remembered(self.rho, self.one_sided, self.refine, *key)
        return self._found[key]

    def search(self, method: Method, alpha: Fraction, n_splits: int) -> Fraction:
        unit = method.rule(Fraction(1), n_splits)
        ranks = unit.ranks(n_splits)
        given = None if self.rho is None else [math.sqrt(1 - self.rho)]
        alphas = _three_digit_numbers(alpha)
        if self.refine is None and ranks and len(ranks) == 1 and method.entry.alpha_moves == "levels":
            for own in given or _OWN_FOR_COUNTS:
                law = Equicorrelated(ranks[0], n_splits, 1 - own**2, self.one_sided)
                most = float(alpha) * (1 if given else 0.999)  # room for the ρ between those tried
                alphas = _passing(alphas, lambda a, law=law, most=most: law.cdf(float(a * unit.levels[0])) > most)  # type: ignore[misc]
            return alphas[-1]
        study = _Study(method, n_splits, self.one_sided, self.refine)
        allowed = float(alpha) * study.n - 3 * math.sqrt(float(alpha * (1 - alpha)) * study.n)
        for own in given or _OWN:
            missed = study.missed(alphas[-1], own, None)
            if len(missed) > allowed:  # regions are nested in α, so only these draws can be missed at a smaller one
                alphas = _passing(alphas, lambda a, own=own, missed=missed: len(study.missed(a, own, missed)) > allowed)  # type: ignore[misc]
        return alphas[-1]


@lru_cache(maxsize=256)
def _remembered(
    rho: Fraction | None, one_sided: bool, refine: str | None, method: Method, alpha: Fraction, n_splits: int
) -> Fraction:
    """Between calls from Python. The instance's own memory is the one that travels to a cluster's workers."""
    return GaussianAlphas(rho, one_sided, refine).search(method, alpha, n_splits)


def _three_digit_numbers(least: Fraction) -> list[Fraction]:
    """`least`, then those above it: below 1, and no more than a thousand times as large."""
    lowest = math.floor(math.log10(least))
    every = (
        Fraction(digits, 100) * Fraction(10) ** power
        for power in range(lowest, min(lowest + 3, 0))
        for digits in range(100, 1000)
    )
    return [least, *(number for number in every if number > least)]


def _passing(alphas: Sequence[Fraction], fails: Callable[[Fraction], object]) -> list[Fraction]:
    """Those before the first that fails. The very first needs no test."""
    if len(alphas) == 1 or not fails(alphas[-1]):
        return [*alphas]
    return [*alphas[: bisect_left(alphas, True, 1, len(alphas) - 1, key=lambda alpha: bool(fails(alpha)))]]


class _Study:
    def __init__(self, method: Method, n_splits: int, one_sided: bool, refine: str | None) -> None:
        from scipy.special import ndtri

        self.method, self.n_splits, self.one_sided, self.refine = method, n_splits, one_sided, refine
        rule = method.rule(Fraction(1), n_splits)
        passes = len(rule.constraints) if refine else 1
        self.n = max(1, min(_MOST_DRAWS, _MOST_CELLS * FEW_LAYERS // (2 * max(passes, 4) * n_splits)))
        keys = np.arange(self.n, dtype=np.uint64)
        self.step = max(1, _CELLS_AT_ONCE // n_splits)
        parts = (keys[start : start + self.step] for start in range(0, self.n, self.step))
        self.own = np.hstack(
            [(draws.normals(_SEED, part, n_splits) * _STEPS_PER_UNIT).astype(np.float32) for part in parts]
        )
        self.shared = (ndtri((keys + 0.5) / self.n) * _STEPS_PER_UNIT).astype(np.float32)
        self.uniforms = draws.uniforms(_SEED + 1, keys)

    def missed(self, alpha: Fraction, own: float, among: Ints | None) -> Ints:
        """The draws whose region leaves the truth out."""
        rule = self.method.rule(alpha, self.n_splits)
        tails = np.array([float(level) for level in rule.levels]) / (1 if self.one_sided else 2)
        far_ends = (np.arange(2 * _REACH * _STEPS_PER_UNIT) + 1) / _STEPS_PER_UNIT - _REACH * self.one_sided
        depth_at = np.searchsorted(upper_quantile(tails, None)[::-1], far_ends)
        if len(rule.constraints) > 1:  # a depth is then compared, and not used as an index
            depth_at = depth_at.astype(np.int16)
        every, found = np.arange(self.n) if among is None else among, []
        # Fresh arrays for each part would cost more in page faults than the vote does.
        rooms = [np.empty(self.n_splits * self.step, dtype) for dtype in (np.float32, np.intp, depth_at.dtype)]
        for start in range(0, len(every), self.step):
            part = slice(start, start + self.step) if among is None else among[start : start + self.step]
            noise = self.own[:, part]
            z, steps, depth = (room[: noise.size].reshape(noise.shape) for room in rooms)
            np.multiply(noise, np.float32(own), out=z)
            z += self.shared[part] * np.float32(math.sqrt(1 - own**2))
            steps[:] = np.add(z, _REACH * _STEPS_PER_UNIT, out=z) if self.one_sided else np.abs(z, out=z)
            depth_at.take(steps, mode="clip", out=depth)
            found.append(~Tally(rule, self._shares(self.uniforms[part])).keeps_at(depth))
        return every[np.concatenate(found)] if found else every

    def _shares(self, uniforms: Floats) -> Shares:
        if self.refine in ("exchangeable", "permuted"):
            return Shares(
                np.broadcast_to(np.arange(1, self.n_splits + 1)[:, None], (self.n_splits, len(uniforms))), running=True
            )
        return Shares(np.full((1, len(uniforms)), self.n_splits), bound=uniforms if self.refine else None)


def requested(options: Options, report: Report, own: tuple[str, ...] = ()) -> Request:
    """The request, with its Gaussian calibration.

    `own` is as for `read_request`; a ρ that is the command's own is not known to it.
    """
    request = read_request(options, report, own)
    if options.calibrate != "gaussian":
        return request
    rho = options.rho[0] if options.rho and "rho" not in own else None
    return replace(request, calibration=GaussianAlphas(rho, options.side in ("lower", "upper"), options.refine))


def announce(request: Request, n_splits: int, report: Report) -> None:
    """A note for each α′, and one warning with both promises."""
    if not isinstance(model := request.calibration, GaussianAlphas):
        return
    promises = []
    for method, alpha in request.pairs:
        working = model(method, alpha, n_splits)
        report.note(
            f"{method.label} on {n_splits:,} splits runs at α′ = {float(working):.6g} for alpha {float(alpha):.6g}"
        )
        which = f"{method.label}: " * (len(request.methods) > 1)
        promises.append(
            f"{which}{float(100 - 100 * alpha):.6g}% under that model, and {float(100 - 100 * working):.6g}% under "
            "any dependence"
        )
    correlation = "any correlation" if model.rho is None else f"correlation {float(model.rho):g}"
    report.warn(
        f"--calibrate gaussian takes the splits to be equicorrelated Gaussians, with {correlation}. Coverage is at "
        f"least {'; '.join(promises)}"
    )
