"""`--calibrate gaussian`: the largest α′ at which a rule misses with probability at most α in the paper's model.

In that model, Z_r = √ρ W + √(1−ρ) E_r. For a rule that only counts the splits at one level, the chance of a miss is
known by quadrature. Other rules are run on fixed draws, and must miss three standard errors less often than α allows.
α′ has three digits, rounded down. It is never below α, which is valid under any dependence.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.quantiles import upper_quantile
from votemerge.stats.rules import draws
from votemerge.stats.rules.calibrated import Equicorrelated
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.vote.tally import FEW_LAYERS, Shares, Tally

# The values of √(1−ρ) that stand for every ρ. The chance of a miss is smooth in it, and turns fastest near its ends.
_NOISE_SDS = (0.95, 0.85, 0.7, 0, 1, 0.985, 0.9, 0.78, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.04)
_NOISE_SDS_FOR_COUNTS = (*np.arange(0.1, 1, 0.025).tolist(), 0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.99, 1)
_ROOM = 0.999  # the share of α that the values tried may use; the rest is for those between them
_DECADES = 3  # α′ is sought in the decade of α, and in the next two
_LEAST_POWER = -100  # of ten, in an α that can be asked for
_MOST_DRAWS, _MOST_CELLS, _CELLS_AT_ONCE = 300_000, 20_000_000, 100_000
_STEPS_PER_UNIT, _REACH = 2048, 12  # z is looked up in steps, each taken at its far end
_SEED = 20_260_101


@dataclass(frozen=True)
class Model:
    """What α′ depends on, beside the method, α and R."""

    rho: Fraction | None  # None stands for every ρ from 0 to 1
    one_sided: bool
    refine: str | None

    def is_count(self, method: Method, n_splits: int) -> bool:
        """Return whether the rule only counts the splits that exclude a point at one level."""
        return self.refine is None and method.n_layers(n_splits) == 1 and method.entry.alpha_moves == "levels"

    def distributions(self, method: Method, n_splits: int) -> tuple[Fraction, list[Equicorrelated], float]:
        """Return a count's level at α′ = 1, its distribution at each ρ tried, and the share of α those may use."""
        unit = method.rule(Fraction(1), n_splits)
        k = math.ceil(n_splits / unit.constraints[0].weights[0])
        tried = [
            Equicorrelated(k, n_splits, 1 - noise_sd**2, self.one_sided)
            for noise_sd in self.noise_sds(_NOISE_SDS_FOR_COUNTS)
        ]
        return unit.levels[0], tried, _ROOM if self.rho is None else 1

    def noise_sds(self, for_every_rho: Sequence[float]) -> Sequence[float]:
        """Return the values of √(1−ρ) to try."""
        return for_every_rho if self.rho is None else [math.sqrt(1 - self.rho)]


@dataclass
class GaussianAlphas:
    """The calibration of a request. It remembers each α′ found, so that a cluster's workers need not search again."""

    model: Model
    dropping: bool  # whether R differs from target to target, under --missing drop
    gives_regions: bool = True
    _known: dict[tuple[Method, Fraction, int], Fraction] = field(default_factory=dict)

    def __call__(self, method: Method, alpha: Fraction, n_splits: int) -> Fraction:
        key = (method, alpha, max(n_splits, 1))
        if key not in self._known:
            self._known[key] = _largest_alpha(self.model, *key)
        return self._known[key]

    def pvalues(self, method: Method, p: Floats, n_splits: int) -> Floats:
        """Return, for each merged p-value, the least α whose α′ reaches it. The method must be a count.

        α′ reaches p if α does, or if α′ reaches p rounded up to three digits.
        """
        calibrated = p.copy()
        targets = np.flatnonzero((p >= 10.0**_LEAST_POWER) & (p < 1))
        powers = np.floor(np.log10(p[targets])).astype(int)
        # The slack keeps a p-value of three digits from being rounded up for the error in its last bit.
        digits = np.ceil(p[targets] / 10.0 ** (powers - 2) * (1 - 1e-14)).astype(int)
        powers, digits = powers + (digits > 999), np.where(digits > 999, 100, digits)
        for power in np.unique(powers[powers < 0]).tolist():
            least = _least_alphas(self.model, method, max(n_splits, 1), power)
            here = np.flatnonzero(powers == power)
            calibrated[targets[here]] = np.minimum(p[targets[here]], least[digits[here] - 100])
        return calibrated


@lru_cache(maxsize=256)
def _largest_alpha(model: Model, method: Method, alpha: Fraction, n_splits: int) -> Fraction:
    """Return α′. The candidates that fail at one ρ are not tried at the next."""
    candidates = _three_digit_numbers(alpha)
    if model.is_count(method, n_splits):
        level, distributions, room = model.distributions(method, n_splits)

        def too_likely(distribution: Equicorrelated, candidate: Fraction) -> bool:
            return bool(distribution.cdf(float(candidate * level)) > float(alpha) * room)

        for distribution in distributions:
            candidates = _passing(candidates, partial(too_likely, distribution))
        return candidates[-1]

    study = _Study(method, n_splits, model.one_sided, model.refine)
    allowed = float(alpha) * study.n - 3 * math.sqrt(float(alpha * (1 - alpha)) * study.n)

    def too_many(noise_sd: float, among: Ints, candidate: Fraction) -> bool:
        return len(study.missed(candidate, noise_sd, among)) > allowed

    for noise_sd in model.noise_sds(_NOISE_SDS):
        missed = study.missed(candidates[-1], noise_sd, None)
        if len(missed) > allowed:  # regions are nested in α, so only these draws can be missed at a smaller one
            candidates = _passing(candidates, partial(too_many, noise_sd, missed))
    return candidates[-1]


