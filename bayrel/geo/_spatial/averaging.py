"""Inputs in which a variable stands for its spatial average."""

from dataclasses import replace
from functools import partial

import numpy as np

from bayrel._dims import Dims, unlabel
from bayrel._distributions.marginals.tabulated import TabulatedMarginal
from bayrel._distributions.moments import moments, with_moments
from bayrel._errors import ModelError, warn
from bayrel._inputs.inputs import Inputs, inputs_of, joint_of
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import Basic
from bayrel._types import FloatArray
from bayrel.geo._spatial.autocorrelation import Lengths, variance_reduction


@np.errstate(all="ignore")
def averaged(
    inputs: Inputs, name: str, *, size: Lengths, scale: Lengths, kernel: str = "exponential", nu: float = 1.5
) -> Inputs:
    """A copy of the inputs in which a variable stands for its average over a length or an area.

    In every draw it keeps its mean and its family, and its variance shrinks by `variance_reduction`. So the
    uncertainty in the mean stays whole.

    Args:
        inputs: Inputs that keep their draws.
        name: The basic variable.
        size: As in `variance_reduction`.
        scale: As in `variance_reduction`.
        kernel: As in `correlation`.
        nu: As in `correlation`.

    Returns:
        The new inputs, with any dimensions of `size` and `scale` added to their batch.

    Examples:
        >>> at_a_point = br.Inputs({"su": br.Normal(mean=50, sd=10)})
        >>> along_a_pile = br.geo.averaged(at_a_point, "su", size=10, scale=2)
        >>> round(float(br.form(lambda su: su - 35, along_a_pile)["beta"]), 2)
        3.54
    """
    variable_to_average(inputs, name)
    factor_dims, factor = unlabel("The variance reduction", variance_reduction(size, scale, kernel=kernel, nu=nu))
    average = partial(_average, name=name, factor=factor, factor_dims=factor_dims)
    return inputs_of(joint_of(inputs).edited(name, average, factor_dims))


@np.errstate(all="ignore")
def _average(joint: JointModel, *, name: str, factor: FloatArray, factor_dims: Dims) -> Basic:
    """The variable with its variance times `factor`."""
    variable = joint.basic(name)
    batch = Dims.merge([(repr(name), variable.batch), ("size or scale", factor_dims)])
    at_point = variable.flattened(batch).marginal
    mean, sd = moments(at_point)
    if not np.all(np.isfinite(sd)):
        raise ModelError(f"{name!r} has no finite variance to reduce. Give it a lighter tail.")
    reduced = with_moments(at_point, mean, sd * np.sqrt(batch.flatten(factor, factor_dims)))

    flat_shape = (variable.elements.size, 1, batch.size)
    shape = variable.elements.followed_by(batch).shape
    marginal = reduced.map(lambda array: np.broadcast_to(array, flat_shape).reshape(shape))
    return replace(variable, marginal=marginal, batch=batch, text=f"the spatial average of {variable.text}")


def variable_to_average(inputs: Inputs, name: str) -> Basic:
    """The basic variable, checked to keep its scatter, which averages out, apart from the uncertainty in its mean."""
    variable = joint_of(inputs).basic(name)
    if isinstance(variable.marginal, TabulatedMarginal):
        raise ModelError(
            f"{name!r} mixes its scatter with the uncertainty in its mean. Give inputs that keep their draws."
        )
    fitted_to_samples = variable.reach < np.inf
    if fitted_to_samples:
        warning = (
            f"{name!r} was fitted to samples, and all their spread is taken as scatter that averages out. If they "
            "are posterior draws, that is unsafe: give inputs that keep their draws."
        )
        warn([warning])
    return variable
