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
from bayrel.solvers._status import Status

if TYPE_CHECKING:
    from bayrel.bridge._from_draws import from_draws
    from bayrel.bridge._from_pymc import from_pymc

# These need PyMC, ArviZ, Matplotlib or scipy.stats, which take seconds to import.
_ON_FIRST_USE = {
    "from_draws": "bridge._from_draws",
    "from_pymc": "bridge._from_pymc",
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
    "beta_for_period",
    "beta_to_pf",
    "design_points",
    "form",
    "fosm",
    "from_draws",
    "from_pymc",
    "importance_sampling",
    "k_of_n",
    "line_sampling",
    "monte_carlo",
    "parallel",
    "pf_to_beta",
    "reliability",
    "response_surface",
    "sensitivities",
    "series",
    "sorm",
    "subset_simulation",
]


def __getattr__(name: str) -> Any:
    if name == "geo":
        return importlib.import_module("bayrel.geo")
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'bayrel' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bayrel.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
