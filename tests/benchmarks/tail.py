"""The refined predictive pf against exact values over many seeds, and what refining costs.

python tests/benchmarks/tail.py [seeds] [words of the rows to run]
"""

import sys
from functools import partial

from harness import timed

# isort: split
import conjugate
import numpy as np
import pymc as pm
from scipy import stats

import bayrel as br


def normal(n, beta, seed):
    tests = conjugate.normal_tests(n)
    return (lambda R, S: R - S), tests.inputs(seed, S=tests.load_for(beta)), stats.norm.sf(beta)


PROBLEMS = {f"{n} tests, β {beta}": partial(normal, n, beta) for n in (5, 8, 12, 32) for beta in (3.8, 4.7)}
PROBLEMS |= {
    "regression on 7 tests": conjugate.regression,
    "10 Gumbel maxima": conjugate.gumbel_maxima,
    "6 sites, a new one": partial(conjugate.sites, count=6, new_site=True),
    "6 sites, non-centred": partial(conjugate.sites, count=6, new_site=True, centred=False),
    "98 sites, one of them": conjugate.sites,
    "50 materials of 5 tests": conjugate.laboratories,
}


def accuracy(name, seeds):
    ratios, errors, plain, seconds = [], [], [], []
    for seed in range(seeds):
        g, inputs, exact = PROBLEMS[name](seed)
        time, result = timed(partial(br.form, g, inputs))
        predictive = br.predictive(result)
        ratios.append(float(predictive["pf"]) / exact)
        errors.append(float(predictive["mcse"]) / exact)
        plain.append(float(result["pf"].mean()) / exact)
        seconds.append(time)
    misses = np.abs(np.array(ratios) - 1)
    print(
        f"{name:26} plain {np.median(plain):7.2g}   refined {np.mean(ratios):.3f} ± {np.std(ratios):.3f}   "
        f"MCSE {np.mean(errors):.3f}   within 15 %: {np.sum(misses < 0.15)}, "
        f"within 2 MCSE: {np.sum(misses < 2 * np.array(errors))} of {seeds}   {np.median(seconds):.2f} s"
    )


def cost():
    tests = [52, 61, 47, 58, 66, 43, 55, 71, 50, 59, 48, 63]
    with pm.Model() as site:
        pm.LogNormal("su", pm.Normal("mu", 4, 1), pm.HalfNormal("sigma", 0.5), observed=tests)
        pm.Gumbel("load", mu=110, beta=12)
        idata = pm.sample(cores=1, chains=4, random_seed=1, progressbar=False)
    readme = partial(br.form, lambda su, load: 5.14 * su - load, br.from_pymc(site, idata))
    print(f"The README's model: {timed(readme)[0]:.2f} s with compiling, then {timed(readme)[0]:.2f} s")
    g, inputs, _ = normal(400, 3.8, 0)
    default, never = (timed(partial(br.form, g, inputs, refine_tail=each), 21)[0] for each in (None, False))
    print(f"400 tests, whose draws settle pf: {default:.4f} s, and {never:.4f} s with refine_tail=False")


if __name__ == "__main__":
    words = sys.argv[2:]
    if not words or "cost" in words:
        cost()
    for name in PROBLEMS:
        if not words or any(word in name for word in words):
            accuracy(name, int(sys.argv[1]) if len(sys.argv) > 1 else 20)
