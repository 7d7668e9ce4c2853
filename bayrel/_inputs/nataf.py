"""From a stated correlation to the one in normal space, for many pairs and members at once."""

from collections.abc import Sequence

import numpy as np

from bayrel._distributions.marginals.closed_form import LogNormalMarginal, Marginal, NormalMarginal
from bayrel._distributions.moments import expansion
from bayrel._numerics.roots import increasing_root
from bayrel._types import Array

KINDS = ("pearson", "spearman", "kendall", "normal")
# A lognormal with so small a log-sd is a normal.
_NORMAL_LIMIT = 1e-9
_NEGLIGIBLE_TERM = 1e-13
_NUMBERS_AT_ONCE = 4_000_000


def from_ranks(kind: str, value: Array) -> Array:
    if kind == "spearman":
        return 2 * np.sin(np.pi * value / 6)
    return np.sin(np.pi * value / 2) if kind == "kendall" else value


def from_pearson(
    closed_form: Sequence[tuple[Marginal, int]], first: Array, second: Array, target: Array
) -> tuple[Array, ...]:
    """The normal-space correlation, and the least and greatest Pearson values that can be reached, as (pair, member).

    `laws` are flattened laws with their numbers of elements; `first` and `second` index all those elements in order.
    The bounds are NaN where a variance is not finite.
    """
    if all(isinstance(marginal, NormalMarginal | LogNormalMarginal) for marginal, _ in closed_form):
        log_sd = _stack([_log_sd(marginal) for marginal, _ in closed_form], closed_form)[0]
        return _lognormal_pairs(log_sd[first], log_sd[second], target)
    terms = _stack([_unit_terms(marginal) for marginal, _ in closed_form], closed_form)
    step = max(1, _NUMBERS_AT_ONCE // (len(terms) * max(terms.shape[-1], target.shape[-1])))
    chunks = [slice(start, start + step) for start in range(0, len(first), step)]
    parts = [_polynomial_pairs(terms[:, first[at]] * terms[:, second[at]], target[at]) for at in chunks]
    return tuple(np.concatenate(each) for each in zip(*parts, strict=True))


def _log_sd(marginal: Marginal) -> Array:
    sigma = marginal.sigma if isinstance(marginal, LogNormalMarginal) else 0.0
    return np.maximum(sigma + np.zeros((1, 1, 1)), _NORMAL_LIMIT).transpose(1, 0, 2)


def _unit_terms(marginal: Marginal) -> Array:
    """The Hermite coefficients of the standardised variable from order 1 on, shaped (order, element, member)."""
    terms = expansion(marginal)[1:]
    sd = np.sqrt(np.sum(terms**2, axis=0))
    linear = (np.arange(len(terms)) == 0)[:, None, None]
    unit = np.where(sd == 0, linear, terms / sd)
    needed = np.flatnonzero(~(np.max(unit**2, axis=(1, 2)) < _NEGLIGIBLE_TERM))
    return unit[: needed[-1] + 1]


def _stack(parts: Sequence[Array], closed_form: Sequence[tuple[Marginal, int]]) -> Array:
    stacked = np.zeros(
        (max(map(len, parts)), sum(size for _, size in closed_form), max(part.shape[-1] for part in parts))
    )
    start = 0
    for part, (_, size) in zip(parts, closed_form, strict=True):
        stacked[: len(part), start : start + size] = part
        start += size
    return stacked


def _lognormal_pairs(s1: Array, s2: Array, target: Array) -> tuple[Array, ...]:
    # ρ = (exp(ρ_z·s₁s₂) − 1)/(cv₁·cv₂)
    cvs, product = np.sqrt(np.expm1(s1**2) * np.expm1(s2**2)), s1 * s2
    return np.broadcast_arrays(np.log1p(target * cvs) / product, np.expm1(-product) / cvs, np.expm1(product) / cvs)


def _polynomial_pairs(products: Array, target: Array) -> tuple[Array, ...]:
    def pearson(rho: Array) -> Array:  # Mehler's formula: ρ = Σ aₖbₖρ_zᵏ
        total = 0.0
        for term in products[::-1]:
            total = (total + term) * rho
        return total

    root = increasing_root(lambda rho: pearson(rho) - target, -1.0, 1.0, xtol=1e-11)
    return np.broadcast_arrays(root, pearson(-1.0), pearson(1.0))
