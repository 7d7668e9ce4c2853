"""Two points of a polyhedron {u: normalⱼ·u ≥ βⱼ}: the nearest to the origin, and a central one.

The nearest comes from the active-set method of Lawson and Hanson (Solving Least Squares Problems, 1974) on the dual
problem, max β·λ − ½λᵀRλ with λ ≥ 0, where R holds the products of the planes' normals:

1. Start with all the planes active that cut off the origin, or with none if that makes a multiplier negative.
2. Make the plane that the current point violates most active. Stop if none is violated.
3. Solve for the multipliers that put the point on all the active planes.
4. If one of them is negative, move only until the first reaches zero, release that plane, and return to 3.
"""

import numpy as np

from bayrel._types import FloatArray, Mask

# Derived: some 50 times the rounding error of R, which it keeps invertible where planes depend on each other.
# Planes at an angle θ give R the eigenvalue θ²/2, so angles down to about 1e-6 are resolved.
_RIDGE = 1e-14
# Tuned: a violation this small is rounding error.
_SLACK = 1e-9
# Tuned: a plane is seldom added and released more than once.
_STEPS_A_PLANE = 4
# Tuned on random thin polyhedra: the interior-point method's steps, the share of the way to the boundary that one may
# take, and the relative change of the multipliers at which it stops.
_CENTRING_STEPS = 60
_TO_BOUNDARY = 0.9
_CENTRED = 1e-3


def nearest_point(alpha: FloatArray, beta: FloatArray) -> tuple[FloatArray, FloatArray]:
    """min |u| subject to αⱼ·u ≥ βⱼ: the point, shaped (coordinate, member), and the multipliers λ with u = Σλⱼαⱼ.

    `alpha` is shaped (coordinate, plane, member). A plane with β = −∞ is absent. An empty polyhedron gives huge
    multipliers.
    """
    planes, size = beta.shape
    normals = np.nan_to_num(alpha).transpose(2, 1, 0)
    distance = beta.T
    gram = normals @ normals.transpose(0, 2, 1) + _RIDGE * np.eye(planes)
    multipliers = _onto_planes(gram, distance, distance > 0)
    multipliers[~np.all(multipliers >= 0, axis=1)] = 0.0
    active = multipliers > 0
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
    """Steps 3 and 4: the new multipliers, the planes that stay active, and whether the whole step was taken."""
    new = _onto_planes(gram, distance, active)
    share_to_zero = np.where(active & (new < 0), old / (old - new), np.inf)
    share = np.minimum(share_to_zero.min(axis=1, keepdims=True), 1.0)
    stays = active & (share_to_zero > share)
    return np.where(stays, old + share * (new - old), 0.0), stays, share[:, 0] == 1


def _onto_planes(gram: FloatArray, distance: FloatArray, active: Mask) -> FloatArray:
    """The multipliers of the nearest point that lies on all the active planes."""
    matrix = np.where(active[:, :, None] & active[:, None], gram, np.eye(active.shape[1]))
    return np.linalg.solve(matrix, np.where(active, distance, 0.0)[..., None])[..., 0]


def central_clearances(normals: FloatArray, beta: FloatArray) -> FloatArray:
    """The distances sⱼ to the planes from the point that minimises ½|u|² − Σ log sⱼ. That point is Σ normalⱼ/sⱼ.

    The point lies amid the polyhedron's probability, however thin that is. This is Newton's method on λⱼsⱼ = 1 and
    s = Rλ − β, as in primal-dual interior-point methods. `normals` is shaped (member, plane, coordinate), and `beta`
    is finite. An empty polyhedron gives clearances of about √`_RIDGE` or less.
    """
    identity = np.eye(beta.shape[1])
    gram = normals @ normals.swapaxes(1, 2) + _RIDGE * identity
    clearances = np.maximum(-beta, 1.0)
    multipliers = 1 / clearances
    going = np.arange(len(beta))
    for _ in range(_CENTRING_STEPS):
        s = clearances[going]
        lam = multipliers[going]
        residual = beta[going] + 1 / lam - np.einsum("mij,mj->mi", gram[going], lam)
        step = np.linalg.solve(gram[going] + identity * (s / lam)[:, None], residual[..., None])[..., 0]
        lam_change = step / lam
        s_change = 1 / (lam * s) - 1 - lam_change
        greatest_fall = -np.minimum(lam_change, s_change).min(axis=1, keepdims=True)
        share = _TO_BOUNDARY / np.maximum(greatest_fall, _TO_BOUNDARY)
        multipliers[going] = lam * (1 + share * lam_change)
        clearances[going] = s * (1 + share * s_change)
        going = going[np.maximum(np.abs(lam_change), np.abs(s_change)).max(axis=1) > _CENTRED]
        if not len(going):
            break
    return 1 / multipliers
