"""Sampled integrals that can be added and scaled, held in logarithms as they may lie beyond the range of floats."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._solvers.sampling.driver import NEGLIGIBLE_NAN, RULE_OF_THREE, Estimate, upper_bound
from bayrel._solvers.sampling.fallback import SamplerUsed
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask


@dataclass
class Integral(MemberArrays):
    """An estimate of E[L·1(G ≤ 0)], which is pf where L = 1. `+` adds independent estimates.

    Attributes:
        log_value: −∞ where no sample with a likelihood lay in the region.
        log_variance: Of the value.
        log_undefined: The same integral over where G is NaN.
        log_unseen: A bound, with 95 % confidence, on the parts of the region in which no sample lay.
    """

    log_value: FloatArray
    log_variance: FloatArray
    log_undefined: FloatArray
    log_unseen: FloatArray

    @classmethod
    def zeros(cls, size: int) -> Integral:
        return cls(*np.full((4, size), -np.inf))

    @classmethod
    def of(cls, estimate: Estimate) -> Integral:
        """An estimate that met too much NaN does not say how much, so all counts as undefined."""
        log_pf = estimate.log_pf
        seen = np.isfinite(log_pf)
        log_undefined = np.where(seen, np.log(estimate.undefined) + log_pf, -np.inf)
        return cls(
            log_value=np.where(seen, log_pf, -np.inf),
            log_variance=np.where(seen, 2 * (np.log(estimate.cv) + log_pf), -np.inf),
            log_undefined=np.where(np.isnan(log_pf), 0.0, log_undefined),
            log_unseen=np.where(np.isneginf(log_pf), np.log(estimate.upper), -np.inf),
        )

    @property
    def log_error(self) -> FloatArray:
        """Of the standard error, in which a part without a sample counts as if it had had one."""
        return np.logaddexp(self.log_variance, 2 * (self.log_unseen - np.log(RULE_OF_THREE))) / 2

    @property
    def cv(self) -> FloatArray:
        return np.where(np.isfinite(self.log_value), np.exp(self.log_error - self.log_value), np.nan)

    def __add__(self, other: Integral) -> Integral:
        return Integral(*map(np.logaddexp, vars(self).values(), vars(other).values()))

    def times(self, log_factor: FloatArray) -> Integral:
        return Integral(
            self.log_value + log_factor,
            self.log_variance + 2 * log_factor,
            self.log_undefined + log_factor,
            self.log_unseen + log_factor,
        )

    def as_probability(self, target_cv: float) -> Estimate:
        log_pf = np.minimum(self.log_value, 0.0)
        cv = self.cv
        undefined = np.where(np.isfinite(self.log_undefined), np.exp(self.log_undefined - log_pf), 0.0)
        too_much_nan = undefined > NEGLIGIBLE_NAN * target_cv
        status = np.select(
            [too_much_nan, np.isneginf(log_pf), log_pf == 0],
            [Status.UNDEFINED, Status.NO_FAILURES_SEEN, Status.NO_SAFE_REGION],
        )
        beta = -special.ndtri_exp(log_pf)
        upper = np.minimum(np.fmax(upper_bound(log_pf, cv), np.exp(self.log_unseen)), 1.0)
        for values in (beta, cv, upper):
            values[too_much_nan] = np.nan
        return Estimate(beta, cv, upper, undefined, status)


@dataclass
class Integrated(MemberArrays):
    """An integral, and whether Markov chains gave it rather than importance sampling."""

    integral: Integral
    by_chains: Mask

    @classmethod
    def zeros(cls, size: int) -> Integrated:
        return cls(Integral.zeros(size), np.zeros(size, dtype=bool))

    @property
    def sampler_used(self) -> IndexArray:
        used = np.where(self.by_chains, SamplerUsed.SUBSET_SIMULATION, SamplerUsed.IMPORTANCE_SAMPLING)
        return used.astype(np.int8)
