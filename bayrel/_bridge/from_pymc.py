"""A PyMC model and its draws as reliability inputs.

1. Restate the model in plain PyMC if need be (`adapters`), and find what has changed since the fit (`rule/changes.py`).
2. Decide which variables are drawn anew, fitted to their draws, or fixed per draw (`rule/prediction.py`).
3. Fit marginals to the draws of any calibrated variable that is to be basic (`_fit_calibrated`).
4. Read the distribution of every other basic variable, with its parameters from each draw (`builder.py`).
5. Replace names in the stated correlations by their draws (`_resolve_correlation`).
6. Collect what the user should be told (`cautions.py`), and assemble the joint model.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayrel._bridge import cautions
from bayrel._bridge.adapters.bambi_model import BambiCopy, bambi_backend
from bayrel._bridge.adapters.plain_model import ModelCopy, is_plain
from bayrel._bridge.builder import Builder, Scope
from bayrel._bridge.density.calibration import ModelCalibration
from bayrel._bridge.draws import ModelDraws, read_draws
from bayrel._bridge.expressions import RefusedError
from bayrel._bridge.extrapolation import extrapolation_warnings
from bayrel._bridge.graph import Tensor
from bayrel._bridge.linear_gaussian import restate_linear_pairs
from bayrel._bridge.model_view import ModelView
from bayrel._bridge.rule.changes import Changes, find_changes
from bayrel._bridge.rule.evidence import check_within_support
from bayrel._bridge.rule.prediction import Prediction
from bayrel._bridge.source import ModelSource
from bayrel._errors import ModelError, check_choice, warn
from bayrel._inputs import nataf
from bayrel._inputs.correlation import stated_pairs
from bayrel._inputs.inputs import Inputs, inputs_of
from bayrel._inputs.joint_model import JointModel, Provenance
from bayrel._inputs.pairs.copula import Copula, with_names_resolved
from bayrel._inputs.pairs.declared import with_declared_copulas
from bayrel._inputs.variables import Basic, Constant
from bayrel._posterior.from_draws import NatafFit, fit_draws


@dataclass(frozen=True)
class _Reading:
    """A model in plain PyMC with its draws. `translate` restates an expression of the user's model in it."""

    view: ModelView
    draws: ModelDraws
    changes: Changes
    translate: Callable[[Tensor], Tensor]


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

    As in `pm.sample_posterior_predictive`, what lies below changed data or an intervention is drawn anew, and the rest
    keeps its draws.

    Args:
        model: The `pymc.Model`, also after `pm.set_data` or `pm.do`, or a `bambi.Model`.
        idata: Its draws, as a DataTree, InferenceData or Dataset, or a dict such as `pm.find_MAP` gives. A model
            without parameters needs none.
        var_names: The basic variables. By default: the observed ones, each standing for one new instance, and the
            unobserved ones on which nothing else depends. A calibrated parameter is fitted to its draws if it is named
            here, or if g takes only parameters.
        data: New values for the model's `pm.Data`, at which to predict. For Bambi, new rows of its table.
        correlation: `{(name, name): value}`. A value is a number, a DataArray or the name of a posterior variable.
        correlation_kind: `"pearson"`, `"spearman"`, `"kendall"` or `"normal"`.
        group: `"prior"` gives the reliability before the data.
        families: As in `from_draws`, for calibrated parameters in `var_names`.

    Returns:
        Inputs whose batch is the draws. g may also take the model's parameters, data and Deterministics by name.

    Examples:
        >>> import pymc as pm
        >>> with pm.Model() as model:
        ...     mu = pm.Normal("mu", 25, 5)
        ...     R = pm.Normal("R", mu, 4, observed=[22.0, 28.0])
        ...     S = pm.Normal("S", 10, 3)
        >>> draws = xr.Dataset({"mu": ("draw", [25.0, 30.0])})
        >>> br.form(lambda R, S: R - S, br.from_pymc(model, draws))["beta"].values.round(2)
        array([3., 4.])
    """
    check_choice("correlation_kind", correlation_kind, nataf.KINDS)
    reading = _read(model, idata, group, data)
    joint, warnings = _Assembly(reading, var_names, correlation, correlation_kind, families).joint_model()
    extrapolations = extrapolation_warnings(reading.view.model.coords, reading.changes.new_data)
    warn([*warnings, *extrapolations])
    notes = (*joint.provenance.notes, *extrapolations)
    return inputs_of(replace(joint, provenance=replace(joint.provenance, notes=notes)))


def _read(model: Any, idata: Any, group: str, data: Any) -> _Reading:
    is_posterior = idata is not None and group != "prior"
    backend = bambi_backend(model)
    if backend is None and not isinstance(model, pm.Model):
        raise ModelError(f"model is {model!r:.60}. Give a pymc.Model first, and its draws second.")
    values = read_draws(model if backend is None else backend.model, idata, group)
    copy: ModelCopy | None = None
    if backend is not None:
        copy = BambiCopy(backend)
        values, data = copy.draws(values, is_posterior=is_posterior), copy.data(data)
    elif not is_plain(model):
        copy = ModelCopy(model)
        for name in model.named_vars:
            copy.add(name)
    view = ModelView(model if copy is None else copy.model)
    draws = ModelDraws(view, idata, values, is_posterior)
    draws.check_belongs()
    changes = find_changes(view, draws, data)
    draws = replace(draws, with_fewer_labels=changes.new_labels)
    return _Reading(view, draws, changes, (lambda tensor: tensor) if copy is None else cache(copy.expression))


class _Assembly:
    """The inputs for one choice of basic variables, over the user's draws or others."""

    def __init__(
        self,
        reading: _Reading,
        var_names: Any,
        correlation: Any,
        correlation_kind: str,
        families: Mapping[str, str] | None,
    ):
        self._reading = reading
        self._prediction = Prediction(reading.view, reading.draws, reading.changes, var_names)
        self._fit = _fit_calibrated(self._prediction, reading.draws, families)
        self._stated = correlation
        potentials = [each.name for each in reading.view.model.potentials]
        self._correlation = with_declared_copulas(correlation, potentials, self._prediction.basics)
        self._correlation_kind = correlation_kind
        self._with_basics = cache(self._promoted)
        self._warnings: list[str] = []

    def joint_model(self) -> tuple[JointModel, list[str]]:
        """Over the user's draws, with what the user is to be warned of at once."""
        view, draws, changes = self._reading.view, self._reading.draws, self._reading.changes
        prediction = self._prediction
        joint, used_parameters = self._assemble(draws.values)
        kept = [name for name in view.free if name in prediction.parameters]
        check_within_support(kept, view, draws, changes.fit_data)
        evidence = view.upstream([*view.observed.values(), *view.model.potentials])
        calibration = ModelCalibration(
            model=view.model,
            data=changes.fit_data,
            draws=draws.values,
            is_posterior=draws.is_posterior,
            basics=[*prediction.drawn, *prediction.fitted],
            fitted=prediction.fitted,
            correlation=self._correlation,
            assemble=lambda other_draws: self._assemble(other_draws)[0],
            informed=[name for name in view.restricted if name in draws.values],
            interventions=[name for name in changes.interventions if name in evidence or name in view.deterministics],
        )
        dependence = cautions.dependence_warnings(prediction, draws, self._fit)
        self._warnings = cautions.warnings(prediction, draws, self._fit)
        self._warnings += [dependence[name] for name in used_parameters if name in dependence]
        provenance = replace(
            joint.provenance,
            notes=(*self._warnings, *cautions.notes(prediction, draws)),
            warnings=dependence | cautions.warnings_on_use(prediction),
            calibration=None if draws.container is None else calibration,
        )
        return replace(joint, provenance=provenance), self._warnings

    def _promoted(self, parameters: tuple[str, ...], keep: bool) -> JointModel:
        """What is new to be warned of comes with the analysis, as the user never asked for these inputs."""
        names = [*parameters, *(self._prediction.basics if keep else ())]
        assembly = _Assembly(self._reading, names, self._stated if keep else None, self._correlation_kind, None)
        joint, warnings = assembly.joint_model()
        new = "\n".join(each for each in warnings if each not in self._warnings)
        on_use = dict.fromkeys(parameters, new) if new else {}
        return replace(joint, provenance=replace(joint.provenance, warnings=on_use | dict(joint.provenance.warnings)))

    @np.errstate(all="ignore")
    def _assemble(self, values: xr.Dataset) -> tuple[JointModel, list[str]]:
        """The joint model over some draws, and the parameters on which its distributions depend."""
        view, prediction, fit = self._reading.view, self._prediction, self._fit
        builder = Builder(prediction, replace(self._reading.draws, values=values))
        chain = self._basic_variables(builder)
        read_only = {
            parent: _why_read_only(parent, name, view)
            for name, variable in chain.variables.items()
            if isinstance(variable, Basic)  # a Conditional does follow its parents
            for parent in builder.parents.get(name, ())
        }
        # Among unobserved variables a link is cause and effect, which the importance factors should show.
        variables, restated = restate_linear_pairs(chain.variables, view.observed if self._correlation is None else ())
        for (child,) in (pair.second for pair in restated):
            reason = "{!r} was computed from {!r}, and would not follow it. Change the model or the draws instead."
            read_only |= {parent: reason.format(child, parent) for parent in builder.parents[child]}

        scope = Scope(variables, chain.unavailable)
        used = [name for name in prediction.parameters if name in variables]
        if fit is None or used:  # otherwise the draws are used up by the fit, and are no batch unless g asks
            for name in [each for each in prediction.parameters if each in view.free]:
                builder.require("The parameter", name, scope)
        basics_first = {name: variables[name] for name in [*prediction.basics, *variables] if name in variables}
        resolved, read_by_correlation = _resolve_correlation(self._correlation, builder, scope)
        provenance = Provenance(
            unavailable=scope.unavailable,
            refused=tuple(name for name in prediction.basics if name in scope.unavailable),
            read_only=read_only | read_by_correlation,
            source=ModelSource(prediction, builder, self._with_basics, self._reading.translate),
            fit=fit.report if fit else None,
        )
        pairs = [*(fit.pairs if fit else []), *restated, *stated_pairs(resolved, self._correlation_kind, {})]
        return JointModel.build(basics_first, pairs, self._correlation_kind, provenance), used

    def _basic_variables(self, builder: Builder) -> Scope:
        """A variable that the user did not name is refused only to a g that takes it, unless there is no other."""
        view, prediction = self._reading.view, self._prediction
        unavailable = dict(prediction.unavailable)
        scope = Scope({name: builder.data(name) for name in view.containers}, unavailable)
        scope.variables.update(self._fit.variables if self._fit else {})
        for name in [each for each in view.model.named_vars if each in prediction.basics]:
            try:
                builder.require("The random variable", name, scope)
            except RefusedError as error:
                unavailable[name] = str(error)
        refused = [name for name in unavailable if name in prediction.basics and name not in scope.variables]
        is_only_use = len(refused) == len(prediction.basics) and (
            prediction.changes.new_data or not prediction.parameters
        )
        if refused and (prediction.chosen or is_only_use):
            raise ModelError(unavailable[refused[0]])
        return scope


