"""Refining a result's predictive pf."""

from collections.abc import Callable

import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._errors import check_choice
from bayrel._inputs.inputs import Inputs


def refined(
    result: xr.Dataset, analysis: Analysis, again: Callable[[Inputs], xr.Dataset], refine_tail: bool | None
) -> xr.Dataset:
    """`again` repeats the method on other inputs."""
    check_choice("refine_tail", refine_tail, (None, True, False))
    return result
