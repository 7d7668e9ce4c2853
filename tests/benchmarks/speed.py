"""bayrel beside tuned OpenTURNS and Pystra, in CPU time and in answers.

    python tests/benchmarks/speed.py [footing] [pearson] [sorm] [system] [single]

bayrel's time includes building the inputs. A peer that is slow runs on the first draws, and its time is scaled up.
"""

import sys

from harness import timed

# isort: split
import footing_case
import numpy as np
import openturns as ot
import peers
import pystra as ra
from helpers import over

import bayrel as br

DRAWS = 4000
PARAMETERS = footing_case.parameters(DRAWS)
ROWS = np.stack([each.values.ravel() for each in PARAMETERS.values()], axis=1)
NORMAL = np.random.default_rng(2).normal


def compare(title, ours, **others):
    """Each peer is a function of the number of draws to run, with that number."""
    seconds, result = timed(ours, 3)
    seconds, result = timed(ours, 21) if seconds < 0.2 else (seconds, result)
    beta = result["beta"].values.ravel()
    print(f"{title}\n  bayrel     {seconds:9.4f} s   {float(result['n_calls'].mean()):.1f} calls a draw")
    for name, (run, count) in others.items():
        own, answers = timed(lambda run=run, count=count: run(count), 21 if len(beta) == 1 else 1)
        own, gap = own * len(beta) / count, np.abs(answers - beta[:count])
        agreement = (
            f"β within {np.max(gap[gap < 1e-2], initial=0):.1e}, but for {np.sum(~(gap < 1e-2))} of {count} draws"
        )
        print(
            f"  {name:10} {own:9.4f} s   {own / seconds:6.1f} times as long; {agreement} ({np.isnan(gap).sum()} failed)"
        )


def footing_function():
    phi = "(exp(b + r * (rho * u1 + sqrt(1 - rho^2) * u2)) * pi_ / 180)"
    t, n, gamma = f"tan{phi}", f"(exp(pi_ * tan{phi}) * tan(pi_ / 4 + {phi} / 2)^2)", "(18 + 0.9 * u3)"
    load = "(m - w * ln(-ln(0.5 * erfc(-u4 / sqrt(2)))))"
    formula = f"exp(a + s * u1) * ({n} - 1) / {t} + {gamma} * {n} + 2 * {gamma} * ({n} - 1) * {t} - {load}"
    return peers.symbolic(["u1", "u2", "u3", "u4"], list(PARAMETERS), formula)


def rebuilt_footing_function():
    """OpenTURNS less tuned: a formula with named parts, which it differentiates numerically, bound anew each draw."""
    formula = (
        "var p := exp(b + r * (rho * u1 + sqrt(1 - rho^2) * u2)) * pi_ / 180; var t := tan(p); var g := 18 + 0.9 * u3; "
        "var n := exp(pi_ * t) * tan(pi_ / 4 + p / 2)^2; var q := m - w * ln(-ln(0.5 * erfc(-u4 / sqrt(2)))); "
        "y := exp(a + s * u1) * (n - 1) / t + g * n + 2 * g * (n - 1) * t - q"
    )
    whole = ot.SymbolicFunction(["u1", "u2", "u3", "u4", *PARAMETERS], ["y"], formula)
    return lambda row: ot.ParametricFunction(whole, range(4, 11), row)


def footing_model(row):
    a, s, b, r, rho, m, w = row
    pearson = np.eye(4)
    pearson[0, 1] = pearson[1, 0] = np.expm1(rho * s * r) / np.sqrt(np.expm1(s**2) * np.expm1(r**2))
    soil = ra.Lognormal("c", log_mean=a, log_std=s), ra.Lognormal("phi", log_mean=b, log_std=r)
    return peers.pystra_model([*soil, ra.Normal("gamma", 18, 0.9), ra.Gumbel("q", loc=m, scale=w)], pearson)


def footing(parameters=PARAMETERS, count=DRAWS):
    function = footing_function()
    compare(
        f"Footing, FORM, {count} draws",
        lambda: br.form(footing_case.bearing, footing_case.inputs_of(parameters)),
        OpenTURNS=(lambda count: peers.tuned_form(function, ROWS[:count], 4), count),
        rebuilt=(lambda count: peers.tuned_form(rebuilt_footing_function(), ROWS[:count], 4), count),
        Pystra=(lambda count: peers.pystra_form(footing_model, footing_case.bearing, ROWS[:count]), min(count, 1000)),
    )
    if count > 1:
        inputs = footing_case.inputs_of(parameters)
        compare("Footing, br.sorm", lambda: br.sorm(footing_case.bearing, inputs))
        compare(
            "Footing, br.reliability beside plain FORM",
            lambda: br.reliability(footing_case.bearing, inputs, random_seed=1),
            OpenTURNS=(lambda count: peers.tuned_form(function, ROWS[:count], 4), count),
        )


