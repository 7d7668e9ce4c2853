"""The design points of a whole batch: a wide search on a few members, and its modes carried to the rest."""

import numpy as np

from bayrel._solvers.design_point import warm_start as _tracks
from bayrel._solvers.design_point.multistart import SearchResult, multistart_search, search_from_origin
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.design_point.rays import spread_directions
from bayrel._solvers.design_point.sqp import sqp
from bayrel._solvers.problem import Problem, crossed, norm, unit
from bayrel._solvers.status import Status
from bayrel._types import Array

_PILOTS, _PILOTS_WITHOUT_SEARCH = 24, 8
# A pilot costs about n² calls, so there are fewer in high dimensions.
_PILOT_BUDGET = 600
_MOST_FEATURES = 64
_CARRY_ROUNDS = 3
_CLEARLY_NEARER, _JUST_INSIDE, _FAR_OUT = 2e-3, 5e-4, 1.3
_NUMBERS_AT_ONCE = 2_000_000


def find_design_points(problem: Problem, *, multistart: bool = True) -> SearchResult:
    """Every member that the carried modes do not explain gets a search of its own, and may add a mode in turn."""
    n, size = problem.dimension, problem.size
    origin = _at_origin(problem)
    origin_sign = np.where(origin > 0, 1.0, -1.0)
    found = SearchResult(
        DesignPoints.unconverged(np.zeros((n, 0))), np.full(size, Status.UNDEFINED), np.full(size, np.inf)
    )
    unsearched = ~np.isnan(origin)
    suspects, features = np.flatnonzero(unsearched), _standardised(problem.features()) if size > 1 else None
    for round_ in range(_CARRY_ROUNDS + 1):
        if not len(suspects):
            break
        pilots = suspects
        if round_ < _CARRY_ROUNDS:
            pilots = _spread(
                suspects,
                features,
                origin,
                min(_PILOTS, max(_PILOT_BUDGET // n, 6)) if multistart else _PILOTS_WITHOUT_SEARCH,
            )
        new = _search(problem, pilots, origin, found, multistart)
        unsearched[pilots] = False
        if round_ == _CARRY_ROUNDS or size == 1:
            break
        # Jumps cannot be followed cheaply, so then the carried modes only mend what each member's own search missed.
        if np.any(new.kind == SurfaceKind.JUMP) and any(
            each.jumps for each in _tracks.cluster_modes(new, size, len(pilots))
        ):
            _search(problem, np.flatnonzero(unsearched), origin, found, multistart)
            _carry(problem, found, new, pilots, features, origin_sign, ~np.isnan(origin))
            break
        doubtful = np.zeros(size, dtype=bool)
        doubtful[suspects] = round_ > 0 or not len(new)
        doubtful |= _carry(
            problem, found, new, pilots, features, origin_sign, ~np.isnan(origin) if multistart else unsearched
        )
        distance = found.points.distances(size)
        if multistart and round_ == 0:
            doubtful |= _sentinels(problem, distance, origin_sign)
        suspects = np.flatnonzero(unsearched & (doubtful | np.isinf(distance)))
    return found


def _at_origin(problem: Problem) -> Array:
    origin = problem.value(np.zeros((problem.dimension, 1, problem.size)))[0]
    singular = np.flatnonzero(np.isnan(origin))
    if len(singular):  # such as sin(x)/x
        beside = np.repeat(1e-6 * spread_directions(problem.dimension, 1, 1), len(singular), axis=2)
        origin[singular] = problem.take(singular).value(beside)[0]
    return origin


def _standardised(features: Array) -> Array:
    if len(features) > _MOST_FEATURES:
        scaled = np.nan_to_num(features / features.std(axis=1, keepdims=True), posinf=0.0, neginf=0.0)
        features = np.random.default_rng(0).standard_normal((_MOST_FEATURES, len(features))) @ scaled
    centred = features - features.mean(axis=1, keepdims=True)
    spread = norm(centred.T) / np.sqrt(features.shape[1])
    varies = spread > 1e-12 * np.abs(features[:, 0])
    return centred[varies] / spread[varies, None]


def _spread(members: Array, features: Array, origin: Array, count: int) -> Array:
    """`count` of `members`: those at the extremes of G(0) and of the features, then some from everywhere."""
    if len(members) <= count:
        return members
    measures = np.concatenate([origin[None], features[: count // 2 - 3]]).take(members, axis=1)
    extremes = np.stack([measures.argmin(axis=1), measures.argmax(axis=1)], axis=1).ravel()
    scattered = np.random.default_rng(0).choice(len(members), count, replace=False)
    return members[list(dict.fromkeys([*extremes, *scattered]))[:count]]


def _search(problem: Problem, members: Array, origin: Array, found: SearchResult, multistart: bool) -> DesignPoints:
    """Search `members`, put the outcome in `found`, and return their points."""
    n, parts = problem.dimension, [found.points[np.arange(0)]]
    step = max(_PILOTS, _NUMBERS_AT_ONCE // (15 * n * (2 * n + 12)))
    for start in range(0, len(members), step):
        some = members[start : start + step]
        outcome = (multistart_search if multistart else search_from_origin)(problem.take(some), origin[some])
        found.status[some], found.undefined[some] = outcome.status, outcome.undefined
        parts.append(outcome.points.of_members(some))
    new = DesignPoints.join(parts)
    # A carried point stands only where the member's own search does not contradict it.
    found.points = DesignPoints.join([new, found.points[found.status[found.points.member] == Status.OK]]).distinct()
    return new


def _carry(
    problem: Problem,
    found: SearchResult,
    new: DesignPoints,
    pilots: Array,
    features: Array,
    origin_sign: Array,
    open_: Array,
) -> Array:
    """Follow the pilots' modes in the `open_` members. Returns where that went wrong."""
    size = problem.size
    open_ = open_ & (found.status != Status.NOT_CONVERGED)
    beta, alpha, _ = found.points.padded(size, 1)
    nearest, distance = beta[0] * alpha[:, 0], np.nan_to_num(np.abs(beta[0]), nan=np.inf)
    parts, stalled_at = [found.points], np.full(size, np.inf)
    first_round = len(found.points) == len(new)
    tracks = _tracks.cluster_modes(new, size, len(pilots))
    for track in tracks:
        wanted = open_.copy()
        # A pilot that lies far out on its track may have missed a nearer region in that direction.
        own = np.abs(track.points.beta)
        wanted[track.points.member[own < _FAR_OUT * np.median(own)]] = False
        members = np.flatnonzero(wanted)
        if not len(members):
            continue
        start = track.predict(features, members)
        if not (track.common and first_round) and np.any(known := np.isfinite(distance[members])):
            at, run = members[known], ~known
            direction = unit(start)[0].compress(known, axis=1) * origin_sign[at] * np.sign(track.points.beta.mean())
            if not track.jumps:
                run[known] = _tracks.shows(problem.take(at), direction, nearest.take(at, axis=1), origin_sign[at])
            run |= norm(start) < distance[members] - _CLEARLY_NEARER
            members, start = members[run], start[:, run]
            if not len(members):
                continue
        ends = _tracks.follow(problem, members, track, start, origin_sign[members])
        if len(tracks) > 1:
            ends = DesignPoints.join([ends, _tracks.regain(problem, track, start, ends, origin_sign)])
        lost = ends[~ends.converged]
        stalled_at[lost.member] = np.fmin(stalled_at[lost.member], norm(lost.u))
        parts.append(ends.facing(origin_sign))
        better = parts[-1][np.abs(parts[-1].beta) < distance[parts[-1].member]]
        better = better[np.argsort(-np.abs(better.beta))] if len(tracks) > 1 else better  # the last one written stays
        nearest[:, better.member], distance[better.member] = better.u, np.abs(better.beta)
    doubtful, at = np.zeros(size, dtype=bool), np.flatnonzero(open_ & np.isfinite(distance))
    # A neighbouring mode of another scale can capture a descent. Then the surface is nearer in the lost direction.
    for track in tracks if len(tracks) > 1 and len(at) else ():
        inside = track.directions(features, at) * np.maximum(distance[at] - _JUST_INSIDE, 0.0)
        slot, column = np.nonzero(crossed(problem.take(at).value(inside), origin_sign[at]))
        if len(member := at[column]):
            ends = sqp(problem.take(member), inside[:, slot, column]).of_members(member)
            doubtful[member[~(np.abs(ends.beta) < distance[member] - _JUST_INSIDE)]] = True
            parts.append(ends.facing(origin_sign))
            distance = np.minimum(distance, parts[-1].distances(size))
    found.points = DesignPoints.join(parts).distinct()
    found.status[found.points.member] = Status.OK
    return doubtful | (stalled_at < distance + _tracks.RELEVANT_GAP)


def _sentinels(problem: Problem, distance: Array, origin_sign: Array) -> Array:
    """Look just inside each member's sphere along one line, and the lines over the batch cover it finely."""
    radius = np.where(np.isfinite(distance), np.clip(distance - 0.05, 0.0, 37.0), 0.0)
    offset = spread_directions(problem.dimension, 1, problem.size, seed=1) * radius
    return crossed(problem.value(np.concatenate([offset, -offset], axis=1)), origin_sign).any(axis=0)
