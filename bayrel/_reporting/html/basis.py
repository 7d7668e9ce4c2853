"""The sections on what the calculation starts from: the inputs, the data and the model."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayrel._dims import Dims
from bayrel._inputs import display
from bayrel._inputs.calibration import Calibration, ModelText
from bayrel._inputs.fitted import Fitted
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.labels import Labels
from bayrel._inputs.variables import Constant, Variable
from bayrel._posterior.arviz_compat import diagnose
from bayrel._posterior.draws import draw_dims
from bayrel._reporting.html.table import MOST_ROWS, Table, listed, number
from bayrel._reporting.physical_inputs import MixedInputs
from bayrel._types import FloatArray

# Chosen: a vector with more elements than this gets one row.
_MOST_ELEMENTS = 6
_SHORTEST_CHAIN = 8
_OVER_DRAWS = (" over chain, draw", " over draw")


@dataclass(frozen=True)
class Parameter:
    """One element. `prior` holds draws from it, where there are any."""

    label: str
    definition: str
    prior: FloatArray | None
    draws: xr.DataArray


def _shown_names(joint: JointModel, text: ModelText | None) -> list[str]:
    """A model's parameters and its data have their own sections, unless the data were changed since."""
    shown = []
    for name in joint.names:
        variable = joint.variables[name]
        if text is not None and isinstance(variable, Constant):
            is_parameter = name in text.distributions and variable.batch.has_draws
            if is_parameter or (name in text.data and np.array_equal(text.data[name], variable.values)):
                continue
        shown.append(name)
    return sorted(shown, key=lambda name: isinstance(joint.variables[name], Constant))


def definitions(joint: JointModel, text: ModelText | None, labels: Labels) -> Table:
    """What each input is, and how it is distributed."""
    rows = []
    for name in _shown_names(joint, text):
        variable = joint.variables[name]
        row = display.variable_row(name, variable)
        words = row.description
        if isinstance(variable, Constant) and not variable.batch.has_draws and 1 < np.size(variable.values) <= 200:
            words = listed(variable.values)
        elif isinstance(variable, Fitted) and text is not None:
            words = f"its posterior in the model below. The fit to its draws, which FORM uses, is {words}"
        elif (
            text is not None
            and name in text.distributions
            and variable.batch.has_draws
            and name not in joint.provenance.assigned
        ):
            words = f"{text.distributions[name]}, a new value by the model below"
            if words.startswith("Censored("):
                words = "a new value by the model below, without the censoring of the tests"
        rows.append(
            (
                row.name,
                {
                    "Description": labels[name].description,
                    "Units": labels[name].units,
                    "Role": row.role,
                    "Distribution or value": _plain(words),
                },
            )
        )
    for row in display.correlation_rows(joint):
        first, _, second = row.name.partition(", ")
        models = {} if text is None else text.distributions
        is_restated = any(
            re.search(rf"\b{re.escape(a)}\b", models.get(b, "")) for a, b in [(first, second), (second, first)]
        )
        words = _plain(row.description) + (", which restates their link in the model" if is_restated else "")
        rows.append((row.name, {"Role": row.role, "Distribution or value": words}))
    return Table.of("Name", rows, words=["Description", "Units", "Role", "Distribution or value"])


def _plain(words: str) -> str:
    for each in _OVER_DRAWS:
        words = words.replace(each, "")
    return words


def physical(joint: JointModel, text: ModelText | None, mixed: MixedInputs, labels: Labels) -> Table:
    """The mean, scatter and fractiles of every input that varies."""
    rows = []
    for name in _shown_names(joint, text):
        variable = joint.variables[name]
        if (isinstance(variable, Constant) and not variable.batch.has_draws) or name.endswith("_terms"):
            continue
        found = mixed.statistics(name)
        columns = np.array([found.mean, found.sd, found.lower, found.upper])
        names = variable.labels(name)
        if len(names) > _MOST_ELEMENTS or columns.shape[1] != len(names):
            names, columns = [f"{name}, averaged over its {len(names)} elements"], columns.mean(axis=1, keepdims=True)
        for label, (mean, sd, lower, upper) in zip(names, columns.T, strict=True):
            cv = number(sd / abs(mean), ".3f") if abs(mean) > 0.1 * sd else "–"
            mean = 0.0 if abs(mean) < 1e-9 * sd else mean
            cells = {"Mean": number(mean), "sd": number(sd), "cv": cv, "5 %": number(lower), "95 %": number(upper)}
            rows.append((label, {"Units": labels[name].units, **cells}))
    return Table.of("Name", rows, words=["Units"])


