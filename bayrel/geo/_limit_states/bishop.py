"""Bishop's simplified method of slices.

Moment equilibrium, with no shear between the slices, gives the factor of safety F as the root of

    Σ strength/(F + tan φ·tan α) = Σ W·sin α,  where  strength = [c·b + W·(1 − r_u)·tan φ]/cos α.

1. Start from the root for φ = 0, moved above the largest pole of the sum on the left.
2. Take Newton steps on the reciprocal of that sum, which is nearly linear in F.

Bishop (1955), The use of the slip circle in the stability analysis of slopes, Géotechnique 5(1).
"""

from dataclasses import dataclass

import numpy as np

from bayrel._types import FloatArray
from bayrel.geo._limit_states.friction import friction_coefficient

# Chosen. A fixed number of steps keeps F smooth in the inputs, as finite differences need.
_NEWTON_STEPS = 8
# Chosen: a step keeps at least this share of the distance to the pole.
_POLE_CLEARANCE = 0.1


@dataclass(frozen=True)
class Slices:
    """The width b and the height of each slice, and the inclination α of its base, in radians."""

    width: FloatArray
    height: FloatArray
    inclination: FloatArray


def factor_of_safety(slices: Slices, c: FloatArray, phi: FloatArray, gamma: FloatArray, ru: FloatArray) -> FloatArray:
    """F. The last axis of each property runs over the slices, or has length 1."""
    cos_alpha = np.cos(slices.inclination)
    sin_alpha = np.sin(slices.inclination)
    tan_phi = friction_coefficient(phi)
    weight = gamma * slices.height * slices.width
    driving = np.sum(weight * sin_alpha, axis=-1, keepdims=True)
    strength = (c * slices.width + weight * (1 - ru) * tan_phi) / cos_alpha
    tan_phi_tan_alpha = tan_phi * sin_alpha / cos_alpha

    pole = np.maximum(-tan_phi_tan_alpha.min(axis=-1, keepdims=True), 0.0)
    factor = strength.sum(axis=-1, keepdims=True) / driving + pole
    if not np.any(phi > 0):
        return factor[..., 0]
    for _ in range(_NEWTON_STEPS):
        denominator = factor + tan_phi_tan_alpha
        terms = strength / denominator
        resisting = terms.sum(axis=-1, keepdims=True)
        rate_of_fall = np.sum(terms / denominator, axis=-1, keepdims=True)
        step = resisting * (resisting / driving - 1) / rate_of_fall
        factor = np.maximum(factor + step, pole + _POLE_CLEARANCE * (factor - pole))
    return factor[..., 0]
