"""Structural and geotechnical reliability under Bayesian uncertainty."""

import importlib
from typing import TYPE_CHECKING, Any

from bayrel._distributions.families import (
    GEV,
    Beta,
    Exponential,
    Frechet,
    Gamma,
    Gumbel,
    GumbelMin,
    LogNormal,
    Maximum,
    Normal,
    StudentT,
    Truncated,
    Uniform,
    Weibull,
)
from bayrel._errors import ModelError, ReliabilityWarning
from bayrel._inputs.inputs import Inputs
from bayrel._inputs.vector import Vector
from bayrel._limit_states.limit_state import LimitState
from bayrel._limit_states.systems import System, k_of_n, parallel, series
from bayrel._methods.conversions import beta_for_period, beta_to_pf, pf_to_beta
from bayrel._methods.design_points import design_points
from bayrel._methods.form import form
from bayrel._methods.fosm import fosm
from bayrel._methods.reliability import reliability
from bayrel._methods.response_surface import response_surface
from bayrel._methods.sampling import importance_sampling, line_sampling, monte_carlo, subset_simulation
from bayrel._methods.sensitivities import sensitivities
from bayrel._methods.sorm import sorm
from bayrel._methods.surrogate import surrogate
from bayrel._solvers.status import Status
from bayrel._version import __version__

if TYPE_CHECKING:
    from bayrel import geo
    from bayrel._bridge.from_pymc import from_pymc
    from bayrel._decisions.design import design
    from bayrel._decisions.expected_cost import optimal_design
    from bayrel._decisions.partial_factors import calibrate_factors, partial_factors, target_beta
    from bayrel._decisions.plots import plot_cost, plot_value_of_tests
    from bayrel._decisions.value_of_information import value_of_information, value_of_tests
    from bayrel._posterior.from_draws import from_draws
    from bayrel._reporting.html.report import report
    from bayrel._reporting.netcdf import load, save
    from bayrel._reporting.plots.beta import plot_beta, plot_compare, plot_components, plot_pf, plot_sweep
    from bayrel._reporting.plots.diagnostics import plot_failed, plot_importance, plot_limit_state, plot_sources
    from bayrel._reporting.predictive import predictive
    from bayrel._reporting.tables import attach, compare, summary
    from bayrel._reporting.variance_shares import uncertainty_sources

# These need PyMC, ArviZ, Matplotlib or scipy.stats, which take seconds to import.
_ON_FIRST_USE = {
    "_posterior.from_draws": ("from_draws",),
    "_bridge.from_pymc": ("from_pymc",),
    "_decisions.expected_cost": ("optimal_design",),
    "_decisions.design": ("design",),
    "_decisions.partial_factors": ("calibrate_factors", "partial_factors", "target_beta"),
    "_decisions.value_of_information": ("value_of_information", "value_of_tests"),
    "_decisions.plots": ("plot_cost", "plot_value_of_tests"),
    "_reporting.plots.beta": ("plot_beta", "plot_compare", "plot_components", "plot_pf", "plot_sweep"),
    "_reporting.plots.diagnostics": ("plot_failed", "plot_importance", "plot_limit_state", "plot_sources"),
    "_reporting.netcdf": ("load", "save"),
    "_reporting.predictive": ("predictive",),
    "_reporting.html.report": ("report",),
    "_reporting.variance_shares": ("uncertainty_sources",),
    "_reporting.tables": ("attach", "compare", "summary"),
}

__all__ = [
    "GEV",
    "Beta",
    "Exponential",
    "Frechet",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "Inputs",
    "LimitState",
    "LogNormal",
    "Maximum",
    "ModelError",
    "Normal",
    "ReliabilityWarning",
    "Status",
    "StudentT",
    "System",
    "Truncated",
    "Uniform",
    "Vector",
    "Weibull",
    "__version__",
    "attach",
    "beta_for_period",
    "beta_to_pf",
    "calibrate_factors",
    "compare",
    "design",
    "design_points",
    "form",
    "fosm",
    "from_draws",
    "from_pymc",
    "geo",
    "importance_sampling",
    "k_of_n",
    "line_sampling",
    "load",
    "monte_carlo",
    "optimal_design",
    "parallel",
    "partial_factors",
    "pf_to_beta",
    "plot_beta",
    "plot_compare",
    "plot_components",
    "plot_cost",
    "plot_failed",
    "plot_importance",
    "plot_limit_state",
    "plot_pf",
    "plot_sources",
    "plot_sweep",
    "plot_value_of_tests",
    "predictive",
    "reliability",
    "report",
    "response_surface",
    "save",
    "sensitivities",
    "series",
    "sorm",
    "subset_simulation",
    "summary",
    "surrogate",
    "target_beta",
    "uncertainty_sources",
    "value_of_information",
    "value_of_tests",
]


def __getattr__(name: str) -> Any:
    if name == "geo":
        return importlib.import_module("bayrel.geo")
    for module, names in _ON_FIRST_USE.items():
        if name in names:
            return getattr(importlib.import_module(f"bayrel.{module}"), name)
    raise AttributeError(f"module 'bayrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
