"""Results of several models or scenarios as one, whose draws are weighted by their models' probabilities."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayrel._analysis.inputs_digest import DIGEST
from bayrel._analysis.result import FUNCTIONS, provenance
from bayrel._dims import DRAW_DIMS, Dims
from bayrel._errors import ModelError
from bayrel._inputs.labels import Labels
from bayrel._reporting.arguments import named_results
from bayrel._reporting.model_parts import CHAIN, MODEL, OWN_DIGEST, OWN_WEIGHT, REASONS, parts_of
from bayrel._tail.stored import joined_causes, read_reason

# These are kept even if only some of the results have them.
_OPTIONAL = ("pf_cv", "pf_upper", "tail_log_pf", "tail_cv", "tail_checksum", "tail_beta", OWN_DIGEST)
# Results may differ along these, and are padded with NaN.
_PADDED_DIMS = {"input", "component"}


def average(results: Mapping[Any, Any], weights: Any = None) -> xr.Dataset:
    """The average over models or scenarios, as a result that every table and plot takes.

    Its predictive pf is the weighted mean of theirs, refined tails included, and its MCSE combines theirs.

    Args:
        results: By name. They may come from different methods, and have different numbers of draws.
        weights: The models' probabilities given all the data, by name: a mapping, a Series, or the table of
            `az.compare`. They are scaled to sum to 1. By default they are equal.

    Returns:
        The variables that the results share, with all their draws along `draw`. The coordinate `model` says whose each
        draw is, and `log_weight` is the logarithm of its probability.

    Source:
        Hoeting, Madigan, Raftery and Volinsky (1999).

    Examples:
        >>> inputs = br.Inputs({"S": br.Normal(mean=0, sd=1)})
        >>> results = {"drained": br.form(lambda S: 4 - S, inputs), "flooded": br.form(lambda S: 2 - S, inputs)}
        >>> both = br.average(results, weights={"drained": 0.99, "flooded": 0.01})
        >>> round(float(br.predictive(both)["beta"]), 2)
        3.47
    """
    named = named_results(results)
    shares = _shares(weights, list(named))
    named = {name: result for name, result in named.items() if shares[name] > 0}
    cases = _cases(named)
    flat = [_flattened(name, result, shares[name], cases) for name, result in named.items()]
    shared = [name for name in flat[0].data_vars if all(name in each for each in flat)]
    for name in _OPTIONAL:
        if any(name in each for each in flat):
            shared = list(dict.fromkeys([*shared, name]))
            flat = [each if name in each else each.assign({name: np.nan * each["beta"].drop_attrs()}) for each in flat]
    joined = xr.concat([each[shared] for each in flat], "draw", join="outer", coords="minimal", compat="override")
    joined = joined.assign_coords(draw=np.arange(joined.sizes["draw"])).expand_dims(chain=[0])

    notes = [f"{name}: {line}" for name, each in named.items() for line in each.attrs.get("warnings", "").splitlines()]
    methods = {name: each.attrs.get("method") for name, each in named.items()}
    parts = {
        f"{name}: {inner}" if inner else name: part
        for name, result in named.items()
        for inner, part in (parts_of(result) or {"": result}).items()
    }
    reasons = {name: read_reason(part) for name, part in parts.items()}
    if OWN_DIGEST in joined:
        joined[OWN_DIGEST].attrs = {
            "models": json.dumps({name: each[DIGEST].attrs for name, each in parts.items() if DIGEST in each})
        }
    joined.attrs = provenance("average", {"weights": shares, "methods": methods}, notes)
    functions = [
        text | {"title": f"{name}: {text['title']}", "rebuild": None}
        for name, each in named.items()
        for text in json.loads(each.attrs.get(FUNCTIONS, "[]"))
    ]
    joined.attrs |= joined_causes(named.values()) | {REASONS: json.dumps(reasons), FUNCTIONS: json.dumps(functions)}
    return Labels(item for each in named.values() for item in Labels.of(each).items()).attached_to(joined)


def _shares(weights: Any, names: list[str]) -> dict[str, float]:
    if weights is None:
        weights = dict.fromkeys(names, 1.0)
    if isinstance(weights, pd.DataFrame) and "weight" in weights:
        weights = weights["weight"]
    if isinstance(weights, xr.DataArray) and weights.ndim == 1:
        weights = weights.to_series()
    if not isinstance(weights, Mapping | pd.Series):
        raise ModelError(f"weights is {weights!r:.60}. Give them by name, or give the table of az.compare.")
    given = {str(name): value for name, value in weights.items()}
    for name in given.keys() - set(names):
        raise ModelError(f"There is a weight for {name!r}, but no such result. The results are: {', '.join(names)}.")
    for name in names:
        if name not in given:
            raise ModelError(f"{name!r} has no weight. Give it one, which may be 0, or leave its result out.")
        value = np.asarray(given[name])
        if value.ndim or value.dtype.kind not in "fiu" or not 0 <= value < np.inf:
            raise ModelError(f"The weight of {name!r} is {given[name]!r:.60}. Give a probability, not its logarithm.")
    total = sum(float(value) for value in given.values())
    if not total:
        raise ModelError("All the weights are 0. Give at least one that is positive.")
    return {name: float(given[name]) / total for name in names}


def _cases(results: Mapping[str, xr.Dataset]) -> Dims:
    """The sweeps of all the results. One that lacks a sweep counts for each of its entries."""
    cases = Dims.merge((repr(name), Dims.of(each["beta"]).without(DRAW_DIMS)) for name, each in results.items())
    if MODEL in cases.dims:
        raise ModelError(f"A result has a dimension {MODEL!r}, a name that the average needs. Rename it.")
    for name, result in results.items():
        if "measure" in cases.dims and "measure" not in result.dims:
            raise ModelError(f"{name!r} is not over a service life, as others are. Give br.lifetime's result for it.")
    return cases


def _flattened(name: str, result: xr.Dataset, share: float, cases: Dims) -> xr.Dataset:
    """With its draws along one dimension, over all the cases, and weighted to a total of `share`."""
    own_dims = {*result["beta"].dims, *_PADDED_DIMS}
    kept = [key for key, each in result.data_vars.items() if set(each.dims) <= own_dims and key != DIGEST]
    draws = Dims.of(result["beta"]).only(dim for dim in DRAW_DIMS if dim in result.dims)
    layout = draws.followed_by(cases)
    log_weight = result.get("log_weight", xr.DataArray(0.0))
    arrays = {key: result[key] for key in kept} | {"log_weight": log_weight}
    arrays.setdefault(OWN_WEIGHT, log_weight)
    if DIGEST in result:
        arrays[OWN_DIGEST] = result[DIGEST]

    variables = {}
    for key, array in arrays.items():
        extra = {dim: size for dim, size in array.sizes.items() if dim not in layout.dims}
        values = array.variable.set_dims({**layout.sizes, **extra}).values
        flat = values.reshape(draws.size, *values.shape[len(draws.dims) :])
        variables[key] = (("draw", *cases.dims, *extra), flat, array.attrs)
    coords = {dim: result[dim].values for dim in _PADDED_DIMS if dim in result.indexes}
    part = xr.Dataset(variables, coords=cases.coords(coords))

    known = part["log_weight"].fillna(0.0)
    log_total = known.reduce(special.logsumexp, "draw")
    if "measure" in cases.dims and "cumulative" in cases.labels("measure"):
        # A hazard also weights the models by their survival.
        log_total = log_total.sel(measure="cumulative", drop=True)
    part["log_weight"] = known - log_total + np.log(share)

    if parts_of(result):
        models = [f"{name}: {inner}" for inner in result[MODEL].values]
        return part.assign_coords({MODEL: ("draw", models), CHAIN: ("draw", result[CHAIN].values)})
    chain = np.arange(draws.size) // (draws.size // draws.sizes.get("chain", 1))
    return part.assign_coords({MODEL: ("draw", [name] * draws.size), CHAIN: ("draw", chain)})
