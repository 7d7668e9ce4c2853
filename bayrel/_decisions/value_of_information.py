"""What information is worth before a design is chosen.

1. Describe what would be learnt in each draw: parameters, or summaries of simulated tests.
2. Regress each design's risk on that, so that no MCMC is run again (Strong, Oakley and Brennan, Medical Decision
   Making, 2014).
3. The value is what choosing by the fitted risks saves over choosing now.
4. As a check, score the choices of a fit to one half of the draws on the other half.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.result import provenance
from bayrel._decisions.choice import Choice
from bayrel._dims import Dims
from bayrel._errors import ModelError, check_count, check_number, warn, with_one_warning
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._posterior.draws import rank_scores
from bayrel._reporting.parameters import ParameterNames, parameter_groups
from bayrel._reporting.regression import basis, logistic_fit
from bayrel._types import FloatArray, IndexArray, Mask, Seed

# Tuned: the simulated test campaigns in all, and the most for one draw.
_CAMPAIGNS = 16_000
_MOST_REPEATS = 16
# Tuned: the regression's degree, and the most measured variables whose correlations enter it.
_DEGREE = 3
_MOST_FOR_CORRELATIONS = 3
# Tuned: the held-out saving disagrees if it is off by both this share of the value and this share of the EVPI.
_DISAGREEMENT = 0.3
_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class _Saving:
    fitted: float  # by the fit to all draws
    held_out: float  # by fits to each half, scored on the other


@with_one_warning
def value_of_information(
    decision: xr.Dataset,
    idata: Any,
    *,
    var_names: ParameterNames = None,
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

    Source:
        Strong, Oakley and Brennan (2014).

    Examples:
        >>> size = xr.DataArray([1.0, 2.0, 3.0, 4.0], dims="size")
        >>> mu = xr.DataArray(np.random.default_rng(1).uniform(-1, 1, 1000), dims="draw")
        >>> result = br.form(lambda S, R: R - S, br.Inputs({"S": br.Normal(mean=mu, sd=1), "R": size}))
        >>> decision = br.optimal_design(result.assign_coords(size=size), cost=size, failure_cost=100)
        >>> value = br.value_of_information(decision, xr.Dataset({"mu": mu}))
        >>> round(float(value["evppi"].sel(parameter="mu") / value["evpi"]), 1)
        1.0
    """
    choice = Choice.of(decision)
    groups = parameter_groups(idata, choice.sample, var_names, group)
    return _value_dataset(decision, groups.values(), "evppi", "parameter", list(groups), {})


