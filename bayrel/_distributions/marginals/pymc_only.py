"""Laws that PyMC has and the public families do not. Each is accurate in both tails."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal, by_tail, from_tails
from bayrel._distributions.marginals.gamma_beta_t import BetaMarginal, beta_quantile
from bayrel._numerics.normal import from_log_tails, log1mexp
from bayrel._types import Array

_LOG_2 = np.log(2.0)


@dataclass
class LaplaceMarginal(Marginal):
    mu: Array
    rate: Array
    kappa: Array = 1.0

    def _log_shares(self) -> tuple[Array, Array]:
        return -np.log1p(self.kappa**-2.0), -np.log1p(self.kappa**2)

    def from_normal(self, z: Array) -> Array:
        below, above = self._log_shares()
        left, right = (special.log_ndtr(z) - below) * self.kappa, (above - special.log_ndtr(-z)) / self.kappa
        return self.mu + np.where(left < 0, left, right) / self.rate

    def to_normal(self, x: Array) -> Array:
        (below, above), t = self._log_shares(), (x - self.mu) * self.rate
        return np.where(t < 0, special.ndtri_exp(below + t / self.kappa), -special.ndtri_exp(above - t * self.kappa))


@dataclass
class LogisticMarginal(Marginal):
    mu: Array
    s: Array

    def from_normal(self, z: Array) -> Array:
        return self.mu + self.s * (special.log_ndtr(z) - special.log_ndtr(-z))

    def to_normal(self, x: Array) -> Array:
        return from_log_tails(special.log_expit((x - self.mu) / self.s), special.log_expit((self.mu - x) / self.s))


@dataclass
class HalfNormalMarginal(Marginal):
    sigma: Array

    def from_normal(self, z: Array) -> Array:
        upper = -special.ndtri_exp(special.log_ndtr(-z) - _LOG_2)
        return self.sigma * np.where(z > 0, upper, np.sqrt(2) * special.erfinv(special.ndtr(z)))

    def to_normal(self, x: Array) -> Array:
        t = np.maximum(x, 0.0) / self.sigma
        return from_log_tails(np.log(special.erf(t / np.sqrt(2))), _LOG_2 + special.log_ndtr(-t))


@dataclass
class BetaOddsMarginal(Marginal):
    """y/(1 − y) for y from Beta(a, b), with whichever of y and 1 − y is small computed directly."""

    a: Array
    b: Array

    def from_normal(self, z: Array) -> Array:
        def odds(a: Array, b: Array, p: Array) -> Array:
            y = beta_quantile(a, b, p)
            return y / np.where(y < 0.99, 1 - y, special.betainccinv(b, a, p))

        return by_tail(z, odds, lambda a, b, p: 1 / odds(b, a, p), self.a, self.b)

    def to_normal(self, x: Array) -> Array:
        below, above = (
            BetaMarginal(self.a, self.b).to_normal(1 / (1 + 1 / x)),
            -BetaMarginal(self.b, self.a).to_normal(1 / (1 + x)),
        )
        return np.where(x < 1, below, above)


@dataclass
class KumaraswamyMarginal(Marginal):
    a: Array
    b: Array

    def from_normal(self, z: Array) -> Array:
        return np.exp(log1mexp(special.log_ndtr(-z) / self.b) / self.a)

    def to_normal(self, x: Array) -> Array:
        return -special.ndtri_exp(self.b * log1mexp(self.a * np.log(np.clip(x, 0, 1))))


@dataclass
class TriangularMarginal(Marginal):
    lower: Array
    mode: Array
    upper: Array

    def from_normal(self, z: Array) -> Array:
        width, rise, fall = self.upper - self.lower, self.mode - self.lower, self.upper - self.mode
        p, q = special.ndtr(z), special.ndtr(-z)
        rising = np.where(z < 0, p * width < rise, q * width > fall)
        return np.where(rising, self.lower + np.sqrt(p * width * rise), self.upper - np.sqrt(q * width * fall))

    def to_normal(self, x: Array) -> Array:
        x, width = np.clip(x, self.lower, self.upper), self.upper - self.lower
        left = special.ndtri((x - self.lower) ** 2 / (width * (self.mode - self.lower)))
        right = -special.ndtri((self.upper - x) ** 2 / (width * (self.upper - self.mode)))
        return np.where(x >= self.upper, np.inf, np.where(x < self.mode, left, right))


class _Polygon:
    """A density that is linear between points, integrated from its first point."""

    def __init__(self, x: Array, density: Array):
        mass = np.append(0.0, np.cumsum(np.diff(x) * (density[1:] + density[:-1]) / 2))
        self.x, self.density, self.mass = x, density / mass[-1], mass / mass[-1]
        self.slope = np.diff(self.density) / np.diff(x)

    def quantile(self, p: Array) -> Array:
        cell = np.clip(np.searchsorted(self.mass, p, side="right") - 1, 0, len(self.slope) - 1)
        rest, density = p - self.mass[cell], self.density[cell]
        return self.x[cell] + np.nan_to_num(2 * rest / (density + np.sqrt(density**2 + 2 * self.slope[cell] * rest)))

    def cdf(self, x: Array) -> Array:
        cell = np.clip(np.searchsorted(self.x, x) - 1, 0, len(self.slope) - 1)
        run = np.clip(x, self.x[0], self.x[-1]) - self.x[cell]
        return self.mass[cell] + run * (self.density[cell] + self.slope[cell] * run / 2)


class PolygonMarginal(Marginal):
    def __init__(self, x: Array, density: Array):
        self.rising, self.falling = _Polygon(x, density), _Polygon(-x[::-1], density[::-1])

    def from_normal(self, z: Array) -> Array:
        return by_tail(z, self.rising.quantile, lambda p: -self.falling.quantile(p))

    def to_normal(self, x: Array) -> Array:
        return from_tails(self.rising.cdf(x), self.falling.cdf(-x))


@dataclass
class CategoricalMarginal(Marginal):
    p: Array
    discrete = True

    def from_normal(self, z: Array) -> Array:
        return sum((special.ndtr(z) > edge for edge in np.cumsum(self.p, axis=0)[:-1]), np.zeros(np.shape(z), int))

    def to_normal(self, x: Array) -> Array:
        return special.ndtri(sum(p * np.clip(x - level + 0.5, 0, 1) for level, p in enumerate(self.p)))


@dataclass
class CholeskyMarginal(Marginal):
    """A normal vector as a Rosenblatt chain. Unlike other laws, it mixes its elements."""

    mu: Array
    factor: Array  # (point, member, element, element)

    def from_normal(self, z: Array) -> Array:
        return self.mu + np.moveaxis((self.factor @ np.moveaxis(z, 0, -1)[..., None])[..., 0], -1, 0)

    def to_normal(self, x: Array) -> Array:
        return np.moveaxis(np.linalg.solve(self.factor, np.moveaxis(x - self.mu, 0, -1)[..., None])[..., 0], -1, 0)


@dataclass
class StackedMarginal(Marginal):
    """A vector whose elements have laws of different families."""

    parts: tuple[Marginal, ...]

    def _each(self, method: str, points: Array) -> Array:
        rows = np.broadcast_to(points, (len(self.parts), *points.shape[1:]))
        return np.stack([getattr(marginal, method)(row) for marginal, row in zip(self.parts, rows, strict=True)])

    def from_normal(self, z: Array) -> Array:
        return self._each("from_normal", z)

    def to_normal(self, x: Array) -> Array:
        return self._each("to_normal", x)
