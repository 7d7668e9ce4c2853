"""The event of a redundant system, integrated once over its components' planes. The member axis is first.

Many cut sets share few components, so this is far cheaper than sampling within each cut set.

1. Give each component one plane: the mean of those that it has in its cut sets, through their mean design point.
2. Take a direction in which every plane is crossed into failure. On a line in that direction component j fails from
   some tⱼ on, a cut set from the greatest of its tⱼ, and the system from the least of those, T.
3. pf is the mean of Φ(−T) over Sobol points across that direction, spread as widely as the design points are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.quasi_monte_carlo import by_replicate, one_round, shifted_nets
from bayrel._solvers.problem import direction_of, dot
from bayrel._solvers.systems.overlaps import in_table_units, tail_at
from bayrel._solvers.systems.planes import JointPoint
from bayrel._types import FloatArray, IndexArray

# Tuned: the lines must cross every plane at least this steeply.
_LEAST_SLOPE = 0.2
# Tuned: a mean plane stands for a component up to this misfit.
_MOST_MISFIT = 0.03
# Tuned: a pilot on this many members chooses the first of these numbers of points that gives the precision.
_PILOT_MEMBERS = 48
_POINTS = (2048, 4096, 8192, 16384, 32768)
# Derived: with three degrees of freedom, a standard error seldom comes out this many times too large by chance.
_OUTLYING = 2.5
# Chosen: above this, 1 − pf has to be accurate too.
_LARGEST_PF = 0.3
# A plane that is not active still counts by this weight, as some component may be active in no cut set.
_INACTIVE = 1e-9

_CutSets = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class _MeanPlanes:
    """`normals` is shaped (member, component, coordinate), and `beta` (member, component).

    `misfit` is how far they are, as a distance, from the planes that they stand for.
    """

    normals: FloatArray
    beta: FloatArray
    misfit: FloatArray


def whole_event_probability(
    points: Sequence[JointPoint], components: Sequence[Sequence[int]], precision: float
) -> FloatArray:
    """pf to this relative standard error, or NaN for a member that the method does not suit.

    Each cut set has its joint design point, and the numbers of its components.
    """
    shares = special.softmax([special.log_ndtr(-point.beta) for point in points], axis=0)
    planes = _mean_planes(points, components, shares)
    direction = direction_of(np.einsum("enm,em->nm", np.nan_to_num([point.alpha for point in points]), shares))
    slopes = np.einsum("mcn,nm->mc", planes.normals, direction)
    pf = np.full(len(slopes), np.nan)
    crosses_all = np.all((slopes > _LEAST_SLOPE) & np.isfinite(planes.beta), axis=1)
    at = np.flatnonzero(crosses_all & (planes.misfit < _MOST_MISFIT))
    if not len(at):
        return pf

    # tⱼ = (βⱼ − acrossⱼ·v)/slopeⱼ. Its principal axes come first, as the first Sobol coordinates are the most even.
    across = (planes.normals - slopes[..., None] * direction.T[:, None])[at] / slopes[at, :, None]
    variances, axes = np.linalg.eigh(across @ across.swapaxes(1, 2))
    rank = max(1, min(across.shape[1], across.shape[2] - 1))
    factor = (axes * np.sqrt(np.maximum(variances, 0.0))[:, None])[..., ::-1][..., :rank]
    # Random signs give each member its own error, so that these average out over the draws.
    factor *= np.random.default_rng(0).choice([-1.0, 1.0], (len(pf), 1, rank))[at]

    squares_across = np.nan_to_num([point.beta**2 - dot(point.u, direction) ** 2 for point in points], posinf=0.0)
    variance = 1 + np.sum(shares * squares_across, axis=0)[at] / rank
    offset = (planes.beta / slopes)[at]
    crossing = in_table_units(np.concatenate([-factor * np.sqrt(variance)[:, None, None], offset[..., None]], axis=2))
    pf[at] = _mean_on_lines(crossing, components, variance, precision)
    return np.where(pf < _LARGEST_PF, pf, np.nan)


def _mean_planes(points: Sequence[JointPoint], components: Sequence[Sequence[int]], shares: FloatArray) -> _MeanPlanes:
    """Step 1. A plane counts by its cut set's share, and its own share of the pull on the design point."""
    count = 1 + max(map(max, components))
    n, size = points[0].alpha.shape
    uses = [
        (number, share * (point.weights[j] + _INACTIVE), point.planes.alpha[:, j], _on_plane(point, j))
        for point, numbers, share in zip(points, components, shares, strict=True)
        for j, number in enumerate(numbers)
    ]
    totals = np.zeros((count, size))
    normals: FloatArray = np.zeros((n, count, size))
    centres = np.zeros((n, count, size))
    for number, weight, normal, foot in uses:
        totals[number] += weight
        normals[:, number] += weight * normal
        centres[:, number] += weight * foot
    normals = direction_of(normals / totals)
    beta = dot(normals, centres / totals)

    squared_offsets = np.zeros(size)
    turn = np.zeros(size)
    for number, weight, normal, foot in uses:
        squared_offsets += weight * (dot(normals[:, number], foot) - beta[number]) ** 2
        turn += weight * (1 - dot(normals[:, number], normal)) * np.abs(beta[number])
    return _MeanPlanes(normals.T, beta.T, np.sqrt(squared_offsets) + turn)


