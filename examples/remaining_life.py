"""A steel tie that has stood for 35 years: from its measured corrosion to its remaining life.

The figures are made up.
"""

import numpy as np
import pymc as pm

import bayrel as br

AGE = np.array([20, 20, 20, 28, 28, 28, 35, 35, 35, 35])  # years
LOSS = np.array([0.9, 1.2, 1.0, 1.5, 1.2, 1.7, 1.6, 2.1, 1.8, 1.5])  # mm
THICKNESS = 12.0  # mm
WIDTH = 150.0

with pm.Model() as corrosion:  # the loss is rate·t, and the rate varies from place to place
    median, scatter = pm.Normal("median", np.log(0.05), 0.7), pm.HalfNormal("scatter", 0.25)
    pm.LogNormal("rate", median, scatter, observed=LOSS / AGE)
    idata = pm.sample(500, chains=2, cores=1, random_seed=1, progressbar=False)

inputs = br.from_pymc(corrosion, idata).assign(
    strength=br.LogNormal(mean=280, cv=0.07),  # MPa
    permanent=br.Normal(mean=130, sd=10),  # kN
    traffic=br.Gumbel(mean=85, sd=10),  # the year's greatest
)


def yielding(strength, rate, permanent, traffic, t):
    return strength * WIDTH * (THICKNESS - rate * t) / 1000 - permanent - traffic


life = br.lifetime(yielding, inputs, years=80, renewed=["traffic"], survived_years=35, target_cv=0.15, random_seed=1)
left = br.service_life(life, target=3.8, measure="hazard")
print(f"A yearly β of 3.8 holds until the age of {left['last_year']:d}: {left['remaining']:d} years remain.")
br.plot_lifetime(life, target=3.8, measure="hazard").figure.savefig("remaining_life.png")
br.report(life, "remaining_life.html", title="Tie T4", target=3.8, measure="hazard", inputs=inputs, idata=idata)
