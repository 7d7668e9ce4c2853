"""Integrals over the unit cube by randomised Sobol points, for many members at once. The member axis is first.

1. Shift one scrambled Sobol net at random several times. Each of these replicates gives an unbiased estimate.
2. Take the standard error from the scatter of the replicates.
3. Repeat with more points for the members whose error is too large.
"""

import functools
from collections.abc import Callable

import numpy as np

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._types import FloatArray, FloatLike, IndexArray

# The standard error aimed at, as a share of the integral.
PRECISION = 0.002
# Tuned: the number of replicates, and the points of each in successive rounds.
_REPLICATES = 8
_POINTS = (8, 32, 128, 256, 512, 1024, 2048, 8192)
_NUMBERS_AT_ONCE = 6 * CACHE_SIZED
_BITS = 30


def by_replicate(values: FloatArray) -> FloatArray:
    """The last axis, over points, split in two: the replicates and the points of each."""
    return values.reshape(*values.shape[:-1], _REPLICATES, -1)


def integrate(
    f: Callable[[IndexArray, FloatArray], FloatArray],
    *,
    dimension: int,
    numbers_a_point: int,
    allowed_error: FloatLike,
    jump: FloatArray,
    seed: int,
) -> FloatArray:
    """Means over the unit cube, shaped (member, output).

    Args:
        f: From members and points shaped (dimension, point), the means shaped (member, output, replicate).
        dimension: That of the cube.
        numbers_a_point: How many numbers f holds for one point of one member.
        allowed_error: Points are added until the first output has this standard error, or `PRECISION` of its value.
        jump: For each member, the height of a step in the first output that few points could all miss.
        seed: For the random shifts.
    """
    going = np.arange(len(jump))
    result = np.zeros((0, 0))
    for count in _POINTS:
        uniform = _shifted_nets(dimension, count, seed)
        points = uniform.shape[1]
        step = max(1, _NUMBERS_AT_ONCE // (numbers_a_point * points))
        means = np.concatenate([f(going[start : start + step], uniform) for start in range(0, len(going), step)])
        if not result.size:
            result = np.empty(means.shape[:2])
        result[going] = means.mean(axis=2)

        limit = np.maximum(allowed_error, PRECISION * result[:, 0])[going]
        # Dividing first keeps the squares of tiny probabilities from underflowing.
        imprecise = (means[:, 0] / limit[:, None]).std(axis=1, ddof=1) / np.sqrt(_REPLICATES) > 1
        may_miss_jump = jump[going] > limit * points
        going = going[imprecise | may_miss_jump]
        if not len(going):
            break
    return result


def _shifted_nets(dimension: int, count: int, seed: int) -> FloatArray:
    """Independent random digital shifts of one scrambled net, side by side."""
    shifts = np.random.default_rng(seed).integers(0, 2**_BITS, (dimension, _REPLICATES, 1))
    return ((_net(dimension, count)[:, None] ^ shifts).reshape(dimension, -1) + 0.5) / 2**_BITS


@functools.lru_cache(maxsize=128)
def _net(dimension: int, count: int) -> IndexArray:
    from scipy.stats import qmc

    return (qmc.Sobol(dimension, bits=_BITS, rng=0).random(count).T * 2**_BITS).astype(np.int64)
