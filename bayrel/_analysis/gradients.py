"""G and ∇G at one point of each member, in the cheapest way that g allows.

1. Where the user gives ∂g/∂x, take that, and the chain rule.
2. With many variables, try to get ∂g/∂x by automatic differentiation, once it has agreed with differences.
3. Otherwise, and wherever that gives no finite answer, take forward differences.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayrel._inputs.chain_rule import by_scores, differenced_part, varying_names
from bayrel._limit_states.evaluation.evaluator import Evaluator
from bayrel._solvers.problem import dot, norm
from bayrel._types import FloatArray, NumericArray

if TYPE_CHECKING:
    from bayrel._analysis.bound_problem import BoundProblem

# The step of forward differences. In standard space one step suits every input, whatever its units.
STEP = 1e-6
# Tuned for speed: tracing pays from this many variables, and this many numbers in all the points of the differences.
_TRACED_DIMENSION = 16
_TRACED_NUMBERS = 50_000
# Chosen: it is verified at this many random points, to this share of the slope, by central differences of this step.
_VERIFIED_POINTS = 8
_VERIFIED_SHARE = 1e-4
_VERIFYING_STEP = 1e-5


def value_and_gradient(
    problem: BoundProblem, evaluator: Evaluator | None, u: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """`evaluator` is None where G combines several functions."""
    if evaluator is not None and evaluator.has_gradient:
        return _by_chain_rule(problem, evaluator, u)
    if evaluator is None or not _is_traced(problem, evaluator):
        return _by_differences(problem, u)

    value, gradient = _by_chain_rule(problem, evaluator, u)
    # The unused branch of an np.where, or √0, can spoil derivatives although differences exist.
    spoilt = np.flatnonzero(~np.isfinite(value + gradient.sum(axis=0)))
    if len(spoilt):
        value[spoilt], gradient[:, spoilt] = _by_differences(problem.take(spoilt), u[:, spoilt])
    return value, gradient


def _by_differences(problem: BoundProblem, u: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Forward differences in z, where a step changes one variable alone, and then ∇ᵤ = Lᵀ∇_z."""
    value = np.empty(problem.size)
    gradient = np.empty(u.shape)
    points = problem.dimension + 1
    for part, members in problem.parts(points):
        z = part.transform.correlate(u[:, None, members])
        values = part.at(part.transform.stencil(z, STEP), points)
        value[members] = values[0]
        gradient[:, members] = part.transform.pull_back((values[1:] - values[0])[:, None])[:, 0]
    return value, gradient / STEP


def _by_chain_rule(problem: BoundProblem, evaluator: Evaluator, u: FloatArray) -> tuple[FloatArray, FloatArray]:
    """From ∂g/∂x, the user's or traced. Both results are NaN where tracing fails."""
    value = np.full(problem.size, np.nan)
    gradient = np.empty(u.shape)
    wanted = varying_names(problem.transform, evaluator.names)
    for part, members in problem.parts(1 + differenced_part(problem.transform, wanted).dimension):
        z = part.transform.correlate(u[:, None, members])
        x = part.transform.physical(z)
        found = _derivatives(part, evaluator, x, wanted)
        if found is None:
            evaluator.traceable = False
            gradient[:, members.start :] = np.nan
            break
        value[members], by_value = found
        gradient[:, members] = part.transform.pull_back(by_scores(part.transform, z, x, by_value, STEP))[:, 0]
    return value, gradient


def _derivatives(
    problem: BoundProblem, evaluator: Evaluator, x: Mapping[str, NumericArray], wanted: list[str]
) -> tuple[FloatArray, dict[str, FloatArray]] | None:
    arguments = problem.transform.arguments(evaluator.names, x, 1)
    if not evaluator.has_gradient:
        problem.call_log.record(problem.members, 1, {})
        return evaluator.traced(arguments, wanted)
    value = problem.at(x, 1)[0]
    return value, evaluator.gradient(arguments, wanted, np.flatnonzero(~np.isnan(value)))


def _is_traced(problem: BoundProblem, evaluator: Evaluator) -> bool:
    n = problem.dimension
    pays = n >= _TRACED_DIMENSION and n * n * problem.size >= _TRACED_NUMBERS
    if not (pays and evaluator.vectorized) or evaluator.is_costly:
        return False
    if evaluator.traceable is None:
        spread = np.linspace(0, problem.size - 1, _VERIFIED_POINTS).astype(int)
        evaluator.traceable = _tracing_agrees_with_differences(problem.take(spread), evaluator)
    return evaluator.traceable


def _tracing_agrees_with_differences(problem: BoundProblem, evaluator: Evaluator) -> bool:
    """In G and in its slope along a random direction, at a random point of each member."""
    u, direction = np.random.default_rng(0).standard_normal((2, problem.dimension, problem.size))
    value, gradient = _by_chain_rule(problem, evaluator, u)
    behind, centre, ahead = problem.value(u[:, None] + _VERIFYING_STEP * direction[:, None] * [[-1], [0], [1]])
    error = np.abs(dot(gradient, direction) - (ahead - behind) / (2 * _VERIFYING_STEP)) + np.abs(value - centre)
    compared = np.isfinite(error)
    return bool(compared.any() and np.all((error <= _VERIFIED_SHARE * norm(gradient))[compared]))
