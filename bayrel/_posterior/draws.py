"""Draws from whichever container holds them, and what is known about their quality."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from bayrel._dims import DRAW_DIMS
from bayrel._errors import ModelError, unknown_name
from bayrel._posterior.arviz_compat import diagnose, groups_of
from bayrel._types import FloatArray, NumericArray

# Chosen: the R-hat above which chains disagree, and the shortest chain for which R-hat and the ESS are computed.
_RHAT_LIMIT = 1.02
_SHORTEST_CHAIN = 8
# Independent draws exceed 1 by up to about this many over the length of a chain.
_RHAT_NOISE = 8


def as_draws(container: Any, group: str = "posterior") -> xr.Dataset:
    """The draws of one group, or all of them if the container has no groups."""
    groups = groups_of(container)
    if groups:
        if group not in groups:
            hint = " pm.sample_prior_predictive gives a prior." if group == "prior" else ""
            raise ModelError(f"{unknown_name('The group', group, groups)}{hint}")
        return groups[group]
    if isinstance(container, xr.DataTree):
        return container.to_dataset()
    if isinstance(container, pd.DataFrame):
        columns = [name for name in container.columns if name not in DRAW_DIMS]
        return xr.Dataset({str(name): ("draw", container[name].to_numpy()) for name in columns})
    if not isinstance(container, xr.Dataset):
        raise ModelError(
            f"The draws are a {type(container).__name__}. Give a DataTree, InferenceData, Dataset or DataFrame. "
            "For a variational fit, give the result of its .sample()."
        )
    return container


def draw_dims(data: xr.Dataset | xr.DataArray) -> list[str]:
    return [dim for dim in DRAW_DIMS if dim in data.dims]


def rank_scores(rows: NumericArray) -> FloatArray:
    """The normal scores of samples along the last axis."""
    return special.ndtri(stats.rankdata(rows, axis=-1) / (rows.shape[-1] + 1))


def effective_size(draws: xr.DataArray) -> float:
    """The least bulk ESS of the elements, at most the number of draws."""
    count = float(np.prod([draws.sizes[dim] for dim in draw_dims(draws)]))
    if draws.sizes.get("draw", 0) < _SHORTEST_CHAIN or "chain" not in draws.dims:
        return count
    return float(np.fmin(count, diagnose("ess", draws.to_dataset(name="x"))["x"].min()))


def quality_warnings(container: Any, draws: xr.Dataset, names: Iterable[str]) -> list[str]:
    """Warnings about the divergences that `container` records, and about the R-hat of the named draws."""
    return _divergence_warnings(container) + _rhat_warnings(draws, names)


def _divergence_warnings(container: Any) -> list[str]:
    diverging = groups_of(container).get("sample_stats", xr.Dataset()).get("diverging")
    if diverging is None or not diverging.sum():
        return []
    return [
        f"{int(diverging.sum())} of {diverging.size} draws diverged, so the posterior may miss its tails. "
        "Raise target_accept or reparametrise the model, and sample again."
    ]


def _rhat_warnings(draws: xr.Dataset, names: Iterable[str]) -> list[str]:
    in_chains = [name for name in names if {"chain", "draw"} <= set(draws[name].dims)]
    if not in_chains or draws.sizes["chain"] < 2 or draws.sizes["draw"] < _SHORTEST_CHAIN:
        return []
    rhat = {name: float(values.fillna(1).max()) for name, values in diagnose("rhat", draws[in_chains]).items()}
    limit = max(_RHAT_LIMIT, 1 + _RHAT_NOISE / draws.sizes["draw"])
    poor = [f"{name} ({value:.2f})" for name, value in rhat.items() if value > limit]
    if not poor:
        return []
    return [f"R-hat is poor for {', '.join(poor)}: the chains disagree. Sample longer, or mend the model."]
