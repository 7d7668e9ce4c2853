"""Importance sampling from a mixture over the design points, with a wide component for what they leave out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._solvers.problem import dot
from bayrel._solvers.sampling.driver import Counted, Estimate, RoundTotals, Sampler, StoppingRule, estimate
from bayrel._types import Array

# Tenths of the samples: beyond the tangent planes, around the design points, and in a wide cloud about the origin.
_BEYOND, _AROUND, _WIDE = 4, 4, 2
# A lone member cannot rely on its neighbours' samples to expose a missed region, so it gets more.
_FIRST_IN_ALL, _FEWEST_FIRST = 8000, 1000
_NEGLIGIBLE_MODE = 1e-4


@dataclass(frozen=True)
class Modes:
    """Half-spaces direction·u ≥ distance on the far side from the origin, nearest first, with their sampling shares."""

    distance: Array
    direction: Array
    share: Array
    origin_sign: Array

    @classmethod
    def of(cls, beta: Array, alpha: Array) -> Modes:
        """From β shaped (slot, member) and α, padded with NaN."""
        origin_sign = np.where(beta[0] < 0, -1.0, 1.0)
        distance = np.where(origin_sign * beta > -1e-6, np.abs(beta), np.inf)
        for slot in range(1, len(beta)):  # a half-space behind a parallel one adds nothing
            distance[slot, np.any(dot(alpha[:, :slot], alpha[:, slot, None]) > 1 - 1e-6, axis=0)] = np.inf
        share = np.exp(special.log_ndtr(-distance) - special.log_ndtr(-distance[0]))
        # The root favours lesser modes, whose first-order probability may be far too small.
        share = np.where(share > _NEGLIGIBLE_MODE, share**0.7, 0.0)
        used = np.any(share > 0, axis=1)
        direction = np.where(share > 0, origin_sign * alpha, 0.0)
        return cls(
            np.where(share > 0, distance, 0.0)[used], direction[:, used], (share / share.sum(0))[used], origin_sign
        )

    def take(self, members: Array) -> Modes:
        used = np.any(self.share[:, members] > 0, axis=1)
        parts = (each[..., members][..., used, :] for each in (self.distance, self.direction, self.share))
        return Modes(*parts, self.origin_sign[members])  # type: ignore[call-arg]

    def choose(self, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """The distance, direction and share of a random mode for each of `count` points of each member."""
        if len(self.share) == 1:
            return self.distance, self.direction, self.share
        chance = rng.random((count, 1, self.share.shape[1]))
        at = np.sum(chance > np.cumsum(self.share, axis=0)[:-1], axis=1), np.arange(self.share.shape[1])
        return self.distance[at], self.direction[:, at[0], at[1]], self.share[at]


def importance_sampling(
    problem: Counted,
    modes: Modes,
    goal: StoppingRule,
    rng: np.random.Generator,
    should_abandon: Callable[[Estimate, Array], Array] | None = None,
) -> Estimate:
    n, log_unit = problem.dimension, special.log_ndtr(-modes.distance[0])
    # A cloud whose typical radius reaches the design point. Any wider, and its weights degenerate in high dimensions.
    spread = np.sqrt(1 + modes.distance[0] ** 2 / max(n, 2))

    def draw(members: Array, count: int) -> RoundTotals:
        own, tenth = modes.take(members), count // 10
        edges = np.cumsum([0, _BEYOND, _AROUND, _WIDE]) * tenth
        strata = [slice(*edges[at : at + 2]) for at in range(3)]
        u = rng.standard_normal((n, count, len(members)))
        beyond, around, wide = (u[:, each] for each in strata)
        distance, direction, _ = own.choose(_BEYOND * tenth, rng)
        depth = -special.ndtri_exp(special.log_ndtr(-distance) - rng.standard_exponential(beyond.shape[1:]))
        beyond += direction * (depth - dot(direction, beyond))
        distance, direction, _ = own.choose(_AROUND * tenth, rng)
        around += distance * direction
        wide *= spread[members]

        values = problem.take(members).value(u)
        weight = 1 / _density_ratio(u, own, spread[members], log_unit[members])
        failed, safe = weight * (values <= 0), weight * (values > 0)
        far, near = (
            (failed, safe)
            if np.all(own.origin_sign > 0)
            else np.where(own.origin_sign > 0, (failed, safe), (safe, failed))
        )
        undefined = np.where(np.isnan(values), weight, 0.0).sum(axis=0)
        # No weight exceeds 10·spreadⁿ/_WIDE, which bounds a pf that no sample showed.
        trials = _WIDE * tenth / spread[members] ** n
        return RoundTotals(
            far.sum(axis=0), _variance(far, strata), undefined, trials, near.sum(0), _variance(near, strata)
        )

    first = max(_FEWEST_FIRST, _FIRST_IN_ALL // problem.size)
    return estimate(
        problem, Sampler(draw, first, 100, log_unit=log_unit, origin_sign=modes.origin_sign), goal, should_abandon
    )


def _density_ratio(u: Array, modes: Modes, spread: Array, log_unit: Array) -> Array:
    """The mixture's density over the standard normal one, times exp(log_unit)."""
    ratio = _WIDE * np.exp(0.5 * (1 - spread**-2) * dot(u, u) + (log_unit - len(u) * np.log(spread)))
    for distance, direction, share in zip(modes.distance, modes.direction.swapaxes(0, 1), modes.share, strict=True):
        depth = np.einsum("im,ikm->km", direction, u)
        ratio += (_AROUND * share) * np.exp(distance * depth + (log_unit - 0.5 * distance**2))
        ratio += (depth >= distance - 1e-9) * (_BEYOND * share * np.exp(log_unit - special.log_ndtr(-distance)))
    return np.maximum(ratio / 10, 1e-150)


def _variance(values: Array, strata: list[slice]) -> Array:
    return sum(dot(part, part) - part.sum(axis=0) ** 2 / len(part) for part in (values[each] for each in strata))
