"""The standard normal probability of a polyhedron {u: normalⱼ·u ≥ βⱼ}, for many at once. The member axis is first.

Genz's separation of variables turns it into an integral over the unit cube, which scrambled Sobol points estimate.
Botev's exponential tilting keeps the relative error small however rare the event. A plane that depends linearly on
others narrows the range of the last variable that it involves.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics import normal as _normal
from bayrel._numerics.polyhedra import nearest_point
from bayrel._types import Array

# The standard error aimed at, as a share of the probability.
PRECISION = 0.002
FARTHEST = 37.0
_DEPENDENT, _STEEP = 1e-3, 0.15
_SCRAMBLES = 8
_POINTS = (8, 32, 128, 256, 512, 1024, 2048, 8192)
_NUMBERS_AT_ONCE = 600_000


@dataclass(frozen=True)
class Polyhedron:
    """The planes' coefficients `rows` in an orthonormal `basis`. Each plane bounds the variable `last`."""

    rows: Array
    beta: Array
    last: Array
    basis: Array
    tilt: Array
    steep: Array

    @classmethod
    def of(cls, normals: Array, beta: Array, *, tilted: bool) -> Polyhedron:
        """`normals` is shaped (member, plane, coordinate). A plane with β = −∞ is absent."""
        residual = np.where(np.isneginf(beta[..., None]), 0.0, normals)
        beta, every = np.clip(beta, -2 * FARTHEST, 2 * FARTHEST), np.arange(len(beta))
        pull = nearest_point(residual.T, beta.T)[1].T if tilted else np.zeros(beta.shape)
        expected, last, steps = np.zeros(beta.shape), np.full(beta.shape, -1), []
        for step in range(min(normals.shape[1:])):
            length = np.sqrt(np.einsum("mpn,mpn->mp", residual, residual))
            open_ = length > _DEPENDENT
            if step and not open_.any():
                break
            # The planes that hold the design point go first, and among them the least likely.
            threshold = np.where(open_, (beta - expected) / length, -np.inf)
            pivot = np.argmax(np.minimum(threshold, 1e3) + 1e4 * (pull > 0), axis=1)
            axis = np.where(open_[every, pivot, None], residual[every, pivot] / length[every, pivot, None], 0.0)
            column = np.einsum("mpn,mn->mp", residual, axis) * open_
            residual -= column[..., None] * axis[:, None]
            expected += column * _normal.hazard(threshold[every, pivot])[:, None]
            last[open_] = step
            steps.append((column, axis, pivot))
        columns, basis, pivots = (np.stack(each, axis=1) for each in zip(*steps, strict=True))
        rows = columns.swapaxes(1, 2)
        tilt = _tilt(rows, beta, pull, pivots) if tilted else np.zeros(pivots.shape)
        own = np.abs(np.take_along_axis(rows, last[..., None], axis=2)[..., 0])
        order = np.argsort(last, axis=1, kind="stable")
        steep = np.any((own < _STEEP) & (last >= 0), axis=1) | ((last >= 0).sum(axis=1) > last.max(axis=1) + 1)
        at = every[:, None], order
        return cls(rows[at], beta[at], last[at], basis, tilt, steep)

    @property
    def rank(self) -> int:
        return self.tilt.shape[1]

    def sample(self, members: Array, uniform: Array) -> tuple[Array, Array]:
        """Points inside, shaped (member, variable, point), and weights whose mean is the probability."""
        rows, beta, last, tilt = (each[members] for each in (self.rows, self.beta, self.last, self.tilt))
        y, weight = np.empty((len(members), self.rank, uniform.shape[1])), 1.0
        for step in range(self.rank):
            used = np.flatnonzero(np.any(last == step, axis=0))
            own, shift = np.where(last[:, used] == step, rows[:, used, step], 0.0)[..., None], tilt[:, step, None]
            bound = (beta[:, used, None] - rows[:, used, :step] @ y[:, :step]) / own
            if len(used) == 1 and np.all(own > 0):
                mass = special.ndtr(shift - bound[:, 0])
                inner = -special.ndtri(np.maximum(uniform[step] * mass, 1e-320))
            else:
                lower = np.max(np.where(own > 0, bound, -np.inf), axis=1, initial=-np.inf)
                upper = np.min(np.where(own < 0, bound, np.inf), axis=1, initial=np.inf)
                mass, inner = _between(lower - shift, upper - shift, uniform[step])
            y[:, step], weight = inner + shift, weight * mass
        if tilt.any():
            weight = np.exp(np.log(weight) + 0.5 * np.sum(tilt**2, axis=1)[:, None] - (tilt[:, None] @ y)[:, 0])
        return y, weight

    def probability(self, allowed: Array = 0.0, jump: Array = 0.0, seed: int = 0) -> Array:
        def weights(members: Array, uniform: Array) -> Array:
            return by_scramble(self.sample(members, uniform)[1]).mean(axis=2)[:, None]

        width = self.rank + self.beta.shape[1]
        return integrate(weights, self.rank, width, allowed, np.where(self.steep, jump, 0.0), seed)[:, 0]


