"""Laws built from other laws, from a distribution function alone, or from a table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal, by_tail
from bayrel._numerics import normal as _normal
from bayrel._numerics.roots import increasing_root
from bayrel._types import Array

_LOG_LARGEST = 300.0
# Further than this from the z asked for, a quantile function has lost its tail.
_ROUND_TRIP = 1e-5


def invert(marginal: Marginal, z: Array, lower: Array = -np.inf, upper: Array = np.inf) -> Array:
    """Solve `law.to_normal(x) = z` between two bounds, to relative precision at any magnitude of x."""

    def expand(t: Array) -> Array:  # a signed logarithmic scale that covers 1e-130 to 1e130
        return np.sign(t) * np.exp(np.abs(t) - _LOG_LARGEST)

    def shrink(x: Array) -> Array:
        return np.sign(x) * np.clip(np.log(np.abs(x)) + _LOG_LARGEST, 0.0, 2 * _LOG_LARGEST)

    rough = increasing_root(lambda t: marginal.to_normal(expand(t)) - z, shrink(lower), shrink(upper), xtol=1e-7)
    start, width = expand(rough - 1e-6), expand(rough + 1e-6) - expand(rough - 1e-6)
    share = increasing_root(lambda s: marginal.to_normal(start + s * width) - z, 0.0, 1.0, xtol=1e-10)
    return np.clip(start + share * width, lower, upper)


@dataclass
class TruncatedMarginal(Marginal):
    base: Marginal
    lower: Array
    upper: Array

    def __post_init__(self) -> None:
        self.z_lower, self.z_upper = (self._score(bound) for bound in (self.lower, self.upper))

    def _score(self, bound: Array) -> Array:
        finite = np.isfinite(bound)
        return np.where(finite, self.base.to_normal(np.where(finite, bound, 0.0)), bound) if np.any(finite) else bound

    def from_normal(self, z: Array) -> Array:
        inner = _normal.truncated_quantile(special.log_ndtr(z), special.log_ndtr(-z), self.z_lower, self.z_upper)
        return np.clip(self.base.from_normal(inner), self.lower, self.upper)

    def to_normal(self, x: Array) -> Array:
        inner, mass = self.base.to_normal(x), _normal.log_mass(self.z_lower, self.z_upper)
        below, above = _normal.log_mass(self.z_lower, inner), _normal.log_mass(inner, self.z_upper)
        return _normal.from_log_tails(below - mass, above - mass)


def maximum_score(z: Array, n: Array) -> Array:
    """The score with Φ(result) = Φ(z)ⁿ."""
    return -_normal.from_log_exponential(_normal.to_log_exponential(-z) + np.log(n))


@dataclass
class MaximumMarginal(Marginal):
    base: Marginal
    n: Array

    def from_normal(self, z: Array) -> Array:
        return self.base.from_normal(maximum_score(z, 1 / self.n))

    def to_normal(self, x: Array) -> Array:
        return maximum_score(self.base.to_normal(x), self.n)


@dataclass
class MixtureMarginal(Marginal):
    components: tuple[Marginal, ...]
    weights: tuple[Array, ...]

    def from_normal(self, z: Array) -> Array:
        quantiles = np.stack(np.broadcast_arrays(*(marginal.from_normal(z) for marginal in self.components)))
        return invert(self, z, quantiles.min(axis=0), quantiles.max(axis=0))

    def to_normal(self, x: Array) -> Array:
        log_cdf = log_sf = -np.inf
        for marginal, weight in zip(self.components, self.weights, strict=True):
            z, log_weight = marginal.to_normal(x), np.log(weight)
            log_cdf = np.logaddexp(log_cdf, log_weight + special.log_ndtr(z))
            log_sf = np.logaddexp(log_sf, log_weight + special.log_ndtr(-z))
        return _normal.from_log_tails(log_cdf, log_sf)


@dataclass
class TransformedMarginal(Marginal):
    """x = forward(y, *parameters) for y from `base`. `side` is 1 where that increases and −1 where it decreases."""

    base: Marginal
    forward: Callable[..., Array]
    backward: Callable[..., Array] | None = None
    parameters: tuple[Array, ...] = ()
    side: Array = 1.0

    def from_normal(self, z: Array) -> Array:
        return self.forward(self.base.from_normal(self.side * z), *self.parameters)

    def to_normal(self, x: Array) -> Array:
        if self.backward is None:
            return increasing_root(lambda z: self.from_normal(z) - x, -37.0, 37.0)
        return self.side * self.base.to_normal(self.backward(x, *self.parameters))


@dataclass
class NumericalInverseMarginal(Marginal):
    """A law known by `log_tails(x, *parameters)`, which gives log F and log(1 − F). It is inverted numerically."""

    log_tails: Callable[..., tuple[Array, Array]]
    parameters: tuple[Array, ...]
    lower: Array = -np.inf
    upper: Array = np.inf

    def from_normal(self, z: Array) -> Array:
        return invert(self, z, self.lower, self.upper)

    def to_normal(self, x: Array) -> Array:
        log_cdf, log_sf = self.log_tails(x, *self.parameters)
        # At the ends of the floats one tail may overflow to NaN, while the other is plainly 1.
        log_cdf = np.where(np.isnan(log_cdf) & (log_sf > -1e-9), -np.inf, log_cdf)
        z = _normal.from_log_tails(log_cdf, np.where(np.isnan(log_sf) & (log_cdf > -1e-9), -np.inf, log_sf))
        return np.where(x <= self.lower, -np.inf, np.where(x >= self.upper, np.inf, z))


@dataclass
class ScipyMarginal(Marginal):
    """A `scipy.stats` family with its parameters in positional order."""

    family: Any
    parameters: tuple[Array, ...]

    def from_normal(self, z: Array) -> Array:
        x = by_tail(
            z, lambda *p: self.family.ppf(p[-1], *p[:-1]), lambda *p: self.family.isf(p[-1], *p[:-1]), *self.parameters
        )
        # Many of SciPy's families define isf(q) as ppf(1 − q), which is rounded in the far tail.
        suspect = np.broadcast_to(np.abs(z) > 5, x.shape)
        if np.any(suspect) and not self.discrete:
            far, wanted = self.map(lambda p: np.broadcast_to(p, x.shape)[suspect]), np.broadcast_to(z, x.shape)[suspect]
            quantile = x[suspect]
            lost = ~(np.abs(far.to_normal(quantile) - wanted) < _ROUND_TRIP)
            if np.any(lost):
                again = far.map(lambda p: p[lost])
                quantile[lost] = invert(again, wanted[lost], *self.family.support(*again.parameters))
                x[suspect] = quantile
        return x

    def to_normal(self, x: Array) -> Array:
        return _normal.from_log_tails(self.family.logcdf(x, *self.parameters), self.family.logsf(x, *self.parameters))


class DiscreteMarginal(ScipyMarginal):
    discrete = True

    def from_normal(self, z: Array) -> Array:
        x = super().from_normal(z)
        return x.astype(np.int64) if np.all(np.isfinite(x)) else x
