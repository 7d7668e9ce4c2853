"""The probability of a union of events, each a half-space or an intersection of half-spaces.

1. Find the probability of each event and of each pair. They give Ditlevsen's bounds (Journal of Structural
   Mechanics 7, 1979).
2. For half-spaces, pf = Σ P(this one fails and no likelier one does). A term is integrated only where its bounds are
   apart. Where failure is likely, the safe set is integrated instead.
3. For intersections, pf = Σ P(event)·E[1/(the number of events that hold) | event], from points within each event.
4. Keep the estimate within the bounds.

Below `union_of`, the member axis is first: `normals` is (member, plane, coordinate) and `beta` (member, plane).
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.multinormal import FARTHEST, Polyhedron, clip_to_finite
from bayrel._numerics.normal import both_exceed
from bayrel._numerics.quasi_monte_carlo import PRECISION, by_replicate, integrate
from bayrel._solvers.systems.planes import Planes
from bayrel._types import FloatArray, IndexArray

# Above this bound on pf, it is the safe set whose probability has to be accurate.
_LIKELY = 0.5
# Tuned: below this index, rounding leaves the bounds on pf too few digits of 1 − pf.
_LEAST_BOUNDED_INDEX = -5
# Tuned: errors are measured against a rough pf, which is at least these shares of an upper bound.
_SHARE_OF_DITLEVSEN_BOUND = 0.4
_SHARE_OF_SIMPLE_BOUND = 0.3
# Tuned, as multiples of `PRECISION`: the events whose overlaps are ignored, and the error allowed in all the others.
_NEGLIGIBLE = 0.2
_OVERLAP_ERROR = 1.5
# As a `jump`, this asks for more points only while none has fallen inside the polyhedron.
_UNTIL_SEEN = 1e-300


@dataclass(frozen=True)
class Union:
    """The generalised index, the events' own probabilities shaped (event, member), and Ditlevsen's bounds on pf."""

    beta: FloatArray
    event_pf: FloatArray
    lower: FloatArray
    upper: FloatArray


def union_of(events: Sequence[Planes]) -> Union:
    normals = np.nan_to_num(np.concatenate([event.alpha for event in events], axis=1)).T
    beta = np.concatenate([event.beta for event in events]).T
    _, planes, n = normals.shape
    if n > planes:  # only the space that the normals span matters
        normals = np.linalg.qr(normals.swapaxes(1, 2), mode="r").swapaxes(1, 2)
    if len(events) == planes:
        return _union_of_half_spaces(normals, beta)
    edges = itertools.accumulate((len(event.beta) for event in events), initial=0)
    return _union_of_intersections(normals, beta, [slice(*pair) for pair in itertools.pairwise(edges)])


def _union_of_half_spaces(normals: FloatArray, beta: FloatArray) -> Union:
    event_pf = special.ndtr(-beta).T
    nearest = beta.min(axis=1)
    likeliest_first = np.arange(len(beta))[:, None], np.argsort(beta, axis=1)
    normals = normals[likeliest_first]
    beta = clip_to_finite(beta[likeliest_first])

    lower_terms, upper_terms = _bounds_on_terms(normals, beta)
    lower = lower_terms.sum(axis=1)
    upper = np.minimum(upper_terms.sum(axis=1), 1.0)
    pf = _estimate_terms(normals, beta, lower_terms, upper_terms).sum(axis=1)
    index = np.where(nearest > FARTHEST, nearest, -special.ndtri(pf))
    likely = upper > _LIKELY
    if likely.any():
        index[likely] = _index_from_safe_set(normals[likely], beta[likely], lower[likely], upper[likely])
    return Union(index, event_pf, np.minimum(lower, upper), upper)


def _bounds_on_terms(normals: FloatArray, beta: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Ditlevsen's bounds on P(half-space i fails and no earlier one does)."""
    own = special.ndtr(-beta)
    lower, upper = own.copy(), own.copy()
    for i in range(1, beta.shape[1]):
        rho = np.einsum("mpn,mn->mp", normals[:, :i], normals[:, i])
        pairs = both_exceed(beta[:, i, None], beta[:, :i], rho)
        lower[:, i] = np.maximum(own[:, i] - pairs.sum(axis=1), 0.0)
        upper[:, i] = own[:, i] - pairs.max(axis=1)
    return lower, upper


