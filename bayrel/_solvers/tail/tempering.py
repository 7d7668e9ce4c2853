"""The posterior's tail by sequential Monte Carlo, which suits many parameters and the funnels of hierarchical models.

1. Start from the draws, which follow p(θ).
2. Raise the power t in the target p(θ)·pf(θ)^t a little, and reweight the points. Resample when the weights are uneven.
3. Move each point by one step of Hamiltonian Monte Carlo.
4. Repeat from 2 until t is 1. The sum of the weights is then the predictive pf, and the evidence is never needed.

With several cases the target is the sum of theirs, each scaled to the same mass and with a power of its own. The error
comes from the genealogy: points that descend from different stretches of the chains count as independent.

Del Moral, Doucet and Jasra (2006), Sequential Monte Carlo samplers, Journal of the Royal Statistical Society B 68,
411–436. The steps in t follow Zhou, Johansen and Aston (2016), Journal of Computational and Graphical Statistics 25,
701–726.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.normal import hazard
from bayrel._solvers.tail.hamiltonian import LONGEST_STEP, Whitening, adapted, leapfrog, posterior_force
from bayrel._solvers.tail.sample import (
    Analyse,
    Density,
    Outcome,
    TailSample,
    effective_size,
    largest_increment,
    log_total,
    normalised,
    resample,
)
from bayrel._types import FloatArray, IndexArray

# Tuned on hierarchical models of 10 to 200 parameters.
_POINTS = 2000
_MOST_RUNS = 3
_TARGET_CV = 0.05
_MOST_STAGES = 60
# With more parameters than this, the points are too few to give their own correlations, and those of the draws serve.
_FEW_PARAMETERS = 30
# Each stage keeps this share of the effective size. Many short stages give less error than few with more moves.
_KEPT_A_STAGE = 0.93
_RESAMPLE_BELOW = 0.6
# The step adapts to this share of the points, nearest to failure. They carry the next stages, and in a funnel they are
# the first to stick.
_LEADING_SHARE = 0.1
# Enough groups for a steady error, each much longer than the autocorrelation of NUTS.
_GROUPS = 100
# The plane is fitted to β within this range, which holds all that a float can tell apart.
_LARGEST_BETA = 40.0


@dataclass
class _Points(MemberArrays):
    theta: FloatArray
    log_density: FloatArray
    outcome: Outcome
    group: IndexArray


@dataclass(frozen=True)
class _Tilt:
    """The factor h(θ) = Σ (weight·pf)^power/mass over the cases, by which the target differs from the posterior."""

    power: FloatArray
    log_mass: FloatArray

    def log_terms(self, log_integrand: FloatArray) -> FloatArray:
        return self.power[:, None] * log_integrand - self.log_mass[:, None]

    def log_value(self, outcome: Outcome) -> FloatArray:
        return log_total(self.log_terms(outcome.log_integrand).T)


def tempered_sample(
    density: Density, analyse: Analyse, draws: FloatArray, outcome: Outcome, rng: np.random.Generator
) -> TailSample:
    """`draws` are in the order of their chains, and `outcome` is the analysis at them."""
    count = draws.shape[1]
    start = _Points(draws, density.log_density(draws), outcome, np.arange(count) * min(_GROUPS, count) // count)
    never = np.full(outcome.beta.shape, -np.inf)
    parts = []
    while True:
        # The draws give the denominator of each run, and the tempered points its numerator.
        parts.append(TailSample(draws, outcome, never, outcome.log_weight - np.log(count), start.group))
        parts.append(_run(density, analyse, start, rng))
        sample = TailSample.join(parts)
        if len(parts) == 2 * _MOST_RUNS or not np.any(sample.cv > _TARGET_CV):
            return sample


def _run(density: Density, analyse: Analyse, points: _Points, rng: np.random.Generator) -> TailSample:
    cases, count = points.outcome.beta.shape
    normal_fit = Whitening.of(points.theta)
    tilt = _Tilt(np.zeros(cases), np.full(cases, np.log(cases)))
    log_weights = np.full(count, -np.log(count))
    step = LONGEST_STEP
    for stage in range(_MOST_STAGES):
        as_posterior = log_weights - tilt.log_value(points.outcome)
        tilt = _next_tilt(tilt, as_posterior, points.outcome.log_integrand)
        log_weights = as_posterior + tilt.log_value(points.outcome)
        if stage and np.all(tilt.power == 1):
            break
        if not stage or effective_size(log_weights) < _RESAMPLE_BELOW * _POINTS:
            points = points.take(resample(normalised(log_weights), _POINTS, rng))
            log_weights = np.full(_POINTS, log_total(log_weights) - np.log(_POINTS))
        whitening = (
            Whitening.of(points.theta) if len(points.theta) <= _FEW_PARAMETERS else normal_fit.rescaled(points.theta)
        )
        acceptance = _move(points, density, analyse, tilt, whitening, step, rng)
        step = adapted(step, acceptance, len(points.theta))
    log_failure = log_weights - tilt.log_value(points.outcome) + points.outcome.log_integrand
    return TailSample(points.theta, points.outcome, log_failure, np.full(log_failure.shape, -np.inf), points.group)


def _next_tilt(tilt: _Tilt, as_posterior: FloatArray, log_integrand: FloatArray) -> _Tilt:
    """`as_posterior` are the log weights under which the points represent the posterior."""
    own = as_posterior + tilt.power[:, None] * log_integrand

    def kept_share(increment: FloatArray) -> FloatArray:
        """The conditional effective size (E w)²/E w² of the new factor w, under each case's own target."""
        log_factor = increment * log_integrand
        return np.exp(2 * log_total(own + log_factor) - log_total(own + 2 * log_factor) - log_total(own))

    left = 1 - tilt.power
    increment = largest_increment(lambda each: kept_share(each) >= _KEPT_A_STAGE, len(left), most=left)
    power = np.where(increment == left, 1.0, tilt.power + increment)
    return _Tilt(power, log_total(as_posterior + power[:, None] * log_integrand))


