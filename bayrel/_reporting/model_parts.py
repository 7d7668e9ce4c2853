"""How an average remembers its models, so that each one's draws can be judged by themselves."""

import json

import numpy as np
import xarray as xr

from bayrel._analysis.inputs_digest import DIGEST
from bayrel._tail.stored import with_causes_and_reason

# The coordinates of each draw's model and chain, its `log_weight` within its model, and the attribute that says, by
# model, why a tail was not sampled.
MODEL = "model"
CHAIN = "model_chain"
OWN_WEIGHT = "model_log_weight"
REASONS = "model_tails"
# Each draw's `inputs_digest`, whose attribute holds those of each model's own.
OWN_DIGEST = "model_inputs_digest"


def parts_of(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """The results that were averaged, as far as their draws are still there. Empty for any other result."""
    if OWN_WEIGHT not in result or MODEL not in result.coords or result[MODEL].dims != ("draw",):
        return {}
    if result.sizes.get("chain", 1) > 1:
        return {}
    reasons = json.loads(result.attrs.get(REASONS, "{}"))
    flat = result.isel(chain=0, drop=True, missing_dims="ignore").drop_vars("chain", errors="ignore")
    parts = {}
    for name in dict.fromkeys(result[MODEL].values.tolist()):
        own = flat.isel(draw=np.flatnonzero(result[MODEL].values == name))
        chains = own[CHAIN].values
        own = own.drop_vars([MODEL, CHAIN, "draw", "log_weight"], errors="ignore").rename({OWN_WEIGHT: "log_weight"})
        counts = np.unique(chains, return_counts=True)[1]
        if np.all(counts == counts[0]):
            by_chain = np.argsort(chains, kind="stable").reshape(len(counts), -1)
            own = own.isel(draw=xr.DataArray(by_chain, dims=("chain", "draw")))
        digest_attrs = json.loads(own[OWN_DIGEST].attrs["models"]).get(name) if OWN_DIGEST in own else None
        if digest_attrs:
            own[DIGEST] = own[OWN_DIGEST].drop_attrs().assign_attrs(digest_attrs)
        parts[name] = with_causes_and_reason(own, reasons.get(name))
    return parts
