"""A system analysed through its components: their planes, the cut sets' joint design points, and the union."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.messages import LEFT_OUT, MISFIT, UNDEFINED_NEARER
from bayrel._analysis.result import ResultBuilder
from bayrel._errors import ModelError
from bayrel._limit_states.systems import MOST_CUT_SETS, MOST_IN_A_CUT_SET, Gate
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.problem import dot
from bayrel._solvers.second_order import formulas as _sorm
from bayrel._solvers.status import Status
from bayrel._solvers.systems.parallel import Joint, joint_curvatures, joint_point
from bayrel._solvers.systems.series import Planes, Union, union_of
from bayrel._types import Array

_MODES_A_COMPONENT, _MODE_GAP = 8, 1.5
# A cut set this much further out than the nearest cannot matter, so its search need not have settled.
_IRRELEVANT_GAP = 2.5


@dataclass
class Component:
    """Its design points, nearest first and padded with NaN. `refined` holds second-order indices for them.

    `undefined` is the least distance at which g was NaN, and `cut_short` is true where there are more points.
    """

    beta: Array
    alpha: Array
    kind: Array
    status: Array
    undefined: Array = np.inf
    cut_short: Array = False
    refined: Array = None
    misfit: Array = False

    @classmethod
    def single(cls, solved: dict[str, Array]) -> Component:
        beta = solved["beta"][None]
        return cls(beta, solved["alpha"][:, None], np.zeros(beta.shape), solved["status"])

    def plane(self, slot: int) -> Array:
        """Where the origin fails, further points bound the safe set, and do not add to failure."""
        always = np.where((self.status == Status.NO_SAFE_REGION) & (slot == 0), -np.inf, np.inf)
        return np.where(np.isnan(self.beta[slot]) | (slot > 0) & (self.beta[0] < 0), always, self.beta[slot])


def modes_of(problem: BoundProblem, *, search: bool) -> Component:
    found = find_design_points(problem, multistart=search)
    points = found.points[found.points.gaps(problem.size) < _MODE_GAP]
    counts = np.bincount(points.member, minlength=problem.size)
    slots = int(np.clip(counts.max(), 1, _MODES_A_COMPONENT))
    return Component(*points.padded(problem.size, slots), found.status, found.undefined, counts > slots)


@dataclass
class Linearised:
    """Each cut set as the (component, mode) pairs in it, with its joint design point."""

    components: dict[str, Component]
    sets: list[list[tuple[str, int]]]
    joints: list[Joint]
    status: Array
    modes_left_out: bool

    @classmethod
    def of(cls, problem: BoundProblem, solve: Callable[[BoundProblem], Component], *, joint: bool = True) -> Linearised:
        """Without `joint`, intersections keep their components' own planes."""
        gate = problem.margin.gate
        assert gate is not None
        parts = {name: solve(problem.of_component(name)) for name in problem.margin.evaluators}
        leaves = {f"{name} {slot}": (name, slot) for name, part in parts.items() for slot in range(len(part.beta))}
        expanded = gate.renamed(lambda name: Gate(1, tuple(key for key in leaves if leaves[key][0] == name))).cut_sets()
        cut_sets = expanded or gate.renamed(lambda name: f"{name} 0").cut_sets() or []
        sets, joints = [[leaves[key] for key in sorted(each)] for each in cut_sets], []
        for pairs in sets:
            own = Planes(
                np.stack([parts[name].alpha[:, slot] for name, slot in pairs], axis=1),
                np.stack([parts[name].plane(slot) for name, slot in pairs]),
            )
            joints.append(
                joint_point([problem.of_component(name) for name, _ in pairs], own) if joint else Joint.of(own)
            )
        status, nearest = np.zeros(problem.size, dtype=int), np.min([each.beta for each in joints], axis=0)
        for each in joints:
            status[~each.converged & (each.planes.beta.max(axis=0) < nearest + _IRRELEVANT_GAP)] = Status.NOT_CONVERGED
        for part in parts.values():
            known = np.isin(part.status, (Status.OK, Status.NO_FAILURE_REGION, Status.NO_SAFE_REGION))
            status = np.where(known, status, part.status)
        unbounded = np.select(
            [nearest == np.inf, nearest == -np.inf], [Status.NO_FAILURE_REGION, Status.NO_SAFE_REGION]
        )
        return cls(parts, sets, joints, np.where(status == 0, unbounded, status), expanded is None)

    def design_points(self) -> tuple[Array, Array]:
        """β shaped (cut set, member) in rising order, and α. NaN where there is none."""
        beta = np.stack([each.beta for each in self.joints])
        at = np.argsort(beta, axis=0), np.arange(beta.shape[1])
        beta = np.where(np.isfinite(beta[at]) & (self.status == 0), beta[at], np.nan)
        return beta, np.stack([each.alpha for each in self.joints], axis=1)[:, at[0], at[1]] + 0 * beta

    def index(self, union: Union | None = None) -> Array:
        """Beyond the range of floats, the nearest cut set stands for the system."""
        beta = (union or union_of([each.planes for each in self.joints])).beta
        nearest = np.min([each.beta for each in self.joints], axis=0)
        return np.where(self.status == 0, np.where(np.isfinite(beta), beta, nearest), np.nan)

    def second_order(self, problem: BoundProblem, formula: str) -> list[Planes]:
        """The planes of each cut set, moved along its direction by what curvature does to its index."""
        moved = []
        for pairs, joint in zip(self.sets, self.joints, strict=True):
            parts, planes = [(self.components[name], slot) for name, slot in pairs], joint.planes
            shift = np.stack([part.refined[slot] - part.beta[slot] for part, slot in parts])
            if len(pairs) > 1:
                problems = [problem.of_component(name) for name, _ in pairs]
                curvature = joint_curvatures(problems, joint, np.stack([part.kind[slot] for part, slot in parts]))
                index = _sorm.second_order_index(joint.beta, curvature, formula)
                along = (index - joint.beta) * dot(planes.alpha, joint.alpha[:, None])
                shift = np.where(joint.beta > 0, along, shift)
            matters = np.isfinite(planes.beta) & np.isfinite(joint.beta)
            self.status[np.any(matters & np.isnan(shift), axis=0) & (self.status == 0)] = Status.FORMULA_UNDEFINED
            moved.append(Planes(planes.alpha, planes.beta + np.nan_to_num(shift)))
        return moved


