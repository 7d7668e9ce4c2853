"""Bucher and Bourgund's iterated quadratic response surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.result import ResultBuilder
from bayrel._errors import check_count, check_positive
from bayrel._inputs.inputs import Inputs
from bayrel._inputs.transform import Transform
from bayrel._methods.system import Component, solve_system
from bayrel._numerics.roots import damping
from bayrel._solvers.design_point.multistart import multistart_search
from bayrel._solvers.design_point.optimality import validate
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import axis_offsets, dot, norm, wide_gradient
from bayrel._solvers.status import Status
from bayrel._types import Array

_NARROWEST = 0.03
# In units of β: the change between two fits, and the distance from the true surface.
_SETTLED = 0.005
_LONGEST_MOVE = 4.0


def response_surface(
    g: Any,
    inputs: Inputs,
    *,
    spread: float = 2.0,
    cross_terms: bool = False,
    max_iterations: int = 10,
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
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        The main variables of `form`, with `n_iterations` and `misfit`: how far, in units of β, the design point is
        from the true surface. A fit that does not settle on that surface has the status `POOR_FIT`.
    """
    check_positive("spread", spread)
    options: dict[str, Any] = {
        "spread": spread,
        "cross_terms": cross_terms,
        "fits": check_count("max_iterations", max_iterations, 2),
    }
    analysis = Analysis(g, inputs)
    result = ResultBuilder(analysis, "response_surface", options)

    def iterate(problem: BoundProblem) -> dict[str, Array]:
        return _iterate(problem, **options)

    if analysis.is_system:
        return solve_system(analysis, result, lambda part: Component.single(iterate(part)), progressbar=progressbar)
    solved = analysis.run(iterate, progressbar=progressbar, numbers_a_member=analysis.transform.dimension**3)
    result.add_directions(solved["beta"], solved["alpha"])
    result.add("misfit", solved["misfit"])
    result.add("n_iterations", solved["fits"])
    return result.finish(solved["beta"], solved["status"])


@dataclass(frozen=True)
class Surface:
    """constant + linear·d + dᵀ·square·d with d = (x − centre)/scale, as a `Problem`."""

    transform: Transform
    centre: Array
    scale: Array
    constant: Array
    linear: Array
    square: Array

    @property
    def dimension(self) -> int:
        return self.transform.dimension

    @property
    def size(self) -> int:
        return self.transform.size

    def take(self, members: Array) -> Surface:
        arrays = (self.centre, self.scale, self.constant, self.linear, self.square)
        return Surface(self.transform.take(members), *(each[..., members] for each in arrays))

    def value(self, u: Array) -> Array:
        d = (self.transform.stacked(self.transform.correlate(u)) - self.centre[:, None]) / self.scale[:, None]
        return self.constant + dot(self.linear[:, None] + np.einsum("ijm,jkm->ikm", self.square, d), d)

    def gradient(self, u: Array) -> tuple[Array, Array]:
        return wide_gradient(self, u, 1e-5)

    def features(self) -> Array:
        return self.linear


def _fit(problem: BoundProblem, u: Array, spread: float, cross_terms: bool) -> Surface:
    transform, n = problem.transform, problem.dimension
    moved, own = transform.stacked(transform.correlate(u[:, None]) + spread * axis_offsets(n)), np.arange(n)
    centre, up, down = moved[:, 0], moved[own, 1 + own] - moved[:, 0], moved[own, 1 + n + own] - moved[:, 0]
    first, second = np.triu_indices(n if cross_terms else 0, 1)
    ups, downs = (np.eye(n)[..., None] * each for each in (up, down))
    offsets = np.concatenate([0 * moved[:, :1], ups, downs, ups[:, first] + ups[:, second]], axis=1)
    values = problem.at(transform.given(centre[:, None] + offsets), offsets.shape[1])
    rise, fall, both = np.split(values[1:] - values[0], [n, 2 * n])
    back = np.where(up != 0, down / up, -1.0)  # the lower point's d, where the upper one's is 1
    square = np.zeros((n, n, problem.size))
    square[own, own] = (fall - back * rise) / (back * (back - 1))
    square[first, second] = both - rise[first] - rise[second]
    return Surface(transform, centre, np.where(up != 0, up, 1.0), values[0], rise - square[own, own], square)


def _iterate(problem: BoundProblem, *, spread: float, cross_terms: bool, fits: int) -> dict[str, Array]:
    n, size = problem.dimension, problem.size
    beta, misfit, alpha = np.full(size, np.nan), np.full(size, np.nan), np.full((n, size), np.nan)
    status, used, going, u = np.full(size, Status.POOR_FIT), np.zeros(size, int), np.arange(size), np.zeros((n, size))
    share, previous = np.ones(size), np.zeros((n, size))
    for fit in range(fits):
        part = problem.take(going)
        surface = _fit(part, u, max(spread / 2**fit, min(spread, _NARROWEST)), cross_terms)
        point = sqp(surface, u)
        valid = validate(surface, point[point.converged], np.where(point.beta < 0, -1.0, 1.0)).points
        saddles = np.setdiff1d(point.member, valid.member)
        point.set_converged(saddles, np.nan, np.nan, SurfaceKind.UNSETTLED)
        if len(lost := np.flatnonzero(~point.converged & np.isfinite(surface.linear).all(axis=0))):
            found = multistart_search(surface.take(lost), surface.take(lost).value(0 * u[:, None, lost])[0]).points
            found = found[found.ranks() == 0]
            point.replace(lost[found.member], found)
        # A quadratic that never reaches zero still shows, by its tangent plane, where to fit the next one.
        value, slope = surface.gradient(u)
        target = np.where(point.converged, point.u, u - np.nan_to_num(slope * value / dot(slope, slope)))
        true = part.value(target[:, None])[0]
        misfit[going], used[going] = true / norm(surface.gradient(target)[1]), fit + 1
        done = (np.abs(point.beta - beta[going]) < _SETTLED) & (np.abs(misfit[going]) < _SETTLED)
        beta[going], alpha[:, going] = point.beta, point.alpha
        status[going] = np.select([done, np.isnan(surface.constant)], [Status.OK, Status.UNDEFINED], Status.POOR_FIT)
        # Bucher's interpolation to g = 0 while the centre is far from the surface, and then damping against cycles.
        move, far = target - u, np.abs(true) < 0.3 * np.abs(surface.constant)
        share = np.where(far, surface.constant / (surface.constant - true), damping(share, previous, move))
        share = np.where(np.isnan(true), 0.3, np.minimum(share, _LONGEST_MOVE / norm(move)))
        keep = status[going] == Status.POOR_FIT
        going, u, previous, share = going[keep], (u + share * move)[:, keep], move[:, keep], share[keep]
        if not len(going):
            break
    beta = np.where(status == 0, beta, np.nan)
    return {"beta": beta, "alpha": alpha + 0 * beta, "status": status, "misfit": misfit, "fits": used}
