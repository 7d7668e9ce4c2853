"""FORM of systems against the FORMs of their components, and its error against quadrature.

Run as `python tests/benchmarks/systems.py [draws] [part of a row's name]`.

Component i has its own resistance, and all share one load. Given the load they are independent, so the true pf is an
integral over it. With normal variables the components are planes, and the error is that of the integration alone.
"""

import sys

from harness import timed  # isort: skip

import numpy as np
import xarray as xr
from scipy import special, stats

import bayrel as br

MOST_RATIO = 30
LOAD_SCORES = np.linspace(-8, 14, 441)


def at_least(k, probabilities):
    """P(at least k of some independent events)."""
    exactly = [1.0] + [0.0] * len(probabilities)
    for p in probabilities:
        exactly = [same * (1 - p) + fewer * p for same, fewer in zip(exactly, [0.0, *exactly], strict=False)]
    return sum(exactly[k:])


def voting(k):
    return lambda parts: br.k_of_n(k, **parts), lambda p: at_least(k, p)


def nested():
    def system(parts):
        names = list(parts)
        first = br.k_of_n(2, **{name: parts[name] for name in names[:4]})
        second = br.series(**{name: parts[name] for name in names[4:]})
        return br.parallel(first=first, second=second)

    return system, lambda p: at_least(2, p[:4]) * at_least(1, p[4:])


def margin(resistance, share):
    """A function of the named resistance and of the load s."""
    return eval(f"lambda {resistance}, s: {resistance} - {share} * s")


def planes(count, beta, rho, draws, spread=0.0):
    """The components, their inputs, and their probabilities given the load, shaped (component, draw, score)."""
    rng = np.random.default_rng(0)
    share = np.clip(rho + spread * np.linspace(-0.3, 0.3, count), 0.0, 0.98)[:, None]
    index = beta + spread * rng.uniform(-0.6, 0.6, (count, 1)) + rng.normal(0, 0.2, (count, draws))
    variables = {"s": br.Normal(mean=0, sd=1)}
    for i in range(count):
        variables[f"r{i}"] = br.Normal(mean=xr.DataArray(index[i], dims="draw"), sd=(1 - share[i, 0]) ** 0.5)
    parts = {f"c{i}": margin(f"r{i}", share[i, 0] ** 0.5) for i in range(count)}
    given = special.ndtr((share[..., None] ** 0.5 * LOAD_SCORES - index[..., None]) / (1 - share[..., None]) ** 0.5)
    return parts, br.Inputs(variables), given


def curved(count, draws):
    """Lognormal resistances under a Gumbel load. The error includes that of FORM itself."""
    log_median = np.log(25) + np.random.default_rng(0).normal(0, 0.05, (count, draws))
    load = stats.gumbel_r(10, 1.5)
    variables = {"s": br.Gumbel(mean=load.mean(), sd=load.std())}
    for i in range(count):
        mean = xr.DataArray(np.exp(log_median[i] + 0.5 * 0.15**2), dims="draw")
        variables[f"r{i}"] = br.LogNormal(mean=mean, cv=np.expm1(0.15**2) ** 0.5)
    given = special.ndtr((np.log(load.isf(special.ndtr(-LOAD_SCORES))) - log_median[..., None]) / 0.15)
    return {f"c{i}": margin(f"r{i}", 1.0) for i in range(count)}, br.Inputs(variables), given


ROWS = {
    "2 of 6": (voting(2), lambda draws: planes(6, 3.0, 0.5, draws)),
    "3 of 7": (voting(3), lambda draws: planes(7, 3.0, 0.5, draws)),
    "series of 20": (voting(1), lambda draws: planes(20, 3.5, 0.5, draws)),
    "3 of 7, unequal": (voting(3), lambda draws: planes(7, 3.0, 0.5, draws, spread=1.0)),
    "3 of 7, correlation 0.9": (voting(3), lambda draws: planes(7, 3.0, 0.9, draws)),
    "3 of 7, β = 7": (voting(3), lambda draws: planes(7, 7.0, 0.7, draws, spread=0.5)),
    "nested, 7 components": (nested(), lambda draws: planes(7, 3.0, 0.5, draws, spread=1.0)),
    "2 of 6, curved": (voting(2), lambda draws: curved(6, draws)),
    "3 of 7, curved": (voting(3), lambda draws: curved(7, draws)),
    "series of 20, curved": (voting(1), lambda draws: curved(20, draws)),
}


def measure(name, draws):
    (system_of, probability), problem = ROWS[name]
    parts, inputs, given = problem(draws)
    exact = probability(list(given)) @ stats.norm.pdf(LOAD_SCORES) * (LOAD_SCORES[1] - LOAD_SCORES[0])
    alone, _ = timed(lambda: [br.form(g, inputs) for g in parts.values()], repeats=3)
    together, result = timed(lambda: br.form(system_of(parts), inputs))
    error = result["pf"].values / exact - 1
    ratio = together / alone
    print(
        f"{name:26}{alone:10.2f} s{together:7.2f} s{ratio:7.1f}{error.mean():+12.2%}{np.abs(error).max():11.2%}"
        f"{'' if ratio <= MOST_RATIO else '  too slow'}",
        flush=True,
    )


if __name__ == "__main__":
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    br.form(br.parallel(p=lambda a: 1 - a, q=lambda a: 2 - a), br.Inputs({"a": br.Normal(mean=0, sd=1)}))  # imports
    print(f"{f'{draws} draws':26}{'components':>12}{'system':>9}{'ratio':>7}{'mean error':>12}{'greatest':>11}")
    for name in ROWS:
        if all(word in name for word in sys.argv[2:]):
            measure(name, draws)
