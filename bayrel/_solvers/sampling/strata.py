"""Stratified sampling over the rare values of discrete variables, which no slope of G leads to.

1. Cut standard normal space into boxes, in each of which no value of a discrete variable is rare.
2. Estimate the integral within each box roughly, likeliest box first. Leave out those too unlikely to matter.
3. Estimate anew, and more precisely, where a box's error matters to the sum.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.normal import log_mass, truncated_quantile
from bayrel._solvers.problem import ProblemView
from bayrel._solvers.sampling.driver import StoppingRule
from bayrel._solvers.sampling.integrals import Integral, Integrated
from bayrel._types import FloatArray, IndexArray, Mask

# Chosen, to limit the time. Boxes that are left whole are still sampled.
_MOST_BOXES = 64
# Chosen: the cv of a rough estimate, and the share of the calls that those may take.
_ROUGH_CV = 0.2
_ROUGH_SHARE = 0.4
# A box is left out if its whole probability is less than this share of the error that is allowed.
_NEGLIGIBLE = 0.03
# A second estimate aims at this share of the error allowed, as the first ones give the boxes' shares only roughly.
_ERROR_MARGIN = 0.85
# The step of forward differences.
_STEP = 1e-6


@dataclass
class Cell(MemberArrays):
    """An interval of one coordinate, which is empty for members that have fewer cells than others.

    Attributes:
        lower: Its lower end.
        upper: Its upper end.
        constant: Whether the variable has one value throughout.
        smooth: Whether it is constant or continuous.
    """

    lower: FloatArray
    upper: FloatArray
    constant: Mask
    smooth: Mask

    def restricted(self, u: FloatArray) -> FloatArray:
        """Standard normal points, moved to the same quantiles within the cell."""
        if self.constant.all():
            u = np.zeros(1)
        return truncated_quantile(special.log_ndtr(u), special.log_ndtr(-u), self.lower, self.upper)


@dataclass(frozen=True)
class Box:
    """A cell for each of some coordinates, and its probability for each member."""

    log_probability: FloatArray
    cells: Mapping[int, Cell] = field(default_factory=dict)

    def within(self, coordinate: int, cell: Cell) -> Box:
        return Box(self.log_probability + log_mass(cell.lower, cell.upper), {**self.cells, coordinate: cell})


@dataclass(frozen=True)
class Stratum(ProblemView):
    """A problem, with or without a likelihood, given that u lies in the cells. It is a problem of the same kind."""

    problem: Any
    cells: Mapping[int, Cell]

    def is_smooth_in(self, coordinates: Sequence[int]) -> bool:
        return all(each in self.cells and self.cells[each].smooth.all() for each in coordinates)

    def take(self, members: IndexArray) -> Stratum:
        return Stratum(self.problem.take(members), {at: cell.take(members) for at, cell in self.cells.items()})

    def value(self, u: FloatArray) -> FloatArray:
        return np.asarray(self.problem.value(self._restricted(u)))

    def weighted_value(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, log_likelihood = self.problem.weighted_value(self._restricted(u))
        return values, log_likelihood

    def gradient(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        steps = _STEP * np.eye(self.dimension, self.dimension + 1, k=1)
        values = self.value(u[:, None] + steps[..., None])
        return values[0], (values[1:] - values[0]) / _STEP

    def _restricted(self, u: FloatArray) -> FloatArray:
        u = u.copy()
        for coordinate, cell in self.cells.items():
            u[coordinate] = cell.restricted(u[coordinate])
        return u


def boxes_of(cells: Mapping[int, Sequence[Cell]], size: int) -> list[Box]:
    """A partition of space, likeliest first. The likeliest box is cut along its next coordinate, again and again."""
    coordinates = list(cells)
    boxes = [Box(np.zeros(size))]
    while True:
        boxes.sort(key=lambda box: -special.logsumexp(box.log_probability))
        uncut = [at for at, box in enumerate(boxes) if len(box.cells) < len(coordinates)]
        # The likeliest is always cut to the end, so that every rare value has a box of its own.
        if not uncut or (len(boxes) >= _MOST_BOXES and uncut[0] > 0):
            return boxes
        box = boxes.pop(uncut[0])
        coordinate = coordinates[len(box.cells)]
        parts = [box.within(coordinate, cell) for cell in cells[coordinate]]
        boxes += [part for part in parts if np.isfinite(part.log_probability).any()]


def sum_over(
    problem: Any,
    boxes: Sequence[Box],
    solve: Callable[[Stratum, StoppingRule], Integrated],
    rule: StoppingRule,
    *,
    is_probability: bool,
) -> Integrated:
    """The sum of what `solve` finds in each box. With `is_probability`, no box gives more than its own probability."""
    parts = [Integrated.zeros(problem.size) for _ in boxes]

    def estimate(at: int, wanted: Mask, target_cv: float, calls_share: float) -> None:
        members = np.flatnonzero(wanted)
        stratum = Stratum(problem, boxes[at].cells).take(members)
        spent = stratum.calls.max()
        solved = solve(stratum, StoppingRule(target_cv, spent + calls_share * (rule.max_calls - spent)))
        parts[at].put(members, replace(solved, integral=solved.integral.times(boxes[at].log_probability[members])))

    total = Integral.zeros(problem.size)
    for at, box in enumerate(boxes):
        negligible = is_probability & (box.log_probability < total.log_value + np.log(_NEGLIGIBLE * rule.target_cv))
        parts[at].integral.log_unseen[negligible] = box.log_probability[negligible]
        wanted = np.isfinite(box.log_probability) & ~negligible
        if wanted.any():
            estimate(at, wanted, max(_ROUGH_CV, rule.target_cv), _ROUGH_SHARE / (len(boxes) - _ROUGH_SHARE * at))
        total += parts[at].integral

    # A box with the share s of the sum may have the share s of its variance. Each has a least share, too.
    shares = np.nan_to_num(np.exp([part.integral.log_value - total.log_value for part in parts]))
    allowed = _ERROR_MARGIN * rule.target_cv * np.sqrt(np.maximum(shares, (1 - _ERROR_MARGIN**2) / len(boxes)))
    errors = np.exp([part.integral.log_error - total.log_value for part in parts])
    imprecise = (errors > allowed) & ~(total.cv <= rule.target_cv)
    # The boxes with the largest errors come last, and get the calls that the others leave.
    order = [at for at in np.argsort(np.nan_to_num(errors).max(axis=1)).tolist() if imprecise[at].any()]
    for done, at in enumerate(order):
        target_cv = min(_ROUGH_CV, np.min((allowed[at] / shares[at])[imprecise[at]]))
        estimate(at, imprecise[at], target_cv, 1 / (len(order) - done))

    largest = np.argmax([part.integral.log_value for part in parts], axis=0)
    by_chains = np.array([part.by_chains for part in parts])[largest, np.arange(problem.size)]
    return Integrated(sum((part.integral for part in parts), Integral.zeros(problem.size)), by_chains)
