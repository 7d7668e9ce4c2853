"""Marginals built from other marginals, from a distribution function alone, or from a family of SciPy's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal, by_tail
from bayrel._numerics import normal
from bayrel._numerics.roots import increasing_root
from bayrel._types import FloatArray, FloatLike, NumericArray

# `invert` searches over e⁻³⁰⁰ < |x| < e³⁰⁰, in which x² neither overflows nor underflows.
_LOG_LARGEST = 300.0
# Its first search finds ln|x| to the rough tolerance. The second runs over a bracket that safely holds that error, and
# finds x to this share of the bracket, which is machine precision.
_ROUGH_TOLERANCE = 1e-7
_BRACKET = 1e-6
_FINE_TOLERANCE = 1e-10
# Derived: Φ(−37) is near the smallest normal float.
_LARGEST_SCORE = 37.0
# A log probability above this is that of a certain event.
_LOG_CERTAIN = -1e-9
# Derived: beyond this |z|, 1 − Φ(z) keeps fewer than ten digits, so SciPy's quantiles are checked.
_FAR_TAIL = 5.0
# Tuned: further than this from the z asked for, a quantile function has lost its tail.
_ROUND_TRIP = 1e-5


def invert(marginal: Marginal, z: FloatArray, lower: FloatLike = -np.inf, upper: FloatLike = np.inf) -> FloatArray:
    """Solve `marginal.to_normal(x) = z` between two bounds, to relative precision at any magnitude of x."""

    def excess(x: FloatArray) -> FloatArray:
        return marginal.to_normal(x) - z

    rough = increasing_root(
        lambda t: excess(_from_log_scale(t)), _to_log_scale(lower), _to_log_scale(upper), xtol=_ROUGH_TOLERANCE
    )
    start = _from_log_scale(rough - _BRACKET)
    width = _from_log_scale(rough + _BRACKET) - start
    share = increasing_root(lambda share: excess(start + share * width), 0.0, 1.0, xtol=_FINE_TOLERANCE)
    return np.clip(start + share * width, lower, upper)


def _to_log_scale(x: FloatLike) -> FloatArray:
    """A scale that is logarithmic in |x|, keeps the sign, and is continuous through zero."""
    return np.sign(x) * np.clip(np.log(np.abs(x)) + _LOG_LARGEST, 0.0, 2 * _LOG_LARGEST)


def _from_log_scale(t: FloatArray) -> FloatArray:
    return np.sign(t) * np.exp(np.abs(t) - _LOG_LARGEST)


@dataclass
class TruncatedMarginal(Marginal):
    """`base` between two bounds. Its normal score is then a standard normal between `z_lower` and `z_upper`."""

    base: Marginal
    lower: FloatLike
    upper: FloatLike

    def __post_init__(self) -> None:
        self.z_lower = self._score_of(self.lower)
        self.z_upper = self._score_of(self.upper)

    def _score_of(self, bound: FloatLike) -> FloatArray:
        finite = np.isfinite(bound)
        if not np.any(finite):
            return np.asarray(bound)
        score = self.base.to_normal(np.where(finite, bound, 0.0))
        return np.where(finite, score, bound)

    def from_normal(self, z: FloatArray) -> FloatArray:
        base_score = normal.truncated_quantile(special.log_ndtr(z), special.log_ndtr(-z), self.z_lower, self.z_upper)
        return np.clip(self.base.from_normal(base_score), self.lower, self.upper)

    def to_normal(self, x: FloatArray) -> FloatArray:
        base_score = self.base.to_normal(x)
        log_total = normal.log_mass(self.z_lower, self.z_upper)
        log_below = normal.log_mass(self.z_lower, base_score)
        log_above = normal.log_mass(base_score, self.z_upper)
        return normal.from_log_tails(log_below - log_total, log_above - log_total)


@dataclass
class MaximumMarginal(Marginal):
    """The largest of `n` independent values of `base`."""

    base: Marginal
    n: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.base.from_normal(maximum_score(z, 1 / self.n))

    def to_normal(self, x: FloatArray) -> FloatArray:
        return maximum_score(self.base.to_normal(x), self.n)


def maximum_score(z: FloatArray, n: FloatLike) -> FloatArray:
    """The score with Φ(result) = Φ(z)ⁿ."""
    return -normal.from_log_exponential(normal.to_log_exponential(-z) + np.log(n))


@dataclass
class MixtureMarginal(Marginal):
    """F = Σ wᵢFᵢ, with weights that sum to 1."""

    components: tuple[Marginal, ...]
    weights: tuple[FloatLike, ...]

    def from_normal(self, z: FloatArray) -> FloatArray:
        # The mixture's quantile lies among those of its components.
        quantiles = np.stack(np.broadcast_arrays(*(component.from_normal(z) for component in self.components)))
        return invert(self, z, quantiles.min(axis=0), quantiles.max(axis=0))

    def to_normal(self, x: FloatArray) -> FloatArray:
        log_cdf = np.array(-np.inf)
        log_sf = np.array(-np.inf)
        for component, weight in zip(self.components, self.weights, strict=True):
            z = component.to_normal(x)
            log_weight = np.log(weight)
            log_cdf = np.logaddexp(log_cdf, log_weight + special.log_ndtr(z))
            log_sf = np.logaddexp(log_sf, log_weight + special.log_ndtr(-z))
        return normal.from_log_tails(log_cdf, log_sf)


@dataclass
class TransformedMarginal(Marginal):
    """A monotone function of another variable y.

    Attributes:
        base: The marginal of y.
        forward: x = forward(y, *parameters).
        backward: y = backward(x, *parameters). With None, `forward` is inverted numerically.
        parameters: Whatever those two need that varies over the batch.
        side: 1 where x increases with y, and −1 where it decreases.
    """

    base: Marginal
    forward: Callable[..., FloatArray]
    backward: Callable[..., FloatArray] | None = None
    parameters: tuple[FloatLike, ...] = ()
    side: FloatLike = 1.0

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.forward(self.base.from_normal(self.side * z), *self.parameters)

    def to_normal(self, x: FloatArray) -> FloatArray:
        if self.backward is None:
            return increasing_root(lambda z: self.from_normal(z) - x, -_LARGEST_SCORE, _LARGEST_SCORE)
        return self.side * self.base.to_normal(self.backward(x, *self.parameters))


@dataclass
class NumericalInverseMarginal(Marginal):
    """Known by `log_tails(x, *parameters)`, which gives ln F and ln(1 − F) between `lower` and `upper`."""

    log_tails: Callable[..., tuple[FloatArray, FloatArray]]
    parameters: tuple[FloatLike, ...]
    lower: FloatLike = -np.inf
    upper: FloatLike = np.inf

    def from_normal(self, z: FloatArray) -> FloatArray:
        return invert(self, z, self.lower, self.upper)

    def to_normal(self, x: FloatArray) -> FloatArray:
        log_cdf, log_sf = self.log_tails(x, *self.parameters)
        # At the ends of the floats one tail may overflow to NaN, while the other is plainly 1.
        log_cdf = np.where(np.isnan(log_cdf) & (log_sf > _LOG_CERTAIN), -np.inf, log_cdf)
        log_sf = np.where(np.isnan(log_sf) & (log_cdf > _LOG_CERTAIN), -np.inf, log_sf)
        z = normal.from_log_tails(log_cdf, log_sf)
        z = np.where(x >= self.upper, np.inf, z)
        return np.where(x <= self.lower, -np.inf, z)


@dataclass
class ScipyMarginal(Marginal):
    """A `scipy.stats` family with its parameters in positional order."""

    family: Any
    parameters: tuple[FloatLike, ...]

    def from_normal(self, z: FloatArray) -> FloatArray:
        x = self._scipy_quantile(z)
        far = np.broadcast_to(np.abs(z) > _FAR_TAIL, x.shape)
        if np.any(far):
            in_tail = self.map(lambda parameter: np.broadcast_to(parameter, x.shape)[far])
            x[far] = _mend_tail(in_tail, np.broadcast_to(z, x.shape)[far], x[far])
        return x

    def to_normal(self, x: FloatArray) -> FloatArray:
        return normal.from_log_tails(self.family.logcdf(x, *self.parameters), self.family.logsf(x, *self.parameters))

    def _scipy_quantile(self, z: FloatArray) -> FloatArray:
        # `by_tail` passes the probability last, and SciPy takes it first.
        def lower(*arguments: FloatArray) -> FloatArray:
            return self.family.ppf(arguments[-1], *arguments[:-1])

        def upper(*arguments: FloatArray) -> FloatArray:
            return self.family.isf(arguments[-1], *arguments[:-1])

        return by_tail(z, lower, upper, *self.parameters)


def _mend_tail(marginal: ScipyMarginal, z: FloatArray, x: FloatArray) -> FloatArray:
    """The quantiles x at z, with those found anew that do not map back to z. All arrays have one axis.

    Many of SciPy's families define isf(q) as ppf(1 − q), which is rounded in the far tail.
    """
    lost = ~(np.abs(marginal.to_normal(x) - z) < _ROUND_TRIP)
    if np.any(lost):
        where_lost = marginal.map(lambda parameter: parameter[lost])
        lower, upper = marginal.family.support(*where_lost.parameters)
        x[lost] = invert(where_lost, z[lost], lower, upper)
    return x


class DiscreteMarginal(ScipyMarginal):
    """A discrete `scipy.stats` family. Its values are integers, unless some are not finite."""

    discrete = True

    def from_normal(self, z: FloatArray) -> NumericArray:
        x = self._scipy_quantile(z)
        return x.astype(np.int64) if np.all(np.isfinite(x)) else x
