"""A Gaussian process that stands in for a costly g."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayrel._errors import ModelError
from bayrel._limit_states.limit_state import LimitState, Signature
from bayrel._types import Array

_POINTS_AT_ONCE = 2000
_RANGE_SLACK = 0.05


class Process:
    """A linear trend plus a Gaussian process for asinh(g/scale), which is g near the surface and tame far from it.

    DesignPoints are rows. The kernels of an `earlier` fit are where the search for these starts.
    """

    def __init__(self, x: Array, g: Array, earlier: Process | None = None):
        try:
            from sklearn.gaussian_process import GaussianProcessRegressor, kernels
        except ImportError as error:
            raise ImportError("br.surrogate needs scikit-learn. Install it, or bayrel's extra [surrogate].") from error
        self._varies = np.ptp(x, axis=0) > 0
        self._centre, self._spread = x.mean(axis=0), x.std(axis=0)
        self._scale: float = earlier._scale if earlier else 3 * np.median(np.abs(g)) or 1.0
        z, y = self._standard(x), np.arcsinh(g / self._scale)
        self._trend = np.linalg.lstsq(np.c_[np.ones(len(z)), z], y, rcond=None)[0]
        lengths, noise = np.full(z.shape[1], 2 * np.sqrt(z.shape[1])), kernels.WhiteKernel(1e-5, (1e-8, 0.3))
        shapes = kernels.RBF(lengths, (0.1, 300)), kernels.Matern(lengths, (0.1, 300), nu=2.5)
        starts = (
            [each.kernel_ for each in earlier._fits]
            if earlier
            else [kernels.ConstantKernel(1, (1e-2, 1e3)) * each + noise for each in shapes]
        )
        with warnings.catch_warnings(action="ignore"):  # a length at its bound only means that g hardly depends on it
            self._fits: list[Any] = [
                GaussianProcessRegressor(each, normalize_y=True).fit(z, y - self._linear(z)) for each in starts
            ]
        self._best = max(self._fits, key=lambda fit: fit.log_marginal_likelihood_value_)

    def _standard(self, x: Array) -> Array:
        return (x - self._centre)[:, self._varies] / self._spread[self._varies]

    def _linear(self, z: Array) -> Array:
        return self._trend[0] + z @ self._trend[1:]

    def __call__(self, x: Array) -> Array:
        z, result = self._standard(x), np.full(len(x), np.nan)
        finite = np.flatnonzero(np.isfinite(z).all(axis=1))
        for at in (finite[start : start + _POINTS_AT_ONCE] for start in range(0, len(finite), _POINTS_AT_ONCE)):
            result[at] = self._linear(z[at]) + self._best.predict(z[at])
        return self._scale * np.sinh(np.clip(result, -50, 50))

    def most_telling(self, x: Array, count: int) -> Array:
        """The rows where the process is least sure near its zero, each chosen as if the earlier ones were known."""
        z = self._standard(x)
        mean, covariance = self._best.predict(z, return_cov=True)
        mean, chosen = mean + self._linear(z), list[int]()
        band = np.median(np.abs(mean)) ** 2 + 1e-12
        for _ in range(min(count, len(x))):
            variance = np.maximum(np.diag(covariance), 1e-30)
            score = np.log(variance) - mean**2 / (variance + band)
            score[chosen] = -np.inf
            chosen.append(at := int(np.argmax(score)))
            covariance = covariance - np.outer(covariance[at], covariance[at]) / variance[at]
        return np.array(chosen)


def as_rows(arguments: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]]) -> Array:
    batch = np.broadcast_shapes(*(np.shape(arguments[name])[len(shape) :] for name, shape in shapes.items()))
    spread = [
        np.broadcast_to(arguments[name], shape + batch).reshape(-1, int(np.prod(batch)))
        for name, shape in shapes.items()
    ]
    return np.concatenate(spread, dtype=float).T


class Surrogate(LimitState):
    """What `surrogate` returns. It goes wherever g goes.

    Attributes:
        n_calls: The true calls of g that were made, the check's included.
        error: The largest error in β that true calls showed, at design points that the fit had not seen.
        rms_error: The root mean square of those errors.
    """

    def __init__(self, process: Process, shapes: Mapping[str, tuple[int, ...]], extremes: Mapping[str, Array]):
        def g(**arguments: Array) -> Array:
            for fixed, ends in extremes.items():
                if not np.ptp(ends, axis=(0, 2)).any() and np.any(
                    np.transpose(arguments[fixed]) != ends[0, :, 0].reshape(shapes[fixed]).T
                ):
                    raise ModelError(
                        f"The surrogate knows g at one value of {fixed!r} only. Fit it to inputs that sweep over it."
                    )
            name, shape = next(iter(shapes.items()))
            values = process(as_rows(arguments, shapes))
            return values if len(values) > 1 or np.ndim(arguments[name]) > len(shape) else values[0]

        super().__init__(g, vectorized=True)
        self._options = replace(self._options, review=self._review)
        self._signature, self._extremes = Signature(tuple(shapes), (), (), open=False), extremes
        self.n_calls, self.error, self.rms_error = 0, np.nan, np.nan
        self._notes: list[str] = []

    def _review(self, extremes: Callable[[], Mapping[str, Array]]) -> tuple[list[str], list[str]]:
        notes = list(self._notes)
        for name, now in extremes().items():
            then = self._extremes[name]
            slack = _RANGE_SLACK * np.ptp(then, axis=(0, 2))[:, None]
            if np.any((now[0] < then[0] - slack) | (now[1] > then[1] + slack)):
                notes.append(
                    f"The surrogate was fitted for another range of {name!r}, so its check does not hold. Fit it again."
                )
        return notes, [
            f"g is a surrogate from {self.n_calls} true calls, and missed β by up to {self.error:.2g} in its check."
        ]

    def __repr__(self) -> str:
        return f"Surrogate(n_calls={self.n_calls}, error={self.error:.2g}, rms_error={self.rms_error:.2g})"
