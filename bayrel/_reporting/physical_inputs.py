"""Each input in its own units: its mean, scatter and fractiles, with the draws mixed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic, Constant
from bayrel._types import FloatArray

# Chosen: the draws that are mixed, and the points in all at which a variable is sampled.
_MOST_DRAWS = 1024
_POINTS = 2**16
_MOST_NUMBERS = 2**22
_BISECTIONS = 60
# The trapezoidal rule over these scores is exact to many digits for a smooth marginal.
_SCORES = np.linspace(-8, 8, 129)


@dataclass(frozen=True)
class Statistics:
    """Each is shaped (element,). `lower` and `upper` are the 5 % and 95 % values."""

    mean: FloatArray
    sd: FloatArray
    lower: FloatArray
    upper: FloatArray


class MixedInputs:
    """The variables of one case. `transform` runs over its draws."""

    def __init__(self, transform: Transform):
        step = 1 + (transform.size - 1) // _MOST_DRAWS
        self._whole = transform
        self.transform = transform.take(np.arange(0, transform.size, step))

    @np.errstate(all="ignore")
    def statistics(self, name: str) -> Statistics:
        variable = self._whole.variables[name]
        if isinstance(variable, Basic) and not variable.marginal.discrete and variable.elements.size == 1:
            x = variable.marginal.from_normal(_SCORES[None, :, None])[0]
            weights = special.softmax(-0.5 * _SCORES**2)
            mean = np.mean(weights @ x)
            sd = np.sqrt(np.mean(weights @ (x - mean) ** 2))
            lower, upper = _mixed_quantiles(variable, np.array([0.05, 0.95]))
            return Statistics(*np.array([[mean], [sd], [lower], [upper]]))
        if isinstance(variable, Constant):
            x = np.asarray(variable.values, dtype=float).reshape(len(np.atleast_1d(variable.values)), -1)
        else:
            x = self.samples(name).reshape(variable.elements.size, -1)
        return Statistics(x.mean(axis=1), x.std(axis=1), *np.quantile(x, [0.05, 0.95], axis=1))

    def samples(self, name: str) -> FloatArray:
        """Shaped (element, point, draw)."""
        points = self._points
        shape = (self.transform.variables[name].elements.size, self._points_a_draw, self.transform.size)
        return np.broadcast_to(points[name], shape).astype(float)

    @np.errstate(all="ignore")
    def cdf(self, name: str, x: FloatArray) -> FloatArray:
        """Of a scalar variable, shaped (x, draw). Without a marginal of its own, there is one column for all draws."""
        variable = self._whole.variables[name]
        if isinstance(variable, Basic):
            return special.ndtr(variable.marginal.to_normal(x[None, :, None])[0])
        samples = np.sort(self.samples(name), axis=None)
        return np.searchsorted(samples, x)[:, None] / len(samples)

    @np.errstate(all="ignore")
    def quantiles(self, name: str, p: FloatArray) -> FloatArray:
        variable = self._whole.variables[name]
        return _mixed_quantiles(variable, p) if isinstance(variable, Basic) else np.quantile(self.samples(name), p)

    @property
    def _points_a_draw(self) -> int:
        numbers = sum(each.elements.size for each in self.transform.variables.values())
        return max(1, min(_POINTS, _MOST_NUMBERS // numbers) // self.transform.size)

    @cached_property
    def _points(self) -> dict[str, FloatArray]:
        """A Latin hypercube over the points of all draws."""
        transform = self.transform
        count = self._points_a_draw * transform.size
        scores = np.tile(special.ndtri((np.arange(count) + 0.5) / count), (transform.dimension, 1))
        u = np.random.default_rng(0).permuted(scores, axis=1).reshape(transform.dimension, -1, transform.size)
        with np.errstate(all="ignore"):
            return transform.physical(transform.correlate(u))


def _mixed_quantiles(variable: Basic, p: FloatArray) -> FloatArray:
    """They lie between the least and the greatest of the draws' own."""
    own = variable.marginal.from_normal(special.ndtri(p)[None, :, None])[0]
    lower, upper = own.min(axis=1), own.max(axis=1)
    for _ in range(_BISECTIONS if own.shape[1] > 1 else 0):
        middle = (lower + upper) / 2
        too_low = special.ndtr(variable.marginal.to_normal(middle[None, :, None])[0]).mean(axis=1) < p
        lower, upper = np.where(too_low, middle, lower), np.where(too_low, upper, middle)
        if np.all(upper - lower <= 1e-6 * np.abs(upper)):
            break
    return (lower + upper) / 2
