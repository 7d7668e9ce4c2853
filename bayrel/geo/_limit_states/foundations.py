"""Limit states of foundations and walls, in kN, m, kPa and degrees. Each is ≤ 0 at failure.

They go straight into a method where the inputs bear the arguments' names. Otherwise call them from your own g.
"""

import numpy as np

from bayrel._limit_states.systems import System, series
from bayrel._types import Array


def friction(phi: Array) -> Array:
    """tan φ. A normal φ can fall below 0, where there is no friction, and rise to 90°, where no formula holds."""
    return np.tan(np.radians(np.clip(phi, 1e-6, 89.0)))


def _factors(phi: Array) -> tuple[Array, Array, Array]:
    """N_c, N_q and N_γ, for a rough base."""
    t = friction(phi)
    excess = np.expm1(np.pi * t + 2 * np.arcsinh(t))  # tan(45° + φ/2) = exp(asinh(tan φ))
    return excess / t, excess + 1, 2 * excess * t


def drained_bearing(
    c: Array, phi: Array, gamma: Array, width: Array, load: Array, embedment: Array = 0.0, length: Array = np.inf
) -> Array:
    """Bearing resistance less the load, in kN per metre of length, by the formulas of EN 1997-1:2004, Annex D.

    The load is vertical and central, and the ground level and uniform. `gamma` is the effective unit weight. By
    default the footing is a strip; a finite `length` adds the shape factors of a rectangle.
    """
    n_c, n_q, n_gamma = _factors(phi)
    short, t = np.minimum(width, length), friction(phi)
    ratio = short / np.maximum(width, length)
    s_q = 1 + ratio * t / np.hypot(1, t)
    s_c = s_q + (s_q - 1) / (n_c * t)
    return (
        width * (c * n_c * s_c + gamma * embedment * n_q * s_q + 0.5 * gamma * short * n_gamma * (1 - 0.3 * ratio))
        - load
    )


def undrained_bearing(su: Array, width: Array, load: Array, overburden: Array = 0.0, length: Array = np.inf) -> Array:
    """width·[(π + 2)·su·(1 + 0.2·B/L) + overburden] − load, in kN per metre of length.

    The load is vertical and central. `overburden` is the total stress beside the base.
    """
    ratio = np.minimum(width, length) / np.maximum(width, length)
    return width * ((np.pi + 2) * su * (1 + 0.2 * ratio) + overburden) - load


def axial_pile(
    su: Array,
    diameter: Array,
    length: Array,
    load: Array,
    adhesion: Array = 0.5,
    su_base: Array = None,
    model_factor: Array = 1.0,
) -> Array:
    """The resistance of a round pile in clay less its compressive load, in kN, by the α method.

    The shaft carries adhesion·su, where `su` is the average along it, and the base 9·`su_base`, by default 9·su. The
    pile's weight is taken to balance the overburden at its base.
    """
    base = 9 * (su if su_base is None else su_base) * np.pi * diameter**2 / 4
    return model_factor * (adhesion * su * np.pi * diameter * length + base) - load


def settlement(
    modulus: Array, pressure: Array, width: Array, limit: Array, poisson: Array = 0.3, influence: Array = 0.88
) -> Array:
    """`limit` less the elastic settlement pressure·width·(1 − ν²)·influence/modulus, in m, on deep uniform ground.

    The default `influence` is that of a rigid square. A rigid circle has π/4, with its diameter as the width.
    """
    return limit - pressure * width * (1 - poisson**2) * influence / np.maximum(modulus, 1e-9)


def gravity_wall() -> System:
    """A rectangular wall as a series system of `sliding`, `overturning` and `bearing`, each without a unit.

    It takes the inputs `height`, `width`, `phi` and `gamma` of the dry, level backfill, and `phi_base` of the
    cohesionless ground below. Optional ones are `surcharge` (0), `gamma_wall` (24), `gamma_base` (the backfill's),
    `embedment` (0), and `roughness` (1), the share of `phi_base` that the base mobilises. The thrust is Rankine's, on
    a smooth back, and there is no passive resistance. Bearing allows for the load's eccentricity and inclination.
    """
    return series(sliding=_sliding, overturning=_overturning, bearing=_bearing)


def _thrust(height: Array, phi: Array, gamma: Array, surcharge: Array) -> tuple[Array, Array]:
    """The horizontal force and its moment about the base."""
    active = np.exp(-2 * np.arcsinh(friction(phi)))
    soil, spread = active * gamma * height**2 / 2, active * surcharge * height
    return soil + spread, soil * height / 3 + spread * height / 2


def _sliding(
    height: Array,
    width: Array,
    phi: Array,
    gamma: Array,
    phi_base: Array,
    surcharge: Array = 0.0,
    gamma_wall: Array = 24.0,
    roughness: Array = 1.0,
) -> Array:
    return 1 - _thrust(height, phi, gamma, surcharge)[0] / (
        gamma_wall * height * width * friction(roughness * phi_base)
    )


def _overturning(
    height: Array, width: Array, phi: Array, gamma: Array, surcharge: Array = 0.0, gamma_wall: Array = 24.0
) -> Array:
    return 1 - _thrust(height, phi, gamma, surcharge)[1] / (gamma_wall * height * width**2 / 2)


def _bearing(
    height: Array,
    width: Array,
    phi: Array,
    gamma: Array,
    phi_base: Array,
    surcharge: Array = 0.0,
    gamma_wall: Array = 24.0,
    gamma_base: Array = None,
    embedment: Array = 0.0,
) -> Array:
    (force, moment), weight = _thrust(height, phi, gamma, surcharge), gamma_wall * height * width
    effective, upright = (
        np.clip(width - 2 * np.abs(moment) / weight, 0.0, None),
        np.maximum(1 - np.abs(force) / weight, 0.0),
    )
    unit_weight = gamma if gamma_base is None else gamma_base
    _, n_q, n_gamma = _factors(phi_base)
    pressure = unit_weight * (embedment * n_q * upright**2 + 0.5 * effective * n_gamma * upright**3)
    return effective * pressure / weight - 1
