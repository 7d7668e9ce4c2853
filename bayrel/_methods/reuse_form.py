"""Design points from a new search, or from a FORM result that the user already has."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._dims import Dims
from bayrel._errors import ModelError
from bayrel._methods.form import nearest_of
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._types import Array

_ASTRIDE = 0.01
_REMEDY = "Give the result of br.form for this g and these inputs, or leave it out."


def nearest_points(
    analysis: Analysis, form: xr.Dataset | None, search: bool
) -> Callable[[BoundProblem], dict[str, Array]]:
    """A function that gives what `nearest_of` does for a block of the batch."""
    if form is None:
        return lambda problem: nearest_of(find_design_points(problem, wide=search))
    known = _flattened(analysis, form)

    def recall(problem: BoundProblem) -> dict[str, Array]:
        own = {name: values[..., problem.members] for name, values in known.items()}
        at = np.flatnonzero(own["kind"] == SurfaceKind.SMOOTH)
        line = own["alpha"][:, None] * (own["beta"] + np.array([[-_ASTRIDE], [_ASTRIDE]]))
        before, beyond = problem.take(at).value(line[..., at]) if len(at) else np.zeros((2, 0))
        if np.any((before <= 0) | (beyond > 0)):
            raise ModelError(f"The design points in form= are not on the surface g = 0. {_REMEDY}")
        return own

    return recall


def _flattened(analysis: Analysis, form: xr.Dataset) -> dict[str, Array]:
    if not isinstance(form, xr.Dataset) or form.attrs.get("method") != "form" or "surface" not in form:
        raise ModelError(f"form= is not the result of br.form on a single limit state. {_REMEDY}")
    whole, used, frame = analysis.inputs._transform, analysis.transform, analysis.batch
    own = Dims.of(form["beta"])
    if set(own.dims) != set(frame.dims) or list(form["input"].values) != whole.labels:
        raise ModelError(f"form= has other dimensions or variables than the inputs. {_REMEDY}")
    Dims.merge([("the inputs", frame), ("form=", own)])
    names = {"beta": "beta", "alpha": "alpha", "kind": "surface", "status": "status", "count": "n_design_points"}
    flat = {}
    for key, name in names.items():
        values = form[name].transpose(..., *frame.dims).values
        flat[key] = values.reshape(*values.shape[: values.ndim - len(frame.dims)], frame.size)
    slopes = whole.push_forward(flat["alpha"][:, None])[whole.rows_of(used.rows)]
    extra = {"added": np.where(flat["count"] > 1, np.inf, 0.0), "undefined": np.full(frame.size, np.inf)}
    return {**flat, **extra, "alpha": used.pull_back(slopes)[:, 0]}
