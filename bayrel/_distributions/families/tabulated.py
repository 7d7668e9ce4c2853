"""A distribution given by a table of probabilities."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._dims import DRAW_DIMS, Dims, first_where, unlabel
from bayrel._distributions.base import Distribution, Parameters, quiet
from bayrel._distributions.marginals.closed_form import NormalMarginal
from bayrel._distributions.marginals.curve import CurveMarginal
from bayrel._errors import ModelError
from bayrel._types import FloatArray, Mask

# The dimension of a table that is given as plain sequences.
_PLAIN_DIM = "table_point"


class Tabulated(Distribution):
    """A hazard curve, a fragility curve or any other table of probabilities, as a distribution.

    ln x is a smooth, monotone spline in the normal score, or x itself where the table is not all positive. Beyond the
    table it goes on straight, as a lognormal or a normal tail, and a result that rests on that part warns. A
    probability of 0 or 1 makes its x a bound.

    Args:
        x: The values, in order: a sequence or a DataArray.
        exceedance: P(X > x) at each. In a DataArray, further dimensions are draws or sweeps, as they are for `x`.
        cdf: P(X ≤ x) instead, as a fragility curve gives it for the capacity.
        rate: The mean number of exceedances in a period instead. X is the period's maximum: P(X > x) = 1 − exp(−rate).
        dim: The dimension that runs along the table, if the arrays leave that in doubt.

    Examples:
        >>> hazard = br.Tabulated([0.1, 0.2, 0.4, 0.8], exceedance=[2e-2, 5e-3, 1e-3, 1e-4])
        >>> result = br.form(lambda pga: 0.4 - pga, br.Inputs({"pga": hazard}))
        >>> round(float(result["pf"]), 6)
        0.001
    """

    @quiet
    def __init__(self, x: Any, *, exceedance: Any = None, cdf: Any = None, rate: Any = None, dim: str | None = None):
        forms = {"exceedance": exceedance, "cdf": cdf, "rate": rate}
        given = [name for name, value in forms.items() if value is not None]
        if len(given) != 1:
            raise ModelError(f"Tabulated got ({', '.join(['x', *given])}). Give x and one of exceedance, cdf or rate.")
        (kind,) = given
        batch, values, ordinates = _read_table(x, forms[kind], kind, dim)
        falling = values[0] > values[-1]
        values = np.where(falling, values[::-1], values)
        ordinates = np.where(falling, ordinates[::-1], ordinates)
        z = _scores(kind, ordinates)

        parameters = Parameters("Tabulated", {})
        parameters.batch = batch
        parameters.defect = _defect(kind, values, ordinates, z, batch)
        marginal = NormalMarginal(np.nan, np.nan) if parameters.defect else CurveMarginal.through(values, z)
        text = f"Tabulated({kind} at {len(values)} points from {values.min():.4g} to {values.max():.4g}"
        text += f", over {', '.join(batch.dims)})" if batch.dims else ")"
        super().__init__(marginal, parameters, text.__str__)


def _read_table(x: Any, ordinates: Any, kind: str, dim: str | None) -> tuple[Dims, FloatArray, FloatArray]:
    """The batch, and both columns shaped (point, *batch)."""
    columns = {"x": x, kind: ordinates}
    for name, column in columns.items():
        if not isinstance(column, xr.DataArray) and np.ndim(column) != 1:
            raise ModelError(
                f"Tabulated's {name} has the shape {np.shape(column)}. Give a sequence, or name the dimensions, "
                "as in xarray.DataArray(values, dims=('draw', 'point'))."
            )
    dim = dim or _table_dim(x, ordinates)
    parts = {}
    for name, column in columns.items():
        labelled = column if isinstance(column, xr.DataArray) else xr.DataArray(np.asarray(column), dims=dim)
        if dim not in labelled.dims:
            raise ModelError(f"Tabulated's {name} runs over {labelled.dims}. Give it the table's dimension, {dim!r}.")
        parts[name] = unlabel(f"Tabulated's {name}", labelled)
    lengths = [dims.sizes[dim] for dims, _ in parts.values()]
    if lengths[0] != lengths[1]:
        raise ModelError(f"Tabulated got {lengths[0]} values of x and {lengths[1]} of {kind}. Give one for each x.")
    merged = Dims.merge((f"Tabulated's {name}", dims) for name, (dims, _) in parts.items())
    batch = merged.without([dim])
    layout = merged.only([dim]).followed_by(batch)
    values, ordinates = (np.broadcast_to(layout.embed(array, dims), layout.shape) for dims, array in parts.values())
    return batch, values, ordinates


def _table_dim(*columns: Any) -> str:
    """The one dimension that can run along the table: all labelled columns have it, with any plain column's length."""
    labelled = [column for column in columns if isinstance(column, xr.DataArray)]
    if not labelled:
        return _PLAIN_DIM
    shared = [dim for dim in labelled[0].dims if dim not in DRAW_DIMS and all(dim in each.dims for each in labelled)]
    lengths = [len(column) for column in columns if not isinstance(column, xr.DataArray)]
    if len(shared) > 1:
        shared = [dim for dim in shared if all(labelled[0].sizes[dim] == length for length in lengths)]
    if len(shared) != 1:
        found = " and ".join(str(each.dims) for each in labelled)
        raise ModelError(f"Tabulated cannot tell which of {found} runs along the table. Name it as dim=.")
    return str(shared[0])


def _scores(kind: str, ordinates: FloatArray) -> FloatArray:
    if kind == "rate":
        return special.ndtri_exp(-ordinates)
    return special.ndtri(ordinates) if kind == "cdf" else -special.ndtri(ordinates)


def _defect(kind: str, x: FloatArray, ordinates: FloatArray, z: FloatArray, batch: Dims) -> str:
    """What is wrong with a table whose x should rise, if anything."""

    def at(faulty: Mask, values: FloatArray) -> str:
        return f"x = {first_where(values, faulty):g}{batch.locate(faulty.any(axis=0))}"

    if not np.all(np.isfinite(x)):
        return f"Tabulated has {at(~np.isfinite(x), x)}. Leave out that point."
    unordered = np.diff(x, axis=0) <= 0
    if np.any(unordered):
        return f"Tabulated's x is not monotone at {at(unordered, x[1:])}. Sort the table, and give each x once."
    invalid = np.isnan(z) | (ordinates < 0)
    if np.any(invalid):
        rule = "Give rates of 0 or more" if kind == "rate" else "Give probabilities from 0 to 1, or rates as rate="
        return f"Tabulated's {kind} is {first_where(ordinates, invalid):g} at {at(invalid, x)}. {rule}."
    not_rising = np.diff(z, axis=0) <= 0  # NaN, and so allowed, between two probabilities of 0 or of 1
    if np.any(not_rising):
        direction, other = ("rise", "exceedance") if kind == "cdf" else ("fall", "cdf")
        return (
            f"Tabulated's {kind} is not strictly monotone: it must {direction} as x rises, and does not at "
            f"{at(not_rising, x[1:])}. Correct that point or leave it out. If all run the other way, give {other}=."
        )
    too_few = np.isfinite(z).sum(axis=0) < 2
    if np.any(too_few):
        return f"Tabulated needs two probabilities strictly between 0 and 1{batch.locate(too_few)}. Add points."
    return ""
