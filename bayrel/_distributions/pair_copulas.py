"""Copulas of two variables, as maps between normal scores that are accurate in both tails.

With u = Φ(z₁) and v = Φ(z₂), Rosenblatt's transformation makes w = Φ⁻¹(h) independent of z₁, where h = ∂C/∂u is the
distribution of v given u. Each family has that map and its inverse, for a positive Kendall's τ. All are symmetric in
u and v. The families are those of Nelsen, An Introduction to Copulas (2006), and Student's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal, from_tails
from bayrel._distributions.marginals.gamma_beta_t import StudentMarginal
from bayrel._numerics import normal
from bayrel._numerics.roots import increasing_root
from bayrel._types import FloatArray, FloatLike

# The formulas are 0/0 at independence. This τ is as good as none.
LEAST_TAU = 1e-10
# Derived: Φ(−37) is near the smallest normal float.
_LARGEST_SCORE = 37.0
# Derived: below this θ, three terms of the series of Frank's τ give ten digits, and the closed form cancels.
_SMALL_THETA = 0.1
# Newton's method converges from one side, in about ten steps.
_MAX_STEPS = 60
_STEP_TOLERANCE = 1e-14


@dataclass(frozen=True)
class PairFamily:
    """One family of copulas. Only Student's has a second parameter.

    Attributes:
        parameter: θ, from τ.
        to_independent: w, from (z₁, z₂, *parameters).
        from_independent: z₂, from (z₁, w, *parameters).
    """

    parameter: Callable[[FloatArray], FloatArray]
    to_independent: Callable[..., FloatArray]
    from_independent: Callable[..., FloatArray]


@dataclass
class CoupledMarginal(Marginal):
    """The distribution of one variable of a pair, given the other.

    Attributes:
        own: Its marginal.
        partner: The other variable's.
        family: The copula.
        parameters: The copula's.
        own_side: −1 where this variable is reflected, and otherwise 1.
        partner_side: Likewise for the other.
        partner_score: The other variable's normal score.
    """

    own: Marginal
    partner: Marginal
    family: PairFamily
    parameters: tuple[FloatLike, ...]
    own_side: FloatLike
    partner_side: FloatLike
    partner_score: FloatLike = 0.0

    def given(self, partner_value: FloatArray) -> "CoupledMarginal":
        score = self.partner.to_normal(partner_value)
        return CoupledMarginal(
            self.own, self.partner, self.family, self.parameters, self.own_side, self.partner_side, score
        )

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.own.from_normal(self.own_score(self.partner_score, z))

    def to_normal(self, x: FloatArray) -> FloatArray:
        score = self.own.to_normal(x)
        return np.where(np.isinf(score), score, self.independent_score(self.partner_score, score))

    def own_score(self, partner_score: FloatLike, independent_score: FloatLike) -> FloatArray:
        return self._reflected(self.family.from_independent, partner_score, independent_score)

    def independent_score(self, partner_score: FloatLike, own_score: FloatLike) -> FloatArray:
        return self._reflected(self.family.to_independent, partner_score, own_score)

    def _reflected(self, convert: Callable[..., FloatArray], partner_score: FloatLike, score: FloatLike) -> FloatArray:
        first = _finite(self.partner_side * partner_score)
        second = _finite(self.own_side * score)
        return self.own_side * _finite(convert(first, second, *self.parameters))


def _finite(z: FloatLike) -> FloatArray:
    return np.clip(z, -_LARGEST_SCORE, _LARGEST_SCORE)


def _log_expm1(y: FloatLike) -> FloatArray:
    """ln(eʸ − 1), without overflow."""
    return y + np.log(-np.expm1(-y))


def _log1p_exp(y: FloatLike) -> FloatArray:
    """ln(1 + eʸ), which is the inverse of `_log_expm1`."""
    return np.logaddexp(0.0, y)


# Clayton: h = (1 + u^θ·(v^−θ − 1))^(−1 − 1/θ).


def _clayton_to_independent(z1: FloatArray, z2: FloatArray, theta: FloatLike) -> FloatArray:
    log_term = theta * special.log_ndtr(z1) + _log_expm1(-theta * special.log_ndtr(z2))
    return special.ndtri_exp(-(1 + 1 / theta) * _log1p_exp(log_term))


def _clayton_from_independent(z1: FloatArray, w: FloatArray, theta: FloatLike) -> FloatArray:
    log_term = _log_expm1(-special.log_ndtr(w) / (1 + 1 / theta))
    return special.ndtri_exp(-_log1p_exp(log_term - theta * special.log_ndtr(z1)) / theta)


# Gumbel: with a = −ln u, b = −ln v and d = ln(1 + (b/a)^θ)/θ, −ln h = a·(eᵈ − 1) + (θ − 1)·d.


def _gumbel_to_independent(z1: FloatArray, z2: FloatArray, theta: FloatLike) -> FloatArray:
    a = -special.log_ndtr(z1)
    b = -special.log_ndtr(z2)
    d = _log1p_exp(theta * (np.log(b) - np.log(a))) / theta
    return special.ndtri_exp(-a * np.expm1(d) - (theta - 1) * d)


def _gumbel_from_independent(z1: FloatArray, w: FloatArray, theta: FloatLike) -> FloatArray:
    a = -special.log_ndtr(z1)
    target = -special.log_ndtr(w)
    d = np.minimum(np.log1p(target / a), target / (a + (theta - 1)))  # both lie above the root of this convex function
    for _ in range(_MAX_STEPS):
        rise = a * np.expm1(d)
        step = (rise + (theta - 1) * d - target) / (rise + a + (theta - 1))
        d = d - step
        if not np.any(np.abs(step) > _STEP_TOLERANCE * d):
            break
    return special.ndtri_exp(-a * np.exp(_log_expm1(theta * d) / theta))


# Frank: h/(1 − h) = exp(θ(v − u))·(1 − exp(−θv))/(1 − exp(−θ(1 − v))).


def _frank_tau(theta: FloatArray) -> FloatArray:
    """τ = 1 − 4/θ + (4/θ²)·∫ t/(eᵗ − 1) dt from 0 to θ."""
    complement = -np.expm1(-theta)
    integral = np.pi**2 / 6 + theta * np.log(complement) - special.spence(complement)
    series = theta / 9 - theta**3 / 900 + theta**5 / 52920
    return np.where(theta < _SMALL_THETA, series, 1 - 4 / theta + 4 * integral / theta**2)


def _frank_theta(tau: FloatArray) -> FloatArray:
    return increasing_root(lambda theta: _frank_tau(theta) - tau, tau, 4 / (1 - tau))


def _frank_to_independent(z1: FloatArray, z2: FloatArray, theta: FloatLike) -> FloatArray:
    below = np.log(-np.expm1(-theta * special.ndtr(z2)))
    above = np.log(-np.expm1(-theta * special.ndtr(-z2)))
    log_odds = theta * (special.ndtr(z2) - special.ndtr(z1)) + below - above
    return normal.from_log_tails(-_log1p_exp(-log_odds), -_log1p_exp(log_odds))


def _frank_from_independent(z1: FloatArray, w: FloatArray, theta: FloatLike) -> FloatArray:
    def solve(u: FloatArray, log_odds: FloatArray) -> FloatArray:
        shifted = log_odds + theta * u
        return _log1p_exp(shifted + np.log(-np.expm1(-theta)) - _log1p_exp(shifted - theta)) / theta

    log_odds = special.log_ndtr(w) - special.log_ndtr(-w)
    # The copula is the same for 1 − u and 1 − v, which gives the upper tail.
    return from_tails(solve(special.ndtr(z1), log_odds), solve(special.ndtr(-z1), -log_odds))


# Student: given t₁, t₂ has ν + 1 degrees of freedom, the centre ρt₁ and the scale √((ν + t₁²)(1 − ρ²)/(ν + 1)).


def _student_given(z1: FloatArray, rho: FloatLike, nu: FloatLike) -> StudentMarginal:
    t1 = StudentMarginal(nu, 0.0, 1.0).from_normal(z1)
    return StudentMarginal(nu + 1, rho * t1, np.hypot(np.sqrt(nu), t1) * np.sqrt((1 - rho**2) / (nu + 1)))


def _student_to_independent(z1: FloatArray, z2: FloatArray, rho: FloatLike, nu: FloatLike) -> FloatArray:
    return _student_given(z1, rho, nu).to_normal(StudentMarginal(nu, 0.0, 1.0).from_normal(z2))


def _student_from_independent(z1: FloatArray, w: FloatArray, rho: FloatLike, nu: FloatLike) -> FloatArray:
    return StudentMarginal(nu, 0.0, 1.0).to_normal(_student_given(z1, rho, nu).from_normal(w))


PAIR_FAMILIES = {
    "student": PairFamily(lambda tau: np.sin(np.pi * tau / 2), _student_to_independent, _student_from_independent),
    "frank": PairFamily(_frank_theta, _frank_to_independent, _frank_from_independent),
    "clayton": PairFamily(lambda tau: 2 * tau / (1 - tau), _clayton_to_independent, _clayton_from_independent),
    "gumbel": PairFamily(lambda tau: 1 / (1 - tau), _gumbel_to_independent, _gumbel_from_independent),
}
