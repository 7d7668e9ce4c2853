"""Design points of a G that is noisy, rounded or discontinuous."""

from functools import partial

import numpy as np

from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import Problem, crossed, dot, norm, unit, wide_gradient
from bayrel._types import Array

WIDTH = 0.25
MOST_DIMENSIONS_WITHOUT_SLOPE = 24
_TOLERANCE = 0.02
_HALVINGS = 18
_SETTLED_SPREAD = 1e-6
_RESTARTS = 6


def departure(problem: Problem, points: DesignPoints, width: float) -> Array:
    """How far the local normal is from that of five-point differences over ±2·width. A smooth G gives nearly 0."""
    near, far = (wide_gradient(problem, points.u, each)[1] for each in (width, 2 * width))
    return np.nan_to_num(norm(unit(4 * near - far)[0] + points.alpha))


def wide_difference_search(problem: Problem, start: Array, origin_sign: Array, width: float = WIDTH) -> DesignPoints:
    """Find the direction from wide differences, and the distance from the sign of G alone."""
    found = sqp(problem, start, tolerance=_TOLERANCE, linearise=partial(wide_gradient, width=width), max_steps=25)
    # Steps in G can stall the descent close to the answer, so the point is judged by its direction.
    normal = -origin_sign * unit(wide_gradient(problem, found.u, width)[1])[0]
    outward, radius = unit(found.u)
    outward = np.where(radius > 0.5, outward, normal)
    aligned = dot(outward, normal) > 0.997
    inner, outer = np.maximum(radius - 2 * width, 0.0), radius + 2 * width
    ends = crossed(problem.value(outward[:, None] * np.stack([inner, outer])), origin_sign)
    for _ in range(_HALVINGS):
        middle = 0.5 * (inner + outer)
        beyond = crossed(problem.value((outward * middle)[:, None])[0], origin_sign)
        inner, outer = np.where(beyond, inner, middle), np.where(beyond, middle, outer)
    result, good = DesignPoints.unconverged(found.u), aligned & ~ends[0] & ends[1]
    result.set_converged(good, (origin_sign * outer)[good], (origin_sign * outward)[:, good], SurfaceKind.ROUGH)
    return result


def differential_evolution(problem: Problem, inside: Array, origin_sign: Array) -> DesignPoints:
    """From a point beyond the surface, the nearest such point around it. It uses the sign of G alone."""
    found, rng = DesignPoints.unconverged(inside), np.random.default_rng(0)
    if problem.dimension > MOST_DIMENSIONS_WITHOUT_SLOPE:
        return found
    index, best = np.arange(problem.size), inside
    for restart in range(_RESTARTS):
        # A population can collapse early, so the answer counts only once a fresh one fails to improve it.
        improved = _evolve_once(problem.take(index), best, origin_sign[index], 0.1 if restart else 0.7, rng)
        direction, radius = unit(improved)
        done = (norm(best) - radius < 1e-4) & (restart > 0)
        found.set_converged(
            index[done],
            (origin_sign[index] * radius)[done],
            (origin_sign[index] * direction)[:, done],
            SurfaceKind.JUMP,
        )
        index, best = index[~done], improved[:, ~done]
        if not len(index):
            break
    return found


def _evolve_once(problem: Problem, centre: Array, origin_sign: Array, spread: float, rng: np.random.Generator) -> Array:
    """Differential evolution (current-to-best/1), where a trial wins if it is beyond the surface and nearer."""
    n, size = centre.shape
    count, every = max(24, 6 * n), np.arange(size)
    population = centre[:, None] + spread * rng.standard_normal((n, count, 1))
    population[:, 0] = centre
    radius = np.where(crossed(problem.value(population), origin_sign), norm(population), np.inf)
    for _ in range(100 + 60 * n):
        order = np.argsort(radius, axis=0)
        leaders = order[rng.integers(0, count // 4, count)]
        leaders = np.where(np.isfinite(radius[leaders, every]), leaders, order[0])
        difference = population[:, rng.permutation(count)] - population[:, rng.permutation(count)]
        weight = rng.uniform(0.4, 0.9, (count, 1))
        trial = population + weight * (population[:, leaders, every] - population + difference)
        trial_radius = np.where(crossed(problem.value(trial), origin_sign), norm(trial), np.inf)
        wins = trial_radius <= radius
        population, radius = np.where(wins, trial, population), np.where(wins, trial_radius, radius)
        if np.all(np.ptp(radius, axis=0) < _SETTLED_SPREAD):
            break
    return population[:, np.argmin(radius, axis=0), every]