def _between(lower: Array, upper: Array, uniform: Array) -> tuple[Array, Array]:
    side = np.where(lower > -upper, 1.0, -1.0)
    near, far = (special.ndtr(-each) for each in (np.maximum(lower, -upper), np.where(side > 0, upper, -lower)))
    mass = np.maximum(near - far, 0.0)
    share = np.where(side > 0, uniform, 1 - uniform)
    return mass, -side * special.ndtri(np.clip(far + share * mass, 1e-320, 1 - 1e-16))


def _tilt(rows: Array, beta: Array, pull: Array, pivots: Array) -> Array:
    """Newton's method on Botev's saddle-point equations, from the design point's multipliers. Any tilt is unbiased."""
    at, eye = (np.arange(len(beta))[:, None], pivots), np.eye(pivots.shape[1])
    diagonal = np.diagonal(rows[at], axis1=1, axis2=2)
    real = diagonal > 0
    below = np.where(real[..., None], np.tril(rows[at], -1) / diagonal[..., None], 0.0)
    bound = np.where(real, beta[at] / diagonal, -FARTHEST)
    coupling = (below + eye) @ (below + eye).swapaxes(1, 2) - eye
    mean = start = np.minimum(pull[at] * diagonal, 1e3)
    for _ in range(12):
        edge = bound - (coupling @ mean[..., None])[..., 0]
        hazard = _normal.hazard(edge)
        jacobian = eye + np.clip(hazard * (hazard - edge), 0, 1 - 1e-6)[..., None] * coupling
        mean = np.clip(mean - np.linalg.solve(jacobian, (mean - hazard)[..., None])[..., 0], 0.0, 1e3)
    settled = np.all(np.abs(mean - hazard) < 0.1, axis=1, keepdims=True)
    return np.clip((np.where(settled, mean, start)[:, None] @ below)[:, 0], -FARTHEST, FARTHEST)


def by_scramble(values: Array) -> Array:
    """The last axis, over points, split in two: the scrambles and the points of each."""
    return values.reshape(*values.shape[:-1], _SCRAMBLES, -1)


def integrate(
    f: Callable[[Array, Array], Array], dimension: int, width: int, allowed: Array, jump: Array, seed: int
) -> Array:
    """Means over the unit cube, from those of `f(members, uniform)`, which are shaped (member, output, scramble).

    DesignPoints are added until the first output has the standard error `allowed`, or `PRECISION` of its value. `jump` is,
    for each member, the height of a step in it that few points could all miss. `width` is f's numbers a point.
    """
    going, result = np.arange(len(jump)), np.zeros((0, 0))
    for count in _POINTS:
        uniform = _sobol(dimension, count, seed)
        step = max(1, _NUMBERS_AT_ONCE // (width * uniform.shape[1]))
        means = np.concatenate([f(going[start : start + step], uniform) for start in range(0, len(going), step)])
        result = result if result.size else np.empty(means.shape[:2])
        result[going] = means.mean(axis=2)
        limit = np.maximum(allowed, PRECISION * result[:, 0])[going]
        error = (means[:, 0] / limit[:, None]).std(axis=1, ddof=1) / np.sqrt(_SCRAMBLES)
        going = going[(error > 1) | (jump[going] > limit * uniform.shape[1])]
        if not len(going):
            break
    return result


def _sobol(dimension: int, count: int, seed: int) -> Array:
    """Independent random digital shifts of one scrambled net, side by side."""
    shifts = np.random.default_rng(seed).integers(0, 2**30, (dimension, _SCRAMBLES, 1))
    return ((_net(dimension, count)[:, None] ^ shifts).reshape(dimension, -1) + 0.5) / 2**30


@functools.lru_cache(maxsize=128)
def _net(dimension: int, count: int) -> Array:
    from scipy.stats import qmc

    return (qmc.Sobol(dimension, bits=30, rng=0).random(count).T * 2**30).astype(np.int64)
