"""From a cone sounding and four triaxial tests to the report on an embankment on soft clay. The figures are made up."""

from pathlib import Path

import pymc as pm

import bayrel as br

sounding = br.geo.read_cpt(Path(__file__).with_name("sounding.csv")).query("1.5 < depth < 8")
estimates = br.geo.su_from_cone(sounding, unit_weight=16)
triaxial = {"depth": [2.5, 4.0, 5.5, 7.0], "su": [31, 27, 38, 36]}
model = br.geo.indirect_model(estimates, "su", direct=triaxial, name="clay_c")
idata = pm.sample(400, tune=400, chains=2, cores=1, model=model, random_seed=1, progressbar=False)
br.geo.plot_profile(estimates, "su", direct=triaxial, model=model, idata=idata, name="clay_c").figure.savefig("su.png")

# The whole layer gets the strength of one spot at mid-depth: its scatter is not averaged along the slip.
inputs = br.from_pymc(model, idata).assign(
    fill_c=2.0,
    fill_phi=br.LogNormal(mean=33, cv=br.geo.typical("phi_cv", "sand").mean),
    fill_gamma=br.Normal(mean=20, sd=1),
    clay_phi=0.0,
    clay_gamma=16.0,
    model_factor=br.geo.typical("model_factor", "layered slope").distribution,
)
slope = br.geo.Slope(surface=[(-25, 0), (0, 0), (15, 5), (45, 5)], layers={"fill": 0, "clay": -8})
result = br.form(slope, inputs)
print(br.summary(result, target=3.8))
print("The report is in", br.report(result, "embankment.html", target=3.8, inputs=inputs, idata=idata))
