"""Line sampling: the exact probability along random lines parallel to each mode's direction.

1. Choose a mode, and a random foot on the plane through the origin at right angles to its direction.
2. Evaluate G on a grid along the line, and find the root in each cell where G changes sign.
3. Add up the normal probability of the stretches beyond the surface. A line counts only the part of space in which
   its own mode's half-space is the deepest, so that no region is counted twice.
4. Correct by a few random probes for stretches too short for the grid to see, which keeps the estimate unbiased.

Koutsourelakis, Pradlwarter and Schuëller (2004), Reliability of structures in high dimensions, part I, Probabilistic
Engineering Mechanics 19, 409–417.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._numerics.normal import log_mass, log_pdf
from bayrel._numerics.roots import increasing_root
from bayrel._solvers.problem import Problem, crossed, dot
from bayrel._solvers.sampling.driver import (
    ROUND_MULTIPLE,
    CountedProblem,
    Estimate,
    RoundTotals,
    Sampler,
    StoppingRule,
    estimate,
)
from bayrel._solvers.sampling.importance import ChosenModes, Modes
from bayrel._types import FloatArray, IndexArray

# Tuned: the grid is at slope·β + offset. It is dense about the design point, and covers the opposite side too.
_GRID_SLOPES = np.array([-1, -0.5, 0.5, 1, 1, 1, 1])[:, None]
_GRID_OFFSETS = np.array([-3, -1, -0.5, -0.4, 0.4, 1.5, 4])[:, None]
# The probes are unit normal about this grid point, just beyond the design point.
_PROBE_CENTRE = 4
_PROBES = 2
_ROOT_TOLERANCE = 1e-4
# The grid, the probes and a root or two.
_CALLS_A_LINE = 25
# As in importance sampling, a lone member gets a larger first round.
_FIRST_ROUND_IN_ALL = 500
_LEAST_FIRST_ROUND = 100
# Two directions whose cosine is nearer to 1 than this are the same.
_SAME_DIRECTION = 1e-9


@dataclass(frozen=True)
class _Lines:
    """The lines foot + t·direction, one to a member of `problem`, and G at their grid points and probes.

    Attributes:
        problem: Holds each line's member.
        foot: Shaped (coordinate, line).
        direction: Likewise.
        origin_sign: Of each line's member.
        entry: The t from which the line's own mode is the deepest.
        grid: Values of t, shaped (point, line).
        grid_values: G there.
        probes: Random values of t, shaped (probe, line).
        probe_values: G there.
    """

    problem: Problem
    foot: FloatArray
    direction: FloatArray
    origin_sign: FloatArray
    entry: FloatArray
    grid: FloatArray
    grid_values: FloatArray
    probes: FloatArray
    probe_values: FloatArray


def line_sampling(problem: CountedProblem, modes: Modes, rule: StoppingRule, rng: np.random.Generator) -> Estimate:
    log_unit = special.log_ndtr(-modes.distance[0])

    def draw(members: IndexArray, count: int) -> RoundTotals:
        own = modes.take(members)
        chosen = own.choose(count, rng)
        lines = _random_lines(problem.take(members), own, chosen, count, rng)

        def probability(nan_as: float) -> FloatArray:
            each = _probability_on(lines, nan_as, np.tile(log_unit[members], count))
            return each.reshape(count, len(members)) / chosen.share

        far = probability(nan_as=np.inf)
        totals = RoundTotals(far.sum(axis=0), count * far.var(axis=0, ddof=1))
        if np.isnan(lines.grid_values).any() or np.isnan(lines.probe_values).any():
            totals.undefined = np.abs(probability(nan_as=-np.inf) - far).sum(axis=0)
        return totals

    sampler = Sampler(
        draw,
        first_round=max(_LEAST_FIRST_ROUND, _FIRST_ROUND_IN_ALL // problem.size),
        least_round=ROUND_MULTIPLE,
        calls_a_sample=_CALLS_A_LINE,
        log_unit=log_unit,
        origin_sign=modes.origin_sign,
        # An error δ in a root changes the probability beyond it by about (1 + β)·δ of itself.
        least_cv=_ROOT_TOLERANCE * (1 + modes.distance[0]),
        numbers_at_once=CACHE_SIZED // 5,
    )
    return estimate(problem, sampler, rule)


def _random_lines(problem: Problem, modes: Modes, chosen: ChosenModes, count: int, rng: np.random.Generator) -> _Lines:
    """`count` lines for each member, flattened with the member running fastest."""
    n = problem.dimension
    foot = rng.standard_normal((n, count, problem.size))
    foot -= chosen.direction * dot(chosen.direction, foot)
    entry = _entry(foot, chosen, modes)
    direction = np.broadcast_to(chosen.direction, foot.shape).reshape(n, -1)
    foot = foot.reshape(n, -1)

    grid = _GRID_SLOPES * np.broadcast_to(chosen.distance, entry.shape).ravel() + _GRID_OFFSETS
    probes = grid[_PROBE_CENTRE] + rng.standard_normal((_PROBES, entry.size))
    member = np.tile(np.arange(problem.size), count)
    by_line = problem.take(member)
    values = by_line.value(foot[:, None] + direction[:, None] * np.concatenate([probes, grid]))
    origin_sign = modes.origin_sign[member]
    return _Lines(
        by_line, foot, direction, origin_sign, entry.ravel(), grid, values[_PROBES:], probes, values[:_PROBES]
    )


def _entry(foot: FloatArray, chosen: ChosenModes, modes: Modes) -> FloatArray:
    """The t beyond which a line is deeper in its own mode's half-space than in any other."""
    entry = np.full(foot.shape[1:], -np.inf)
    for other in range(len(modes.distance)):
        direction = modes.direction[:, other, None]
        apart = 1 - dot(chosen.direction, direction)
        equally_deep = (chosen.distance - modes.distance[other] + dot(foot, direction)) / apart
        competes = (modes.share[other] > 0) & (apart > _SAME_DIRECTION)
        entry = np.where(competes, np.maximum(entry, equally_deep), entry)
    return entry


