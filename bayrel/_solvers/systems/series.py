"""The probability of a union of events, each a half-space or an intersection of half-spaces.

1. Find the probability of each event. Those of the pairs give Ditlevsen's bounds (Journal of Structural Mechanics 7,
   1979). For half-spaces both are exact, and where the bounds are close their middle is the answer.
2. Elsewhere, integrate how much the events overlap, as `overlaps.py` describes. The events share one budget for the
   error of the union, so that each of many needs only a few points.
3. Where a union of half-spaces is likely, integrate the safe set instead.
4. A large batch of a system with many cut sets takes pf from `whole_event.py`, and only its bounds from the above.

Below `union_of`, the member axis is first: `normals` is (member, plane, coordinate) and `beta` (member, plane).
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.multinormal import FARTHEST, Polyhedron, Probability, clip_to_finite
from bayrel._numerics.normal import both_exceed
from bayrel._solvers.systems.overlaps import Lines
from bayrel._solvers.systems.planes import JointPoint, Planes
from bayrel._solvers.systems.whole_event import whole_event_probability
from bayrel._types import FloatArray, IndexArray

# Chosen: the standard error aimed at, as a share of pf. A batch of at least `_LARGE_BATCH` gets the coarser one.
PRECISION = 0.001
_BATCH_PRECISION = 0.007
_LARGE_BATCH = 200
# Chosen: the precision of an event's own probability is no worse than this many times that of the union.
_ROUGHEST_EVENT = 4.0
# Chosen, as a multiple of the precision: the total share of the events whose overlaps are ignored.
_NEGLIGIBLE = 0.2
# Tuned: from this many cut sets, a large batch integrates the whole event. Their bounds then get this precision.
_MANY_CUT_SETS = 10
_PRECISION_OF_BOUNDS = 0.05
# Above this bound on pf, it is the safe set whose probability has to be accurate.
_LIKELY = 0.5


@dataclass
class Union(MemberArrays):
    """The probability of a union.

    Attributes:
        beta: The generalised index. It is infinite where pf is 0 or 1 in floats.
        event_pf: The events' own probabilities, shaped (event, member).
        lower: Ditlevsen's lower bound on pf.
        upper: His upper bound.
        unmet_error: As a share of pf, the error of the integrals that reached their cap on points.
    """

    beta: FloatArray
    event_pf: FloatArray
    lower: FloatArray
    upper: FloatArray
    unmet_error: FloatArray


def precision_for(batch_size: int) -> float:
    """Over many draws the spread of pf dwarfs the error of each, and the time is what counts."""
    return _BATCH_PRECISION if batch_size >= _LARGE_BATCH else PRECISION


def union_of_cut_sets(points: Sequence[JointPoint], components: Sequence[Sequence[int]], precision: float) -> Union:
    """As `union_of`, for cut sets whose planes belong to the components with these numbers."""
    events = [point.planes for point in points]
    is_redundant = len(events) >= max(_MANY_CUT_SETS, 2 + max(map(max, components)))
    if not (is_redundant and precision >= _BATCH_PRECISION):
        return union_of(events, precision)
    pf = whole_event_probability(points, components, precision)
    unsuited = np.flatnonzero(np.isnan(pf))
    if len(unsuited) == len(pf):
        return union_of(events, precision)

    rough = union_of(events, _PRECISION_OF_BOUNDS)
    union = Union(-special.ndtri(pf), rough.event_pf, np.minimum(rough.lower, pf), np.maximum(rough.upper, pf), 0 * pf)
    if len(unsuited):
        own_events = [Planes(each.alpha[..., unsuited], each.beta[:, unsuited]) for each in events]
        union.put(unsuited, union_of(own_events, precision))
    return union


def union_of(events: Sequence[Planes], precision: float = PRECISION) -> Union:
    normals = np.nan_to_num(np.concatenate([event.alpha for event in events], axis=1)).T
    beta = np.concatenate([event.beta for event in events]).T
    _, planes, n = normals.shape
    if n > planes:  # only the space that the normals span matters
        normals = np.linalg.qr(normals.swapaxes(1, 2), mode="r").swapaxes(1, 2)
    normals = np.ascontiguousarray(normals)
    edges = itertools.accumulate((len(event.beta) for event in events), initial=0)
    slices = [slice(*pair) for pair in itertools.pairwise(edges)]
    if len(events) == planes:
        return _union_of_half_spaces(normals, beta, slices, precision)
    return _union_of_intersections(normals, beta, slices, precision)


def _union_of_half_spaces(normals: FloatArray, beta: FloatArray, events: list[slice], precision: float) -> Union:
    event_pf = special.ndtr(-beta).T
    lower, upper = _ditlevsen_bounds(event_pf, _pairs_of_half_spaces(normals, clip_to_finite(beta)))
    pf = 0.5 * (lower + upper)
    unmet_error = np.zeros(len(beta))

    likely = upper > _LIKELY
    apart = np.flatnonzero((upper - lower > 2 * precision * lower) & ~likely)
    if len(apart):
        regions = [Polyhedron.of(normals[apart, plane], beta[apart, plane]) for plane in events]
        lines = Lines.of(normals[apart], beta[apart], events, event_pf[:, apart])
        total = _sum_without_overlaps(lines, regions, event_pf[:, apart], precision, pairs=None)
        pf[apart] = np.clip(total.value, lower[apart], upper[apart])
        unmet_error[apart] = total.unmet_error / pf[apart]

    nearest = beta.min(axis=1)
    index = np.where(nearest > FARTHEST, nearest, -special.ndtri(pf))
    if likely.any():
        safe = Polyhedron.of(-normals[likely], -beta[likely]).probability(np.full(likely.sum(), precision))
        index[likely] = special.ndtri(safe.value)
        pf[likely] = 1 - safe.value
        unmet_error[likely] = safe.unmet_error / pf[likely]
    return Union(index, event_pf, np.minimum(lower, pf), np.maximum(upper, pf), unmet_error)


def _pairs_of_half_spaces(normals: FloatArray, beta: FloatArray) -> FloatArray:
    """The probability that both of two hold, shaped (event, event, member)."""
    size, count = beta.shape
    pairs = np.zeros((count, count, size))
    for i in range(1, count):
        rho = np.einsum("mpn,mn->mp", normals[:, :i], normals[:, i])
        pairs[i, :i] = pairs[:i, i] = both_exceed(beta[:, i, None], beta[:, :i], rho).T
    return pairs


def _union_of_intersections(normals: FloatArray, beta: FloatArray, events: list[slice], precision: float) -> Union:
    count = len(events)
    regions = [Polyhedron.of(normals[:, planes], beta[:, planes]) for planes in events]
    rough = np.stack([region.rough_probability() for region in regions])
    precisions = np.fmin(_precisions_of_terms(rough, precision), _ROUGHEST_EVENT * precision)
    own = [region.probability(precisions[k], seed=k) for k, region in enumerate(regions)]
    event_pf = np.stack([each.value for each in own])

    pairs = np.zeros((count, count, len(beta)))
    total = Probability(event_pf[0], np.zeros(len(beta)))
    if count > 1:
        total = _sum_without_overlaps(Lines.of(normals, beta, events, event_pf), regions, event_pf, precision, pairs)
    pf = np.clip(total.value, event_pf.max(axis=0), 1.0)
    lower, upper = _ditlevsen_bounds(event_pf, pairs)
    error = total.unmet_error + np.sum([each.unmet_error for each in own], axis=0)
    unmet_error = np.where(error > 0, error / pf, 0.0)
    return Union(-special.ndtri(pf), event_pf, np.minimum(lower, pf), np.maximum(upper, pf), unmet_error)


def _precisions_of_terms(terms: FloatArray, precision: float) -> FloatArray:
    """The relative errors of independent terms whose sum has this one. Each term's variance is in its proportion."""
    return precision * np.sqrt(terms.sum(axis=0) / terms)


