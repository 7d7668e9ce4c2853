"""Characteristic values."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._distributions.moments import moments
from bayrel._errors import ModelError, check_choice, check_probability
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._numerics.roots import increasing_root
from bayrel._reporting.weighted_draws import WeightedDraws
from bayrel.geo._models.builder import complete_rows, measured
from bayrel.geo._spatial.autocorrelation import with_own_mean


def characteristic_value(
    source: Any, name: str, *, kind: str = "fractile", p: float = 0.05, family: str = "normal"
) -> Any:
    """A value that the property, or its mean, falls below with probability p, allowing for the few tests.

    Args:
        source: `Inputs` from a posterior, or a table of uncensored tests. A table gives x̄ + t·s·√(1 + 1/n) for the
            fractile and x̄ + t·s/√n for the mean, with Student's t.
        name: The basic variable or the column.
        kind: `"fractile"`, or `"mean"` for a cautious mean, where the structure averages over much soil.
        p: The probability. Use one near 1 for a load.
        family: For a table: `"normal"`, or `"lognormal"` to apply the formulas to the logarithms.

    Returns:
        A number, or a DataArray where the inputs have other dimensions than the draws.
    """
    check_choice("kind", kind, ("fractile", "mean"))
    check_probability("p", p)
    if isinstance(source, Inputs):
        return _from_draws(source, name, kind, p)
    tests = measured(complete_rows(source, name), name, family)
    if tests.sides.any():
        raise ModelError(
            f"Some values of {name!r} are only bounds. Calibrate br.geo.property_model, and give its inputs."
        )
    count = len(tests.values)
    value = tests.centre + special.stdtrit(count - 1, p) * tests.spread * np.sqrt((kind == "fractile") + 1 / count)
    return float(np.exp(value) if family == "lognormal" else value)


@np.errstate(all="ignore")
def _from_draws(inputs: Inputs, name: str, kind: str, p: float) -> float | xr.DataArray:
    variable = joint_of(inputs).basic(name) if kind == "fractile" else with_own_mean(inputs, name)
    layout, marginal = variable.elements.followed_by(variable.batch), variable.flattened(variable.batch).marginal
    blank, shape = WeightedDraws.weighted(layout.label(0.0)), (variable.elements.size, 1, variable.batch.size)

    def by_case(flat: Any) -> Any:
        return blank.flat(layout.label(np.broadcast_to(flat, shape).reshape(layout.shape)))

    if kind == "mean":
        values = np.quantile(by_case(moments(marginal)[0]), p, axis=1)
    else:
        own = by_case(marginal.from_normal(np.full(shape, special.ndtri(p))))
        low, width = own.min(axis=1), np.ptp(own, axis=1)

        def excess(share: Any) -> Any:
            x = np.broadcast_to(
                layout.embed((low + share * width).reshape(blank.cases.shape), blank.cases), layout.shape
            )
            return by_case(special.ndtr(marginal.to_normal(x.reshape(shape)))).mean(axis=1) - p

        values = low + width * increasing_root(excess, 0 * low, 1.0)
    return blank.labelled(values) if blank.cases.dims else float(values[0])
