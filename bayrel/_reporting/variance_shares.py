"""Where the uncertainty in β comes from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayrel._errors import warn
from bayrel._reporting.predictive import draw_notes
from bayrel._reporting.regression import explained_share, parameter_groups
from bayrel._reporting.weighted_draws import WeightedDraws, as_result


def uncertainty_sources(
    result: Any,
    idata: Any,
    *,
    var_names: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """The share of β's variance that knowing each parameter would remove: Var(E[β | θ])/Var(β), along `parameter`.

    Shares sum to less than 1 where parameters interact, and to more where they are correlated.

    Args:
        result: From any method, over draws.
        idata: The draws that its inputs came from.
        var_names: The parameters, or groups of them as in `{"soil": ["mu", "sigma"]}`. By default, all.
        group: The group of `idata` that holds the draws.
    """
    sample = WeightedDraws.of(as_result(result))
    groups = parameter_groups(idata, sample, var_names, group)
    shares = [
        sample.labelled(
            np.array([explained_share(y, features, w) for y, w in zip(sample.values, sample.weights, strict=True)])
        )
        for features in groups.values()
    ]
    warn(draw_notes(sample))
    return (
        xr.concat(shares, "parameter").assign_coords(parameter=list(groups)).transpose(..., "parameter").rename("share")
    )
