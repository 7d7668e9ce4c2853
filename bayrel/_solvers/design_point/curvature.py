"""The curvature of the surface G = 0 at a design point, by central differences.

1. Span the tangent plane with a Householder reflection of the axes.
2. Take second differences of G along each tangent tᵢ, and along each sum tᵢ + tⱼ.
3. The latter are Hᵢᵢ + 2Hᵢⱼ + Hⱼⱼ, which gives the mixed terms.
4. Divide by the slope of G along the normal. The eigenvalues are then the principal curvatures.
"""

import numpy as np

from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._solvers.problem import Problem, dot
from bayrel._types import FloatArray

# Tuned: it balances the truncation error, of order STEP², against round-off in G divided by STEP².
STEP = 2e-3
# Tuned: a kink of this angle, in radians, makes a corner. It shows as a curvature of angle/step.
KINK = 0.1


def from_tangent_frame(alpha: FloatArray, vectors: FloatArray) -> FloatArray:
    """Reflect vectors (coordinate, point, member) so that the first axis becomes ±α and the others span its plane."""
    mirror = alpha.copy()
    mirror[0] += np.where(alpha[0] < 0, -1.0, 1.0)
    # |mirror|²/2 = 1 + |α₀| = |mirror₀|
    reflected: FloatArray = vectors - mirror[:, None] * (dot(mirror[:, None], vectors) / np.abs(mirror[0]))
    return reflected


def tangent_axes(alpha: FloatArray) -> FloatArray:
    """The orthonormal tangents on which `tangent_hessian` is given, shaped (coordinate, tangent, member)."""
    return from_tangent_frame(alpha, np.eye(len(alpha))[:, 1:, None])


def tangent_hessian(
    problem: Problem, u: FloatArray, alpha: FloatArray, step: float = STEP, *, mixed: bool = True
) -> FloatArray:
    """∇²G/|∇G| on the tangent plane at one point a member, shaped (member, tangent, tangent).

    It takes about n² calls, or 2n for the diagonal alone if not `mixed`.
    """
    n, size = u.shape
    along_normal = step * alpha[:, None] * np.array([[0.0], [-1.0], [1.0]])
    centre, before, beyond = problem.value(u[:, None] + along_normal)
    slope = (before - beyond) / (2 * step)

    rows, columns = np.triu_indices(n - 1) if mixed else np.diag_indices(n - 1)
    on_diagonal = rows == columns
    tangents = step * tangent_axes(alpha)
    differences = np.empty((len(rows), size))
    block_size = max(1, WORKING_ARRAY // (2 * n * size))
    for first in range(0, len(rows), block_size):
        block = slice(first, first + block_size)
        moves = tangents[:, rows[block]] + ~on_diagonal[block, None] * tangents[:, columns[block]]
        forward, backward = np.split(problem.value(u[:, None] + np.concatenate([moves, -moves], axis=1)), 2)
        differences[block] = (forward + backward - 2 * centre) / (step**2 * slope)

    diagonal = differences[on_diagonal]
    entries = np.where(on_diagonal[:, None], differences, 0.5 * (differences - diagonal[rows] - diagonal[columns]))
    matrix = np.zeros((size, n - 1, n - 1))
    matrix[:, rows, columns] = entries.T
    matrix[:, columns, rows] = entries.T
    return matrix
