"""A Chebyshev interpolant in the normal score and the shape parameters, for quantile functions that are slow.

1. On the first large call, evaluate the exact quantile on a grid of Chebyshev nodes in z and in each shape's logarithm.
2. Convert the values to coefficients. If the last ones are not negligible, never use the series.
3. Sum the series for large calls. Small calls, and points outside the grid, get the exact quantile.

Whether it is used depends only on the marginal and on the size of the call, so results repeat exactly.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from bayrel._types import FloatArray, FloatLike

# Tuned: the grid covers |z| ≤ _REACH with these numbers of nodes.
_REACH = 6.0
_SCORE_NODES = 48
_SHAPE_NODES = 10
# Tuned for speed: a smaller call does not earn back the cost of the grid.
_FEWEST_POINTS = 1500
# The last coefficients must be below this share of those of the term that is linear in z.
_ACCURACY = 1e-10
# Keeps the least and the greatest shape inside their own range, despite rounding.
_ROUNDING = 1e-12


class QuantileTable:
    """A fast stand-in for `exact(z, *shapes)`, the quantile of a standardised variable.

    Args:
        exact: The quantile function.
        forward: Makes the quantile nearly linear in z, as the logarithm does for a gamma variable.
        backward: The inverse of `forward`.
        *shapes: All the values that each shape parameter takes in the batch.
    """

    def __init__(
        self,
        exact: Callable[..., FloatArray],
        forward: Callable[[FloatArray], FloatArray],
        backward: Callable[[FloatArray], FloatArray],
        *shapes: FloatLike,
    ):
        self._exact = exact
        self._forward = forward
        self._backward = backward
        self._shapes = shapes

    def __call__(self, z: FloatArray, *shapes: FloatLike) -> FloatArray:
        if np.broadcast(z, *shapes).size < _FEWEST_POINTS or self._coefficients is None:
            return self._exact(z, *shapes)
        coefficients = self._coefficients

        outside = ~(np.abs(z) <= _REACH)
        shape_terms: FloatArray = np.ones(1)  # every product of the shapes' polynomials, along the last axis
        for (middle, half_width), shape, count in zip(self._ranges, shapes, coefficients.shape[1:], strict=True):
            offset = np.log(shape) - middle
            outside = outside | ~(np.abs(offset) <= half_width + _ROUNDING)
            polynomials = chebyshev.chebvander(offset / (half_width or 1.0), count - 1)
            products = shape_terms[..., None] * polynomials[..., None, :]
            shape_terms = products.reshape(*products.shape[:-2], -1)

        series_in_z = np.tensordot(coefficients.reshape(len(coefficients), -1), shape_terms, axes=(1, -1))
        x = self._backward(chebyshev.chebval(z / _REACH, series_in_z, tensor=False))
        if outside.any():
            arguments = [np.broadcast_to(each, x.shape)[outside] for each in (z, *shapes)]
            x[outside] = self._exact(*arguments)
        return x

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        """The middle and half-width of each shape's logarithm."""
        ends = [np.log([np.min(shape), np.max(shape)]) for shape in self._shapes]
        return [(float(each.mean()), float(np.ptp(each) / 2)) for each in ends]

    @cached_property
    def _coefficients(self) -> FloatArray | None:
        """With one axis for z and one for each shape. None where the series does not converge."""
        shape_counts = [_SHAPE_NODES if half_width else 1 for _, half_width in self._ranges]
        nodes = [chebyshev.chebpts1(count) for count in (_SCORE_NODES, *shape_counts)]
        z_grid, *shape_grids = np.meshgrid(*nodes, indexing="ij")
        shapes = [
            np.exp(middle + half_width * grid)
            for (middle, half_width), grid in zip(self._ranges, shape_grids, strict=True)
        ]
        series = self._forward(self._exact(_REACH * z_grid, *shapes))
        for axis_nodes in nodes:  # each pass converts the first axis and moves it to the end
            to_coefficients = np.linalg.inv(chebyshev.chebvander(axis_nodes, len(axis_nodes) - 1))
            series = np.tensordot(series, to_coefficients, axes=(0, 1))
        return _truncated(series)


def _truncated(series: FloatArray) -> FloatArray | None:
    """The series without its negligible orders in z, or None if it has not converged along every axis."""
    tolerance = _ACCURACY * np.abs(series[1]).max()
    last_terms = [series[-2:]]  # two in z, as every other one vanishes for a symmetric variable
    last_terms += [series.take([-1], axis) for axis in range(1, series.ndim) if series.shape[axis] > 1]
    if not all(np.abs(terms).max() < tolerance for terms in last_terms):
        return None
    largest_by_order = np.abs(series).reshape(len(series), -1).max(axis=1)
    last_needed = np.flatnonzero(largest_by_order > tolerance / 10)[-1]
    return series[: last_needed + 1]