def _probability_on(lines: _Lines, nan_as: float, log_unit: FloatArray) -> FloatArray:
    """The probability beyond the surface on each line, in units of exp(log_unit)."""
    lower, upper = _stretches(lines, nan_as)
    on_grid = np.exp(log_mass(np.maximum(lower, lines.entry), upper) - log_unit).sum(axis=0)

    probes = lines.probes
    seen = crossed(_filled(lines.probe_values, nan_as), lines.origin_sign)
    expected = np.any((lower[:, None] < probes) & (probes <= upper[:, None]), axis=0)
    weight = np.exp(log_pdf(probes) - log_pdf(probes - lines.grid[_PROBE_CENTRE]) - log_unit) / _PROBES
    correction = np.where((seen != expected) & (probes > lines.entry), np.where(seen, weight, -weight), 0.0)
    return on_grid + correction.sum(axis=0)


def _stretches(lines: _Lines, nan_as: float) -> tuple[FloatArray, FloatArray]:
    """For each grid point that is beyond the surface, the ends of the stretch of its line that it stands for."""
    grid = lines.grid
    beyond = crossed(_filled(lines.grid_values, nan_as), lines.origin_sign)
    borders = 0.5 * (grid[1:] + grid[:-1])
    cell, line = np.nonzero(beyond[1:] != beyond[:-1])
    if len(line):
        part = lines.problem.take(line)
        enters = np.where(beyond[cell + 1, line], 1.0, -1.0)

        def rising(t: FloatArray) -> FloatArray:
            """|G| with the sign that makes it rise through the cell. It is never 0, which belongs to failure."""
            point = lines.foot[:, line] + lines.direction[:, line] * t
            value = _filled(part.value(point[:, None])[0], nan_as)
            return enters * np.where(crossed(value, lines.origin_sign[line]), 1, -1) * np.maximum(np.abs(value), 1e-300)

        borders[cell, line] = increasing_root(rising, grid[cell, line], grid[cell + 1, line], xtol=_ROOT_TOLERANCE / 2)
    endless = np.full((1, grid.shape[1]), np.inf)
    lower = np.where(beyond, np.concatenate([-endless, borders]), np.inf)
    return lower, np.concatenate([borders, endless])


def _filled(values: FloatArray, nan_as: float) -> FloatArray:
    return np.where(np.isnan(values), nan_as, values)
