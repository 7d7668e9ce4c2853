"""Structural and geotechnical reliability under Bayesian uncertainty."""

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
from bayrel.methods._form import form
from bayrel.solvers._status import Status
