"""From 32 triaxial tests to the reliability of a strip footing, for 4,000 posterior draws.

The tests are on clay at Portadown, measured by Causeway Geotech Ltd and Professional Soils Laboratory Ltd and
deposited with the British Geological Survey. Contains public sector information licensed under the Open Government
Licence v3.0. Contains data supplied by Natural Environment Research Council. The footing and its load are made up.
"""

import numpy as np
import pymc as pm

import bayrel as br

COHESION = [
    25, 19, 19, 22, 21, 16, 7, 32, 22, 8, 9, 13, 8, 24, 19, 20,
    16, 23, 31, 38, 18, 14, 5, 16, 21, 9, 22, 31, 32, 10, 45, 29,
]  # fmt: skip
FRICTION = [
    30.6, 29.3, 27.3, 33.0, 26.3, 21.8, 22.7, 29.2, 21.6, 23.6, 32.1, 26.2, 26.0, 21.1, 27.0, 28.3,
    23.9, 15.9, 17.1, 24.9, 23.6, 31.4, 29.4, 23.8, 32.1, 20.8, 20.0, 37.0, 30.0, 30.0, 13.4, 29.1,
]  # fmt: skip
TARGET = 3.8
OTHER_INPUTS = {"gamma": br.Normal(mean=19, sd=1), "load": br.Gumbel(mean=200, sd=30), "width": 2.0}


def bearing(c, phi, gamma, width, load):
    """In kN per metre, for a footing 1 m deep."""
    return br.geo.drained_bearing(c, phi, gamma, width, load, embedment=1.0)


def calibrate():
    with pm.Model() as model:
        c_mu, c_sigma = pm.Normal("c_mu", np.log(15), 1), pm.HalfNormal("c_sigma", 1)
        phi_mu, phi_sigma = pm.Normal("phi_mu", np.log(27), 0.5), pm.HalfNormal("phi_sigma", 0.5)
        rho = pm.Uniform("rho", -1, 1)
        phi = pm.LogNormal("phi", phi_mu, phi_sigma, observed=FRICTION)
        score = (pm.math.log(phi) - phi_mu) / phi_sigma
        pm.LogNormal("c", c_mu + rho * c_sigma * score, c_sigma * (1 - rho**2) ** 0.5, observed=COHESION)
        return model, pm.sample(1000, chains=4, cores=1, random_seed=1, progressbar=False)


def plug_in():
    """The usual way: the fitted distribution is taken for the truth."""
    logs = {"c": np.log(COHESION), "phi": np.log(FRICTION)}
    soil = {name: br.LogNormal(mu=values.mean(), sigma=values.std(ddof=1)) for name, values in logs.items()}
    correlation = {("c", "phi"): np.corrcoef(*logs.values())[0, 1]}
    return br.form(bearing, br.Inputs(soil | OTHER_INPUTS, correlation, correlation_kind="normal"))


if __name__ == "__main__":
    inputs = br.from_pymc(*calibrate()).assign(**OTHER_INPUTS)
    result = br.form(bearing, inputs)
    print(inputs, br.summary(result, target=TARGET), sep="\n\n")

    fitted, predictive = plug_in(), br.predictive(result)
    print(f"\nPlug-in:    beta {fitted['beta']:.2f}, pf {fitted['pf']:.1e}")
    print(f"Predictive: beta {predictive['beta']:.2f}, pf {predictive['pf']:.1e}")
    print(f"The plug-in pf is {predictive['pf'] / fitted['pf']:.1f} times too low.")
    br.plot_beta(result, target=TARGET).figure.savefig("footing.png", dpi=130)
    print("The plot is in footing.png.")
