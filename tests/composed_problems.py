"""Problems with known answers that are in no published collection: rotated, rescaled, with several modes."""

import numpy as np
from helpers import standard_vector
from reference_cases import Case
from scipy import integrate, stats

import bayrel as br

sf = stats.norm.sf


def rotated(g, n, beta, pf, seed=0, scale=1.0):
    """g of independent standard normals, after a random rotation that hides its axes."""
    rotation = stats.special_ortho_group.rvs(n, random_state=seed)
    return Case(lambda x: scale * g(rotation @ x), standard_vector(n), beta, pf)


def mean_over(law, f):
    return integrate.quad(lambda t: f(t) * law.pdf(t), *law.ppf([1e-14, 1 - 1e-14]), limit=400, epsabs=0)[0]


def paraboloid(n, beta, kappa, **options):
    pf = mean_over(stats.chi2(n - 1), lambda t: sf(beta + kappa * t / 2))
    return rotated(lambda u: beta - u[0] + kappa / 2 * (u[1:] ** 2).sum(axis=0), n, beta, pf, **options)


def orthogonal_modes(n, betas, scales=1.0, **options):
    def g(u):
        return (scales * (np.array(betas) - u[: len(betas)].T)).min(axis=-1)

    return rotated(g, n, min(betas), -np.expm1(stats.norm.logcdf(betas).sum()), **options)


def corner(n, betas):
    def g(u):
        return (np.array(betas) - u[: len(betas)].T).max(axis=-1)

    return rotated(g, n, np.linalg.norm(betas), sf(betas).prod())


def ball(n, centre, radius):
    pf = stats.ncx2.cdf(radius**2, n, centre**2)
    return rotated(lambda u: (u[0] - centre) ** 2 + (u[1:] ** 2).sum(axis=0) - radius**2, n, centre - radius, pf)


def outside_sphere(n, radius):
    return Case(lambda x: radius**2 - (x**2).sum(axis=0), standard_vector(n), radius, stats.chi2.sf(radius**2, n))


def lognormal_product(n, beta):
    inputs = br.Inputs({"x": br.Vector(br.LogNormal(mu=0, sigma=0.2), labels=n, correlation=0.3)}, None, "normal")
    limit = np.exp(beta * 0.2 * np.sqrt(n + 0.3 * n * (n - 1)))
    return Case(lambda x: 1 - x.prod(axis=0) / limit, inputs, beta, sf(beta))


def gamma_sum(n, limit):
    inputs = br.Inputs({"x": br.Vector(br.Gamma(alpha=3, beta=1e-6), labels=n)})
    beta = np.sqrt(n) * stats.norm.isf(stats.gamma.sf(limit / n, 3))
    return Case(lambda x: 1e6 * limit - x.sum(axis=0), inputs, beta, stats.gamma.sf(limit, 3 * n))


def weakest_link(n):
    link = stats.weibull_min(8).cdf(0.3)
    inputs = br.Inputs({"x": br.Vector(br.Weibull(alpha=8, beta=1), labels=n)})
    return Case(lambda x: x.min(axis=0) - 0.3, inputs, stats.norm.isf(link), 1 - (1 - link) ** n)


COMPOSED = {
    "plane 100": rotated(lambda u: 4.2 - u[0], 100, 4.2, sf(4.2), scale=1e9),
    "plane through exp": rotated(lambda u: np.exp(-3 * u[0]) - np.exp(-10.5), 7, 3.5, sf(3.5)),
    "plane through tanh": rotated(lambda u: np.tanh(3 * (3.3 - u[0])), 3, 3.3, sf(3.3), scale=1e-8),
    "very rare plane": rotated(lambda u: 11 - u[0], 4, 11, sf(11)),
    "convex 12": paraboloid(12, 3.0, 0.3),
    "convex 60": paraboloid(60, 2.0, 0.06, seed=2),
    "concave 6": paraboloid(6, 4.0, -0.2, scale=1e5),
    "concave 50": paraboloid(50, 4.5, -0.05),
    "failing origin, convex 30": paraboloid(30, -1.0, 0.25),
    "two sides 20": rotated(lambda u: 3.6 - np.abs(u[0]), 20, 3.6, 2 * sf(3.6)),
    "two sides 80": rotated(lambda u: 3.6**2 - u[0] ** 2, 80, 3.6, 2 * sf(3.6)),
    "three modes, unlike scales": orthogonal_modes(3, [3.4, 3.2, 3.3], np.array([0.01, 100, 1])),
    "hidden mode 10": orthogonal_modes(10, [4.0, 3.5], np.array([1, 20]), seed=3),
    "hidden mode 40": orthogonal_modes(40, [4.0, 3.5], np.array([1, 20]), seed=4),
    "eight modes 25": orthogonal_modes(25, list(np.linspace(3.5, 3.9, 8))),
    "corner 2": corner(2, [2.0, 2.5]),
    "corner 9": corner(9, [1.5, 2.0, 1.0, 1.8]),
    "island 2": ball(2, 3.5, 0.6),
    "island 4": ball(4, 4.5, 1.5),
    "outside a circle": outside_sphere(2, 4.0),
    "outside a sphere 15": outside_sphere(15, 6.3),
    "slab": rotated(lambda u: np.abs(u[0] - 3.2) - 0.2, 3, 3.0, sf(3.0) - sf(3.4)),
    "staircase": rotated(lambda u: 12.5 - np.floor(4 * u[0]), 2, 3.25, sf(3.25)),
    "pass or fail": rotated(lambda u: np.where(u[0] > 3, -1.0, 1.0), 3, 3.0, sf(3.0)),
    "lognormal product 30": lognormal_product(30, 3.8),
    "gamma sum 8": gamma_sum(8, 44.0),
    "weakest link 12": weakest_link(12),
}
