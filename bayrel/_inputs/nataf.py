"""From a stated correlation to the one in normal space, for many pairs and members at once.

Rank correlations convert in closed form, and so does Pearson's ρ among normal and lognormal variables. Otherwise:

1. Expand each standardised variable in the Hermite polynomials of its normal score, with coefficients aₖ and bₖ.
2. By Mehler's formula, Nataf's integral equation (Liu and Der Kiureghian, 1986) is the polynomial ρ = Σ aₖbₖρ_zᵏ.
3. It increases with ρ_z, so find its root in (−1, 1). Its values at the ends bound the ρ that can be reached.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.closed_form import LogNormalMarginal, NormalMarginal
from bayrel._distributions.moments import expansion
from bayrel._inputs.variables import Basic
from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._numerics.roots import increasing_root
from bayrel._types import FloatArray, FloatLike, IndexArray

KINDS = ("pearson", "spearman", "kendall", "normal")
# Derived: a lognormal with this log-sd is a normal to about nine digits, so one formula serves both.
_NORMAL_LIMIT = 1e-9
# Tolerances, far below the precision to which a correlation is ever known: a share of the variance, and ρ_z.
_NEGLIGIBLE_TERM = 1e-13
_ROOT_TOLERANCE = 1e-11


@dataclass(frozen=True)
class PearsonSolution:
    """Each array is shaped (pair, member or 1).

    Attributes:
        normal: The correlation of the normal scores.
        least: The least Pearson correlation that the marginals allow. NaN where a variance is not finite.
        greatest: The greatest, likewise.
    """

    normal: FloatArray
    least: FloatArray
    greatest: FloatArray


def from_ranks(kind: str, value: FloatArray) -> FloatArray:
    """The normal-space correlation for any kind but Pearson's. It does not depend on the marginals."""
    if kind == "spearman":
        return 2 * np.sin(np.pi * value / 6)
    if kind == "kendall":
        return np.sin(np.pi * value / 2)
    return value


def from_pearson(
    variables: Sequence[Basic], first: IndexArray, second: IndexArray, target: FloatArray
) -> PearsonSolution:
    """Solve for the Pearson correlations `target`, shaped (pair, member or 1).

    `variables` are flattened. `first` and `second` give each pair's indices among all their elements, in order.
    """
    sizes = [each.elements.size for each in variables]
    if all(isinstance(each.marginal, NormalMarginal | LogNormalMarginal) for each in variables):
        log_sd = _stack([_log_sd(each.marginal) for each in variables], sizes)[0]
        return _solve_lognormal(log_sd[first], log_sd[second], target)

    terms = _stack([_standardised_terms(each.marginal) for each in variables], sizes)
    members = max(terms.shape[-1], target.shape[-1])
    pairs_at_once = max(1, WORKING_ARRAY // (len(terms) * members))
    parts = []
    for start in range(0, len(first), pairs_at_once):
        block = slice(start, start + pairs_at_once)
        parts.append(_solve_polynomial(terms[:, first[block]] * terms[:, second[block]], target[block]))
    return PearsonSolution(
        normal=np.concatenate([part.normal for part in parts]),
        least=np.concatenate([part.least for part in parts]),
        greatest=np.concatenate([part.greatest for part in parts]),
    )


def _log_sd(marginal: Marginal) -> FloatArray:
    """The sd of ln x, shaped (1, element or 1, member or 1)."""
    sigma = marginal.sigma if isinstance(marginal, LogNormalMarginal) else 0.0
    return np.maximum(sigma + np.zeros((1, 1, 1)), _NORMAL_LIMIT).transpose(1, 0, 2)


def _standardised_terms(marginal: Marginal) -> FloatArray:
    """The Hermite coefficients of (x − mean)/sd from order 1 on, shaped (order, element or 1, member or 1)."""
    terms = expansion(marginal)[1:]
    sd = np.sqrt(np.sum(terms**2, axis=0))
    of_a_normal = (np.arange(len(terms)) == 0)[:, None, None]
    standardised = np.where(sd == 0, of_a_normal, terms / sd)
    negligible = np.max(standardised**2, axis=(1, 2)) < _NEGLIGIBLE_TERM
    last_needed = np.flatnonzero(~negligible)[-1]
    return standardised[: last_needed + 1]


def _stack(parts: Sequence[FloatArray], sizes: Sequence[int]) -> FloatArray:
    """Arrays shaped (order, element or 1, member or 1) joined along their elements. Missing orders are zero."""
    orders = max(len(part) for part in parts)
    members = max(part.shape[-1] for part in parts)
    stacked = np.zeros((orders, sum(sizes), members))
    start = 0
    for part, size in zip(parts, sizes, strict=True):
        stacked[: len(part), start : start + size] = part
        start += size
    return stacked


def _solve_lognormal(s1: FloatArray, s2: FloatArray, target: FloatArray) -> PearsonSolution:
    """ρ = (exp(ρ_z·s₁s₂) − 1)/(cv₁·cv₂), where s is the sd of ln x."""
    cv_product = np.sqrt(np.expm1(s1**2) * np.expm1(s2**2))
    s_product = s1 * s2
    normal = np.log1p(target * cv_product) / s_product
    least = np.expm1(-s_product) / cv_product
    greatest = np.expm1(s_product) / cv_product
    return PearsonSolution(*np.broadcast_arrays(normal, least, greatest))


def _solve_polynomial(products: FloatArray, target: FloatArray) -> PearsonSolution:
    """`products` are the aₖbₖ, shaped (order, pair, member or 1)."""

    def pearson(rho: FloatLike) -> FloatArray:
        total = products[-1] * rho
        for term in products[-2::-1]:  # Horner's rule
            total = (total + term) * rho
        return total

    normal = increasing_root(lambda rho: pearson(rho) - target, -1.0, 1.0, xtol=_ROOT_TOLERANCE)
    return PearsonSolution(*np.broadcast_arrays(normal, pearson(-1.0), pearson(1.0)))
