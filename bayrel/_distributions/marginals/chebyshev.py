"""A Chebyshev interpolant in the normal score and the shape parameters, for quantile functions that are slow.

Whether it is used depends only on the law and on the size of the call, so results repeat exactly.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from bayrel._types import Array

_REACH, _SCORE_NODES, _SHAPE_NODES = 6.0, 48, 10
_FEWEST_POINTS = 1500
_ACCURACY = 1e-10


class QuantileTable:
    """`exact(z, *shapes)` is the quantile. It is tabulated as `forward` of that, which should be nearly linear in z."""

    def __init__(
        self,
        exact: Callable[..., Array],
        forward: Callable[[Array], Array],
        backward: Callable[[Array], Array],
        *shapes: Array,
    ):
        self._exact, self._forward, self._backward, self._shapes = exact, forward, backward, shapes

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        """The middle and half-width of each shape's logarithm."""
        ends = (np.log([np.min(each), np.max(each)]) for each in self._shapes)
        return [(float(each.mean()), float(np.ptp(each) / 2)) for each in ends]

    @cached_property
    def _coefficients(self) -> Array:
        """None where the series does not converge."""
        nodes = [
            chebyshev.chebpts1(count)
            for count in (_SCORE_NODES, *(_SHAPE_NODES if half else 1 for _, half in self._ranges))
        ]
        z, *rest = np.meshgrid(*nodes, indexing="ij")
        shapes = (np.exp(middle + half * each) for (middle, half), each in zip(self._ranges, rest, strict=True))
        series = self._forward(self._exact(_REACH * z, *shapes))
        for each in nodes:
            series = np.tensordot(series, np.linalg.inv(chebyshev.chebvander(each, len(each) - 1)), axes=(0, 1))
        limit = _ACCURACY * np.abs(series[1]).max()
        tails = [
            np.abs(series.take([-2, -1] if axis == 0 else -1, axis)).max()
            for axis in range(series.ndim)
            if series.shape[axis] > 1
        ]
        if not np.max(tails) < limit:
            return None
        return series[: np.flatnonzero(np.abs(series).reshape(len(series), -1).max(axis=1) > limit / 10)[-1] + 1]

    def __call__(self, z: Array, *shapes: Array) -> Array:
        if np.broadcast(z, *shapes).size < _FEWEST_POINTS or self._coefficients is None:
            return self._exact(z, *shapes)
        outside, terms = ~(np.abs(z) <= _REACH), np.ones(1)
        for (middle, half), shape, count in zip(self._ranges, shapes, self._coefficients.shape[1:], strict=True):
            offset = np.log(shape) - middle
            outside = outside | ~(np.abs(offset) <= half + 1e-12)
            own = chebyshev.chebvander(offset / (half or 1.0), count - 1)
            terms = terms[..., None] * own[..., None, :]
            terms = terms.reshape(*terms.shape[:-2], -1)
        series = np.tensordot(self._coefficients.reshape(len(self._coefficients), -1), terms, axes=(1, -1))
        x = self._backward(chebyshev.chebval(z / _REACH, series, tensor=False))
        if outside.any():
            x[outside] = self._exact(*(np.broadcast_to(each, x.shape)[outside] for each in (z, *shapes)))
        return x
