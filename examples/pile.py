"""A pile in clay, before and after it has carried a proof load.

    python examples/pile.py [your.csv]

The file needs the columns measured and predicted, from load tests elsewhere. The default values are made up.
"""

import sys

import pymc as pm

import bayrel as br

MADE_UP = {
    "measured": [980, 1450, 720, 1890, 1210, 1530, 860, 2100, 1340, 1120],
    "predicted": [1050, 1200, 850, 1600, 1300, 1250, 900, 2250, 1100, 1150],
}
model = br.geo.model_factor_model(br.geo.read_table(sys.argv[1]) if len(sys.argv) > 1 else MADE_UP)
idata = pm.sample(500, chains=4, cores=1, model=model, random_seed=1, progressbar=False)
inputs = br.from_pymc(model, idata).assign(su=br.LogNormal(mean=80, cv=0.15), load=br.Gumbel(mean=650, sd=80))


def service(su, model_factor, load):
    return br.geo.axial_pile(su, diameter=0.6, length=15, load=load, model_factor=model_factor)


def proof(su, model_factor):
    return service(su, model_factor, load=1100)


results = {
    "untested": br.reliability(service, inputs, random_seed=1),
    "survived 1,100 kN": br.reliability(service, inputs, survived=proof, random_seed=1),
}
print(br.compare(results, target=3.8)[["mean", "sd", "predictive_beta", "p_below_target"]].to_string())
br.plot_compare(results, target=3.8).figure.savefig("pile.png", dpi=130)
