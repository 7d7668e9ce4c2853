"""One step of Hamiltonian Monte Carlo for many points at once.

The force that steers a trajectory need not be the target's gradient: the leapfrog map is reversible and keeps volume
under any force, so a Metropolis test with the true target makes the step exact. That lets a fitted plane stand in for
β(θ), whose gradient is not known.

Neal (2011), MCMC using Hamiltonian dynamics, in Handbook of Markov Chain Monte Carlo, chapter 5.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayrel._solvers.tail.sample import Density
from bayrel._types import FloatArray

# In standard deviations: the longest step, and the length of a trajectory, a third of the period of a normal target.
LONGEST_STEP = 0.35
_TRAJECTORY = 2.1
# Chosen: short steps lengthen a trajectory's work, up to this many steps and this many steps times parameters.
_MOST_STEPS = 60
_MOST_WORK = 700
# Each point takes a random share of the step, from this up, so that some pass the neck of a funnel.
_LEAST_STEP_SHARE = 0.4
# The acceptance rates aimed at. The first is that which NUTS needs for a funnel, and holds while a whole trajectory
# is affordable. The second is Neal's optimum for a normal target. The gain is tuned.
_CAREFUL_ACCEPTANCE = 0.95
_LEAST_ACCEPTANCE = 0.65
_ADAPTATION_GAIN = 4.0

Force = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Whitening:
    """θ = centre + factor·z, with z of unit variance and nearly uncorrelated."""

    centre: FloatArray
    factor: FloatArray

    @classmethod
    def of(cls, draws: FloatArray) -> Whitening:
        """The correlations shrink towards zero where the draws are few for their number."""
        d, count = draws.shape
        shrinkage = max((d / count) ** 2, 1e-9)
        correlation = (1 - shrinkage) * np.atleast_2d(np.corrcoef(draws)) + shrinkage * np.eye(d)
        return cls(draws.mean(axis=1, keepdims=True), draws.std(axis=1)[:, None] * np.linalg.cholesky(correlation))

    def rescaled(self, points: FloatArray) -> Whitening:
        """The same correlations, with the means and spreads of these points."""
        ratio = points.std(axis=1) / np.linalg.norm(self.factor, axis=1)
        return Whitening(points.mean(axis=1, keepdims=True), ratio[:, None] * self.factor)

    def scores(self, theta: FloatArray) -> FloatArray:
        return np.linalg.inv(self.factor) @ (theta - self.centre)


def posterior_force(density: Density, normal_fit: Whitening) -> Force:
    """∇ log p(θ). A normal fit stands in where the model has no derivative."""
    inverse = np.linalg.inv(normal_fit.factor)

    def force(theta: FloatArray) -> FloatArray:
        gradient = density.gradient(theta)
        return -inverse.T @ (inverse @ (theta - normal_fit.centre)) if gradient is None else gradient

    return force


def leapfrog(
    theta: FloatArray, force: Force, whitening: Whitening, step: float, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Where each point's trajectory ends, and the kinetic energy that it has lost."""
    factor = whitening.factor
    steps = step * rng.uniform(_LEAST_STEP_SHARE, 1.0, theta.shape[1])

    def kick(at: FloatArray) -> FloatArray:
        return steps * (factor.T @ np.nan_to_num(force(at), posinf=0.0, neginf=0.0))

    start = rng.standard_normal(theta.shape)
    momentum = start + kick(theta) / 2
    # Short steps are a sign of a curved ridge, along which the way is longer too.
    length = _TRAJECTORY * (LONGEST_STEP / step) ** 1.5
    for left in range(round(min(length / step, _most_steps(len(theta)))), 0, -1):
        theta = theta + steps * (factor @ momentum)
        momentum = momentum + kick(theta) * (1.0 if left > 1 else 0.5)
    return theta, 0.5 * np.sum(start**2 - momentum**2, axis=0)


def adapted(step: float, acceptance: float, dimension: int) -> float:
    """The next step, from the acceptance that the error of integration alone would allow."""
    careful = step * np.exp(_ADAPTATION_GAIN * (acceptance - _CAREFUL_ACCEPTANCE))
    bold = step * np.exp(acceptance - _LEAST_ACCEPTANCE)
    least_for_whole_trajectory = _TRAJECTORY / _most_steps(dimension)
    return float(min(LONGEST_STEP, bold, max(careful, least_for_whole_trajectory)))


def _most_steps(dimension: int) -> float:
    return float(np.clip(_MOST_WORK / dimension, _TRAJECTORY / LONGEST_STEP, _MOST_STEPS))
