"""PyMC models whose posterior can be drawn from exactly, and whose predictive pf is known."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pymc as pm
import xarray as xr
from helpers import as_draws
from scipy import integrate, stats

import bayrel as br


def dataset(**values):
    arrays = {name: as_draws(each, chains=4) for name, each in values.items()}
    return xr.Dataset({name: each.rename({d: f"{name}_{d}" for d in each.dims[2:]}) for name, each in arrays.items()})


def standardised(n):
    """n tests with a mean of 0 and a standard deviation of 1."""
    scores = stats.norm.ppf((np.arange(n) + 0.5) / n)
    return scores / scores.std(ddof=1)


@dataclass
class NormalTests:
    """R ~ N(mu, sigma), with flat priors on mu and ln sigma, and n tests of mean 100 and sd 5."""

    n: int
    model: pm.Model

    def draws(self, seed=0, count=4000):
        rng = np.random.default_rng(seed)
        sigma = 5 * np.sqrt((self.n - 1) / rng.chisquare(self.n - 1, count))
        return dataset(mu=rng.normal(100, sigma / np.sqrt(self.n)), sigma=sigma)

    def inputs(self, seed=0, count=4000, **others):
        return br.from_pymc(self.model, self.draws(seed, count)).assign(**others)

    @property
    def predictive(self):
        return stats.t(self.n - 1, 100, 5 * np.sqrt(1 + 1 / self.n))

    def load_for(self, beta):
        return self.predictive.ppf(stats.norm.sf(beta))


@cache
def normal_tests(n):
    with pm.Model() as model:
        sigma = pm.HalfFlat("sigma")
        pm.Potential("jeffreys", -pm.math.log(sigma))
        pm.Normal("R", pm.Flat("mu"), sigma, observed=100 + 5 * standardised(n))
    return NormalTests(n, model)


def regression(seed=0, beta=4.2):
    """A line through 7 tests at depths 1 to 7, carried to 15. Gives g, the inputs and the exact pf."""
    depth = np.arange(1.0, 8.0)
    tests = 20 + 3 * depth + 2 * np.array([0.3, -1.2, 0.9, 0.4, -1.0, 1.3, -0.7])
    design = np.c_[np.ones(7), depth]
    fitted, squares = np.linalg.lstsq(design, tests)[:2]
    unscaled = np.linalg.inv(design.T @ design)
    with pm.Model() as model:
        line = pm.Flat("a") + pm.Flat("b") * pm.Data("depth", depth)
        pm.Normal("R", line, pm.math.exp(pm.Flat("log_sigma")), observed=tests)
    rng = np.random.default_rng(seed)
    sigma = np.sqrt(squares[0] / rng.chisquare(5, 4000))
    a, b = (fitted + sigma[:, None] * rng.multivariate_normal([0, 0], unscaled, 4000)).T
    new = np.array([1.0, 15.0])
    load = stats.t(5, new @ fitted, np.sqrt(squares[0] / 5 * (1 + new @ unscaled @ new))).ppf(stats.norm.sf(beta))
    inputs = br.from_pymc(model, dataset(a=a, b=b, log_sigma=np.log(sigma)), data={"depth": 15.0})
    return (lambda R: R - load), inputs, stats.norm.sf(beta)


def _grid_draws(log_density, axes, rng):
    """Draws from a density on a fine regular grid, and the grid's probabilities."""
    mass = np.exp(log_density - log_density.max())
    mass /= mass.sum()
    cells = np.unravel_index(rng.choice(mass.size, 4000, p=mass.ravel()), mass.shape)
    return [
        axis[at] + (axis[1] - axis[0]) * rng.uniform(-0.5, 0.5, 4000) for axis, at in zip(axes, cells, strict=True)
    ], mass


