"""What a system needs to know of each of its components."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.design_point.points import SurfaceKind
from bayrel._solvers.problem import Problem
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# Tuned: a component keeps its design points up to this much further out than its nearest, and at most this many.
MODE_GAP = 1.5
_MOST_MODES = 8


@dataclass(frozen=True)
class Component:
    """The design points of one component, nearest first and padded with NaN.

    Attributes:
        beta: Shaped (mode, member).
        alpha: Shaped (coordinate, mode, member).
        kind: The `SurfaceKind` at each point.
        index: The generalised index of each mode. It is `beta` until SORM corrects it.
        status: The `Status` of each member.
        undefined: The least distance from the origin at which g was NaN.
        has_more_modes: Whether there are more points than these.
        fits_poorly: Whether SORM's quadratic leaves out terms that matter.
    """

    beta: FloatArray
    alpha: FloatArray
    kind: IndexArray
    index: FloatArray
    status: IndexArray
    undefined: FloatArray | float = np.inf
    has_more_modes: Mask | bool = False
    fits_poorly: Mask | bool = False

    @classmethod
    def of_one_plane(cls, beta: FloatArray, alpha: FloatArray, status: IndexArray) -> Component:
        kind = np.full((1, len(beta)), SurfaceKind.SMOOTH)
        return cls(beta=beta[None], alpha=alpha[:, None], kind=kind, index=beta[None], status=status)

    @property
    def modes(self) -> range:
        return range(len(self.beta))

    def plane_distance(self, mode: int) -> FloatArray:
        """A mode's β as `Planes` takes it: ∞ where the mode is absent, and −∞ where the component always fails."""
        beta = np.where(np.isnan(self.beta[mode]), np.inf, self.beta[mode])
        if mode == 0:
            return np.where(self.status == Status.NO_SAFE_REGION, -np.inf, beta)
        # Where the origin fails, further points bound the safe set, and do not add to failure.
        return np.where(self.beta[0] < 0, np.inf, beta)


def modes_of(problem: Problem, *, search: bool) -> Component:
    """A component solved by FORM."""
    found = find_design_points(problem, multistart=search)
    points = found.points[found.points.gaps(problem.size) < MODE_GAP]
    counts = np.bincount(points.member, minlength=problem.size)
    modes = int(np.clip(counts.max(), 1, _MOST_MODES))
    table = points.by_member(problem.size, modes)
    return Component(
        beta=table.beta,
        alpha=table.alpha,
        kind=table.kind,
        index=table.beta,
        status=found.status,
        undefined=found.undefined,
        has_more_modes=counts > modes,
    )
