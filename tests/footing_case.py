"""A strip footing with correlated soil strengths, over synthetic posterior draws."""

import numpy as np
import xarray as xr

import bayrel as br


def bearing(c, phi, gamma, q):
    t = np.tan(np.radians(phi))
    n = np.exp(np.pi * t) * np.tan(np.radians(45 + phi / 2)) ** 2
    return c * (n - 1) / t + gamma * n + 2 * gamma * (n - 1) * t - q


def parameters(draws=4000, seed=1):
    normal = np.random.default_rng(seed).normal
    shape = (4, draws // 4) if draws % 4 == 0 else (1, draws)
    values = {
        "a": normal(2.6, 0.08, shape),
        "s": np.exp(normal(np.log(0.28), 0.15, shape)),
        "b": normal(np.log(30), 0.02, shape),
        "r": np.exp(normal(np.log(0.08), 0.15, shape)),
        "rho": np.tanh(normal(-0.45, 0.2, shape)),
        "m": normal(380, 12, shape),
        "w": np.exp(normal(np.log(60), 0.12, shape)),
    }
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    return {name: xr.DataArray(array, coords=coords) for name, array in values.items()}


def inputs_of(p):
    variables = {
        "c": br.LogNormal(mu=p["a"], sigma=p["s"]),
        "phi": br.LogNormal(mu=p["b"], sigma=p["r"]),
        "gamma": br.Normal(mean=18, sd=0.9),
        "q": br.Gumbel(mu=p["m"], beta=p["w"]),
    }
    return br.Inputs(variables, correlation={("c", "phi"): p["rho"]}, correlation_kind="normal")
