"""Limit states of a gravity wall, in kN, m, kPa and degrees. Each is ≤ 0 at failure."""

import numpy as np

from bayrel._limit_states.systems import System, series
from bayrel._types import FloatLike
from bayrel.geo._limit_states.friction import (
    active_pressure_coefficient,
    bearing_capacity_factors,
    friction_coefficient,
)

# The customary unit weight of plain concrete, in kN/m³.
_CONCRETE_UNIT_WEIGHT = 24.0


def gravity_wall() -> System:
    """A rectangular wall as a series system of `sliding`, `overturning` and `bearing`, each without a unit.

    It takes the inputs `height`, `width`, `phi` and `gamma` of the dry, level backfill, and `phi_base` of the
    cohesionless ground below. Optional ones are `surcharge` (0), `gamma_wall` (24), `gamma_base` (the backfill's),
    `embedment` (0), and `roughness` (1), the share of `phi_base` that the base mobilises. The thrust is Rankine's, on
    a smooth back, and there is no passive resistance. Bearing allows for the load's eccentricity and inclination.

    Returns:
        The system, to give to a method as g.

    Examples:
        >>> gamma = br.LogNormal(mean=18, cv=0.1)
        >>> inputs = br.Inputs({"height": 4, "width": 2, "phi": 30, "gamma": gamma, "phi_base": 35})
        >>> round(float(br.form(br.geo.gravity_wall(), inputs)["beta"]), 1)
        3.1
    """
    return series(sliding=_sliding, overturning=_overturning, bearing=_bearing)


def _active_thrust(
    height: FloatLike, phi: FloatLike, gamma: FloatLike, surcharge: FloatLike
) -> tuple[FloatLike, FloatLike]:
    """The horizontal force and its moment about the base."""
    k_a = active_pressure_coefficient(phi)
    from_soil = k_a * gamma * height**2 / 2
    from_surcharge = k_a * surcharge * height
    moment = from_soil * height / 3 + from_surcharge * height / 2
    return from_soil + from_surcharge, moment


def _sliding(
    height: FloatLike,
    width: FloatLike,
    phi: FloatLike,
    gamma: FloatLike,
    phi_base: FloatLike,
    surcharge: FloatLike = 0.0,
    gamma_wall: FloatLike = _CONCRETE_UNIT_WEIGHT,
    roughness: FloatLike = 1.0,
) -> FloatLike:
    thrust, _ = _active_thrust(height, phi, gamma, surcharge)
    weight = gamma_wall * height * width
    return 1 - thrust / (weight * friction_coefficient(roughness * phi_base))


def _overturning(
    height: FloatLike,
    width: FloatLike,
    phi: FloatLike,
    gamma: FloatLike,
    surcharge: FloatLike = 0.0,
    gamma_wall: FloatLike = _CONCRETE_UNIT_WEIGHT,
) -> FloatLike:
    _, overturning_moment = _active_thrust(height, phi, gamma, surcharge)
    restoring_moment = gamma_wall * height * width**2 / 2
    return 1 - overturning_moment / restoring_moment


def _bearing(
    height: FloatLike,
    width: FloatLike,
    phi: FloatLike,
    gamma: FloatLike,
    phi_base: FloatLike,
    surcharge: FloatLike = 0.0,
    gamma_wall: FloatLike = _CONCRETE_UNIT_WEIGHT,
    gamma_base: FloatLike | None = None,
    embedment: FloatLike = 0.0,
) -> FloatLike:
    if gamma_base is None:
        gamma_base = gamma
    thrust, moment = _active_thrust(height, phi, gamma, surcharge)
    weight = gamma_wall * height * width
    eccentricity = np.abs(moment) / weight
    effective_width = np.maximum(width - 2 * eccentricity, 0.0)
    # A strip's inclination factors are i_q = (1 − H/V)² and i_γ = (1 − H/V)³.
    inclination = np.maximum(1 - np.abs(thrust) / weight, 0.0)
    _, n_q, n_gamma = bearing_capacity_factors(phi_base)
    capacity = gamma_base * (embedment * n_q * inclination**2 + 0.5 * effective_width * n_gamma * inclination**3)
    return effective_width * capacity / weight - 1
