"""The discrete Karhunen–Loève expansion of a standard normal field whose scale of fluctuation θ varies by draw.

1. At a given θ, simple kriging gives the weights W of the observed scores, and the covariance C that is left.
2. The field is z = √C·B·ξ + W·z_observed, where ξ is standard normal and B holds the eigenvectors of C at the
   median θ. Eigenvectors jump in sign and order as θ changes, but the symmetric root √C is smooth, so with one B a
   term means the same in every draw.
3. Only the leading columns of B are kept.
4. √C·B and W are computed at a few Chebyshev nodes in log θ, and interpolated for each draw.

See Ghanem and Spanos, Stochastic Finite Elements: A Spectral Approach (1991).
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.spatial.distance import cdist

from bayrel._errors import check_count, warn
from bayrel._types import FloatArray
from bayrel.geo._spatial.autocorrelation import correlation_at

# Chosen: by default, terms are kept until they hold nearly all the variance, or are this many.
_MAX_DEFAULT_TERMS = 200
_DEFAULT_VARIANCE_SHARE = 1 - 1e-8
# Chosen: terms that hold less of the variance than this bring a warning.
_MIN_VARIANCE_SHARE = 0.9
# Chosen: the number of Chebyshev nodes grows with the range of log θ.
_MIN_NODES = 5
_NODES_PER_LOG_UNIT = 3
_MAX_NODES = 24
# Keeps the kriging system solvable where observations coincide.
_JITTER = 1e-10
# Keeps the shares defined where the observations leave no variance.
_VARIANCE_FLOOR = 1e-9


@dataclass(frozen=True)
class GaussianField:
    """A stationary standard normal field at `points`, observed with `error_sd`. Both sets of points are rows."""

    points: FloatArray
    observed_points: FloatArray
    error_sd: float
    kernel: str
    nu: float

    def conditioned(self, scale: float) -> tuple[FloatArray, FloatArray]:
        """The kriging weights W, shaped (point, observation), and the covariance C that is left."""

        def correlations(first: FloatArray, second: FloatArray) -> FloatArray:
            return correlation_at(cdist(first, second) / scale, self.kernel, self.nu)

        cross = correlations(self.points, self.observed_points)
        errors = (self.error_sd**2 + _JITTER) * np.eye(len(self.observed_points))
        among_observed = correlations(self.observed_points, self.observed_points) + errors
        weights = np.linalg.solve(among_observed, cross.T).T
        return weights, correlations(self.points, self.points) - weights @ cross.T


@dataclass(frozen=True)
class Expansion:
    """The Chebyshev series in log θ of √C·B and of W."""

    shapes: FloatArray  # (degree, point, term)
    kriging_weights: FloatArray  # (degree, point, observation)
    log_scale_range: FloatArray  # the least and the largest log θ

    @property
    def point_count(self) -> int:
        return self.shapes.shape[1]

    @property
    def term_count(self) -> int:
        return self.shapes.shape[2]

    def scores(self, terms: FloatArray, scale: FloatArray, observed_scores: FloatArray | None) -> FloatArray:
        """z, along the first axis. `terms` and `observed_scores` have the two axes of `scale` after their own."""
        polynomials = self._polynomials(scale)
        summed_axes = ([0, 2], [0, 1])
        z = np.tensordot(self.shapes, polynomials * terms, axes=summed_axes)
        if observed_scores is None:
            return z
        return z + np.tensordot(self.kriging_weights, polynomials * observed_scores, axes=summed_axes)

    def pull_back(self, by_score: FloatArray, scale: FloatArray) -> FloatArray:
        """∂g/∂ξ = (√C·B)ᵀ·∂g/∂z."""
        by_degree = np.tensordot(self.shapes, by_score, axes=(1, 0))
        return np.sum(self._polynomials(scale) * by_degree, axis=0)

    def _polynomials(self, scale: FloatArray) -> FloatArray:
        """Shaped (degree, 1, *scale.shape)."""
        position = (2 * np.log(scale) - self.log_scale_range.sum()) / (np.ptp(self.log_scale_range) or 1.0)
        return np.moveaxis(chebvander(position, len(self.shapes) - 1), -1, 0)[:, None]


def karhunen_loeve(field: GaussianField, scales: FloatArray, terms: int | None) -> Expansion:
    """The expansion that serves all of `scales`, with the number of terms that is given or else needed."""
    log_range = np.log([scales.min(), scales.max()])
    nodes = _chebyshev_nodes(float(np.ptp(log_range)))
    _, median_covariance = field.conditioned(float(np.median(scales)))
    basis = np.linalg.eigh(median_covariance).eigenvectors[:, ::-1]

    weights = []
    roots = []
    for scale in np.exp(log_range.mean() + nodes * np.ptp(log_range) / 2):
        weights_at_node, covariance = field.conditioned(scale)
        weights.append(weights_at_node)
        roots.append(_symmetric_root(covariance))
    shapes = np.array(roots) @ basis
    count = _term_count(shapes, terms)

    to_series = np.linalg.inv(chebvander(nodes, len(nodes) - 1))
    return Expansion(
        shapes=np.tensordot(to_series, shapes[:, :, :count], axes=1),
        kriging_weights=np.tensordot(to_series, np.array(weights), axes=1),
        log_scale_range=log_range,
    )


def _chebyshev_nodes(log_width: float) -> FloatArray:
    count = 1 if log_width == 0 else min(int(_MIN_NODES + _NODES_PER_LOG_UNIT * log_width), _MAX_NODES)
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def _symmetric_root(covariance: FloatArray) -> FloatArray:
    variances, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(variances, 0.0))) @ vectors.T


def _term_count(shapes: FloatArray, asked: int | None) -> int:
    """How many terms of `shapes`, (node, point, term), to keep. The node at which they hold least decides."""
    available = shapes.shape[2]
    variance_held = np.cumsum(np.sum(shapes**2, axis=1), axis=1) + _VARIANCE_FLOOR
    shares = np.min(variance_held / variance_held[:, -1:], axis=0)
    needed = min(int(np.searchsorted(shares, _DEFAULT_VARIANCE_SHARE)) + 1, available)
    count = min(needed, _MAX_DEFAULT_TERMS) if asked is None else min(check_count("terms", asked), available)
    share = shares[count - 1]
    cut_unasked = asked is None and count < needed
    if share < _MIN_VARIANCE_SHARE or cut_unasked:
        warn([f"{count} terms hold only {share:.1%} of the variance, without short waves. Give terms=."])
    return count
