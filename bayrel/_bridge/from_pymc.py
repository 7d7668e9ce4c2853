"""A PyMC model and its draws as reliability inputs.

1. Classify the model's variables: basic, parameter, or unavailable to g (`_classify_variables`).
2. Fit marginals to the draws of any calibrated variable that is to be basic (`_fit_calibrated`).
3. Read the distribution of every other basic variable, with its parameters from each draw (`_build_variables`).
4. Replace names in the stated correlations by their draws (`_resolve_correlation`).
5. Collect what the user should be told, and assemble the joint model.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from bayrel._bridge.basic_variables import basic_variable
from bayrel._bridge.density.calibration import ModelCalibration
from bayrel._bridge.deterministics import ModelSource, Scope, WithBasics
from bayrel._bridge.distribution_spec import RefusedError, read_distribution
from bayrel._bridge.linear_gaussian import restate_linear_pairs
from bayrel._bridge.model_view import ModelView
from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel._inputs import nataf
from bayrel._inputs.correlation import Pairs, stated_pairs
from bayrel._inputs.inputs import Inputs, inputs_of
from bayrel._inputs.joint_model import JointModel, Provenance
from bayrel._inputs.pairs.copula import Copula, with_names_resolved
from bayrel._inputs.pairs.declared import with_declared_copulas
from bayrel._inputs.variables import Basic, Constant, Variable
from bayrel._posterior.draws import as_draws, draw_dims, effective_size, quality_warnings, rank_scores
from bayrel._posterior.from_draws import NatafFit, fit_draws, name_list

# Chosen: a correlation that is left out gets a warning above this size, and above this many standard errors.
_NOTABLE_CORRELATION = 0.2
_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class _Draws:
    """The user's `container`, or None, and the chosen group of it."""

    container: Any
    values: xr.Dataset
    is_posterior: bool

    @property
    def is_prior(self) -> bool:
        return self.container is not None and not self.is_posterior


@dataclass(frozen=True)
class _Roles:
    """The part that each variable of the model plays.

    Attributes:
        basics: The basic variables.
        calibrated_basics: Those of them that observations inform.
        parameters: The variables that are fixed within a draw.
        unavailable: By name, why a random variable is neither.
    """

    basics: list[str]
    calibrated_basics: list[str]
    parameters: list[str]
    unavailable: dict[str, str]


@dataclass(frozen=True)
class _Built:
    """The variables of the joint model.

    Attributes:
        variables: The basic ones first, then data and parameters.
        pairs: The correlations that the model or the fit implies.
        read_only: By name, why a variable cannot be assigned.
        used_parameters: The parameters on which a distribution depends.
    """

    variables: dict[str, Variable]
    pairs: list[Pairs]
    read_only: dict[str, str]
    used_parameters: list[str]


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
    view = ModelView(model, data)
    draws = _read_draws(view, idata, group)
    joint, warnings = _joint_model(view, draws, var_names, correlation, correlation_kind, families)
    warn(warnings)
    return inputs_of(joint)


