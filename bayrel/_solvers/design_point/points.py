"""A flat list of design points, any number to a member."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.problem import dot
from bayrel._types import FloatArray, FloatLike, IndexArray, Mask

# Derived: near β = 3, a mode further than this beyond the nearest one adds only a few percent to pf.
RELEVANT_GAP = 1.0
# Tuned for speed: the search stops looking for modes when it has this many.
MOST_MODES = 48
# Tuned: within this distance of the origin u/β is imprecise, so α is taken from the gradient.
NEAR_ORIGIN = 0.5
# Tuned on the reference problems: points nearer to each other than this share of β are one mode.
_SAME_MODE = 0.1
# Near the origin that share would vanish, so β counts as at least this.
_LEAST_BETA = 0.1
# Of two points at one distance, the smoother is the more precise. This is the cutting-plane method's tolerance.
_TIE = 2e-5
# A point this little behind the origin is on the origin, within the tolerance of the local searches.
_ON_ORIGIN = 1e-6


class SurfaceKind(IntEnum):
    """What G is like at a design point, which decides the solver that can find it. Result files store the names."""

    UNSETTLED = -1
    SMOOTH = 0
    CORNER = 1
    ROUGH = 2
    JUMP = 3


@dataclass
class PointsByMember(MemberArrays):
    """The design points of each member, nearest first and padded with NaN.

    `beta` and `kind` are shaped (mode, member), and `alpha` (coordinate, mode, member).
    """

    beta: FloatArray
    alpha: FloatArray
    kind: IndexArray


@dataclass
class DesignPoints(MemberArrays):
    """The last axis runs over points, and `member` says to which member of the batch each belongs.

    u = β·α, except at an unconverged point, where u is the last iterate and β is NaN.
    """

    member: IndexArray
    u: FloatArray
    alpha: FloatArray
    beta: FloatArray
    kind: IndexArray

    @classmethod
    def unconverged(cls, u: FloatArray) -> DesignPoints:
        """One point for each of the members 0, 1, …, such as the starts of a search."""
        size = u.shape[-1]
        return cls(
            member=np.arange(size),
            u=u.copy(),
            alpha=np.full(u.shape, np.nan),
            beta=np.full(size, np.nan),
            kind=np.full(size, SurfaceKind.UNSETTLED, dtype=np.int8),
        )

    @classmethod
    def starts(cls, u: FloatArray, members: IndexArray) -> DesignPoints:
        """Unconverged points of the given members."""
        return replace(cls.unconverged(u), member=members)

    @classmethod
    def empty(cls, n: int) -> DesignPoints:
        return cls.unconverged(np.zeros((n, 0)))

    def __len__(self) -> int:
        return len(self.member)

    def __getitem__(self, chosen: IndexArray | Mask) -> DesignPoints:
        return self.take(chosen)

    @property
    def converged(self) -> Mask:
        return self.kind != SurfaceKind.UNSETTLED

    def set_converged(
        self, at: IndexArray | Mask | slice, beta: FloatLike, alpha: FloatLike, kind: int | IndexArray
    ) -> None:
        self.beta[at] = beta
        self.alpha[:, at] = alpha
        self.u[:, at] = beta * alpha
        self.kind[at] = kind

    def replace(self, at: IndexArray | Mask, others: DesignPoints) -> None:
        """Put `others` in the place of some points, which keep their members."""
        self.set_converged(at, others.beta, others.alpha, others.kind)

    def of_members(self, members: IndexArray) -> DesignPoints:
        """Points that were found on `problem.take(members)`, numbered as in `problem`."""
        return replace(self, member=members[self.member])

    def on_near_side(self, origin_sign: FloatArray) -> DesignPoints:
        """The converged points at which a ray from the origin enters the region beyond the surface.

        A search can also end where the ray leaves that region again. β then has the other sign than G(0).
        """
        kept = self.converged & (self.beta * origin_sign[self.member] > -_ON_ORIGIN)
        return self if kept.all() else self[kept]

    def distances(self, size: int) -> FloatArray:
        """|β| of each member's nearest point, or infinity."""
        nearest = np.full(size, np.inf)
        np.fmin.at(nearest, self.member, np.abs(self.beta))
        return nearest

    def gaps(self, size: int) -> FloatArray:
        """How much further out each point is than its member's nearest."""
        return np.abs(self.beta) - self.distances(size)[self.member]

    def ranks(self) -> IndexArray:
        """Each point's position among those of its member. They must be sorted by member."""
        position = np.arange(len(self))
        is_first = np.diff(self.member, prepend=-1) != 0
        return position - np.maximum.accumulate(np.where(is_first, position, 0))

    def distinct(self) -> DesignPoints:
        """Sorted by member and distance, without repeats."""
        if np.all(np.diff(self.member) > 0):
            return self[np.arange(len(self))]
        points = self[np.lexsort((np.abs(self.beta) + _TIE * self.kind, self.member))]
        ranks = points.ranks()
        repeated = np.zeros(len(points), dtype=bool)
        # Compare each point with the one `lag` places before it in the same member.
        for lag in range(1, ranks.max(initial=0) + 1):
            later = np.flatnonzero(ranks >= lag)
            gap = points.u[:, later] - points.u[:, later - lag]
            reach = _SAME_MODE * np.maximum(np.abs(points.beta[later]), _LEAST_BETA)
            repeated[later] |= (dot(gap, gap) < reach**2) & ~repeated[later - lag]
        return points[~repeated] if repeated.any() else points

    def by_member(self, size: int, modes: int | None = None) -> PointsByMember:
        """Distinct points as a table with at most `modes` rows."""
        ranks = self.ranks()
        modes = modes or int(ranks.max(initial=0)) + 1
        kept = np.flatnonzero(ranks < modes)
        if modes == 1 and len(self) == len(kept) == size:  # the usual case, which needs no rearranging
            return PointsByMember(self.beta[None], self.alpha[:, None], self.kind[None])
        cell = ranks[kept] * size + self.member[kept]
        beta = np.full(modes * size, np.nan)
        alpha = np.full((len(self.u), modes * size), np.nan)
        kind = np.full(modes * size, SurfaceKind.UNSETTLED, dtype=np.int8)
        beta[cell] = self.beta[kept]
        alpha[:, cell] = self.alpha.take(kept, axis=1)
        kind[cell] = self.kind[kept]
        return PointsByMember(beta.reshape(modes, size), alpha.reshape(-1, modes, size), kind.reshape(modes, size))
