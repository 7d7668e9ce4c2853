"""Limit states of footings, in kN, m, kPa and degrees. Each is ≤ 0 at failure.

They go straight into a method where the inputs bear the arguments' names. Otherwise call them from your own g.
"""

from typing import NamedTuple

import numpy as np

from bayrel._types import FloatLike
from bayrel.geo._limit_states.friction import bearing_capacity_factors, friction_coefficient
from bayrel.geo._limit_states.ranges import check_range, check_sizes
from bayrel.geo._limit_states.water import WATER_UNIT_WEIGHT, head_at

# A normal modulus can fall below 0. Held just above, it gives a huge settlement rather than a heave.
_MIN_MODULUS = 1e-9
# Keeps a ratio finite where no base or no strength is left.
_TINY = 1e-12
# Chosen: the undrained margin falls to 0 over this last share of the horizontal load at which the base slides.
_SLIDING_RAMP = 0.01


class _EffectiveBase(NamedTuple):
    """The part of the base on which the load is central. `area` is A′ for each metre of the whole length."""

    width: FloatLike
    length: FloatLike
    area: FloatLike

    @classmethod
    def of(cls, width: FloatLike, length: FloatLike, across: FloatLike, along: FloatLike) -> "_EffectiveBase":
        effective_width = np.maximum(width - 2 * np.abs(across), 0.0)
        share_of_length = np.maximum(1 - 2 * np.abs(along) / np.maximum(length, _TINY), _TINY)
        return cls(effective_width, np.maximum(length * share_of_length, _TINY), effective_width * share_of_length)

    @property
    def short_side(self) -> FloatLike:
        """B′."""
        return np.minimum(self.width, self.length)

    @property
    def aspect(self) -> FloatLike:
        """B′/L′."""
        return self.short_side / np.maximum(self.width, self.length)


def drained_bearing(
    c: FloatLike,
    phi: FloatLike,
    gamma: FloatLike,
    width: FloatLike,
    load: FloatLike,
    embedment: FloatLike = 0.0,
    length: FloatLike = np.inf,
    *,
    eccentricity: FloatLike = 0.0,
    horizontal_load: FloatLike = 0.0,
    eccentricity_along: FloatLike = 0.0,
    horizontal_load_along: FloatLike = 0.0,
    water_depth: FloatLike | None = None,
    gamma_saturated: FloatLike | None = None,
) -> FloatLike:
    """Bearing resistance less the load, in kN per metre of length, by the formulas of EN 1997-1:2004, Annex D.4.

    The ground and the base are level, and the soil is uniform. Sliding is a limit state of its own. The annex leaves
    the effective unit weight to the designer. Here it changes linearly as the water falls from the base to B′ below it.

    Args:
        c: The effective cohesion, in kPa.
        phi: The effective friction angle, in degrees.
        gamma: The unit weight, in kN/m³: the total one with a `water_depth`, and otherwise the effective one.
        width: The footing's, in m.
        load: Vertical, in kN per metre of length, with the footing's weight and less any uplift on its base.
        embedment: The depth of the base, in m.
        length: By default the footing is a strip. A finite length adds the shape factors of a rectangle.
        eccentricity: Of the load across the width, in m: the moment at the base over `load`.
        horizontal_load: Across the width, in kN per metre of length.
        eccentricity_along: Along the length.
        horizontal_load_along: Along the length, also in kN per metre of it.
        water_depth: Of the water table below the ground, in m.
        gamma_saturated: The total unit weight below the water table. By default `gamma`.

    Returns:
        The margin in kN per metre of length, which is ≤ 0 at failure. Add `load` for the resistance.

    Examples:
        >>> footing = {"c": 10, "phi": 30, "gamma": 18, "width": 2, "load": 500, "embedment": 1}
        >>> round(br.geo.drained_bearing(**footing))
        1489
        >>> round(br.geo.drained_bearing(**footing, eccentricity=0.2, horizontal_load=50, water_depth=1))
        481
    """
    check_sizes(width=width, length=length, embedment=embedment)
    base = _EffectiveBase.of(width, length, eccentricity, eccentricity_along)
    n_c, n_q, n_gamma = bearing_capacity_factors(phi)
    tan_phi = friction_coefficient(phi)
    s_q = 1 + base.aspect * tan_phi / np.hypot(1, tan_phi)  # 1 + (B′/L′)·sin φ
    s_c = s_q + (s_q - 1) / (n_c * tan_phi)  # (s_q·N_q − 1)/(N_q − 1)
    s_gamma = 1 - 0.3 * base.aspect

    horizontal = np.hypot(horizontal_load, horizontal_load_along)
    # m = m_B·sin²θ + m_L·cos²θ. For any ratio r of the sides, m_B = (2 + r)/(1 + r) and m_L = 3 − m_B.
    m_across = 1 + 1 / (1 + base.width / base.length)
    m = m_across + (3 - 2 * m_across) * (horizontal_load_along / np.maximum(horizontal, _TINY)) ** 2
    inclination = np.minimum(horizontal / np.maximum(load + base.area * c / tan_phi, _TINY), 1 - _TINY)
    loss = -np.expm1(m * np.log1p(-inclination))  # 1 − i_q, which keeps its digits where φ is near 0
    i_q = 1 - loss
    i_c = i_q - loss / (n_c * tan_phi)
    i_gamma = i_q * (1 - inclination)

    overburden, gamma_below = gamma * embedment, gamma
    if water_depth is not None:
        saturated = gamma if gamma_saturated is None else gamma_saturated
        check_range("The unit weight below the water table", "gamma_saturated", saturated)
        relief = gamma - (saturated - WATER_UNIT_WEIGHT)
        head = head_at(embedment, water_depth)
        overburden = overburden - relief * head
        wet_share = (head_at(embedment + base.short_side, water_depth) - head) / np.maximum(base.short_side, _TINY)
        gamma_below = gamma - relief * wet_share

    cohesion_term = c * n_c * s_c * i_c
    overburden_term = overburden * n_q * s_q * i_q
    weight_term = 0.5 * gamma_below * base.short_side * n_gamma * s_gamma * i_gamma
    return base.area * (cohesion_term + overburden_term + weight_term) - load


