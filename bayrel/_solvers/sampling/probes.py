"""Points scattered around a half-space α·u ≥ β and far from it, to find where G departs from what is claimed.

There are three clouds of equal size: a unit normal about βα, a wide normal about the origin, and unit normals about the
points at the distance β on the axes, where one variable alone is extreme.
"""

import numpy as np

from bayrel._solvers.problem import dot
from bayrel._types import FloatArray

CLOUDS = 3


def scatter_probes(beta: FloatArray, alpha: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """`count` points of each cloud, shaped (coordinate, point, member)."""
    n, size = alpha.shape
    normal = rng.standard_normal((n, count, size))
    u = np.concatenate([normal + (beta * alpha)[:, None], wide_sd(beta, n) * normal, normal], axis=1)
    # The 2n ends of the axes are taken evenly, from a random first one.
    end = (rng.integers(2 * n, size=size) + np.arange(count)[:, None] * max(1, 2 * n // count)) % (2 * n)
    u[end % n, np.arange(2 * count, 3 * count)[:, None], np.arange(size)] += np.where(end < n, beta, -beta)
    return u


def probe_weights(u: FloatArray, beta: FloatArray, alpha: FloatArray) -> FloatArray:
    """The standard normal density over that of the probes. Each column of u has its own β and α."""
    n = len(u)
    sd = wide_sd(beta, n)
    shifted = np.exp(beta * dot(alpha, u) - 0.5 * beta**2)
    wide = np.exp(0.5 * (1 - sd**-2) * dot(u, u) - n * np.log(sd))
    on_axes = np.cosh(beta * u).mean(axis=0) * np.exp(-0.5 * beta**2)
    weights: FloatArray = CLOUDS / (shifted + wide + on_axes)
    return weights


def wide_sd(beta: FloatArray, n: int) -> FloatArray:
    """Of a cloud whose typical radius reaches β. Any wider, and its weights degenerate in high dimensions."""
    return np.sqrt(1 + beta**2 / max(n, 2))
