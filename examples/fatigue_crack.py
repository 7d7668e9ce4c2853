"""A fatigue crack that grows by Paris's law, before and after inspections.

The problem is after Straub (2011), and the readings are made up.
"""

import numpy as np
import xarray as xr

import bayrel as br

inputs = br.Inputs(
    {
        "a0": br.Exponential(mean=1),  # mm
        "stress": br.Normal(mean=60, sd=10),  # MPa
        "lnC": br.Normal(mean=-33, sd=0.47),
        "m": br.Normal(mean=3.5, sd=0.3),
        "cycles": xr.DataArray([2.5e6, 3e6, 4e6, 5e6], dims="cycles"),
    },
    correlation={("lnC", "m"): -0.9},
)


def size(a0, stress, lnC, m, cycles):
    power = 1 - m / 2
    bracket = a0**power + power * np.exp(lnC) * (np.abs(stress) * np.sqrt(np.pi)) ** m * cycles
    return np.minimum(np.maximum(bracket, 1e-12) ** (1 / power), 1e6)


def fracture(a0, stress, lnC, m, cycles):
    return 50 - size(a0, stress, lnC, m, cycles)


def nothing_found(a0, stress, lnC, m):
    """Each inspection misses a crack of size a with the probability exp(−a/10)."""
    return sum(-size(a0, stress, lnC, m, cycles) / 10 for cycles in (1e6, 2e6))


def measured(a0, stress, lnC, m):
    """Readings with an error of 1 mm."""
    return sum(-((size(a0, stress, lnC, m, cycles) - a) ** 2) / 2 for cycles, a in [(3e5, 0.5), (2e6, 3.0)])


cases = {"no inspection": None, "nothing found": nothing_found, "measured": measured}
results = {name: br.reliability(fracture, inputs, log_likelihood=data, random_seed=1) for name, data in cases.items()}
print(br.compare(results)[["predictive_beta", "predictive_pf"]].to_string())
