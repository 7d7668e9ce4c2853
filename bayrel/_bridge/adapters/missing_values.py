"""PyMC splits a variable with missing observations in two, and joins them in a Deterministic. This undoes the split."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayrel._bridge import graph
from bayrel._bridge.graph import Tensor
from bayrel._types import FloatArray


@dataclass(frozen=True)
class PartlyObserved:
    """The two parts, the variable as the user wrote it, and its `values` with NaN for the missing ones."""

    observed: Tensor
    unobserved: Tensor
    whole: Tensor
    values: FloatArray

    def imputed(self) -> Tensor:
        """The observations, with the unobserved part in the gaps."""
        missing = np.isnan(self.values)
        place = np.maximum(np.cumsum(missing) - 1, 0).reshape(missing.shape)
        return pt.where(missing, self.unobserved.ravel()[place], self.values)


def partly_observed(model: Any) -> dict[str, PartlyObserved]:
    found = {}
    for joined in model.deterministics:
        observed, unobserved = (model.named_vars.get(f"{joined.name}_{part}") for part in ("observed", "unobserved"))
        if observed not in model.observed_RVs or unobserved not in model.free_RVs:
            continue
        # The last step of the join sets the observed part at a mask.
        is_observed = graph.value_of(graph.unwrapped(joined).owner.inputs[2])
        known = graph.value_of(model.rvs_to_values[observed])
        values = np.full(is_observed.shape + known.shape[1:], np.nan)
        values[is_observed] = known
        found[joined.name] = PartlyObserved(observed, unobserved, _whole(observed, values.shape), values)
    return found


def _whole(part: Tensor, shape: tuple[int, ...]) -> Tensor:
    """PyMC either wraps the whole variable, or applies the mask to each of its parameters."""
    node = part.owner
    if graph.operation(part) == "PartialObservedRV":
        return node.inputs[0]
    core_axes = node.op.ndims_params
    axes = len(shape) - node.op.ndim_supp
    parameters = [_unmasked(each, axes, core) for each, core in zip(node.op.dist_params(node), core_axes, strict=True)]
    return node.op.make_node(node.op.rng_param(node), pt.constant(shape[:axes], dtype="int64"), *parameters).outputs[1]


def _unmasked(parameter: Tensor, axes: int, core_axes: int) -> Tensor:
    inner = parameter
    while graph.operation(inner) == "DimShuffle":
        inner = inner.owner.inputs[0]
    if "Subtensor" in graph.operation(inner) and inner.owner.inputs[0].ndim == axes + core_axes:
        return inner.owner.inputs[0]
    return parameter[0] if parameter.ndim > core_axes else parameter
