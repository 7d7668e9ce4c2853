"""The Gaussian copula of a Nataf model: z = Lu, where LLᵀ is the correlation matrix of the normal scores.

Points and gradients have the axes (coordinate, point, member). Only the correlated coordinates are touched.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayrel._types import FloatArray, IndexArray

# Tuned for speed: above this many correlated rows, BLAS beats einsum despite the transposes.
_MATMUL_ROWS = 12


@dataclass(frozen=True)
class Copula:
    """The correlation of some coordinates of z, for every member.

    Attributes:
        rows: The correlated coordinates, in increasing order.
        matrix: Their correlation matrix, shaped (row, row, member or 1).
        factor: Its lower Cholesky factor L, of the same shape.
    """

    rows: IndexArray
    matrix: FloatArray
    factor: FloatArray

    @classmethod
    def of(cls, rows: IndexArray, matrix: FloatArray) -> Copula:
        """Raises `LinAlgError` where the matrix is not positive definite."""
        if len(rows) == 2:  # LAPACK's overhead outweighs its work here
            rho = matrix[0, 1]
            if np.all(np.abs(rho) < 1):
                factor = np.array([[matrix[0, 0], np.zeros_like(rho)], [rho, np.sqrt(1 - rho**2)]])
                return cls(rows, matrix, factor)
        factor = np.linalg.cholesky(matrix.transpose(2, 0, 1))
        return cls(rows, matrix, np.ascontiguousarray(factor.transpose(1, 2, 0)))

    def restrict(self, kept: IndexArray) -> Copula | None:
        """The copula in the space of the `kept` coordinates alone, or None if no pair is left."""
        inside = np.isin(self.rows, kept)
        rows = np.searchsorted(kept, self.rows[inside])
        if np.all(inside):
            return Copula(rows, self.matrix, self.factor)
        if len(rows) < 2:
            return None
        return Copula.of(rows, self.matrix[inside][:, inside])

    def multiply(self, points: FloatArray, *, transposed: bool = False) -> FloatArray:
        """L·points, or Lᵀ·points."""
        factor = self.factor.swapaxes(0, 1) if transposed else self.factor
        part = points[self.rows]
        result = points.copy()
        if factor.shape[-1] == 1:
            result[self.rows] = (factor[..., 0] @ part.reshape(len(part), -1)).reshape(part.shape)
        elif len(part) > _MATMUL_ROWS:
            result[self.rows] = (factor.transpose(2, 0, 1) @ part.transpose(2, 0, 1)).transpose(1, 2, 0)
        else:
            result[self.rows] = np.einsum("ijm,jkm->ikm", factor, part)
        return result

    def solve(self, points: FloatArray, *, transposed: bool = False) -> FloatArray:
        """L⁻¹·points by forward substitution, or L⁻ᵀ·points by back substitution."""
        triangle = self.factor.swapaxes(0, 1) if transposed else self.factor
        part = points[self.rows]
        order = reversed(range(len(part))) if transposed else range(len(part))
        for row in order:
            solved = slice(row + 1, None) if transposed else slice(0, row)
            known = np.sum(triangle[row, solved, None] * part[solved], axis=0)
            part[row] = (part[row] - known) / triangle[row, row]
        result = points.copy()
        result[self.rows] = part
        return result
