"""A random field as a vector input."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from bayrel._dims import Dims, unlabel
from bayrel._distributions.base import as_distribution, marginal_of
from bayrel._distributions.marginals.closed_form import NormalMarginal
from bayrel._errors import ModelError, check_count, check_positive, warn
from bayrel._inputs.variables import Basic, Constant, Derived, Entry, Variable
from bayrel._types import Array
from bayrel.geo._spatial.autocorrelation import at_lags

_MOST_POINTS = 2000
_MOST_TERMS_UNASKED = 200
_ALL_THAT_MATTERS, _LEAST_SHARE = 1 - 1e-8, 0.9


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
    """

    def __init__(
        self,
        marginal: Any,
        points: Any,
        *,
        scale: Any,
        anisotropy: float = 1.0,
        kernel: str = "exponential",
        nu: float = 1.5,
        terms: int | None = None,
        observed: tuple[Any, Any] | None = None,
        error_sd: float = 0.0,
    ):
        check_positive("anisotropy", anisotropy)
        if isinstance(scale, tuple | list):
            raise ModelError("scale has several values. Give the vertical one, and the ratio as anisotropy=.")
        if observed is not None and not (isinstance(observed, tuple) and len(observed) == 2):
            raise ModelError("observed must be the tuple (points, values), not a list of pairs.")
        self._marginal = as_distribution(marginal)
        self._scale_frame, self._scale = unlabel("scale", scale)
        if self._marginal is None or not np.all(self._scale > 0):
            raise ModelError("A field needs a distribution, such as br.LogNormal(...), and a positive scale.")
        places = _coordinates(points, anisotropy)
        known = places[:0] if observed is None else _coordinates(observed[0], anisotropy)
        self._values = np.asarray([] if observed is None else observed[1], dtype=float)
        if self._values.shape != (len(known),) or known.shape[1] != places.shape[1]:
            raise ModelError(
                "observed must be (points, values), with one value a point, and coordinates like the field's."
            )

        # The expansion changes smoothly with log θ, so a few nodes serve all draws, by Chebyshev interpolation.
        self._ends = np.log([self._scale.min(), self._scale.max()])
        count = 1 if np.ptp(self._ends) == 0 else min(int(5 + 3 * np.ptp(self._ends)), 24)
        nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        scales = np.exp(self._ends.mean() + nodes * np.ptp(self._ends) / 2)

        def conditioned(theta: float) -> tuple[Array, Array, Array]:
            """The kriging weights, and the square root and the eigenvectors of the covariance that is left."""
            across, among = (at_lags(cdist(each, known) / theta, kernel, nu) for each in (places, known))
            weights = np.linalg.solve(among + (error_sd**2 + 1e-10) * np.eye(len(known)), across.T).T
            variances, shapes = np.linalg.eigh(at_lags(cdist(places, places) / theta, kernel, nu) - weights @ across.T)
            return weights, (shapes * np.sqrt(np.maximum(variances, 0.0))) @ shapes.T, shapes[:, ::-1]

        basis = conditioned(float(np.median(self._scale)))[2]
        weights, roots, _ = map(np.array, zip(*map(conditioned, scales), strict=True))
        held = np.cumsum(np.sum((roots @ basis) ** 2, axis=1), axis=1)
        shares = np.min((held + 1e-9) / (held[:, -1:] + 1e-9), axis=0)
        needed = min(int(np.searchsorted(shares, _ALL_THAT_MATTERS)) + 1, len(places))
        self._terms = (
            min(needed, _MOST_TERMS_UNASKED) if terms is None else min(check_count("terms", terms), len(places))
        )
        if (share := shares[self._terms - 1]) < _LEAST_SHARE or (terms is None and needed > self._terms):
            warn([f"{self._terms} terms hold only {share:.1%} of the variance, without short waves. Give terms=."])
        to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, count - 1))
        self._shapes, self._weights = (
            np.tensordot(to_series, each, axes=1) for each in (roots @ basis[:, : self._terms], weights)
        )
        self._text = f"random field of {self._marginal}, {kernel} kernel" + (
            f", given {len(known)} measurements" if len(known) else ""
        )

    def _expand(self, name: str) -> Mapping[str, Variable]:
        assert self._marginal is not None
        labelled = marginal_of(self._marginal)
        with np.errstate(all="ignore"):
            scores = labelled.marginal.to_normal(self._values.reshape(-1, *(1,) * len(labelled.batch.dims)))
        if labelled.defect or not np.all(np.isfinite(scores)):
            raise ModelError(
                f"{name!r}: {labelled.defect or 'an observed value is outside the marginal. Change either.'}"
            )
        parents: dict[str, Variable] = {
            f"{name}_terms": Basic(
                marginal=NormalMarginal(0.0, 1.0), elements=Dims({f"{name}_term": self._terms}), text="standard normal"
            ),
            f"{name}: scale": Constant(values=self._scale, batch=self._scale_frame, hidden=True),
        }
        for at, array in enumerate(labelled.marginal.arrays()):
            parents[f"{name}: parameter {at}"] = Constant(values=array, batch=labelled.batch, hidden=True)

        def field(terms: Array, scale: Array, *parameters: Array) -> Array:
            own = iter(parameters)
            law = labelled.marginal.map(lambda _: next(own))
            position = (2 * np.log(scale) - self._ends.sum()) / (np.ptp(self._ends) or 1.0)
            series = np.moveaxis(np.polynomial.chebyshev.chebvander(position, len(self._shapes) - 1), -1, 0)[:, None]
            z = np.tensordot(self._shapes, series * terms, axes=([0, 2], [0, 1]))
            if len(self._values):
                z = z + np.tensordot(
                    self._weights, series * law.to_normal(self._values[:, None, None]), axes=([0, 2], [0, 1])
                )
            return law.from_normal(z)

        elements = Dims({f"{name}_point": self._shapes.shape[1]})
        return {**parents, name: Derived(function=field, parents=tuple(parents), elements=elements, text=self._text)}


def _coordinates(points: Any, anisotropy: float) -> Array:
    places = np.array(points, dtype=float)
    places = places[:, None] if places.ndim == 1 else places
    if (
        places.ndim != 2
        or places.shape[1] > 3
        or not 0 < len(places) <= _MOST_POINTS
        or not np.all(np.isfinite(places))
    ):
        raise ModelError(
            f"The points have the shape {places.shape}. Give 1 to {_MOST_POINTS} finite depths, or rows of (x, y)."
        )
    places[:, :-1] /= anisotropy
    return places
