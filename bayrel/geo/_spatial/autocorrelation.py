"""Spatial correlation, and what averaging does to the variance.

The scale of fluctuation is θ = ∫ρ(τ)dτ over all lags, as in Vanmarcke, Random Fields: Analysis and Synthesis (1983).
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from bayrel._dims import Dims, align
from bayrel._errors import ModelError, check_choice
from bayrel._types import FloatArray, FloatLike

# One length, or a tuple with one for each direction.
Lengths: TypeAlias = ArrayLike | tuple[ArrayLike, ...]

KERNELS = ("exponential", "squared_exponential", "matern")
# The product of an exponential kernel in each direction. Along a line it is the exponential one.
SEPARABLE = "separable"
CLOSED_FORM_NU = (1.5, 2.5)
# Chosen limits of the Matérn kernel's smoothness.
_MIN_NU = 0.1
_MAX_NU = 20
# The Bessel function is infinite at 0, so it is taken just beside.
_MIN_BESSEL_ARGUMENT = 1e-12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
# Chosen: ρ is taken as 0 beyond this many θ, where the exponential kernel has fallen to 1e-14.
_MAX_LAG = 16.0


def correlation(
    lag: ArrayLike, scale: ArrayLike, *, kernel: str = "exponential", nu: float = 1.5
) -> FloatLike | xr.DataArray:
    """The correlation of two points a distance `lag` apart.

    Args:
        lag: A number, an array or a DataArray.
        scale: The scale of fluctuation θ, in the same unit. It may be a DataArray over draws.
        kernel: `"exponential"`, exp(−2τ/θ); `"squared_exponential"`, exp(−πτ²/θ²); `"matern"`; or
            `"separable"`, exp(−2|τ_x|/θ_x − 2|τ_y|/θ_y), which differs from the first only in a field's diagonals.
        nu: The Matérn kernel's smoothness.

    Returns:
        ρ, broadcast over `lag` and `scale`. It is a DataArray if either is.

    Examples:
        >>> br.geo.correlation([0, 1, 2], scale=2).round(3).tolist()
        [1.0, 0.368, 0.135]
    """
    dims, lags = _in_units_of_scale("lag", lag, scale)
    rho = correlation_at(np.abs(lags), kernel, nu)
    return dims.label(rho) if dims.dims else rho[()]


def variance_reduction(
    size: Lengths, scale: Lengths, *, kernel: str = "exponential", nu: float = 1.5
) -> FloatLike | xr.DataArray:
    """The variance of the average over a length, as a share of that at a point: Γ² = (2/L)∫(1 − τ/L)ρ(τ)dτ.

    Args:
        size: The length L. For an area or a volume, a tuple of lengths, whose factors are multiplied.
        scale: As in `correlation`, or a tuple like `size` where it differs by direction.
        kernel: As in `correlation`.
        nu: As in `correlation`.

    Returns:
        Γ², from 0 to 1. It is a DataArray if `size` or `scale` holds one.

    Examples:
        >>> round(float(br.geo.variance_reduction(10, scale=2)), 3)
        0.18
    """
    if isinstance(size, tuple):
        scales = scale if isinstance(scale, tuple) else (scale,) * len(size)
        if len(scales) != len(size):
            raise ModelError(f"size has {len(size)} directions and scale {len(scales)}. Give as many.")
        factors = [variance_reduction(*pair, kernel=kernel, nu=nu) for pair in zip(size, scales, strict=True)]
        with xr.set_options(arithmetic_join="exact"):
            return math.prod(factors)
    dims, length = _in_units_of_scale("size", size, scale)
    if not np.all(length >= 0):
        raise ModelError("size is negative or NaN. Give a length.")
    factor = _variance_function(length, kernel, nu)
    return dims.label(factor) if dims.dims else factor


def _variance_function(length: FloatArray, kernel: str, nu: float) -> FloatArray:
    """Γ² for lengths in units of θ, by Gauss–Legendre quadrature over t from 0 to 1.

    With τ = share·L·t², the nodes crowd near zero, where ρ changes fastest, and end where ρ vanishes.
    """
    share = _MAX_LAG / np.maximum(length, _MAX_LAG)
    total = np.zeros_like(length)
    for t, weight in zip((_NODES + 1) / 2, _WEIGHTS, strict=True):
        rho = correlation_at(length * share * t**2, kernel, nu)
        total = total + 2 * weight * t * share * (1 - share * t**2) * rho
    return total


def correlation_at(lag: FloatArray, kernel: str, nu: float) -> FloatArray:
    """ρ at lags in units of θ."""
    check_choice("kernel", kernel, (*KERNELS, SEPARABLE))
    if not _MIN_NU <= nu <= _MAX_NU:
        raise ModelError(f"nu is {nu!r}. Give a smoothness from {_MIN_NU} to {_MAX_NU}.")
    if kernel != "matern" or nu in CLOSED_FORM_NU:
        return closed_form_correlation(lag, kernel, nu)
    # The factor 2√π·Γ(ν + ½)/Γ(ν) makes ρ integrate to θ.
    r = np.maximum(lag * 2 * np.sqrt(np.pi) * special.poch(nu, 0.5), _MIN_BESSEL_ARGUMENT)
    return 2 / special.gamma(nu) * (r / 2) ** nu * special.kv(nu, r)


def closed_form_correlation(
    lag: FloatArray, kernel: str, nu: float, exp: Callable[[FloatArray], FloatArray] = np.exp
) -> FloatArray:
    """ρ at lags in units of θ, with ν = 3/2 or 5/2 for the Matérn. Given PyTensor's `exp`, it takes tensors too."""
    if kernel in ("exponential", SEPARABLE):
        return exp(-2 * lag)
    if kernel == "squared_exponential":
        return exp(-np.pi * lag**2)
    if nu == 1.5:
        r = lag * 4
        return (1 + r) * exp(-r)
    r = lag * (16 / 3)
    return (1 + r + r**2 / 3) * exp(-r)


def _in_units_of_scale(name: str, distance: ArrayLike, scale: Lengths) -> tuple[Dims, FloatArray]:
    """distance/θ and its dimensions. Plain arrays broadcast as in NumPy, and DataArrays are aligned strictly."""
    if isinstance(distance, xr.DataArray) or isinstance(scale, xr.DataArray):
        dims, values = align({name: distance, "scale": scale})
    else:
        dims = Dims()
        values = {name: np.asarray(distance, float), "scale": np.asarray(scale, float)}
    if not np.all(values["scale"] > 0):
        raise ModelError(f"The scale of fluctuation is {np.min(values['scale']):g}. Give a positive length.")
    return dims, values[name] / values["scale"]
