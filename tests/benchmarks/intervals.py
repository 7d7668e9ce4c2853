"""Of 100 seeds, how often each sampler's interval pf·(1 ± 1.96·pf_cv) covers the true pf."""

import harness  # noqa: F401

# isort: split
import numpy as np
from batch_problems import MILD, SEEMINGLY_MILD
from composed_problems import COMPOSED, orthogonal_modes, paraboloid
from helpers import over, standard_vector
from reference_cases import CASES

import bayrel as br

PROBLEMS = {
    "quartic": CASES["uneven quartic"],
    "Beta marginals": CASES["moderator"],
    "three modes": orthogonal_modes(8, [2.8, 2.9, 3.0]),
    "concave 30": paraboloid(30, 3.4, -0.05),
    "island": COMPOSED["island 2"],
}

print(" " * 20, *(f"{name:>15}" for name in PROBLEMS))
for sampler in (br.monte_carlo, br.importance_sampling, br.line_sampling, br.subset_simulation, br.reliability):
    counts = []
    for case in PROBLEMS.values():
        results = (sampler(case.g, case.inputs, random_seed=seed) for seed in range(100))
        counts.append(sum(bool(abs(each["pf"] - case.pf) <= 1.96 * each["pf_cv"] * each["pf"]) for each in results))
    print(f"{sampler.__name__:20}", *(f"{count:15}" for count in counts))

print("br.reliability in a batch of 2,000 like draws, which it may take for mild:")
for name, (g, n, pf) in (MILD | SEEMINGLY_MILD).items():
    inputs = standard_vector(n, k=over("draw", np.zeros(2000)))
    result = br.reliability(lambda x, k, g=g: g(x) + k, inputs, random_seed=1)
    covered = float((abs(result["pf"] - pf) <= 1.96 * result["pf_cv"] * result["pf"]).mean())
    print(f"{name:20}{covered:6.0%} covered, mean error {float(result['pf'].mean()) / pf - 1:+.2%}")
