"""Checks of the results and inputs that users pass to tables, plots and decisions."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayrel._analysis.inputs_digest import DIGEST, digest_of
from bayrel._errors import ModelError
from bayrel._inputs.inputs import Inputs, inputs_of, joint_of
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import is_random
from bayrel._posterior.arviz_compat import groups_of

# Chosen: well above the rounding in a digest, and below the effect of changing a parameter's fifth digit.
_DIGEST_TOLERANCE = 1e-7
_OTHER_INPUTS = (
    "The result has other dimensions, variables or distributions than the inputs. Give those that it came from."
)


def as_result(result: Any) -> xr.Dataset:
    """A result, also from the container that `attach` put it in."""
    plain = result.to_dataset() if isinstance(result, xr.DataTree) else result
    found = groups_of(result).get("reliability", plain)
    if not isinstance(found, xr.Dataset) or "beta" not in found:
        raise ModelError(
            f"This {type(result).__name__} is no result. Give the Dataset that a method such as br.form returns."
        )
    return found


def named_results(results: Mapping[Any, Any]) -> dict[str, xr.Dataset]:
    if not isinstance(results, Mapping) or isinstance(results, xr.Dataset) or not results:
        raise ModelError("Give the results by name, as in {'prior': a, '12 tests': b}.")
    return {str(name): as_result(result) for name, result in results.items()}


def check_inputs(inputs: Inputs) -> None:
    if not isinstance(inputs, Inputs):
        raise ModelError(f"inputs is {inputs!r:.60}. Give the br.Inputs that the result came from.")


def as_analysed(result: xr.Dataset, inputs: Inputs) -> Inputs:
    """The inputs as the method used them. Where g took only parameters, it made those the basic variables."""
    check_inputs(inputs)
    names = json.loads(result[DIGEST].attrs.get("promoted_for", "[]")) if DIGEST in result else []
    joint = joint_of(inputs)
    source = joint.provenance.source
    if not names or source is None or not set(names) <= set(joint.available_names):
        return inputs
    for name in names:
        joint = joint.with_variable("The result's input", name)
    promoted = source.promoted(names, joint)
    return inputs if promoted is None else inputs_of(promoted)


def check_source(result: xr.Dataset, inputs: Inputs) -> None:
    """Raise unless the result has the design points of these inputs, member by member."""
    check_inputs(inputs)
    if not _maps_design_points(result, inputs):
        raise ModelError(_OTHER_INPUTS)
    verify_source(result, inputs)


def verify_source(result: xr.Dataset, inputs: Inputs) -> bool:
    """Whether the result is known to come from these inputs, or from some of their members. Raises if it does not."""
    check_inputs(inputs)
    joint = joint_of(inputs)
    if DIGEST in result and "variables" in result[DIGEST].attrs:
        if not _has_digest_of(result[DIGEST], joint):
            raise ModelError(_OTHER_INPUTS)
        return True
    if "design_point" not in result or "u" not in result or dict(inputs.sizes) != dict(result["beta"].sizes):
        return False
    if not _maps_design_points(result, inputs):
        raise ModelError(_OTHER_INPUTS)
    return all(is_random(joint.variables[name]) for name in joint.names)  # design points say nothing of constants


def _has_digest_of(stored: xr.DataArray, joint: JointModel) -> bool:
    names = json.loads(stored.attrs["variables"])
    on_demand = joint.provenance.source.offered if joint.provenance.source else ()
    if set(joint.names).difference(names, on_demand) or set(names).difference(joint.available_names):
        return False
    for name in names:
        joint = joint.with_variable("The result's input", name)
    given = joint.batch.label(digest_of(joint.transform, names).reshape(joint.batch.shape))
    given = _at_labels_of(stored, given)
    if given.sizes == stored.sizes:
        return not np.any(np.abs(given.variable - stored.variable) > _DIGEST_TOLERANCE)

    # Entries were selected by position, or stacked, so each is looked for among all the members.
    members = np.sort(given.values, axis=None)
    wanted = stored.values[stored.notnull().values]
    first = np.searchsorted(members, wanted - _DIGEST_TOLERANCE)
    beyond = np.searchsorted(members, wanted + _DIGEST_TOLERANCE)
    return bool(np.all(beyond > first))


def _at_labels_of(stored: xr.DataArray, given: xr.DataArray) -> xr.DataArray:
    """The entries of `given` that `stored` has kept, along the dimensions whose labels tell."""
    for dim in given.dims:
        if dim in given.indexes and dim in stored.coords and stored[dim].dims in ((), (dim,)):
            index = given.indexes[dim]
            if index.is_unique:
                positions = index.get_indexer(stored[dim].values.ravel())
                if np.all(positions >= 0):
                    given = given.isel({dim: positions.reshape(stored[dim].shape)})
    return given


def _maps_design_points(result: xr.Dataset, inputs: Inputs) -> bool:
    """Whether the inputs map the result's `u` to its design points."""
    if any(result["beta"].sizes.get(dim) != size for dim, size in inputs.sizes.items()):
        return False
    if list(result["input"].values) != joint_of(inputs).transform.labels:
        return False
    stored = result["design_point"]
    mapped = inputs.to_physical(result["u"].fillna(0)).where(stored.notnull())
    return np.allclose(mapped.transpose(*stored.dims), stored, rtol=1e-6, atol=1e-12, equal_nan=True)
