"""A Gaussian process that stands in for a costly g.

1. Standardise g's arguments, and replace g by asinh(g/scale), which is linear near g = 0 and logarithmic far from it.
2. Fit a linear trend by least squares.
3. Fit a squared-exponential and a Matérn 5/2 process to the residuals, and keep the likelier one.

Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, MIT Press.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayrel._errors import ModelError
from bayrel._limit_states.limit_state import CallOptions, Extremes, LimitState, Signature
from bayrel._types import FloatArray, IndexArray, NumericArray

# All chosen, not derived. The kernels' settings are for standardised arguments and residuals.
_SCALE_IN_MEDIANS = 3
_LENGTH_BOUNDS = (0.1, 300)
_VARIANCE_BOUNDS = (1e-2, 1e3)
_FIRST_NOISE = 1e-5
_NOISE_BOUNDS = (1e-8, 0.3)
_POINTS_AT_ONCE = 2000
# The share of its fitted range by which an argument may leave that range without a warning.
_RANGE_SLACK = 0.05
# These keep sinh, a quotient and a logarithm finite.
_LARGEST_ASINH = 50
_LEAST_BAND = 1e-12
_LEAST_VARIANCE = 1e-30


class GaussianProcess:
    """The fit to the values `g` at the rows of `x`. An `earlier` fit gives its scale, and its kernels as a start."""

    def __init__(self, x: FloatArray, g: FloatArray, earlier: GaussianProcess | None = None):
        try:
            from sklearn.gaussian_process import GaussianProcessRegressor
        except ImportError as error:
            raise ImportError("br.surrogate needs scikit-learn. Install it, or bayrel's extra [surrogate].") from error
        self._varies = np.ptp(x, axis=0) > 0
        self._mean = x.mean(axis=0)
        self._sd = x.std(axis=0)
        self.scale: float = earlier.scale if earlier else float(_SCALE_IN_MEDIANS * np.median(np.abs(g))) or 1.0

        z = self._standardise(x)
        y = np.arcsinh(g / self.scale)
        self._coefficients = np.linalg.lstsq(np.c_[np.ones(len(z)), z], y, rcond=None)[0]
        residuals = y - self._trend(z)

        starts = earlier.kernels if earlier else _first_kernels(z.shape[1])
        with warnings.catch_warnings(action="ignore"):  # a length at its bound only means that g hardly depends on it
            fits = [GaussianProcessRegressor(kernel, normalize_y=True).fit(z, residuals) for kernel in starts]
        self.kernels: list[Any] = [fit.kernel_ for fit in fits]
        self._regressor = max(fits, key=lambda fit: fit.log_marginal_likelihood_value_)

    def _standardise(self, x: FloatArray) -> FloatArray:
        return (x - self._mean)[:, self._varies] / self._sd[self._varies]

    def _trend(self, z: FloatArray) -> FloatArray:
        return self._coefficients[0] + z @ self._coefficients[1:]

    def __call__(self, x: FloatArray) -> FloatArray:
        """The predicted g at each row."""
        z = self._standardise(x)
        y = np.full(len(x), np.nan)
        finite = np.flatnonzero(np.isfinite(z).all(axis=1))
        for start in range(0, len(finite), _POINTS_AT_ONCE):
            rows = finite[start : start + _POINTS_AT_ONCE]
            y[rows] = self._trend(z[rows]) + self._regressor.predict(z[rows])
        return self.scale * np.sinh(np.clip(y, -_LARGEST_ASINH, _LARGEST_ASINH))

    def most_informative(self, x: FloatArray, count: int) -> IndexArray:
        """The rows where the process is least sure near its zero, each chosen as if the earlier ones were known."""
        z = self._standardise(x)
        residuals, covariance = self._regressor.predict(z, return_cov=True)
        mean = residuals + self._trend(z)
        band = np.median(np.abs(mean)) ** 2 + _LEAST_BAND
        chosen: list[int] = []
        for _ in range(min(count, len(x))):
            variance = np.maximum(np.diag(covariance), _LEAST_VARIANCE)
            score = np.log(variance) - mean**2 / (variance + band)
            score[chosen] = -np.inf
            best = int(np.argmax(score))
            chosen.append(best)
            # The covariance given g at that row, which does not depend on the value there.
            covariance = covariance - np.outer(covariance[best], covariance[best]) / variance[best]
        return np.array(chosen)


def _first_kernels(dimension: int) -> list[Any]:
    from sklearn.gaussian_process import kernels

    lengths = np.full(dimension, 2 * np.sqrt(dimension))
    noise = kernels.WhiteKernel(_FIRST_NOISE, _NOISE_BOUNDS)
    correlations = [kernels.RBF(lengths, _LENGTH_BOUNDS), kernels.Matern(lengths, _LENGTH_BOUNDS, nu=2.5)]
    return [kernels.ConstantKernel(1, _VARIANCE_BOUNDS) * correlation + noise for correlation in correlations]


@dataclass(frozen=True)
class Domain:
    """The arguments of g for which a surrogate is fitted.

    Attributes:
        shapes: The shape of each argument at one point.
        extremes: The likely values of each, with the axes (least and greatest, element, member).
    """

    shapes: Mapping[str, tuple[int, ...]]
    extremes: Mapping[str, NumericArray]

    def spans(self, name: str) -> NumericArray:
        """The length of each element's range."""
        return np.ptp(self.extremes[name], axis=(0, 2))

    @property
    def dimension(self) -> int:
        """How many numbers vary."""
        return sum(int(np.sum(self.spans(name) > 0)) for name in self.extremes)

    def as_rows(self, arguments: Mapping[str, NumericArray]) -> FloatArray:
        """One row for each point, and one column for each element of each argument."""
        batch = np.broadcast_shapes(*(np.shape(arguments[name])[len(shape) :] for name, shape in self.shapes.items()))
        columns = [
            np.broadcast_to(arguments[name], shape + batch).reshape(-1, math.prod(batch))
            for name, shape in self.shapes.items()
        ]
        return np.concatenate(columns, dtype=float).T

    def check_constants(self, arguments: Mapping[str, NumericArray]) -> None:
        """Refuse another value for an argument that did not vary in the fit."""
        for name, extremes in self.extremes.items():
            if self.spans(name).any():
                continue
            fitted_at = extremes[0, :, 0].reshape(self.shapes[name])
            if np.any(np.transpose(arguments[name]) != fitted_at.T):
                raise ModelError(
                    f"The surrogate knows g at one value of {name!r} only. Fit it to inputs that sweep over it."
                )

    def covers(self, name: str, extremes: NumericArray) -> bool:
        least, greatest = self.extremes[name]
        slack = _RANGE_SLACK * self.spans(name)[:, None]
        return not np.any((extremes[0] < least - slack) | (extremes[1] > greatest + slack))