def _sum_without_overlaps(
    lines: Lines, regions: list[Polyhedron], event_pf: FloatArray, precision: float, pairs: FloatArray | None
) -> Probability:
    """Step 2. If `pairs` is given, it is filled with the probabilities of the pairs of events."""
    terms = event_pf.copy()
    unmet_error = np.zeros(event_pf.shape[1])
    precisions = _precisions_of_terms(event_pf, precision)
    matters = event_pf > _NEGLIGIBLE * precision * event_pf.max(axis=0) / len(regions)
    for k, region in enumerate(regions):
        at: IndexArray = np.flatnonzero(matters[k])
        if not len(at):
            continue
        given = lines.given_event(k, region, at, precisions[k, at], pairs=pairs is not None)
        own = event_pf[k, at]
        terms[k, at] = own * given.mean[:, 0]
        unmet_error[at] = np.hypot(unmet_error[at], own * given.unmet_error)
        if pairs is not None:
            pairs[k][:, at] = own * given.mean[:, 1:].T
    return Probability(terms.sum(axis=0), unmet_error)


def _ditlevsen_bounds(event_pf: FloatArray, pairs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """With the likeliest event first. `pairs` is shaped (event, event, member)."""
    rank = np.argsort(np.argsort(-event_pf, axis=0), axis=0)
    with_earlier = np.where(rank[None] < rank[:, None], pairs, 0.0)
    lower = np.maximum(event_pf - with_earlier.sum(axis=1), 0.0).sum(axis=0)
    upper = np.minimum((event_pf - with_earlier.max(axis=1)).sum(axis=0), 1.0)
    return np.minimum(lower, upper), upper
