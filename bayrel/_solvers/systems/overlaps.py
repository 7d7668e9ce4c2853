"""How much events overlap, each an intersection of half-spaces. The member axis is first.

P(union) = Σₖ P(event k)·E[1/(the number of events that hold) | event k], as in Karp and Luby's estimator. That count
jumps from point to point, so it is averaged exactly along a line through each point:

1. Take a direction in which every plane is crossed into failure, as that of a shared load is.
2. Along a line in that direction, event j holds from some tⱼ on, and has the probability mⱼ = Φ(−tⱼ) there.
3. The mean of 1/count on the line is max mⱼ/Σ mⱼ, and that of "event j holds" given event k is min(mⱼ/mₖ, 1).

Without such a direction the line shrinks to its point. Then mⱼ is 1 or 0, and the same formulas hold.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.multinormal import FARTHEST, Polyhedron, clip_to_finite
from bayrel._numerics.quasi_monte_carlo import Integral, by_replicate, integrate
from bayrel._types import FloatArray, IndexArray

# Derived: a slope within this of 0 is the noise of finite differences, and the plane lies along the line.
_LEAST_SLOPE = 1e-5
# Φ(−t) is read from a table, which is several times faster than computing it. Its rounding averages out.
_LEAST_T = -6.0
_ENTRIES_A_UNIT = 256
_TAIL = special.ndtr(-np.arange(_LEAST_T, FARTHEST, 1 / _ENTRIES_A_UNIT))


def in_table_units(crossing: FloatArray) -> FloatArray:
    """From the coefficients of t = crossing·(u, 1), those of its entry in the table."""
    entries = crossing * _ENTRIES_A_UNIT
    entries[..., -1] += 0.5 - _LEAST_T * _ENTRIES_A_UNIT
    return entries.astype(np.float32)


def tail_at(entry: FloatArray) -> FloatArray:
    """Φ(−t), for t in the units of the table."""
    tail: FloatArray = _TAIL.take(entry.astype(np.intp), mode="clip")
    return tail


@dataclass(frozen=True)
class Lines:
    """Where the line through a point u crosses each plane: at the entry `crossing`·(u, 1) of the table of Φ(−t).

    `crossing` is shaped (member, plane of an event × event, coordinate + 1). Events with fewer planes than the others
    repeat theirs. Single precision is enough here, and twice as fast.
    """

    crossing: FloatArray
    events: int

    @classmethod
    def of(cls, normals: FloatArray, beta: FloatArray, events: Sequence[slice], event_pf: FloatArray) -> Lines:
        """`events` holds the planes of each event, and `event_pf` is shaped (event, member)."""
        planes = np.arange(beta.shape[1])
        depth = max(len(planes[event]) for event in events)
        table = np.stack([np.resize(planes[event], depth) for event in events], axis=1).ravel()
        normals = np.where(np.isinf(beta[..., None]), 0.0, normals)[:, table]
        beta = clip_to_finite(beta)[:, table]

        weights = np.tile(event_pf / event_pf.max(axis=0), (depth, 1))
        direction = np.einsum("mpn,pm->mn", normals, weights)
        direction = np.nan_to_num(direction / np.linalg.norm(direction, axis=1, keepdims=True))
        slope = np.einsum("mpn,mn->mp", normals, direction)
        slope *= np.all(slope > -_LEAST_SLOPE, axis=1, keepdims=True)

        across = normals - slope[..., None] * direction[:, None]
        crossing = np.concatenate([-across, beta[..., None]], axis=2)
        return cls(in_table_units(crossing / np.maximum(slope, _LEAST_SLOPE * 1e-2)[..., None]), len(events))

    def given_event(
        self, k: int, region: Polyhedron, members: IndexArray, precision: FloatArray, *, pairs: bool
    ) -> Integral:
        """Within `region`, which is event k: the mean of 1/count, and with `pairs` each event's probability."""
        free_by_count: dict[int, FloatArray] = {}

        def weighted_means(some: IndexArray, uniform: FloatArray) -> FloatArray:
            points = uniform.shape[1]
            if points not in free_by_count:
                free_by_count[points] = special.ndtri(uniform[region.rank :]).astype(np.float32)
            y, weight = region.sample(members[some], uniform)
            mass = self._masses(members[some], region.basis[members[some]], y, free_by_count[points])
            # Dividing by the weights' own mean takes their scatter out of the result.
            weight = np.nan_to_num(weight / weight.mean(axis=1, keepdims=True), nan=1.0)
            by_count = weight * mass.max(axis=1) / mass.sum(axis=1)
            means = (by_replicate(by_count).sum(axis=2) / by_replicate(weight).sum(axis=2))[:, None]
            means = np.nan_to_num(means, nan=1.0)
            if not pairs:
                return means
            own = mass[:, k, None].copy()
            given = np.minimum(mass, own, out=mass) @ (weight[:, None] / points / own).swapaxes(1, 2)
            return np.concatenate([means, np.broadcast_to(given, (*given.shape[:2], means.shape[2]))], axis=1)

        _, planes, columns = self.crossing.shape
        dimension = region.rank + columns - 1
        numbers = planes + 2 * self.events + columns
        return integrate(weighted_means, dimension=dimension, numbers_a_point=numbers, precision=precision, seed=k)

    def _masses(self, members: IndexArray, basis: FloatArray, y: FloatArray, free: FloatArray) -> FloatArray:
        """mⱼ, shaped (member, event, point). The point is y in the region's basis, and `free` across it."""
        basis = basis.astype(np.float32)
        u = np.ones((len(members), len(free) + 1, free.shape[1]), dtype=np.float32)
        u[:, :-1] = free + basis.swapaxes(1, 2) @ (y.astype(np.float32) - basis @ free)
        entry = (self.crossing[members] @ u).reshape(len(members), -1, self.events, free.shape[1]).max(axis=1)
        return tail_at(entry)
