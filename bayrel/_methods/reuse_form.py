"""Design points from a new search, or from a FORM result that the user already has."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.approximation_check import over_used_inputs
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._dims import Dims
from bayrel._errors import ModelError
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.design_point.nearest import NearestPoint
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._types import NumericArray

# g must change sign within this distance of each design point, in standard space.
_ASTRIDE = np.array([[-0.01], [0.01]])
_REMEDY = "Give the result of br.form for this g and these inputs, or leave it out."


def nearest_points(analysis: Analysis, form: xr.Dataset | None, search: bool) -> Callable[[BoundProblem], NearestPoint]:
    """A function that gives the nearest design points of a block of the batch."""
    if form is None:
        return lambda problem: NearestPoint.of(find_design_points(problem, multistart=search))
    known = _flattened(analysis, form)

    def recall(problem: BoundProblem) -> NearestPoint:
        nearest = known.take(problem.members)
        smooth = np.flatnonzero(nearest.kind == SurfaceKind.SMOOTH)
        if len(smooth):
            astride = nearest.alpha[:, None, smooth] * (nearest.beta[smooth] + _ASTRIDE)
            before, beyond = problem.take(smooth).value(astride)
            if np.any((before <= 0) | (beyond > 0)):
                raise ModelError(f"The design points in form= are not on the surface g = 0. {_REMEDY}")
        return nearest

    return recall


def _flattened(analysis: Analysis, form: xr.Dataset) -> NearestPoint:
    if not isinstance(form, xr.Dataset) or form.attrs.get("method") != "form" or "surface" not in form:
        raise ModelError(f"form= is not the result of br.form on a single limit state. {_REMEDY}")
    whole = analysis.joint.transform
    batch = analysis.batch
    own = Dims.of(form["beta"])
    if set(own.dims) != set(batch.dims) or list(form["input"].values) != whole.labels:
        raise ModelError(f"form= has other dimensions or variables than the inputs. {_REMEDY}")
    Dims.merge([("the inputs", batch), ("form=", own)])

    def flat(name: str) -> NumericArray:
        values = form[name].transpose(..., *batch.dims).values
        return values.reshape(*values.shape[: values.ndim - len(batch.dims)], batch.size)

    count = flat("n_design_points")
    return NearestPoint(
        beta=flat("beta"),
        alpha=over_used_inputs(analysis, flat("alpha"), np.arange(batch.size)),
        kind=flat("surface"),
        status=flat("status"),
        count=count,
        added=np.where(count > 1, np.inf, 0.0),
        undefined=np.full(batch.size, np.inf),
    )
