"""Line sampling: the exact probability along random lines parallel to each mode's direction."""

import numpy as np
from scipy import special

from bayrel._numerics import normal as _normal
from bayrel._numerics.roots import increasing_root
from bayrel._solvers.problem import Problem, crossed, dot
from bayrel._solvers.sampling.driver import Counted, Estimate, RoundTotals, Sampler, StoppingRule, estimate
from bayrel._solvers.sampling.importance import Modes
from bayrel._types import Array

# Each line is probed at slope·β + offset, so that it may enter and leave the region more than once.
_SLOPES = np.array([-1, -0.5, 0.5, 1, 1, 1, 1])[:, None]
_OFFSETS = np.array([-3, -1, -0.5, -0.4, 0.4, 1.5, 4])[:, None]
_TOLERANCE, _PROBES = 1e-4, 2


def line_sampling(problem: Counted, modes: Modes, goal: StoppingRule, rng: np.random.Generator) -> Estimate:
    """A line counts only the part of space in which its own mode's half-space is the deepest."""
    n, log_unit = problem.dimension, special.log_ndtr(-modes.distance[0])

    def draw(members: Array, count: int) -> RoundTotals:
        own, shape = modes.take(members), (count, len(members))
        distance, direction, share = own.choose(count, rng)
        foot = rng.standard_normal((n, *shape))
        foot -= direction * dot(direction, foot)
        entry = np.full(shape, -np.inf)
        for other, towards, used in zip(own.distance, own.direction.swapaxes(0, 1), own.share > 0, strict=True):
            apart = 1 - dot(direction, towards[:, None])
            crossing = (distance - other + dot(foot, towards[:, None])) / apart
            entry = np.where(used & (apart > 1e-9), np.maximum(entry, crossing), entry)
        member = np.tile(members, count)
        grid = _SLOPES * np.broadcast_to(distance, shape).ravel() + _OFFSETS
        lines = foot.reshape(n, -1), np.broadcast_to(direction, foot.shape).reshape(n, -1)
        part = problem.take(member)
        # Random probes correct, without bias, for stretches too short for the grid to see.
        probes = grid[4] + rng.standard_normal((_PROBES, len(member)))
        values = part.value(lines[0][:, None] + lines[1][:, None] * np.concatenate([probes, grid]))
        weight = np.exp(_normal.log_pdf(probes) - _normal.log_pdf(probes - grid[4]) - log_unit[member]) / _PROBES

        def mass(nan: float) -> Array:
            lower, upper = _segments(part, *lines, grid, values[_PROBES:], modes.origin_sign[member], nan)
            log_mass = _normal.log_mass(np.maximum(lower, entry.ravel()), upper)
            seen = crossed(np.where(np.isnan(values[:_PROBES]), nan, values[:_PROBES]), modes.origin_sign[member])
            expected = np.any((lower[:, None] < probes) & (probes <= upper[:, None]), axis=0)
            missed = np.where((seen != expected) & (probes > entry.ravel()), np.where(seen, weight, -weight), 0.0)
            return (np.exp(log_mass - log_unit[member]).sum(axis=0) + missed.sum(axis=0)).reshape(shape) / share

        far = mass(np.inf)
        undefined = np.abs(mass(-np.inf) - far).sum(axis=0) if np.isnan(values).any() else 0.0
        return RoundTotals(far.sum(axis=0), count * far.var(axis=0, ddof=1), undefined)

    least_cv = _TOLERANCE * (1 + modes.distance[0])
    first = max(100, 500 // problem.size)
    return estimate(problem, Sampler(draw, first, 10, 25, log_unit, modes.origin_sign, least_cv, 20_000), goal)


def _segments(
    problem: Problem, foot: Array, direction: Array, grid: Array, values: Array, origin_sign: Array, nan: float
) -> tuple[Array, Array]:
    """For each grid point that is beyond the surface, the stretch of its line that it stands for."""
    beyond = crossed(np.where(np.isnan(values), nan, values), origin_sign)
    cell, line = np.nonzero(beyond[1:] != beyond[:-1])
    borders = 0.5 * (grid[1:] + grid[:-1])
    if len(line):
        part, sign = problem.take(line), np.where(beyond[cell + 1, line], 1.0, -1.0)

        def rising(t: Array) -> Array:
            at = part.value((foot[:, line] + direction[:, line] * t)[:, None])[0]
            at = np.where(np.isnan(at), nan, at)
            return sign * np.where(crossed(at, origin_sign[line]), 1, -1) * np.maximum(np.abs(at), 1e-300)

        borders[cell, line] = increasing_root(rising, grid[cell, line], grid[cell + 1, line], xtol=_TOLERANCE / 2)
    endless = np.full((1, grid.shape[1]), np.inf)
    return np.where(beyond, np.concatenate([-endless, borders]), np.inf), np.concatenate([borders, endless])
