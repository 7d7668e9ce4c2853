"""Second-order indices from β and the principal curvatures κ at a design point.

1. `paraboloid` is the exact probability beyond the paraboloid with those curvatures.
2. `breitung` is Φ(−β)·Π(1 + βκ)^(−½) (Breitung, Journal of Engineering Mechanics 110, 1984).
3. `hohenbichler` puts φ(β)/Φ(−β) for β in that product (Hohenbichler and Rackwitz, the same journal, 114, 1988).
4. `tvedt` adds the two further terms of Tvedt's three-term formula to Breitung's.
"""

import numpy as np
from scipy import special

from bayrel._numerics.normal import hazard
from bayrel._numerics.quadratic_form import quadratic_index
from bayrel._types import FloatArray, Mask, NumericArray

FORMULAS = ("paraboloid", "breitung", "hohenbichler", "tvedt")
# The relative error in pf up to which FORM counts as enough.
FORM_ACCURACY = 0.05


def second_order_index(beta: FloatArray, curvature: FloatArray, formula: str) -> FloatArray:
    """The generalised index, or NaN where the formula is undefined. `curvature` is shaped (direction, member)."""
    if formula == "paraboloid":
        return _paraboloid_index(beta, curvature)
    # The asymptotic formulas hold for the side away from the origin.
    origin_sign = np.where(beta < 0, -1.0, 1.0)
    distance = origin_sign * beta
    log_factor = _log_correction(distance, origin_sign * curvature, formula)
    index = -origin_sign * special.ndtri_exp(special.log_ndtr(-distance) + log_factor)
    return np.where(np.isfinite(index), index, np.nan)


def form_is_enough(first_order: FloatArray, second_order: FloatArray) -> Mask:
    """Whether the smaller tail probabilities of two indices agree within 5 %."""
    tail_sign = np.where(second_order < 0, 1.0, -1.0)
    log_ratio = special.log_ndtr(tail_sign * first_order) - special.log_ndtr(tail_sign * second_order)
    return np.abs(np.expm1(log_ratio)) <= FORM_ACCURACY


def _paraboloid_index(beta: FloatArray, curvature: FloatArray) -> FloatArray:
    """Of G = β + u₀ + ½Σκⱼuⱼ²."""
    linear = np.zeros((len(curvature) + 1, len(beta)))
    linear[0] = 1.0
    square = np.zeros(linear.shape)
    square[1:] = curvature / 2
    return quadratic_index(beta, linear, square)


def _log_correction(beta: FloatArray, kappa: FloatArray, formula: str) -> FloatArray:
    """log(pf/Φ(−β)) for β ≥ 0."""

    def log_product(argument: NumericArray) -> NumericArray:
        return -0.5 * np.sum(np.log(1 + argument * kappa), axis=0)

    if formula == "hohenbichler":
        return log_product(hazard(beta))
    breitung = log_product(beta)
    if formula == "breitung":
        return breitung
    second = 1 - np.exp(log_product(beta + 1) - breitung)
    third = 1 - np.exp(log_product(beta + 1j) - breitung).real
    return breitung + np.log(1 + (beta - hazard(beta)) * (second + (beta + 1) * third))
