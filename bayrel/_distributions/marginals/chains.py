"""Vectors in which each element is drawn given those before it: a Rosenblatt chain within one variable.

Unlike other marginals, these mix their elements. Parameters have the axes (*core, vector, point, member), where
`vector` runs over independent vectors. The elements of z and x are those vectors, one after the other.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayrel._distributions.marginals.atoms import PointMarginal
from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.gamma_beta_t import StudentMarginal
from bayrel._types import FloatArray, FloatLike


@dataclass
class ChainMarginal(Marginal):
    """Subclasses map arrays shaped (position, vector, point, member), with `length` positions."""

    length: int

    def values(self, z: FloatArray) -> Sequence[FloatArray]:
        raise NotImplementedError

    def scores(self, x: FloatArray) -> Sequence[FloatArray]:
        raise NotImplementedError

    def from_normal(self, z: FloatArray) -> FloatArray:
        return _joined(self.values(self._by_position(z)))

    def to_normal(self, x: FloatArray) -> FloatArray:
        return _joined(self.scores(self._by_position(x)))

    def _by_position(self, points: FloatArray) -> FloatArray:
        return points.reshape(-1, self.length, *points.shape[1:]).swapaxes(0, 1)


def _joined(positions: Sequence[FloatArray]) -> FloatArray:
    stacked = np.stack(np.broadcast_arrays(*positions), axis=1)
    return stacked.reshape(-1, *stacked.shape[2:])


def _start_score(start: Marginal, x: FloatArray) -> FloatArray:
    """Any score gives a fixed start, and zero is the nearest."""
    return np.zeros(x.shape) if isinstance(start, PointMarginal) else start.to_normal(x)


@dataclass
class WalkChain(ChainMarginal):
    """xₜ = xₜ₋₁ + εₜ, with the marginal `first` for x₀ and `increment` for each ε."""

    first: Marginal
    increment: Marginal

    def values(self, z: FloatArray) -> Sequence[FloatArray]:
        x = [self.first.from_normal(z[0])]
        for score in z[1:]:
            x.append(x[-1] + self.increment.from_normal(score))
        return x

    def scores(self, x: FloatArray) -> Sequence[FloatArray]:
        return [_start_score(self.first, x[0]), *map(self.increment.to_normal, np.diff(x, axis=0))]


@dataclass
class AutoregressiveChain(ChainMarginal):
    """xₜ = constant + Σ rhoᵢ·xₜ₋₁₋ᵢ + sigma·zₜ, after values that have the marginals `first`."""

    first: tuple[Marginal, ...]
    constant: FloatLike
    rho: FloatArray
    sigma: FloatLike

    def values(self, z: FloatArray) -> Sequence[FloatArray]:
        x = [start.from_normal(score) for start, score in zip(self.first, z, strict=False)]
        for score in z[len(x) :]:
            x.append(self._mean(x) + self.sigma * score)
        return x

    def scores(self, x: FloatArray) -> Sequence[FloatArray]:
        z = [_start_score(start, value) for start, value in zip(self.first, x, strict=False)]
        return z + [(x[time] - self._mean(list(x[:time]))) / self.sigma for time in range(len(z), len(x))]

    def _mean(self, before: list[FloatArray]) -> FloatLike:
        return self.constant + sum(rho * before[-1 - lag] for lag, rho in enumerate(self.rho))


@dataclass
class StudentChain(ChainMarginal):
    """A multivariate t: x = mu + factor·y, where yₖ given those before it is t(ν + k)·√((ν + Σyⱼ²)/(ν + k))."""

    nu: FloatArray
    mu: FloatArray
    factor: FloatArray

    @classmethod
    def of(cls, nu: FloatArray, mu: FloatArray, scale: FloatArray) -> StudentChain:
        factor = cholesky_or_nan(np.moveaxis(scale, (0, 1), (-2, -1)))
        return cls(
            len(scale), nu, np.broadcast_to(mu, (len(scale), *mu.shape[1:])), np.moveaxis(factor, (-2, -1), (0, 1))
        )

    def values(self, z: FloatArray) -> Sequence[FloatArray]:
        y: list[FloatArray] = []
        for score in z:
            y.append(self._given(y).from_normal(score))
        return [self.mu[row] + self._weighted(row, y[: row + 1]) for row in range(self.length)]

    def scores(self, x: FloatArray) -> Sequence[FloatArray]:
        y: list[FloatArray] = []
        for row, value in enumerate(x):
            y.append((value - self.mu[row] - self._weighted(row, y)) / self.factor[row, row])
        return [self._given(y[:row]).to_normal(y[row]) for row in range(self.length)]

    def _weighted(self, row: int, y: list[FloatArray]) -> FloatLike:
        return sum(weight * each for weight, each in zip(self.factor[row], y, strict=False))

    def _given(self, before: list[FloatArray]) -> Marginal:
        nu = self.nu + len(before)
        return StudentMarginal(nu, 0.0, np.sqrt((self.nu + sum(each**2 for each in before)) / nu))


def cholesky_or_nan(matrices: FloatArray) -> FloatArray:
    """NumPy's Cholesky raises for the whole stack if one matrix is not positive definite."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        definite = np.linalg.eigvalsh(np.nan_to_num(matrices))[..., :1, None] > 0
        return np.where(definite, np.linalg.cholesky(np.where(definite, matrices, np.eye(matrices.shape[-1]))), np.nan)


@dataclass
class LongNormalChain(ChainMarginal):
    """One long normal vector, x = mu + factor·z. `members` yields `(mu, factor)` for `count` members in turn."""

    count: int
    members: Callable[[], Iterator[tuple[FloatArray, FloatArray]]]

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self._each(z, lambda mu, factor, points: mu + factor @ points)

    def to_normal(self, x: FloatArray) -> FloatArray:
        return self._each(
            x, lambda mu, factor, points: linalg.solve_triangular(factor, points - mu, lower=True, check_finite=False)
        )

    def _each(self, points: FloatArray, change: Callable[..., FloatArray]) -> FloatArray:
        points = np.broadcast_to(points, np.broadcast_shapes(points.shape, (self.length, 1, self.count)))
        parts = np.split(points, self.count, axis=-1)
        changed = [
            change(mu[:, None], factor, np.ascontiguousarray(part.reshape(self.length, -1))).reshape(part.shape)
            for (mu, factor), part in zip(self.members(), parts, strict=True)
        ]
        return np.concatenate(changed, axis=-1)
