"""A random field as a vector input: a standard normal field, mapped to the marginal at each point."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayrel._dims import Dims, unlabel
from bayrel._distributions.base import as_distribution, marginal_of
from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.closed_form import NormalMarginal
from bayrel._errors import ModelError, check_positive
from bayrel._inputs.variables import Basic, Constant, Derived, Entry, Variable
from bayrel._types import FloatArray
from bayrel.geo._spatial.karhunen_loeve import GaussianField, karhunen_loeve

# A chosen limit: the expansion takes the eigenvectors of several dense matrices of this order.
_MAX_POINTS = 2000
# The step in a normal score over which the slope of the marginal is taken, as in the solvers' differences.
_SCORE_STEP = 1e-6


class RandomField(Entry):
    """A stationary field at given points, by its Karhunen–Loève expansion. g receives a vector of its values there.

    The basic variables are the expansion's standard normal coefficients, named `<name>_terms`.

    Args:
        marginal: The distribution at any one point. Its parameters may vary by draw.
        points: Up to 2,000 coordinates, or rows of them with the vertical one last.
        scale: The scale of fluctuation of the normal scores, vertically. It may vary by draw.
        anisotropy: The horizontal scale over the vertical one.
        kernel: As in `correlation`.
        nu: As in `correlation`.
        terms: How many to keep. By default all, up to 200. Fewer drop the short waves, which is harmless for averages
            but unsafe for differences and minima. Below 90 % of the variance there is a warning.
        observed: `(points, values)` of measurements on which the field is conditioned.
        error_sd: The sd of their error, as a share of the field's, on the scale of the normal scores.

    Examples:
        >>> field = br.geo.RandomField(br.Normal(mean=50, sd=10), np.linspace(0, 10, 21), scale=2)
        >>> result = br.form(lambda su: su.mean(axis=0) - 35, br.Inputs({"su": field}))
        >>> round(float(result["beta"]), 1)
        3.6
    """

    def __init__(
        self,
        marginal: Any,
        points: ArrayLike,
        *,
        scale: float | xr.DataArray,
        anisotropy: float = 1.0,
        kernel: str = "exponential",
        nu: float = 1.5,
        terms: int | None = None,
        observed: tuple[ArrayLike, ArrayLike] | None = None,
        error_sd: float = 0.0,
    ):
        check_positive("anisotropy", anisotropy)
        if isinstance(scale, tuple | list):
            raise ModelError("scale has several values. Give the vertical one, and the ratio as anisotropy=.")
        if observed is not None and not (isinstance(observed, tuple) and len(observed) == 2):
            raise ModelError("observed must be the tuple (points, values), not a list of pairs.")
        distribution = as_distribution(marginal)
        self._scale_dims, self._scale = unlabel("scale", scale)
        if distribution is None or not np.all(self._scale > 0):
            raise ModelError("A field needs a distribution, such as br.LogNormal(...), and a positive scale.")
        self._distribution = distribution

        coordinates = _isotropic_coordinates(points, anisotropy)
        observed_points, self._observed_values = _observations(observed, coordinates.shape[1], anisotropy)
        field = GaussianField(coordinates, observed_points, error_sd, kernel, nu)
        self._expansion = karhunen_loeve(field, self._scale, terms)
        self._text = f"random field of {distribution}, {kernel} kernel"
        if len(observed_points):
            self._text += f", given {len(observed_points)} measurements"

    def _expand(self, name: str) -> Mapping[str, Variable]:
        """The field is derived from its terms. Its scale and its marginal's parameters are hidden constants."""
        self._check_marginal(name)
        labelled = marginal_of(self._distribution)
        term_dims = Dims({f"{name}_term": self._expansion.term_count})
        parents: dict[str, Variable] = {
            f"{name}_terms": Basic(marginal=NormalMarginal(0.0, 1.0), elements=term_dims, text="standard normal"),
            f"{name}: scale": Constant(values=self._scale, batch=self._scale_dims, hidden=True),
        }
        for index, array in enumerate(labelled.marginal.arrays()):
            parents[f"{name}: parameter {index}"] = Constant(values=array, batch=labelled.batch, hidden=True)

        field = Derived(
            function=self._values,
            pull_back=self._pull_back,
            parents=tuple(parents),
            elements=Dims({f"{name}_point": self._expansion.point_count}),
            text=self._text,
        )
        return {**parents, name: field}

    def _values(self, terms: FloatArray, scale: FloatArray, *parameters: FloatArray) -> FloatArray:
        marginal = self._marginal_with(parameters)
        return marginal.from_normal(self._scores(marginal, terms, scale))

    def _pull_back(
        self, by_value: FloatArray, values: FloatArray, terms: FloatArray, scale: FloatArray, *parameters: FloatArray
    ) -> tuple[FloatArray | None, ...]:
        """∂g/∂(terms) from ∂g/∂(values). The other parents are fixed."""
        marginal = self._marginal_with(parameters)
        z = marginal.to_normal(values)
        if not np.all(np.isfinite(z)):  # a value has been rounded to the end of its range
            z = self._scores(marginal, terms, scale)
        by_score = by_value * marginal.slope(z, marginal.from_normal(z), _SCORE_STEP)
        return self._expansion.pull_back(by_score, scale), None, *(None for _ in parameters)

    def _marginal_with(self, parameters: Iterable[FloatArray]) -> Marginal:
        """The marginal of the present members, whose `parameters` come in the order of `Marginal.arrays`."""
        remaining = iter(parameters)
        return marginal_of(self._distribution).marginal.map(lambda _: next(remaining))

    def _scores(self, marginal: Marginal, terms: FloatArray, scale: FloatArray) -> FloatArray:
        observed_scores = None
        if len(self._observed_values):
            observed_scores = marginal.to_normal(self._observed_values[:, None, None])
        return self._expansion.scores(terms, scale, observed_scores)

    def _check_marginal(self, name: str) -> None:
        labelled = marginal_of(self._distribution)
        if labelled.defect:
            raise ModelError(f"{name!r}: {labelled.defect}")
        batch_axes = (1,) * len(labelled.batch.dims)
        with np.errstate(all="ignore"):
            scores = labelled.marginal.to_normal(self._observed_values.reshape(-1, *batch_axes))
        if not np.all(np.isfinite(scores)):
            raise ModelError(f"{name!r}: an observed value is outside the marginal. Change either.")


def _isotropic_coordinates(points: ArrayLike, anisotropy: float) -> FloatArray:
    """One row for each point, shrunk horizontally so that the vertical scale holds in every direction."""
    coordinates = np.array(points, dtype=float)
    if coordinates.ndim == 1:
        coordinates = coordinates[:, None]
    is_rows = coordinates.ndim == 2 and coordinates.shape[1] <= 3
    if not (is_rows and 0 < len(coordinates) <= _MAX_POINTS and np.all(np.isfinite(coordinates))):
        raise ModelError(
            f"The points have the shape {coordinates.shape}. Give 1 to {_MAX_POINTS} finite depths, or rows of (x, y)."
        )
    coordinates[:, :-1] /= anisotropy
    return coordinates


def _observations(
    observed: tuple[ArrayLike, ArrayLike] | None, directions: int, anisotropy: float
) -> tuple[FloatArray, FloatArray]:
    """The isotropic coordinates of the measurements, and their values."""
    if observed is None:
        return np.empty((0, directions)), np.empty(0)
    points = _isotropic_coordinates(observed[0], anisotropy)
    values = np.asarray(observed[1], dtype=float)
    if values.shape != (len(points),) or points.shape[1] != directions:
        raise ModelError("observed must be (points, values), with one value a point, and coordinates like the field's.")
    return points, values