def _joint_model(
    view: ModelView,
    draws: _Draws,
    var_names: Any,
    correlation: Any,
    correlation_kind: str,
    families: Mapping[str, str] | None,
) -> tuple[JointModel, list[str]]:
    """With what the user is to be warned of at once."""
    model, idata = view.model, draws.container

    @cache
    def with_basics(promoted: tuple[str, ...], keep: bool) -> JointModel:
        names = [*promoted, *(roles.basics if keep else ())]
        joint, warnings = _joint_model(view, draws, names, stated if keep else None, correlation_kind, None)
        new = "\n".join(each for each in warnings if each not in given)
        on_use = dict.fromkeys(promoted, new) if new else {}
        return replace(joint, provenance=replace(joint.provenance, warnings=on_use | dict(joint.provenance.warnings)))

    stated = correlation
    roles = _without_refused(view, draws, _classify_variables(view, draws, var_names), var_names)
    fit = _fit_calibrated(view, draws, roles, families)
    correlation = with_declared_copulas(correlation, [each.name for each in model.potentials], roles.basics)
    assemble = partial(_assemble, view, roles, fit, correlation, correlation_kind, with_basics)
    joint, used_parameters = assemble(draws.values)
    calibration = ModelCalibration(
        model=model,
        data=view.old_data,
        draws=draws.values,
        is_posterior=draws.is_posterior,
        basics=roles.basics,
        fitted=roles.calibrated_basics if fit else [],
        correlation=correlation,
        assemble=lambda other_draws: assemble(other_draws)[0],
    )

    dependence = _dependence_warnings(view, draws.values, roles, fit)
    warnings = _draw_warnings(view, draws, fit)
    warnings += [dependence[name] for name in used_parameters if name in dependence]
    provenance = replace(
        joint.provenance,
        notes=(*warnings, *_prior_notes(draws, roles)),
        warnings=dependence | _fixed_load_warnings(view, roles),
        calibration=None if idata is None else calibration,
    )
    given = set(warnings)
    return replace(joint, provenance=provenance), warnings


def _without_refused(view: ModelView, draws: _Draws, roles: _Roles, var_names: Any) -> _Roles:
    """An observed variable that the user did not name is refused only once g takes it."""
    if var_names is not None:
        return roles
    refused: dict[str, str] = {}
    variables: dict[str, Variable] = {name: view.data_constant(name) for name in view.containers}
    for name in roles.basics:
        above = [each for each in refused if each in view.upstream([view.random_variable(name)])]
        if above:
            refused[name] = f"{name!r} depends on {above[0]!r}. {refused[above[0]]}"
            continue
        try:
            with np.errstate(all="ignore"):
                _read_basic_variable(name, view, draws.values, roles, variables)
        except RefusedError as error:
            if name not in view.observed:
                raise
            refused[name] = str(error)
    basics = [name for name in roles.basics if name not in refused]
    if not basics and not roles.parameters:
        raise ModelError(next(iter(refused.values())))
    return replace(roles, basics=basics, unavailable=roles.unavailable | refused)


def _fixed_load_warnings(view: ModelView, roles: _Roles) -> dict[str, str]:
    return {
        name: f"{name!r} is left out of var_names, so it is fixed at one value in each draw, and pf misses its tail. "
        "Add it to var_names."
        for name in view.default_basics()
        if name in roles.parameters
    }


def _assemble(
    view: ModelView,
    roles: _Roles,
    fit: NatafFit | None,
    correlation: Any,
    correlation_kind: str,
    with_basics: WithBasics,
    draws: xr.Dataset,
) -> tuple[JointModel, list[str]]:
    """The joint model over some draws, and the parameters on which its distributions depend."""
    built = _build_variables(view, draws, roles, fit, restate=correlation is None)
    source = ModelSource(view, draws, roles.parameters, with_basics)
    scope = Scope(dict(built.variables), roles.unavailable)
    resolved, read_by_correlation = _resolve_correlation(correlation, source, scope)
    provenance = Provenance(
        unavailable=roles.unavailable,
        read_only=built.read_only | read_by_correlation,
        source=source,
        fit=fit.report if fit else None,
    )
    pairs = built.pairs + stated_pairs(resolved, correlation_kind, {})
    return JointModel.build(built.variables, pairs, correlation_kind, provenance), built.used_parameters


def _read_draws(view: ModelView, idata: Any, group: str) -> _Draws:
    if idata is None:
        return _Draws(None, xr.Dataset(), is_posterior=False)
    draws = _Draws(idata, as_draws(idata, group), is_posterior=group != "prior")
    view.check_belongs(idata, draws.values, same_observations=draws.is_posterior)
    return draws


