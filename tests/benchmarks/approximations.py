"""How often FORM, SORM and the response surface are far off in silence, and how often they say so without cause.

python tests/benchmarks/approximations.py [cases]
"""

import sys

import harness  # noqa: F401

# isort: split
import numpy as np
from random_limit_states import random_case

import bayrel as br

BANDS = {"below 1.5": (1, 1.5), "1.5 to 2": (1.5, 2), "2 to 3": (2, 3), "above 3": (3, np.inf)}

outcomes = []
for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 300):
    case = random_case(seed)
    for method in (br.form, br.sorm, br.response_surface):
        result = method(case.g, case.inputs)
        if result["status"] == br.Status.OK:
            factor = np.exp(abs(np.log(float(result["pf"]) / case.pf)))
            warnings = result.attrs["warnings"]
            outcomes.append((factor, "far off" in warnings, warnings != ""))
            if (factor > 3 and "far off" not in warnings) or (factor < 1.5 and "far off" in warnings):
                print(f"seed {seed}, {case.title}, {method.__name__}: off by {factor:.2f}. {warnings}")

factor, far_off, warned = np.array(outcomes).T
for title, (low, high) in BANDS.items():
    within = (factor >= low) & (factor < high)
    print(
        f"off by a factor {title:10}: {within.sum():4} results, {far_off[within].sum():4.0f} called far off, "
        f"{warned[within].sum():4.0f} with any warning"
    )
