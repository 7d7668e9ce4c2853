"""FORM's time and peak memory on the footing as the draws grow, and what a surrogate needs for 4,000 of them."""

import resource

from harness import timed

# isort: split
import footing_case

import bayrel as br

for draws in (4000, 40_000, 400_000, 1_000_000):
    parameters = footing_case.parameters(draws)
    seconds, result = timed(
        lambda p=parameters: br.form(footing_case.bearing, footing_case.inputs_of(p)), 11 if draws < 1e5 else 1
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{draws:9,} draws {seconds:7.3f} s, peak memory {peak:.2f} GB, {int((result['status'] > 0).sum())} failed")

for draws in (4000, 40_000):
    inputs = footing_case.inputs_of(footing_case.parameters(draws))
    seconds, _ = timed(lambda inputs=inputs: br.reliability(footing_case.bearing, inputs, random_seed=1), 3)
    print(f"{draws:9,} draws {seconds:7.3f} s for br.reliability")

inputs = footing_case.inputs_of(footing_case.parameters())
fitted = br.surrogate(footing_case.bearing, inputs)
true, approximate = (float(br.predictive(br.form(g, inputs))["beta"]) for g in (footing_case.bearing, fitted))
print(f"{fitted}: predictive β {approximate:.4f} against {true:.4f}")
