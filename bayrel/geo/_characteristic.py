"""Characteristic values."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._errors import ModelError, check_choice, check_probability
from bayrel.geo._building import complete_rows, measured
from bayrel.inputs._inputs import Inputs
from bayrel.inputs._moments import moments
from bayrel.reporting._sample import Sample
from bayrel.solvers._roots import increasing_root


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
    variable = inputs._basic(name)
    layout = variable.elements.followed_by(variable.frame)
    blank = Sample.weighted(layout.label(0.0))
    law = variable.law.map(lambda array: blank.flat(layout.label(array))[:, None])
    if kind == "mean":
        means = np.broadcast_to(moments(law)[0][:, 0], blank.values.shape)
        values = np.quantile(means, p, axis=1)
    else:
        own = law.from_normal(np.full((len(blank.values), 1, 1), special.ndtri(p)))[:, 0]
        low, width = own.min(axis=1), np.ptp(own, axis=1)

        def excess(share: Any) -> Any:
            return special.ndtr(law.to_normal((low + share * width)[:, None, None])).mean(axis=(1, 2)) - p

        values = low + width * increasing_root(excess, 0 * low, 1.0)
    return blank.labelled(values) if blank.cases.dims else float(values[0])