def _on_plane(point: JointPoint, j: int) -> FloatArray:
    """The point of plane j that is nearest to the design point."""
    normal = point.planes.alpha[:, j]
    return point.u + normal * (point.planes.beta[j] - dot(normal, point.u))


def _mean_on_lines(
    crossing: FloatArray, components: Sequence[Sequence[int]], variance: FloatArray, precision: float
) -> FloatArray:
    """Steps 2 and 3. `crossing`·(v, 1) is tⱼ for a standard normal v, which is widened to this variance."""
    size, count, columns = crossing.shape
    rank = columns - 1
    cut_sets = tuple(sorted(tuple(sorted(numbers)) for numbers in components))
    by_count: dict[int, tuple[FloatArray, FloatArray]] = {}
    exponent = (0.5 * (1 - variance)).astype(np.float32)

    def means(members: IndexArray, uniform: FloatArray) -> FloatArray:
        points = uniform.shape[1]
        if points not in by_count:
            v = special.ndtri(uniform).astype(np.float32)
            by_count[points] = np.concatenate([v, np.ones((1, points), np.float32)]), dot(v, v)
        v, squares = by_count[points]
        t = (crossing[members].swapaxes(0, 1).reshape(-1, columns) @ v).reshape(count, len(members), points)
        weighted = tail_at(_first_failure(cut_sets, t, {})) * np.exp(exponent[members, None] * squares)
        return (by_replicate(weighted).mean(axis=2) * variance[members, None] ** (rank / 2))[:, None]

    # One member's error is known only roughly, but their root mean square well.
    pilot = np.unique(np.linspace(0, size - 1, _PILOT_MEMBERS).astype(int))
    for points in _POINTS:
        uniform = shifted_nets(rank, points, seed=0)
        if np.sqrt(np.mean(one_round(means, pilot, uniform, count + 4)[1] ** 2)) < precision:
            mean, error = one_round(means, np.arange(size), uniform, count + 4)
            return np.where(error < _OUTLYING * precision, mean[:, 0], np.nan)
    return np.full(size, np.nan)


def _first_failure(cut_sets: _CutSets, t: FloatArray, known: dict[_CutSets, FloatArray]) -> FloatArray:
    """T, the least over the sorted cut sets of the greatest t in each.

    Those that start with the same component share its t. What is left of them recurs often, so `known` keeps it.
    """
    if cut_sets not in known:
        first = cut_sets[0][0]
        rests = tuple(each[1:] for each in cut_sets if each[0] == first)
        others = cut_sets[len(rests) :]
        with_first = np.maximum(t[first], _first_failure(rests, t, known)) if rests[0] else t[first]
        known[cut_sets] = np.minimum(with_first, _first_failure(others, t, known)) if others else with_first
    return known[cut_sets]
