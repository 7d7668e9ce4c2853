"""The inputs and the draws that a report is given: one of each, or for an average one for each model."""

import json
from dataclasses import dataclass
from typing import Any

import xarray as xr

from bayrel._errors import ModelError
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._inputs.labels import Labels
from bayrel._posterior.arviz_compat import groups_of
from bayrel._reporting.arguments import as_analysed, verify_source
from bayrel._reporting.model_parts import parts_of


@dataclass(frozen=True)
class Source:
    """`name` is the model's, in an average. `verified` is false where the result may have come from other inputs."""

    name: str
    inputs: Inputs | None
    idata: Any
    labels: Labels
    verified: bool


def sources_of(result: xr.Dataset, inputs: Any, idata: Any) -> list[Source]:
    parts = parts_of(result)
    if not parts:
        return [_source("", result, inputs, idata)]
    averaged = json.loads(result.attrs.get("options", "{}")).get("weights", {})
    by_model = []
    for option, given in {"inputs": inputs, "idata": idata}.items():
        if given is not None and not (isinstance(given, dict) and {*map(str, given)} <= {*parts, *averaged}):
            raise ModelError(
                f"The result is an average, so give {option} as a dictionary by model: {', '.join(parts)}."
            )
        by_model.append({str(name): each for name, each in (given or {}).items()})
    return [_source(name, part, by_model[0].get(name), by_model[1].get(name)) for name, part in parts.items()]


def _source(name: str, result: xr.Dataset, inputs: Inputs | None, idata: Any) -> Source:
    if inputs is None:
        return Source(name, None, idata, Labels(), verified=True)
    analysed = as_analysed(result, inputs)
    return Source(name, analysed, idata, joint_of(inputs).provenance.labels, verify_source(result, analysed))


def group_of_draws(idata: Any) -> str:
    groups = groups_of(idata)
    return "prior" if "prior" in groups and "posterior" not in groups else "posterior"
