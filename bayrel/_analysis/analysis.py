"""The start of every method: g matched to the inputs and probed, and the batch cut into blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from bayrel._analysis.bound_problem import BoundLimitState, BoundProblem, CallLog
from bayrel._errors import ModelError
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._inputs.variables import Basic
from bayrel._limit_states.evaluation.evaluator import Evaluator
from bayrel._limit_states.limit_state import LimitState, options_of
from bayrel._limit_states.systems import System, structure_of
from bayrel._progress import progress
from bayrel._types import Array

Solved = TypeVar("Solved")

_PROBE_POINTS = 5
_PROBE_SPREAD = 1.5
_MEMBERS_AT_ONCE = 8192
_NUMBERS_AT_ONCE = 8_000_000


class Analysis:
    """One call of a method. `also` holds further limit states over the same inputs, by their titles."""

    def __init__(self, g: Any, inputs: Inputs, *, also: Mapping[str, Any] | None = None, sampling: bool = False):
        if not isinstance(inputs, Inputs):
            swapped = " The limit state comes first." if isinstance(g, Inputs) else ""
            raise ModelError(f"inputs is {inputs!r:.60}. Give br.Inputs({{...}}) or br.from_pymc(...).{swapped}")
        self.joint, self.notes = joint_of(inputs), list[str]()
        self.margins = {title: self._margin(each, title) for title, each in {"g": g, **(also or {})}.items()}
        self.batch, self.call_log = self.joint.batch, CallLog(self.joint.batch.size)
        self.transform = self.joint.transform.restrict(name for each in self.margins.values() for name in each.names)
        if not self.transform.dimension:
            raise ModelError(f"g uses no basic variable. Name one of: {', '.join(self.joint.transform.rows)}.")
        cautions = self.joint.provenance.warnings
        self.notes += [cautions[name] for name in self.transform.variables if name in cautions]
        self.discrete = [name for name, each in self.transform.variables.items() if _is_discrete(each)]
        if self.discrete and not sampling:
            raise ModelError(
                f"{self.discrete[0]!r} is discrete, so g has no design point. Use br.reliability or br.monte_carlo, "
                "or make it a constant and sweep over its values."
            )
        with np.errstate(all="ignore"):
            self.margins = {title: self._probed(margin) for title, margin in self.margins.items()}
        self.problem = BoundProblem(self.transform, self.margins["g"], np.arange(self.batch.size), self.call_log)
        self.evaluators = [each for margin in self.margins.values() for each in margin.evaluators.values()]
        self.remarks = list(self.joint.provenance.notes)
        for evaluator in self.evaluators:
            notes, remarks = evaluator.review(partial(self.extremes, evaluator.names))
            self.notes, self.remarks = self.notes + notes, self.remarks + remarks

    @np.errstate(all="ignore")
    def extremes(self, names: Iterable[str]) -> dict[str, Array]:
        """The least and greatest value over the batch, with all normal scores at −2 and at 2."""
        z = np.zeros((self.transform.dimension, 1, self.batch.size)) + np.array([[-2.0], [2.0]])
        values = self.transform.physical(z)
        return {name: np.stack([values[name].min(axis=-1), values[name].max(axis=-1)]) for name in names}

    @property
    def is_system(self) -> bool:
        return self.problem.margin.gate is not None

    def _margin(self, g: Any, title: str) -> BoundLimitState:
        if not isinstance(g, System):
            return BoundLimitState({title: self._evaluator(g, title)})
        parts = {
            name: self._evaluator(part, f"The component {name!r}") for name, part in structure_of(g).components.items()
        }
        return BoundLimitState(parts, structure_of(g).gate)

    def _evaluator(self, g: Any, title: str) -> Evaluator:
        if isinstance(g, str) or hasattr(g, "owner"):
            if self.joint.provenance.source is None:
                raise ModelError(f"{title} is {g!r:.60}. Give a function, or inputs from br.from_pymc.")
            g, self.joint = self.joint.provenance.source.compile(g, self.joint)
        if not callable(g):
            raise ModelError(f"{title} is {g!r:.60}. Give a function of the inputs, such as lambda R, S: R - S.")
        limit_state = g if isinstance(g, LimitState) else LimitState(g)
        signature, offered = options_of(limit_state).signature, self.joint.available_names
        names = [*signature.required, *(name for name in signature.optional if name in offered)]
        for name in names:
            self.joint = self.joint.with_variable(
                f"{title}'s argument" if title.isidentifier() else f"{title}: the argument", name
            )
        for name in offered if signature.open else ():
            with suppress(ModelError):  # a Deterministic that these inputs cannot give
                self.joint = self.joint.with_variable(title, name)
                names += [] if name in names else [name]
        if not names:
            raise ModelError(f"{title} uses no input. Name some of: {', '.join(offered)}.")
        return Evaluator(options_of(limit_state), names, title)

    def _probed(self, margin: BoundLimitState) -> BoundLimitState:
        """Probe each function at points from all over the batch, and bring a system's components to one scale."""
        unknown = [each for each in margin.evaluators.values() if each.vectorized is None]
        if not unknown:
            return margin
        members = np.linspace(0, self.batch.size - 1, _PROBE_POINTS).round().astype(int)
        transform = self.transform.take(members)
        u = _PROBE_SPREAD * np.random.default_rng(0).standard_normal((transform.dimension, 1, _PROBE_POINTS))
        u[..., _PROBE_POINTS // 2] = 0.0
        values, scales = transform.physical(transform.correlate(u)), {}
        for name, evaluator in margin.evaluators.items():
            if evaluator in unknown:
                seen = evaluator.probe(transform.arguments(evaluator.names, values, 1))
                np.add.at(self.call_log.calls, members, 2)
                spread = np.ptp(seen[np.isfinite(seen)]) if np.isfinite(seen).any() else 0.0
                scales[name] = spread or 1.0
        return replace(margin, scales=scales)

    def run(
        self,
        solve: Callable[[BoundProblem], Solved],
        *,
        progressbar: bool,
        numbers_a_member: int | None = None,
        most_members: int = _MEMBERS_AT_ONCE,
    ) -> Solved:
        """`solve` applied to one block of members after another, with its arrays joined along their last axis."""
        size, n = self.batch.size, self.transform.dimension
        step = max(1, min(most_members, _NUMBERS_AT_ONCE // (numbers_a_member or n * n)))
        blocks, parts = np.array_split(np.arange(size), -(-size // step)), []
        with np.errstate(all="ignore"), progress(size, "cases", progressbar) as bar:
            self.call_log.on_call = bar.tick
            for evaluator in self.evaluators:
                evaluator.on_progress = partial(bar.tick, 0)
            for block in blocks:
                parts.append(solve(self.problem if len(block) == size else self.problem.take(block)))
                bar.advance(len(block))
        if len(parts) == 1:
            return parts[0]
        first: Any = parts[0]
        if isinstance(first, dict):
            return {name: _joined([part[name] for part in parts]) for name in first}  # type: ignore
        return type(first).join(parts)


def _is_discrete(variable: Any) -> bool:
    return variable.marginal.discrete if isinstance(variable, Basic) else getattr(variable, "discrete", False)


def _joined(parts: Iterable[Array]) -> Array:
    """Blocks may differ in their number of modes, so the shorter ones are padded."""
    arrays = list(parts)
    if len(arrays) == 1:
        return arrays[0]
    shape = np.max([each.shape[:-1] for each in arrays], axis=0).astype(int)
    if any(each.shape[:-1] != tuple(shape) for each in arrays):
        pads = ([*((0, extra) for extra in shape - each.shape[:-1]), (0, 0)] for each in arrays)
        arrays = [np.pad(each, pad, constant_values=np.nan) for each, pad in zip(arrays, pads, strict=True)]
    return np.concatenate(arrays, axis=-1)
