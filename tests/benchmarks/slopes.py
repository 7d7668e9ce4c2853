"""A two-layer slope over 4,000 draws, the pf of a slope in a random field, and the search against brute force.

python tests/benchmarks/slopes.py [draws] [field] [search]
"""

import resource
import sys

from harness import timed

# isort: split
import numpy as np
import slope_search
import xarray as xr
from slope_cases import CLAY_SLOPE, EMBANKMENT, REFERENCES, UNLIKE

import bayrel as br

rng = np.random.default_rng(0)


def draws():
    def uncertain(mean, cv):
        mu, sigma = (xr.DataArray(rng.normal(size=(4, 1000)), dims=("chain", "draw")) for _ in range(2))
        return br.LogNormal(mu=np.log(mean) + 0.3 * cv * mu, sigma=cv * np.exp(0.2 * sigma))

    fill = {"fill_c": uncertain(5, 0.3), "fill_phi": uncertain(32, 0.08), "fill_gamma": br.Normal(mean=20, sd=1)}
    clay = {"clay_c": uncertain(28, 0.15), "clay_phi": 0, "clay_gamma": br.Normal(mean=17, sd=0.8)}
    for method, options in ((br.form, {}), (br.reliability, {"random_seed": 1})):
        seconds, result = timed(lambda m=method, o=options: m(br.geo.Slope(**EMBANKMENT), br.Inputs(fill | clay), **o))
        print(
            f"{method.__name__}: {seconds:.1f} s, {result['n_calls'].mean():.0f} calls a draw, "
            f"{int((result['status'] != 0).sum())} failed, predictive β {float(br.predictive(result)['beta']):.3f}, "
            f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"
        )


def field():
    slope = br.geo.Slope(**CLAY_SLOPE, varying=["clay_c"])
    su = br.geo.RandomField(br.LogNormal(mean=23, cv=0.3), slope.points["clay"], scale=(40, 4), kernel="separable")
    inputs = br.Inputs({"clay_c": su, "clay_phi": 0, "clay_gamma": 20})
    seconds, result = timed(lambda: br.monte_carlo(slope, inputs, target_cv=0.01, random_seed=1))
    print(f"field: pf {float(result['pf']):.4f} from {int(result['n_calls'])} samples in {seconds:.1f} s")


def search():
    for name, (section, soils, *_) in {**REFERENCES, **UNLIKE}.items():
        slope = br.geo.Slope(**section)
        trials = [{key: value * rng.lognormal(0, spread) for key, value in soils.items()} for spread in (0, 0.2, 0.3)]
        excess = [slope.factor_of_safety(**each) / slope_search.least_factor(section, each) - 1 for each in trials]
        print(f"{name}: above brute force by", ", ".join(f"{each:+.2%}" for each in excess))


for part in (draws, field, search):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        part()
