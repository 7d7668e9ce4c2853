"""FORM, SORM and `br.reliability` with 100 and 1,000 variables, on a weighted sum and on a random field.

    python tests/benchmarks/many_variables.py [sum] [field]

Times are for 4,000 draws. The field's expansion is made beforehand, for bayrel and for OpenTURNS alike.
"""

import resource
import sys

from harness import timed

# isort: split
import numpy as np
import openturns as ot
import peers
from helpers import over, standard_vector

import bayrel as br

DRAWS = 4000
PEER_DRAWS = 500


def weighted_sum(n, draws):
    """g, its inputs, and a function that runs OpenTURNS on the first draws."""
    k = np.random.default_rng(2).normal(4, 0.3, draws)
    weights = np.linspace(0.5, 1.5, n) / n**0.5

    def peer():
        names = [f"u{at}" for at in range(n)]
        terms = (f"{weight} * ({name} + 0.01 * ({name}^2 - 1))" for name, weight in zip(names, weights, strict=True))
        function = peers.symbolic(names, ["k"], f"k - {' - '.join(terms)}")
        return lambda: peers.tuned_form(function, k[:PEER_DRAWS, None], n)

    return lambda x, k: k - weights @ (x + 0.01 * (x**2 - 1)), standard_vector(n, k=over("draw", k)), peer


def field(n, draws):
    """A pile's shaft resistance, the mean of a lognormal strength over 20 m, under a Gumbel load."""
    log_median = np.random.default_rng(2).normal(np.log(48), 0.07, draws)
    depths = np.linspace(0, 20, n - 1)
    strength = br.LogNormal(mu=over("draw", log_median), sigma=0.3)
    su = br.geo.RandomField(strength, depths, scale=2, terms=n - 1)

    def peer():
        root = np.eye(n)
        root[:-1, :-1] = np.linalg.cholesky(np.exp(-np.abs(depths[:, None] - depths)))
        names = [f"z{at}" for at in range(n)]
        total = " + ".join(f"exp(0.3 * {name})" for name in names[:-1])
        load = f"(18 - 3 * ln(-ln(0.5 * erfc(-{names[-1]} / sqrt(2)))))"
        of_scores = peers.symbolic(names, ["m"], f"exp(m) * ({total}) / {n - 1} - {load}")([0.0])
        composed = ot.ComposedFunction(of_scores, ot.LinearFunction([0.0] * n, [0.0] * n, ot.Matrix(root)))

        def function_of(row):
            composed.setParameter(row)
            return composed

        return lambda: peers.tuned_form(function_of, log_median[:PEER_DRAWS, None], n)

    return lambda su, q: su.mean(axis=0) - q, br.Inputs({"su": su, "q": br.Gumbel(mu=18, beta=3)}), peer


def measure(problem):
    def run(title, method, n, draws=DRAWS, repeats=1, **options):
        g, inputs, _ = problem(n, draws)
        seconds, result = timed(lambda: method(g, inputs, **options), repeats)
        print(f"  {title:34}{seconds:8.3f} s {float(result['n_calls'].mean()):7.1f} calls a draw", end="")
        return seconds, result["beta"].values

    print(problem.__name__)
    first, beta = run("FORM, 100 variables", br.form, 100, repeats=7)
    seconds, answers = timed(problem(100, DRAWS)[2](), 3)
    peer = seconds * DRAWS / PEER_DRAWS
    gap = np.abs(answers - beta[:PEER_DRAWS]).max()
    print(f"; OpenTURNS takes {peer:.2f} s, {peer / first:.1f} times as long (aim: 10), β within {gap:.0e}")
    seconds, _ = run("FORM, 100 variables, check=False", br.form, 100, repeats=7, check=False)
    print(f"; {peer / seconds:.1f} times")
    seconds, _ = run("FORM, 1,000 variables", br.form, 1000)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"; {seconds / first:.1f} times as long as 100 (aim: 12), peak memory {peak:.2f} GB")
    seconds, _ = run("FORM, 100 variables, 40,000 draws", br.form, 100, 10 * DRAWS)
    print(f"; {seconds / first:.1f} times as long as 4,000 (aim: 12)")
    for method, options in ((br.sorm, {}), (br.reliability, {"random_seed": 1})):
        run(f"br.{method.__name__}, 100 variables", method, 100, **options)
        print()


if __name__ == "__main__":
    for name in sys.argv[1:] or ["sum", "field"]:
        measure({"sum": weighted_sum, "field": field}[name])
