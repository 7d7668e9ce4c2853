"""A clay slope in a random field of undrained strength, whose scale of fluctuation comes from a sounding.

    python examples/slope.py [your.csv]

The file needs the columns depth (m) and su (kPa), from one layer. Without one, a sounding is simulated.
The section is drawn in slope.png.
"""

import sys

import numpy as np
import pymc as pm

import bayrel as br

if len(sys.argv) > 1:
    sounding = br.geo.read_table(sys.argv[1])
else:
    depth = np.arange(0, 20, 0.1)
    truth = br.Inputs({"su": br.geo.RandomField(br.LogNormal(mean=33, cv=0.25), depth, scale=1.0, terms=200)})
    sounding = {"depth": depth, "su": truth.sample(1, random_seed=1)["su"].values[0]}

model = br.geo.sounding_model(sounding, "su", priors={"slope": 0.0})
draws = pm.sample(500, chains=2, cores=1, model=model, target_accept=0.9, random_seed=1, progressbar=False)["posterior"]
print(f"The scale of fluctuation is {draws['su_scale'].mean():.2f} +/- {draws['su_scale'].std():.2f} m.")

section = {"surface": [(-25, 0), (0, 0), (12, 9), (40, 9)], "layers": {"clay": -4}}
uniform, varying = br.geo.Slope(**section), br.geo.Slope(**section, varying=["clay_c"])
print(f"The factor of safety is {uniform.factor_of_safety(clay_c=33, clay_phi=0, clay_gamma=19):.2f} for su = 33 kPa.")

draws = draws.isel(draw=slice(None, None, 10))  # a field of 200 terms is dear, so 100 draws are kept
point = br.LogNormal(mu=draws["su_mu"], sigma=draws["su_sigma"])
field = br.geo.RandomField(point, varying.points["clay"], scale=(20, draws["su_scale"]), kernel="separable")
at_a_point = br.Inputs({"clay_c": point, "clay_phi": 0, "clay_gamma": br.Normal(mean=19, sd=0.8)})
in_a_field = at_a_point.assign(clay_c=field)
results = {"uniform strength": br.form(uniform, at_a_point), "random field": br.form(varying, in_a_field, check=False)}
print(br.compare(results)[["mean", "sd", "predictive_beta", "predictive_pf"]].to_string())
varying.plot(results["random field"], in_a_field).figure.savefig("slope.png", dpi=150)

# FORM counts only the weakest circle. Samples count them all, as br.reliability does where pf is too small for this.
sample = in_a_field.sample(300, random_seed=1)[["clay_c", "clay_phi", "clay_gamma"]]
print(f"In the field, pf over all circles is {(varying.factor_of_safety(**sample) < 1).mean():.4f}.")
