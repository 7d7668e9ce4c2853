"""Marginals from a log density or a log probability alone, tabulated for every member of the batch.

A density is integrated between nodes, which gives each node's normal score. The nodes are then moved to even steps of
that score, and this is repeated. That the total comes to 1 shows that no part of the density was missed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._bridge.custom_dist import Elementwise
from bayrel._bridge.expressions import RefusedError
from bayrel._distributions.marginals.atoms import AtomsMarginal, AtomTable
from bayrel._distributions.marginals.base import Marginal
from bayrel._numerics import normal
from bayrel._numerics.budgets import BLOCK_OF_MEMBERS, WORKING_ARRAY
from bayrel._numerics.roots import increasing_root
from bayrel._types import FloatArray, IndexArray, Mask

# Chosen: the table's scores, beyond which lies a probability of 1e-19, and how often its nodes are moved.
_SCORES = np.linspace(-9.0, 9.0, 145)
_REFINEMENTS = 3
# Chosen: the distances from zero at which the density is looked for, and then those from its highest point.
_MAGNITUDES = np.logspace(-9, 15, 193)
_DISTANCES = np.logspace(-12, 18, 91)
_ZOOMS = 12
_HALVINGS = 60
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# Chosen: how far the total probability may be from 1, and that of a count's last value in the table.
_TOTAL_TOLERANCE = 1e-3
_LOG_NEGLIGIBLE = np.log(1e-18)
_FEWEST_COUNTS = 64
_MOST_COUNTS = 2**17


@dataclass(frozen=True)
class QuantileTable:
    """x and dx/dz at `_SCORES`, both shaped (score, law)."""

    x: FloatArray
    slope: FloatArray


@dataclass
class DensityTableMarginal(Marginal):
    """Cubic between the entries of a table, and straight beyond them. `law` is the index of each member's column."""

    table: QuantileTable
    law: IndexArray

    def from_normal(self, z: FloatArray) -> FloatArray:
        spacing = _SCORES[1] - _SCORES[0]
        inside = np.clip(np.nan_to_num(z), _SCORES[0], _SCORES[-1])
        cell = np.minimum(((inside - _SCORES[0]) / spacing).astype(int), len(_SCORES) - 2)
        t = (inside - _SCORES[cell]) / spacing
        low, high = self.table.x[cell, self.law], self.table.x[cell + 1, self.law]
        rise = high - low
        # Slopes of at most three times the secant's keep the cubic monotone.
        first, last = (np.fmin(self.table.slope[each, self.law] * spacing, 3 * rise) for each in (cell, cell + 1))
        x = low + t * (first + t * (3 * rise - 2 * first - last + t * (first + last - 2 * rise)))
        return x + (z - inside) * np.where(z < inside, first, last) / spacing

    def to_normal(self, x: FloatArray) -> FloatArray:
        return increasing_root(lambda z: self.from_normal(z) - x, 4 * _SCORES[0], 4 * _SCORES[-1])


def marginal_from_density(logp: Elementwise, *parameters: FloatArray) -> Marginal:
    columns, law = _distinct(parameters)
    size = WORKING_ARRAY // (2 * len(_MAGNITUDES) * len(_NODES))
    blocks = [_tabulated(logp, columns[:, start : start + size]) for start in range(0, columns.shape[1], size)]
    x, slope, log_total = (np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True))
    x[:, ~_check_total(log_total, "integrate")] = np.nan
    return DensityTableMarginal(QuantileTable(x, slope), law)