def single():
    footing({name: each.values.flat[0] for name, each in PARAMETERS.items()}, 1)


def sorm():
    function, g = footing_function(), ra.LimitState(footing_case.bearing)
    compare(
        "Footing, Breitung's SORM",
        lambda: br.sorm(footing_case.bearing, footing_case.inputs_of(PARAMETERS), method="breitung"),
        OpenTURNS=(lambda count: peers.tuned_breitung(function, ROWS[:count], 4), 1000),
        Pystra=(lambda count: np.array([ra.SORM(footing_model(row), g).run().beta for row in ROWS[:count]]), 200),
    )


def pearson():
    rows = np.stack([NORMAL(30, 1.5, DRAWS), NORMAL(0.6, 0.02, DRAWS), np.tanh(NORMAL(0.3, 0.15, DRAWS))], axis=1)

    def g(r, f, s):
        return r * f - s

    def inputs():
        r, f, rho = (over("draw", each) for each in rows.T)
        variables = {"r": br.Gamma(mean=r, sd=4), "f": br.Beta(mean=f, sd=0.06), "s": br.Gamma(mean=6, sd=1.5)}
        return br.Inputs(variables, correlation={("r", "f"): rho})

    # OpenTURNS does not solve for a Pearson correlation, so it is given ours at no cost.
    solved = np.c_[rows[:, :2], inputs().normal_correlation.sel(input="r", input_2="f")]
    formula, load = ot.SymbolicFunction(["r", "f", "s"], ["r * f - s"]), ot.GammaMuSigma(6, 1.5, 0).getDistribution()

    def function_of(row):
        matrix = ot.CorrelationMatrix(3)
        matrix[0, 1] = row[2]
        marginals = [
            ot.GammaMuSigma(row[0], 4, 0).getDistribution(),
            ot.BetaMuSigma(row[1], 0.06, 0, 1).getDistribution(),
            load,
        ]
        joint = ot.JointDistribution(marginals, ot.NormalCopula(matrix))
        return ot.ComposedFunction(formula, joint.getInverseIsoProbabilisticTransformation())

    def model_of(row):
        variables = [ra.Gamma("r", row[0], 4), ra.Beta("f", row[1], 0.06), ra.Gamma("s", 6, 1.5)]
        return peers.pystra_model(variables, [[1, row[2], 0], [row[2], 1, 0], [0, 0, 1]])

    compare(
        "Gamma and Beta marginals, with a Pearson correlation that varies by draw",
        lambda: br.form(g, inputs()),
        OpenTURNS=(lambda count: peers.tuned_form(function_of, solved[:count], 3), 1000),
        Pystra=(lambda count: peers.pystra_form(model_of, g, rows[:count]), 200),
    )


def system(count=20):
    """Lognormal members under one lognormal load."""
    rows, margins = NORMAL(0, 0.05, (DRAWS, 1)), np.linspace(1.0, 1.15, count)
    names = [f"r{at}" for at in range(count)]
    parts = {name: eval(f"lambda {name}, s: {name} - s") for name in names}

    def ours():
        members = {name: br.LogNormal(mu=margin, sigma=0.2) for name, margin in zip(names, margins, strict=True)}
        return br.form(
            br.series(**parts), br.Inputs({**members, "s": br.LogNormal(mu=over("draw", rows[:, 0]), sigma=0.2)})
        )

    def openturns(draws):
        points, betas = np.zeros((draws, count, count + 1)), []
        for at, margin in enumerate(margins):
            function = peers.symbolic(["u", "v"], ["m"], f"exp({margin} + 0.2 * u) - exp(m + 0.2 * v)")
            points[:, at, [at, count]] = peers.nearest_points(function, rows[:draws], [0.0, 0.0])
        for u in points:
            beta = np.linalg.norm(u, axis=1)
            joint = ot.Normal([0.0] * count, ot.CovarianceMatrix(u @ u.T / np.outer(beta, beta)))
            betas.append(ot.DistFunc.qNormal(joint.computeCDF(beta)))
        return np.array(betas)

    def pystra(row):
        members = [
            ra.Lognormal(name, log_mean=margin, log_std=0.2) for name, margin in zip(names, margins, strict=True)
        ]
        model = peers.pystra_model([*members, ra.Lognormal("s", log_mean=row[0], log_std=0.2)])
        series = ra.SeriesSystem([ra.Component(name, lambda name=name, **x: x[name] - x["s"]) for name in names])
        return ra.SystemFORM(model, series, releps=2e-3, abseps=2e-6, on_failure="return").run().beta

    compare(
        f"Series system of {count}",
        ours,
        OpenTURNS=(openturns, 10),
        Pystra=(lambda n: np.array([pystra(row) for row in rows[:n]], float), 4),
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["footing", "pearson", "sorm", "system", "single"]:
        globals()[name]()
