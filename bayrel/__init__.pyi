# The public interface. `__init__.py` reads this file, and loads each name on first use.

from . import geo as geo
from ._bridge.from_pymc import from_pymc as from_pymc
from ._decisions.design import design as design
from ._decisions.expected_cost import optimal_design as optimal_design
from ._decisions.partial_factors import (
    calibrate_factors as calibrate_factors,
    partial_factors as partial_factors,
    target_beta as target_beta,
)
from ._decisions.plots import plot_cost as plot_cost, plot_value_of_tests as plot_value_of_tests
from ._decisions.value_of_information import (
    value_of_information as value_of_information,
    value_of_tests as value_of_tests,
)
from ._distributions.families import (
    GEV as GEV,
    Beta as Beta,
    Exponential as Exponential,
    Frechet as Frechet,
    Gamma as Gamma,
    Gumbel as Gumbel,
    GumbelMin as GumbelMin,
    LogNormal as LogNormal,
    Maximum as Maximum,
    Normal as Normal,
    StudentT as StudentT,
    Tabulated as Tabulated,
    Truncated as Truncated,
    Uniform as Uniform,
    Weibull as Weibull,
    ZeroInflated as ZeroInflated,
)
from ._errors import ModelError as ModelError, ReliabilityWarning as ReliabilityWarning
from ._inputs.inputs import Inputs as Inputs
from ._inputs.pairs.copula import Copula as Copula
from ._inputs.vector import Vector as Vector
from ._limit_states.limit_state import LimitState as LimitState
from ._limit_states.systems import System as System, k_of_n as k_of_n, parallel as parallel, series as series
from ._methods.conversions import beta_for_period as beta_for_period, beta_to_pf as beta_to_pf, pf_to_beta as pf_to_beta
from ._methods.design_points import design_points as design_points
from ._methods.form import form as form
from ._methods.fosm import fosm as fosm
from ._methods.lifetime.lifetime import lifetime as lifetime
from ._methods.reliability import reliability as reliability
from ._methods.response_surface import response_surface as response_surface
from ._methods.sampling import (
    importance_sampling as importance_sampling,
    line_sampling as line_sampling,
    monte_carlo as monte_carlo,
    subset_simulation as subset_simulation,
)
from ._methods.sensitivities import sensitivities as sensitivities
from ._methods.sorm import sorm as sorm
from ._methods.surrogate import surrogate as surrogate
from ._posterior.from_draws import from_draws as from_draws
from ._reporting.average import average as average
from ._reporting.html.report import report as report
from ._reporting.netcdf import load as load, save as save
from ._reporting.plots.beta import (
    plot_beta as plot_beta,
    plot_compare as plot_compare,
    plot_components as plot_components,
    plot_pf as plot_pf,
    plot_sweep as plot_sweep,
)
from ._reporting.plots.diagnostics import (
    plot_failed as plot_failed,
    plot_importance as plot_importance,
    plot_limit_state as plot_limit_state,
    plot_sources as plot_sources,
)
from ._reporting.plots.lifetime import plot_lifetime as plot_lifetime
from ._reporting.predictive import predictive as predictive
from ._reporting.service_life import service_life as service_life
from ._reporting.tables import attach as attach, compare as compare, summary as summary
from ._reporting.tail_summary import tail_summary as tail_summary
from ._reporting.variance_shares import uncertainty_sources as uncertainty_sources
from ._solvers.status import Status as Status
from ._version import __version__ as __version__
