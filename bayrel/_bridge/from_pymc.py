"""A PyMC model and its draws as reliability inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayrel._bridge import basic_variables as _basics
from bayrel._bridge.deterministics import ModelSource
from bayrel._bridge.linear_gaussian import restated
from bayrel._bridge.model_view import ModelView
from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel._inputs import nataf as _nataf
from bayrel._inputs.correlation import stated_pairs
from bayrel._inputs.inputs import Inputs, inputs_of
from bayrel._inputs.joint_model import JointModel, Provenance
from bayrel._inputs.variables import Basic, Constant, Variable
from bayrel._posterior.draws import as_draws, draw_dims, effective_size, quality_notes, rank_scores
from bayrel._posterior.from_draws import Fitted, fit_draws, name_list

_DEPENDENT = 0.2


def from_pymc(
    model: Any,
    idata: Any = None,
    *,
    var_names: Sequence[str] | None = None,
    data: Mapping[str, Any] | None = None,
    correlation: Any = None,
    correlation_kind: str = "pearson",
    group: str = "posterior",
    families: Mapping[str, str] | None = None,
) -> Inputs:
    """The basic variables of a PyMC model, with their parameters taken from every draw. The model is not changed.

    Args:
        model: The `pymc.Model`.
        idata: Its draws, as a DataTree, InferenceData or Dataset. A model without parameters needs none.
        var_names: The basic variables. By default: the observed ones, each standing for one new instance, and the
            unobserved ones on which nothing else depends. A calibrated parameter named here is fitted to its draws.
        data: New values for the model's `pm.Data`, at which to predict.
        correlation: `{(name, name): value}`. A value is a number, a DataArray or the name of a posterior variable.
        correlation_kind: `"pearson"`, `"spearman"`, `"kendall"` or `"normal"`.
        group: `"prior"` gives the reliability before the data.
        families: As in `from_draws`, for calibrated parameters in `var_names`.
    """
    check_choice("correlation_kind", correlation_kind, _nataf.KINDS)
    view = ModelView(model, data)
    draws = xr.Dataset() if idata is None else as_draws(idata, group)
    informed = idata is not None and group != "prior"
    if idata is not None:
        view.check_belongs(idata, draws, same_observations=informed)
    basics = _basic_names(view, var_names)
    updated = view.calibrated()
    calibrated = [name for name in basics if name in updated]
    unavailable = _unavailable(view, draws, basics, calibrated if informed else [], idata is not None)
    fitted = _fit(view, draws, calibrated, families) if informed and calibrated else None
    parameters = [str(name) for name in draws.data_vars if _is_parameter(str(name), view, draws, basics, unavailable)]

    with np.errstate(all="ignore"):
        chain, fixed = _convert(view, draws, basics, fitted, unavailable)
        known, joined = restated(chain, set(view.observed) if correlation is None else set())
    for (child,) in (each.second for each in joined):
        reason = "{0!r} was computed from {1!r}, and would not follow it. Change the model or the draws instead."
        fixed |= {parent: reason.format(child, parent) for parent in chain[child].parents}
    used = [name for name in parameters if name in known]
    if fitted is None or used:  # otherwise the draws are used up by the fit, and are no batch unless g asks
        known |= {name: view.parameter(name, draws) for name in parameters if name in view.free and name not in known}
    cautions = {} if fitted is None else _dependence(fitted, draws, [name for name in parameters if name in view.free])
    notes = quality_notes(idata, draws, [name for name in updated if name in draws]) if informed else []
    notes += [*(fitted.notes if fitted else []), *(cautions[name] for name in used if name in cautions)]
    recorded = [f"No posterior was used, so {name!r} follows its prior." for name in calibrated if not informed]
    recorded += ["The draws are from the prior, before the data."] * (idata is not None and not informed)
    source = ModelSource(view, draws, parameters)
    origin = Provenance((*notes, *recorded), unavailable, fixed, cautions, source, fitted and fitted.report)

    ordered = {name: known[name] for name in [*basics, *known]}
    joint = JointModel.build(ordered, [*(fitted.pairs if fitted else []), *joined], correlation_kind, origin)
    if correlation is not None:
        stated, named = _resolve(correlation, joint)
        reason = (
            "The correlation was computed from {!r}, so assigning it would have no effect. Call br.from_pymc again."
        )
        origin = replace(origin, read_only={**fixed, **{name: reason.format(name) for name in named}})
        pairs = joint.stated + stated_pairs(stated, correlation_kind, {})
        joint = JointModel.build(ordered, pairs, correlation_kind, origin)
    warn(notes)
    return inputs_of(joint)


def _basic_names(view: ModelView, var_names: Any) -> list[str]:
    names = name_list(var_names) or view.default_basics()
    if not names:
        raise ModelError("The model has no observed variable, and none that nothing depends on. Give var_names=.")
    for name in names:
        if name not in view.free and name not in view.observed:
            if name in view.deterministics:
                parents = ", ".join(
                    each for each in view.parents([view.deterministics[name]]) if each not in view.containers
                )
                raise ModelError(f"{name!r} is a Deterministic. Name {parents} instead; g may still take {name!r}.")
            raise unknown_name("The random variable", name, [*view.observed, *view.free])
    return names


def _unavailable(
    view: ModelView, draws: xr.Dataset, basics: list[str], fitted: list[str], has_draws: bool
) -> dict[str, str]:
    reasons = {
        name: f"{name!r} is observed but is not a basic variable. Add it to var_names." for name in view.observed
    }
    calibrated = view.calibrated()
    for name, rv in view.free.items():
        above = [each for each in basics if each in view.upstream([rv]) and not (each in fitted and name in calibrated)]
        if above:
            reasons[name] = (
                f"{name!r} depends on the basic variable {above[0]!r}, so its draws do not apply. Add it to var_names."
            )
        elif name not in draws and has_draws:
            reasons[name] = f"The draws lack {name!r}. Check that they belong to this model, or add it to var_names."
        elif name not in draws:
            reasons[name] = f"{name!r} is a parameter, and no draws were given. Give idata, or add it to var_names."
    return {name: reason for name, reason in reasons.items() if name not in basics}


def _is_parameter(
    name: str, view: ModelView, draws: xr.Dataset, basics: list[str], unavailable: Mapping[str, str]
) -> bool:
    taken = name in basics or name in unavailable or name in view.deterministics or name in view.containers
    return not taken and draws[name].dtype.kind in "fiub" and not name.endswith("__")


def _fit(view: ModelView, draws: xr.Dataset, names: list[str], families: Mapping[str, str] | None) -> Fitted:
    for name in names:
        if name not in draws:
            raise ModelError(f"The draws lack the calibrated {name!r}. Check that they belong to this model.")
    return fit_draws({name: view.conformed(name, draws) for name in names}, families)


def _convert(
    view: ModelView, draws: xr.Dataset, basics: list[str], fitted: Fitted | None, unavailable: Mapping[str, str]
) -> tuple[dict[str, Variable], dict[str, str]]:
    """The basic variables with the data and parameters that they need, and why the latter cannot be assigned."""
    known: dict[str, Variable] = {name: view.data_constant(name) for name in view.containers}
    known |= fitted.variables if fitted else {}
    fixed = {}
    for name in (each for each in view.model.named_vars if each in basics and each not in known):
        spec = _basics.read_distribution(name, view)
        view.check_new_data(name, _basics.expressions_of(spec))
        parents = view.parents(_basics.expressions_of(spec))
        for parent in parents:
            if parent in unavailable:
                raise ModelError(f"{name!r} depends on {parent!r}. {unavailable[parent]}")
            if parent not in known:
                known[parent] = view.parameter(parent, draws)
        known[name] = _basics.convert(name, spec, view, known)
        for parent in parents if isinstance(known[name], Basic) else ():
            remedy = "Give it in data= to br.from_pymc." if parent in view.containers else "Change the draws instead."
            fixed[parent] = (
                f"The distribution of {name!r} was computed from {parent!r}, and would not follow it. {remedy}"
            )
    return known, fixed


def _dependence(fitted: Fitted, draws: xr.Dataset, parameters: list[str]) -> dict[str, str]:
    """A warning for each per-draw parameter whose dependence on the fitted ones the inputs leave out."""
    cautions = {}
    for name in parameters:
        array = draws[name].transpose(..., *draw_dims(draws[name]))
        if array.size % fitted.scores.shape[1]:
            continue
        scores = rank_scores(array.values.reshape(-1, fitted.scores.shape[1]))
        rho = np.abs(fitted.scores @ scores.T) / scores.shape[1]
        if rho.max() > max(_DEPENDENT, 4 / np.sqrt(effective_size(array))):
            cautions[name] = (
                f"{name!r} is fixed per draw, but is correlated by {rho.max():.2f} with the fitted "
                f"{fitted.report.index[rho.max(axis=1).argmax()]!r}, and that is left out. Add it to var_names."
            )
    return cautions


def _resolve(correlation: Any, joint: JointModel) -> tuple[Any, list[str]]:
    """Names of posterior variables replaced by their draws, and those names."""
    if not isinstance(correlation, Mapping):
        return correlation, []
    resolved, named = dict(correlation), []
    for pair, name in correlation.items():
        if isinstance(name, str):
            variable = joint.with_variable("The correlation", name).variables[name]
            if not isinstance(variable, Constant) or variable.elements.size > 1:
                raise ModelError(
                    f"The correlation {name!r} must be one number for each draw. Select it from the draws."
                )
            resolved[pair] = variable.batch.label(np.reshape(variable.values, variable.batch.shape))
            named += [name, *variable.parents]
    return resolved, named
