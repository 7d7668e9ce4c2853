"""A limit state joined to its inputs: the `Problem` that the solvers see."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayrel._analysis.call_log import CallLog
from bayrel._analysis.gradients import value_and_gradient
from bayrel._inputs.transform import Transform
from bayrel._limit_states.evaluation.calling import CallError
from bayrel._limit_states.evaluation.evaluator import Evaluator
from bayrel._limit_states.systems import Gate
from bayrel._numerics.budgets import POINTS_A_CALL, WORKING_ARRAY
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask, NumericArray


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
        for part, members in self.parts(points=1):
            step = max(1, self._points_a_call() // part.size)
            for start in range(0, points, step):
                some = u[:, start : start + step, members]
                x = part.transform.physical(part.transform.correlate(some))
                result[start : start + step, members] = part.at(x, some.shape[1])
        return result

    def gradient(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        is_one_function = type(self.limit_state) is BoundLimitState and self.limit_state.gate is None
        evaluator = next(iter(self.limit_state.evaluators.values())) if is_one_function else None
        return value_and_gradient(self, evaluator, u)

    def at(self, x: Mapping[str, NumericArray], points: int) -> FloatArray:
        """g at physical values shaped (element, point, member)."""
        values, errors = self.limit_state(self.transform.arguments(self.limit_state.names, x, points))
        self.call_log.record(self.members, points, errors)
        if not np.isnan(self.nan):
            values = np.where(np.isnan(values), self.nan, values)
        return values.reshape(points, self.size)

    def _points_a_call(self) -> int:
        numbers_a_point = sum(each.elements.size for each in self.transform.variables.values() if not each.hidden)
        return min(POINTS_A_CALL, max(1, WORKING_ARRAY // max(numbers_a_point, self.dimension)))

    def parts(self, points: int) -> Iterator[tuple[BoundProblem, slice]]:
        """Groups of members, small enough to take this many points each in one call."""
        step = max(1, self._points_a_call() // points)
        if step >= self.size:
            yield self, slice(None)
            return
        for start in range(0, self.size, step):
            yield self.take(np.arange(start, min(start + step, self.size))), slice(start, start + step)
