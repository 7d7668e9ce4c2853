"""Random sums, products, minima and caps of 2 to 50 skewed inputs, each with its exact pf.

The inputs are independent. A sum's or a product's law is a numerical convolution, and a minimum's is a product of
SciPy's distribution functions. The threshold is set to give an index between 1.5 and 4.5.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal, stats

import bayrel as br

KINDS = ("sum of loads", "sum of strengths", "product", "minimum", "maximum", "capped sum")
CELLS = 2**14


@dataclass(frozen=True)
class RandomCase:
    title: str
    g: Callable
    inputs: br.Inputs
    pf: float


def _variable(rng, family, cv):
    """The same law for bayrel and for SciPy."""
    mean = rng.uniform(0.8, 1.25)
    cv *= rng.uniform(0.8, 1.25)
    if family == 0:
        sigma = np.sqrt(np.log1p(cv**2))
        return br.LogNormal(mean=mean, cv=cv), stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))
    if family == 1:
        return br.Gamma(mean=mean, cv=cv), stats.gamma(cv**-2, scale=mean * cv**2)
    law = stats.weibull_min(1.1 / cv, scale=mean)
    return br.Weibull(mean=law.mean(), sd=law.std()), law


def _law_of_sum(laws, forward, backward, cap=np.inf):
    """The values of Σ forward(min(x, cap)) on a grid, and the probability of exceeding each."""
    lows = np.array([forward(law.ppf(1e-11)) for law in laws])
    highs = np.array([forward(min(law.isf(1e-11), cap)) for law in laws])
    step = (highs - lows).sum() / CELLS / len(laws) ** 0.5
    total = np.ones(1)
    for law, low, high in zip(laws, lows, highs, strict=True):
        edges = np.arange(low + step / 2, high, step)
        total = signal.fftconvolve(total, np.diff(law.cdf(backward(edges)), prepend=0, append=1))
    return lows.sum() + step * (np.arange(len(total)) + 0.5), 1 - np.cumsum(total)


def _threshold(kind, laws, cap, pf):
    if kind == "minimum":
        return optimize.brentq(lambda t: 1 - np.prod([law.sf(t) for law in laws]) - pf, 0, 2, xtol=1e-14)
    if kind == "maximum":
        return optimize.brentq(lambda t: 1 - np.prod([law.cdf(t) for law in laws]) - pf, 1, 1e3)
    if kind == "product":
        values, exceedance = _law_of_sum(laws, np.log, np.exp)
        return np.exp(values[np.argmax(exceedance < pf)])
    values, exceedance = _law_of_sum(laws, np.asarray, np.asarray, cap)
    return values[np.argmax(exceedance < (1 - pf if kind == "sum of strengths" else pf))]


def random_case(seed):
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    n = round(2 * 25 ** rng.random())
    cv = 0.1 * 8 ** rng.random()
    families = rng.integers(3, size=n) if rng.random() < 0.5 else np.full(n, rng.integers(3))
    ours, laws = zip(*(_variable(rng, family, cv) for family in families), strict=True)
    cap = 1.25 + 4 * cv if kind == "capped sum" else np.inf
    pf = stats.norm.sf(rng.uniform(1.5, 4.5))
    t = _threshold(kind, laws, cap, pf)
    margin = {
        "sum of loads": lambda x: t - x.sum(axis=0),
        "sum of strengths": lambda x: x.sum(axis=0) - t,
        "product": lambda x: t - x.prod(axis=0),
        "minimum": lambda x: x.min(axis=0) - t,
        "maximum": lambda x: t - x.max(axis=0),
        "capped sum": lambda x: t - np.minimum(x, cap).sum(axis=0),
    }[kind]
    inputs = br.Inputs({f"x{at}": each for at, each in enumerate(ours)})
    return RandomCase(f"{kind} of {n}", lambda **x: margin(np.array(list(x.values()))), inputs, pf)
