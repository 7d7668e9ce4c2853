"""Sequential Monte Carlo from the prior to the density φ(u)·L(u)·1(G ≤ 0), which needs no design point.

The particles follow φ·L^γ·1(G ≤ b). They start at γ = 0 and b = ∞, and end at γ = 1 and b = 0.

1. Raise γ, or lower b, as far as leaves the particles' weights worth a set share of their number.
2. Fit a mixture of normals to the weighted particles, and resample them.
3. Move them by preconditioned Crank–Nicolson steps about the mixture's components, and by jumps between those.

The mean weights of the stages multiply to the integral. As in subset simulation, its variance comes from the
particles' first ancestors.

Del Moral, Doucet and Jasra (2006), Sequential Monte Carlo samplers, Journal of the Royal Statistical Society B 68,
411–436.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.sampling.driver import RULE_OF_THREE
from bayrel._solvers.sampling.integrals import Integral
from bayrel._solvers.updating.mixture import Mixture, choose, fit_mixture
from bayrel._solvers.updating.weighted import (
    WeightedProblem,
    evaluate,
    largest_exponent,
    log_prior,
    powered,
    scaled,
)
from bayrel._types import FloatArray, IndexArray, Mask

# Chosen: the share of the particles that a stage keeps. With it, the levels reach a probability of 1e-26.
_KEPT = 0.3
_MOST_LEVELS = 50
_MOST_STAGES = 120
_MOST_COMPONENTS = 8
# Chosen: particles that have been resampled and moved are worth about this share of independent ones.
INDEPENDENT = 0.5
# As in subset simulation, the step adapts to an acceptance rate.
_FIRST_STEP = 0.7
_ACCEPTANCE = 0.35
_ADAPTATION_GAIN = 1.5
# Chosen: the share of the moves that jump to any component, and the limits on the moves of a stage.
_JUMPS = 0.15
_LEAST_MOVES = 2
_MOST_MOVES = 10
# Where the data rule out nearly all of the prior, the start is sought among normals of these widths, until it has this
# many points or has spent this share of the calls.
_SEARCH_WIDTHS = (1.0, 1.5, 2.5)
_FEWEST_POSSIBLE = 100
_SEARCH_SHARE = 0.5


@dataclass
class Particles:
    """The first axis of each field is the member, and any last one the particle.

    Attributes:
        u: Their places.
        values: G there.
        log_likelihood: log L there.
        ancestor: From which of the first particles each descends.
        exponent: γ.
        level: b.
        levels: How often b has been lowered.
        log_mass: The logarithm of the integral of φ·L^γ·1(G ≤ b).
        step: The size of the next move.
    """

    u: FloatArray
    values: FloatArray
    log_likelihood: FloatArray
    ancestor: IndexArray
    exponent: FloatArray
    level: FloatArray
    levels: IndexArray
    log_mass: FloatArray
    step: FloatArray

    def take(self, members: IndexArray | Mask) -> Particles:
        return Particles(*(array[members] for array in vars(self).values()))

    def put(self, members: IndexArray, other: Particles) -> None:
        for name, array in vars(self).items():
            array[members] = getattr(other, name)

    @property
    def arrived(self) -> Mask:
        """Whether they follow the final density."""
        return (self.exponent == 1) & (self.level <= 0)

    def integral(self) -> Integral:
        count = self.values.shape[1]
        weighed = (self.exponent == 1)[:, None]
        undefined = weighed & np.isneginf(self.values)
        inside = weighed & (self.values <= 0) & ~undefined
        families = np.array([np.bincount(*each, minlength=count) for each in zip(self.ancestor, inside, strict=True)])
        log_unseen = np.where(weighed[:, 0], np.log(RULE_OF_THREE / (_KEPT * count)), np.inf)
        return Integral(
            log_value=np.log(inside.mean(axis=1)),
            log_variance=np.log(np.maximum(families.var(axis=1), 1 / count) / count * inside.any(axis=1)),
            log_undefined=np.log(undefined.mean(axis=1)),
            log_unseen=np.where(inside.any(axis=1) | np.isneginf(self.log_mass), -np.inf, log_unseen),
        ).times(self.log_mass)


def run_particles(
    problem: WeightedProblem, count: int, last_call: FloatArray, rng: np.random.Generator, *, data_first: bool
) -> Particles:
    """With `data_first`, γ rises before b falls. A member stops short when its calls reach `last_call`."""
    particles = _start(problem, count, last_call, rng)
    running = np.flatnonzero(np.isfinite(particles.log_mass))
    for _ in range(_MOST_STAGES):
        if not len(running):
            break
        own = particles.take(running)
        log_weights, progressed = _next_density(own, data_first)
        weights, log_unit = scaled(log_weights)
        own.log_mass += log_unit + np.log(weights.mean(axis=1))
        mixture = fit_mixture(own.u, weights, _MOST_COMPONENTS, INDEPENDENT).with_tails()
        _resample(own, weights, rng)
        part = problem.take(running)
        _move(part, own, mixture, last_call[running], rng)
        particles.put(running, own)
        running = running[progressed & ~own.arrived & (part.calls + count <= last_call[running])]
    return particles


def _start(problem: WeightedProblem, count: int, last_call: FloatArray, rng: np.random.Generator) -> Particles:
    """Particles from the prior, wherever the likelihood is not zero."""
    size = problem.size
    u = rng.standard_normal((size, problem.dimension, count))
    values, log_likelihood = evaluate(problem, u)
    ancestor = np.tile(np.arange(count), (size, 1))
    particles = Particles(
        u,
        values,
        log_likelihood,
        ancestor,
        exponent=np.zeros(size),
        level=np.full(size, np.inf),
        levels=np.zeros(size, dtype=np.intp),
        log_mass=np.zeros(size),
        step=np.full(size, _FIRST_STEP),
    )
    possible = np.isfinite(log_likelihood)
    weights = possible.astype(float)
    particles.log_mass = np.log(weights.mean(axis=1))
    for member in np.flatnonzero(possible.sum(axis=1) < min(_FEWEST_POSSIBLE, _KEPT * count))[:, None]:
        own = particles.take(member)
        weights[member] = _search(problem.take(member), own, float(last_call[member[0]]), rng)
        particles.put(member, own)
    weights[np.isneginf(particles.log_mass)] = 1.0
    _resample(particles, weights, rng)
    return particles


def _search(problem: WeightedProblem, particles: Particles, last_call: float, rng: np.random.Generator) -> FloatArray:
    """Fill one member's first particles with points that the data allow, and return their weights."""
    count = particles.values.shape[1]
    proposal = Mixture.standard(1, problem.dimension, _SEARCH_WIDTHS)
    log_weights = np.full((1, count), -np.inf)
    rounds = int(_SEARCH_SHARE * (last_call - problem.calls[0]) / count)
    found = 0
    tried = 0
    while tried < rounds * count and found < _FEWEST_POSSIBLE:
        u = proposal.sample(count, rng)
        values, log_likelihood = evaluate(problem, u)
        hits = np.flatnonzero(np.isfinite(log_likelihood[0]))
        kept = hits[: count - found]
        places = slice(found, found + len(kept))
        particles.u[..., places] = u[..., kept]
        particles.values[:, places] = values[:, kept]
        particles.log_likelihood[:, places] = log_likelihood[:, kept]
        log_weights[:, places] = log_prior(u[..., kept]) - proposal.densities(u[..., kept])[0]
        found += len(kept)
        tried += count if len(kept) == len(hits) else hits[len(kept)]
    weights, log_unit = scaled(log_weights)
    particles.log_mass = log_unit + np.log(weights.sum(axis=1) / max(tried, 1))
    return weights


