"""Marginals built from other marginals, from a distribution function alone, or from a family of SciPy's."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal, by_tail
from bayrel._numerics import normal
from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._numerics.roots import increasing_root
from bayrel._types import FloatArray, FloatLike, Mask, NumericArray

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
# A few spacings of floats, as a share of a value, and the size that stands in for that of zero.
_JUST_BELOW = 1e-15
_TINY = 1e-100
# Derived: below this, a tail that was computed as 1 − F keeps fewer than ten digits.
_ROUNDED_TAIL = 1e-6
# Chosen: each step of a search outwards grows this much faster than the last, for tails that follow a power law.
_ACCELERATION = 1.2
# Derived: floats hold every whole number up to this.
_COUNT_BITS = 53
_LARGEST_COUNT = 2.0**_COUNT_BITS
# Derived: a probability keeps about this relative accuracy on its way through a logarithm.
_SAME_FLOAT = 1e-14
# The exp-sinh rule on (0, ∞), whose nodes run from 1e-19 to 1e18.
_STEPS = np.linspace(-4.0, 4.0, 257)[:, None]
_DISTANCES = np.exp(np.pi / 2 * np.sinh(_STEPS))
_LOG_WEIGHTS = np.log((_STEPS[1] - _STEPS[0]) * np.pi / 2 * np.cosh(_STEPS) * _DISTANCES)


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
        self.discrete = self.base.discrete
        # An atom on the lower bound is kept, so the range starts just below it.
        below = self.lower - _JUST_BELOW * np.maximum(np.abs(self.lower), _TINY) if self.discrete else self.lower
        self.z_lower = self._score_of(below)
        self.z_upper = self._score_of(self.upper)

    def _score_of(self, bound: FloatLike) -> FloatArray:
        finite = np.isfinite(bound)
        if not np.any(finite):
            return np.asarray(bound)
        score = self.base.to_normal(np.where(finite, bound, 0.0))
        return np.where(finite, score, bound)

    def from_normal(self, z: FloatArray) -> FloatArray:
        base_score = normal.truncated_quantile(special.log_ndtr(z), special.log_ndtr(-z), self.z_lower, self.z_upper)
        if self.discrete:  # z_lower itself belongs to the atom below, and counts stay integers
            return self.base.from_normal(np.maximum(base_score, np.nextafter(self.z_lower, np.inf)))
        return np.clip(self.base.from_normal(base_score), self.lower, self.upper)

    def table_ends(self) -> tuple[FloatLike, FloatLike]:
        return self.base.table_ends()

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

    def __post_init__(self) -> None:
        self.discrete = self.base.discrete

    def table_ends(self) -> tuple[FloatLike, FloatLike]:
        return self.base.table_ends()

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
    """A `scipy.stats` family with its parameters in positional order.

    Many of those lose their far tails. There the quantile is checked against F, and a rounded F against the density.
    """

    family: Any
    parameters: tuple[FloatLike, ...]

    def from_normal(self, z: FloatArray) -> FloatArray:
        far = np.abs(z) > _FAR_TAIL
        x = self.scipy_quantile(np.where(far, np.sign(z), z))
        if np.any(far):
            far = np.broadcast_to(far, x.shape)
            x[far] = _far_quantile(self.at(far), np.broadcast_to(z, x.shape)[far])
        return x

    def to_normal(self, x: FloatArray) -> FloatArray:
        with warnings.catch_warnings(action="ignore"):
            log_cdf = np.array(self.family.logcdf(x, *self.parameters))
            log_sf = np.array(self.family.logsf(x, *self.parameters))
            x = np.broadcast_to(x, log_cdf.shape)
            doubtful = ~(np.minimum(log_cdf, log_sf) > np.log(_ROUNDED_TAIL)) & np.isfinite(x)
            z = np.array(normal.from_log_tails(log_cdf, log_sf))
            if np.any(doubtful) and not self.discrete:
                z[doubtful] = _far_score(self.at(doubtful), x[doubtful], z[doubtful])
        return z

    def at(self, points: Mask) -> Self:
        """The marginal with its parameters at some points, along one axis."""
        return self.map(lambda parameter: np.broadcast_to(parameter, points.shape)[points])

    def scipy_quantile(self, z: FloatArray) -> FloatArray:
        # `by_tail` passes the probability last, and SciPy takes it first.
        def lower(*arguments: FloatArray) -> FloatArray:
            return self.family.ppf(arguments[-1], *arguments[:-1])

        def upper(*arguments: FloatArray) -> FloatArray:
            return self.family.isf(arguments[-1], *arguments[:-1])

        return by_tail(z, lower, upper, *self.parameters)


def _far_quantile(marginal: ScipyMarginal, z: FloatArray) -> FloatArray:
    """SciPy's quantiles at z, with those found anew that do not map back to z. All arrays have one axis.

    Many of SciPy's families define isf(q) as ppf(1 − q), which is rounded in the far tail.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            x = marginal.scipy_quantile(z)
    except (ArithmeticError, RuntimeError, ValueError):  # its root finders give up by raising
        x = np.full(z.shape, np.nan)
    lost = ~(np.abs(marginal.to_normal(x) - z) < _ROUND_TRIP)
    if np.any(lost):
        x[lost] = _search_outwards(marginal.at(lost), z[lost])
    return x


