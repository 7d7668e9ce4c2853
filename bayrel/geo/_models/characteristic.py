"""Characteristic values."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from bayrel._dims import Dims
from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._distributions.moments import moments
from bayrel._errors import ModelError, check_choice, check_probability
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._numerics.roots import increasing_root
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._types import FloatArray, FloatLike
from bayrel.geo._models.measurements import Table, complete_rows, measurements
from bayrel.geo._spatial.averaging import variable_to_average


def characteristic_value(
    source: Inputs | Table, name: str, *, kind: str = "fractile", p: float = 0.05, family: str = "normal"
) -> float | xr.DataArray:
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

    Examples:
        >>> tests = {"su": [40, 45, 50, 55, 60]}
        >>> round(br.geo.characteristic_value(tests, "su"), 1)
        31.5
        >>> round(br.geo.characteristic_value(tests, "su", kind="mean"), 1)
        42.5
    """
    check_choice("kind", kind, ("fractile", "mean"))
    check_probability("p", p)
    if isinstance(source, Inputs):
        return _from_draws(source, name, kind, p)
    return _from_tests(source, name, kind, p, family)


def _from_tests(table: Table, name: str, kind: str, p: float, family: str) -> float:
    tests = measurements(complete_rows(table, name), name, family)
    if tests.is_censored:
        raise ModelError(
            f"Some values of {name!r} are only bounds. Calibrate br.geo.property_model, and give its inputs."
        )
    n = len(tests.values)
    t = special.stdtrit(n - 1, p)
    variance_ratio = 1 + 1 / n if kind == "fractile" else 1 / n
    value = tests.mean + t * tests.sd * np.sqrt(variance_ratio)
    return float(np.exp(value) if family == "lognormal" else value)


@dataclass(frozen=True)
class _Layout:
    """Moves arrays between a flattened marginal's axes, (element, 1, member), and the axes (case, draw)."""

    dims: Dims
    marginal_shape: tuple[int, int, int]
    draws: WeightedDraws

    def by_case(self, flat: FloatLike) -> FloatArray:
        unflattened = np.broadcast_to(flat, self.marginal_shape).reshape(self.dims.shape)
        return self.draws.flat(self.dims.label(unflattened))

    def for_marginal(self, one_per_case: FloatArray) -> FloatArray:
        cases = self.draws.cases
        embedded = self.dims.embed(one_per_case.reshape(cases.shape), cases)
        return np.broadcast_to(embedded, self.dims.shape).reshape(self.marginal_shape)


@np.errstate(all="ignore")
def _from_draws(inputs: Inputs, name: str, kind: str, p: float) -> float | xr.DataArray:
    variable = joint_of(inputs).basic(name) if kind == "fractile" else variable_to_average(inputs, name)
    marginal = variable.flattened(variable.batch).marginal
    dims = variable.elements.followed_by(variable.batch)
    draws = WeightedDraws.weighted(dims.label(np.zeros(())))
    layout = _Layout(dims, (variable.elements.size, 1, variable.batch.size), draws)
    if kind == "mean":
        means, _ = moments(marginal)
        values = np.quantile(layout.by_case(means), p, axis=1)
    else:
        values = _predictive_fractile(marginal, layout, p)
    return draws.labelled(values) if draws.cases.dims else float(values[0])


def _predictive_fractile(marginal: Marginal, layout: _Layout, p: float) -> FloatArray:
    """For each case, the x at which the mean over draws of F(x) is p. It lies among the draws' own fractiles."""
    fractiles = layout.by_case(marginal.from_normal(np.full(layout.marginal_shape, special.ndtri(p))))
    lowest = fractiles.min(axis=1)
    width = np.ptp(fractiles, axis=1)

    def excess_probability(share: FloatArray) -> FloatArray:
        x = layout.for_marginal(lowest + share * width)
        return layout.by_case(special.ndtr(marginal.to_normal(x))).mean(axis=1) - p

    return lowest + width * increasing_root(excess_probability, 0 * lowest, np.ones_like(lowest))
