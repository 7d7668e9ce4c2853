"""Problems of updating with their references, by quadrature or by weighting plain samples."""

from functools import cache

import numpy as np
from scipy import integrate, stats

import bayrel as br


def weibull_measured():
    """β of R ~ Weibull(3, 10) against 2, after the reading 6 = R + N(0, 1). After Straub (2011)."""

    def density(r):
        return stats.weibull_min.pdf(r, 3, scale=10) * stats.norm.pdf(6 - r)

    return stats.norm.isf(integrate.quad(density, 0, 2, epsabs=0)[0] / integrate.quad(density, 0, 20, epsabs=0)[0])


def crack(a0, dS, lnC, m, cycles, math=np):
    """The size in mm by Paris's law, up to a cap."""
    power = 1 - m / 2
    bracket = power * math.exp(lnC) * (math.abs(dS) * np.sqrt(np.pi)) ** m * cycles + a0**power
    return math.minimum(math.maximum(bracket, 1e-12) ** (1 / power), 1e6)


def crack_margin(a0, dS, lnC, m, cycles):
    return 50 - crack(a0, dS, lnC, m, cycles)


def measured(a0, dS, lnC, m, math=np):
    return -0.5 * ((crack(a0, dS, lnC, m, 3e5, math) - 0.5) ** 2 + (crack(a0, dS, lnC, m, 2e6, math) - 3) ** 2)


def no_find(a0, dS, lnC, m, math=np):
    return -(crack(a0, dS, lnC, m, 1e6, math) + crack(a0, dS, lnC, m, 2e6, math)) / 10


def crack_inputs(**constants):
    variables = {
        "a0": br.Exponential(mean=1),
        "dS": br.Normal(mean=60, sd=10),
        "lnC": br.Normal(mean=-33, sd=0.47),
        "m": br.Normal(mean=3.5, sd=0.3),
    }
    return br.Inputs(variables | constants, correlation={("lnC", "m"): -0.9})


def crack_prior(count, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((3, count))
    m = 3.5 + 0.3 * (-0.9 * z[1] + np.sqrt(0.19) * z[2])
    return {"a0": rng.exponential(1, count), "dS": 60 + 10 * z[0], "lnC": -33 + 0.47 * z[1], "m": m}


@cache
@np.errstate(all="ignore")
def crack_beta(log_likelihood, cycles):
    """Its standard error is below 0.006."""
    x = crack_prior(3_000_000)
    weights = np.exp(log_likelihood(**x))
    return stats.norm.isf([weights @ (crack_margin(**x, cycles=n) <= 0) / weights.sum() for n in cycles])
