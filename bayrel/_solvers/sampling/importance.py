"""Importance sampling from a defensive mixture over the design points.

1. Give each design point a share of the samples, from its first-order probability.
2. Draw three strata: from the standard normal truncated to a design point's half-space, from a unit normal shifted
   to a design point, and from a wide normal about the origin.
3. Weight each sample by the standard normal density over that of the whole mixture.

The truncated stratum is exact for a plane, the shifted one covers a surface that bends towards the origin, and the wide
one bounds the weights and finds regions that the search missed.

Hesterberg (1995), Weighted average importance sampling and defensive mixture distributions, Technometrics 37, 185–194.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._solvers.problem import dot
from bayrel._solvers.sampling.driver import (
    CountedProblem,
    Estimate,
    RoundTotals,
    Sampler,
    ShouldAbandon,
    StoppingRule,
    estimate,
)
from bayrel._solvers.sampling.probes import wide_sd
from bayrel._types import FloatArray, IndexArray

# Tuned on the reference problems: the tenths of the samples in each stratum.
_TRUNCATED_SHARE = 4
_SHIFTED_SHARE = 4
_DEFENSIVE_SHARE = 2
_TENTHS = _TRUNCATED_SHARE + _SHIFTED_SHARE + _DEFENSIVE_SHARE
# A lone member cannot rely on its neighbours' samples to expose a missed region, so it gets a larger first round.
_FIRST_ROUND_IN_ALL = 8000
_LEAST_FIRST_ROUND = 1000
_LEAST_ROUND = 100
# A mode whose first-order probability is less than this share of the nearest one's gets no samples.
_NEGLIGIBLE_MODE = 1e-4
# Tuned: a power below 1 favours the lesser modes, whose first-order probability may be far too small.
_SHARE_POWER = 0.7
# The tolerance of the design points' distances and of the cosine between two directions.
_TOLERANCE = 1e-6
# Keeps a weight, and its square, finite.
_LEAST_DENSITY_RATIO = 1e-150


@dataclass(frozen=True)
class ChosenModes:
    """A mode for each sample: arrays shaped (sample or 1, member), with the coordinate first in `direction`."""

    distance: FloatArray
    direction: FloatArray
    share: FloatArray


@dataclass(frozen=True)
class Modes:
    """Half-spaces direction·u ≥ distance on the far side from the origin, nearest first, with their sampling shares.

    `distance` and `share` are shaped (mode, member), and `direction` (coordinate, mode, member).
    """

    distance: FloatArray
    direction: FloatArray
    share: FloatArray
    origin_sign: FloatArray

    @classmethod
    def of(cls, beta: FloatArray, alpha: FloatArray) -> Modes:
        """From β shaped (mode, member) and α, padded with NaN."""
        origin_sign = np.where(beta[0] < 0, -1.0, 1.0)
        distance = np.where(origin_sign * beta > -_TOLERANCE, np.abs(beta), np.inf)
        for mode in range(1, len(beta)):
            # A half-space behind a parallel one adds nothing.
            parallel = dot(alpha[:, :mode], alpha[:, mode, None]) > 1 - _TOLERANCE
            distance[mode, parallel.any(axis=0)] = np.inf
        relative_pf = np.exp(special.log_ndtr(-distance) - special.log_ndtr(-distance[0]))
        sampled = relative_pf > _NEGLIGIBLE_MODE
        share = np.where(sampled, relative_pf**_SHARE_POWER, 0.0)
        share /= share.sum(axis=0)
        distance = np.where(sampled, distance, 0.0)
        direction = np.where(sampled, origin_sign * alpha, 0.0)
        used = sampled.any(axis=1)
        return cls(distance[used], direction[:, used], share[used], origin_sign)

    def take(self, members: IndexArray) -> Modes:
        """Some members, without the modes that none of them has."""
        share = self.share[:, members]
        used = np.any(share > 0, axis=1)
        distance = self.distance[:, members][used]
        direction = self.direction[..., members][:, used]
        return Modes(distance, direction, share[used], self.origin_sign[members])

    def choose(self, count: int, rng: np.random.Generator) -> ChosenModes:
        """A random mode for each of `count` samples of each member."""
        modes, size = self.share.shape
        if modes == 1:
            return ChosenModes(self.distance, self.direction, self.share)
        chance = rng.random((count, 1, size))
        mode = np.sum(chance > np.cumsum(self.share, axis=0)[:-1], axis=1)
        member = np.arange(size)
        return ChosenModes(self.distance[mode, member], self.direction[:, mode, member], self.share[mode, member])


def importance_sampling(
    problem: CountedProblem,
    modes: Modes,
    rule: StoppingRule,
    rng: np.random.Generator,
    should_abandon: ShouldAbandon | None = None,
) -> Estimate:
    n = problem.dimension
    log_unit = special.log_ndtr(-modes.distance[0])
    defensive_sd = wide_sd(modes.distance[0], n)

    def draw(members: IndexArray, count: int) -> RoundTotals:
        own = modes.take(members)
        strata = _strata(count)
        u = _sample_mixture(own, defensive_sd[members], strata, rng)
        values = problem.take(members).value(u)
        weight = 1 / _density_ratio(u, own, defensive_sd[members], log_unit[members])
        failed = weight * (values <= 0)
        safe = weight * (values > 0)
        origin_is_safe = own.origin_sign > 0
        far, near = (failed, safe) if origin_is_safe.all() else np.where(origin_is_safe, (failed, safe), (safe, failed))
        return RoundTotals(
            far=far.sum(axis=0),
            far_variance=_stratified_variance(far, strata),
            undefined=np.where(np.isnan(values), weight, 0.0).sum(axis=0),
            # No weight exceeds sdⁿ over the defensive share, which bounds a pf that no sample showed.
            trials=_DEFENSIVE_SHARE * (count // _TENTHS) / defensive_sd[members] ** n,
            near=near.sum(axis=0),
            near_variance=_stratified_variance(near, strata),
        )

    first_round = max(_LEAST_FIRST_ROUND, _FIRST_ROUND_IN_ALL // problem.size)
    sampler = Sampler(draw, first_round, _LEAST_ROUND, log_unit=log_unit, origin_sign=modes.origin_sign)
    return estimate(problem, sampler, rule, should_abandon)


def _strata(count: int) -> list[slice]:
    """Where the truncated, the shifted and the defensive samples lie among `count`."""
    edges = np.cumsum([0, _TRUNCATED_SHARE, _SHIFTED_SHARE, _DEFENSIVE_SHARE]) * (count // _TENTHS)
    return [slice(edges[at], edges[at + 1]) for at in range(3)]


def _sample_mixture(
    modes: Modes, defensive_sd: FloatArray, strata: list[slice], rng: np.random.Generator
) -> FloatArray:
    """Points shaped (coordinate, sample, member). Each stratum is a view of them, changed in place."""
    u = rng.standard_normal((len(modes.direction), strata[-1].stop, len(defensive_sd)))
    truncated, shifted, defensive = (u[:, stratum] for stratum in strata)

    chosen = modes.choose(truncated.shape[1], rng)
    # The inverse of the truncated normal's distribution function, in logarithms.
    depth = -special.ndtri_exp(special.log_ndtr(-chosen.distance) - rng.standard_exponential(truncated.shape[1:]))
    truncated += chosen.direction * (depth - dot(chosen.direction, truncated))

    chosen = modes.choose(shifted.shape[1], rng)
    shifted += chosen.distance * chosen.direction

    defensive *= defensive_sd
    return u


def _density_ratio(u: FloatArray, modes: Modes, defensive_sd: FloatArray, log_unit: FloatArray) -> FloatArray:
    """The mixture's density over the standard normal one, times exp(log_unit)."""
    log_scale = log_unit - len(u) * np.log(defensive_sd)
    ratio = _DEFENSIVE_SHARE * np.exp(0.5 * (1 - defensive_sd**-2) * dot(u, u) + log_scale)
    for mode, (distance, share) in enumerate(zip(modes.distance, modes.share, strict=True)):
        depth = np.einsum("im,ikm->km", modes.direction[:, mode], u)
        ratio += (_SHIFTED_SHARE * share) * np.exp(distance * depth + (log_unit - 0.5 * distance**2))
        in_half_space = depth >= distance - 1e-9  # round-off must not put a truncated sample outside
        ratio += in_half_space * (_TRUNCATED_SHARE * share * np.exp(log_unit - special.log_ndtr(-distance)))
    return np.maximum(ratio / _TENTHS, _LEAST_DENSITY_RATIO)


def _stratified_variance(values: FloatArray, strata: list[slice]) -> FloatArray:
    """The variance of the sum of `values`, each about its own stratum's mean."""
    variance = np.zeros(values.shape[1])
    for stratum in strata:
        part = values[stratum]
        variance += dot(part, part) - part.sum(axis=0) ** 2 / len(part)
    return variance
