"""What a solver needs from a batch of limit states."""

from typing import Protocol, Self

import numpy as np

from bayrel._types import Array


class Problem(Protocol):
    """`size` functions G(u) of `dimension` independent standard normal variables. Failure is G ≤ 0."""

    @property
    def dimension(self) -> int: ...

    @property
    def size(self) -> int: ...

    def take(self, members: Array) -> Self:
        """The members at these indices, which may repeat."""

    def value(self, u: Array) -> Array:
        """G shaped (point, member) at u shaped (coordinate, point, member). NaN where it is undefined."""

    def gradient(self, u: Array) -> tuple[Array, Array]:
        """G and ∇G at one point a member, shaped (coordinate, member)."""

    def features(self) -> Array:
        """Numbers that tell the members apart, shaped (feature, member)."""


def dot(first: Array, second: Array) -> Array:
    return np.einsum("i...,i...->...", first, second)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> tuple[Array, Array]:
    """Directions and lengths, for lengths whose squares a float cannot hold too."""
    length = norm(vectors)
    if not (length.min(initial=1.0) > 1e-140 and length.max(initial=1.0) < 1e140):
        length = np.hypot.reduce(vectors, axis=0, initial=0.0)
    return vectors / length, length


def crossed(values: Array, origin_sign: Array) -> Array:
    """Whether G is on the other side from the origin, whose `origin_sign` is 1 if it is safe and −1 if it fails."""
    return np.where(origin_sign > 0, values <= 0, values > 0)


def axis_offsets(n: int) -> Array:
    """The origin, a unit step up each axis and a unit step down each, shaped (coordinate, point, 1)."""
    return np.concatenate([np.zeros((n, 1)), np.eye(n), -np.eye(n)], axis=1)[..., None]


def wide_gradient(problem: Problem, u: Array, width: float) -> tuple[Array, Array]:
    """G and its central differences over ±width, which look past noise and rounding."""
    n = problem.dimension
    values = problem.value(u[:, None] + width * axis_offsets(n))
    return values[0], (values[1 : n + 1] - values[n + 1 :]) / (2 * width)
