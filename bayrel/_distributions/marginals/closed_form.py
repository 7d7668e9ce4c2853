"""Marginal laws as maps between a variable x and its normal score z = Φ⁻¹(F(x)), on plain arrays.

Each law reads whichever tail is smaller, so that neither Φ(z) nor F(x) is ever rounded to 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from bayrel._numerics import normal as _normal
from bayrel._numerics.roots import increasing_root
from bayrel._types import Array


class Marginal:
    """A dataclass whose array fields are parameters. They broadcast against z, with the batch last."""

    discrete = False

    def from_normal(self, z: Array) -> Array:
        raise NotImplementedError

    def to_normal(self, x: Array) -> Array:
        raise NotImplementedError

    def step(self, z: Array, x: Array, h: float) -> Array:
        """x at z + h for a tiny h, given x at z. Laws with a slow quantile function use their density."""
        return self.from_normal(z + h)

    def with_moments(self, mean: Array, sd: Array) -> Marginal | None:
        """The member of this family with these moments, where two moments fix one."""
        return None

    def map(self, change: Callable[[Array], Array]) -> Self:
        """A copy with `change` applied to every parameter that is an array."""
        copy = object.__new__(type(self))
        copy.__dict__.update({name: _mapped(value, change) for name, value in self.__dict__.items()})
        return copy

    def arrays(self) -> Iterator[Array]:
        found: list[Array] = []
        self.map(found.append)
        return iter(found)


def _mapped(value: Any, change: Callable[[Array], Array]) -> Any:
    if isinstance(value, np.ndarray):
        return change(value) if value.ndim else value
    if isinstance(value, Marginal):
        return value.map(change)
    if isinstance(value, tuple):
        return tuple(_mapped(each, change) for each in value)
    return value


def by_tail(z: Array, lower: Callable[..., Array], upper: Callable[..., Array], *parameters: Array) -> Array:
    """`lower(*parameters, Φ(z))` where z ≤ 0 and `upper(*parameters, Φ(−z))` elsewhere, each called only there."""
    z, *spread = np.broadcast_arrays(z, *parameters)
    tail, above = np.asarray(special.ndtr(-np.abs(z))), z > 0
    x = np.empty(z.shape)
    for where, quantile in ((~above, lower), (above, upper)):
        if np.any(where):
            x[where] = quantile(*(each[where] for each in spread), tail[where])
    return x


def from_tails(cdf: Array, sf: Array) -> Array:
    z = special.ndtri(np.minimum(cdf, sf))
    return np.where(cdf < sf, z, -z)


@dataclass
class NormalMarginal(Marginal):
    mu: Array
    sigma: Array

    def from_normal(self, z: Array) -> Array:
        return self.mu + self.sigma * z

    def to_normal(self, x: Array) -> Array:
        return (x - self.mu) / self.sigma


@dataclass
class LogNormalMarginal(Marginal):
    mu: Array
    sigma: Array
    shift: Array = 0.0

    @classmethod
    def matching(cls, mean: Array, sd: Array, shift: Array = 0.0) -> LogNormalMarginal:
        variance = np.log1p((sd / (mean - shift)) ** 2)
        return cls(np.log(mean - shift) - variance / 2, np.sqrt(variance), shift)

    def with_moments(self, mean: Array, sd: Array) -> Marginal:
        return self.matching(mean, sd, self.shift)

    def from_normal(self, z: Array) -> Array:
        return np.exp(self.mu + self.sigma * z) + self.shift

    def to_normal(self, x: Array) -> Array:
        return (np.log(np.maximum(x - self.shift, 0.0)) - self.mu) / self.sigma


@dataclass
class GumbelMarginal(Marginal):
    """Maxima for side 1, minima for side −1."""

    mu: Array
    beta: Array
    side: float = 1.0

    @classmethod
    def matching(cls, mean: Array, sd: Array, side: float = 1.0) -> GumbelMarginal:
        beta = sd * (np.sqrt(6) / np.pi)
        return cls(mean - side * np.euler_gamma * beta, beta, side)

    def from_normal(self, z: Array) -> Array:
        if self.side > 0:
            return self.mu - self.beta * _normal.to_log_exponential(-z)
        return self.mu + self.beta * _normal.to_log_exponential(z)

    def step(self, z: Array, x: Array, h: float) -> Array:
        y = self.side * (x - self.mu) / self.beta
        slope = self.beta * np.exp(_normal.log_pdf(z) + y + np.exp(-y))  # dx/dz = φ(z)/f(x)
        return x + h * slope if np.isfinite(slope).all() else self.from_normal(z + h)

    def to_normal(self, x: Array) -> Array:
        return -self.side * _normal.from_log_exponential(self.side * (self.mu - x) / self.beta)


@dataclass
class WeibullMarginal(Marginal):
    """x = scale·E^(side·power) with E unit exponential: Weibull for side 1, Fréchet for side −1."""

    power: Array
    scale: Array
    side: float = 1.0

    @classmethod
    def matching(cls, mean: Array, sd: Array, side: float = 1.0) -> WeibullMarginal:
        def excess(power: Array) -> Array:  # 1 + cv² = Γ(1 + 2p)/Γ(1 + p)²
            spread = special.gammaln(1 + 2 * side * power) - 2 * special.gammaln(1 + side * power)
            return np.sqrt(np.maximum(spread, 0.0)) - np.sqrt(np.log1p((sd / mean) ** 2))

        power = increasing_root(excess, 0.0, 50.0 if side > 0 else 0.5)
        return cls(power, mean / special.gamma(1 + side * power), side)

    def with_moments(self, mean: Array, sd: Array) -> Marginal:
        return self.matching(mean, sd, self.side)

    def from_normal(self, z: Array) -> Array:
        return self.scale * np.exp(self.side * self.power * _normal.to_log_exponential(self.side * z))

    def to_normal(self, x: Array) -> Array:
        log_ratio = np.log(np.maximum(x, 0.0) / self.scale)
        return self.side * _normal.from_log_exponential(self.side * log_ratio / self.power)


@dataclass
class GEVMarginal(Marginal):
    mu: Array
    sigma: Array
    xi: Array

    def from_normal(self, z: Array) -> Array:
        gumbel = -_normal.to_log_exponential(-z)
        return self.mu + self.sigma * gumbel * special.exprel(self.xi * gumbel)

    def to_normal(self, x: Array) -> Array:
        reduced = (x - self.mu) / self.sigma
        gumbel = np.where(self.xi == 0, reduced, np.log1p(np.maximum(self.xi * reduced, -1.0)) / self.xi)
        return -_normal.from_log_exponential(-gumbel)


@dataclass
class UniformMarginal(Marginal):
    lower: Array
    upper: Array

    def from_normal(self, z: Array) -> Array:
        inset = (self.upper - self.lower) * special.ndtr(-np.abs(z))
        return np.where(z > 0, self.upper - inset, self.lower + inset)

    def to_normal(self, x: Array) -> Array:
        width = self.upper - self.lower
        return from_tails(np.clip((x - self.lower) / width, 0, 1), np.clip((self.upper - x) / width, 0, 1))
