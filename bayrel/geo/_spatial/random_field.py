"""A random field as a vector input: a standard normal field, mapped to the marginal at each point."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayrel._dims import Dims, align, unlabel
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
        scale: The scale of fluctuation of the normal scores, or (horizontal, vertical). Each may vary by draw.
        anisotropy: With a single scale, which is then the vertical one: the horizontal scale over that.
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
        scale: float | xr.DataArray | tuple[float | xr.DataArray, ...],
        anisotropy: float = 1.0,
        kernel: str = "exponential",
        nu: float = 1.5,
        terms: int | None = None,
        observed: tuple[ArrayLike, ArrayLike] | None = None,
        error_sd: float = 0.0,
    ):
        check_positive("anisotropy", anisotropy)
        if observed is not None and not (isinstance(observed, tuple) and len(observed) == 2):
            raise ModelError("observed must be the tuple (points, values), not a list of pairs.")
        distribution = as_distribution(marginal)
        if distribution is None:
            raise ModelError("A field needs a distribution, such as br.LogNormal(...), and a positive scale.")
        self._distribution = distribution

        coordinates = _coordinates(points)
        self._scales, shrinkage = _scales(scale, anisotropy, coordinates.shape[1])
        observed_points, self._observed_values = _observations(observed, coordinates.shape[1])
        field = GaussianField(coordinates / shrinkage, observed_points / shrinkage, error_sd, kernel, nu)
        self._expansion = karhunen_loeve(field, [values for _, values in self._scales], terms)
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
        }
        for index, (dims, values) in enumerate(self._scales):
            parents[f"{name}: scale {index or ''}".strip()] = Constant(values=values, batch=dims, hidden=True)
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

    def _values(self, terms: FloatArray, *constants: FloatArray) -> FloatArray:
        scales, marginal = self._scales_and_marginal(constants)
        return marginal.from_normal(self._scores(marginal, terms, scales))

    def _pull_back(
        self, by_value: FloatArray, values: FloatArray, terms: FloatArray, *constants: FloatArray
    ) -> tuple[FloatArray | None, ...]:
        """∂g/∂(terms) from ∂g/∂(values). The other parents are fixed."""
        scales, marginal = self._scales_and_marginal(constants)
        z = marginal.to_normal(values)
        if not np.all(np.isfinite(z)):  # a value has been rounded to the end of its range
            z = self._scores(marginal, terms, scales)
        by_score = by_value * marginal.slope(z, marginal.from_normal(z), _SCORE_STEP)
        return self._expansion.pull_back(by_score, scales), *(None for _ in constants)

    def _scales_and_marginal(self, constants: Sequence[FloatArray]) -> tuple[Sequence[FloatArray], Marginal]:
        """Of the present members. After the scales come the parameters, in the order of `Marginal.arrays`."""
        count = len(self._scales)
        remaining = iter(constants[count:])
        return constants[:count], marginal_of(self._distribution).marginal.map(lambda _: next(remaining))

    def _scores(self, marginal: Marginal, terms: FloatArray, scales: Sequence[FloatArray]) -> FloatArray:
        observed_scores = None
        if len(self._observed_values):
            observed_scores = marginal.to_normal(self._observed_values[:, None, None])
        return self._expansion.scores(terms, scales, observed_scores)

    def _check_marginal(self, name: str) -> None:
        labelled = marginal_of(self._distribution)
        if labelled.defect:
            raise ModelError(f"{name!r}: {labelled.defect}")
        batch_axes = (1,) * len(labelled.batch.dims)
        with np.errstate(all="ignore"):
            scores = labelled.marginal.to_normal(self._observed_values.reshape(-1, *batch_axes))
        if not np.all(np.isfinite(scores)):
            raise ModelError(f"{name!r}: an observed value is outside the marginal. Change either.")


def _scales(scale: Any, anisotropy: float, directions: int) -> tuple[list[tuple[Dims, FloatArray]], FloatArray]:
    """The scales over which to expand, and the number by which to divide each coordinate.

    Where the scales keep their ratios in all draws, the coordinates are shrunk so that the vertical one serves alone.
    """
    given = list(scale) if isinstance(scale, tuple | list) else [scale]
    if len(given) > 1 and anisotropy != 1:
        raise ModelError("Both scale and anisotropy give the horizontal scale. Leave anisotropy out.")
    if not 1 <= len(given) <= directions:
        raise ModelError(
            f"scale has {len(given)} values, and the points have {directions} coordinates. Give one scale, or "
            "(horizontal, vertical) with rows of (x, y). A scale that varies by draw is a DataArray."
        )
    scales = [unlabel("scale", each) for each in given]
    if not all(np.all((values > 0) & np.isfinite(values)) for _, values in scales):
        raise ModelError("A field needs a finite and positive scale of fluctuation. Check scale.")
    aligned = list(align({f"scale[{index}]": each for index, each in enumerate(given)})[1].values())
    ratios = [np.ravel(each / aligned[-1]) for each in aligned]
    if not all(np.allclose(each, each[0], rtol=1e-9, atol=0) for each in ratios):
        return scales, np.ones(directions)
    horizontal = np.full(directions - len(given), anisotropy * ratios[0][0])
    return scales[-1:], np.concatenate([horizontal, [each[0] for each in ratios]])


def _coordinates(points: ArrayLike) -> FloatArray:
    """One row for each point."""
    coordinates = np.array(points, dtype=float)
    if coordinates.ndim == 1:
        coordinates = coordinates[:, None]
    is_rows = coordinates.ndim == 2 and coordinates.shape[1] <= 3
    if not (is_rows and 0 < len(coordinates) <= _MAX_POINTS and np.all(np.isfinite(coordinates))):
        raise ModelError(
            f"The points have the shape {coordinates.shape}. Give 1 to {_MAX_POINTS} finite depths, or rows of (x, y)."
        )
    return coordinates


def _observations(observed: tuple[ArrayLike, ArrayLike] | None, directions: int) -> tuple[FloatArray, FloatArray]:
    """The coordinates of the measurements, and their values."""
    if observed is None:
        return np.empty((0, directions)), np.empty(0)
    points = _coordinates(observed[0])
    values = np.asarray(observed[1], dtype=float)
    if values.shape != (len(points),) or points.shape[1] != directions:
        raise ModelError("observed must be (points, values), with one value a point, and coordinates like the field's.")
    return points, values
