"""Laws whose quantile functions have no closed form, and cost many times the others'."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._distributions.marginals.chebyshev import QuantileTable
from bayrel._distributions.marginals.base import Marginal, by_tail, from_tails
from bayrel._numerics import normal as _normal
from bayrel._types import Array


class DensityStepMarginal(Marginal):
    """A law whose density is far cheaper than its quantile function."""

    def log_density(self, x: Array) -> Array:
        raise NotImplementedError

    def step(self, z: Array, x: Array, h: float) -> Array:
        slope = np.exp(_normal.log_pdf(z) - self.log_density(x))  # dx/dz = φ(z)/f(x)
        return x + h * slope if np.all(np.isfinite(slope)) else self.from_normal(z + h)


def _gamma(z: Array, shape: Array) -> Array:
    return by_tail(z, special.gammaincinv, special.gammainccinv, shape)


@dataclass
class GammaMarginal(DensityStepMarginal):
    shape: Array
    scale: Array

    def __post_init__(self) -> None:
        self._table = QuantileTable(_gamma, np.log, np.exp, self.shape)

    @classmethod
    def matching(cls, mean: Array, sd: Array) -> GammaMarginal:
        return cls((mean / sd) ** 2, sd**2 / mean)

    def with_moments(self, mean: Array, sd: Array) -> Marginal:
        return self.matching(mean, sd)

    def from_normal(self, z: Array) -> Array:
        return self.scale * self._table(z, self.shape)

    def to_normal(self, x: Array) -> Array:
        reduced = np.maximum(x, 0.0) / self.scale
        return from_tails(special.gammainc(self.shape, reduced), special.gammaincc(self.shape, reduced))

    def log_density(self, x: Array) -> Array:
        reduced = x / self.scale
        return (self.shape - 1) * np.log(reduced) - reduced - special.gammaln(self.shape) - np.log(self.scale)


def beta_quantile(a: Array, b: Array, p: Array) -> Array:
    """SciPy's inverse fails for some tiny p. There the first term of I(x) = xᵃ/(a·B(a, b)) + … is exact."""
    leading = np.exp((np.log(p) + np.log(a) + special.betaln(a, b)) / a)
    return np.where(leading * (1 + b) < 1e-13, leading, special.betaincinv(a, b, p))


def _upper_beta_quantile(a: Array, b: Array, p: Array) -> Array:
    x = 1 - beta_quantile(b, a, p)
    cancelled = x < 1e-3
    x[cancelled] = special.betainccinv(a[cancelled], b[cancelled], p[cancelled])
    return x


def _beta(z: Array, a: Array, b: Array) -> Array:
    return by_tail(z, beta_quantile, _upper_beta_quantile, a, b)


@dataclass
class BetaMarginal(DensityStepMarginal):
    a: Array
    b: Array
    lower: Array = 0.0
    upper: Array = 1.0

    def __post_init__(self) -> None:
        self._table = QuantileTable(_beta, special.logit, special.expit, self.a, self.b)

    @classmethod
    def matching(cls, mean: Array, sd: Array, lower: Array = 0.0, upper: Array = 1.0) -> BetaMarginal:
        share = (mean - lower) / (upper - lower)
        total = (mean - lower) * (upper - mean) / sd**2 - 1
        return cls(share * total, (1 - share) * total, lower, upper)

    def with_moments(self, mean: Array, sd: Array) -> Marginal:
        return self.matching(mean, sd, self.lower, self.upper)

    def from_normal(self, z: Array) -> Array:
        return self.lower + (self.upper - self.lower) * self._table(z, self.a, self.b)

    def _shares(self, x: Array) -> tuple[Array, Array]:
        width = self.upper - self.lower
        return np.clip((x - self.lower) / width, 0, 1), np.clip((self.upper - x) / width, 0, 1)

    def to_normal(self, x: Array) -> Array:
        below, above = self._shares(x)
        return from_tails(special.betainc(self.a, self.b, below), special.betainc(self.b, self.a, above))

    def log_density(self, x: Array) -> Array:
        below, above = self._shares(x)
        kernel = (self.a - 1) * np.log(below) + (self.b - 1) * np.log(above)
        return kernel - special.betaln(self.a, self.b) - np.log(self.upper - self.lower)


def _student(z: Array, nu: Array) -> Array:
    p = special.ndtr(-np.abs(z))
    share = np.exp((np.log(nu * p) + special.betaln(nu / 2, 0.5)) / nu)  # the leading term of √(ν/(ν + t²))
    return -np.sign(z) * np.where(share < 1e-7, -np.sqrt(nu) / share, special.stdtrit(nu, p))


@dataclass
class StudentMarginal(DensityStepMarginal):
    nu: Array
    mu: Array
    sigma: Array

    def __post_init__(self) -> None:
        self._table = QuantileTable(_student, np.arcsinh, np.sinh, self.nu)

    def from_normal(self, z: Array) -> Array:
        return self.mu + self.sigma * self._table(z, self.nu)

    def to_normal(self, x: Array) -> Array:
        t = (x - self.mu) / self.sigma
        return -np.sign(t) * special.ndtri(special.stdtr(self.nu, -np.abs(t)))

    def log_density(self, x: Array) -> Array:
        kernel = -(self.nu + 1) / 2 * np.log1p(((x - self.mu) / self.sigma) ** 2 / self.nu)
        return kernel - special.betaln(self.nu / 2, 0.5) - np.log(self.sigma * np.sqrt(self.nu))
