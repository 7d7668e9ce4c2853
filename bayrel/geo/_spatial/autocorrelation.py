"""Spatial correlation, and what averaging does to the variance. The scale of fluctuation is θ = ∫ρ(τ)dτ."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._dims import Dims, align, unlabel
from bayrel._distributions.marginals.tabulated import TabulatedMarginal
from bayrel._distributions.moments import moments, with_moments
from bayrel._errors import ModelError, check_choice, warn
from bayrel._inputs.inputs import Inputs, inputs_of, joint_of
from bayrel._inputs.variables import Basic
from bayrel._types import Array

KERNELS = ("exponential", "squared_exponential", "matern")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_REACH = 16.0


def closed_form(lag: Any, kernel: str, nu: float, exp: Callable[[Any], Any] = np.exp) -> Any:
    """ρ at lags in units of θ, for arrays or PyTensor's tensors. The Matérn needs ν = 3/2 or 5/2."""
    if kernel != "matern":
        return exp(-2 * lag if kernel == "exponential" else -np.pi * lag**2)
    r = lag * (4 if nu == 1.5 else 16 / 3)
    return (1 + r + float(nu == 2.5) * r**2 / 3) * exp(-r)


def at_lags(lag: Array, kernel: str, nu: float) -> Array:
    check_choice("kernel", kernel, KERNELS)
    if not 0.1 <= nu <= 20:
        raise ModelError(f"nu is {nu!r}. Give a smoothness from 0.1 to 20.")
    if kernel != "matern" or nu in (1.5, 2.5):
        return closed_form(lag, kernel, nu)
    r = np.maximum(lag * 2 * np.sqrt(np.pi) * special.poch(nu, 0.5), 1e-12)
    return 2 / special.gamma(nu) * (r / 2) ** nu * special.kv(nu, r)


def _in_scales(name: str, distance: Any, scale: Any) -> tuple[Dims, Array]:
    """Plain arrays pass as they are. DataArrays are aligned strictly."""
    frame, values = Dims(), {name: np.asarray(distance, float), "scale": np.asarray(scale, float)}
    if isinstance(distance, xr.DataArray) or isinstance(scale, xr.DataArray):
        frame, values = align({name: distance, "scale": scale})
    if not np.all(values["scale"] > 0):
        raise ModelError(f"The scale of fluctuation is {np.min(values['scale']):g}. Give a positive length.")
    return frame, values[name] / values["scale"]


def correlation(lag: Any, scale: Any, *, kernel: str = "exponential", nu: float = 1.5) -> Any:
    """The correlation of two points a distance `lag` apart.

    Args:
        lag: A number, an array or a DataArray.
        scale: The scale of fluctuation θ, in the same unit. It may be a DataArray over draws.
        kernel: `"exponential"`, exp(−2τ/θ); `"squared_exponential"`, exp(−πτ²/θ²); or `"matern"`.
        nu: The Matérn kernel's smoothness.
    """
    frame, lags = _in_scales("lag", lag, scale)
    values = at_lags(np.abs(lags), kernel, nu)
    return frame.label(values) if frame.dims else values[()]


def variance_reduction(size: Any, scale: Any, *, kernel: str = "exponential", nu: float = 1.5) -> Any:
    """The variance of the average over a length, as a share of that at a point: Γ² = (2/L)∫(1 − τ/L)ρ(τ)dτ.

    For an area or a volume, give `size` as a tuple, and `scale` as one too where it differs by direction. The
    directions' factors are multiplied. The other arguments are those of `correlation`.
    """
    if isinstance(size, tuple):
        scales = scale if isinstance(scale, tuple) else (scale,) * len(size)
        if len(scales) != len(size):
            raise ModelError(f"size has {len(size)} directions and scale {len(scales)}. Give as many.")
        with xr.set_options(arithmetic_join="exact"):
            return math.prod(variance_reduction(*pair, kernel=kernel, nu=nu) for pair in zip(size, scales, strict=True))
    frame, length = _in_scales("size", size, scale)
    if not np.all(length >= 0):
        raise ModelError("size is negative or NaN. Give a length.")
    # τ = reach·t² crowds the nodes near zero, where ρ changes fastest.
    share, t, values = _REACH / np.maximum(length, _REACH), (_NODES + 1) / 2, 0.0
    for node, weight in zip(t, _WEIGHTS, strict=True):
        values = values + 2 * weight * node * share * (1 - share * node**2) * at_lags(
            length * share * node**2, kernel, nu
        )
    return frame.label(values) if frame.dims else values


def with_own_mean(inputs: Inputs, name: str) -> Basic:
    variable = joint_of(inputs).basic(name)
    if isinstance(variable.marginal, TabulatedMarginal):
        raise ModelError(
            f"{name!r} mixes its scatter with the uncertainty in its mean. Give inputs that keep their draws."
        )
    if variable.reach < np.inf:
        warn(
            [
                f"{name!r} was fitted to samples, and all their spread is taken as scatter that averages out. If they "
                "are posterior draws, that is unsafe: give inputs that keep their draws."
            ]
        )
    return variable


@np.errstate(all="ignore")
def averaged(
    inputs: Inputs, name: str, *, size: Any, scale: Any, kernel: str = "exponential", nu: float = 1.5
) -> Inputs:
    """A copy of the inputs in which a variable stands for its average over a length or an area.

    In every draw it keeps its mean and its family, and its variance shrinks by `variance_reduction`, whose arguments
    these are. So the uncertainty in the mean stays whole.
    """
    variable = with_own_mean(inputs, name)
    own, factor = unlabel("The variance reduction", variance_reduction(size, scale, kernel=kernel, nu=nu))
    frame = Dims.merge([(repr(name), variable.batch), ("size or scale", own)])
    marginal, layout = variable.flattened(frame).marginal, variable.elements.followed_by(frame)
    mean, sd = moments(marginal)
    if not np.all(np.isfinite(sd)):
        raise ModelError(f"{name!r} has no finite variance to reduce. Give it a lighter tail.")
    flat = with_moments(marginal, mean, sd * np.sqrt(frame.flatten(factor, own)))
    marginal = flat.map(
        lambda array: np.broadcast_to(array, (variable.elements.size, 1, frame.size)).reshape(layout.shape)
    )
    average = replace(variable, marginal=marginal, batch=frame, text=f"the spatial average of {variable.text}")
    return inputs_of(joint_of(inputs).changed({name: average}))
