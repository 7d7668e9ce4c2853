"""What FORM keeps of a search: each member's nearest design point, and how much the others matter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.normal import both_exceed
from bayrel._solvers.design_point.multistart import SearchResult
from bayrel._solvers.design_point.points import RELEVANT_GAP
from bayrel._solvers.problem import dot
from bayrel._types import FloatArray, IndexArray


@dataclass
class NearestPoint(MemberArrays):
    """β and α are NaN where the status is not OK.

    Attributes:
        beta: The signed distance from the origin.
        alpha: The direction, shaped (coordinate, member).
        kind: The `SurfaceKind` at the point.
        status: The `Status` of the search.
        count: The design points within `RELEVANT_GAP` of this one's distance, itself included.
        added: What the other points add to the first-order pf, as a share of it.
        undefined: The least distance from the origin at which G was NaN.
    """

    beta: FloatArray
    alpha: FloatArray
    kind: IndexArray
    status: IndexArray
    count: IndexArray
    added: FloatArray
    undefined: FloatArray

    @classmethod
    def of(cls, found: SearchResult) -> NearestPoint:
        size = len(found.status)
        table = found.points.by_member(size, modes=1)
        beta = table.beta[0]
        alpha = table.alpha[:, 0]

        others = found.points[found.points.ranks() > 0]
        nearest_distance = np.abs(beta[others.member])
        other_distance = np.abs(others.beta)
        added: FloatArray = np.zeros(size)
        if len(others):
            overlap = both_exceed(nearest_distance, other_distance, dot(alpha[:, others.member], others.alpha))
            share = (special.ndtr(-other_distance) - overlap) / special.ndtr(-nearest_distance)
            added = np.bincount(others.member, weights=share, minlength=size).astype(float)
        close = others.member[other_distance < nearest_distance + RELEVANT_GAP]
        count = np.bincount(close, minlength=size) + np.isfinite(beta)
        return cls(beta, alpha, table.kind[0], found.status, count, added, found.undefined)
