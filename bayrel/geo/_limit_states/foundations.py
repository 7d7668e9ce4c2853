"""Limit states of foundations, in kN, m, kPa and degrees. Each is ≤ 0 at failure.

They go straight into a method where the inputs bear the arguments' names. Otherwise call them from your own g.
"""

import numpy as np

from bayrel._types import FloatLike
from bayrel.geo._limit_states.friction import bearing_capacity_factors, friction_coefficient

# The customary N_c of a deep circular base in clay.
_PILE_BASE_FACTOR = 9
# A normal modulus can fall below 0. Held just above, it gives a huge settlement rather than a heave.
_MIN_MODULUS = 1e-9


def drained_bearing(
    c: FloatLike,
    phi: FloatLike,
    gamma: FloatLike,
    width: FloatLike,
    load: FloatLike,
    embedment: FloatLike = 0.0,
    length: FloatLike = np.inf,
) -> FloatLike:
    """Bearing resistance less the load, in kN per metre of length, by the formulas of EN 1997-1:2004, Annex D.

    The ground is level and uniform.

    Args:
        c: The effective cohesion, in kPa.
        phi: The effective friction angle, in degrees.
        gamma: The effective unit weight, in kN/m³.
        width: The footing's, in m.
        load: Vertical and central, in kN per metre of length.
        embedment: The depth of the base, in m.
        length: By default the footing is a strip. A finite length adds the shape factors of a rectangle.

    Examples:
        >>> round(br.geo.drained_bearing(c=10, phi=30, gamma=18, width=2, load=500, embedment=1))
        1489
    """
    n_c, n_q, n_gamma = bearing_capacity_factors(phi)
    tan_phi = friction_coefficient(phi)
    short_side = np.minimum(width, length)
    aspect = short_side / np.maximum(width, length)
    s_q = 1 + aspect * tan_phi / np.hypot(1, tan_phi)  # 1 + (B/L)·sin φ
    s_c = s_q + (s_q - 1) / (n_c * tan_phi)  # (s_q·N_q − 1)/(N_q − 1)
    s_gamma = 1 - 0.3 * aspect
    cohesion_term = c * n_c * s_c
    overburden_term = gamma * embedment * n_q * s_q
    weight_term = 0.5 * gamma * short_side * n_gamma * s_gamma
    return width * (cohesion_term + overburden_term + weight_term) - load


def undrained_bearing(
    su: FloatLike, width: FloatLike, load: FloatLike, overburden: FloatLike = 0.0, length: FloatLike = np.inf
) -> FloatLike:
    """width·[(π + 2)·su·(1 + 0.2·B/L) + overburden] − load, in kN per metre of length.

    Args:
        su: The undrained shear strength, in kPa.
        width: The footing's, in m.
        load: Vertical and central, in kN per metre of length.
        overburden: The total stress beside the base, in kPa.
        length: By default the footing is a strip.

    Examples:
        >>> round(br.geo.undrained_bearing(su=50, width=2, load=300))
        214
    """
    aspect = np.minimum(width, length) / np.maximum(width, length)
    s_c = 1 + 0.2 * aspect
    return width * ((np.pi + 2) * su * s_c + overburden) - load


def axial_pile(
    su: FloatLike,
    diameter: FloatLike,
    length: FloatLike,
    load: FloatLike,
    adhesion: FloatLike = 0.5,
    su_base: FloatLike | None = None,
    model_factor: FloatLike = 1.0,
) -> FloatLike:
    """The resistance of a round pile in clay less its compressive load, in kN, by the α method.

    The pile's weight is taken to balance the overburden at its base.

    Args:
        su: The average undrained shear strength along the shaft, in kPa.
        diameter: The pile's, in m.
        length: The pile's, in m.
        load: In kN.
        adhesion: α. The shaft carries α·su.
        su_base: The strength at the base, which carries 9 times that. By default `su`.
        model_factor: It multiplies the resistance.

    Examples:
        >>> round(br.geo.axial_pile(su=60, diameter=0.5, length=10, load=300, su_base=100))
        348
    """
    if su_base is None:
        su_base = su
    shaft = adhesion * su * np.pi * diameter * length
    base = _PILE_BASE_FACTOR * su_base * np.pi * diameter**2 / 4
    return model_factor * (shaft + base) - load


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

    Examples:
        >>> round(float(br.geo.settlement(modulus=20_000, pressure=100, width=2, limit=0.025)), 3)
        0.017
    """
    return limit - pressure * width * (1 - poisson**2) * influence / np.maximum(modulus, _MIN_MODULUS)
