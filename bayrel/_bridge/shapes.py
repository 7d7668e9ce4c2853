"""The shape of a basic variable, and its parameters arranged to match it.

A parameter's array has the axes (*core, *variable, *batch). Core axes belong to one value of the variable, as a
mixture's weights do. An unobserved variable keeps its shape in the model. The first axis of an observed one runs over
the observations: it takes the length of new data, and without any it is dropped, leaving one new observation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayrel._bridge.distribution_spec import DistributionSpec, RefusedError
from bayrel._bridge.expressions import Expressions
from bayrel._bridge.model_view import ModelView
from bayrel._errors import ModelError
from bayrel._types import FloatArray, NumericArray

# Chosen to allow for rounding only.
_SAME_FOR_ALL = 1e-12


@dataclass(frozen=True)
class VariableShape:
    """The axes of a variable, without the last one of a multivariate normal.

    Attributes:
        lengths: One for each axis that it has in the model.
        one_observation: Whether the first of those is dropped, as the variable stands for one new observation.
    """

    lengths: tuple[int, ...]
    one_observation: bool

    @property
    def kept(self) -> tuple[int, ...]:
        return self.lengths[1:] if self.one_observation else self.lengths

    def arrange(self, spec: DistributionSpec, results: Sequence[NumericArray], batch_axes: int) -> list[FloatArray]:
        """The parameters, from the values of the spec's expressions."""
        arrays = _core_first(spec, results, len(self.lengths), batch_axes)
        if not self.one_observation:
            return arrays
        return [np.moveaxis(array, each.core_axes, 0)[0] for each, array in zip(spec.parameters, arrays, strict=True)]


def infer_shape(
    name: str,
    spec: DistributionSpec,
    function: Expressions,
    results: Sequence[NumericArray],
    batch_axes: int,
    view: ModelView,
) -> VariableShape:
    """`function` computes the spec's expressions and size, and `results` are its values."""
    axes = view.random_variable(name).ndim - spec.multivariate
    if not axes:
        return VariableShape((), one_observation=False)
    arrays = _core_first(spec, results, axes, batch_axes)
    shapes = [array.shape[each.core_axes :][:axes] for each, array in zip(spec.parameters, arrays, strict=True)]
    varying = np.broadcast_shapes((1,) * axes, *shapes)
    lengths = varying
    if spec.size is not None and len(results[-1]) == axes:
        stated = results[-1].reshape(axes, -1)[:, 0]
        lengths = tuple(own if own > 1 else int(given) for own, given in zip(varying, stated, strict=True))
    if name not in view.observed:
        return VariableShape(lengths, one_observation=function.has_new_observation and lengths[0] == 1)

    predictors = view.data_along_observations(name, function.parents)
    changed = [each for each in predictors if each in view.new_data]
    if not changed:
        _check_same_for_all_observations(name, spec, arrays, predictors)
        return VariableShape(lengths, one_observation=True)
    length = _new_length(name, spec, changed[0], predictors, varying[0], view)
    return VariableShape((length, *lengths[1:]), one_observation=view.is_one_observation(changed[0]))


def _core_first(
    spec: DistributionSpec, results: Sequence[NumericArray], axes: int, batch_axes: int
) -> list[FloatArray]:
    """PyTensor puts the core axes after the variable's, and omits leading axes of length 1."""
    arrays = []
    for parameter, result in zip(spec.parameters, results, strict=False):  # the size may follow the parameters
        core = parameter.core_axes
        omitted = axes + core + batch_axes - result.ndim
        padded = result.astype(float).reshape((1,) * omitted + result.shape)
        arrays.append(np.moveaxis(padded, range(axes, axes + core), range(core)))
    return arrays


def _new_length(
    name: str, spec: DistributionSpec, changed: str, predictors: Sequence[str], parameter_length: int, view: ModelView
) -> int:
    """The number of new observations, which all predictors must share with the `changed` one."""
    length = len(view.data_value(changed))
    used = view.parents(spec.expressions)
    lacking = [each for each in predictors if each in used and len(view.data_value(each)) != length]
    if lacking or parameter_length not in (1, length):
        raise ModelError(
            f"data= gives {length} new values of {changed!r}, but {name!r} also depends on "
            f"{', '.join(lacking) or 'arrays'} of another length. Make each a pm.Data, and give it in data= too."
        )
    return length


def _check_same_for_all_observations(
    name: str, spec: DistributionSpec, arrays: Sequence[FloatArray], predictors: Sequence[str]
) -> None:
    for parameter, array in zip(spec.parameters, arrays, strict=True):
        first = array.take([0], axis=parameter.core_axes)
        if np.allclose(array, first, rtol=_SAME_FOR_ALL, atol=0, equal_nan=True):
            continue
        example = "data=, after declaring the predictors with pm.Data"
        if predictors:
            example = f"data={{{predictors[0]!r}: [...]}}"
        raise RefusedError(
            f"The {parameter.name} of {name!r} differs between its observations, so one new instance is not defined. "
            f"Say where to predict with {example}. Or add an unobserved variable for the quantity that you need, "
            "and list the basic variables in var_names=."
        )
