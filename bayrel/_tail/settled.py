"""Whether the mean over the draws is a good enough predictive pf. It takes no call of g and compiles nothing."""

import numpy as np
from scipy import special

from bayrel._inputs.transform import Transform
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._solvers.tail.sample import wanted_cv
from bayrel._types import FloatArray, Mask

# Stretches of the chains, whose means are taken as independent.
_GROUPS = 40
# Cited: a tail index above a half means no variance, so that the error cannot be trusted.
_HEAVY_TAIL = 0.5
# Derived: the furthest of 4,000 draws lies about 4 standard deviations out if they are normal, and about 8 for the σ
# of a dozen tests. Beyond that, a mode of failure that no draw shows can carry pf.
_FAR_OUT = 8.0
_QUARTILE_TO_SD = 1.349
# Derived: what no draw reached has a probability of about 1/draws. It cannot matter beside this many times as much.
_SEEN_FAILURES = 20


@np.errstate(all="ignore")
def draws_settle(draws: WeightedDraws, transform: Transform) -> bool:
    weights = draws.weights
    terms = weights * special.ndtr(-draws.values)
    terms[np.isnan(terms)] = 0.0
    pf = terms.sum(axis=1)
    seen = pf > 0
    if np.any(seen & (_relative_error(terms / pf[:, None] - weights) > wanted_cv(len(pf)))):
        return False
    rare = pf < _SEEN_FAILURES / draws.draws.size
    if np.any(seen & rare & _has_heavy_tail(terms)):
        return False
    return not (rare.any() and _has_heavy_parameter(transform, draws))


def _relative_error(influence: FloatArray) -> FloatArray:
    """The greater of the errors for independent draws and for independent stretches of them."""
    starts = np.unique(np.linspace(0, influence.shape[1], _GROUPS, endpoint=False).astype(int))
    by_group = np.add.reduceat(influence, starts, axis=1)
    return np.sqrt(np.maximum(np.sum(influence**2, axis=1), np.sum(by_group**2, axis=1)))


def _has_heavy_tail(terms: FloatArray) -> Mask:
    """By Hill's estimate of the tail index, from as many terms as Pareto smoothing takes."""
    count = terms.shape[1]
    in_tail = max(1, int(min(count / 5, 3 * np.sqrt(count))))
    largest = np.log(np.partition(terms, -in_tail - 1, axis=1)[:, -in_tail - 1 :])
    return np.mean(largest[:, 1:] - largest[:, :1], axis=1) > _HEAVY_TAIL


def _has_heavy_parameter(transform: Transform, draws: WeightedDraws) -> bool:
    ranks = np.linspace(0, draws.draws.size - 1, 5).astype(int)
    for values in transform.varying():
        first_case = values.reshape(len(values), draws.draws.size, -1)[..., 0].astype(float)
        least, lower, median, upper, greatest = np.sort(first_case, axis=1)[:, ranks].T
        furthest = np.maximum(greatest - median, median - least)
        if np.any(furthest > _FAR_OUT * (upper - lower) / _QUARTILE_TO_SD):
            return True
    return False
