"""A limit state joined to its inputs: the `Problem` that the solvers see."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayrel._analysis.call_log import CallLog
from bayrel._inputs.transform import Transform
from bayrel._limit_states.evaluation.calling import CallError
from bayrel._limit_states.evaluation.evaluator import Evaluator
from bayrel._limit_states.systems import Gate
from bayrel._numerics.budgets import POINTS_A_CALL, WORKING_ARRAY
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask, NumericArray

# The step of forward differences. In standard space one step suits every input, whatever its units.
STEP = 1e-6


@dataclass(frozen=True)
class BoundLimitState:
    """One limit state, or the components of a system with the gate that combines them.

    `scales` holds the typical spread of each component's values, so that none outweighs the others by its units.
    """

    evaluators: Mapping[str, Evaluator]
    gate: Gate | None = None
    scales: Mapping[str, float] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The inputs that it takes."""
        return list(dict.fromkeys(name for each in self.evaluators.values() for name in each.names))

    def __call__(self, arguments: Mapping[str, NumericArray]) -> tuple[FloatArray, dict[int, CallError]]:
        """The value at each point, and the error of each point that raised."""
        values = {}
        errors: dict[int, CallError] = {}
        for component, evaluator in self.evaluators.items():
            values[component], raised = evaluator({name: arguments[name] for name in evaluator.names})
            errors.update(raised)
        if self.gate is None:
            (only,) = values.values()
            return only, errors
        scaled = {name: value / self.scales.get(name, 1.0) for name, value in values.items()}
        return self.gate.margin(scaled), errors


@dataclass(frozen=True)
class BoundProblem:
    """G(u) = g(x(u)) for some members of the batch.

    Attributes:
        transform: From u to x, for these members.
        limit_state: From x to g.
        members: Their indices in the whole batch.
        call_log: Of the whole batch.
        nan: The value that stands in for an undefined g.
    """

    transform: Transform
    limit_state: BoundLimitState
    members: IndexArray
    call_log: CallLog
    nan: float = np.nan

    @property
    def dimension(self) -> int:
        return self.transform.dimension

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def calls(self) -> IndexArray:
        return self.call_log.against_budget(self.members)

    def timed_out(self) -> Mask:
        return np.equal(self.call_log.error_status[self.members], Status.TIMED_OUT)

    def of_component(self, name: str) -> BoundProblem:
        return replace(self, limit_state=BoundLimitState({name: self.limit_state.evaluators[name]}))

    def take(self, members: IndexArray) -> BoundProblem:
        return BoundProblem(
            self.transform.take(members), self.limit_state, self.members[members], self.call_log, self.nan
        )

    def features(self) -> FloatArray:
        return np.concatenate([np.zeros((0, self.size)), *self.transform.varying()], dtype=float)

    def value(self, u: FloatArray) -> FloatArray:
        points = u.shape[1]
        result = np.empty((points, self.size))
        for part, members in self._parts(points=1):
            step = max(1, self._points_a_call() // part.size)
            for start in range(0, points, step):
                some = u[:, start : start + step, members]
                x = part.transform.physical(part.transform.correlate(some))
                result[start : start + step, members] = part.at(x, some.shape[1])
        return result

    def gradient(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Forward differences in z, where a step changes one variable alone, and then ∇ᵤ = Lᵀ∇_z."""
        value = np.empty(self.size)
        gradient = np.empty(u.shape)
        for part, members in self._parts(points=self.dimension + 1):
            z = part.transform.correlate(u[:, None, members])
            value[members], change = part.change_over(part.transform.stencil(z, STEP))
            gradient[:, members] = part.transform.pull_back(change[:, None])[:, 0]
        return value, gradient / STEP

    def at(self, x: Mapping[str, NumericArray], points: int) -> FloatArray:
        """g at physical values shaped (element, point, member)."""
        values, errors = self.limit_state(self.transform.arguments(self.limit_state.names, x, points))
        self.call_log.record(self.members, points, errors)
        if not np.isnan(self.nan):
            values = np.where(np.isnan(values), self.nan, values)
        return values.reshape(points, self.size)

    def change_over(self, stencil: Mapping[str, NumericArray]) -> tuple[FloatArray, FloatArray]:
        """g at the first point of a stencil, and its change to each of the others."""
        evaluators = list(self.limit_state.evaluators.values())
        if self.limit_state.gate is None and len(evaluators) == 1 and evaluators[0].has_gradient:
            return self._chain_rule(evaluators[0], stencil)
        values = self.at(stencil, self.dimension + 1)
        return values[0], values[1:] - values[0]

    def _chain_rule(self, evaluator: Evaluator, stencil: Mapping[str, NumericArray]) -> tuple[FloatArray, FloatArray]:
        """Δg = Σ ∂g/∂x·Δx, with the user's derivatives."""
        centre = {name: values[:, :1] for name, values in stencil.items()}
        value = self.at(centre, 1)[0]
        random = [name for name in evaluator.names if stencil[name].shape[1] > 1]
        arguments = self.transform.arguments(evaluator.names, centre, 1)
        derivatives = evaluator.gradient(arguments, random, np.flatnonzero(~np.isnan(value)))
        change = np.zeros((self.dimension, self.size))
        for name, derivative in derivatives.items():
            moves = stencil[name][:, 1:] - centre[name]
            change += np.sum(derivative.reshape(-1, 1, self.size) * moves, axis=0)
        return value, change

    def _points_a_call(self) -> int:
        numbers_a_point = sum(each.elements.size for each in self.transform.variables.values() if not each.hidden)
        return min(POINTS_A_CALL, max(1, WORKING_ARRAY // max(numbers_a_point, self.dimension)))

    def _parts(self, points: int) -> Iterator[tuple[BoundProblem, slice]]:
        """Groups of members, small enough to take this many points each in one call."""
        step = max(1, self._points_a_call() // points)
        if step >= self.size:
            yield self, slice(None)
            return
        for start in range(0, self.size, step):
            yield self.take(np.arange(start, min(start + step, self.size))), slice(start, start + step)
