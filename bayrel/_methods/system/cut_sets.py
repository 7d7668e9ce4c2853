"""A system to first order.

1. Solve each component alone. One with several design points becomes a series system of these modes.
2. Expand the system into its minimal cut sets of modes.
3. Linearise the components of each cut set at its joint design point.
4. Integrate the union of these polyhedra.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._limit_states.systems import Gate
from bayrel._methods.system.components import Component
from bayrel._numerics.multinormal import FARTHEST
from bayrel._solvers.problem import dot
from bayrel._solvers.second_order.formulas import second_order_index
from bayrel._solvers.status import Status
from bayrel._solvers.systems.parallel import joint_curvatures, joint_point
from bayrel._solvers.systems.planes import JointPoint, Planes
from bayrel._solvers.systems.series import Union, precision_for, union_of_cut_sets
from bayrel._types import FloatArray, IndexArray

# Tuned: a cut set this much further out than the nearest cannot matter, so its search need not have converged.
_IRRELEVANT_GAP = 2.5
# Chosen: an integral that is left with a larger error than this share of pf has failed.
_FAILED_INTEGRAL = 0.25
# Chosen: blocks of the batch leave room for this many design points of each member.
_MODES_A_MEMBER = 8
# A component that never fails or always fails still leaves the system with an answer.
_USABLE = (Status.OK, Status.NO_FAILURE_REGION, Status.NO_SAFE_REGION)


class Mode(NamedTuple):
    """One design point of a component."""

    component: str
    number: int


@dataclass(frozen=True)
class CutSet:
    """Modes that fail the system together. `point` has one plane for each."""

    modes: list[Mode]
    point: JointPoint


@dataclass(frozen=True)
class LinearisedSystem:
    """`nearest_modes_only` is true if all the components' modes would have made too many cut sets.

    `precision` is the standard error that its integrals aim at, as a share of pf.
    """

    components: Mapping[str, Component]
    cut_sets: list[CutSet]
    status: IndexArray
    nearest_modes_only: bool
    precision: float

    @classmethod
    def of(
        cls, problem: BoundProblem, solve: Callable[[BoundProblem], Component], *, joint: bool = True
    ) -> LinearisedSystem:
        """Without `joint`, step 3 is left out, and the cut sets keep their components' own planes."""
        gate = problem.limit_state.gate
        assert gate is not None
        components = {name: solve(problem.of_component(name)) for name in problem.limit_state.evaluators}
        of_all_modes = _expand(gate, {name: each.modes for name, each in components.items()})
        cut_sets = []
        for modes in of_all_modes or _expand(gate, dict.fromkeys(components, range(1))):
            own = Planes(
                alpha=np.stack([components[name].alpha[:, number] for name, number in modes], axis=1),
                beta=np.stack([components[name].plane_distance(number) for name, number in modes]),
            )
            point = joint_point(_problems_of(problem, modes), own) if joint else JointPoint.of(own)
            cut_sets.append(CutSet(modes, point))
        status = _system_status(components, cut_sets)
        return cls(components, cut_sets, status, nearest_modes_only=not of_all_modes, precision=precision_of(problem))

    @property
    def distances(self) -> FloatArray:
        """β of the joint design points, shaped (cut set, member)."""
        return np.stack([each.point.beta for each in self.cut_sets])

    def design_points(self) -> tuple[FloatArray, FloatArray]:
        """β shaped (cut set, member) in rising order, and α. NaN where there is none."""
        order = np.argsort(self.distances, axis=0)
        members = np.arange(len(self.status))
        beta = self.distances[order, members]
        alpha = np.stack([each.point.alpha for each in self.cut_sets], axis=1)[:, order, members]
        exists = np.isfinite(beta) & (self.status == Status.OK)
        return np.where(exists, beta, np.nan), np.where(exists, alpha, np.nan)

    def union(self) -> Union:
        return self._union_of([each.point for each in self.cut_sets])

    def _union_of(self, points: list[JointPoint]) -> Union:
        modes = sorted({mode for each in self.cut_sets for mode in each.modes})
        numbers = [[modes.index(mode) for mode in each.modes] for each in self.cut_sets]
        return union_of_cut_sets(points, numbers, self.precision)

    def status_given(self, union: Union) -> IndexArray:
        """The status once the integral is known. Planes that only touch have a design point, but enclose nothing."""
        encloses_nothing = (union.beta == np.inf) & (self.distances.min(axis=0) < FARTHEST)
        status = np.where(encloses_nothing, Status.NO_FAILURE_REGION, Status.OK)
        status[~(union.unmet_error <= _FAILED_INTEGRAL)] = Status.NOT_CONVERGED
        return np.where(self.status == Status.OK, status, self.status)

    def index(self, union: Union | None = None) -> FloatArray:
        """The generalised index. Where pf is beyond the range of floats, it is the nearest cut set's distance."""
        union = union or self.union()
        beta = np.where(np.isfinite(union.beta), union.beta, self.distances.min(axis=0))
        return np.where(self.status_given(union) == Status.OK, beta, np.nan)

    def second_order_union(self, problem: BoundProblem, formula: str) -> tuple[Union, IndexArray]:
        """The union once each cut set's planes are moved by what curvature does to its index, and the new status."""
        status = self.status.copy()
        moved = []
        for cut_set in self.cut_sets:
            planes = cut_set.point.planes
            shift = self._shift_by_curvature(problem, cut_set, formula)
            matters = np.isfinite(planes.beta) & np.isfinite(cut_set.point.beta)
            undefined = np.any(matters & np.isnan(shift), axis=0)
            status[undefined & (status == Status.OK)] = Status.FORMULA_UNDEFINED
            moved.append(JointPoint.of(Planes(planes.alpha, planes.beta + np.nan_to_num(shift))))
        return self._union_of(moved), status

    def _shift_by_curvature(self, problem: BoundProblem, cut_set: CutSet, formula: str) -> FloatArray:
        """Shaped (plane, member). A cut set moves as a whole, unless the origin lies in it and each plane alone."""
        parts = [(self.components[name], number) for name, number in cut_set.modes]
        own_shift = np.stack([part.index[number] - part.beta[number] for part, number in parts])
        if len(parts) == 1:
            return own_shift
        point = cut_set.point
        kinds = np.stack([part.kind[number] for part, number in parts])
        curvature = joint_curvatures(_problems_of(problem, cut_set.modes), point, kinds)
        index = second_order_index(point.beta, curvature, formula)
        joint_shift = (index - point.beta) * dot(point.planes.alpha, point.alpha[:, None])
        return np.where(point.beta > 0, joint_shift, own_shift)