def _next_density(particles: Particles, data_first: bool) -> tuple[FloatArray, Mask]:
    """Change γ or b. Returns the particles' log weights under the new density, and where there is more to gain."""
    count = particles.values.shape[1]
    level = np.minimum(_next_level(particles.values), particles.level)
    excludes_some = np.any(particles.values > level[:, None], axis=1)
    can_lower = (particles.level > 0) & (excludes_some | (level == 0)) & (particles.levels < _MOST_LEVELS)
    can_raise = particles.exponent < 1
    raises = can_raise & (data_first | ~can_lower)
    lowers = can_lower & ~raises

    rest = powered(particles.log_likelihood, 1 - particles.exponent)
    share = np.where(raises, largest_exponent(rest, np.where(raises, _KEPT * count, 0.0)), 0.0)
    particles.exponent = np.where(share == 1, 1.0, particles.exponent + share * (1 - particles.exponent))
    particles.level = np.where(lowers, level, particles.level)
    particles.levels += lowers
    inside = particles.values <= particles.level[:, None]
    return np.where(inside, powered(rest, share), -np.inf), raises | lowers


def _next_level(values: FloatArray) -> FloatArray:
    """Strictly below the quantile of G, unless the lowest value is a plateau. It stops at 0."""
    kept = int(_KEPT * values.shape[1])
    threshold = np.partition(values, kept, axis=1)[:, kept]
    any_below = np.any(values < threshold[:, None], axis=1)
    return np.maximum(np.where(any_below, np.nextafter(threshold, -np.inf), threshold), 0.0)