@with_one_warning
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

    Source:
        Strong, Oakley, Brennan and Breeze (2015).

    Examples:
        >>> import pymc as pm
        >>> size = xr.DataArray([1.0, 2.0, 3.0, 4.0], dims="size")
        >>> mu = xr.DataArray(np.random.default_rng(1).uniform(-1, 1, 1000), dims="draw")
        >>> result = br.form(lambda S, R: R - S, br.Inputs({"S": br.Normal(mean=mu, sd=1), "R": size}))
        >>> decision = br.optimal_design(result.assign_coords(size=size), cost=size, failure_cost=100)
        >>> with pm.Model() as model:
        ...     load = pm.Normal("S", pm.Uniform("mu", -1, 1), 1, observed=[0.0])
        >>> value = br.value_of_tests(decision, model, xr.Dataset({"mu": mu}), var_names="S", n=[5, 50], random_seed=1)
        >>> bool(value["evsi"].sel(n=5) < value["evsi"].sel(n=50))
        True
    """
    from bayrel._bridge.from_pymc import from_pymc

    choice = Choice.of(decision)
    names = [var_names] if isinstance(var_names, str) else list(var_names)
    counts = sorted({check_count("n", each) for each in np.atleast_1d(n).tolist()})
    check_number("test_cost", test_cost)
    check_number("fixed_cost", fixed_cost)
    parameter_groups(idata, choice.sample, None, group)  # for its checks that these are the decision's draws
    tests = from_pymc(model, idata, var_names=names, data=data, group=group)
    _check_same_draws(tests, names, choice.sample.draws)
    rng = np.random.default_rng(random_seed).spawn(1)[0]
    options = {"var_names": names, "test_cost": test_cost, "fixed_cost": fixed_cost, "random_seed": random_seed}
    value = _value_dataset(decision, _simulate_campaigns(tests, names, counts, rng), "evsi", "n", counts, options)
    return value.assign(net_benefit=value["evsi"] - fixed_cost - test_cost * value["n"])


def _check_same_draws(tests: Inputs, names: list[str], draws: Dims) -> None:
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


def _simulate_campaigns(
    tests: Inputs, names: list[str], counts: list[int], rng: np.random.Generator
) -> Iterator[FloatArray]:
    """For each number of tests, in rising order, their summaries shaped (summary, repeat·draw).

    The results become normal scores, under which the mean and the variance of a few tests hold most of what they say.
    Only running sums are kept, so that memory does not grow with the number of tests.
    """
    transform = joint_of(tests).transform.restrict(names)
    n_draws = joint_of(tests).batch.size
    repeats = int(np.clip(_CAMPAIGNS // n_draws, 1, _MOST_REPEATS))

    def one_test() -> FloatArray:
        with np.errstate(all="ignore"):
            u = rng.standard_normal((transform.dimension, repeats, n_draws))
            x = transform.stacked(transform.correlate(u))[transform.rows_of(names)]
        return x.reshape(-1, repeats * n_draws)

    x = one_test()
    score_tables = [(row, rank_scores(row)) for row in np.sort(x)]
    sums = np.zeros(x.shape)
    products = np.zeros((len(x), *x.shape))
    for count in range(1, counts[-1] + 1):
        if count > 1:
            x = one_test()
        z = np.array([np.interp(row, *table) for row, table in zip(x, score_tables, strict=True)])
        sums += z
        products += z[:, None] * z
        if count in counts:
            yield _summaries(sums, products, count)


def _summaries(sums: FloatArray, products: FloatArray, count: int) -> FloatArray:
    """The means, and as far as the tests give them, the sds and the correlations."""
    mean = sums / count
    if count == 1:
        return mean
    covariance = products / count - mean[:, None] * mean
    sd = np.sqrt(np.maximum(np.einsum("iim->im", covariance), 1e-12))
    correlations = []
    if count > 2 and len(mean) <= _MOST_FOR_CORRELATIONS:
        pairs = itertools.combinations(range(len(mean)), 2)
        correlations = [covariance[i, j] / (sd[i] * sd[j]) for i, j in pairs]
    return np.array([*mean, *sd, *correlations])


def _value_dataset(
    decision: xr.Dataset,
    feature_sets: Iterable[FloatArray],
    name: str,
    dim: str,
    labels: Sequence[str] | Sequence[int],
    options: Mapping[str, Any],
) -> xr.Dataset:
    """The value of learning each set of features, as the variable `name` along `dim`."""
    choice = Choice.of(decision)
    savings = [[_saving(choice, case, features) for case in range(choice.cases.size)] for features in feature_sets]
    fitted = np.array([[saving.fitted for saving in row] for row in savings])
    held_out = np.array([[saving.held_out for saving in row] for row in savings])
    evpi = choice.evpi()
    disagrees = np.abs(fitted - held_out) > np.maximum(_DISAGREEMENT * fitted, _NEGLIGIBLE * evpi)
    listed = ", ".join(str(label) for label, by_case in zip(labels, disagrees, strict=True) if by_case.any())
    cause = "it differs much from held_out, as a few draws carry the risk. Take more draws, or smaller groups."
    warnings = [f"{name} is unreliable for {dim} = {listed}: {cause}"] if listed else []
    warnings += choice.tail_warnings(decision["expected_cost"])
    warn(warnings)

    def along_dim(values: FloatArray) -> xr.DataArray:
        return xr.concat([choice.labelled(row) for row in values], dim).assign_coords({dim: labels})

    variables = {name: along_dim(fitted), "held_out": along_dim(held_out), "evpi": choice.labelled(evpi)}
    return xr.Dataset(variables, attrs=provenance(name, options, warnings))


def _saving(choice: Choice, case: int, features: FloatArray) -> _Saving:
    """What knowing the features saves in one case. They may go through the draws several times."""
    n_draws = choice.weights.shape[1]
    repeats = features.shape[1] // n_draws
    risk = np.tile(choice.risk[case], repeats)
    weights = np.tile(choice.weights[case], repeats) / repeats
    effective_draws = float(1 / np.sum(choice.weights[case] ** 2))
    columns = basis(features, effective_draws / 2, _DEGREE)  # the held-out fits see half of them
    actual_cost = choice.totals(case, risk)
    candidates = _candidates(choice, case, actual_cost[:, weights > 0])

    def fitted_cost(training: Mask) -> FloatArray:
        """Of the candidates in all draws, by a fit to some."""
        fitted_risk = risk.copy()
        training_columns = columns[training]
        coefficients = None
        for design in candidates:  # each fit starts from that of the design before it
            coefficients = logistic_fit(risk[design, training], training_columns, weights[training], coefficients)
            fitted_risk[design] = special.expit(columns @ coefficients)
        return choice.totals(case, fitted_risk)[candidates]

    campaigns = np.arange(len(weights))
    second_half = campaigns % n_draws >= n_draws // 2
    held_out_cost = np.empty(len(weights))
    for half in (second_half, ~second_half):
        chosen = candidates[np.argmin(fitted_cost(~half), axis=0)]
        held_out_cost[half] = actual_cost[chosen, campaigns][half]
    cost_now = float(np.min(actual_cost[candidates] @ weights))
    cost_informed = float(fitted_cost(weights > 0).min(axis=0) @ weights)
    return _Saving(fitted=max(cost_now - cost_informed, 0.0), held_out=cost_now - float(held_out_cost @ weights))


def _candidates(choice: Choice, case: int, total_cost: FloatArray) -> IndexArray:
    """The designs to fit. One that is best in no draw is hardly ever best on average, except between two that are."""
    rank = np.argsort(np.argsort(choice.cost[case]))
    winning_ranks = rank[np.argmin(total_cost, axis=0)]
    return np.flatnonzero(choice.admitted[case] & (rank >= winning_ranks.min()) & (rank <= winning_ranks.max()))