def _search_outwards(marginal: ScipyMarginal, z: FloatArray) -> FloatArray:
    """The quantiles at z, from a bracket that grows from the median. Much further out, F is often nonsense."""
    side = np.sign(z)
    lower, upper = marginal.family.support(*marginal.parameters)
    near = marginal.scipy_quantile(np.zeros(z.shape))
    step = marginal.scipy_quantile(_FAR_TAIL / 2 * side) - near
    far = np.clip(near + step, lower, upper)
    growth = 2.0
    while True:
        short = (side * (marginal.to_normal(far) - z) < 0) & (far != near)
        if not np.any(short):
            break
        step = step * growth
        growth = growth * _ACCELERATION
        near = np.where(short, far, near)
        far = np.where(short, np.clip(far + step, lower, upper), far)
    return invert(marginal, z, np.minimum(near, far), np.maximum(near, far))


def _far_score(marginal: ScipyMarginal, x: FloatArray, z: FloatArray) -> FloatArray:
    """The scores z at x, with those found anew whose tail SciPy has rounded or lost. All arrays have one axis."""
    family = marginal.family
    lower, upper = family.support(*marginal.parameters)
    sf = family.sf(x, *marginal.parameters)
    is_complement = (z > 0) & (np.abs(1 - (1 - sf) - sf) < _SAME_FLOAT * sf)  # a multiple of 2⁻⁵³, as 1 − F is
    lost = (is_complement | ~np.isfinite(z)) & (lower < x) & (x < upper)
    points = np.flatnonzero(lost)
    size = WORKING_ARRAY // len(_DISTANCES)
    for start in range(0, len(points), size):
        block = np.zeros(x.shape, dtype=bool)
        block[points[start : start + size]] = True
        z[block] = _score_from_density(marginal.at(block), x[block])
    return z


def _score_from_density(marginal: ScipyMarginal, x: FloatArray) -> FloatArray:
    """The score at x, from the integral of the density between x and the nearer end of the support."""
    family = marginal.family
    lower, upper = family.support(*marginal.parameters)
    from_median = x - family.ppf(0.5, *marginal.parameters)
    side = np.sign(from_median)
    room = np.where(side > 0, upper - x, x - lower)
    scale = np.minimum(np.abs(from_median), room)
    squeeze = 1 / (1 + _DISTANCES * scale / room)  # brings infinity to a finite end
    log_density = family.logpdf(x + side * scale * _DISTANCES * squeeze, *marginal.parameters)
    terms = log_density + _LOG_WEIGHTS + np.log(scale * squeeze**2)
    log_tail = special.logsumexp(np.where(np.isfinite(terms), terms, -np.inf), axis=0)
    return -side * special.ndtri_exp(log_tail)


class DiscreteMarginal(ScipyMarginal):
    """A discrete `scipy.stats` family. Its values are integers, unless some are not whole."""

    discrete = True

    def from_normal(self, z: FloatArray) -> NumericArray:
        far = np.abs(z) > _FAR_TAIL
        x = self.scipy_quantile(np.where(far, np.sign(z), z))
        if np.any(far):
            far = np.broadcast_to(far, x.shape)
            x[far] = _far_count(self.at(far), np.broadcast_to(z, x.shape)[far], x[far])
        return x.astype(np.int64) if np.all((x == np.round(x)) & (np.abs(x) < _LARGEST_COUNT)) else x


def _far_count(marginal: DiscreteMarginal, z: FloatArray, start: FloatArray) -> FloatArray:
    """The least value whose score reaches z, in whole steps from `start`: by doubling, and then by bisection."""
    z = np.clip(z, -_LARGEST_SCORE, _LARGEST_SCORE)
    below = start - 1
    above = start
    for power in range(_COUNT_BITS):
        too_high = marginal.to_normal(below) >= z
        too_low = marginal.to_normal(above) < z
        if not np.any(too_high | too_low):
            break
        below = below - too_high * 2.0**power
        above = above + too_low * 2.0**power
    for _ in range(power + 1):
        middle = below + np.ceil((above - below) / 2)
        reached = marginal.to_normal(middle) >= z
        below = np.where(reached, below, middle)
        above = np.where(reached, middle, above)
    return above