def _resample(particles: Particles, weights: FloatArray, rng: np.random.Generator) -> None:
    """Systematic resampling."""
    count = weights.shape[1]
    for member, cumulative in enumerate(np.cumsum(weights, axis=1)):
        places = (np.arange(count) + rng.random()) / count * cumulative[-1]
        chosen = np.minimum(np.searchsorted(cumulative, places, side="right"), count - 1)
        for array in (particles.u, particles.values, particles.log_likelihood, particles.ancestor):
            array[member] = array[member][..., chosen]


def _move(
    problem: WeightedProblem, particles: Particles, mixture: Mixture, last_call: FloatArray, rng: np.random.Generator
) -> None:
    """Metropolis moves, until the particles have travelled about the width of a component.

    Each proposal leaves the mixture's density q unchanged, so it is accepted by the ratio of the target to q.
    """
    size, count = particles.values.shape
    log_density, shares = mixture.densities(particles.u)
    log_ratio = log_prior(particles.u) + powered(particles.log_likelihood, particles.exponent) - log_density
    travelled = np.zeros(size)
    for move in range(_MOST_MOVES):
        far_enough = move >= _LEAST_MOVES and travelled.min() >= 1
        if far_enough or np.any(problem.calls + count > last_call):
            return
        jumps = rng.random((size, count)) < _JUMPS
        chosen = choose(np.where(jumps, mixture.share.T[..., None], shares), count, rng)
        step = np.where(jumps, 1.0, particles.step[:, None])
        centres = mixture.centres(chosen)
        u = centres + np.sqrt(1 - step**2)[:, None] * (particles.u - centres)
        u += step[:, None] * mixture.offsets(chosen, rng)

        values, log_likelihood = evaluate(problem, u)
        log_density, new_shares = mixture.densities(u)
        new_ratio = log_prior(u) + powered(log_likelihood, particles.exponent) - log_density
        accepted = values <= particles.level[:, None]
        accepted &= new_ratio - log_ratio > -rng.standard_exponential((size, count))
        np.copyto(particles.u, u, where=accepted[:, None])
        np.copyto(particles.values, values, where=accepted)
        np.copyto(particles.log_likelihood, log_likelihood, where=accepted)
        np.copyto(log_ratio, new_ratio, where=accepted)
        np.copyto(shares, new_shares, where=accepted)

        travelled += np.mean(accepted * step**2, axis=1)
        rate = np.sum(accepted & ~jumps, axis=1) / np.sum(~jumps, axis=1)
        particles.step = np.minimum(particles.step * np.exp(_ADAPTATION_GAIN * (rate - _ACCEPTANCE)), 1.0)
