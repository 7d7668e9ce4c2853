"""The posterior's parameters, lined up with the draws of a result."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._errors import ModelError, unknown_name, warn
from bayrel._inputs.variables import Variable
from bayrel._posterior.draws import as_draws, rank_scores
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._types import FloatArray

# Parameters by name, or named groups of them. None stands for all.
ParameterNames: TypeAlias = Sequence[str] | Mapping[str, Sequence[str]] | None

# Tuned: a longer vector is one group, not a parameter for each element.
_MOST_ELEMENTS_APART = 8
# Tuned: the draws that it takes to call parameters unrelated, and the standard errors that chance may reach.
_FEWEST_TO_TELL = 200
_BY_CHANCE = 4.0


def parameter_groups(
    idata: Any, sample: WeightedDraws, var_names: ParameterNames, group: str = "posterior", check: bool = True
) -> dict[str, FloatArray]:
    """The draws of each parameter or named group, shaped (parameter, draw). Short vectors are split.

    With `check`, it warns if they seem to come from another run than `sample`.
    """
    posterior = _matching_draws(as_draws(idata, group), sample)
    if check:
        finite = [name for name in posterior if np.isfinite(posterior[name]).all()]
        warn(unrelated_warnings(sample, [row for name in finite for row in _elements(posterior, name).values()]))
    if isinstance(var_names, Mapping):
        return {title: _stacked(posterior, _listed(names)) for title, names in var_names.items()}
    groups: dict[str, FloatArray] = {}
    for name in _listed(var_names or list(posterior)):
        varying = {label: row for label, row in _elements(posterior, name).items() if np.ptp(row) > 0}
        if len(varying) <= _MOST_ELEMENTS_APART:
            groups |= varying
        else:
            groups[name] = np.concatenate(list(varying.values()))
    if not groups:
        raise ModelError(
            "idata has no parameter that varies over the result's draws. Give the idata that it came from."
        )
    return groups


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _matching_draws(posterior: xr.Dataset, sample: WeightedDraws) -> dict[str, xr.DataArray]:
    """The numeric variables at the result's draws, with the draws' dimensions last."""
    if not sample.draws.dims:
        raise ModelError("The result has no draws. Solve it with inputs from a posterior.")
    try:
        posterior = posterior.sel({dim: index for dim, index in sample.draws.indexes.items() if dim != "sample"})
        Dims.merge([("the result", sample.draws), ("idata", Dims.of(posterior))])
    except (KeyError, IndexError, ValueError) as error:
        raise ModelError(
            "The result's draws are not among those of idata. Give the idata that it came from."
        ) from error
    return {
        str(name): array.transpose(..., *sample.draws.dims)
        for name, array in posterior.items()
        if array.dtype.kind in "fiub" and set(sample.draws.dims) <= set(array.dims)
    }


def _elements(posterior: Mapping[str, xr.DataArray], name: str) -> dict[str, FloatArray]:
    """Each element of a parameter by its label, shaped (1, draw)."""
    if name not in posterior:
        raise unknown_name("The parameter", name, posterior)
    array = posterior[name]
    if not np.all(np.isfinite(array.values)):
        raise ModelError(f"The draws of {name!r} are not all finite. Leave it out of var_names.")
    labels = Variable(elements=Dims.of(array).without(DRAW_DIMS)).labels(name)
    n_draws = Dims.of(array).only(dim for dim in DRAW_DIMS if dim in array.dims).size
    return dict(zip(labels, array.values.reshape(-1, 1, n_draws).astype(float), strict=True))


def _stacked(posterior: Mapping[str, xr.DataArray], names: Sequence[str]) -> FloatArray:
    return np.concatenate([row for name in names for row in _elements(posterior, name).values()])


def unrelated_warnings(sample: WeightedDraws, parameters: list[FloatArray]) -> list[str]:
    """Draws of another run have the same labels. Only their lack of any bearing on the result gives them away."""
    most_varied_case = np.argmax([len(np.unique(row)) for row in sample.values])
    values = np.nan_to_num(sample.values[most_varied_case])
    is_constant = np.ptp(values) < 1e-9 * np.abs(values).max()
    if len(values) < _FEWEST_TO_TELL or is_constant or not parameters:
        return []
    scores = rank_scores(np.concatenate(parameters))
    # The first two Hermite polynomials. Each sum has the variance n if the parameter has no bearing.
    terms = np.concatenate([scores, (scores**2 - 1) / np.sqrt(2)])
    sums = terms @ rank_scores(values[None])[0]
    if np.abs(sums).max() < _BY_CHANCE * np.sqrt(len(values)):
        return ["No parameter in idata bears on the result, so these may be the draws of another run. Give its own."]
    return []