def marginal_from_mass(logp: Elementwise, *parameters: FloatArray) -> Marginal:
    """The table of counts grows until the probability at both of its ends is negligible."""
    columns, law = _distinct(parameters)
    lower, upper = -1, _FEWEST_COUNTS
    while True:
        counts = np.arange(lower, upper + 1.0)[:, None]
        log_masses = _log_density(logp, counts, columns)
        log_total = special.logsumexp(log_masses, axis=0)
        incomplete = np.any(log_total < -_TOTAL_TOLERANCE)
        below, above = np.any(log_masses[[0, -1]] > _LOG_NEGLIGIBLE, axis=1)
        if not (below or above or incomplete) or len(counts) > min(_MOST_COUNTS, BLOCK_OF_MEMBERS // columns.shape[1]):
            break
        lower, upper = lower * (4 if below or not above else 1), upper * (2 if above or incomplete else 1)
    if below or not _check_total(log_total, "sum").all():
        raise _not_normalised("sum")
    table = AtomTable.of(np.broadcast_to(counts, log_masses.shape), log_masses)
    return AtomsMarginal(table, law, upper - 1.0 if above else np.inf)


def _distinct(parameters: tuple[FloatArray, ...]) -> tuple[FloatArray, IndexArray]:
    """The different sets of parameters, shaped (parameter, law), and the index of each member's."""
    if not parameters:
        return np.empty((0, 1)), np.zeros((), dtype=np.intp)
    stacked = np.stack(np.broadcast_arrays(*parameters))
    columns, law = np.unique(stacked.reshape(len(stacked), -1), axis=1, return_inverse=True)
    return columns, law.reshape(stacked.shape[1:])


def _check_total(log_total: FloatArray, verb: str) -> Mask:
    """Which laws are right. A few may fail, where a solver has strayed to invalid parameters."""
    right = np.abs(log_total) < _TOTAL_TOLERANCE
    if 2 * right.sum() < len(right):
        raise _not_normalised(verb)
    return right


def _not_normalised(verb: str) -> RefusedError:
    return RefusedError(
        f"its logp does not {verb} to a probability of 1. Include the normalising constant, and give −inf outside the "
        "support, as with pt.switch(value > 0, logp, -np.inf). Or give a continuous CustomDist a logcdf."
    )


def _log_density(logp: Elementwise, x: FloatArray, columns: FloatArray) -> FloatArray:
    values = logp(x, *columns)
    return np.where(np.isfinite(values), values, -np.inf)


@np.errstate(all="ignore")
def _tabulated(logp: Elementwise, columns: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The quantiles at `_SCORES`, their slopes, and the logarithm of the total probability."""
    x = _first_nodes(logp, columns)
    ends = x[[0, -1]]
    for _ in range(_REFINEMENTS):
        z, _ = _scores_at(logp, x, columns)
        quantiles = _interpolated(z, x)
        x = np.concatenate(
            [ends[:1], _beyond(quantiles[:2], ends[0])[::-1], quantiles, _beyond(quantiles[:-3:-1], ends[1]), ends[1:]]
        )
    z, log_total = _scores_at(logp, x, columns)
    # Newton's step, with dx/dz = φ(z)/f(x), takes each node the little way that is left to its score.
    margin = (len(x) - len(_SCORES)) // 2
    z, nodes = z[margin:-margin], x[margin:-margin]
    slope = np.exp(normal.log_pdf(z) + log_total - _log_density(logp, nodes, columns))
    step = np.nan_to_num(slope * (_SCORES[:, None] - z), nan=0.0, posinf=0.0, neginf=0.0)
    quantiles = np.clip(nodes + step, x[margin - 1 : -margin - 1], x[margin + 1 : 1 - margin])
    return np.maximum.accumulate(quantiles, axis=0), slope, log_total


def _beyond(outermost: FloatArray, end: FloatArray) -> FloatArray:
    """Nodes that take in the rest of a tail, at growing distances from the two outermost ones."""
    last, gap = outermost[0], outermost[0] - outermost[1]
    return np.clip(last + gap * 2.0 ** np.arange(12)[:, None], np.minimum(last, end), np.maximum(last, end))


def _first_nodes(logp: Elementwise, columns: FloatArray) -> FloatArray:
    """At growing distances from the density's highest point, up to the ends of its support."""
    laws = np.arange(columns.shape[1])
    grid = np.tile(np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])[:, None], len(laws))
    for _ in range(_ZOOMS):
        best = np.argmax(_log_density(logp, grid, columns), axis=0)
        peak = grid[best, laws]
        below, above = (grid[np.clip(best + side, 0, len(grid) - 1), laws] for side in (-1, 1))
        grid = np.concatenate([np.linspace(below, peak, 4, endpoint=False), np.linspace(peak, above, 5)])
    sides = []
    for side in (-1.0, 1.0):
        nodes = peak + side * _DISTANCES[:, None]
        inside = np.isfinite(_log_density(logp, nodes, columns))
        last = len(nodes) - np.argmax(np.vstack([inside[::-1], np.ones(len(laws), bool)]), axis=0)
        padded = np.vstack([peak, nodes, nodes[-1]])
        end, outside = padded[last, laws], padded[last + 1, laws]
        for _ in range(_HALVINGS):
            middle = (end + outside) / 2
            within = np.isfinite(_log_density(logp, middle, columns))
            end, outside = np.where(within, middle, end), np.where(within, outside, middle)
        # The density may be infinite at an end, so the nodes close in on that too.
        near_end = end - (end - peak) * _DISTANCES[_DISTANCES < 1, None]
        sides += [np.clip(nodes, np.minimum(peak, end), np.maximum(peak, end)), near_end, end[None]]
    return np.sort(np.concatenate([*sides, peak[None]]), axis=0)


def _scores_at(logp: Elementwise, x: FloatArray, columns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The normal scores of rising nodes, by Gauss's rule between them, and the logarithm of the total probability."""
    half = np.diff(x, axis=0) / 2
    terms = _log_density(logp, x[:-1] + half * (1 + _NODES[:, None, None]), columns) + np.log(_WEIGHTS[:, None, None])
    log_masses = special.logsumexp(terms, axis=0) + np.log(half)
    nothing = np.full((1, x.shape[1]), -np.inf)
    log_cdf = np.logaddexp.accumulate(np.vstack([nothing, log_masses]), axis=0)
    log_sf = np.logaddexp.accumulate(np.vstack([nothing, log_masses[::-1]]), axis=0)[::-1]
    return normal.from_log_tails(log_cdf - log_cdf[-1], log_sf - log_cdf[-1]), log_cdf[-1]


def _interpolated(z: FloatArray, x: FloatArray) -> FloatArray:
    """x at `_SCORES`, in each column."""
    z = np.maximum.accumulate(np.clip(np.nan_to_num(z), 4 * _SCORES[0], 4 * _SCORES[-1]), axis=0)
    return np.column_stack([np.interp(_SCORES, scores, nodes) for scores, nodes in zip(z.T, x.T, strict=True)])