def _classify_variables(view: ModelView, draws: _Draws, var_names: Any) -> _Roles:
    basics = _basic_names(view, var_names)
    calibrated = view.calibrated()
    calibrated_basics = [name for name in basics if name in calibrated]
    unavailable = _unavailable(view, draws, basics, fitted=calibrated_basics if draws.is_posterior else [])
    taken = {*basics, *unavailable, *view.deterministics, *view.containers}
    numeric = [str(name) for name, array in draws.values.data_vars.items() if array.dtype.kind in "fiub"]
    # PyMC ends the names of transformed variables with two underscores.
    parameters = [name for name in numeric if name not in taken and not name.endswith("__")]
    return _Roles(basics, calibrated_basics, parameters, unavailable)


def _basic_names(view: ModelView, var_names: Any) -> list[str]:
    names = name_list(var_names) or view.default_basics()
    if not names:
        raise ModelError("The model has no observed variable, and none that nothing depends on. Give var_names=.")
    for name in names:
        if name in view.deterministics:
            parents = [each for each in view.parents([view.deterministics[name]]) if each not in view.containers]
            raise ModelError(
                f"{name!r} is a Deterministic. Name {', '.join(parents)} instead; g may still take {name!r}."
            )
        if name not in view.free and name not in view.observed:
            raise unknown_name("The random variable", name, [*view.observed, *view.free])
    return names


def _unavailable(view: ModelView, draws: _Draws, basics: list[str], fitted: list[str]) -> dict[str, str]:
    """For each random variable that can be neither basic nor a parameter, the reason and the remedy."""
    reasons = {
        name: f"{name!r} is observed but is not a basic variable. Add it to var_names." for name in view.observed
    }
    calibrated = view.calibrated()
    for name, rv in view.free.items():
        upstream = view.upstream([rv])
        # The draws of a calibrated variable still apply below one that is fitted to the same posterior.
        above = [each for each in basics if each in upstream and not (each in fitted and name in calibrated)]
        if above:
            reasons[name] = (
                f"{name!r} depends on the basic variable {above[0]!r}, so its draws do not apply. Add it to var_names."
            )
        elif draws.container is None:
            reasons[name] = f"{name!r} is a parameter, and no draws were given. Give idata, or add it to var_names."
        elif name not in draws.values:
            reasons[name] = f"The draws lack {name!r}. Check that they belong to this model, or add it to var_names."
    return {name: reason for name, reason in reasons.items() if name not in basics}


def _fit_calibrated(
    view: ModelView, draws: _Draws, roles: _Roles, families: Mapping[str, str] | None
) -> NatafFit | None:
    """The distribution that the model gives a calibrated variable is only its prior, so its draws are fitted."""
    if not draws.is_posterior or not roles.calibrated_basics:
        return None
    for name in roles.calibrated_basics:
        if name not in draws.values:
            raise ModelError(f"The draws lack the calibrated {name!r}. Check that they belong to this model.")
    samples = {name: view.conformed(name, draws.values) for name in roles.calibrated_basics}
    supports = {name: support for name in samples if (support := view.support(name)) is not None}
    return fit_draws(samples, families, supports)


def _build_variables(
    view: ModelView, draws: xr.Dataset, roles: _Roles, fit: NatafFit | None, *, restate: bool
) -> _Built:
    """With `restate`, a linear Gaussian link between two observed variables becomes a correlation."""
    with np.errstate(all="ignore"):
        chain, read_only = _read_basic_variables(view, draws, roles, fit)
        # Among unobserved variables a link is cause and effect, which the importance factors should show.
        variables, restated = restate_linear_pairs(chain, view.observed if restate else ())
    for pair in restated:
        (child,) = pair.second
        for parent in chain[child].parents:
            read_only[parent] = (
                f"{child!r} was computed from {parent!r}, and would not follow it. "
                "Change the model or the draws instead."
            )

    used = [name for name in roles.parameters if name in variables]
    if fit is None or used:  # otherwise the draws are used up by the fit, and are no batch unless g asks
        for name in roles.parameters:
            if name in view.free and name not in variables:
                variables[name] = view.parameter(name, draws)
    basics_first = {name: variables[name] for name in [*roles.basics, *variables]}
    return _Built(basics_first, [*(fit.pairs if fit else []), *restated], read_only, used)


