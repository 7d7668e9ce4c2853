"""A long normal vector whose covariance differs by draw, such as a Gaussian process, within a bounded memory.

A Nataf model would hold its correlation matrix and that matrix's factor for all draws at once. Here the factors are
computed for a block of draws when a solver comes to it, and only the latest are kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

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
        self._known: dict[tuple[int, ...], tuple[FloatArray, FloatArray]] = {}

    def __call__(self, *parents: NumericArray) -> LongNormalChain:
        count = max(each.shape[-1] for each in parents)
        return LongNormalChain(self._length, count, partial(self._members, parents, count))

    def _members(self, parents: tuple[NumericArray, ...], count: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        """A member is known by the values of its parents, as solvers take any selection of the batch."""
        hashes = [[hash(member.tobytes()) for member in np.moveaxis(each, -1, 0)] for each in parents]
        keys = list(zip(*(each * (count // len(each)) for each in hashes), strict=True))
        size = max(1, WORKING_ARRAY // (4 * self._length**2))
        for start in range(0, count, size):
            block = keys[start : start + size]
            found = {key: self._known[key] for key in block if key in self._known}
            missing = {key: member for member, key in enumerate(block, start) if key not in found}
            if missing:
                found |= zip(missing, self._factorised(parents, list(missing.values())), strict=True)
                self._known |= found
                for key in list(self._known)[: -max(size, BLOCK_OF_MEMBERS // self._length**2)]:
                    del self._known[key]
            yield from (found[key] for key in block)

    def _factorised(self, parents: tuple[NumericArray, ...], members: list[int]) -> list[tuple[FloatArray, FloatArray]]:
        mu, cov = self._function(*(each[..., members] if each.shape[-1] > 1 else each for each in parents))[:2]
        length = self._length
        means = np.broadcast_to(mu.reshape(-1, mu.shape[-1]), (length, len(members))).T
        factors = cholesky_or_nan(np.broadcast_to(cov.reshape(length, length, -1), (length, length, len(members))).T)
        return [(mean.copy(), factor.copy()) for mean, factor in zip(means, factors, strict=True)]
