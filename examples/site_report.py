"""From an AGS4 file with effective triaxial tests to the report on a footing.

    python examples/site_report.py [your.ags]

The default file restates eleven tests from Portadown, which footing.py credits.
"""

import sys
from pathlib import Path

import pymc as pm

import bayrel as br

path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("triaxial.ags")
tests = br.geo.site_tests(br.geo.read_ags(path), "TREG")
model = br.geo.strength_model(tests)
idata = pm.sample(1000, chains=4, cores=1, model=model, target_accept=0.9, random_seed=1, progressbar=False)

inputs = (
    br.from_pymc(model, idata)
    .assign(gamma=br.Normal(mean=19, sd=1), load=br.Gumbel(mean=200, sd=30), width=2.0, embedment=1.0)
    .annotate(
        units={"c": "kPa", "phi": "°", "gamma": "kN/m³", "load": "kN/m", "width": "m", "embedment": "m"},
        descriptions={"c": "cohesion", "phi": "friction angle", "gamma": "unit weight", "load": "greatest in 50 years"},
    )
)
result = br.reliability(br.geo.drained_bearing, inputs, random_seed=1)
print(br.summary(result, target=3.8))
title = f"Strip footing on the soil of {path.name}"
print("The report is in", br.report(result, "footing.html", title=title, target=3.8, inputs=inputs, idata=idata))
