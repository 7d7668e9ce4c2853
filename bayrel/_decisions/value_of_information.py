"""What information is worth before a design is chosen.

Each design's risk is regressed on what would be learnt (Strong, Oakley and Brennan), so no MCMC is run again. As a
check, the choices of a fit to one half of the draws are scored on the other half.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.result import provenance
from bayrel._decisions.expected_cost import Choice
from bayrel._dims import Dims
from bayrel._errors import ModelError, check_count, check_number, warn
from bayrel._inputs.inputs import joint_of
from bayrel._posterior.draws import rank_scores
from bayrel._reporting.regression import basis, logistic_fit, parameter_groups
from bayrel._types import Array, Seed

# Simulated campaigns in all, spread over the draws.
_CAMPAIGNS, _MOST_REPEATS = 16_000, 16
_DEGREE = 3
_DISAGREEMENT, _NEGLIGIBLE = 0.3, 0.05
_MOST_FOR_CORRELATIONS = 3


def value_of_information(
    decision: xr.Dataset,
    idata: Any,
    *,
    var_names: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    group: str = "posterior",
) -> xr.Dataset:
    """The expected saving from knowing one parameter, or one group of them, exactly.

    Args:
        decision: From `optimal_design`.
        idata: The draws behind it.
        var_names: The parameters, or groups of them as in `{"soil": ["mu", "sigma"]}`. By default, all.
        group: The group of `idata` that holds the draws.

    Returns:
        Along `parameter`: `evppi`, and `held_out`, the saving on draws that the regression did not see. A warning
        says when the two disagree.
    """
    choice = Choice.of(decision)
    groups = parameter_groups(idata, choice.sample, var_names, group)
    return _valued(choice, iter(groups.values()), "evppi", "parameter", list(groups), {})


def value_of_tests(
    decision: xr.Dataset,
    model: Any,
    idata: Any,
    *,
    var_names: str | Sequence[str],
    n: int | Sequence[int],
    test_cost: float = 0.0,
    fixed_cost: float = 0.0,
    data: Mapping[str, Any] | None = None,
    group: str = "posterior",
    random_seed: Seed = None,
) -> xr.Dataset:
    """The expected saving from n more tests before the design is chosen, and whether they pay.

    Args:
        decision: From `optimal_design`.
        model: The PyMC model. New tests are simulated from it, without censoring.
        idata: Its draws, from which the decision came.
        var_names: The observed variables that one test measures.
        n: The numbers of tests to consider.
        test_cost: The cost of one test.
        fixed_cost: The cost of testing at all.
        data: New values of the model's `pm.Data` for one test, such as its depth.
        group: The group of `idata` that holds the draws.
        random_seed: The seed.

    Returns:
        Along `n`: `evsi`, `net_benefit`, and `held_out`, the saving on draws that the regression did not see. A
        warning says when that disagrees with `evsi`.
    """
    from bayrel._bridge.from_pymc import from_pymc

    choice, names = Choice.of(decision), [var_names] if isinstance(var_names, str) else list(var_names)
    counts = [check_count("n", each) for each in np.atleast_1d(n).tolist()]
    check_number("test_cost", test_cost)
    check_number("fixed_cost", fixed_cost)
    parameter_groups(idata, choice.sample, None, group)
    tests, draws = from_pymc(model, idata, var_names=names, data=data, group=group), choice.sample.draws
    if not tests.sizes:
        raise ModelError(
            f"{', '.join(names)} does not vary with the draws. Name the observed variables that a test measures."
        )
    if dict(tests.sizes) != dict(draws.sizes) or not draws.dims:
        raise ModelError(
            f"The tests have the draws {dict(tests.sizes)}, and the decision {dict(draws.sizes)}. "
            "Give the idata that the decision came from."
        )
    Dims.merge([("the decision", draws), ("idata", joint_of(tests).batch)])
    transform, rng = joint_of(tests).transform.restrict(names), np.random.default_rng(random_seed).spawn(1)[0]
    repeats = int(np.clip(_CAMPAIGNS // draws.size, 1, _MOST_REPEATS))

    def campaigns() -> Iterator[Array]:
        """Running sums of the results' normal scores and of their products, so that memory does not grow with n."""
        knots, sums, products, done = None, 0.0, 0.0, 0
        for count in sorted(set(counts)):
            for _ in range(count - done):
                with np.errstate(all="ignore"):
                    u = rng.standard_normal((transform.dimension, repeats, draws.size))
                    x = transform.stacked(transform.correlate(u))[transform.rows_of(names)].reshape(
                        -1, repeats * draws.size
                    )
                knots = _score_tables(x) if knots is None else knots
                z = np.array([np.interp(row, *table) for row, table in zip(x, knots, strict=True)])
                sums, products = sums + z, products + z[:, None] * z
            done = count
            yield _summaries(sums, products, count)

    options = {"var_names": names, "test_cost": test_cost, "fixed_cost": fixed_cost, "random_seed": random_seed}
    valued = _valued(choice, campaigns(), "evsi", "n", sorted(set(counts)), options)
    return valued.assign(net_benefit=valued["evsi"] - fixed_cost - test_cost * valued["n"])