class Surrogate(LimitState):
    """What `surrogate` returns. It goes wherever g goes.

    Attributes:
        n_calls: The true calls of g that were made, the check's included.
        error: The largest error in β that true calls showed, at design points that the fit had not seen.
        rms_error: The root mean square of those errors.
    """

    def __init__(
        self,
        process: GaussianProcess,
        domain: Domain,
        *,
        n_calls: int = 0,
        errors: FloatArray | None = None,
        warnings: Sequence[str] = (),
    ):
        """`errors` are those of the check. The `warnings` are repeated by every analysis that uses the surrogate."""
        self.n_calls = n_calls
        self.error = np.nan
        self.rms_error = np.nan
        if errors is not None and len(errors):
            self.error = float(errors.max())
            self.rms_error = float(np.sqrt(np.mean(errors**2)))
        self._domain = domain
        self._warnings = tuple(warnings)
        signature = Signature.requiring(domain.shapes)
        self._options = CallOptions(_predictor(process, domain), signature, vectorized=True, review=self._review)

    def _review(self, extremes: Extremes) -> tuple[list[str], list[str]]:
        out_of_range = [
            f"The surrogate was fitted for another range of {name!r}, so its check does not hold. Fit it again."
            for name, values in extremes().items()
            if not self._domain.covers(name, values)
        ]
        note = f"g is a surrogate from {self.n_calls} true calls, and missed β by up to {self.error:.2g} in its check."
        return [*self._warnings, *out_of_range], [note]

    def __repr__(self) -> str:
        return f"Surrogate(n_calls={self.n_calls}, error={self.error:.2g}, rms_error={self.rms_error:.2g})"


def _predictor(process: GaussianProcess, domain: Domain) -> Callable[..., FloatArray]:
    """The process as a function of g's arguments."""

    def g(**arguments: NumericArray) -> FloatArray:
        domain.check_constants(arguments)
        values = process(domain.as_rows(arguments))
        name, shape = next(iter(domain.shapes.items()))
        is_batch = len(values) > 1 or np.ndim(arguments[name]) > len(shape)
        return values if is_batch else values[0]

    return g
