"""Marginals that PyMC or samples give, and the public families do not. Each is accurate in both tails.

SciPy has several of these. Through `ScipyMarginal` they take several times as long, and the half-normal and the Wald
(in `log_tails.py`) lose their far tails.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal, by_tail, from_tails
from bayrel._distributions.marginals.gamma_beta_t import BetaMarginal, beta_quantile
from bayrel._numerics.normal import from_log_tails, log1mexp
from bayrel._types import FloatArray, FloatLike, NumericArray

_LOG_2 = np.log(2.0)
# Derived: above this y, the difference 1 − y has lost two digits.
_NEAR_ONE = 0.99


@dataclass
class LaplaceMarginal(Marginal):
    """Two exponential tails from `mu`, with the rates rate/kappa below it and rate·kappa above it."""

    mu: FloatLike
    rate: FloatLike
    kappa: FloatLike = 1.0

    def from_normal(self, z: FloatArray) -> FloatArray:
        log_below, log_above = self._log_masses()
        left = (special.log_ndtr(z) - log_below) * self.kappa
        right = (log_above - special.log_ndtr(-z)) / self.kappa
        return self.mu + np.where(left < 0, left, right) / self.rate

    def to_normal(self, x: FloatArray) -> FloatArray:
        log_below, log_above = self._log_masses()
        reduced = (x - self.mu) * self.rate
        left = special.ndtri_exp(log_below + reduced / self.kappa)
        right = -special.ndtri_exp(log_above - reduced * self.kappa)
        return np.where(reduced < 0, left, right)

    def _log_masses(self) -> tuple[FloatLike, FloatLike]:
        """ln P(x < mu) and ln P(x > mu)."""
        return -np.log1p(self.kappa**-2.0), -np.log1p(self.kappa**2)


@dataclass
class LogisticMarginal(Marginal):
    """x = mu + s·ln(F/(1 − F))."""

    mu: FloatLike
    s: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.mu + self.s * (special.log_ndtr(z) - special.log_ndtr(-z))

    def to_normal(self, x: FloatArray) -> FloatArray:
        reduced = (x - self.mu) / self.s
        return from_log_tails(special.log_expit(reduced), special.log_expit(-reduced))


@dataclass
class HalfNormalMarginal(Marginal):
    """F = erf(x/(σ√2)), and 1 − F = 2Φ(−x/σ)."""

    sigma: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        lower = np.sqrt(2) * special.erfinv(special.ndtr(z))
        upper = -special.ndtri_exp(special.log_ndtr(-z) - _LOG_2)
        return self.sigma * np.where(z > 0, upper, lower)

    def to_normal(self, x: FloatArray) -> FloatArray:
        reduced = np.maximum(x, 0.0) / self.sigma
        log_cdf = np.log(special.erf(reduced / np.sqrt(2)))
        log_sf = _LOG_2 + special.log_ndtr(-reduced)
        return from_log_tails(log_cdf, log_sf)


@dataclass
class BetaOddsMarginal(Marginal):
    """y/(1 − y) for y from Beta(a, b), with whichever of y and 1 − y is small computed directly."""

    a: FloatLike
    b: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        return by_tail(z, _lower_odds, _upper_odds, self.a, self.b)

    def to_normal(self, x: FloatArray) -> FloatArray:
        from_y = BetaMarginal(self.a, self.b).to_normal(1 / (1 + 1 / x))
        from_complement = -BetaMarginal(self.b, self.a).to_normal(1 / (1 + x))
        return np.where(x < 1, from_y, from_complement)


def _lower_odds(a: FloatArray, b: FloatArray, p: FloatArray) -> FloatArray:
    y = beta_quantile(a, b, p)
    complement = np.where(y < _NEAR_ONE, 1 - y, special.betainccinv(b, a, p))
    return y / complement


def _upper_odds(a: FloatArray, b: FloatArray, p: FloatArray) -> FloatArray:
    return 1 / _lower_odds(b, a, p)


@dataclass
class KumaraswamyMarginal(Marginal):
    """1 − F = (1 − xᵃ)ᵇ."""

    a: FloatLike
    b: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        return np.exp(log1mexp(special.log_ndtr(-z) / self.b) / self.a)

    def to_normal(self, x: FloatArray) -> FloatArray:
        log_sf = self.b * log1mexp(self.a * np.log(np.clip(x, 0, 1)))
        return -special.ndtri_exp(log_sf)


@dataclass
class TriangularMarginal(Marginal):
    lower: FloatLike
    mode: FloatLike
    upper: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        width = self.upper - self.lower
        rise = self.mode - self.lower
        fall = self.upper - self.mode
        cdf = special.ndtr(z)
        sf = special.ndtr(-z)
        below_mode = np.where(z < 0, cdf * width < rise, sf * width > fall)
        return np.where(below_mode, self.lower + np.sqrt(cdf * width * rise), self.upper - np.sqrt(sf * width * fall))

    def to_normal(self, x: FloatArray) -> FloatArray:
        x = np.clip(x, self.lower, self.upper)
        width = self.upper - self.lower
        left = special.ndtri((x - self.lower) ** 2 / (width * (self.mode - self.lower)))
        right = -special.ndtri((self.upper - x) ** 2 / (width * (self.upper - self.mode)))
        return np.where(x >= self.upper, np.inf, np.where(x < self.mode, left, right))


class PolygonMarginal(Marginal):
    """A density that is linear between the points x, and the same for every member. It need not be normalised."""

    def __init__(self, x: FloatArray, density: FloatArray):
        self._from_below = _Polygon(x, density)
        self._from_above = _Polygon(-x[::-1], density[::-1])  # the mirror image, for the upper tail

    def from_normal(self, z: FloatArray) -> FloatArray:
        return by_tail(z, self._from_below.quantile, lambda p: -self._from_above.quantile(p))

    def to_normal(self, x: FloatArray) -> FloatArray:
        return from_tails(self._from_below.cdf(x), self._from_above.cdf(-x))


class _Polygon:
    """A density that is linear between points, integrated from its first point."""

    def __init__(self, x: FloatArray, density: FloatArray):
        trapezoids = np.diff(x) * (density[1:] + density[:-1]) / 2
        mass = np.append(0.0, np.cumsum(trapezoids))
        self.x = x
        self.density = density / mass[-1]
        self.mass = mass / mass[-1]
        self.slope = np.diff(self.density) / np.diff(x)

    def cdf(self, x: FloatArray) -> FloatArray:
        cell = np.clip(np.searchsorted(self.x, x) - 1, 0, len(self.slope) - 1)
        run = np.clip(x, self.x[0], self.x[-1]) - self.x[cell]
        return self.mass[cell] + run * (self.density[cell] + self.slope[cell] * run / 2)

    def quantile(self, p: FloatArray) -> FloatArray:
        cell = np.clip(np.searchsorted(self.mass, p, side="right") - 1, 0, len(self.slope) - 1)
        rest = p - self.mass[cell]
        density = self.density[cell]
        # The root of the quadratic in `cdf`, in the form that holds for a slope of zero.
        run = 2 * rest / (density + np.sqrt(density**2 + 2 * self.slope[cell] * rest))
        return self.x[cell] + np.nan_to_num(run)


@dataclass
class CategoricalMarginal(Marginal):
    """The levels 0, 1, …, whose probabilities run along the first axis of `p`."""

    p: FloatArray
    discrete = True

    def from_normal(self, z: FloatArray) -> NumericArray:
        cdf = special.ndtr(z)
        level = np.zeros(np.shape(z), int)
        for edge in np.cumsum(self.p, axis=0)[:-1]:
            level = level + (cdf > edge)
        return level

    def to_normal(self, x: FloatArray) -> FloatArray:
        """The score at the middle of the level's share of the probability."""
        cdf = sum(p * np.clip(x - level + 0.5, 0, 1) for level, p in enumerate(self.p))
        return special.ndtri(cdf)