def data(text: ModelText, calibration: Calibration, labels: Labels) -> Table:
    rows = []
    for kind, arrays in {"observed": text.observed, "given": text.data}.items():
        for name, values in arrays.items():
            count = " × ".join(map(str, np.shape(values))) or "1"
            shown = listed(values)
            tests = calibration.tests(name) if text.distributions.get(name, "").startswith("Censored(") else None
            if tests is not None and tests.is_bound.any():
                shown += (
                    f". Only bounds, and censored as the model says: tests {listed(1 + np.flatnonzero(tests.is_bound))}"
                )
            rows.append((name, {"Units": labels[name].units, "Count": f"{count} {kind}", "Values": shown}))
    return Table.of("Name", rows, words=["Units", "Count", "Values"])


def model_lines(text: ModelText) -> list[str]:
    lines = [
        f"{name} ~ {each}" + (", observed" if name in text.observed else "")
        for name, each in text.distributions.items()
    ]
    lines += [f"{name} = {each}" for name, each in text.deterministics.items()]
    return lines + [f"{name} adds to the log density: {each}" for name, each in text.potentials.items()]


def parameters_of(draws: xr.Dataset, joint: JointModel | None, text: ModelText | None) -> list[Parameter]:
    """Scalars first. With a model they are its unobserved variables, but for those that are drawn anew."""
    names = [str(name) for name, each in draws.data_vars.items() if each.dtype.kind in "fiub" and draw_dims(each)]
    calibration = None if joint is None else joint.provenance.calibration
    if text is not None and joint is not None:
        drawn_anew = {name for name in joint.transform.rows if not isinstance(joint.variables[name], Fitted)}
        names = [name for name in text.distributions if name in names and name not in drawn_anew]
    found: list[Parameter] = []
    for name in sorted(names, key=lambda name: draws[name].size):
        if len(found) > MOST_ROWS:
            break
        array = draws[name].transpose(*draw_dims(draws[name]), ...)
        own_dims = array.dims[len(draw_dims(array)) :]
        elements = Dims.of(array).only(map(str, own_dims))
        prior = None if calibration is None else calibration.prior_draws(name)
        definition = "" if text is None else text.distributions[name]
        for at, label in enumerate(Variable(elements=elements).labels(name)[: MOST_ROWS + 1]):
            place = dict(zip(own_dims, np.unravel_index(at, elements.shape) if own_dims else (), strict=True))
            own_prior = prior[:, at] if prior is not None and prior.shape[1] == elements.size else None
            found.append(Parameter(label, definition, own_prior, array.isel(place, drop=True).astype(float)))
    return found


def priors_and_posteriors(parameters: list[Parameter], labels: Labels) -> Table:
    rows = []
    for each in parameters:
        values = each.draws.values.ravel()
        cells = {"Units": labels[each.label].units, "Prior": each.definition}
        cells["Prior, 5 % to 95 %"] = "" if each.prior is None else _interval(each.prior, ".2g")
        cells |= {
            "Mean of draws": number(values.mean()),
            "sd": number(values.std(), ".3g"),
            "5 % to 95 %": _interval(values, ".4g"),
        }
        if each.draws.sizes.get("draw", 0) >= _SHORTEST_CHAIN and "chain" in each.draws.dims and np.ptp(values):
            dataset = each.draws.to_dataset(name="x")
            cells["Bulk ESS"] = number(float(diagnose("ess", dataset)["x"]), ".0f")
            if each.draws.sizes["chain"] > 1:
                cells["R̂"] = number(float(diagnose("rhat", dataset)["x"]), ".3f")
        rows.append((each.label, cells))
    return Table.of("Parameter", rows, words=["Units", "Prior"])


def _interval(values: FloatArray, spec: str) -> str:
    return " to ".join(number(float(format(each, spec))) for each in np.quantile(values, [0.05, 0.95]))
