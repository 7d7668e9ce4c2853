"""The page of validation: each reference beside what bayrel gives now."""

import numpy as np
from conjugate import gumbel_maxima, normal_tests, regression
from helpers import known_scatter, margin, quietly
from reference_problems import load_problem, problem_names
from scipy import stats
from updating_problems import crack_beta, crack_inputs, crack_margin, measured, no_find, weibull_measured

import bayrel as br

INTRODUCTION = """# Validation

Every reference here comes from a closed form, quadrature, an independent calculation or the literature, and none from
bayrel. `python tests/manual.py validation` computes our values, with the default options and a fixed seed.

## One case

The RP problems and the next three are those of otbenchmark. The reference pf was recomputed by quadrature or by
importance sampling to 0.1 %, and the reference β by SciPy's SLSQP. The published pf is as those sources list it. Ours
is `br.reliability`'s, with a cv of at most 2.5 %. `tests/reference_problems.py` defines them, and `test_form.py`,
`test_sorm.py`, `test_systems.py` and `test_sampling.py` in `tests/methods` hold them.
"""
FURTHER = """## Bayesian, updated, time-dependent and geotechnical

The values are β, but for the slopes. A set-up that is "after" a paper follows its scheme, and its reference is our
own quadrature or plain simulation.
"""


def table(heads, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *rows]) + "\n"


def problem_rows():
    for name in problem_names():
        entry, g, inputs = load_problem(name)
        published = f"{entry['pf_published']:.2e}" if entry["pf_published"] else "none"
        pf = br.reliability(g, inputs, random_seed=1)["pf"]
        yield [
            name,
            published,
            f"{entry['pf']:.2e}",
            f"{pf:.2e}",
            f"{entry['beta_form']:.3f}",
            f"{br.form(g, inputs)['beta']:.3f}",
        ]


def predictive(result):
    return float(br.predictive(result)["beta"])


def tail_rows():
    test = "tail/test_refined_pf.py"
    for count, beta in [(5, 4.7), (12, 3.8)]:
        tests = normal_tests(count)
        ours = br.form(lambda R, load: R - load, tests.inputs(load=tests.load_for(beta)))
        yield f"{count} normal tests, against Student's t", beta, predictive(ours), test
    for name, (g, inputs, pf) in {
        "A regression on 7 tests, extrapolated": regression(),
        "10 Gumbel maxima": gumbel_maxima(),
    }.items():
        yield name, stats.norm.isf(pf), predictive(br.form(g, inputs)), test


def updating_rows():
    proved = br.reliability(margin, known_scatter(1000)[1], survived=lambda R: R - 9, target_cv=0.1, random_seed=1)
    yield "A proof load, over draws", stats.norm.isf(1.22298e-4), predictive(proved), "methods/test_sampling.py"
    test = "updating/test_likelihood.py"
    inputs = br.Inputs({"R": stats.weibull_min(3, scale=10)})
    read = br.reliability(lambda R: R - 2, inputs, log_likelihood=lambda R: -((R - 6) ** 2) / 2, random_seed=1)
    yield "A reading of a Weibull strength, after Straub (2011)", weibull_measured(), read["beta"], test
    for name, data in {"measured twice": measured, "not found twice": no_find}.items():
        found = br.reliability(crack_margin, crack_inputs(cycles=3e6), log_likelihood=data, random_seed=1)
        yield f"A fatigue crack, {name}, after the same", crack_beta(data, (3e6, 5e6))[0], found["beta"], test


def lifetime_rows():
    test = "lifetime/test_lifetime.py"
    R0 = br.LogNormal(mu=np.log(100), sigma=np.hypot(0.12, 0.06))
    inputs = br.Inputs({"R0": R0, "k": br.LogNormal(mean=0.005, cv=0.4), "S": br.Gumbel(mean=40, sd=6)})
    pulses = {"Q1": br.Gumbel(mean=20, sd=6), "Q2": br.Maximum(br.Gumbel(mean=10, sd=5), n=60)}
    cases = {
        "50 years of deterioration, after Mori and Ellingwood": (
            1.978,
            lambda R0, k, S, t: R0 * np.exp(-k * t) - S,
            inputs,
            {"renewed": "S"},
        ),
        "The same after a proof load": (
            2.167,
            lambda R0, k, S, t: R0 * np.exp(-k * t) - S,
            inputs,
            {"renewed": "S", "survived": lambda R0: R0 - 80},
        ),
        "Two loads by Ferry Borges and Castanheta": (
            4.376,
            lambda R, Q1, Q2: R - Q1 - Q2,
            br.Inputs({"R": br.LogNormal(mean=130, cv=0.1), **pulses}),
            {"renewed": list(pulses), "years": 10},
        ),
    }
    for name, (reference, g, own_inputs, options) in cases.items():
        yield name, reference, br.lifetime(g, own_inputs, random_seed=1, **options)["beta"][-1, 0], test


def copula_rows():
    slope = np.radians(30)

    def g(c, phi):
        return c + 42.5 * np.cos(slope) * (np.cos(slope) * np.tan(np.radians(np.minimum(phi, 89))) - np.sin(slope))

    soil = {"c": br.LogNormal(mean=11, cv=0.4), "phi": br.LogNormal(mean=28, cv=0.2)}
    for family, reference in {"gaussian": 2.807, "frank": 2.555, "clayton": 2.687, "gumbel": 2.599}.items():
        inputs = br.Inputs(soil, {("c", "phi"): br.Copula(family, tau=-1 / 3)})
        ours = br.reliability(g, inputs, target_cv=0.01, random_seed=1)["beta"]
        yield (
            f"An infinite slope with a {family.capitalize()} copula of c and φ",
            reference,
            ours,
            "inputs/test_copulas.py",
        )


def slope_rows():
    """Factors of safety. The references are from a separate search with 400 slices."""
    sections = {
        "ACADS 1a, published as 0.987": (
            [(-20, 0), (0, 0), (20, 10), (45, 10)],
            {"soil": (-10, 3, 19.6, 20)},
            None,
            0.985,
        ),
        "Fill on clay": (
            [(-25, 0), (0, 0), (12, 6), (40, 6)],
            {"fill": (0, 5, 32, 20), "clay": (-5, 28, 0, 17)},
            None,
            1.363,
        ),
        "A wet cutting": (
            [(-20, 0), (0, 0), (20, 8), (50, 8)],
            {"upper": (4, 8, 24, 19), "lower": (-8, 10, 22, 20)},
            [(-20, 0), (0, 0), (20, 5), (50, 6)],
            1.445,
        ),
    }
    for name, (surface, layers, water, reference) in sections.items():
        slope = br.geo.Slope(surface=surface, layers={key: each[0] for key, each in layers.items()}, water=water)
        soils = {
            f"{key}_{word}": value
            for key, each in layers.items()
            for word, value in zip(("c", "phi", "gamma"), each[1:], strict=True)
        }
        yield (
            f"{name}: Bishop's factor of safety",
            reference,
            slope.factor_of_safety(**soils),
            "geo/slope/test_factor_of_safety.py",
        )


def validation_page():
    with quietly():
        problems = table(
            ["Problem", "Published pf", "Reference pf", "Our pf", "Reference β", "Our FORM"], problem_rows()
        )
        rows = [*tail_rows(), *updating_rows(), *lifetime_rows(), *copula_rows(), *slope_rows()]
    cells = [[name, f"{reference:.3f}", f"{ours:.3f}", f"`{test}`"] for name, reference, ours, test in rows]
    return "\n".join(
        [INTRODUCTION, problems, FURTHER, table(["Problem", "Reference", "Ours", "Test, in `tests/`"], cells)]
    )
