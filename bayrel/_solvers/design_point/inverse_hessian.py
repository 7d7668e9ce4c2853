"""The inverse Hessian of a quasi-Newton search, for each member: a start that all share, plus BFGS updates.

An update is s·vᵀ + v·sᵀ. With a few variables the updates are added into a matrix. With many, their vectors are kept
instead, since a search takes far fewer steps than there are variables. A step then costs O(n), not O(n²).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.problem import dot
from bayrel._types import FloatArray, IndexArray

# Tuned for speed: the most variables for which a matrix is kept.
_MOST_FOR_A_MATRIX = 12
# Chosen to bound the memory: after this many updates the estimate starts afresh.
_MOST_UPDATES = 40


@dataclass(frozen=True)
class InverseHessian:
    """Make one with `of`.

    Attributes:
        matrix: Shaped (coordinate, coordinate, member or 1), or None for the identity.
        updates: The pairs (s, v) that are not in the matrix, each shaped (coordinate, member).
    """

    matrix: FloatArray | None
    updates: tuple[tuple[FloatArray, FloatArray], ...] = ()

    @classmethod
    def of(cls, shared: FloatArray | None) -> InverseHessian:
        return cls(None if shared is None else shared[..., None])

    def take(self, members: IndexArray) -> InverseHessian:
        matrix = self.matrix
        if matrix is not None and matrix.shape[-1] > 1:
            matrix = matrix.take(members, axis=-1)
        return InverseHessian(
            matrix, tuple((s.take(members, axis=1), v.take(members, axis=1)) for s, v in self.updates)
        )

    def times(self, vectors: FloatArray) -> FloatArray:
        if self.matrix is None:
            product = vectors
        elif self.matrix.shape[-1] == 1:
            product = self.matrix[..., 0] @ vectors
        else:
            product = np.einsum("ijm,jm->im", self.matrix, vectors)
        for s, v in self.updates:
            product = product + s * dot(v, vectors) + v * dot(s, vectors)
        return product

    def updated(self, s: FloatArray, v: FloatArray) -> InverseHessian:
        n = len(s)
        if n > _MOST_FOR_A_MATRIX:
            return InverseHessian(self.matrix, (*self.updates, (s, v)) if len(self.updates) < _MOST_UPDATES else ())
        outer = s[:, None] * v
        matrix = outer + outer.swapaxes(0, 1)
        matrix += np.eye(n)[..., None] if self.matrix is None else self.matrix
        return InverseHessian(matrix)
