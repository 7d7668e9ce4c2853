"""The point of a polyhedron that is nearest to the origin."""

import numpy as np

from bayrel._types import Array

_RIDGE = 1e-11
_SLACK = 1e-9


def nearest_point(alpha: Array, beta: Array) -> tuple[Array, Array]:
    """min |u| subject to αⱼ·u ≥ βⱼ: the point, shaped (coordinate, member), and the multipliers λ with u = Σλⱼαⱼ.

    `alpha` is shaped (coordinate, plane, member). A plane with β = −∞ is absent. An empty polyhedron gives a very
    distant point. This is Lawson and Hanson's active-set method on the dual, max β·λ − ½λᵀRλ with λ ≥ 0.
    """
    planes, size = beta.shape
    normals, distance = np.nan_to_num(alpha).transpose(2, 1, 0), beta.T
    gram = normals @ normals.transpose(0, 2, 1) + _RIDGE * np.eye(planes)
    weights, free = np.zeros((size, planes)), np.zeros((size, planes), dtype=bool)
    going, may_add = np.arange(size), np.ones(size, dtype=bool)
    for _ in range(4 * planes + 4):
        violation = np.where(
            free[going], -np.inf, distance[going] - np.einsum("mij,mj->mi", gram[going], weights[going])
        )
        worst = np.argmax(violation, axis=1)
        adding = may_add & (violation.max(axis=1) > _SLACK)
        free[going[adding], worst[adding]] = True
        going = going[adding | ~may_add]
        if not len(going):
            break
        used, old = free[going], weights[going]
        system = np.where(used[:, :, None] & used[:, None], gram[going], np.eye(planes))
        new = np.linalg.solve(system, np.where(used, distance[going], 0.0)[..., None])[..., 0]
        reach = np.where(used & (new < 0), old / (old - new), np.inf)
        share = np.minimum(reach.min(axis=1, keepdims=True), 1.0)
        free[going] = used & (reach > share)
        weights[going] = np.where(free[going], old + share * (new - old), 0.0)
        may_add = share[:, 0] == 1
    return np.einsum("mji,mj->im", normals, weights), weights.T