@dataclass
class CholeskyMarginal(Marginal):
    """A normal vector x = mu + factor·z, as a Rosenblatt chain. Unlike other marginals, it mixes its elements."""

    mu: FloatArray
    factor: FloatArray  # (point, member, element, element)

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.mu + _from_columns(self.factor @ _to_columns(z))

    def to_normal(self, x: FloatArray) -> FloatArray:
        return _from_columns(np.linalg.solve(self.factor, _to_columns(x - self.mu)))


def _to_columns(points: FloatArray) -> FloatArray:
    """From (element, point, member) to (point, member, element, 1)."""
    return np.moveaxis(points, 0, -1)[..., None]


def _from_columns(columns: FloatArray) -> FloatArray:
    return np.moveaxis(columns[..., 0], -1, 0)


@dataclass
class StackedMarginal(Marginal):
    """A vector whose elements have marginals of different families."""

    parts: tuple[Marginal, ...]

    def from_normal(self, z: FloatArray) -> FloatArray:
        return np.stack([part.from_normal(row) for part, row in zip(self.parts, self._rows(z), strict=True)])

    def to_normal(self, x: FloatArray) -> FloatArray:
        return np.stack([part.to_normal(row) for part, row in zip(self.parts, self._rows(x), strict=True)])

    def _rows(self, points: FloatArray) -> FloatArray:
        return np.broadcast_to(points, (len(self.parts), *points.shape[1:]))
