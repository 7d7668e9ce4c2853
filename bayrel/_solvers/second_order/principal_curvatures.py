"""The curvatures that SORM uses, and whether they describe the surface.

1. At a smooth design point, take second differences of G on the tangent plane, over a short step and a wide one.
2. A short-step curvature that is too large for any smooth surface marks a kink, which has no curvature.
3. Curvature that vanishes over the wide step is noise in G. There, and at rough points, the wide step is used.
4. Elsewhere, the difference between the two shows how far the surface is from a paraboloid.
"""

from dataclasses import dataclass

import numpy as np

from bayrel._numerics.normal import hazard
from bayrel._solvers.design_point.curvature import KINK, STEP, tangent_hessian
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.problem import Problem, dot, norm
from bayrel._types import FloatArray, IndexArray

# Tuned: in standard deviations, a step that looks past noise.
WIDE_STEP = 0.5
# Tuned: short-step curvatures are noise when their norm exceeds this multiple of the wide ones' by this margin.
_NOISE_RATIO = 2
_NOISE_MARGIN = 0.05
# Tuned: keeps the factors 1 + ψκ of Hohenbichler's formula positive.
_LEAST_FACTOR = 0.1


@dataclass(frozen=True)
class SurfaceHessian:
    """The shape of G = 0 at one point of each member.

    Attributes:
        matrix: ∇²G/|∇G| on the tangent plane, shaped (member, direction, direction). NaN without a curvature.
        misfit: How much log pf would change if the curvatures were taken over the wide step.
    """

    matrix: FloatArray
    misfit: FloatArray


def surface_hessian(problem: Problem, u: FloatArray, alpha: FloatArray, kind: IndexArray) -> SurfaceHessian:
    n, size = u.shape
    matrix = np.full((size, n - 1, n - 1), np.nan)
    misfit = np.zeros(size)
    if n == 1:
        return SurfaceHessian(matrix, misfit)

    rough = kind == SurfaceKind.ROUGH
    at = np.flatnonzero(kind == SurfaceKind.SMOOTH)
    if len(at):
        part = problem.take(at)
        matrix[at] = tangent_hessian(part, u[:, at], alpha[:, at])
        short = _diagonal(matrix[at])
        wide = _diagonal(tangent_hessian(part, u[:, at], alpha[:, at], WIDE_STEP, mixed=False))
        kinked = np.any(np.abs(short) * STEP > KINK, axis=0)
        noisy = norm(short) > _NOISE_RATIO * norm(wide) + _NOISE_MARGIN
        matrix[at[kinked]] = np.nan
        rough[at] = noisy & ~kinked
        misfit[at] = np.where(rough[at], 0.0, _change_in_log_pf(u[:, at], alpha[:, at], short, wide))

    at = np.flatnonzero(rough)
    if len(at):
        matrix[at] = tangent_hessian(problem.take(at), u[:, at], alpha[:, at], WIDE_STEP)
    return SurfaceHessian(matrix, misfit)


def principal_curvatures(matrix: FloatArray) -> FloatArray:
    """The eigenvalues in rising order, shaped (direction, member)."""
    finite = np.isfinite(matrix).all(axis=(1, 2))
    eigenvalues = np.linalg.eigvalsh(np.where(finite[:, None, None], matrix, 0.0))
    return np.where(finite, eigenvalues.T, np.nan)


def _diagonal(matrix: FloatArray) -> FloatArray:
    return np.einsum("mii->im", matrix)


def _change_in_log_pf(u: FloatArray, alpha: FloatArray, short: FloatArray, wide: FloatArray) -> FloatArray:
    """Between two sets of curvatures, by Hohenbichler's pf = Φ(−β)·Π(1 + ψκ)^(−½)."""
    psi = hazard(norm(u)) * np.sign(dot(u, alpha))
    ratio = np.maximum(1 + psi * wide, _LEAST_FACTOR) / np.maximum(1 + psi * short, _LEAST_FACTOR)
    return 0.5 * np.abs(np.log(ratio).sum(axis=0))
