"""Settlements under the first storeys give the soil's stiffness, and update β for the finished building.

The readings are made up. The calibrated modulus is itself the basic variable: there is one soil, and it is unknown.
"""

import numpy as np
import pymc as pm

import bayrel as br

PRESSURE = np.array([30.0, 55, 80, 105])  # kPa
SETTLEMENT = np.array([0.0046, 0.0069, 0.0118, 0.0141])  # m
WIDTH = 3.0

with pm.Model() as model:
    modulus = pm.LogNormal("modulus", np.log(20_000), 0.4)
    pm.Normal("reading", 0.8 * PRESSURE * WIDTH / modulus, 0.0015, observed=SETTLEMENT)
    pm.Gumbel("pressure", mu=130, beta=9)
    idata = pm.sample(1000, chains=4, cores=1, random_seed=1, progressbar=False)


def serviceability(modulus, pressure):
    return 0.025 - 0.8 * pressure * WIDTH / modulus


before = br.from_pymc(model, var_names=["modulus", "pressure"])
after = br.from_pymc(model, idata, var_names=["modulus", "pressure"])
results = {
    "before": br.reliability(serviceability, before, random_seed=1),
    "after 4 readings": br.reliability(serviceability, after, random_seed=1),
}
print(br.compare(results)[["predictive_beta", "predictive_pf"]].to_string())
