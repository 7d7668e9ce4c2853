"""A law held as a table of quantiles, for mixtures whose distribution function is costly to invert."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._numerics.roots import increasing_root
from bayrel._types import Array

REACH = 12.0
_SPACING = 0.01
_GRID = np.linspace(-REACH, REACH, round(2 * REACH / _SPACING) + 1)
_KNOTS = np.linspace(-REACH, REACH, 201)
_REFINEMENTS = 2


@dataclass
class TabulatedMarginal(Marginal):
    """`table` has x on an even grid of z along its first axis. Beyond the grid, x stays at its last value.

    The entries are the control points of a cubic B-spline, which is monotone and twice differentiable.
    """

    table: Array

    def from_normal(self, z: Array) -> Array:
        position = np.clip((np.nan_to_num(z) + REACH) / _SPACING, 1.0, len(_GRID) - 2.001)
        cell = position.astype(int)
        t, others = position - cell, np.indices(self.table.shape[1:], sparse=True)
        a, b, c, d = (self.table[(cell + shift, *others)] for shift in (-1, 0, 1, 2))
        x = b + ((a - b) * (1 - t) ** 3 + (c - b) * (1 + 3 * t * (1 + t * (1 - t))) + (d - b) * t**3) / 6
        return np.where(np.isnan(z), np.nan, x)

    def to_normal(self, x: Array) -> Array:
        return increasing_root(lambda z: self.from_normal(z) - x, -REACH, REACH)


def tabulate(to_normal: Callable[[Array], Array], x: Array) -> Array:
    """One column of a table, from a distribution function and some values of x that span its range."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    z = to_normal(x)
    for _ in range(_REFINEMENTS):
        z, x = _increasing(z, x)
        more = PchipInterpolator(z, x)(np.clip(_KNOTS, z[0], z[-1]))
        z, x = np.concatenate([z, to_normal(more)]), np.concatenate([x, more])
    z, x = _increasing(z, x)
    grid = np.clip(_GRID, z[0], z[-1])
    smooth, monotone = CubicSpline(z, x)(grid), PchipInterpolator(z, x)(grid)
    # The smoother spline overshoots where x is steep, as it is between two modes.
    agree = np.abs(smooth - monotone) < 0.1 * np.gradient(monotone)
    return np.maximum.accumulate(np.where(agree, smooth, monotone))


def _increasing(z: Array, x: Array) -> tuple[Array, Array]:
    order = np.flatnonzero(np.isfinite(z) & np.isfinite(x))
    order = order[np.argsort(x[order])]
    order = order[np.unique(np.round(np.maximum.accumulate(z[order]) / 1e-3), return_index=True)[1]]
    return z[order], x[order]