def gumbel_maxima(seed=0, capacity=330.0):
    """Ten annual maxima, by quadrature over the location and the logarithm of the scale."""
    maxima = stats.gumbel_r.ppf((np.arange(10) + 0.5) / 10, 100, 8)
    with pm.Model() as model:
        pm.Gumbel("S", pm.Normal("mu", 100, 50), pm.LogNormal("scale", np.log(10), 2), observed=maxima)
    mu, log_scale = np.linspace(0, 200, 1001), np.linspace(0.5, 5.5, 401)
    scale = np.exp(log_scale)
    z = (maxima[:, None, None] - mu[:, None]) / scale
    log_density = np.sum(-z - np.exp(-z) - log_scale, axis=0)
    log_density += stats.norm.logpdf(mu, 100, 50)[:, None] + stats.norm.logpdf(log_scale, np.log(10), 2)
    (mu_draws, log_scale_draws), mass = _grid_draws(log_density, (mu, log_scale), np.random.default_rng(seed))
    pf = np.sum(mass * stats.gumbel_r.sf(capacity, mu[:, None], scale))
    return (lambda S: capacity - S), br.from_pymc(model, dataset(mu=mu_draws, scale=np.exp(log_scale_draws))), pf


def sites(seed=0, count=98, new_site=False, beta=4.5, centred=True):
    """Two tests at each of `count` sites, whose means scatter by an unknown tau. The scatter within them is 1."""
    means = 2.2 * standardised(count)
    tests = means + np.array([[-0.7], [0.7]])
    with pm.Model() as model:
        mu, tau = pm.Flat("mu"), pm.HalfNormal("tau", 5)
        site = pm.Normal("site", mu, tau, shape=count) if centred else mu + tau * pm.Normal("z", shape=count)
        pm.Normal("test", site, 1, observed=tests)
        pm.Normal("R", mu, pm.math.sqrt(tau**2 + 1)) if new_site else pm.Normal("R", site[0], 0.5)
    # Given tau, everything is normal.
    tau = np.linspace(0.005, 30, 3000)
    variance = tau**2 + 0.5
    log_density = stats.norm.logpdf(tau, 0, 5) - (count - 1) / 2 * np.log(variance) - np.sum(means**2) / (2 * variance)
    rng = np.random.default_rng(seed)
    (tau_draws,), mass = _grid_draws(log_density, (tau,), rng)
    mu_draws = rng.normal(0, np.sqrt((tau_draws**2 + 0.5) / count))
    pooling = (0.5 / (tau_draws**2 + 0.5))[:, None]
    site_draws = rng.normal(pooling * mu_draws[:, None] + (1 - pooling) * means, np.sqrt(0.5 * (1 - pooling)))
    effects = {"site": site_draws} if centred else {"z": (site_draws - mu_draws[:, None]) / tau_draws[:, None]}

    shared = 0.5 / variance
    centre = 0 * tau if new_site else (1 - shared) * means[0]
    sd = np.sqrt(
        variance / count + tau**2 + 1 if new_site else shared**2 * variance / count + 0.5 * (1 - shared) + 0.25
    )
    loads = np.linspace(-60, 0, 601)
    load = np.interp(stats.norm.logsf(beta), np.log(stats.norm.cdf(loads[:, None], centre, sd) @ mass + 1e-300), loads)
    inputs = br.from_pymc(model, dataset(mu=mu_draws, tau=tau_draws, **effects), var_names=["R"])
    return (lambda R: R - load), inputs, mass @ stats.norm.cdf(load, centre, sd)


def laboratories(seed=0, count=50, beta=4.5):
    """Five tests of each of `count` materials, each with its own mean and sd. g takes the first."""
    with pm.Model() as model:
        mu, sigma = pm.Flat("mu", shape=count), pm.math.exp(pm.Flat("log_sigma", shape=count))
        pm.Normal("test", mu, sigma, observed=np.tile(standardised(5)[:, None], count))
        pm.Normal("R", mu[0], sigma[0])
    rng = np.random.default_rng(seed)
    sigma = np.sqrt(4 / rng.chisquare(4, (4000, count)))
    draws = dataset(mu=rng.normal(0, sigma / np.sqrt(5)), log_sigma=np.log(sigma))
    load = stats.t.ppf(stats.norm.sf(beta), 4, scale=np.sqrt(1.2))
    return (lambda R: R - load), br.from_pymc(model, draws, var_names=["R"]), stats.norm.sf(beta)


def mean_over_normal(function):
    return integrate.quad(lambda z: stats.norm.pdf(z) * function(z), -12, 12, epsabs=0, limit=200)[0]
