"""The extreme curvatures of the surface among many variables, from a few gradients and without the Hessian.

1. The change in ∇G over a short step along a tangent is the Hessian times that tangent.
2. Lanczos's method makes each such product the next tangent. The Hessian on these tangents is a small matrix, whose
   extreme eigenvalues soon approach the extreme principal curvatures.
3. After k steps, the newest tangent is a known polynomial p of the Hessian times the random first one. It has length 1,
   so a principal axis of curvature κ makes up at most 1/|p(κ)| of the first. Stop when that is far less than chance
   would give it at the curvature of a saddle, or when a saddle has shown.

The bound is that of Hochstenbach (2013), "Probabilistic upper bounds for the matrix two-norm", J. Sci. Comput. 57.
"""

import numpy as np

from bayrel._solvers.design_point.curvature import KINK, STEP
from bayrel._solvers.problem import Problem, direction_of, dot, norm
from bayrel._types import FloatArray

# Chosen: about the chance that a saddle is missed for lack of a share in the first tangent.
_CHANCE = 1e-3
# Chosen: where neither is shown in this many steps, the least curvature is very near to that of a saddle.
_MOST_STEPS = 40


def hessian_times(problem: Problem, u: FloatArray, alpha: FloatArray, tangents: FloatArray) -> FloatArray:
    """∇²G/|∇G| on the tangent plane, times unit tangents shaped (coordinate, tangent, member). 0 where G is NaN."""
    n, count, size = tangents.shape
    points = u[:, None] + STEP * np.concatenate([tangents, -tangents], axis=1)
    gradients = problem.take(np.tile(np.arange(size), 2 * count)).gradient(points.reshape(n, -1))[1]
    forward, backward = gradients.reshape(n, 2, count, size).swapaxes(0, 1)
    slope = 0.5 * np.abs(dot(forward + backward, alpha[:, None]))
    products = (forward - backward) / (2 * STEP * slope)
    products -= alpha[:, None] * dot(alpha[:, None], products)
    return np.where(np.isfinite(products), products, 0.0)


def extreme_curvatures(
    problem: Problem, u: FloatArray, alpha: FloatArray, saddle_curvature: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Curvatures (member, k) that span the extremes, and their axes (member, coordinate, k).

    A member's `saddle_curvature` is −1/β, beyond which its point is a saddle.
    """
    n, size = u.shape
    tangent = np.random.default_rng(0).standard_normal((n, 1))
    basis = [direction_of(tangent - alpha * dot(alpha, tangent))]
    matrix = np.zeros((size, _MOST_STEPS + 1, _MOST_STEPS + 1))
    log_lengths = np.zeros(size)
    settled = np.zeros(size, dtype=bool)
    for step in range(min(_MOST_STEPS, n - 1)):
        product = hessian_times(problem, u, alpha, basis[-1][:, None])[:, 0]
        matrix[:, step, step] = dot(product, basis[-1])
        # Across a kink the gradient jumps, which no matrix describes. It counts as one huge curvature.
        kinked = np.flatnonzero(norm(product) * STEP > KINK)
        matrix[kinked, step, step] = np.copysign(norm(product)[kinked], matrix[kinked, step, step])
        product[:, kinked] = 0.0
        for earlier in basis:
            product -= earlier * dot(earlier, product)
        length = norm(product)
        matrix[:, step + 1, step] = length
        basis.append(np.where(length > 0, product / length, 0.0))

        curvatures, mixtures = np.linalg.eigh(matrix[:, : step + 1, : step + 1])
        log_lengths += np.log(length)
        log_polynomial = np.log(np.abs(curvatures - saddle_curvature[:, None])).sum(axis=1) - log_lengths
        shows_saddle = np.any(curvatures / saddle_curvature[:, None] > 1, axis=1)
        settled |= shows_saddle | (log_polynomial > np.log(np.sqrt(n) / _CHANCE))
        if settled.all():
            break
    return curvatures, np.stack(basis[:-1]).T @ mixtures
