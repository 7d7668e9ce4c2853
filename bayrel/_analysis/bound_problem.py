"""A limit state joined to its inputs: the `Problem` that the solvers see."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayrel._inputs.transform import Transform
from bayrel._limit_states.evaluation.evaluator import Evaluator
from bayrel._limit_states.systems import Gate
from bayrel._solvers.status import Status
from bayrel._types import Array

# In standard space one step suits every input, whatever its units.
STEP = 1e-6
# g's temporaries stay in the processor's cache, and long vectors stay in memory.
_POINTS_AT_ONCE, _NUMBERS_AT_ONCE = 24_000, 2_000_000
_MESSAGES_KEPT = 5


class CallLog:
    """For each member of the whole batch: its calls of g, and whether any of them raised."""

    def __init__(self, size: int):
        self.calls = np.zeros(size, dtype=np.int64)
        self.trouble = np.zeros(size, dtype=np.int8)
        self.messages: dict[str, int] = {}
        self.on_call: Callable[[int], None] = lambda calls: None

    def note(self, members: Array, points: int, messages: Mapping[int, str]) -> None:
        np.add.at(self.calls, members, points)
        self.on_call(points * len(members))
        for at, message in messages.items():
            timed_out = getattr(message, "timed_out", None)
            message = getattr(message, "message", message)
            if timed_out is None:
                timed_out = message.startswith(("TimeoutError", "TimeoutExpired"))
            self.trouble[members[at % len(members)]] = Status.TIMED_OUT if timed_out else Status.RAISED
            if message in self.messages or len(self.messages) < _MESSAGES_KEPT:
                self.messages[message] = self.messages.get(message, 0) + 1


@dataclass(frozen=True)
class BoundLimitState:
    """One limit state, or the components of a system with the gate that combines them."""

    evaluators: Mapping[str, Evaluator]
    gate: Gate | None = None
    scales: Mapping[str, float] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.evaluators.values() for name in each.names))

    def __call__(self, arguments: Mapping[str, Array]) -> tuple[Array, dict[int, str]]:
        values, messages = {}, {}
        for component, evaluator in self.evaluators.items():
            values[component], raised = evaluator({name: arguments[name] for name in evaluator.names})
            messages.update(raised)
        if self.gate is None:
            return next(iter(values.values())), messages
        return self.gate.margin({name: value / self.scales.get(name, 1.0) for name, value in values.items()}), messages


@dataclass(frozen=True)
class BoundProblem:
    """`members` are indices into the whole batch. `nan` is the value that stands in for an undefined g."""

    transform: Transform
    margin: BoundLimitState
    members: Array
    call_log: CallLog
    nan: float = np.nan

    @property
    def dimension(self) -> int:
        return self.transform.dimension

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def calls(self) -> Array:
        return self.call_log.calls[self.members]

    def of_component(self, name: str) -> BoundProblem:
        return replace(self, margin=BoundLimitState({name: self.margin.evaluators[name]}))

    def take(self, members: Array) -> BoundProblem:
        return BoundProblem(self.transform.take(members), self.margin, self.members[members], self.call_log, self.nan)

    def features(self) -> Array:
        return np.concatenate([np.zeros((0, self.size)), *self.transform.varying()], dtype=float)

    def value(self, u: Array) -> Array:
        points = u.shape[1]
        result = np.empty((points, self.size))
        for part, members in self._parts(1):
            step = max(1, self._budget() // part.size)
            for start in range(0, points, step):
                some = u[:, start : start + step, members]
                values = part.transform.physical(part.transform.correlate(some))
                result[start : start + step, members] = part.at(values, some.shape[1])
        return result

    def gradient(self, u: Array) -> tuple[Array, Array]:
        """Forward differences in z, where a step changes one variable alone, and then ∇ᵤ = Lᵀ∇_z."""
        value, gradient = np.empty(self.size), np.empty(u.shape)
        exact = self.margin.gate is None and [each.has_gradient for each in self.margin.evaluators.values()] == [True]
        for part, members in self._parts(self.dimension + 1):
            stencil = part.transform.stencil(part.transform.correlate(u[:, None, members]), STEP)
            if exact:
                value[members], change = part.chain_rule(stencil)
            else:
                values = part.at(stencil, self.dimension + 1)
                value[members], change = values[0], values[1:] - values[0]
            gradient[:, members] = part.transform.pull_back(change[:, None])[:, 0]
        return value, gradient / STEP

    def at(self, values: Mapping[str, Array], points: int) -> Array:
        """g at physical values shaped (element, point, member)."""
        result, messages = self.margin(self.transform.arguments(self.margin.names, values, points))
        self.call_log.note(self.members, points, messages)
        if not np.isnan(self.nan):
            result = np.where(np.isnan(result), self.nan, result)
        return result.reshape(points, self.size)

    def chain_rule(self, stencil: Mapping[str, Array]) -> tuple[Array, Array]:
        (evaluator,) = self.margin.evaluators.values()
        centre = {name: values[:, :1] for name, values in stencil.items()}
        value = self.at(centre, 1)[0]
        random = [name for name in evaluator.names if stencil[name].shape[1] > 1]
        arguments = self.transform.arguments(evaluator.names, centre, 1)
        change = np.zeros((self.dimension, self.size))
        for name, derivative in evaluator.gradient(arguments, random, np.flatnonzero(~np.isnan(value))).items():
            change += np.sum(derivative.reshape(-1, 1, self.size) * (stencil[name][:, 1:] - centre[name]), axis=0)
        return value, change

    def _budget(self) -> int:
        width = sum(each.elements.size for each in self.transform.variables.values() if not each.hidden)
        return min(_POINTS_AT_ONCE, max(1, _NUMBERS_AT_ONCE // max(width, self.dimension)))

    def _parts(self, points: int) -> Iterator[tuple[BoundProblem, slice]]:
        """Groups of members, small enough to take this many points each at once."""
        step = max(1, self._budget() // points)
        if step >= self.size:
            yield self, slice(None)
            return
        for start in range(0, self.size, step):
            yield self.take(np.arange(start, min(start + step, self.size))), slice(start, start + step)
