"""On simulated sites, how often the 90 % interval of the mean strength from `indirect_model` covers the truth.

    python tests/benchmarks/site_coverage.py [sites for each case] [nuts]

NUTS takes seconds to compile each site's model, so by default the model's own density is integrated by importance
sampling.
"""

import harness  # noqa: F401

# isort: split
import logging
import sys

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import special, stats
from simulated_sites import UNIT_WEIGHT, simulated_site

import bayrel as br

CASES = {
    "4 tests in 4 boreholes": {"tests": 4, "layout": "apart"},
    "4 tests in one borehole, smooth soil": {"tests": 4, "layout": "one borehole", "smooth": True},
    "4 tests beside the sounding": {"tests": 4, "layout": "beside"},
    "no direct tests": {"tests": 0},
}
logging.getLogger("pymc").setLevel(logging.ERROR)


def by_nuts(model, seed):
    options = {"progressbar": False, "compute_convergence_checks": False, "var_names": ["su_mean"]}
    idata = pm.sample(600, tune=300, chains=1, model=model, random_seed=seed, **options)
    return np.quantile(idata["posterior"]["su_mean"], [0.05, 0.95])


def by_importance_sampling(model, seed, size=4000):
    """A Student proposal is refitted to its weighted samples, until these are worth 600 independent ones."""
    parameters = [each for each in model.free_RVs if each.name != "su"]
    outputs = [model.logp([*parameters, *model.potentials]), *model.replace_rvs_by_values([model["su_mean"]])]
    points = pt.matrix()
    columns = {model.rvs_to_values[each]: points[:, index] for index, each in enumerate(parameters)}
    evaluate = pytensor.function([points], pytensor.graph.vectorize_graph(outputs, columns), mode="FAST_COMPILE")

    start = {"su_level": (3.5, 0.4), "su_slope": (0.04, 0.05), "su_bias": (0, 0.3), "su_scale": (0.5, 1)}
    centre, sd = np.transpose([start.get(each.name, (-1.7, 0.6)) for each in parameters])
    covariance = np.diag(sd**2)
    rng = np.random.default_rng(seed)
    for _ in range(30):
        proposal = stats.multivariate_t(centre, covariance, df=5, seed=rng)
        sample = proposal.rvs(size)
        log_density, mean = evaluate(np.clip(sample, -12, 12))  # further out, a correlation rounds to 1
        log_weights = np.nan_to_num(log_density - proposal.logpdf(sample), nan=-np.inf)
        weights = special.softmax(log_weights)
        if 1 / np.sum(weights**2) > 600:
            return np.quantile(mean, [0.05, 0.95], weights=weights, method="inverted_cdf")
        centre = weights @ sample
        covariance = 0.7 * (weights * (sample - centre).T) @ (sample - centre) + 0.3 * covariance
    raise RuntimeError("The weights stay uneven.")


def intervals(site, seed):
    """The model's, and Student's with every reading taken as an independent test."""
    estimates = br.geo.su_from_cone(site.sounding, unit_weight=UNIT_WEIGHT)
    model = br.geo.indirect_model(estimates, "su", direct=site.direct if len(site.direct) else None)
    naive = [br.geo.characteristic_value(estimates[["su"]], "su", kind="mean", p=p) for p in (0.05, 0.95)]
    return (by_nuts if "nuts" in sys.argv else by_importance_sampling)(model, seed), naive


count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
print(f"{'of ' + str(count) + ' sites':38} covered  too high  too low  median ±  covered if independent")
for number, (case, options) in enumerate(CASES.items()):
    sites = [simulated_site(np.random.default_rng([number, seed]), **options) for seed in range(count)]
    ratios = np.array([np.array(intervals(site, seed)) / site.mean for seed, site in enumerate(sites)])
    low, high = ratios[..., 0], ratios[..., 1]
    covered = np.sum((low <= 1) & (high >= 1), axis=0)
    half_width = np.median((high - low) / (high + low), axis=0)[0]
    counts = f"{covered[0]:7} {np.sum(low[:, 0] > 1):9} {np.sum(high[:, 0] < 1):8}"
    print(f"{case:38} {counts} {half_width:9.0%} {covered[1]:23}", flush=True)
