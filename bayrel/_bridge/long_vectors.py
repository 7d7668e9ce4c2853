"""A long normal vector whose covariance differs by draw, such as a Gaussian process, within a bounded memory.

A Nataf model would hold its correlation matrix and that matrix's factor for all draws at once. Here the factors are
computed for a block of draws when a solver comes to it, and only the latest are kept.
"""

from __future__ import annotations

import itertools

import numpy as np

from bayrel._bridge.expressions import Expressions
from bayrel._distributions.marginals.chains import LongNormalChain, cholesky_or_nan
from bayrel._numerics.budgets import BLOCK_OF_MEMBERS, WORKING_ARRAY
from bayrel._types import FloatArray, NumericArray


class LongNormal:
    """The `make_marginal` of such a variable. `function` gives its mean and its covariance from constants."""

    def __init__(self, function: Expressions, length: int):
        self._function = function
        self._length = length
        self._known: dict[int, tuple[FloatArray, FloatArray]] = {}

    def __call__(self, *parents: NumericArray) -> LongNormalChain:
        count = max(each.shape[-1] for each in parents)
        shared = hash(tuple(each.tobytes() for each in parents if each.shape[-1] == 1))
        varying = [np.moveaxis(each, -1, 0) for each in parents if each.shape[-1] > 1]
        keys = [hash((shared, *(each[member].tobytes() for each in varying))) for member in range(count)]
        found = {key: self._known[key] for key in keys if key in self._known}
        missing = list({key: member for member, key in enumerate(keys) if key not in found}.values())

        surplus = len(self._known) + len(missing) - BLOCK_OF_MEMBERS // self._length**2
        for key in list(itertools.islice((key for key in self._known if key not in found), max(surplus, 0))):
            del self._known[key]
        size = max(1, WORKING_ARRAY // (4 * self._length**2))
        for start in range(0, len(missing), size):
            block = missing[start : start + size]
            found |= zip([keys[member] for member in block], self._factorised(parents, block), strict=True)
        self._known |= found
        return LongNormalChain(self._length, [found[key] for key in keys])

    def _factorised(self, parents: tuple[NumericArray, ...], members: list[int]) -> list[tuple[FloatArray, FloatArray]]:
        mu, cov = self._function(*(each[..., members] if each.shape[-1] > 1 else each for each in parents))[:2]
        length = self._length
        means = np.broadcast_to(mu.reshape(-1, mu.shape[-1]), (length, len(members))).T
        factors = cholesky_or_nan(np.broadcast_to(cov.reshape(length, length, -1), (length, length, len(members))).T)
        return [(mean.copy(), factor.copy()) for mean, factor in zip(means, factors, strict=True)]