def undrained_bearing(
    su: FloatLike,
    width: FloatLike,
    load: FloatLike,
    overburden: FloatLike = 0.0,
    length: FloatLike = np.inf,
    *,
    eccentricity: FloatLike = 0.0,
    horizontal_load: FloatLike = 0.0,
    eccentricity_along: FloatLike = 0.0,
    horizontal_load_along: FloatLike = 0.0,
) -> FloatLike:
    """A′·[(π + 2)·su·s_c·i_c + overburden] − load, in kN per metre of length, by EN 1997-1:2004, Annex D.3.

    Stresses are total, so a water table changes nothing. The annex holds up to the horizontal load A′·su, at which the
    base slides. That counts as failure too, and the margin falls to 0 over the last 1 % before it.

    Args:
        su: The undrained shear strength, in kPa.
        width: The footing's, in m.
        load: Vertical, in kN per metre of length, with the footing's weight.
        overburden: The total stress beside the base, in kPa.
        length: By default the footing is a strip.
        eccentricity: Of the load across the width, in m: the moment at the base over `load`.
        horizontal_load: Across the width, in kN per metre of length.
        eccentricity_along: Along the length.
        horizontal_load_along: Along the length, also in kN per metre of it.

    Returns:
        The margin in kN per metre of length, which is ≤ 0 at failure.

    Examples:
        >>> round(br.geo.undrained_bearing(su=50, width=2, load=300))
        214
        >>> round(br.geo.undrained_bearing(su=50, width=2, load=300, eccentricity=0.2, horizontal_load=60))
        8
    """
    check_sizes(width=width, length=length)
    base = _EffectiveBase.of(width, length, eccentricity, eccentricity_along)
    sliding = np.hypot(horizontal_load, horizontal_load_along) / np.maximum(base.area * su, _TINY)  # H/(A′·su)
    s_c = 1 + 0.2 * base.aspect
    i_c = (1 + np.sqrt(np.maximum(1 - sliding, 0.0))) / 2
    margin = base.area * ((np.pi + 2) * su * s_c * i_c + overburden) - load
    return np.minimum(margin, (np.abs(margin) + np.abs(load)) * np.maximum((1 - sliding) / _SLIDING_RAMP, -1.0))


def settlement(
    modulus: FloatLike,
    pressure: FloatLike,
    width: FloatLike,
    limit: FloatLike,
    poisson: FloatLike = 0.3,
    influence: FloatLike = 0.88,
) -> FloatLike:
    """`limit` less the elastic settlement pressure·width·(1 − ν²)·influence/modulus, in m, on deep uniform ground.

    Args:
        modulus: Young's modulus of the ground, in kPa.
        pressure: Under the footing, in kPa.
        width: The footing's, in m.
        limit: The settlement that is allowed, in m.
        poisson: Poisson's ratio ν.
        influence: By default that of a rigid square. A rigid circle has π/4, with its diameter as the width.

    Returns:
        The margin in m, which is ≤ 0 at failure.

    Examples:
        >>> round(float(br.geo.settlement(modulus=20_000, pressure=100, width=2, limit=0.025)), 3)
        0.017
    """
    check_range("poisson", "poisson", poisson)
    return limit - pressure * width * (1 - poisson**2) * influence / np.maximum(modulus, _MIN_MODULUS)
