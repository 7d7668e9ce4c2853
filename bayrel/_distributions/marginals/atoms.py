"""Marginals that take some values with a probability of their own. `to_normal` counts the value itself as below."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.composite import MixtureMarginal
from bayrel._numerics import normal
from bayrel._types import FloatArray, FloatLike, IndexArray, NumericArray


@dataclass(frozen=True)
class AtomTable:
    """Rising `values` and the `scores` Φ⁻¹(F) at them, both shaped (atom, law). The last score is infinite."""

    values: NumericArray
    scores: FloatArray

    @classmethod
    def of(cls, values: NumericArray, log_masses: FloatArray) -> AtomTable:
        """Each tail is summed from its own end, so that it does not round away."""
        log_cdf = np.logaddexp.accumulate(log_masses, axis=0)
        log_sf = np.full(log_masses.shape, -np.inf)
        log_sf[:-1] = np.logaddexp.accumulate(log_masses[:0:-1], axis=0)[::-1]
        scores = normal.from_log_tails(log_cdf - log_cdf[-1], log_sf - log_cdf[-1])
        whole = np.all(values == np.round(values)) and np.all(np.abs(values) < 2.0**53)
        return cls(values.astype(np.int64 if whole else float), np.maximum.accumulate(scores, axis=0))


@dataclass
class AtomsMarginal(Marginal):
    """A variable with a finite list of values, which are integers if all are whole.

    Attributes:
        table: The laws of all members.
        law: The index of each member's.
        last_exact: Where the list cuts off an endless tail, the last value before the one that holds all of that.
    """

    table: AtomTable
    law: IndexArray
    last_exact: FloatLike = np.inf

    discrete = True

    def from_normal(self, z: FloatArray) -> NumericArray:
        lowest = np.finfo(float).min  # passes over leading values that have no probability
        atom = _count_before(self.table.scores, np.fmax(z, lowest), self.law, np.less)
        x = self.table.values[atom, self.law]
        return np.where(np.isnan(z), np.nan, x) if np.isnan(z).any() else x

    def to_normal(self, x: FloatArray) -> FloatArray:
        count = _count_before(self.table.values, x, self.law, np.less_equal)
        z = np.where(count > 0, self.table.scores[count - 1, self.law], -np.inf)
        return np.where(np.isnan(x), np.nan, z)

    def table_ends(self) -> tuple[FloatLike, FloatLike]:
        return -np.inf, self.last_exact


def _count_before(table: NumericArray, value: FloatArray, column: IndexArray, is_before: Callable) -> IndexArray:
    """How many entries of a rising column come before each value, by bisection."""
    count = np.zeros(np.broadcast(value, column).shape, dtype=np.intp)
    for power in reversed(range(len(table).bit_length())):
        more = np.minimum(count + 2**power, len(table))
        count = np.where(is_before(table[more - 1, column], value), more, count)
    return count


@dataclass
class ZeroInflatedMarginal(Marginal):
    """`base` with the probability `psi`, and otherwise zero."""

    base: Marginal
    psi: FloatLike

    discrete = True

    def from_normal(self, z: FloatArray) -> FloatArray:
        # Below zero F = ψ·F_base, and above it 1 − F = ψ·(1 − F_base). A value on the wrong side belongs to the atom.
        log_below = special.log_ndtr(z) - np.log(self.psi)
        log_above = special.log_ndtr(-z) - np.log(self.psi)
        lower = self.base.from_normal(special.ndtri_exp(np.where(log_below < 0, log_below, -1.0)))
        upper = self.base.from_normal(-special.ndtri_exp(np.where(log_above < 0, log_above, -1.0)))
        x = np.where((log_below < 0) & (lower < 0), lower, 0)
        x = np.where((log_above < 0) & (upper > 0), upper, x)
        return np.where(np.isnan(z), np.nan, x) if np.isnan(z).any() else x

    def to_normal(self, x: FloatArray) -> FloatArray:
        z = self.base.to_normal(x)
        log_atom = np.log1p(-np.asarray(self.psi))
        log_cdf = np.logaddexp(np.log(self.psi) + special.log_ndtr(z), np.where(x >= 0, log_atom, -np.inf))
        log_sf = np.logaddexp(np.log(self.psi) + special.log_ndtr(-z), np.where(x < 0, log_atom, -np.inf))
        return normal.from_log_tails(log_cdf, log_sf)

    def table_ends(self) -> tuple[FloatLike, FloatLike]:
        return -np.inf, self.base.table_ends()[1]  # zero is no extrapolation


@dataclass
class PointMarginal(Marginal):
    """Always `value`. It has no step at which g could change, so it does not count as discrete."""

    value: FloatLike

    def from_normal(self, z: FloatArray) -> FloatArray:
        return self.value + 0 * np.sign(z)

    def to_normal(self, x: FloatArray) -> FloatArray:
        return np.where(x < self.value, -np.inf, np.inf)


@dataclass
class SteppedMixtureMarginal(MixtureMarginal):
    """A mixture with atoms, on which the search for a quantile ends within rounding. `whole` if all are integers."""

    whole: bool = False

    discrete = True

    def from_normal(self, z: FloatArray) -> NumericArray:
        x = super().from_normal(z)
        if not self.whole:
            return x
        return np.round(x).astype(np.int64) if np.isfinite(x).all() else np.round(x)
