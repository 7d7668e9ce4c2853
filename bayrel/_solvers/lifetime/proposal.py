"""Where to sample the lasting variables, and in which directions the renewed ones fail.

A few years stand for all. Their design points give the means of a mixture of normals, and the directions. The mixture
is sampled by Sobol points, of which the first coordinate runs along its main direction.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.normal import hazard
from bayrel._solvers.problem import direction_of, dot, norm
from bayrel._solvers.sampling.importance import Modes
from bayrel._solvers.updating.mixture import Mixture
from bayrel._solvers.updating.weighted import log_prior
from bayrel._types import FloatArray, IndexArray

# Chosen: design points within this distance are served by one component, and so many years are taken at most.
_COVERED = 1.0
_MOST_YEARS = 8
# Chosen: a mode counts, for those years, if it lies no further than this beyond the nearest.
_RELEVANT_GAP = 1.5
_MOST_MODES = 6
# Tuned: beyond a distant plane this would be 1.
_NARROWING = 0.75
# Planes that are nearly parallel meet too far out for their tangents to tell where.
_LEAST_SQUARED_SINE = 0.05
# Chosen: directions with a greater cosine are one. A design point with a shorter renewed part has no direction.
_SAME_DIRECTION = 0.8
_LEAST_RENEWED_PART = 0.02
_MOST_DIRECTIONS = 8
# The main coordinate is found between these limits by bisection, to 0.02, and then by interpolation.
_FURTHEST_SD = 7.0
_BISECTIONS = 10


def representative_years(u: FloatArray, beta: FloatArray, wanted: list[int]) -> list[int]:
    """The `wanted` years, and others until every design point is near one of theirs.

    u is shaped (coordinate, mode, member, year) and β without the first axis. Both are padded with NaN.
    """
    relevant = np.abs(beta) <= np.abs(beta[0]) + _RELEVANT_GAP
    u = u * (beta > 0)  # where the origin fails, samples about it serve
    gap = np.where(relevant, np.inf, 0.0)
    chosen: list[int] = []
    while len(chosen) < len(wanted) or (len(chosen) < _MOST_YEARS and gap.max() > _COVERED):
        year = wanted[len(chosen)] if len(chosen) < len(wanted) else int(gap.max(axis=(0, 1)).argmax())
        chosen.append(year)
        for mode in range(len(beta)):
            gap = np.fmin(gap, norm(u - u[:, mode, None, :, year, None]))
    return sorted(set(chosen))


def within_half_space(
    beta: FloatArray, alpha: FloatArray, distance: FloatArray, direction: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Design points, shaped (mode, member), moved along their tangent planes until direction·u ≥ distance."""
    cosine = dot(alpha, direction[:, None])
    shortfall = np.nan_to_num(np.maximum(distance - beta * cosine, 0.0)) * (beta > 0)
    sideways = np.nan_to_num(direction[:, None] - cosine * alpha) / np.fmax(1 - cosine**2, _LEAST_SQUARED_SINE)
    u = beta * alpha + shortfall * sideways
    moved = shortfall > 0
    return np.where(moved, norm(u), beta), np.where(moved, direction_of(u), alpha)


def about_design_points(modes: Modes, lasting: IndexArray) -> Mixture:
    """For each mode, a normal that covers the lasting variables beyond its tangent plane."""
    is_safe = modes.origin_sign > 0
    direction = modes.direction[lasting, :_MOST_MODES].transpose(2, 1, 0)
    depth = np.where(is_safe, hazard(modes.distance), modes.distance).T[:, :_MOST_MODES, None]
    share = modes.share.T[:, :_MOST_MODES]
    # Householder's reflection gives axes of which the first is along the direction.
    length = np.linalg.norm(direction, axis=2, keepdims=True)
    mirror = direction.copy()
    mirror[..., :1] += np.where(direction[..., :1] < 0, -1.0, 1.0) * np.maximum(length, 1e-100)
    mirror /= np.linalg.norm(mirror, axis=2, keepdims=True)
    axes = np.eye(len(lasting)) - 2 * mirror[..., None] * mirror[..., None, :]
    sd = np.ones(direction.shape)
    sd[..., :1] = np.sqrt(1 - _NARROWING * length**2 * is_safe[:, None, None])
    return Mixture(share / share.sum(axis=1, keepdims=True), depth * direction, axes, sd)


