"""Small builders that many tests share."""

import warnings
from contextlib import contextmanager

import numpy as np
import xarray as xr
from scipy import stats

import bayrel as br

STANDARD = br.Normal(mean=0, sd=1)


def standard(*names, **constants):
    return br.Inputs({**dict.fromkeys(names, STANDARD), **constants})


def standard_vector(n, **constants):
    return br.Inputs({"x": br.Vector(STANDARD, labels=n), **constants})


def over(dim, values):
    return xr.DataArray(np.asarray(values), dims=dim)


def as_draws(values, chains=2):
    """Values along the first axis, as (chain, draw)."""
    values = np.asarray(values)
    shaped = values.reshape(chains, -1, *values.shape[1:])
    extra = [f"axis_{axis}" for axis in range(values.ndim - 1)]
    return xr.DataArray(
        shaped, dims=["chain", "draw", *extra], coords={"chain": range(chains), "draw": range(shaped.shape[1])}
    )


def normal_draws(mean, sd, count=4000, seed=0):
    """A shuffled quantile grid: draws whose averages are nearly exact."""
    grid = stats.norm.ppf((np.arange(count) + 0.5) / count, mean, sd)
    return as_draws(np.random.default_rng(seed).permutation(grid), chains=4)


def known_scatter(count=4000, **constants):
    """R ~ N(μ, 1) with μ ~ N(10, 1) over draws, and S ~ N(6, 1)."""
    mu = normal_draws(10, 1, count)
    return mu, br.Inputs({"R": br.Normal(mean=mu, sd=1), "S": br.Normal(mean=6, sd=1), **constants})


def margin(R, S):
    return R - S


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.ReliabilityWarning)
        yield


def container(**groups):
    """A DataTree or an InferenceData, whichever the installed ArviZ uses."""
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
