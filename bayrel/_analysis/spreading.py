"""Whole blocks of a large batch solved on the workers of an executor, the solver's own work included.

The blocks and their random streams are those of a run without an executor, so the workers do not change the numbers.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from bayrel._analysis.bound_problem import BoundProblem
from bayrel._inputs.variables import Variable
from bayrel._limit_states.evaluation.executors import run_pending
from bayrel._progress import Bar
from bayrel._types import IndexArray

# Chosen: with fewer blocks than this, the workers are better used for the points of each step.
FEWEST_BLOCKS = 4
# Chosen: each job carries a copy of g, so beyond this number a job takes several blocks.
_MOST_JOBS = 256


class Block(NamedTuple):
    """Some members, and the state that the random generator starts from for them, if they have their own."""

    members: IndexArray
    stream: Mapping[str, Any] | None


@dataclass(frozen=True)
class BlockSolver:
    """`rng` is the generator that `solve` draws from, if any."""

    solve: Callable[[BoundProblem], Any]
    rng: np.random.Generator | None

    def blocks(self, members: Sequence[IndexArray]) -> list[Block]:
        if self.rng is None or len(members) < FEWEST_BLOCKS:
            return [Block(each, None) for each in members]
        streams = self.rng.bit_generator.spawn(len(members))
        return [Block(each, stream.state) for each, stream in zip(members, streams, strict=True)]

    def __call__(self, problem: BoundProblem, stream: Mapping[str, Any] | None) -> Any:
        if self.rng is None or stream is None:
            return self.solve(problem)
        before = self.rng.bit_generator.state
        self.rng.bit_generator.state = stream
        try:
            return self.solve(problem)
        finally:
            self.rng.bit_generator.state = before


class _Outcome(NamedTuple):
    """A block's solution, and its part of the call log."""

    solved: Any
    calls: IndexArray
    error_status: IndexArray
    messages: dict[str, int]


class _BlockPickler(cloudpickle.Pickler):
    """Leaves out each variable's description, which holds its parameters for the whole batch."""

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, Variable):
            return object.__new__, (type(part),), vars(part) | {"text": ""}
        return super().reducer_override(part)


def solve_on_workers(
    solver: BlockSolver, problem: BoundProblem, blocks: Sequence[Block], executor: Any, bar: Bar
) -> dict[int, Any]:
    """The solutions by the blocks' positions. What is missing is left to the caller, who then meets its cause."""
    log = problem.call_log
    positions = [each.tolist() for each in np.array_split(np.arange(len(blocks)), min(len(blocks), _MOST_JOBS))]

    def pickled_job(group: list[Block]) -> bytes:
        parts = [(problem.take(each.members), each.stream, log.calls[each.members]) for each in group]
        stream = io.BytesIO()
        _BlockPickler(stream).dump((solver, parts))
        return stream.getvalue()

    try:
        jobs = {job: pickled_job([blocks[position] for position in group]) for job, group in enumerate(positions)}
    except Exception:  # something in the inputs cannot travel
        return {}
    outcomes: dict[int, _Outcome] = {}

    def on_finished(job: int, finished: list[_Outcome]) -> None:
        outcomes.update(zip(positions[job], finished, strict=False))
        bar.tick(sum(int(each.calls.sum()) for each in finished))
        bar.advance(sum(len(each.calls) for each in finished))

    with suppress(BrokenExecutor):
        run_pending(_solve_job, jobs, executor, on_finished, if_killed=lambda job, kind: [])
    for position, outcome in sorted(outcomes.items()):
        log.take_over(blocks[position].members, outcome.calls, outcome.error_status, outcome.messages)
    return {position: outcome.solved for position, outcome in outcomes.items()}


def _solve_job(pickled: bytes) -> list[_Outcome]:
    outcomes = []
    with suppress(Exception), np.errstate(all="ignore"):
        solver, parts = pickle.loads(pickled)
        for problem, stream, calls in parts:
            log, members = problem.call_log, problem.members
            log.calls[members] = calls
            log.messages = {}
            solved = solver(problem, stream)
            outcomes.append(_Outcome(solved, log.calls[members], log.error_status[members], log.messages))
    return outcomes
