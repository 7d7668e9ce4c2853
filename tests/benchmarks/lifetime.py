"""Fifty years of 4,000 draws, beside one `br.reliability` of a single year.

python tests/benchmarks/lifetime.py
"""

import resource

from harness import timed

# isort: split
import numpy as np
from helpers import normal_draws

import bayrel as br


def corroding(R0, k, S, t):
    return R0 * np.exp(-k * t) - S


inputs = br.Inputs(
    {
        "R0": br.LogNormal(mu=normal_draws(np.log(100), 0.06), sigma=0.12),
        "k": br.LogNormal(mean=0.005, cv=0.4),
        "S": br.Gumbel(mean=40, sd=6),
    }
)
one_year, _ = timed(lambda: br.reliability(corroding, inputs.assign(t=50.0), random_seed=1), repeats=5)
all_years, life = timed(lambda: br.lifetime(corroding, inputs, years=50, renewed=["S"], random_seed=1), repeats=3)
print(f"one year {one_year:.2f} s, 50 years {all_years:.2f} s: {all_years / one_year:.1f} times")
print(f"{life['n_calls'].mean():.0f} calls a draw and year")
print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
