"""A marginal held as a table of quantiles, for mixtures whose distribution function is costly to invert."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayrel._distributions.marginals.base import Marginal
from bayrel._numerics.roots import increasing_root
from bayrel._types import FloatArray, FloatLike

# A table covers |z| ≤ REACH, beyond which lies a probability of 2e-33.
REACH = 12.0
_SPACING = 0.01
_GRID = np.linspace(-REACH, REACH, round(2 * REACH / _SPACING) + 1)
# Derived: a cell needs one entry before it and two after, so positions stop just short of the last but one.
_LAST_POSITION = len(_GRID) - 2.001
# Tuned: the distribution function is evaluated near these scores, this many times over.
_KNOTS = np.linspace(-REACH, REACH, 201)
_REFINEMENTS = 2
# Tuned: points closer than this in z count as one, as a spline through both would oscillate.
_LEAST_GAP = 1e-3
# Tuned: the smooth spline is used where it is within this share of a cell's rise of the monotone one.
_OVERSHOOT = 0.1


@dataclass
class TabulatedMarginal(Marginal):
    """`table` has x on an even grid of z along its first axis. Beyond the grid, x stays at its last value.

    The entries are the control points of a cubic B-spline, which is monotone and twice differentiable. `ends` are
    those of the user's own table, if the mixture was made from such tables.
    """

    table: FloatArray
    ends: tuple[FloatLike, FloatLike] = (-np.inf, np.inf)

    def table_ends(self) -> tuple[FloatLike, FloatLike]:
        return self.ends

    def from_normal(self, z: FloatArray) -> FloatArray:
        position = np.clip((np.nan_to_num(z) + REACH) / _SPACING, 1.0, _LAST_POSITION)
        cell = position.astype(int)
        t = position - cell
        other_axes = np.indices(self.table.shape[1:], sparse=True)
        p0, p1, p2, p3 = (self.table[(cell + offset, *other_axes)] for offset in (-1, 0, 1, 2))
        # The uniform B-spline, written about p1 so that equal entries give exactly that value.
        rise = (p0 - p1) * (1 - t) ** 3 + (p2 - p1) * (1 + 3 * t * (1 + t * (1 - t))) + (p3 - p1) * t**3
        return np.where(np.isnan(z), np.nan, p1 + rise / 6)

    def to_normal(self, x: FloatArray) -> FloatArray:
        return increasing_root(lambda z: self.from_normal(z) - x, -REACH, REACH)


def tabulate(to_normal: Callable[[FloatArray], FloatArray], x: FloatArray) -> FloatArray:
    """One column of a table, from a distribution function and some values of x that span its range."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    z, x = _strictly_increasing(to_normal(x), x)
    for _ in range(_REFINEMENTS):
        more = PchipInterpolator(z, x)(np.clip(_KNOTS, z[0], z[-1]))
        z, x = _strictly_increasing(np.concatenate([z, to_normal(more)]), np.concatenate([x, more]))
    grid = np.clip(_GRID, z[0], z[-1])
    smooth = CubicSpline(z, x)(grid)
    monotone = PchipInterpolator(z, x)(grid)
    # The smooth spline overshoots where x is steep, as it is between two modes.
    agree = np.abs(smooth - monotone) < _OVERSHOOT * np.gradient(monotone)
    return np.maximum.accumulate(np.where(agree, smooth, monotone))


def _strictly_increasing(z: FloatArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The finite points in the order of x, without those at which z does not rise."""
    finite = np.flatnonzero(np.isfinite(z) & np.isfinite(x))
    by_x = finite[np.argsort(x[finite])]
    level = np.round(np.maximum.accumulate(z[by_x]) / _LEAST_GAP)
    _, first_at_level = np.unique(level, return_index=True)
    kept = by_x[first_at_level]
    return z[kept], x[kept]
