"""Structural and geotechnical reliability under Bayesian uncertainty."""

import importlib
from typing import TYPE_CHECKING, Any

from bayrel._errors import ModelError, ReliabilityWarning
from bayrel._version import __version__
from bayrel.inputs._families import (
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
from bayrel.inputs._inputs import Inputs
from bayrel.inputs._vector import Vector
from bayrel.limit_states._limit_state import LimitState
from bayrel.limit_states._systems import System, k_of_n, parallel, series
from bayrel.methods._conversions import beta_for_period, beta_to_pf, pf_to_beta
from bayrel.methods._design_points import design_points
from bayrel.methods._form import form
from bayrel.methods._fosm import fosm
from bayrel.methods._reliability import reliability
from bayrel.methods._response_surface import response_surface
from bayrel.methods._samplers import importance_sampling, line_sampling, monte_carlo, subset_simulation
from bayrel.methods._sensitivities import sensitivities
from bayrel.methods._sorm import sorm
from bayrel.methods._surrogate import surrogate
from bayrel.solvers._status import Status

if TYPE_CHECKING:
    from bayrel import geo
    from bayrel.bridge._from_draws import from_draws
    from bayrel.bridge._from_pymc import from_pymc
    from bayrel.decisions._costs import optimal_design
    from bayrel.decisions._design import design
    from bayrel.decisions._factors import calibrate_factors, partial_factors, target_beta
    from bayrel.decisions._information import value_of_information, value_of_tests
    from bayrel.decisions._plots import plot_cost, plot_value_of_tests
    from bayrel.reporting._beta_plots import plot_beta, plot_compare, plot_components, plot_pf, plot_sweep
    from bayrel.reporting._cause_plots import plot_failed, plot_importance, plot_limit_state, plot_sources
    from bayrel.reporting._files import load, save
    from bayrel.reporting._predictive import predictive
    from bayrel.reporting._report import report
    from bayrel.reporting._sources import uncertainty_sources
    from bayrel.reporting._tables import attach, compare, summary

# These need PyMC, ArviZ, Matplotlib or scipy.stats, which take seconds to import.
_ON_FIRST_USE = {
    "bridge._from_draws": ("from_draws",),
    "bridge._from_pymc": ("from_pymc",),
    "decisions._costs": ("optimal_design",),
    "decisions._design": ("design",),
    "decisions._factors": ("calibrate_factors", "partial_factors", "target_beta"),
    "decisions._information": ("value_of_information", "value_of_tests"),
    "decisions._plots": ("plot_cost", "plot_value_of_tests"),
    "reporting._beta_plots": ("plot_beta", "plot_compare", "plot_components", "plot_pf", "plot_sweep"),
    "reporting._cause_plots": ("plot_failed", "plot_importance", "plot_limit_state", "plot_sources"),
    "reporting._files": ("load", "save"),
    "reporting._predictive": ("predictive",),
    "reporting._report": ("report",),
    "reporting._sources": ("uncertainty_sources",),
    "reporting._tables": ("attach", "compare", "summary"),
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
