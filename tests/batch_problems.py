"""Limit states of standard normal variables with one design point and a pf from quadrature, mild or seemingly so."""

import numpy as np
from composed_problems import mean_over
from scipy import stats

sf = stats.norm.sf


def _bent(shape):
    return lambda x: 3 - x[0] + shape(x[1]), 3, mean_over(stats.norm(), lambda v: sf(3 + shape(v)))


def _paraboloid(n, kappa):
    pf = mean_over(stats.chi2(n - 1), lambda t: sf(3 + kappa * t / 2))
    return lambda x: np.exp(0.3 * (3 + kappa / 2 * (x[1:] ** 2).sum(axis=0))) - np.exp(0.3 * x[0]), n, pf


# Each is g, the number of variables and pf.
MILD = {
    "convex 4": _paraboloid(4, 0.3),
    "concave 4": _paraboloid(4, -0.15),
    "concave 30": _paraboloid(30, -0.02),
    "cubic": _bent(lambda v: 0.02 * v**3),
    "quartic": _bent(lambda v: 0.03 * v**4),
    "wavy": _bent(lambda v: 0.3 * (1 - np.cos(2 * v))),
}
SEEMINGLY_MILD = {
    "bends far out": _bent(lambda v: -0.7 * np.clip(np.abs(v) - 1.8, 0, 1)),
    "a band": (lambda x: (3 - x[0]) * (3.7 - x[0]), 2, sf(3) - sf(3.7)),
    "steps": (lambda x: 12 - np.floor(4 * x[0]), 2, sf(3)),
}
