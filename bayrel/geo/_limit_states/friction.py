"""Functions of the friction angle φ, in degrees, that the limit states share."""

import numpy as np

from bayrel._types import FloatLike

# A normal φ can fall below 0, where there is no friction, and rise to 90°, where no formula holds. The chosen lower
# limit is just above 0, as N_c divides by tan φ.
_MIN_PHI = 1e-6
_MAX_PHI = 89.0


def friction_coefficient(phi: FloatLike) -> FloatLike:
    """tan φ."""
    return np.tan(np.radians(np.clip(phi, _MIN_PHI, _MAX_PHI)))


def active_pressure_coefficient(phi: FloatLike) -> FloatLike:
    """Rankine's K_a = tan²(45° − φ/2), by the identity tan(45° ± φ/2) = exp(±asinh(tan φ))."""
    return np.exp(-2 * np.arcsinh(friction_coefficient(phi)))


def bearing_capacity_factors(phi: FloatLike) -> tuple[FloatLike, FloatLike, FloatLike]:
    """N_c, N_q and N_γ for a rough base, as in EN 1997-1:2004, Annex D."""
    tan_phi = friction_coefficient(phi)
    # N_q = exp(π tan φ)·tan²(45° + φ/2). As one exponential, N_q − 1 keeps its digits where φ is near 0.
    n_q_less_one = np.expm1(np.pi * tan_phi + 2 * np.arcsinh(tan_phi))
    n_c = n_q_less_one / tan_phi
    n_gamma = 2 * n_q_less_one * tan_phi
    return n_c, n_q_less_one + 1, n_gamma
