"""Checks of the results and inputs that users pass to tables, plots and decisions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayrel._errors import ModelError
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._posterior.arviz_compat import groups_of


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


def check_source(result: xr.Dataset, inputs: Inputs) -> None:
    """Raise unless the inputs map the result's `u` to its design points."""
    check_inputs(inputs)
    if not _is_source(result, inputs):
        raise ModelError(
            "The result has other dimensions, variables or distributions than the inputs. Give those that it came from."
        )


def _is_source(result: xr.Dataset, inputs: Inputs) -> bool:
    if any(result["beta"].sizes.get(dim) != size for dim, size in inputs.sizes.items()):
        return False
    if list(result["input"].values) != joint_of(inputs).transform.labels:
        return False
    stored = result["design_point"]
    mapped = inputs.to_physical(result["u"].fillna(0)).where(stored.notnull())
    return np.allclose(mapped.transpose(*stored.dims), stored, rtol=1e-6, atol=1e-12, equal_nan=True)
