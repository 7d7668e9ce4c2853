"""The marginal for each kind of distribution in `scipy.stats`, which is loaded by the time that a user gives one."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayrel._distributions.marginals.atoms import AtomsMarginal, AtomTable
from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.closed_form import NormalMarginal
from bayrel._distributions.marginals.composite import DiscreteMarginal, MixtureMarginal, ScipyMarginal
from bayrel._errors import ModelError
from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._types import FloatArray, FloatLike

# Derived: about ln Φ(−31). A list of values ends where their probabilities fall below this.
_LOG_NEGLIGIBLE = -485.0
# Chosen: a list first reaches this far to each side of the median, and then grows by this factor.
_FIRST_REACH = 32
_GROWTH = 2
# Chosen: a tail is heavy if it goes on beyond this many times the distance between the quartiles.
_HEAVY_TAIL = 10_000


def frozen_marginal(family: Any, parameters: tuple[FloatArray, ...]) -> Marginal:
    """For a classic family with valid parameters, in positional order."""
    if hasattr(family, "pdf"):
        return ScipyMarginal(family, parameters)
    if not hasattr(family, "xk"):
        return _lattice_marginal(family, parameters)
    (loc,) = parameters  # rv_discrete(values=...)
    values = family.xk[:, None] + loc.ravel()
    table = AtomTable.of(values, np.broadcast_to(np.log(family.pk)[:, None], values.shape))
    return AtomsMarginal(table, np.arange(loc.size).reshape(loc.shape))


def object_marginal(variable: Any) -> Marginal:
    """For one of the newer objects, such as `scipy.stats.Normal(mu=3)` or a `Mixture`."""
    from scipy import stats

    lower_end, _ = variable.support()
    if np.ndim(lower_end):
        raise ModelError(
            f"{variable!s:.60} has parameters of the shape {np.shape(lower_end)}, without dimension names. Give single "
            "numbers, or give DataArrays to one of our families or to a classic one, as in scipy.stats.norm(loc=...)."
        )
    if np.isnan(lower_end):
        raise ModelError(f"{variable!s:.60} is invalid. See SciPy for the ranges of its parameters.")
    if isinstance(variable, stats.Normal):
        return NormalMarginal(float(variable.mean()), float(variable.standard_deviation()))
    if isinstance(variable, stats.Mixture):
        return MixtureMarginal(tuple(map(object_marginal, variable.components)), tuple(map(float, variable.weights)))
    # SciPy does not export that base class, and gives continuous variables a pmf too.
    if any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__):
        return _lattice_marginal(_AsFamily(variable), ())
    return ScipyMarginal(_AsFamily(variable), ())


class _AsFamily:
    """One of the newer objects under the method names of a classic family, without parameters."""

    def __init__(self, variable: Any):
        self.ppf = variable.icdf
        self.isf = variable.iccdf
        self.sf = variable.ccdf
        self.logcdf = variable.logcdf
        self.logsf = variable.logccdf
        self.logpdf = variable.logpdf
        self.logpmf = getattr(variable, "logpmf", None)
        self.support = variable.support


def _lattice_marginal(family: Any, parameters: tuple[FloatArray, ...]) -> Marginal:
    """A law on whole steps as a list of its values, since SciPy's quantiles are slow, and fail in the far tails."""
    broadcast = np.broadcast_arrays(*parameters)
    shape = broadcast[0].shape if broadcast else ()
    flat = [each.ravel() for each in broadcast]
    lower_end, upper_end = (np.ravel(end) for end in family.support(*flat))
    median = np.ravel(family.ppf(0.5, *flat))
    if not np.all(np.isfinite(median)):
        raise ModelError("SciPy finds no median for these parameters. For so large a count, give a br.Normal.")

    def is_open(value: FloatArray, within_support: FloatLike) -> bool:
        """Whether values beyond these still matter. Some laws have a second mode at the end of their support."""
        short = upper_end - lower_end < WORKING_ARRAY / median.size
        return bool(np.any(np.logical_and(within_support, short | (family.logpmf(value, *flat) > _LOG_NEGLIGIBLE))))

    reach = _FIRST_REACH
    while True:
        first = np.maximum(median - reach, lower_end)
        last = np.minimum(median + reach, upper_end)
        complete = not is_open(first, first > lower_end) and not is_open(last, last < upper_end)
        count = int(np.max(last - first)) + 1
        if complete or count * median.size > WORKING_ARRAY:
            break
        reach *= _GROWTH

    if not complete:
        spread = np.max(family.ppf(0.75, *flat) - family.ppf(0.25, *flat))
        if np.any(first > lower_end) or count < _HEAVY_TAIL * (spread + 1):
            return DiscreteMarginal(family, parameters)
    values = first + np.arange(count)[:, None]
    log_masses = np.array(family.logpmf(values, *flat))
    law = np.arange(median.size).reshape(shape)
    if complete:
        return AtomsMarginal(AtomTable.of(values, log_masses), law)
    log_masses[-1] = np.fmax(log_masses[-1], np.log1p(-np.exp(log_masses[:-1]).sum(axis=0)))
    return AtomsMarginal(AtomTable.of(values, log_masses), law, last_exact=values[-2][law])