def failure_directions(alpha: FloatArray, weight: FloatArray) -> FloatArray:
    """From the renewed parts of α, shaped (coordinate, point, member), the same with a few directions for points.

    The batch shares a set of clusters, and each member takes its own mean within each.
    """
    length = norm(alpha)
    weight = np.where(length > _LEAST_RENEWED_PART, weight, 0.0)
    candidates = np.where(weight > 0, alpha / length, 0.0)
    directions: list[FloatArray] = []
    while weight.any() and len(directions) < _MOST_DIRECTIONS:
        leader = candidates.reshape(len(alpha), -1)[:, weight.argmax(), None]
        near = dot(candidates, leader[..., None]) > _SAME_DIRECTION
        own = np.sum(candidates * (weight * near), axis=1)
        directions.append(direction_of(own + 1e-12 * leader))
        weight = weight * ~near
    return np.stack(directions, axis=1) if directions else np.zeros((len(alpha), 0, alpha.shape[2]))


@dataclass(frozen=True)
class WeightedPoints:
    """x shaped (member, coordinate, sample), and log(φ/q) there."""

    x: FloatArray
    log_weight: FloatArray


def sample_evenly(mixture: Mixture, uniform: FloatArray) -> WeightedPoints:
    """From numbers in (0, 1) shaped (member, 2 + coordinate, sample).

    The first gives the distance along the main direction, the second the component, and the rest a point of that.
    """
    size, _, count = uniform.shape
    main = direction_of((mixture.centre[:, 0] + 1e-9).T).T
    centres = np.einsum("mci,mi->cm", mixture.mean, main)[..., None]
    reach = mixture.sd * np.einsum("mcai,mi->mca", mixture.axes, main)
    widths = np.linalg.norm(reach, axis=2).T[..., None]
    shares = mixture.share.T[..., None]
    along = _quantile(shares, centres, widths, uniform[:, 0])

    log_terms = np.log(shares / widths) - 0.5 * ((along - centres) / widths) ** 2
    chosen = np.sum(np.cumsum(special.softmax(log_terms, axis=0), axis=0)[:-1] < uniform[:, 1], axis=0)
    white = special.ndtri(uniform[:, 2:])
    x = np.empty((size, main.shape[1], count))
    for component in range(mixture.components):
        # Within the component's own standard space, replace the part of each point that moves it along `main`.
        normal = (reach[:, component] / widths[component])[..., None]
        wanted = (along - centres[component]) / widths[component]
        own = white + normal * (wanted - np.sum(normal * white, axis=1))[:, None]
        factor = (mixture.axes[:, component] * mixture.sd[:, component, :, None]).swapaxes(1, 2)
        np.copyto(x, mixture.mean[:, component, :, None] + factor @ own, where=(chosen == component)[:, None])
    return WeightedPoints(x, log_prior(x) - mixture.densities(x)[0])


def _quantile(shares: FloatArray, centres: FloatArray, widths: FloatArray, p: FloatArray) -> FloatArray:
    """Of a mixture of normals in one variable. The first axis runs over the components."""
    lower = np.min(centres - _FURTHEST_SD * widths, axis=0) + 0 * p
    upper = np.max(centres + _FURTHEST_SD * widths, axis=0) + 0 * p
    below, above = np.zeros(p.shape), np.ones(p.shape)
    halvings = _BISECTIONS + max(0, int(-np.log2(widths.min())))
    for _ in range(halvings):
        middle = (lower + upper) / 2
        cdf = np.sum(shares * special.ndtr((middle - centres) / widths), axis=0)
        too_low = cdf < p
        lower, below = np.where(too_low, middle, lower), np.where(too_low, cdf, below)
        upper, above = np.where(too_low, upper, middle), np.where(too_low, above, cdf)
    return lower + (upper - lower) * (p - below) / (above - below)
