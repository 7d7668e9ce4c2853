"""Matching the arguments of the user's functions to the inputs."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bayrel._analysis.bound_problem import BoundLimitState
from bayrel._errors import ModelError
from bayrel._inputs.joint_model import JointModel
from bayrel._limit_states.evaluation.evaluator import Evaluator
from bayrel._limit_states.limit_state import LimitState, options_of
from bayrel._limit_states.systems import System, structure_of


def bind_all(functions: Mapping[str, Any], joint: JointModel) -> tuple[dict[str, BoundLimitState], JointModel]:
    """All the functions of one analysis by their titles, ready to call, and `joint` with all that they take.

    Where the first takes only parameters of a PyMC model, those become the basic variables.
    """
    bound, joint = _bind_each(functions, joint)
    source = joint.provenance.source
    if source is None or joint.transform.restrict(next(iter(bound.values())).names).dimension:
        return bound, joint
    names = tuple(name for each in bound.values() for name in each.names)
    promoted = source.promoted(names, joint)
    if promoted is None:
        return bound, joint
    provenance = replace(promoted.provenance, promoted_for=names, labels=joint.provenance.labels)
    return _bind_each(functions, replace(promoted, provenance=provenance))


def _bind_each(functions: Mapping[str, Any], joint: JointModel) -> tuple[dict[str, BoundLimitState], JointModel]:
    bound = {}
    for title, function in functions.items():
        bound[title], joint = bind(function, title, joint)
    return bound, joint


def bind(g: Any, title: str, joint: JointModel) -> tuple[BoundLimitState, JointModel]:
    """A function, a `LimitState` or a system, ready to call, and `joint` with all that it takes.

    A PyMC model adds its parameters and Deterministics only when a function names them. `title` names g in errors.
    """
    if not isinstance(g, System):
        evaluator, joint = _bind_function(g, title, joint)
        return BoundLimitState({title: evaluator}), joint
    structure = structure_of(g)
    evaluators = {}
    for name, component in structure.components.items():
        evaluators[name], joint = _bind_function(component, f"The component {name!r}", joint)
    return BoundLimitState(evaluators, structure.gate), joint


def _bind_function(g: Any, title: str, joint: JointModel) -> tuple[Evaluator, JointModel]:
    is_tensor = hasattr(g, "owner")  # a PyTensor expression, recognised without importing PyTensor
    if isinstance(g, str) or is_tensor:
        if joint.provenance.source is None:
            raise ModelError(f"{title} is {g!r:.60}. Give a function, or inputs from br.from_pymc.")
        g, joint = joint.provenance.source.compile(g, joint)
    if not callable(g):
        raise ModelError(f"{title} is {g!r:.60}. Give a function of the inputs, such as lambda R, S: R - S.")
    options = options_of(g if isinstance(g, LimitState) else LimitState(g))

    available = joint.available_names
    names = [*options.signature.required, *(name for name in options.signature.optional if name in available)]
    argument = f"{title}'s argument" if title.isidentifier() else f"{title}: the argument"
    for name in names:
        joint = joint.with_variable(argument, name)
    if options.signature.open:
        aliases = joint.provenance.source.aliases if joint.provenance.source else ()
        for name in [each for each in available if each not in aliases]:
            with suppress(ModelError):  # a Deterministic that these inputs cannot give
                joint = joint.with_variable(title, name)
                names.append(name)
    if not names:
        raise ModelError(f"{title} uses no input. Name some of: {', '.join(available)}.")
    return Evaluator(options, list(dict.fromkeys(names)), title), joint
