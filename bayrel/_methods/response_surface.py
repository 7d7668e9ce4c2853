"""Bucher and Bourgund's iterated quadratic response surface (Structural Safety 7, 1990).

1. Fit a quadratic in x through points around a centre, which is at first the origin of standard normal space.
2. Find the quadratic's design point, and call g there.
3. Stop if β has not changed and the point is on the true surface.
4. Move the centre towards the point, halve the spread of the fitted points, and repeat.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.approximation_check import check_option, checked_by_sampling
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.result import ResultBuilder
from bayrel._errors import check_count, check_positive, with_one_warning
from bayrel._inputs.inputs import Inputs
from bayrel._inputs.transform import Transform
from bayrel._methods.system import Component, solve_system
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.roots import damping
from bayrel._solvers.design_point.multistart import multistart_search
from bayrel._solvers.design_point.optimality import validate
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import axis_offsets, dot, norm, wide_gradient
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray

# All tuned, with lengths in standard deviations. The spread is not halved below this.
_LEAST_SPREAD = 0.03
# For the change in β between two fits, and for the distance from the true surface.
_TOLERANCE = 0.005
_LONGEST_MOVE = 4.0
# Bucher's interpolation is used where g at the design point is below this share of g at the centre.
_INTERPOLATE_BELOW = 0.3
# The share of a move that is taken towards a point where g is NaN.
_SHARE_IF_UNDEFINED = 0.3
# The step of the differences that give the quadratic's gradient in u.
_STEP = 1e-5


@with_one_warning
def response_surface(
    g: Any,
    inputs: Inputs,
    *,
    spread: float = 2.0,
    cross_terms: bool = False,
    max_iterations: int = 10,
    check: bool | None = None,
    progressbar: bool = True,
) -> xr.Dataset:
    """FORM on a quadratic in x that is refitted around its design point, for a costly g with one mode.

    Args:
        g: A function, a `LimitState` or a system.
        inputs: The joint distribution.
        spread: How far the first fit's points lie from its centre, in standard deviations of the normal scores, so
            that they stay within each variable's range. Each later fit halves it.
        cross_terms: Fit the products of variables too, at n(n − 1)/2 more calls a fit.
        max_iterations: The most fits.
        check: As in `form`. A second mode, which the fit cannot see, shows only in this check.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The main variables of `form`, with `n_iterations` and `misfit`: how far, in units of β, the design point is
        from the true surface. A fit that does not settle on that surface has the status `POOR_FIT`.

    Source:
        Bucher and Bourgund (1990).

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=20, sd=4), "S": br.Normal(mean=5, sd=3)})
        >>> round(float(br.response_surface(lambda R, S: R - S, inputs)["beta"]), 3)
        3.0
    """
    check_positive("spread", spread)
    fits = check_count("max_iterations", max_iterations, 2)
    check_option(check)
    analysis = Analysis(g, inputs)
    return checked_by_sampling(_solve(analysis, spread, cross_terms, fits, progressbar), analysis, check)


def _solve(analysis: Analysis, spread: float, cross_terms: bool, fits: int, progressbar: bool) -> xr.Dataset:
    result = ResultBuilder(analysis, "response_surface", {"spread": spread, "cross_terms": cross_terms, "fits": fits})
    iterate = partial(_iterate, spread=spread, cross_terms=cross_terms, most_fits=fits)

    def component(problem: BoundProblem) -> Component:
        solved = iterate(problem)
        return Component.of_one_plane(solved.beta, solved.alpha, solved.status)

    if analysis.is_system:
        return solve_system(analysis, result, component, progressbar=progressbar)
    solved = analysis.run(
        iterate, progressbar=progressbar, spread=True, numbers_a_member=analysis.transform.dimension**3
    )
    result.add_directions(solved.beta, solved.alpha)
    result.add("misfit", solved.misfit)
    result.add("n_iterations", solved.fits)
    return result.finish(solved.beta, solved.status)


@dataclass(frozen=True)
class Surface:
    """constant + linear·d + dᵀ·square·d with d = (x − centre)/scale, as a `Problem`."""

    transform: Transform
    centre: FloatArray
    scale: FloatArray
    constant: FloatArray
    linear: FloatArray
    square: FloatArray

    @property
    def dimension(self) -> int:
        return self.transform.dimension

    @property
    def size(self) -> int:
        return self.transform.size

    def take(self, members: IndexArray) -> Surface:
        arrays = (self.centre, self.scale, self.constant, self.linear, self.square)
        return Surface(self.transform.take(members), *(each[..., members] for each in arrays))

    def value(self, u: FloatArray) -> FloatArray:
        x = self.transform.stacked(self.transform.correlate(u))
        d = (x - self.centre[:, None]) / self.scale[:, None]
        return self.constant + dot(self.linear[:, None] + np.einsum("ijm,jkm->ikm", self.square, d), d)

    def gradient(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        return wide_gradient(self, u, _STEP)

    def features(self) -> FloatArray:
        return self.linear


@dataclass
class _Solution(MemberArrays):
    """The design point of the latest fit, its distance from the true surface, and the number of fits."""

    beta: FloatArray
    alpha: FloatArray
    status: IndexArray
    misfit: FloatArray
    fits: IndexArray

    @classmethod
    def unsolved(cls, n: int, size: int) -> _Solution:
        return cls(
            beta=np.full(size, np.nan),
            alpha=np.full((n, size), np.nan),
            status=np.full(size, Status.POOR_FIT),
            misfit=np.full(size, np.nan),
            fits=np.zeros(size, dtype=int),
        )


@dataclass
class _Centre(MemberArrays):
    """The members that need another fit, with the last move proposed and the share of it that was taken."""

    member: IndexArray
    u: FloatArray
    move: FloatArray
    share: FloatArray


def _iterate(problem: BoundProblem, *, spread: float, cross_terms: bool, most_fits: int) -> _Solution:
    n, size = problem.dimension, problem.size
    solved = _Solution.unsolved(n, size)
    centre = _Centre(np.arange(size), u=np.zeros((n, size)), move=np.zeros((n, size)), share=np.ones(size))
    for fit in range(most_fits):
        part = problem.take(centre.member)
        surface = _fit(part, centre.u, max(spread / 2**fit, min(spread, _LEAST_SPREAD)), cross_terms)
        point = _design_point(surface, centre.u)
        # A quadratic that never reaches zero still shows, by its tangent plane, where to fit the next one.
        target = np.where(point.converged, point.u, _onto_tangent_plane(surface, centre.u))
        g_at_target = part.value(target[:, None])[0]
        misfit = g_at_target / norm(surface.gradient(target)[1])

        converged = (np.abs(point.beta - solved.beta[centre.member]) < _TOLERANCE) & (np.abs(misfit) < _TOLERANCE)
        status = np.select([converged, np.isnan(surface.constant)], [Status.OK, Status.UNDEFINED], Status.POOR_FIT)
        solved.put(centre.member, _Solution(point.beta, point.alpha, status, misfit, np.full(part.size, fit + 1)))
        centre = _move_towards(centre, target, surface.constant, g_at_target).take(status == Status.POOR_FIT)
        if not len(centre.member):
            break
    failed = solved.status != Status.OK
    solved.beta[failed] = np.nan
    solved.alpha[:, failed] = np.nan
    return solved


def _fit(problem: BoundProblem, u: FloatArray, spread: float, cross_terms: bool) -> Surface:
    """Through u, the points `spread` above and below it in each normal score, and one point for each cross term."""
    transform = problem.transform
    n = problem.dimension
    axes = np.arange(n)
    x = transform.stacked(transform.correlate(u[:, None]) + spread * axis_offsets(n))
    centre = x[:, 0]
    up = x[axes, 1 + axes] - centre
    down = x[axes, 1 + n + axes] - centre

    first, second = np.triu_indices(n if cross_terms else 0, 1)
    steps_up = np.eye(n)[..., None] * up
    steps_down = np.eye(n)[..., None] * down
    offsets = np.concatenate([0 * x[:, :1], steps_up, steps_down, steps_up[:, first] + steps_up[:, second]], axis=1)
    values = problem.at(transform.given(centre[:, None] + offsets), offsets.shape[1])
    change_up, change_down, change_in_pairs = np.split(values[1:] - values[0], [n, 2 * n])

    # The upper point has d = 1, except for a variable without scatter, whose points coincide.
    scale = np.where(up != 0, up, 1.0)
    d_down = np.where(up != 0, down / up, -1.0)
    square = np.zeros((n, n, problem.size))
    square[axes, axes] = (change_down - d_down * change_up) / (d_down * (d_down - 1))
    square[first, second] = change_in_pairs - change_up[first] - change_up[second]
    return Surface(transform, centre, scale, constant=values[0], linear=change_up - square[axes, axes], square=square)


def _design_point(surface: Surface, start: FloatArray) -> DesignPoints:
    """One for each member: by a local search, or by a global one where that fails or ends at a saddle."""
    point = sqp(surface, start)
    minima = validate(surface, point[point.converged], np.where(point.beta < 0, -1.0, 1.0)).points
    point.set_converged(np.setdiff1d(point.member, minima.member), np.nan, np.nan, SurfaceKind.UNSETTLED)
    lost = np.flatnonzero(~point.converged & np.isfinite(surface.linear).all(axis=0))
    if len(lost):
        part = surface.take(lost)
        at_origin = part.value(np.zeros((part.dimension, 1, part.size)))[0]
        found = multistart_search(part, at_origin).points
        nearest = found[found.ranks() == 0]
        point.replace(lost[nearest.member], nearest)
    return point


def _onto_tangent_plane(surface: Surface, u: FloatArray) -> FloatArray:
    value, gradient = surface.gradient(u)
    return u - np.nan_to_num(gradient * value / dot(gradient, gradient))


def _move_towards(centre: _Centre, target: FloatArray, g_at_centre: FloatArray, g_at_target: FloatArray) -> _Centre:
    """By Bucher's interpolation to g = 0 while the centre is far from the surface, and then damped against cycles."""
    move = target - centre.u
    far = np.abs(g_at_target) < _INTERPOLATE_BELOW * np.abs(g_at_centre)
    share = np.where(far, g_at_centre / (g_at_centre - g_at_target), damping(centre.share, centre.move, move))
    share = np.minimum(share, _LONGEST_MOVE / norm(move))
    share = np.where(np.isnan(g_at_target), _SHARE_IF_UNDEFINED, share)
    return _Centre(centre.member, centre.u + share * move, move, share)