def _read_basic_variables(
    view: ModelView, draws: xr.Dataset, roles: _Roles, fit: NatafFit | None
) -> tuple[dict[str, Variable], dict[str, str]]:
    """The basic variables with the data and parameters that they need, and why the latter cannot be assigned."""
    variables: dict[str, Variable] = {name: view.data_constant(name) for name in view.containers}
    if fit:
        variables |= fit.variables
    read_only: dict[str, str] = {}
    for name in view.model.named_vars:  # in the model's order, parents come first
        if name not in roles.basics or name in variables:
            continue
        parents = _read_basic_variable(name, view, draws, roles, variables)
        if isinstance(variables[name], Basic):  # a Conditional does follow its parents
            read_only |= {parent: _why_read_only(parent, name, view) for parent in parents}
    return variables, read_only


def _read_basic_variable(
    name: str, view: ModelView, draws: xr.Dataset, roles: _Roles, variables: dict[str, Variable]
) -> list[str]:
    """Adds it to `variables` with its parents, and returns their names."""
    spec = read_distribution(name, view)
    view.check_new_data(name, spec.expressions_and_size)
    parents = view.parents(spec.expressions_and_size)
    for parent in parents:
        if parent in roles.unavailable:
            raise ModelError(f"{name!r} depends on {parent!r}. {roles.unavailable[parent]}")
        if parent not in variables:
            variables[parent] = view.parameter(parent, draws)
    variables[name] = basic_variable(name, spec, view, variables)
    return parents


def _why_read_only(parent: str, child: str, view: ModelView) -> str:
    remedy = "Give it in data= to br.from_pymc." if parent in view.containers else "Change the draws instead."
    return f"The distribution of {child!r} was computed from {parent!r}, and would not follow it. {remedy}"


def _resolve_correlation(correlation: Any, source: ModelSource, scope: Scope) -> tuple[Any, dict[str, str]]:
    """The correlation with names of posterior variables replaced by their draws, and why those cannot be assigned."""
    if not isinstance(correlation, Mapping):
        return correlation, {}
    read_only = {}

    def draws_of(name: str) -> xr.DataArray:
        variable = source.require("The correlation", name, scope)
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


def _draw_warnings(view: ModelView, draws: _Draws, fit: NatafFit | None) -> list[str]:
    """About the quality of a posterior, and of the fit to it."""
    if not draws.is_posterior:
        return []
    calibrated = [name for name in view.calibrated() if name in draws.values]
    return quality_warnings(draws.container, draws.values, calibrated) + (fit.warnings if fit else [])


def _prior_notes(draws: _Draws, roles: _Roles) -> list[str]:
    if draws.is_posterior:
        return []
    notes = [f"No posterior was used, so {name!r} follows its prior." for name in roles.calibrated_basics]
    if draws.is_prior:
        notes.append("The draws are from the prior, before the data.")
    return notes


def _dependence_warnings(view: ModelView, draws: xr.Dataset, roles: _Roles, fit: NatafFit | None) -> dict[str, str]:
    """One for each parameter whose dependence on the fitted variables the inputs leave out."""
    if fit is None:
        return {}
    count = fit.scores.shape[1]
    warnings = {}
    for name in roles.parameters:
        if name not in view.free or draws[name].size % count:
            continue
        array = draws[name].transpose(..., *draw_dims(draws[name]))
        scores = rank_scores(array.values.reshape(-1, count))
        rho = np.abs(fit.scores @ scores.T).max(axis=1) / count
        if rho.max() > max(_NOTABLE_CORRELATION, _STANDARD_ERRORS / np.sqrt(effective_size(array))):
            warnings[name] = (
                f"{name!r} is fixed per draw, but is correlated by {rho.max():.2f} with the fitted "
                f"{fit.report.index[rho.argmax()]!r}, and that is left out. Add it to var_names."
            )
    return warnings