@lru_cache(maxsize=4096)
def _least_alphas(model: Model, method: Method, n_splits: int, power: int) -> Floats:
    """Invert `_largest_alpha` for a count: return the least α at which each of 1.00, …, 9.99 × 10^power passes."""
    level, distributions, room = model.distributions(method, n_splits)
    step = level * Fraction(10) ** (power - 2)
    levels = np.array([digits * step.numerator / step.denominator for digits in range(100, 1000)])
    worst = np.max([distribution.cdf_of_many(levels) for distribution in distributions], axis=0)
    return np.maximum(worst / room, float(Fraction(10) ** (power - _DECADES + 1)))


def _three_digit_numbers(least: Fraction) -> list[Fraction]:
    """Return the candidates for α′: `least`, and then the numbers of three digits between it and 1."""
    lowest = math.floor(math.log10(least))
    every = (
        Fraction(digits, 100) * Fraction(10) ** power
        for power in range(lowest, min(lowest + _DECADES, 0))
        for digits in range(100, 1000)
    )
    return [least, *(number for number in every if number > least)]


def _passing(alphas: Sequence[Fraction], fails: Callable[[Fraction], bool]) -> list[Fraction]:
    """Return the rising `alphas` before the first that fails. The very first is α itself, which needs no test."""
    if len(alphas) == 1 or not fails(alphas[-1]):
        return [*alphas]
    return [*alphas[: bisect_left(alphas, True, 1, len(alphas) - 1, key=fails)]]


class _Study:
    """Fixed draws from the model, on which a rule is run at one α′ after another. The truth is 0."""

    def __init__(self, method: Method, n_splits: int, one_sided: bool, refine: str | None) -> None:
        from scipy.special import ndtri

        self.method, self.n_splits, self.one_sided, self.refine = method, n_splits, one_sided, refine
        rule = method.rule(Fraction(1), n_splits)
        passes = len(rule.constraints) if refine else 1
        self.n = max(1, min(_MOST_DRAWS, _MOST_CELLS * FEW_LAYERS // (2 * max(passes, 4) * n_splits)))
        keys = np.arange(self.n, dtype=np.uint64)
        self.step = max(1, _CELLS_AT_ONCE // n_splits)
        parts = (keys[start : start + self.step] for start in range(0, self.n, self.step))
        self.noise = np.hstack(
            [(draws.normals(_SEED, part, n_splits) * _STEPS_PER_UNIT).astype(np.float32) for part in parts]
        )
        self.shared = (ndtri((keys + 0.5) / self.n) * _STEPS_PER_UNIT).astype(np.float32)
        self.uniforms = draws.uniforms(_SEED + 1, keys)

    def missed(self, alpha: Fraction, noise_sd: float, among: Ints | None) -> Ints:
        """Return the draws, of all or of those `among`, whose region leaves out the truth when √(1−ρ) is `noise_sd`."""
        rule = self.method.rule(alpha, self.n_splits)
        tails = np.array([float(level) for level in rule.levels]) / (1 if self.one_sided else 2)
        far_ends = (np.arange(2 * _REACH * _STEPS_PER_UNIT) + 1) / _STEPS_PER_UNIT - (_REACH if self.one_sided else 0)
        depth_at = np.searchsorted(upper_quantile(tails, None)[::-1], far_ends)
        if len(rule.constraints) > 1:  # a depth is then compared, and not used as an index
            depth_at = depth_at.astype(np.int16)
        every, misses = np.arange(self.n) if among is None else among, []
        # Fresh arrays for each part would cost more in page faults than the vote does.
        buffers = [np.empty(self.n_splits * self.step, dtype) for dtype in (np.float32, np.intp, depth_at.dtype)]
        for start in range(0, len(every), self.step):
            part = slice(start, start + self.step) if among is None else among[start : start + self.step]
            noise = self.noise[:, part]
            z, steps, depth = (each[: noise.size].reshape(noise.shape) for each in buffers)
            np.multiply(noise, np.float32(noise_sd), out=z)
            z += self.shared[part] * np.float32(math.sqrt(1 - noise_sd**2))
            steps[:] = np.add(z, _REACH * _STEPS_PER_UNIT, out=z) if self.one_sided else np.abs(z, out=z)
            depth_at.take(steps, mode="clip", out=depth)
            misses.append(~Tally(rule, self._shares(self.uniforms[part])).keeps_at(depth))
        return every[np.concatenate(misses)] if misses else every

    def _shares(self, uniforms: Floats) -> Shares:
        if self.refine in ("exchangeable", "permuted"):
            so_far = np.arange(1, self.n_splits + 1)[:, None]
            return Shares(np.broadcast_to(so_far, (self.n_splits, len(uniforms))), running=True)
        return Shares(np.full((1, len(uniforms)), self.n_splits), bound=uniforms if self.refine else None)
