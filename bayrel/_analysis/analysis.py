"""The start of every method: g matched to the inputs and probed, and the batch cut into blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from bayrel._analysis.binding import bind_all
from bayrel._analysis.bound_problem import BoundLimitState, BoundProblem
from bayrel._analysis.call_log import CallLog
from bayrel._analysis.spreading import FEWEST_BLOCKS, Block, BlockSolver, solve_on_workers
from bayrel._errors import ModelError
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._inputs.pairs.coupling import for_use_of
from bayrel._inputs.variables import Basic, Conditional, Variable
from bayrel._limit_states.evaluation.batch_check import CALLS_RESERVED
from bayrel._limit_states.source_text import FunctionRecord
from bayrel._numerics.budgets import BLOCK_OF_MEMBERS, MEMBERS_A_BLOCK
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.memory import within_memory
from bayrel._progress import Bar, ignore, progress
from bayrel._types import FloatArray, IndexArray

Solved = TypeVar("Solved", bound=MemberArrays)

# The probe takes the origin and a few points that are somewhat wider spread than the inputs.
_PROBE_POINTS = 5
_PROBE_SD = 1.5
# The normal scores between which an argument of g usually lies.
_USUAL_SCORES = np.array([[-2.0], [2.0]])

# For the progress bar, until a block has shown better: the gradients that a search takes for a member, and the samples.
_USUAL_GRADIENTS = 10
_USUAL_SAMPLES = 2000

# Measured: a solver holds at least this many arrays as large as its largest.
_ARRAYS_AT_ONCE = 4
# Counted: the search looks up and down every axis, and holds those points twice.
_STARTS_A_VARIABLE = 4
_TOO_LARGE = "Use fewer variables, such as a truncated random field, or fewer draws, or br.subset_simulation."


class _MixedPoints(Exception):
    """g mixes the points of a batch, so all that was solved so far is void."""


class Analysis:
    """One call of a method.

    Args:
        g: The limit state.
        inputs: Its inputs.
        also: Further functions of the same inputs, by their titles.
        marginals: Whether the method needs each variable's own marginal, even where that takes much memory.
        sampling: Whether the method can do without design points, and so can take discrete variables.

    Attributes:
        joint: The inputs, with all that the functions take.
        stated_joint: The same as the user has them, where a method has put others in their place.
        record: The source of the functions, for the result.
        batch: Its dimensions.
        transform: Of those variables alone that the functions use.
        limit_states: The functions, ready to call, by title. The limit state's is "g".
        problem: The limit state over the whole batch.
        discrete: The names of the discrete variables in use.
        warnings: What the user is to be warned of.
        notes: What is only recorded in the result.
    """

    def __init__(
        self,
        g: Any,
        inputs: Inputs,
        *,
        also: Mapping[str, Any] | None = None,
        marginals: bool = False,
        sampling: bool = False,
    ):
        if not isinstance(inputs, Inputs):
            swapped = " The limit state comes first." if isinstance(g, Inputs) else ""
            raise ModelError(f"inputs is {inputs!r:.60}. Give br.Inputs({{...}}) or br.from_pymc(...).{swapped}")
        bound, self.joint = bind_all({"g": g, **(also or {})}, joint_of(inputs))

        self.record = FunctionRecord({"g": g, **(also or {})})
        self.stated_joint = self.joint
        if marginals:
            self.joint = self.joint.with_own_marginals()
        self.batch = self.joint.batch
        self.call_log = CallLog(self.batch.size)
        names = [name for each in bound.values() for name in each.names]
        self.transform = for_use_of(self.joint.transform, names).restrict(names)
        self.discrete = [name for name, each in self.transform.variables.items() if _is_discrete(each)]
        self._check_variables(sampling)
        self._usual_calls = _USUAL_SAMPLES if sampling else _USUAL_GRADIENTS * (self.transform.dimension + 1)

        self.limit_states = {title: self._probed(each) for title, each in bound.items()}
        self.evaluators = [each for bound in self.limit_states.values() for each in bound.evaluators.values()]
        for evaluator in self.evaluators:
            evaluator.on_check = self.call_log.record_checks
        self.problem = BoundProblem(self.transform, self.limit_states["g"], np.arange(self.batch.size), self.call_log)

        provenance = self.joint.provenance
        self.warnings = [provenance.warnings[name] for name in self.transform.variables if name in provenance.warnings]
        self.notes = list(provenance.notes)
        for evaluator in self.evaluators:
            warnings, notes = evaluator.review(partial(self.extremes, evaluator.names))
            self.warnings += warnings
            self.notes += notes

    @property
    def is_system(self) -> bool:
        return self.problem.limit_state.gate is not None

    @property
    def is_costly(self) -> bool:
        return any(evaluator.is_costly for evaluator in self.evaluators)

    @np.errstate(all="ignore")
    def extremes(self, names: Iterable[str]) -> dict[str, FloatArray]:
        """The least and greatest value over the batch, with all normal scores at −2 and at 2."""
        z = np.zeros((self.transform.dimension, 1, self.batch.size)) + _USUAL_SCORES
        x = self.transform.physical(z)
        return {name: np.stack([x[name].min(axis=-1), x[name].max(axis=-1)]) for name in names}

    def run(
        self,
        solve: Callable[[BoundProblem], Solved],
        *,
        progressbar: bool,
        numbers_a_member: int | None = None,
        most_members: int = MEMBERS_A_BLOCK,
        multistart: bool = False,
        spread: bool = False,
        rng: np.random.Generator | None = None,
        together: IndexArray | None = None,
    ) -> Solved:
        """`solve` applied to one block of members after another, with the results joined.

        `numbers_a_member` is the size of the solver's largest array for one member. By default it is n².
        `multistart` says that it searches from many starts, which take memory of their own.
        With `spread`, a copy of `solve` may run on g's executor. It must then change nothing outside itself, know its
        members only through its argument, and draw from no other generator than `rng`.
        The rows of `together` are members that stay in one block, in that order, and count as one in these sizes.
        """
        size, n = self.batch.size, self.transform.dimension
        numbers_a_member = numbers_a_member or n**2
        block_size = max(1, min(most_members, BLOCK_OF_MEMBERS // numbers_a_member))
        solver = BlockSolver(solve, rng)
        rows = np.arange(size) if together is None else together
        blocks = solver.blocks([each.ravel() for each in np.array_split(rows, math.ceil(len(rows) / block_size))])
        executor = self._executor_for_blocks() if spread and len(blocks) >= FEWEST_BLOCKS else None

        what = f"This method, with {n:,} variables and a batch of {size:,},"
        starts = _STARTS_A_VARIABLE * n**2 if multistart else 0
        with within_memory(_ARRAYS_AT_ONCE * numbers_a_member + starts + size * n, what, _TOO_LARGE):
            while True:  # at most once more for each function, which is called point by point from then on
                with suppress(_MixedPoints), np.errstate(all="ignore"), self._watching(progressbar) as bar:
                    done = {} if executor is None else solve_on_workers(solver, self.problem, blocks, executor, bar)
                    parts = [
                        done[position] if position in done else self._solve_block(solver, block, bar)
                        for position, block in enumerate(blocks)
                    ]
                    return parts[0] if len(parts) == 1 else type(parts[0]).join(parts)
                self.call_log.start_again()

    def _solve_block(self, solver: BlockSolver, block: Block, bar: Bar) -> Any:
        bar.begin(len(block.members), self._usual_calls)
        whole = np.array_equal(block.members, self.problem.members)
        solved = solver(self.problem if whole else self.problem.take(block.members), block.stream)
        for evaluator in self.evaluators:
            evaluator.check_at_surface()
        bar.advance(len(block.members))
        return solved

    def _executor_for_blocks(self) -> Any:
        """The one that all the functions share, if any."""
        first, *others = (evaluator.executor_for_blocks for evaluator in self.evaluators)
        return first if all(each is first for each in others) else None

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets its members with each block, and does without all that grows with the batch."""
        nobody = self.problem.take(np.arange(0))
        state = {
            name: value
            for name, value in vars(self).items()
            if name not in ("joint", "stated_joint", "batch", "record")
        }
        return state | {"problem": nobody, "transform": nobody.transform}

    @contextmanager
    def _watching(self, progressbar: bool) -> Iterator[Bar]:
        """Within this, calls of g move the bar, and a g that is found to mix points raises `_MixedPoints`."""
        with progress(self.batch.size, "cases", progressbar) as bar:
            self.call_log.on_call = bar.tick
            for evaluator in self.evaluators:
                evaluator.on_progress = bar.tick_within_call
                evaluator.on_mixing = _raise_mixed_points
            try:
                yield bar
            finally:
                self.call_log.on_call = ignore
                for evaluator in self.evaluators:
                    evaluator.on_progress = ignore
                    evaluator.on_mixing = ignore

    def _check_variables(self, sampling: bool) -> None:
        if not self.transform.dimension:
            raise ModelError(f"g uses no basic variable. Name one of: {', '.join(self.joint.transform.rows)}.")
        if self.discrete and not sampling:
            raise ModelError(
                f"{self.discrete[0]!r} is discrete, so g has no design point. Use br.reliability or br.monte_carlo, "
                "or make it a constant and sweep over its values."
            )

    @np.errstate(all="ignore")
    def _probed(self, bound: BoundLimitState) -> BoundLimitState:
        """Find out whether each function takes arrays, at points from all over the batch, and note its scale."""
        unknown = {name: each for name, each in bound.evaluators.items() if each.vectorized is None}
        if not unknown:
            return bound
        members = np.linspace(0, self.batch.size - 1, _PROBE_POINTS).round().astype(int)
        transform = self.transform.take(members)
        u = _PROBE_SD * np.random.default_rng(0).standard_normal((transform.dimension, 1, _PROBE_POINTS))
        u[..., _PROBE_POINTS // 2] = 0.0
        x = transform.physical(transform.correlate(u))
        scales = {}
        for name, evaluator in unknown.items():
            values = evaluator.probe(transform.arguments(evaluator.names, x, 1))
            if evaluator.vectorized:
                self.call_log.reserved += CALLS_RESERVED
            np.add.at(self.call_log.calls, members, 2)  # each point is called singly and in a batch
            finite = values[np.isfinite(values)]
            scales[name] = (float(np.ptp(finite)) if len(finite) else 0.0) or 1.0
        return replace(bound, scales=scales)


def _raise_mixed_points() -> None:
    raise _MixedPoints


def _is_discrete(variable: Variable) -> bool:
    if isinstance(variable, Basic):
        return variable.marginal.discrete
    return isinstance(variable, Conditional) and variable.discrete