def expandable(analysis: Analysis) -> bool:
    gate = analysis.problem.margin.gate
    return gate is not None and gate.cut_sets() is not None


def numbers_a_member(analysis: Analysis) -> int:
    gate, n = analysis.problem.margin.gate, analysis.transform.dimension
    sets = (gate and gate.cut_sets()) or []
    return n * n + n * sum(map(len, sets)) + len(sets) ** 2


def solve_system(
    analysis: Analysis,
    result: ResultBuilder,
    solve: Callable[[BoundProblem], Component],
    *,
    progressbar: bool,
    formula: str | None = None,
    joint: bool = True,
) -> xr.Dataset:
    """`formula` asks for second order. Without `joint`, the planes are not tangent at design points."""
    if not expandable(analysis):
        raise ModelError(
            f"The system has more than {MOST_CUT_SETS} minimal cut sets, or more than {MOST_IN_A_CUT_SET} components "
            "in one. Use br.reliability or br.subset_simulation, which need no cut sets."
        )
    solved = analysis.run(
        lambda problem: _combine(problem, Linearised.of(problem, solve, joint=joint), formula),
        progressbar=progressbar,
        numbers_a_member=numbers_a_member(analysis),
    )
    names, alphas = list(analysis.problem.margin.evaluators), solved.pop("component_alpha")
    beta, status, point = solved.pop("beta"), solved.pop("status"), (solved.pop("nearest"), solved.pop("alpha"))
    if joint:
        result.add_directions(*point)
        result.add_directions(None, alphas, "component", prefix="component_", only="alpha")
        result.add_by_input("importance", solved["importance"])
    result.add("component_correlation", np.einsum("icm,idm->cdm", alphas, alphas), "component", "component_2")
    result.coords |= {"component": names, "component_2": names}
    for name, unseen in zip(names, np.isnan(solved["component_beta"]) & (status == 0), strict=True):
        result.note_where(
            unseen,
            f"g of the component {name!r} was not seen to change sign{{where}}, and is taken never to. Check it.",
        )
    for name, text in (("left_out", LEFT_OUT), ("undefined", UNDEFINED_NEARER), ("misfit", MISFIT)):
        result.note_where(solved.pop(name), text)
    del solved["importance"]
    for name, array in solved.items():
        result.add(name, array, *["component"][: array.ndim - 1])
    return result.finish(beta, status)


def _combine(problem: BoundProblem, system: Linearised, formula: str | None) -> dict[str, Array]:
    parts, extra = list(system.components.values()), {}
    if formula:
        extra["beta_form"] = system.index()
    union = union_of(system.second_order(problem, formula) if formula else [each.planes for each in system.joints])
    nearest, alpha = (each[..., 0, :] for each in system.design_points())
    beta = system.index(union)
    doubts = _doubts(system, nearest)
    log_each = special.log_ndtr(-np.stack([each.beta for each in system.joints]))
    shares = special.softmax(np.where(union.each.any(axis=0), np.log(union.each), log_each), axis=0) + 0 * beta
    contribution, importance = dict.fromkeys(system.components, 0 * beta), 0 * beta
    for pairs, joint, share in zip(system.sets, system.joints, shares, strict=True):
        slopes = problem.transform.push_forward(joint.alpha[:, None])[:, 0] ** 2
        importance = importance + share * np.nan_to_num(slopes / slopes.sum(axis=0))
        for (name, _), pull in zip(pairs, joint.pull, strict=True):
            contribution[name] = contribution[name] + share * pull
    if formula:
        extra["form_is_enough"] = (_sorm.form_is_enough(extra["beta_form"], beta) & ~doubts["misfit"]).astype(np.int8)
        extra["component_beta_form"] = np.stack([part.beta[0] for part in parts])
    bounds = {
        "pf_lower": union.lower, "pf_upper": union.upper,
        "pf_lower_simple": union.each.max(axis=0), "pf_upper_simple": np.minimum(union.each.sum(axis=0), 1.0),
    }  # fmt: skip
    return {
        "beta": beta, "status": system.status, "nearest": nearest, "alpha": alpha, "importance": importance,
        "component_beta": np.stack([(part.refined if formula else part.beta)[0] for part in parts]),
        "component_alpha": np.stack([part.alpha[:, 0] for part in parts], axis=1),
        "contribution": np.stack(list(contribution.values())), **doubts,
        **{name: values + 0 * beta for name, values in bounds.items()}, **extra,
    }  # fmt: skip


def _doubts(system: Linearised, nearest: Array) -> dict[str, Array]:
    """Where what would earn a single g a warning holds for a component that is near enough to matter."""
    left_out = undefined = misfit = np.zeros(len(nearest), dtype=bool)
    for part in system.components.values():
        matters = part.beta[0] < np.abs(nearest) + _MODE_GAP
        unused = np.isfinite(part.beta[1:]).any(axis=0) & ((part.beta[0] < 0) | system.modes_left_out)
        left_out = left_out | unused | part.cut_short & matters
        undefined = undefined | (part.undefined < np.abs(nearest))
        misfit = misfit | part.misfit & matters
    return {"left_out": left_out, "undefined": undefined, "misfit": misfit}
