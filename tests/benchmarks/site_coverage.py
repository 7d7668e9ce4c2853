"""On simulated sites, how often the 90 % interval of the mean strength from `indirect_model` covers the truth.

python tests/benchmarks/site_coverage.py [sites for each case]
"""

import harness  # noqa: F401

# isort: split
import logging
import sys

import numpy as np
import pymc as pm
from simulated_sites import UNIT_WEIGHT, simulated_site

import bayrel as br

CASES = {
    "4 tests in 4 boreholes": {"tests": 4, "layout": "apart"},
    "4 tests in one borehole, smooth soil": {"tests": 4, "layout": "one borehole", "smooth": True},
    "4 tests beside the sounding": {"tests": 4, "layout": "beside"},
    "no direct tests": {"tests": 0},
}
logging.getLogger("pymc").setLevel(logging.ERROR)


def intervals(site, seed):
    """The model's, and Student's with every reading taken as an independent test."""
    estimates = br.geo.su_from_cone(site.sounding, unit_weight=UNIT_WEIGHT)
    model = br.geo.indirect_model(estimates, "su", direct=site.direct if len(site.direct) else None)
    options = {"progressbar": False, "compute_convergence_checks": False, "var_names": ["su_mean"]}
    idata = pm.sample(600, tune=300, chains=1, model=model, random_seed=seed, **options)
    naive = [br.geo.characteristic_value(estimates[["su"]], "su", kind="mean", p=p) for p in (0.05, 0.95)]
    return np.quantile(idata["posterior"]["su_mean"], [0.05, 0.95]), naive


count = int(sys.argv[1]) if len(sys.argv) > 1 else 40
print(f"{'of ' + str(count) + ' sites':38} covered  too high  too low  median ±  covered if independent")
for number, (case, options) in enumerate(CASES.items()):
    sites = [simulated_site(np.random.default_rng([number, seed]), **options) for seed in range(count)]
    ratios = np.array([np.array(intervals(site, seed)) / site.mean for seed, site in enumerate(sites)])
    low, high = ratios[..., 0], ratios[..., 1]
    covered = np.sum((low <= 1) & (high >= 1), axis=0)
    half_width = np.median((high - low) / (high + low), axis=0)[0]
    counts = f"{covered[0]:7} {np.sum(low[:, 0] > 1):9} {np.sum(high[:, 0] < 1):8}"
    print(f"{case:38} {counts} {half_width:9.0%} {covered[1]:23}", flush=True)
