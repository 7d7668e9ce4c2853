"""Small problems whose β was computed with SciPy's SLSQP, and whose pf by quadrature or in closed form."""

from dataclasses import dataclass

import numpy as np
from helpers import standard, standard_vector

import bayrel as br


@dataclass
class Case:
    g: object
    inputs: br.Inputs
    beta: float
    pf: float | None = None


def normal(mean, sd):
    return br.Normal(mean=mean, sd=sd)


def lognormal(mean, sd):
    return br.LogNormal(mean=mean, sd=sd)


def sphere(n, pf):
    return Case(lambda x: 100 - (x[0] - 8.5) ** 2 - (x[1:] ** 2).sum(axis=0), standard_vector(n), 1.5, pf)


QUARTIC = br.Inputs({"x1": normal(10, 5), "x2": normal(10, 5)})
FRAME = br.Inputs({"m": br.Vector(lognormal(120, 12), labels=4), "h": lognormal(50, 15), "v": lognormal(40, 12)})
MODERATOR = br.Inputs(
    {"b": normal(0.004, 0.0004), "p": br.Beta(alpha=36.37, beta=21.3602), "f": br.Beta(alpha=5.06, beta=0.322979)}
)
CASES = {
    "quartic": Case(lambda x1, x2: x1**4 + x2**4 - 20, QUARTIC, 2.325454),
    "uneven quartic": Case(lambda x1, x2: x1**4 + 2 * x2**4 - 20, QUARTIC, 2.365454, 1.85252e-3),
    "criticality": Case(
        lambda a, f: 1 - f / a, br.Inputs({"a": lognormal(200, 20), "f": lognormal(150, 15)}), 2.039290, 0.0207105
    ),
    "moderator": Case(lambda b, p, f: -b * (np.log(p) + 1 - f), MODERATOR, 2.267390, 0.0110847),
    "frame": Case(lambda m, h, v: m[0] + 2 * m[1] + 2 * m[2] + m[3] - 5 * h - 5 * v, FRAME, 2.348166, 0.01220),
    "weibull load": Case(
        lambda R, S: R - S, br.Inputs({"R": normal(300, 60), "S": br.Weibull(mean=100, sd=40)}), 2.733629, 3.11437e-3
    ),
    "lognormal load": Case(
        lambda R, S: R - S, br.Inputs({"R": normal(300, 60), "S": lognormal(100, 40)}), 2.594868, 5.73086e-3
    ),
    "sphere 2": sphere(2, 0.0741275),
    "sphere 10": sphere(10, 0.155837),
    "sphere 20": sphere(20, 0.319174),
    "sphere 30": sphere(30, 0.528052),
    "undefined beyond": Case(lambda x: np.sqrt(x) - 0.5, br.Inputs({"x": normal(4, 1)}), 3.75),
    "origin fails": Case(lambda x: x - 0.9, br.Inputs({"x": br.Uniform(lower=0, upper=1)}), -1.281552, 0.9),
    "negative mean": Case(
        lambda a, b: a - 2 - b, br.Inputs({"a": normal(1.47, 0.147), "b": br.Gumbel(mean=-1, cv=0.1)}), 2.500977
    ),
    "scale, not rate": Case(lambda x: 25 - x, br.Inputs({"x": br.Gumbel(mu=10, beta=2)}), 3.262110),
    "far tail": Case(
        lambda a, b: 2.5 - a - b, br.Inputs({"a": normal(0.2544, 0.0305), "b": br.Gumbel(mean=0.16, sd=0.064)}), 8.84049
    ),
    "strong curvature": Case(lambda x: 3.5 - x[0] + (x[1:] ** 2).sum(axis=0), standard_vector(5), 3.5, 2.81017e-6),
    "clipped at zero": Case(lambda a, b: np.maximum(3 - 0.6 * a - 0.8 * b, 0), standard("a", "b"), 3.0, 1.349898e-3),
}
