"""The design points of a whole batch of limit states, such as one for each posterior draw.

A design point is a point of the surface G = 0 that is locally nearest to the origin of standard normal space. Finding
all those of one member takes thousands of values of G, but a local search from a good start takes a few gradients.
The members of a batch are alike, so a few are searched in full, and the others start from what those found:

1. Choose up to 24 *representatives*: members at the extremes of the parameters, and some at random.
2. Search each of them in full (`multistart`): scan G along rays from the origin (`rays`), run a local search from
   where they cross the surface (`sqp`; `cutting_plane` at corners; `nonsmooth` in noise and at jumps), and check the
   points reached (`optimality`).
3. Group their design points by direction into *failure modes* (`failure_modes`).
4. For each mode, predict its design point in the other members by regression on their parameters, and run one local
   search from there (`warm_start`).
5. Find the members that still need a search of their own: those with no point, those in which step 4 went wrong, and
   those in which a probe finds the surface nearer than their nearest point.
6. Repeat from step 1 with these, since they may show a mode that the representatives lack. After three rounds, search
   all that are left in full.

A mode that no representative has and no probe meets is missed: no search of a black box can rule that out.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._solvers.design_point.failure_modes import cluster_modes, standardised_features
from bayrel._solvers.design_point.multistart import SearchResult, multistart_search, search_from_origin
from bayrel._solvers.design_point.points import DesignPoints
from bayrel._solvers.design_point.rays import (
    FARTHEST_RADIUS,
    RADII_OF_A_RAY,
    fewest_rays,
    fixed_direction,
    spread_directions,
)
from bayrel._solvers.design_point.warm_start import Batch, warm_start_batch
from bayrel._solvers.problem import Problem, Timed, crossed, sign_at_origin
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# Tuned, all six. A full search costs about n² calls, so there are fewer representatives in high dimensions.
_MOST_REPRESENTATIVES = 24
_FEWEST_REPRESENTATIVES = 6
_REPRESENTATIVES_TIMES_DIMENSION = 600
_REPRESENTATIVES_WITHOUT_MULTISTART = 8
_FEWEST_AT_RANDOM = 4
_WARM_START_ROUNDS = 3
# Tuned: a probe stays this far inside the sphere of radius β, which is more than the error of β in noise.
_PROBE_MARGIN = 0.05
# Any distance will do that is far above round-off and below the tolerance of the local searches.
_BESIDE_ORIGIN = 1e-6

# From a problem and its G(0), what each member's own search finds.
Search = Callable[[Problem, FloatArray], SearchResult]


def find_design_points(problem: Problem, *, multistart: bool = True) -> SearchResult:
    """The design points and the status of every member. The numbers in the comments are the module's steps.

    Without `multistart`, a member's own search is one local search from the origin, and there are no probes.
    """
    batch = _batch_of(problem)
    found = SearchResult.nothing(problem.dimension, problem.size)
    search: Search = multistart_search if multistart else search_from_origin
    is_defined = ~np.isnan(batch.origin_value)
    if problem.size == 1:
        return _search_members(batch, found, np.flatnonzero(is_defined), search)[0]

    was_searched = ~is_defined
    is_doubted = np.zeros(problem.size, dtype=bool)
    candidates = np.flatnonzero(is_defined)
    for round_number in range(_WARM_START_ROUNDS):
        if not len(candidates):
            return found
        # Once some points are known, the candidates are the unusual members, and their modes say little of the rest.
        candidates_are_typical = not len(found.points)
        representatives = _choose_representatives(batch, candidates, multistart)  # 1
        shares_axes = multistart and round_number == 0 and len(representatives) < len(candidates)
        own_search = partial(multistart_search, share_axes=True) if shares_axes else search
        found, new_points = _search_members(batch, found, representatives, own_search)  # 2
        was_searched[representatives] = True
        modes = cluster_modes(new_points, problem.size, len(representatives))  # 3

        if any(mode.is_jump for mode in modes):
            # A jump has no slope to follow, so every member gets its own search. The modes add what that missed.
            found, _ = _search_members(batch, found, np.flatnonzero(~was_searched), search)
            return warm_start_batch(batch, found, modes, is_defined, trust_common_modes=False).found

        # A full search may have missed a mode that another member showed. A lone local search is left as it ended.
        recipients = is_defined if multistart else ~was_searched
        warm = warm_start_batch(batch, found, modes, recipients, trust_common_modes=candidates_are_typical)  # 4
        found = warm.found

        distance = found.points.distances(problem.size)  # 5
        is_doubted |= warm.is_doubted | np.isinf(distance)
        if round_number == 0 and multistart:
            is_doubted |= probe_inside_beta_sphere(batch, distance)
        candidates = np.flatnonzero(is_doubted & ~was_searched)
    return _search_members(batch, found, candidates, search)[0]  # 6


def _batch_of(problem: Problem) -> Batch:
    origin_value = _value_at_origin(problem)
    features = standardised_features(problem.features()) if problem.size > 1 else np.zeros((0, 1))
    return Batch(problem, origin_value, sign_at_origin(origin_value), features)


def _value_at_origin(problem: Problem) -> FloatArray:
    """G(0), or G just beside the origin where that alone is undefined, as in sin(x)/x."""
    value: FloatArray = problem.value(np.zeros((problem.dimension, 1, problem.size)))[0]
    undefined = np.isnan(value)
    if undefined.any() and isinstance(problem, Timed):
        undefined &= ~problem.timed_out()  # a model that stalls would take its whole timeout again, so close by
    singular = np.flatnonzero(undefined)
    if len(singular):
        beside = np.repeat(_BESIDE_ORIGIN * fixed_direction(problem.dimension), len(singular), axis=1)
        value[singular] = problem.take(singular).value(beside[:, None])[0]
    return value


def _representative_count(n: int) -> int:
    return min(_MOST_REPRESENTATIVES, max(_REPRESENTATIVES_TIMES_DIMENSION // n, _FEWEST_REPRESENTATIVES))


def _choose_representatives(batch: Batch, candidates: IndexArray, multistart: bool) -> IndexArray:
    """The candidates at the extremes of G(0) and of the first features, and then some at random."""
    count = _representative_count(batch.problem.dimension) if multistart else _REPRESENTATIVES_WITHOUT_MULTISTART
    if len(candidates) <= count:
        return candidates
    measure_count = (count - _FEWEST_AT_RANDOM) // 2  # each gives its least and its greatest member
    measures = np.concatenate([batch.origin_value[None], batch.features[: measure_count - 1]]).take(candidates, axis=1)
    extremes = np.stack([measures.argmin(axis=1), measures.argmax(axis=1)], axis=1).ravel()
    at_random = np.random.default_rng(0).choice(len(candidates), count, replace=False)
    without_repeats = list(dict.fromkeys([*extremes, *at_random]))
    return candidates[without_repeats[:count]]


def _search_members(
    batch: Batch, found: SearchResult, members: IndexArray, search: Search
) -> tuple[SearchResult, DesignPoints]:
    """Give `members` their own search. Returns `found` with the outcome added, and the new points alone."""
    n = batch.problem.dimension
    numbers_in_a_scan = n * fewest_rays(n) * RADII_OF_A_RAY
    block_size = max(_representative_count(n), WORKING_ARRAY // numbers_in_a_scan)

    status = found.status.copy()
    undefined = found.undefined.copy()
    parts = [DesignPoints.empty(n)]
    for first in range(0, len(members), block_size):
        block = members[first : first + block_size]
        outcome = search(batch.problem.take(block), batch.origin_value[block])
        status[block] = outcome.status
        undefined[block] = outcome.undefined
        parts.append(outcome.points.of_members(block))
    new_points = DesignPoints.join(parts)

    # A point from a warm start stands only if the member's own search succeeded too.
    earlier_points = found.points[status[found.points.member] == Status.OK]
    points = DesignPoints.join([new_points, earlier_points]).distinct()
    return SearchResult(points, status, undefined), new_points


def probe_inside_beta_sphere(batch: Batch, distance: FloatArray) -> Mask:
    """The members in which a point nearer than `distance` is beyond the surface, so that a design point is missing.

    Each is probed at the two ends of one diameter. No two share it, so a large batch covers the sphere finely.
    """
    problem = batch.problem
    radius = np.where(np.isfinite(distance), np.clip(distance - _PROBE_MARGIN, 0.0, FARTHEST_RADIUS), 0.0)
    probe = radius * spread_directions(problem.dimension, 1, problem.size, seed=1)
    values = problem.value(np.concatenate([probe, -probe], axis=1))
    return crossed(values[0], batch.origin_sign) | crossed(values[1], batch.origin_sign)
