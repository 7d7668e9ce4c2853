"""Site data, ready calibration models, spatial variability and geotechnical limit states."""

from bayrel.geo._ags import read_ags
from bayrel.geo._characteristic import characteristic_value
from bayrel.geo._correlation import averaged, correlation, variance_reduction
from bayrel.geo._field import RandomField
from bayrel.geo._foundations import axial_pile, drained_bearing, gravity_wall, settlement, undrained_bearing
from bayrel.geo._maxima import maxima_model
from bayrel.geo._site_tests import site_tests
from bayrel.geo._slopes import CircularSlope, infinite_slope
from bayrel.geo._soil_models import model_factor_model, pooled_model, property_model, strength_model, trend_model
from bayrel.geo._sounding import sounding_model
from bayrel.geo._table import read_table

__all__ = [
    "CircularSlope",
    "RandomField",
    "averaged",
    "axial_pile",
    "characteristic_value",
    "correlation",
    "drained_bearing",
    "gravity_wall",
    "infinite_slope",
    "maxima_model",
    "model_factor_model",
    "pooled_model",
    "property_model",
    "read_ags",
    "read_table",
    "settlement",
    "site_tests",
    "sounding_model",
    "strength_model",
    "trend_model",
    "undrained_bearing",
    "variance_reduction",
]
