"""A cut set to first order: the planes of its components, and the nearest point beyond them all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayrel._numerics.polyhedra import nearest_point
from bayrel._solvers.problem import unit
from bayrel._types import FloatArray, Mask

# A point this near to the origin is on it, within the tolerance of the searches.
ON_ORIGIN = 1e-6
# Tuned: only the multipliers of an empty polyhedron add up to more than this.
_EMPTY = 1e7


@dataclass(frozen=True)
class Planes:
    """The region where αⱼ·u ≥ βⱼ for every j: `alpha` is (coordinate, plane, member) and `beta` (plane, member).

    β = −∞ stands for a component that always fails, and β = ∞ for one that never does.
    """

    alpha: FloatArray
    beta: FloatArray


@dataclass(frozen=True)
class JointPoint:
    """The nearest point βα of the region of `planes`. β = ∞ where that is empty.

    `weights` holds the planes' Lagrange multipliers, scaled to a sum of 1. A plane is active where its weight is not 0.
    """

    planes: Planes
    beta: FloatArray
    alpha: FloatArray
    weights: FloatArray
    converged: Mask

    @classmethod
    def of(cls, planes: Planes, converged: Mask | bool = True) -> JointPoint:
        """Where the origin lies within the region, the plane nearest to it stands for the point."""
        count, size = planes.beta.shape
        governing = np.argmax(planes.beta, axis=0)
        beta = planes.beta.max(axis=0)
        alpha = planes.alpha[:, governing, np.arange(size)]
        weights = (np.arange(count)[:, None] == governing).astype(float)

        at = np.flatnonzero((beta > ON_ORIGIN) & (beta < np.inf))
        if count > 1 and len(at):
            u, multipliers = nearest_point(planes.alpha[..., at], planes.beta[:, at])
            total = multipliers.sum(axis=0)
            alpha[:, at], distance = unit(u)
            beta[at] = np.where(total > _EMPTY, np.inf, distance)
            weights[:, at] = multipliers / total
        return cls(planes, beta, alpha, weights, np.broadcast_to(converged, size))

    @property
    def u(self) -> FloatArray:
        return self.beta * self.alpha
