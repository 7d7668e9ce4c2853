"""Local searches for a G that is noisy, rounded or discontinuous.

`wide_difference_search`, for noise and rounding:

1. Run SQP with differences wide enough to look past them.
2. Accept the direction if the wide gradient is parallel to it.
3. Find the distance by bisection on the sign of G.

`differential_evolution`, for jumps, uses only the sign of G:

1. Scatter a population around a point beyond the surface.
2. Breed trial points. A trial replaces its parent if it is beyond the surface and nearer to the origin.
3. When the population has collapsed, scatter a new one around the best point, until that gains nothing.

See Storn and Price (1997), "Differential evolution", Journal of Global Optimization 11.
"""

from functools import partial

import numpy as np

from bayrel._solvers.design_point.points import NEAR_ORIGIN, DesignPoints, SurfaceKind
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import Problem, crossed, direction_of, dot, is_beyond, norm, unit, wide_gradient
from bayrel._types import FloatArray

# Derived: this many halvings narrow a bracket of length 1 to 4e-6.
_HALVINGS = 18
# The other constants are tuned. For wide differences:
WIDTH = 0.25
_TOLERANCE = 0.02
_MAX_STEPS = 25
_PARALLEL_COSINE = 0.997
_MOST_FOR_ALL_AXES = 40
_RANDOM_TANGENTS = 16
# For differential evolution:
_MOST_DIMENSIONS = 24
_MOST_POPULATIONS = 6
_FIRST_SCATTER = 0.7
_LATER_SCATTER = 0.1
_LEAST_GAIN = 1e-4
_SMALLEST_POPULATION = 24
_POPULATION_PER_DIMENSION = 6
_BASE_GENERATIONS = 100
_GENERATIONS_PER_DIMENSION = 60
_LEADING_SHARE = 0.25
_WEIGHT_RANGE = (0.4, 0.9)
_COLLAPSED_SPREAD = 1e-6


def departure(problem: Problem, points: DesignPoints, width: float) -> FloatArray:
    """The angle between α and the normal by five-point differences over ±2·width. A smooth G gives nearly 0."""
    n = problem.dimension
    if n <= _MOST_FOR_ALL_AXES:
        _, near = wide_gradient(problem, points.u, width)
        _, far = wide_gradient(problem, points.u, 2 * width)
        # Richardson's extrapolation is (4·near − far)/3, and α points against it.
        return np.nan_to_num(norm(direction_of(4 * near - far) + points.alpha))

    # The slopes along a few random tangents give the length of the whole tangential part.
    alpha = points.alpha[:, None]
    tangents = np.random.default_rng(0).standard_normal((n, _RANDOM_TANGENTS, 1))
    directions = np.concatenate([alpha, direction_of(tangents - alpha * dot(alpha, tangents))], axis=1)
    back_two, back, ahead, ahead_two = (
        problem.value(points.u[:, None] + steps * width * directions) for steps in (-2, -1, 1, 2)
    )
    slopes = 8 * (ahead - back) - (ahead_two - back_two)
    return np.nan_to_num(np.arctan2(norm(slopes[1:]) * np.sqrt((n - 1) / _RANDOM_TANGENTS), -slopes[0]))


def wide_difference_search(
    problem: Problem, start: FloatArray, origin_sign: FloatArray, width: float = WIDTH
) -> DesignPoints:
    """One point a member, of the kind ROUGH."""
    linearise = partial(wide_gradient, width=width)
    u = sqp(problem, start, tolerance=_TOLERANCE, linearise=linearise, max_steps=_MAX_STEPS).u
    # Steps in G can stall the search close to the answer, so the point is judged by its direction.
    normal = -origin_sign * direction_of(wide_gradient(problem, u, width)[1])
    direction, radius = unit(u)
    direction = np.where(radius > NEAR_ORIGIN, direction, normal)
    parallel = dot(direction, normal) > _PARALLEL_COSINE

    inner = np.maximum(radius - 2 * width, 0.0)
    outer = radius + 2 * width
    inner_beyond, outer_beyond = crossed(problem.value(direction[:, None] * np.stack([inner, outer])), origin_sign)
    for _ in range(_HALVINGS):
        middle = 0.5 * (inner + outer)
        beyond = is_beyond(problem, direction * middle, origin_sign)
        inner = np.where(beyond, inner, middle)
        outer = np.where(beyond, middle, outer)

    found = DesignPoints.unconverged(u)
    good = parallel & outer_beyond & ~inner_beyond
    found.set_converged(good, (origin_sign * outer)[good], (origin_sign * direction)[:, good], SurfaceKind.ROUGH)
    return found


def differential_evolution(problem: Problem, start: FloatArray, origin_sign: FloatArray) -> DesignPoints:
    """One point a member, of the kind JUMP. `start` must be beyond the surface."""
    found = DesignPoints.unconverged(start)
    if problem.dimension > _MOST_DIMENSIONS:
        return found
    rng = np.random.default_rng(0)
    going = np.arange(problem.size)
    best = _evolve(problem, start, origin_sign, _FIRST_SCATTER, rng)
    # A population can collapse early, so its answer counts only once a fresh one fails to improve it.
    for _ in range(_MOST_POPULATIONS - 1):
        sign = origin_sign[going]
        improved = _evolve(problem.take(going), best, sign, _LATER_SCATTER, rng)
        direction, radius = unit(improved)
        done = norm(best) - radius < _LEAST_GAIN
        found.set_converged(going[done], (sign * radius)[done], (sign * direction)[:, done], SurfaceKind.JUMP)
        going = going[~done]
        best = improved[:, ~done]
        if not len(going):
            break
    return found


def _evolve(
    problem: Problem, centre: FloatArray, origin_sign: FloatArray, scatter: float, rng: np.random.Generator
) -> FloatArray:
    """The best point of one population. Each trial moves from its parent towards one of the leading points."""
    n, size = centre.shape
    every = np.arange(size)
    count = max(_SMALLEST_POPULATION, _POPULATION_PER_DIMENSION * n)

    def radius_if_beyond(u: FloatArray) -> FloatArray:
        return np.where(crossed(problem.value(u), origin_sign), norm(u), np.inf)

    population = centre[:, None] + scatter * rng.standard_normal((n, count, 1))
    population[:, 0] = centre
    radius = radius_if_beyond(population)
    for _ in range(_BASE_GENERATIONS + _GENERATIONS_PER_DIMENSION * n):
        nearest_first = np.argsort(radius, axis=0)
        leaders = nearest_first[rng.integers(0, int(_LEADING_SHARE * count), count)]
        leaders = np.where(np.isfinite(radius[leaders, every]), leaders, nearest_first[0])
        difference = population[:, rng.permutation(count)] - population[:, rng.permutation(count)]
        weight = rng.uniform(*_WEIGHT_RANGE, (count, 1))
        trial = population + weight * (population[:, leaders, every] - population + difference)

        trial_radius = radius_if_beyond(trial)
        wins = trial_radius <= radius
        population = np.where(wins, trial, population)
        radius = np.where(wins, trial_radius, radius)
        if np.all(np.ptp(radius, axis=0) < _COLLAPSED_SPREAD):
            break
    best: FloatArray = population[:, np.argmin(radius, axis=0), every]
    return best
