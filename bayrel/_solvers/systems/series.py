"""The probability of a union of half-spaces, or of intersections of them, with bounds."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics import normal as _normal
from bayrel._numerics.multinormal import FARTHEST, PRECISION, Polyhedron, by_scramble, integrate
from bayrel._types import Array


@dataclass(frozen=True)
class Planes:
    """The region where αⱼ·u ≥ βⱼ for every j: `alpha` is (coordinate, plane, member) and `beta` (plane, member).

    β = −∞ stands for a component that always fails, and β = ∞ for one that never does.
    """

    alpha: Array
    beta: Array


@dataclass(frozen=True)
class Union:
    """`each` holds the events' own probabilities. `lower` and `upper` are Ditlevsen's bounds."""

    beta: Array
    each: Array
    lower: Array
    upper: Array


def union_of(events: Sequence[Planes]) -> Union:
    normals = np.nan_to_num(np.concatenate([each.alpha for each in events], axis=1)).T
    beta = np.concatenate([each.beta for each in events]).T
    if normals.shape[2] > normals.shape[1]:
        normals = np.linalg.qr(normals.swapaxes(1, 2), mode="r").swapaxes(1, 2)
    if len(events) == beta.shape[1]:
        return _of_half_spaces(normals, beta)
    return _of_intersections(normals, beta, np.cumsum([0, *(len(each.beta) for each in events)]))


def _of_half_spaces(normals: Array, given: Array) -> Union:
    """pf = Σ P(this one fails and no likelier one does). A term is integrated only where its bounds are apart."""
    at = np.arange(len(given))[:, None], np.argsort(given, axis=1)
    normals, beta = normals[at], np.clip(given[at], -2 * FARTHEST, 2 * FARTHEST)
    each, terms = special.ndtr(-beta), beta.shape[1]
    lower, upper = each.copy(), each.copy()
    for i in range(1, terms):
        rho = np.einsum("mpn,mn->mp", normals[:, :i], normals[:, i])
        both = _normal.both_exceed(beta[:, i, None], beta[:, :i], rho)
        lower[:, i], upper[:, i] = np.maximum(each[:, i] - both.sum(axis=1), 0.0), each[:, i] - both.max(axis=1)
    likely = upper.sum(axis=1) > 0.5
    estimate, scale = 0.5 * (lower + upper), np.maximum(lower.sum(axis=1), 0.4 * upper.sum(axis=1))
    for i in range(2, terms):
        gap = upper[:, i] - lower[:, i]
        wide = np.flatnonzero((gap > 2 * PRECISION * scale / terms) & ~likely)
        if len(wide):
            signs = np.append(-np.ones(i), 1.0)
            term = Polyhedron.of(normals[wide, : i + 1] * signs[:, None], beta[wide, : i + 1] * signs, tilted=False)
            value = term.probability(PRECISION * scale[wide] / np.sqrt(terms), gap[wide], seed=i)
            estimate[wide, i] = np.clip(value, lower[wide, i], upper[wide, i])
    least, most = lower.sum(axis=1), np.minimum(upper.sum(axis=1), 1.0)
    index = np.where(beta[:, 0] > FARTHEST, given.min(axis=1), -special.ndtri(estimate.sum(axis=1)))
    if likely.any():  # then the safe set is the one whose probability has to be accurate
        safe = Polyhedron.of(-normals[likely], -beta[likely], tilted=True).probability(jump=1e-300)
        ends = np.nan_to_num(-special.ndtri(np.stack([most, least])[:, likely]), nan=np.inf, neginf=-np.inf)
        index[likely] = np.where(ends[1] > -5, np.clip(special.ndtri(safe), *ends), special.ndtri(safe))
    return Union(index, special.ndtr(-given).T, np.minimum(least, most), most)


def _of_intersections(normals: Array, beta: Array, edges: Array) -> Union:
    """pf = Σ P(event)·E[1/(the number of events that hold) | event]. The same points give the pairs' probabilities."""
    size, count = len(beta), len(edges) - 1
    parts = [slice(*edges[k : k + 2]) for k in range(count)]
    shapes = [Polyhedron.of(normals[:, part], beta[:, part], tilted=True) for part in parts]
    each = np.minimum([shape.probability(jump=1e-300) for shape in shapes], 1.0)
    scale = np.maximum(each.max(axis=0), 0.3 * each.sum(axis=0))
    terms, pairs = each.copy(), np.zeros((count, count, size))
    for k, shape in enumerate(shapes if count > 1 else ()):
        matters = np.flatnonzero(each[k] > 0.2 * PRECISION * scale / count)
        if len(matters):
            shares = _shares(shape, matters, normals, beta, edges, k, PRECISION * 1.5 * scale / np.sqrt(count), each[k])
            terms[k, matters], pairs[k][:, matters] = each[k, matters] * shares[0], each[k, matters] * shares[1:]
    rank = np.argsort(np.argsort(-each, axis=0), axis=0)
    earlier = np.where(rank[None] < rank[:, None], pairs, 0.0)
    lower = np.maximum(each - earlier.sum(axis=1), 0.0).sum(axis=0)
    upper = np.minimum((each - earlier.max(axis=1)).sum(axis=0), 1.0)
    lower = np.minimum(lower, upper)
    return Union(-special.ndtri(np.clip(terms.sum(axis=0), lower, upper)), each, lower, upper)


def _shares(
    shape: Polyhedron, members: Array, normals: Array, beta: Array, edges: Array, k: int, allowed: Array, own: Array
) -> Array:
    """Given event k: the mean of 1/(the number of events that hold), then the probability of each event."""
    rank, n = shape.rank, normals.shape[2]

    scores: dict[int, Array] = {}

    def outputs(some: Array, uniform: Array) -> Array:
        at, points = members[some], uniform.shape[1]
        if points not in scores:
            scores[points] = special.ndtri(uniform[rank:]).astype(np.float32)
        y, weight = shape.sample(at, uniform)
        along = normals[at] @ shape.basis[at].swapaxes(1, 2)
        across = (normals[at] - along @ shape.basis[at]).astype(np.float32)
        inside = along.astype(np.float32) @ y.astype(np.float32) + across @ scores[points] >= beta[at, :, None].astype(
            np.float32
        )
        holds = np.stack([inside[:, start:end].all(axis=1) for start, end in itertools.pairwise(edges)], axis=1).astype(
            np.float32
        )
        holds[:, k] = 1.0
        # Dividing by the weights' own mean takes their scatter out of the shares.
        weight = by_scramble(np.nan_to_num(weight / weight.mean(axis=1, keepdims=True), nan=1.0).astype(np.float32))
        parts = by_scramble(np.concatenate([1 / holds.sum(axis=1, keepdims=True), holds], axis=1))
        return np.einsum("mosp,msp->mos", parts, weight).astype(float) / weight.shape[2]

    return integrate(outputs, rank + n, 2 * beta.shape[1], (allowed / own)[members], np.ones(len(members)), k).T
