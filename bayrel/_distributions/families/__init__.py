"""The public families. Each checks its keywords and turns them into a `Marginal`, which does the mathematics."""

from bayrel._distributions.families.bounded import Beta, Exponential, Gamma, Uniform
from bayrel._distributions.families.composite import Maximum, Truncated, ZeroInflated
from bayrel._distributions.families.extreme_value import GEV, Frechet, Gumbel, GumbelMin, Weibull
from bayrel._distributions.families.normal import LogNormal, Normal, StudentT
from bayrel._distributions.families.tabulated import Tabulated

__all__ = [
    "GEV",
    "Beta",
    "Exponential",
    "Frechet",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "LogNormal",
    "Maximum",
    "Normal",
    "StudentT",
    "Tabulated",
    "Truncated",
    "Uniform",
    "Weibull",
    "ZeroInflated",
]