def _move(
    points: _Points,
    density: Density,
    analyse: Analyse,
    tilt: _Tilt,
    whitening: Whitening,
    step: float,
    rng: np.random.Generator,
) -> float:
    """Move the points in place. Returns the share of the leading ones that would have moved if the plane were exact."""
    pull = posterior_force(density, whitening)
    plane = _PlaneTilt(points, tilt, whitening)
    theta, kinetic_loss = leapfrog(points.theta, lambda at: pull(at) + plane.gradient(at), whitening, step, rng)
    log_density = density.log_density(theta)
    gain = log_density - points.log_density + kinetic_loss
    energy_error = gain + plane.log_value(theta) - plane.log_value(points.theta)
    log_tilt = tilt.log_value(points.outcome)
    leading = log_tilt >= np.quantile(log_tilt, 1 - _LEADING_SHARE)

    # The least tilt at which Metropolis' test accepts each end. No tilt exceeds that of certain failure.
    needed = log_tilt - gain - rng.standard_exponential(len(gain))
    hopeful = np.flatnonzero(needed < log_total(-tilt.log_mass))
    if len(hopeful):
        ends = _Points(theta[:, hopeful], log_density[hopeful], analyse(theta[:, hopeful]), points.group[hopeful])
        accepted = tilt.log_value(ends.outcome) > needed[hopeful]
        points.put(hopeful[accepted], ends.take(accepted))
    return float(np.mean(np.nan_to_num(np.exp(np.minimum(energy_error[leading], 0.0)))))


class _PlaneTilt:
    """The tilt with each case's weight·pf written as Φ(−β), and that β replaced by a least-squares plane."""

    def __init__(self, points: _Points, tilt: _Tilt, whitening: Whitening):
        beta = -special.ndtri_exp(np.minimum(points.outcome.log_integrand, 0.0))
        beta = np.clip(beta, -_LARGEST_BETA, _LARGEST_BETA)
        z = whitening.scores(points.theta)
        self._tilt = tilt
        self._centre = whitening.centre
        self._mean = beta.mean(axis=1, keepdims=True)
        slopes_in_z = np.linalg.solve(z @ z.T + np.eye(len(z)), z @ (beta - self._mean).T)
        self._slopes = np.linalg.solve(whitening.factor.T, slopes_in_z)

    def log_value(self, theta: FloatArray) -> FloatArray:
        return log_total(self._tilt.log_terms(special.log_ndtr(-self._beta(theta))).T)

    def gradient(self, theta: FloatArray) -> FloatArray:
        beta = self._beta(theta)
        share = special.softmax(self._tilt.log_terms(special.log_ndtr(-beta)), axis=0)
        return -self._slopes @ (share * self._tilt.power[:, None] * hazard(beta))

    def _beta(self, theta: FloatArray) -> FloatArray:
        return self._mean + self._slopes.T @ (theta - self._centre)
