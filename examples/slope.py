"""A clay slope in a random field of undrained strength, whose scale of fluctuation comes from a sounding.

    python examples/slope.py [your.csv]

The file needs the columns depth (m) and su (kPa), from one layer. Without one, a sounding is simulated.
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

circle = {"height": 8, "angle": 35, "centre": (5, 13), "radius": 17, "slices": 80}
slope, point = br.geo.CircularSlope(**circle, varying=["c"]), br.LogNormal(mu=draws["su_mu"], sigma=draws["su_sigma"])
field = br.geo.RandomField(point, slope.points, scale=draws["su_scale"], anisotropy=10, terms=60)
gamma = br.Normal(mean=19, sd=0.8)
results = {
    "uniform strength": br.form(br.geo.CircularSlope(**circle), br.Inputs({"c": point, "gamma": gamma})),
    "field of 60 terms": br.form(slope, br.Inputs({"c": field, "gamma": gamma})),
}
print(br.compare(results)[["mean", "sd", "predictive_beta", "predictive_pf"]].to_string())