def _estimate_terms(normals: FloatArray, beta: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """The middle of each term's bounds where they are close, and its integral elsewhere."""
    count = beta.shape[1]
    unlikely = upper.sum(axis=1) <= _LIKELY
    allowed_error = PRECISION * np.maximum(lower.sum(axis=1), _SHARE_OF_DITLEVSEN_BOUND * upper.sum(axis=1))
    terms = 0.5 * (lower + upper)
    for i in range(2, count):  # the bounds on the first two are exact
        gap = upper[:, i] - lower[:, i]
        at = np.flatnonzero((gap > 2 * allowed_error / count) & unlikely)
        if len(at):
            signs = np.append(-np.ones(i), 1.0)
            region = Polyhedron.of(normals[at, : i + 1] * signs[:, None], beta[at, : i + 1] * signs, tilted=False)
            value = region.probability(allowed_error[at] / np.sqrt(count), jump=gap[at], seed=i)
            terms[at, i] = np.clip(value, lower[at, i], upper[at, i])
    return terms


def _index_from_safe_set(normals: FloatArray, beta: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    index = special.ndtri(Polyhedron.of(-normals, -beta, tilted=True).probability(jump=_UNTIL_SEEN))
    least, greatest = np.nan_to_num(-special.ndtri(np.stack([upper, lower])), nan=np.inf, neginf=-np.inf)
    return np.where(greatest > _LEAST_BOUNDED_INDEX, np.clip(index, least, greatest), index)


def _union_of_intersections(normals: FloatArray, beta: FloatArray, events: list[slice]) -> Union:
    """`events` holds the planes of each event."""
    count = len(events)
    regions = [Polyhedron.of(normals[:, planes], beta[:, planes], tilted=True) for planes in events]
    event_pf = np.minimum([region.probability(jump=_UNTIL_SEEN) for region in regions], 1.0)
    # A component that never fails has no normal, so the polyhedron does not see it.
    event_pf[np.array([np.isposinf(beta[:, planes]).any(axis=1) for planes in events])] = 0.0
    allowed_error = PRECISION * np.maximum(event_pf.max(axis=0), _SHARE_OF_SIMPLE_BOUND * event_pf.sum(axis=0))

    terms = event_pf.copy()
    pairs = np.zeros((count, count, len(beta)))
    for k, region in enumerate(regions):
        at = np.flatnonzero(event_pf[k] > _NEGLIGIBLE * allowed_error / count)
        if count > 1 and len(at):
            own = event_pf[k, at]
            allowed_share = _OVERLAP_ERROR * allowed_error[at] / np.sqrt(count) / own
            given_event = _Overlaps(normals, beta, events, k, region).means(at, allowed_share)
            terms[k, at] = own * given_event[0]
            pairs[k][:, at] = own * given_event[1:]

    lower, upper = _ditlevsen_bounds(event_pf, pairs)
    return Union(-special.ndtri(np.clip(terms.sum(axis=0), lower, upper)), event_pf, lower, upper)


def _ditlevsen_bounds(event_pf: FloatArray, pairs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """With the likeliest event first. `pairs` is shaped (event, event, member)."""
    rank = np.argsort(np.argsort(-event_pf, axis=0), axis=0)
    with_earlier = np.where(rank[None] < rank[:, None], pairs, 0.0)
    lower = np.maximum(event_pf - with_earlier.sum(axis=1), 0.0).sum(axis=0)
    upper = np.minimum((event_pf - with_earlier.max(axis=1)).sum(axis=0), 1.0)
    return np.minimum(lower, upper), upper


@dataclass(frozen=True)
class _Overlaps:
    """Which events hold at points within event number `k`, whose polyhedron is `region`."""

    normals: FloatArray
    beta: FloatArray
    events: list[slice]
    k: int
    region: Polyhedron

    def means(self, members: IndexArray, allowed_error: FloatArray) -> FloatArray:
        """Given event k: the mean of 1/(the number of events that hold), and then the probability of each event."""
        rank = self.region.rank
        free_by_count: dict[int, FloatArray] = {}

        def weighted_means(some: IndexArray, uniform: FloatArray) -> FloatArray:
            points = uniform.shape[1]
            if points not in free_by_count:
                free_by_count[points] = special.ndtri(uniform[rank:]).astype(np.float32)
            y, weight = self.region.sample(members[some], uniform)
            holds = self._holding(members[some], y, free_by_count[points])
            outputs = by_replicate(np.concatenate([1 / holds.sum(axis=1, keepdims=True), holds], axis=1))
            # Dividing by the weights' own mean takes their scatter out of the result.
            relative = np.nan_to_num(weight / weight.mean(axis=1, keepdims=True), nan=1.0)
            weight = by_replicate(relative.astype(np.float32))
            return np.einsum("morp,mrp->mor", outputs, weight).astype(float) / weight.shape[2]

        return integrate(
            weighted_means,
            dimension=rank + self.normals.shape[2],
            numbers_a_point=2 * self.beta.shape[1],
            allowed_error=allowed_error,
            jump=np.ones(len(members)),
            seed=self.k,
        ).T

    def _holding(self, members: IndexArray, y: FloatArray, free: FloatArray) -> FloatArray:
        """1 or 0, shaped (member, event, point). The point is y in the region's basis, and `free` across it."""
        normals = self.normals[members]
        basis = self.region.basis[members]
        along = normals @ basis.swapaxes(1, 2)
        across = normals - along @ basis
        # Single precision is enough to tell the side of a plane.
        height = along.astype(np.float32) @ y.astype(np.float32) + across.astype(np.float32) @ free
        beyond = height >= self.beta[members, :, None].astype(np.float32)
        holds = np.stack([beyond[:, planes].all(axis=1) for planes in self.events], axis=1).astype(np.float32)
        holds[:, self.k] = 1.0
        return holds
