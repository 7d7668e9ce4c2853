"""How wide must the Portadown footing be, and would ten more triaxial tests pay? The costs are made up."""

import numpy as np
import xarray as xr
from footing import OTHER_INPUTS, TARGET, bearing, calibrate

import bayrel as br

COST_PER_METRE_OF_WIDTH, FAILURE_COST, TEST_COST = 60_000, 20_000_000, 400

model, idata = calibrate()
inputs = br.from_pymc(model, idata).assign(**OTHER_INPUTS)

needed = br.design(bearing, inputs, "width", bounds=(0.3, 8), target=TARGET)
print(f"A predictive beta of {TARGET} needs a width of {needed['value']:.2f} m.")

width = xr.DataArray(np.arange(1.2, 3.61, 0.1).round(1), dims="width")
sweep = br.form(bearing, inputs.assign(width=width))
decision = br.optimal_design(sweep, cost=COST_PER_METRE_OF_WIDTH * sweep["width"], failure_cost=FAILURE_COST)
print(f"The expected cost is least at {decision['value']:.1f} m. Perfect knowledge would save {decision['evpi']:,.0f}.")

tests = br.value_of_tests(
    decision, model, idata, var_names=["c", "phi"], n=[2, 5, 10, 20, 40], test_cost=TEST_COST, random_seed=1
)
ten = tests.sel(n=10)
verdict = "they pay" if ten["net_benefit"] > 0 else "they do not pay"
print(f"Ten more tests would save {ten['evsi']:,.0f} and cost {10 * TEST_COST:,}, so {verdict}.")
br.plot_cost(decision).figure.savefig("footing_cost.png", dpi=130)
br.plot_value_of_tests(tests).figure.savefig("footing_tests.png", dpi=130)
