"""What a solver needs from a batch of limit states, and the vector operations that all solvers share.

The first axis of a vector runs over the coordinates of standard normal space, and the last over the batch's members.
"""

from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._types import FloatArray, FloatLike, IndexArray, Mask

# Derived from the range of a float: the square of a length between these neither overflows nor loses digits.
_SHORTEST_SQUARABLE = 1e-140
_LONGEST_SQUARABLE = 1e140


class Problem(Protocol):
    """`size` functions G(u) of `dimension` independent standard normal variables. Failure is G ≤ 0."""

    @property
    def dimension(self) -> int: ...

    @property
    def size(self) -> int: ...

    def take(self, members: IndexArray) -> Self:
        """The members at these indices, which may repeat."""

    def value(self, u: FloatArray) -> FloatArray:
        """G shaped (point, member) at u shaped (coordinate, point, member). NaN where it is undefined."""

    def gradient(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """G and ∇G at one point a member, shaped (coordinate, member)."""

    def features(self) -> FloatArray:
        """Numbers that tell the members apart, such as the distributions' parameters, shaped (feature, member)."""


@runtime_checkable
class Timed(Protocol):
    """A problem whose calls can run out of time."""

    def timed_out(self) -> Mask:
        """The members of which a call has."""


class ProblemView:
    """The base of a problem that changes the values of another `problem`, and has its members and its calls."""

    problem: Any

    @property
    def dimension(self) -> int:
        return int(self.problem.dimension)

    @property
    def size(self) -> int:
        return int(self.problem.size)

    @property
    def calls(self) -> IndexArray:
        return np.asarray(self.problem.calls)

    def features(self) -> FloatArray:
        return np.asarray(self.problem.features())


def dot(first: FloatArray, second: FloatArray) -> FloatArray:
    """Scalar products over the first axis. The other axes broadcast."""
    products: FloatArray = np.einsum("i...,i...->...", first, second)
    return products


def norm(vectors: FloatArray) -> FloatArray:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Directions and lengths, also for lengths whose squares a float cannot hold."""
    length = norm(vectors)
    if not (length.min(initial=1.0) > _SHORTEST_SQUARABLE and length.max(initial=1.0) < _LONGEST_SQUARABLE):
        length = np.hypot.reduce(vectors, axis=0, initial=0.0)
    return vectors / length, length


def direction_of(vectors: FloatArray) -> FloatArray:
    return unit(vectors)[0]


def sign_at_origin(origin_value: FloatArray) -> FloatArray:
    """The `origin_sign` of each member, from G(0): 1 if the origin is safe, and −1 if it fails. β has this sign."""
    return np.where(origin_value > 0, 1.0, -1.0)


def crossed(values: FloatArray, origin_sign: FloatLike) -> Mask:
    """Whether these values of G lie beyond the surface, as seen from the origin. NaN does not."""
    return np.where(origin_sign > 0, values <= 0, values > 0)


def is_beyond(problem: Problem, u: FloatArray, origin_sign: FloatArray) -> Mask:
    """Whether one point a member, shaped (coordinate, member), lies beyond the surface."""
    return crossed(problem.value(u[:, None])[0], origin_sign)


def axis_offsets(n: int) -> FloatArray:
    """The origin, a unit step up each axis and a unit step down each, shaped (coordinate, point, 1)."""
    return np.concatenate([np.zeros((n, 1)), np.eye(n), -np.eye(n)], axis=1)[..., None]


def wide_gradient(problem: Problem, u: FloatArray, width: float) -> tuple[FloatArray, FloatArray]:
    """G and its central differences over ±width, which look past noise and rounding."""
    n = problem.dimension
    offsets = width * axis_offsets(n)
    step = max(1, WORKING_ARRAY // u.size)
    values = np.concatenate(
        [problem.value(u[:, None] + offsets[:, at : at + step]) for at in range(0, 2 * n + 1, step)]
    )
    above = values[1 : n + 1]
    below = values[n + 1 :]
    return values[0], (above - below) / (2 * width)
