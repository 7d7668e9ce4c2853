"""A flat list of design points, any number to a member."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bayrel._solvers.problem import dot
from bayrel._types import Array

# Points nearer to each other than this share of β are one mode.
_SAME_MODE = 0.1
# Of two points at one distance, the smoother one is the more precise.
_TIE = 2e-5


class SurfaceKind(IntEnum):
    """What G is like at a design point, which decides the solver that can find it."""

    UNSETTLED = -1
    SMOOTH = 0
    CORNER = 1
    ROUGH = 2
    JUMP = 3


@dataclass
class DesignPoints:
    """u = β·α, except for an unsettled point, where u is the last iterate. `owner` is the member's index."""

    owner: Array
    u: Array
    alpha: Array
    beta: Array
    kind: Array

    @classmethod
    def unsettled(cls, u: Array) -> DesignPoints:
        size = u.shape[-1]
        kind = np.full(size, SurfaceKind.UNSETTLED, dtype=np.int8)
        return cls(np.arange(size), u.copy(), np.full(u.shape, np.nan), np.full(size, np.nan), kind)

    @classmethod
    def join(cls, *parts: DesignPoints) -> DesignPoints:
        return cls(
            *(np.concatenate(each, axis=-1) for each in zip(*(vars(part).values() for part in parts), strict=True))
        )

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, chosen: Array) -> DesignPoints:
        at = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return DesignPoints(*(each.take(at, axis=-1) for each in vars(self).values()))

    @property
    def settled(self) -> Array:
        return self.kind >= 0

    def settle(self, at: Array, beta: Array, alpha: Array, kind: Array) -> None:
        self.beta[at], self.alpha[:, at], self.u[:, at], self.kind[at] = beta, alpha, beta * alpha, kind

    def replace(self, at: Array, others: DesignPoints) -> None:
        self.settle(at, others.beta, others.alpha, others.kind)

    def owned_by(self, owners: Array) -> DesignPoints:
        """These points with `owner` mapped through `owners`."""
        return DesignPoints(owners[self.owner], self.u, self.alpha, self.beta, self.kind)

    def facing(self, side: Array) -> DesignPoints:
        """The settled points that face the origin. The others are on the far side of a region."""
        return self[self.settled & (self.beta * side[self.owner] > -1e-6)]

    def distances(self, size: int) -> Array:
        """|β| of each member's nearest point, or infinity."""
        nearest = np.full(size, np.inf)
        np.fmin.at(nearest, self.owner, np.abs(self.beta))
        return nearest

    def gaps(self, size: int) -> Array:
        """How much further out each point is than its owner's nearest."""
        return np.abs(self.beta) - self.distances(size)[self.owner]

    def ranks(self) -> Array:
        """Each point's position among those of its owner. They must be sorted by owner."""
        position = np.arange(len(self))
        is_first = np.diff(self.owner, prepend=-1) != 0
        return position - np.maximum.accumulate(np.where(is_first, position, 0))

    def distinct(self) -> DesignPoints:
        """Sorted by owner and distance, without repeats."""
        if np.all(np.diff(self.owner) > 0):
            return self[np.arange(len(self))]
        points = self[np.lexsort((np.abs(self.beta) + _TIE * self.kind, self.owner))]
        ranks, repeated = points.ranks(), np.zeros(len(points), dtype=bool)
        for lag in range(1, ranks.max(initial=0) + 1):
            later = np.flatnonzero(ranks >= lag)
            gap = points.u[:, later] - points.u[:, later - lag]
            reach = _SAME_MODE * np.maximum(np.abs(points.beta[later]), 0.1)
            repeated[later] |= (dot(gap, gap) < reach**2) & ~repeated[later - lag]
        return points[~repeated] if repeated.any() else points

    def padded(self, size: int, slots: int | None = None) -> tuple[Array, Array, Array]:
        """β and kind shaped (slot, member) and α shaped (coordinate, slot, member), from distinct points."""
        ranks = self.ranks()
        slots = slots or ranks.max(initial=0) + 1
        kept = np.flatnonzero(ranks < slots)
        at = ranks[kept] * size + self.owner[kept]
        beta, alpha = np.full(slots * size, np.nan), np.full((len(self.u), slots * size), np.nan)
        kind = np.full(slots * size, SurfaceKind.UNSETTLED, dtype=np.int8)
        beta[at], alpha[:, at], kind[at] = self.beta[kept], self.alpha.take(kept, axis=1), self.kind[kept]
        return beta.reshape(slots, size), alpha.reshape(-1, slots, size), kind.reshape(slots, size)
