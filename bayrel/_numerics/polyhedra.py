"""The point of a polyhedron that is nearest to the origin.

This is the active-set method of Lawson and Hanson (Solving Least Squares Problems, 1974) on the dual problem,
max β·λ − ½λᵀRλ with λ ≥ 0, where R holds the products of the planes' normals:

1. Make the plane that the current point violates most active. Stop if none is violated.
2. Solve for the multipliers that put the point on all the active planes.
3. If one of them is negative, move only until the first reaches zero, release that plane, and return to 2.
"""

import numpy as np

from bayrel._types import FloatArray, Mask

# Tuned: keeps R invertible where planes depend on each other.
_RIDGE = 1e-11
# Tuned: a violation this small is rounding error.
_SLACK = 1e-9
# Tuned: a plane is seldom added and released more than once.
_STEPS_A_PLANE = 4


def nearest_point(alpha: FloatArray, beta: FloatArray) -> tuple[FloatArray, FloatArray]:
    """min |u| subject to αⱼ·u ≥ βⱼ: the point, shaped (coordinate, member), and the multipliers λ with u = Σλⱼαⱼ.

    `alpha` is shaped (coordinate, plane, member). A plane with β = −∞ is absent. An empty polyhedron gives a very
    distant point.
    """
    planes, size = beta.shape
    normals = np.nan_to_num(alpha).transpose(2, 1, 0)
    distance = beta.T
    gram = normals @ normals.transpose(0, 2, 1) + _RIDGE * np.eye(planes)
    multipliers = np.zeros((size, planes))
    active = np.zeros((size, planes), dtype=bool)
    going = np.arange(size)
    may_add = np.ones(size, dtype=bool)
    for _ in range(_STEPS_A_PLANE * (planes + 1)):
        reached = np.einsum("mij,mj->mi", gram[going], multipliers[going])
        violation = np.where(active[going], -np.inf, distance[going] - reached)
        worst = np.argmax(violation, axis=1)
        adding = may_add & (violation.max(axis=1) > _SLACK)
        active[going[adding], worst[adding]] = True
        going = going[adding | ~may_add]
        if not len(going):
            break
        step = _step_on_active_planes(gram[going], distance[going], multipliers[going], active[going])
        multipliers[going], active[going], may_add = step
    return np.einsum("mji,mj->im", normals, multipliers), multipliers.T


def _step_on_active_planes(
    gram: FloatArray, distance: FloatArray, old: FloatArray, active: Mask
) -> tuple[FloatArray, Mask, Mask]:
    """Steps 2 and 3: the new multipliers, the planes that stay active, and whether the whole step was taken."""
    matrix = np.where(active[:, :, None] & active[:, None], gram, np.eye(active.shape[1]))
    new = np.linalg.solve(matrix, np.where(active, distance, 0.0)[..., None])[..., 0]
    share_to_zero = np.where(active & (new < 0), old / (old - new), np.inf)
    share = np.minimum(share_to_zero.min(axis=1, keepdims=True), 1.0)
    stays = active & (share_to_zero > share)
    return np.where(stays, old + share * (new - old), 0.0), stays, share[:, 0] == 1
