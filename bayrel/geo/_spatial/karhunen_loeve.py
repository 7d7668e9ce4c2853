"""The discrete Karhunen–Loève expansion of a standard normal field whose scale of fluctuation θ varies by draw.

1. At a given θ, simple kriging gives the weights W of the observed scores, and the covariance C that is left.
2. The field is z = √C·B·ξ + W·z_observed, where ξ is standard normal and B holds the eigenvectors of C at the
   median θ. Eigenvectors jump in sign and order as θ changes, but the symmetric root √C is smooth, so with one B a
   term means the same in every draw.
3. Only the leading columns of B are kept.
4. √C·B and W are computed at a few Chebyshev nodes in log θ, and interpolated for each draw. Where the
   directions' scales vary apart, θ has a value for each, and the nodes form a grid.

See Ghanem and Spanos, Stochastic Finite Elements: A Spectral Approach (1991).
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.spatial.distance import cdist

from bayrel._errors import check_count, warn
from bayrel._types import FloatArray
from bayrel.geo._spatial.autocorrelation import SEPARABLE, correlation_at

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

    def conditioned(self, scale: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The kriging weights W, shaped (point, observation), and the covariance C that is left.

        `scale` has one value, or one for each direction, or the horizontal and the vertical one.
        """
        ratios = np.insert(scale, 0, np.full(self.points.shape[1] - len(scale), scale[0])) / scale[-1]

        def correlations(first: FloatArray, second: FloatArray) -> FloatArray:
            metric = "cityblock" if self.kernel == SEPARABLE else "euclidean"
            return correlation_at(cdist(first / ratios, second / ratios, metric) / scale[-1], self.kernel, self.nu)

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
    log_scale_ranges: FloatArray  # for each scale, its least and its largest log θ
    node_counts: tuple[int, ...]  # for each scale. `degree` runs over their combinations.

    @property
    def point_count(self) -> int:
        return self.shapes.shape[1]

    @property
    def term_count(self) -> int:
        return self.shapes.shape[2]

    def scores(self, terms: FloatArray, scales: Sequence[FloatArray], observed_scores: FloatArray | None) -> FloatArray:
        """z, along the first axis. `terms` and `observed_scores` have the two axes of a scale after their own."""
        polynomials = self._polynomials(scales)
        summed_axes = ([0, 2], [0, 1])
        z = np.tensordot(self.shapes, polynomials * terms, axes=summed_axes)
        if observed_scores is None:
            return z
        return z + np.tensordot(self.kriging_weights, polynomials * observed_scores, axes=summed_axes)

    def pull_back(self, by_score: FloatArray, scales: Sequence[FloatArray]) -> FloatArray:
        """∂g/∂ξ = (√C·B)ᵀ·∂g/∂z."""
        by_degree = np.tensordot(self.shapes, by_score, axes=(1, 0))
        return np.sum(self._polynomials(scales) * by_degree, axis=0)

    def _polynomials(self, scales: Sequence[FloatArray]) -> FloatArray:
        """Shaped (degree, 1, *scale.shape)."""
        products: FloatArray = np.ones((1, 1, 1, 1))
        for scale, log_range, count in zip(scales, self.log_scale_ranges, self.node_counts, strict=True):
            position = (2 * np.log(scale) - log_range.sum()) / (np.ptp(log_range) or 1.0)
            products = products * np.moveaxis(chebvander(position, count - 1), -1, 0)
            products = products.reshape(-1, 1, *products.shape[2:])
        return products


def karhunen_loeve(field: GaussianField, scales: Sequence[FloatArray], terms: int | None) -> Expansion:
    """The expansion that serves all values of the `scales`, with the number of terms that is given or else needed."""
    log_ranges = np.log([[each.min(), each.max()] for each in scales])
    nodes = [_chebyshev_nodes(float(np.ptp(each))) for each in log_ranges]
    _, median_covariance = field.conditioned(np.array([np.median(each) for each in scales]))
    basis = np.linalg.eigh(median_covariance).eigenvectors[:, ::-1]
    most_terms = _MAX_DEFAULT_TERMS if terms is None else check_count("terms", terms)

    weights, shapes, variances = [], [], []
    for node in itertools.product(*nodes):
        scale = np.exp(log_ranges.mean(axis=1) + np.array(node) * np.ptp(log_ranges, axis=1) / 2)
        weights_at_node, covariance = field.conditioned(scale)
        all_shapes = _symmetric_root(covariance) @ basis
        weights.append(weights_at_node)
        shapes.append(all_shapes[:, :most_terms].copy())
        variances.append(np.sum(all_shapes**2, axis=0))
    count = _term_count(np.array(variances), terms)

    to_series = reduce(np.kron, [np.linalg.inv(chebvander(each, len(each) - 1)) for each in nodes])
    return Expansion(
        shapes=np.tensordot(to_series, np.array(shapes)[:, :, :count], axes=1),
        kriging_weights=np.tensordot(to_series, np.array(weights), axes=1),
        log_scale_ranges=log_ranges,
        node_counts=tuple(map(len, nodes)),
    )


def _chebyshev_nodes(log_width: float) -> FloatArray:
    count = 1 if log_width == 0 else min(int(_MIN_NODES + _NODES_PER_LOG_UNIT * log_width), _MAX_NODES)
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def _symmetric_root(covariance: FloatArray) -> FloatArray:
    variances, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(variances, 0.0))) @ vectors.T


def _term_count(variances: FloatArray, asked: int | None) -> int:
    """How many terms to keep, from their `variances`, (node, term). The node at which they hold least decides."""
    available = variances.shape[1]
    variance_held = np.cumsum(variances, axis=1) + _VARIANCE_FLOOR
    shares = np.min(variance_held / variance_held[:, -1:], axis=0)
    needed = min(int(np.searchsorted(shares, _DEFAULT_VARIANCE_SHARE)) + 1, available)
    count = min(needed, _MAX_DEFAULT_TERMS) if asked is None else min(check_count("terms", asked), available)
    share = shares[count - 1]
    cut_unasked = asked is None and count < needed
    if share < _MIN_VARIANCE_SHARE or cut_unasked:
        warn([f"{count} terms hold only {share:.1%} of the variance, without short waves. Give terms=."])
    return count
