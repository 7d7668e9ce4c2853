"""The marginals whose quantile functions have a closed form.

The extreme value families are all functions of a unit exponential variable E = −ln(1 − F), whose logarithm
`normal.to_log_exponential` gives accurately in both tails. `matching` builds a marginal from its mean and sd.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import DensityStepMarginal, Marginal, from_tails
from bayrel._numerics import normal
from bayrel._numerics.roots import increasing_root
from bayrel._types import FloatArray, FloatLike

# Derived: the sd of a Gumbel variable of unit scale. Its mean is Euler's constant.
_GUMBEL_SD = np.pi / np.sqrt(6)
# The brackets of 1/shape. Derived: Fréchet has no variance beyond 0.5, and Weibull at 50 has a cv above 1e14.
_LARGEST_FRECHET_POWER = 0.5
_LARGEST_WEIBULL_POWER = 50.0
# Derived: the GEV's variance is a difference of order ξ², so below this it keeps only about six digits, and the
# Gumbel limit is as good.
_NEGLIGIBLE_XI = 1e-5


@dataclass
class NormalMarginal(Marginal):
    mu: FloatLike
    sigma: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.mu + self.sigma * z

    def to_normal(self, x: FloatArray) -> FloatArray:
        return (x - self.mu) / self.sigma

    def slope(self, z: FloatArray, x: FloatArray, h: float) -> FloatLike:
        return self.sigma


@dataclass
class LogNormalMarginal(Marginal):
    """ln(x − shift) is normal with mean `mu` and sd `sigma`."""

    mu: FloatLike
    sigma: FloatLike
    shift: FloatLike = 0.0

    def from_normal(self, z: FloatArray) -> FloatArray:
        return np.exp(self.mu + self.sigma * z) + self.shift

    def to_normal(self, x: FloatArray) -> FloatArray:
        excess = np.maximum(x - self.shift, 0.0)
        return (np.log(excess) - self.mu) / self.sigma

    def slope(self, z: FloatArray, x: FloatArray, h: float) -> FloatLike:
        return self.sigma * (x - self.shift)

    @classmethod
    def matching(cls, mean: FloatLike, sd: FloatLike, shift: FloatLike = 0.0) -> LogNormalMarginal:
        log_variance = np.log1p((sd / (mean - shift)) ** 2)
        return cls(np.log(mean - shift) - log_variance / 2, np.sqrt(log_variance), shift)

    def with_moments(self, mean: FloatArray, sd: FloatArray) -> Marginal:
        return self.matching(mean, sd, self.shift)


@dataclass
class GumbelMarginal(DensityStepMarginal):
    """With the mode `mu` and the scale `beta`. `side` is 1 for maxima and −1 for minima."""

    mu: FloatLike
    beta: FloatLike
    side: float = 1.0

    def from_normal(self, z: FloatArray) -> FloatArray:
        if self.side > 0:
            return self.mu - self.beta * normal.to_log_exponential(-z)
        return self.mu + self.beta * normal.to_log_exponential(z)

    def to_normal(self, x: FloatArray) -> FloatArray:
        return -self.side * normal.from_log_exponential(self._log_exponential(x))

    def log_density(self, x: FloatArray) -> FloatArray:
        log_exponential = self._log_exponential(x)
        return log_exponential - np.exp(log_exponential) - np.log(self.beta)

    def _log_exponential(self, x: FloatArray) -> FloatArray:
        return self.side * (self.mu - x) / self.beta

    @classmethod
    def matching(cls, mean: FloatLike, sd: FloatLike, side: float = 1.0) -> GumbelMarginal:
        beta = sd * (np.sqrt(6) / np.pi)
        return cls(mean - side * np.euler_gamma * beta, beta, side)


@dataclass
class WeibullMarginal(Marginal):
    """x = scale·E^(side·power), where `power` is 1/shape. `side` is 1 for Weibull and −1 for Fréchet."""

    power: FloatLike
    scale: FloatLike
    side: float = 1.0

    def from_normal(self, z: FloatArray) -> FloatArray:
        log_exponential = normal.to_log_exponential(self.side * z)
        return self.scale * np.exp(self.side * self.power * log_exponential)

    def to_normal(self, x: FloatArray) -> FloatArray:
        log_ratio = np.log(np.maximum(x, 0.0) / self.scale)
        return self.side * normal.from_log_exponential(self.side * log_ratio / self.power)

    @classmethod
    def matching(cls, mean: FloatLike, sd: FloatLike, side: float = 1.0) -> WeibullMarginal:
        # 1 + cv² = Γ(1 + 2p)/Γ(1 + p)² with p = side·power. The root of its logarithm is nearly linear in p.
        wanted = np.sqrt(np.log1p((sd / mean) ** 2))

        def excess(power: FloatArray) -> FloatArray:
            log_ratio = special.gammaln(1 + 2 * side * power) - 2 * special.gammaln(1 + side * power)
            return np.sqrt(np.maximum(log_ratio, 0.0)) - wanted

        power = increasing_root(excess, 0.0, _LARGEST_WEIBULL_POWER if side > 0 else _LARGEST_FRECHET_POWER)
        return cls(power, mean / special.gamma(1 + side * power), side)

    def with_moments(self, mean: FloatArray, sd: FloatArray) -> Marginal:
        return self.matching(mean, sd, self.side)


@dataclass
class GEVMarginal(Marginal):
    """x = mu + sigma·(exp(ξy) − 1)/ξ, where y is a standard Gumbel variable."""

    mu: FloatLike
    sigma: FloatLike
    xi: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        gumbel = -normal.to_log_exponential(-z)
        return self.mu + self.sigma * gumbel * special.exprel(self.xi * gumbel)

    def to_normal(self, x: FloatArray) -> FloatArray:
        reduced = (x - self.mu) / self.sigma
        gumbel = np.log1p(np.maximum(self.xi * reduced, -1.0)) / self.xi
        return -normal.from_log_exponential(-np.where(self.xi == 0, reduced, gumbel))

    @classmethod
    def matching(cls, mean: FloatArray, sd: FloatArray, xi: FloatArray) -> GEVMarginal:
        log_g1 = special.gammaln(1 - xi)
        log_g2 = special.gammaln(1 - 2 * xi)
        unit_mean = np.expm1(log_g1) / xi
        unit_sd = np.exp(log_g1) * np.sqrt(np.expm1(log_g2 - 2 * log_g1) / xi**2)
        is_gumbel = np.abs(xi) < _NEGLIGIBLE_XI
        sigma = sd / np.where(is_gumbel, _GUMBEL_SD, unit_sd)
        return cls(mean - sigma * np.where(is_gumbel, np.euler_gamma, unit_mean), sigma, xi)


@dataclass
class UniformMarginal(Marginal):
    lower: FloatLike
    upper: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        from_nearer_end = (self.upper - self.lower) * special.ndtr(-np.abs(z))
        return np.where(z > 0, self.upper - from_nearer_end, self.lower + from_nearer_end)

    def to_normal(self, x: FloatArray) -> FloatArray:
        return from_tails(*shares_of_range(x, self.lower, self.upper))

    @classmethod
    def matching(cls, mean: FloatLike, sd: FloatLike) -> UniformMarginal:
        half_width = np.sqrt(3) * sd
        return cls(mean - half_width, mean + half_width)


def shares_of_range(x: FloatArray, lower: FloatLike, upper: FloatLike) -> tuple[FloatArray, FloatArray]:
    """The shares of the range below and above x, each measured from its own end."""
    width = upper - lower
    return np.clip((x - lower) / width, 0, 1), np.clip((upper - x) / width, 0, 1)
