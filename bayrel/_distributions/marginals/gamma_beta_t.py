"""The gamma, beta and Student's t marginals, whose quantile functions have no closed form.

SciPy finds each quantile by iteration, at many times the cost of the other marginals. So large calls go through a
`QuantileTable`, and finite differences through the density.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import DensityStepMarginal, Marginal, by_tail, from_tails
from bayrel._distributions.marginals.chebyshev import QuantileTable
from bayrel._distributions.marginals.closed_form import shares_of_range
from bayrel._types import FloatArray, FloatLike

# Derived: where the second term of the incomplete beta function is this share of the first, the first is exact.
_NEGLIGIBLE_TERM = 1e-13
# Derived: the same for Student's t, where the second term is the square of this.
_NEGLIGIBLE_ROOT = 1e-7
# Derived: a difference 1 − y below this has lost three digits.
_CANCELLED = 1e-3


@dataclass
class GammaMarginal(DensityStepMarginal):
    shape: FloatLike
    scale: FloatLike

    def __post_init__(self) -> None:
        self._table = QuantileTable(_standard_gamma, np.log, np.exp, self.shape)

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.scale * self._table(z, self.shape)

    def to_normal(self, x: FloatArray) -> FloatArray:
        reduced = np.maximum(x, 0.0) / self.scale
        return from_tails(special.gammainc(self.shape, reduced), special.gammaincc(self.shape, reduced))

    def log_density(self, x: FloatArray) -> FloatArray:
        reduced = x / self.scale
        return (self.shape - 1) * np.log(reduced) - reduced - special.gammaln(self.shape) - np.log(self.scale)

    @classmethod
    def matching(cls, mean: FloatLike, sd: FloatLike) -> GammaMarginal:
        return cls((mean / sd) ** 2, sd**2 / mean)

    def with_moments(self, mean: FloatArray, sd: FloatArray) -> Marginal:
        return self.matching(mean, sd)


def _standard_gamma(z: FloatArray, shape: FloatLike) -> FloatArray:
    return by_tail(z, special.gammaincinv, special.gammainccinv, shape)


@dataclass
class BetaMarginal(DensityStepMarginal):
    a: FloatLike
    b: FloatLike
    lower: FloatLike = 0.0
    upper: FloatLike = 1.0

    def __post_init__(self) -> None:
        self._table = QuantileTable(_standard_beta, special.logit, special.expit, self.a, self.b)

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.lower + (self.upper - self.lower) * self._table(z, self.a, self.b)

    def to_normal(self, x: FloatArray) -> FloatArray:
        below, above = shares_of_range(x, self.lower, self.upper)
        return from_tails(special.betainc(self.a, self.b, below), special.betainc(self.b, self.a, above))

    def log_density(self, x: FloatArray) -> FloatArray:
        below, above = shares_of_range(x, self.lower, self.upper)
        kernel = (self.a - 1) * np.log(below) + (self.b - 1) * np.log(above)
        return kernel - special.betaln(self.a, self.b) - np.log(self.upper - self.lower)

    @classmethod
    def matching(cls, mean: FloatLike, sd: FloatLike, lower: FloatLike = 0.0, upper: FloatLike = 1.0) -> BetaMarginal:
        share = (mean - lower) / (upper - lower)
        a_plus_b = (mean - lower) * (upper - mean) / sd**2 - 1
        return cls(share * a_plus_b, (1 - share) * a_plus_b, lower, upper)

    def with_moments(self, mean: FloatArray, sd: FloatArray) -> Marginal:
        return self.matching(mean, sd, self.lower, self.upper)


def beta_quantile(a: FloatArray, b: FloatArray, p: FloatArray) -> FloatArray:
    """SciPy's inverse fails for some tiny p. There the first term of I(x) = xᵃ/(a·B(a, b)) + … is exact."""
    leading = np.exp((np.log(p) + np.log(a) + special.betaln(a, b)) / a)
    return np.where(leading * (1 + b) < _NEGLIGIBLE_TERM, leading, special.betaincinv(a, b, p))


def _upper_beta_quantile(a: FloatArray, b: FloatArray, p: FloatArray) -> FloatArray:
    x = 1 - beta_quantile(b, a, p)
    cancelled = x < _CANCELLED
    x[cancelled] = special.betainccinv(a[cancelled], b[cancelled], p[cancelled])
    return x


def _standard_beta(z: FloatArray, a: FloatLike, b: FloatLike) -> FloatArray:
    return by_tail(z, beta_quantile, _upper_beta_quantile, a, b)


@dataclass
class StudentMarginal(DensityStepMarginal):
    nu: FloatLike
    mu: FloatLike
    sigma: FloatLike

    def __post_init__(self) -> None:
        self._table = QuantileTable(_standard_student, np.arcsinh, np.sinh, self.nu)

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.mu + self.sigma * self._table(z, self.nu)

    def to_normal(self, x: FloatArray) -> FloatArray:
        t = (x - self.mu) / self.sigma
        return -np.sign(t) * special.ndtri(special.stdtr(self.nu, -np.abs(t)))

    def log_density(self, x: FloatArray) -> FloatArray:
        t = (x - self.mu) / self.sigma
        kernel = -(self.nu + 1) / 2 * np.log1p(t**2 / self.nu)
        return kernel - special.betaln(self.nu / 2, 0.5) - np.log(self.sigma * np.sqrt(self.nu))

    @classmethod
    def matching(cls, mean: FloatArray, sd: FloatArray, nu: FloatArray) -> StudentMarginal:
        return cls(nu, mean, sd * np.sqrt(1 - 2 / nu))


def _standard_student(z: FloatArray, nu: FloatLike) -> FloatArray:
    tail = special.ndtr(-np.abs(z))
    root = np.exp((np.log(nu * tail) + special.betaln(nu / 2, 0.5)) / nu)  # the leading term of √(ν/(ν + t²))
    lower_quantile = np.where(root < _NEGLIGIBLE_ROOT, -np.sqrt(nu) / root, special.stdtrit(nu, tail))
    return -np.sign(z) * lower_quantile
