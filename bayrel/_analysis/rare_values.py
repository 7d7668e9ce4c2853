"""Where the values of discrete variables lie in standard normal space, so that samplers can stratify over the rare.

1. On a grid of normal scores, find the runs over which a variable is constant, and their ends by bisection. Between
   them lie the continuous parts of a mixed law, and values too rare for the grid.
2. Join neighbouring pieces into cells, for as long as none is rare beside another.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from bayrel._distributions.marginals.base import Marginal
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic
from bayrel._numerics.normal import log_mass
from bayrel._solvers.sampling.driver import CountedProblem, StoppingRule
from bayrel._solvers.sampling.fallback import CheckedEstimate, SamplerUsed
from bayrel._solvers.sampling.integrals import Integral, Integrated
from bayrel._solvers.sampling.strata import Box, Cell, Stratum, boxes_of, sum_over
from bayrel._types import FloatArray, Mask

# It reaches a probability of 1e-15.
_GRID = np.linspace(-8, 8, 161)
_BISECTIONS = 42
# Derived from those two: ends closer than this are the same.
_SAME_END = 1e-12
# Chosen: a value is rare beside one that is this many times as likely. A first round of samples then holds 20 of it.
_RARE = 100
# Cuts at the tail probabilities 1e-2, 1e-4, 1e-6 and 1e-8, for a variable whose values move with other variables.
_TAIL_CUTS = np.array([-5.6, -4.75, -3.7, -2.3, 2.3, 3.7, 4.75, 5.6])
# A cell is probed no further out than this score, and at this share of its width from its ends.
_FURTHEST_PROBE = 12.0
_INSET = 1e-6

_Quantile = Callable[[FloatArray], FloatArray]


def over_rare_values(
    problem: CountedProblem,
    boxes: Sequence[Box],
    sample: Callable[[CountedProblem, StoppingRule], CheckedEstimate],
    rule: StoppingRule,
) -> CheckedEstimate:
    """What `sample` gives, summed over the boxes."""
    if len(boxes) == 1:
        return sample(problem, rule)

    def within(stratum: Stratum, own_rule: StoppingRule) -> Integrated:
        checked = sample(stratum, own_rule)
        return Integrated(Integral.of(checked.estimate), checked.sampler_used == SamplerUsed.SUBSET_SIMULATION)

    total = sum_over(problem, boxes, within, rule, is_probability=True)
    return CheckedEstimate(total.integral.as_probability(rule.target_cv), total.sampler_used)


def rare_boxes(transform: Transform, discrete: Sequence[str]) -> list[Box]:
    """Boxes that fill standard normal space. There is only one if no value of the `discrete` variables is rare."""
    correlated = set() if transform.copula is None else set(transform.copula.rows.tolist())
    cells: dict[int, list[Cell]] = {}
    for name in discrete:
        variable = transform.variables[name]
        rows = transform.rows_of([name]).tolist()
        if isinstance(variable, Basic) and correlated.isdisjoint(rows):
            cells |= zip(rows, _cells_of(variable.marginal, len(rows), transform.size), strict=True)
        else:
            cells |= dict.fromkeys(rows, _tail_cells(transform.size))
    return boxes_of(cells, transform.size)


def _tail_cells(size: int) -> list[Cell]:
    unknown = np.zeros(size, dtype=bool)
    ends = pairwise([-np.inf, *_TAIL_CUTS, np.inf])
    return [Cell(np.full(size, lower), np.full(size, upper), unknown, unknown) for lower, upper in ends]


def _cells_of(marginal: Marginal, elements: int, size: int) -> list[list[Cell]]:
    """For each element. Arrays here have the axes (element, place along z, member or 1)."""
    quantile = marginal.from_normal
    ends = _ends_of_runs(quantile, elements)
    lower, upper = _intervals(_packed(ends, _starts_a_cell(ends)))
    whole = ~np.any((lower[:, :, None] < ends[:, None]) & (ends[:, None] < upper[:, :, None]), axis=2)

    first = np.clip(lower, -_FURTHEST_PROBE, _FURTHEST_PROBE)
    last = np.clip(upper, -_FURTHEST_PROBE, _FURTHEST_PROBE)
    inset = _INSET * (last - first)
    middle = (first + last) / 2
    constant = (quantile(first + inset) == quantile(last - inset)) | (lower == upper)
    smooth = constant | (whole & (quantile(middle) < quantile(middle + inset)))

    fields = [np.broadcast_to(array, (*array.shape[:2], size)) for array in (lower, upper, constant, smooth)]
    return [[Cell(*cell) for cell in zip(*element, strict=True)] for element in zip(*fields, strict=True)]


def _ends_of_runs(quantile: _Quantile, elements: int) -> FloatArray:
    """The scores at which the variable takes or leaves a value, in order and padded with ∞."""
    x = quantile(np.tile(_GRID[:, None], (elements, 1, 1)))
    flat = x[:, 1:] == x[:, :-1]
    inner = np.broadcast_to(_GRID[1:-1, None], flat[:, 1:].shape)
    spacing = _GRID[1] - _GRID[0]
    found = []
    for side, at_an_end in ((1, flat[:, :-1] & ~flat[:, 1:]), (-1, ~flat[:, :-1] & flat[:, 1:])):
        start = _packed(inner, at_an_end)
        inside = np.where(np.isfinite(start), start, 0.0)
        value = quantile(inside)
        for halving in range(1, _BISECTIONS):
            further = inside + side * spacing / 2**halving
            inside = np.where(quantile(further) == value, further, inside)
        found.append(np.where(np.isfinite(start), inside, np.inf))
    ends = np.sort(np.concatenate(found, axis=1), axis=1)
    return _packed(ends, np.isfinite(ends) & (np.diff(ends, axis=1, prepend=-np.inf) > _SAME_END))


def _starts_a_cell(ends: FloatArray) -> Mask:
    """Whether the piece after each end is rare beside one in the cell so far, or makes one of those rare."""
    log_pieces = log_mass(*_intervals(ends))
    least = most = log_pieces[:, 0]
    starts = np.zeros(ends.shape, dtype=bool)
    for at in range(ends.shape[1]):
        piece = log_pieces[:, at + 1]
        least = np.minimum(least, piece)
        most = np.maximum(most, piece)
        starts[:, at] = np.isfinite(ends[:, at]) & (most - least > np.log(_RARE))
        least = np.where(starts[:, at], piece, least)
        most = np.where(starts[:, at], piece, most)
    return starts


def _packed(scores: FloatArray, kept: Mask) -> FloatArray:
    """The kept scores in order, padded with ∞. There is always one place."""
    return np.sort(np.where(kept, scores, np.inf), axis=1)[:, : max(1, kept.sum(axis=1).max())]


def _intervals(cuts: FloatArray) -> tuple[FloatArray, FloatArray]:
    endless = np.full((cuts.shape[0], 1, cuts.shape[2]), np.inf)
    return np.concatenate([-endless, cuts], axis=1), np.concatenate([cuts, endless], axis=1)
