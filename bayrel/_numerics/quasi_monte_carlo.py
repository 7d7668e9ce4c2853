"""Integrals over the unit cube by randomised Sobol points, for many members at once. The member axis is first.

1. Shift one scrambled Sobol net at random several times. Each of these replicates gives an unbiased estimate.
2. Take the standard error from the scatter of the replicates.
3. Repeat with more points for the members whose error is too large, up to a cap.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._types import FloatArray, IndexArray

# Tuned: the number of replicates, and the points of each in successive rounds.
_REPLICATES = 4
_POINTS = (2, 8, 32, 128, 512, 2048, 16384)
# Tuned on the systems benchmark: the least number of points is this over the precision.
_LEAST_POINTS_BY_PRECISION = 0.7
_NUMBERS_AT_ONCE = 6 * CACHE_SIZED
_BITS = 30


@dataclass(frozen=True)
class Integral:
    """`mean` is shaped (member, output).

    `unmet_error` is the first output's standard error where the cap on points was reached, and 0 elsewhere.
    """

    mean: FloatArray
    unmet_error: FloatArray


def by_replicate(values: FloatArray) -> FloatArray:
    """The last axis, over points, split in two: the replicates and the points of each."""
    return values.reshape(*values.shape[:-1], _REPLICATES, -1)


def integrate(
    f: Callable[[IndexArray, FloatArray], FloatArray],
    *,
    dimension: int,
    numbers_a_point: int,
    precision: FloatArray,
    seed: int,
) -> Integral:
    """Means over the unit cube, of a first output that is positive and of any others.

    Args:
        f: From members and points shaped (dimension, point), the means shaped (member, output, replicate).
        dimension: That of the cube.
        numbers_a_point: How many numbers f holds for one point of one member.
        precision: For each member, the standard error aimed at, as a share of the first output.
        seed: For the random shifts.
    """
    going = np.arange(len(precision))
    mean = np.zeros((0, 0))
    error = np.zeros(len(precision))
    for count in _POINTS:
        points = count * _REPLICATES
        # A few replicates can agree by chance, and all miss a part of the cube that is smaller than 1/points.
        enough = (points * precision[going] >= _LEAST_POINTS_BY_PRECISION) | (count == _POINTS[-1])
        now = going[enough]
        if not len(now):
            continue
        own_mean, error[now] = one_round(f, now, shifted_nets(dimension, points, seed), numbers_a_point)
        if not mean.size:
            mean = np.empty((len(precision), own_mean.shape[1]))
        mean[now] = own_mean
        going = np.union1d(going[~enough], now[~(error[now] <= precision[now])])
        if not len(going):
            break
    unmet_error = np.zeros(len(precision))
    unmet_error[going] = np.nan_to_num(error[going]) * mean[going, 0]
    return Integral(mean, unmet_error)


def one_round(
    f: Callable[[IndexArray, FloatArray], FloatArray], members: IndexArray, uniform: FloatArray, numbers_a_point: int
) -> tuple[FloatArray, FloatArray]:
    """The means at these points, and the first one's standard error as a share of it. A mean of 0 gives NaN."""
    step = max(1, _NUMBERS_AT_ONCE // (numbers_a_point * uniform.shape[1]))
    means = np.concatenate([f(members[start : start + step], uniform) for start in range(0, len(members), step)])
    mean = means.mean(axis=2)
    # Dividing first keeps the squares of tiny probabilities from underflowing.
    return mean, (means[:, 0] / mean[:, :1]).std(axis=1, ddof=1) / np.sqrt(_REPLICATES)


def shifted_nets(dimension: int, points: int, seed: int) -> FloatArray:
    """Independent random digital shifts of one scrambled net, side by side. `points` is a power of 2."""
    count = points // _REPLICATES
    shifts = np.random.default_rng(seed).integers(0, 2**_BITS, (dimension, _REPLICATES, 1))
    return ((_net(dimension, count)[:, None] ^ shifts).reshape(dimension, -1) + 0.5) / 2**_BITS


@functools.lru_cache(maxsize=128)
def _net(dimension: int, count: int) -> IndexArray:
    from scipy.stats import qmc

    return (qmc.Sobol(dimension, bits=_BITS, rng=0).random(count).T * 2**_BITS).astype(np.int64)
