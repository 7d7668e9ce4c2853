"""Where the uncertainty in β comes from."""

from typing import Any

import numpy as np
import xarray as xr

from bayrel._errors import warn
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.arguments import as_result
from bayrel._reporting.parameters import ParameterNames, parameter_groups
from bayrel._reporting.predictive import draw_warnings
from bayrel._reporting.regression import explained_share


def uncertainty_sources(
    result: Any,
    idata: Any,
    *,
    var_names: ParameterNames = None,
    group: str = "posterior",
) -> xr.DataArray:
    """The share of β's variance that knowing each parameter would remove: Var(E[β | θ])/Var(β), along `parameter`.

    Shares sum to less than 1 where parameters interact, and to more where they are correlated.

    Args:
        result: From any method, over draws.
        idata: The draws that its inputs came from.
        var_names: The parameters, or groups of them as in `{"soil": ["mu", "sigma"]}`. By default, all.
        group: The group of `idata` that holds the draws.

    Returns:
        The shares along `parameter`, over the result's other dimensions.

    Source:
        Sobol's first-order indices, estimated by regression as in Strong, Oakley and Brennan (2014).

    Examples:
        >>> mean = xr.DataArray(np.linspace(2, 4, 100), dims="draw")
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=mean, sd=1)}))
        >>> br.uncertainty_sources(result, xr.Dataset({"mu": mean})).values.round(2).tolist()
        [1.0]
    """
    sample = WeightedDraws.of(as_result(result))
    groups = parameter_groups(idata, sample, var_names, group)
    cases = list(zip(sample.values, sample.weights, strict=True))
    shares = []
    for features in groups.values():
        by_case = [explained_share(beta, features, weights) for beta, weights in cases]
        shares.append(sample.labelled(np.array(by_case)))
    warn(draw_warnings(sample))
    joined = xr.concat(shares, "parameter").assign_coords(parameter=list(groups))
    return joined.transpose(..., "parameter").rename("share")
