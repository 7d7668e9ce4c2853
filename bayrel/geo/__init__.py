"""Site data, ready calibration models, spatial variability and geotechnical limit states."""

from bayrel.geo._depth_plot import plot_profile
from bayrel.geo._io.ags import read_ags
from bayrel.geo._io.ags_tests import site_strata, site_tests
from bayrel.geo._io.cpt import read_cpt
from bayrel.geo._io.table import read_table
from bayrel.geo._limit_states.foundations import drained_bearing, settlement, undrained_bearing
from bayrel.geo._limit_states.piles import axial_pile, layered_pile
from bayrel.geo._limit_states.slopes import CircularSlope, infinite_slope
from bayrel.geo._limit_states.walls import gravity_wall
from bayrel.geo._models.characteristic import characteristic_value
from bayrel.geo._models.indirect import indirect_model
from bayrel.geo._models.maxima import maxima_model
from bayrel.geo._models.soil import model_factor_model, pooled_model, property_model, strength_model, trend_model
from bayrel.geo._models.sounding import sounding_model
from bayrel.geo._models.transformations import phi_from_cone, phi_from_spt, su_from_cone, su_from_spt, su_from_vane
from bayrel.geo._models.typical import typical, typical_values
from bayrel.geo._slope.slope import Slope
from bayrel.geo._spatial.autocorrelation import correlation, variance_reduction
from bayrel.geo._spatial.averaging import averaged
from bayrel.geo._spatial.random_field import RandomField

__all__ = [
    "CircularSlope",
    "RandomField",
    "Slope",
    "averaged",
    "axial_pile",
    "characteristic_value",
    "correlation",
    "drained_bearing",
    "gravity_wall",
    "indirect_model",
    "infinite_slope",
    "layered_pile",
    "maxima_model",
    "model_factor_model",
    "phi_from_cone",
    "phi_from_spt",
    "plot_profile",
    "pooled_model",
    "property_model",
    "read_ags",
    "read_cpt",
    "read_table",
    "settlement",
    "site_strata",
    "site_tests",
    "sounding_model",
    "strength_model",
    "su_from_cone",
    "su_from_spt",
    "su_from_vane",
    "trend_model",
    "typical",
    "typical_values",
    "undrained_bearing",
    "variance_reduction",
]
