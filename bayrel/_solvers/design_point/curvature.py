"""The curvature of the surface G = 0 at a design point."""

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.problem import Problem, dot
from bayrel._types import Array

STEP = 2e-3
_NUMBERS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class TangentHessian:
    """∇²G/|∇G| on the tangent plane, shaped (member, direction, direction), and the two values of G astride it."""

    matrix: Array
    before: Array
    beyond: Array


def from_tangent_frame(alpha: Array, vectors: Array) -> Array:
    """Reflect vectors (coordinate, point, member) so that the first axis becomes ±α and the others span its plane."""
    mirror = alpha.copy()
    mirror[0] += np.where(alpha[0] < 0, -1.0, 1.0)
    return vectors - mirror[:, None] * (dot(mirror[:, None], vectors) / np.abs(mirror[0]))


def tangent_hessian(
    problem: Problem, u: Array, alpha: Array, step: float = STEP, *, mixed: bool = True
) -> TangentHessian:
    """Central second differences along the tangents and, if `mixed`, along the sum of each pair of them."""
    n, size = u.shape
    first, second = np.triu_indices(n - 1) if mixed else np.diag_indices(n - 1)
    astride = problem.value(u[:, None] + step * alpha[:, None] * np.array([[0.0], [-1.0], [1.0]]))
    centre, slope = astride[0], (astride[1] - astride[2]) / (2 * step)
    tangents = step * from_tangent_frame(alpha, np.eye(n)[:, 1:, None])
    bends, chunk = np.empty((len(first), size)), max(1, _NUMBERS_AT_ONCE // (2 * n * size))
    for start in range(0, len(first), chunk):
        i, j = first[start : start + chunk], second[start : start + chunk]
        moves = tangents[:, i] + (i != j)[:, None] * tangents[:, j]
        values = problem.value(u[:, None] + np.concatenate([moves, -moves], axis=1))
        bends[start : start + chunk] = (values[: len(i)] + values[len(i) :] - 2 * centre) / (step**2 * slope)
    own = bends[first == second]
    matrix = np.zeros((size, n - 1, n - 1))
    entries = np.where((first == second)[:, None], bends, 0.5 * (bends - own[first] - own[second]))
    matrix[:, first, second] = matrix[:, second, first] = entries.T
    return TangentHessian(matrix, astride[1], astride[2])
