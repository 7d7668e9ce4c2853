"""A test of whether draws follow a density that is known only up to a constant.

A Metropolis chain leaves its own target unchanged, and moves any other distribution towards it. So the draws are moved
for a while, and their log density, means and variances are compared before and after. Unlike a test of the gradient's
moments, this needs no derivative, and it notices a variational fit, which matches those moments by construction.
"""

import numpy as np

from bayrel._solvers.tail.hamiltonian import Whitening
from bayrel._solvers.tail.sample import Density
from bayrel._types import FloatArray

_MOST_DRAWS = 2000
_STEPS = 30
_ACCEPTANCE = 0.3
# Stretches of the chains, whose means are taken as independent.
_GROUPS = 40
# A change counts if it is this many standard errors, and this many standard deviations of the statistic. The second
# lets pass the slight bias of NUTS in the neck of a funnel, which matters little to the estimate.
_SIGNIFICANT = 5.0
_LARGE = 0.15


def follows(density: Density, draws: FloatArray, rng: np.random.Generator) -> bool:
    """`draws` are in the order of their chains."""
    whitening = Whitening.of(draws)
    start = draws[:, :: 1 + (draws.shape[1] - 1) // _MOST_DRAWS]
    start_density = density.log_density(start)
    if not np.all(np.isfinite(start_density)):
        return False
    end, end_density = _moved(density, start, start_density, whitening, rng)
    before = _statistics(start, start_density, whitening)
    after = _statistics(end, end_density, whitening)

    change = np.stack([each.mean(axis=1) for each in np.array_split(after - before, _GROUPS, axis=1)])
    size = np.abs(change.mean(axis=0))
    significant = size > _SIGNIFICANT * change.std(axis=0, ddof=1) / np.sqrt(_GROUPS)
    return not np.any(significant & (size > _LARGE * before.std(axis=1)))


def _statistics(theta: FloatArray, log_density: FloatArray, whitening: Whitening) -> FloatArray:
    z = (theta - whitening.centre) / np.linalg.norm(whitening.factor, axis=1, keepdims=True)
    return np.concatenate([log_density[None], z, np.abs(z)])


def _moved(
    density: Density, theta: FloatArray, log_density: FloatArray, whitening: Whitening, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Random-walk Metropolis, from the step that is best for a normal target (Roberts, Gelman and Gilks 1997)."""
    step = 2.38 / np.sqrt(len(theta))
    for _ in range(_STEPS):
        proposal = theta + step * (whitening.factor @ rng.standard_normal(theta.shape))
        proposed_density = density.log_density(proposal)
        accepted = proposed_density - log_density > -rng.standard_exponential(len(log_density))
        theta = np.where(accepted, proposal, theta)
        log_density = np.where(accepted, proposed_density, log_density)
        step *= np.exp(accepted.mean() - _ACCEPTANCE)
    return theta, log_density
