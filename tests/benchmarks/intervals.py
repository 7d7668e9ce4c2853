"""Of 100 seeds, how often each sampler's interval pf·(1 ± 1.96·pf_cv) covers the true pf."""

import harness  # noqa: F401

# isort: split
from composed_problems import COMPOSED, orthogonal_modes, paraboloid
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