def _fit_calibrated(prediction: Prediction, draws: ModelDraws, families: Mapping[str, str] | None) -> NatafFit | None:
    """The distribution that the model gives a calibrated variable is only its prior, so its draws are fitted."""
    if not prediction.fitted:
        return None
    view = prediction.view
    check_within_support(prediction.fitted, view, draws, prediction.changes.fit_data)
    samples = {name: draws.conformed(name) for name in prediction.fitted}
    supports = {name: support for name in samples if (support := view.support(name)) is not None}
    return fit_draws(samples, {view.full_name(name): each for name, each in (families or {}).items()}, supports)


def _why_read_only(parent: str, child: str, view: ModelView) -> str:
    remedy = "Give it in data= to br.from_pymc." if parent in view.containers else "Change the draws instead."
    return f"The distribution of {child!r} was computed from {parent!r}, and would not follow it. {remedy}"


def _resolve_correlation(correlation: Any, builder: Builder, scope: Scope) -> tuple[Any, dict[str, str]]:
    """The correlation with names of posterior variables replaced by their draws, and why those cannot be assigned."""
    if not isinstance(correlation, Mapping):
        return correlation, {}
    read_only = {}

    def draws_of(name: str) -> xr.DataArray:
        variable = builder.require("The correlation", name, scope)
        if not isinstance(variable, Constant) or variable.elements.size > 1:
            raise ModelError(f"The correlation {name!r} must be one number for each draw. Select it from the draws.")
        for used in (name, *variable.parents):
            read_only[used] = (
                f"The correlation was computed from {used!r}, so assigning it would have no effect. "
                "Call br.from_pymc again."
            )
        return variable.batch.label(np.reshape(variable.values, variable.batch.shape))

    resolved = dict(correlation)
    for pair, value in correlation.items():
        if isinstance(value, str):
            resolved[pair] = draws_of(value)
        elif isinstance(value, Copula):
            resolved[pair] = with_names_resolved(value, draws_of)
    return resolved, read_only