def _score_tables(x: Array) -> list[tuple[Array, Array]]:
    """Maps to normal scores, under which the mean and the variance of a few tests hold most of what they say."""
    return [(row, rank_scores(row)) for row in np.sort(x)]


def _summaries(sums: Array, products: Array, count: int) -> Array:
    mean = sums / count
    if count == 1:
        return mean
    covariance = products / count - mean[:, None] * mean
    sd = np.sqrt(np.maximum(np.einsum("iim->im", covariance), 1e-12))
    pairs = itertools.combinations(range(len(mean) if count > 2 and len(mean) <= _MOST_FOR_CORRELATIONS else 0), 2)
    return np.array([*mean, *sd, *(covariance[i, j] / (sd[i] * sd[j]) for i, j in pairs)])


def _valued(
    choice: Choice, features: Iterator[Array], name: str, dim: str, labels: list[Any], options: Mapping[str, Any]
) -> xr.Dataset:
    cases = range(len(choice.cost))
    values = np.array([[_saving(choice, case, each) for case in cases] for each in features])
    evpi = np.array([choice.evpi(case) for case in cases])
    doubtful = np.abs(values[..., 0] - values[..., 1]) > np.maximum(_DISAGREEMENT * values[..., 0], _NEGLIGIBLE * evpi)
    listed = ", ".join(str(label) for label, bad in zip(labels, doubtful, strict=True) if bad.any())
    cause = "it differs much from held_out, as a few draws carry the risk. Take more draws, or smaller groups."
    notes = [f"{name} is unreliable for {dim} = {listed}: {cause}"] if listed else []
    warn(notes)
    variables = {
        own: xr.concat([choice.labelled(row) for row in values[..., at]], dim).assign_coords({dim: labels})
        for at, own in enumerate((name, "held_out"))
    }
    return xr.Dataset({**variables, "evpi": choice.labelled(evpi)}, attrs=provenance(name, options, notes))


def _saving(choice: Choice, case: int, features: Array) -> tuple[float, float]:
    """By the fit to all draws, and by fits to each half scored on the other. `features` may repeat the draws."""
    draws = choice.weights.shape[1]
    repeats = features.shape[1] // draws
    risk, weights = np.tile(choice.risk[case], repeats), np.tile(choice.weights[case], repeats) / repeats
    columns = basis(features, 1 / np.sum(choice.weights[case] ** 2) / 2, _DEGREE)
    actual = choice.totals(case, risk)
    # A design that is best in no draw is hardly ever best on average, except between two that are.
    winners = np.argmin(actual[:, weights > 0], axis=0)
    order = np.argsort(np.argsort(choice.cost[case]))
    candidates = np.flatnonzero(
        choice.admitted[case] & (order >= order[winners].min()) & (order <= order[winners].max())
    )

    def fitted(chosen: Array) -> Array:
        result, own, coefficients = risk.copy(), columns[chosen], None
        for design in candidates:  # each fit starts from that of the design before it
            coefficients = logistic_fit(risk[design, chosen], own, weights[chosen], coefficients)
            result[design] = special.expit(columns @ coefficients)
        return result

    second = np.arange(len(weights)) % draws >= draws // 2
    held_out = np.empty(len(weights))
    for half in (second, ~second):
        picks = candidates[np.argmin(choice.totals(case, fitted(~half))[candidates], axis=0)]
        held_out[half] = actual[picks, np.arange(len(picks))][half]
    whole = choice.totals(case, fitted(weights > 0))[candidates]
    now = np.min(actual[candidates] @ weights)
    return max(now - whole.min(axis=0) @ weights, 0.0), now - held_out @ weights
