"""A gravity wall that can slide, overturn or fail in bearing, over a posterior of two soils. The tests are made up."""

import pymc as pm

import bayrel as br

with pm.Model() as model:
    br.geo.property_model({"phi": [34.5, 36, 33, 37.5, 35, 32.5, 36.5, 34, 35.5, 33.5, 38, 35]}, "phi")
    br.geo.property_model({"phi_base": [36, 38.5, 35, 39, 37, 34.5, 37.5, 36.5, 40, 36, 38, 35.5]}, "phi_base")
    idata = pm.sample(1000, chains=4, cores=1, random_seed=1, progressbar=False)

inputs = br.from_pymc(model, idata).assign(
    gamma=br.Normal(mean=18, sd=0.9),
    surcharge=br.Gumbel(mean=8, sd=2.5),
    height=4.0,
    width=1.8,
    embedment=0.8,
    roughness=0.67,
)
result = br.form(br.geo.gravity_wall(), inputs)
print(br.summary(result, target=3.3).round(4).to_string())
print(result["component_beta"].median(["chain", "draw"]).to_series().round(2).to_string())
print(result["contribution"].mean(["chain", "draw"]).to_series().round(3).to_string())
print("The report is in", br.report(result, "wall.html", title="Gravity wall", target=3.3, inputs=inputs, idata=idata))
