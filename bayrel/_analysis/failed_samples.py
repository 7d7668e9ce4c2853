"""Where failure lies, for methods that have no design point and must still warn of an extrapolated tail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.extrapolation import may_extrapolate
from bayrel._inputs.transform import Transform
from bayrel._solvers.problem import ProblemView
from bayrel._types import FloatArray, IndexArray


class FailedSamples:
    """Their first two moments in standard space. Nothing is recorded unless some input has an assumed tail."""

    def __init__(self, transform: Transform):
        self.wanted = may_extrapolate(transform)
        rows = transform.dimension if self.wanted else 0
        self._count = np.zeros(transform.size)
        self._sums = np.zeros((transform.size, rows))
        self._squares = np.zeros((transform.size, rows))

    def record(self, members: IndexArray, u: FloatArray, values: FloatArray) -> None:
        if self.wanted:
            failed = values <= 0
            np.add.at(self._count, members, failed.sum(axis=0))
            np.add.at(self._sums, members, np.einsum("ipm,pm->mi", u, failed))
            np.add.at(self._squares, members, np.einsum("ipm,pm->mi", u * u, failed))

    @np.errstate(all="ignore")
    def typical_points(self) -> FloatArray | None:
        """About where a design point would be, also if failure lies on two sides. Shaped (coordinate, member).

        Along each axis, the samples' mean square exceeds that of the design point by about 1.
        """
        if not self.wanted:
            return None
        return np.sign(self._sums.T) * np.sqrt(np.maximum(self._squares.T / self._count - 1, 0.0))


@dataclass(frozen=True)
class Watched(ProblemView):
    """A problem whose failed samples are recorded."""

    problem: BoundProblem
    failures: FailedSamples

    def take(self, members: IndexArray) -> Watched:
        return Watched(self.problem.take(members), self.failures)

    def gradient(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.problem.gradient(u)

    def value(self, u: FloatArray) -> FloatArray:
        values = self.problem.value(u)
        self.failures.record(self.problem.members, u, values)
        return values