def precision_of(problem: BoundProblem) -> float:
    """It goes by the whole batch, so that a member's result does not depend on the block that it is solved in."""
    return precision_for(len(problem.call_log.calls))


def expandable(analysis: Analysis) -> bool:
    """Whether g is a system with few enough cut sets."""
    gate = analysis.problem.limit_state.gate
    return gate is not None and gate.cut_sets() is not None


def numbers_a_member(analysis: Analysis, *, hessian: bool = False) -> int:
    """The floats that a member needs: its modes or a Hessian, the cut sets' planes, and their pairs' probabilities."""
    gate = analysis.problem.limit_state.gate
    n = analysis.transform.dimension
    cut_sets = (gate and gate.cut_sets()) or []
    return n * (n if hessian else _MODES_A_MEMBER) + n * sum(map(len, cut_sets)) + len(cut_sets) ** 2


def _expand(gate: Gate, numbers: Mapping[str, range]) -> list[list[Mode]]:
    """The minimal cut sets when a component fails by any of the modes with these numbers. Empty if too many."""
    modes = {f"{name} {number}": Mode(name, number) for name in numbers for number in numbers[name]}

    def any_mode_of(name: str) -> Gate:
        return Gate(1, tuple(key for key, mode in modes.items() if mode.component == name))

    return [[modes[key] for key in sorted(keys)] for keys in gate.renamed(any_mode_of).cut_sets() or []]


def _problems_of(problem: BoundProblem, modes: list[Mode]) -> list[BoundProblem]:
    return [problem.of_component(mode.component) for mode in modes]


def _system_status(components: Mapping[str, Component], cut_sets: list[CutSet]) -> IndexArray:
    """A component's failure to solve overrides a cut set's, and that overrides the lack of any design point."""
    nearest = np.min([each.point.beta for each in cut_sets], axis=0)
    status = np.full(len(nearest), Status.OK)
    status[nearest == np.inf] = Status.NO_FAILURE_REGION
    status[nearest == -np.inf] = Status.NO_SAFE_REGION
    for cut_set in cut_sets:
        may_matter = cut_set.point.planes.beta.max(axis=0) < nearest + _IRRELEVANT_GAP
        status[may_matter & ~cut_set.point.converged] = Status.NOT_CONVERGED
    for component in components.values():
        status = np.where(np.isin(component.status, _USABLE), status, component.status)
    return status
