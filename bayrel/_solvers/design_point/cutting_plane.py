"""The local search for a design point at a corner, where smooth pieces of G meet: a cutting-plane method.

1. `linearise`: evaluate G and ∇G at a probe. That gives a *cut*, the tangent plane of the piece that governs there.
2. `add_cut`: put it in the *bundle* of cuts, in the place of one that is not needed.
3. `solve_master`: the next iterate is the point nearest to the origin that lies beyond all the cuts.
4. `next_probe`: probe at the iterate. If that is on the surface already, but rests on a cut that was taken far away,
   probe beside it on that cut's piece instead, to *refresh* the cut.
5. Stop when a probe at the iterate is on the surface, and all the cuts that it rests on were taken close by.

The method is Kelley's (1960), "The cutting-plane method for solving convex programs", J. SIAM 8(4). The region beyond
the surface need not be convex here, so a cut holds only near where it was taken: hence the refreshing.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.polyhedra import nearest_point
from bayrel._solvers.design_point.points import DesignPoints, SurfaceKind
from bayrel._solvers.problem import Problem, direction_of, dot, norm, unit
from bayrel._types import FloatArray, IndexArray, Mask

# All are tuned. Lengths are in standard normal space.
_MOST_CUTS = 32
_BASE_STEPS = 60
_STEPS_PER_CUT = 8
_ON_SURFACE = 2e-5
# A cut is fresh if it was taken within this distance of the iterate.
_FRESH = 0.01
# The iterate has come to rest when it moves by less than this.
_AT_REST = _FRESH / 4
# How far beside the iterate a cut is refreshed: at first, the growth after each miss, and the limit.
_FIRST_REACH = _FRESH / 4
_REACH_GROWTH = 4
_LONGEST_REACH = 0.5
# Every probe is moved by this much, since differences taken on the kink itself would mix the pieces.
_JITTER = 3e-5
_FARTHEST = 60.0
# Normals within 1.8° of α belong to one smooth piece, and normals more than 11° apart to different pieces.
_ONE_PIECE_COSINE = 0.9995
_OTHER_PIECE_COSINE = 0.98
# Keeps the normals' Gram matrix regular, as they may repeat or be zero.
_RIDGE = 1e-4


@dataclass
class Cut(MemberArrays):
    """One half-space normal·u ≥ offset a member, which approximates the region beyond the surface near `taken_at`."""

    normal: FloatArray
    offset: FloatArray
    taken_at: FloatArray


@dataclass
class Bundle(MemberArrays):
    """Each member's cuts. Vectors are shaped (coordinate, slot, member), and the rest (slot, member).

    An empty slot has the offset −∞. `multiplier` is positive for the *active* cuts, on which the iterate rests.
    """

    normal: FloatArray
    offset: FloatArray
    taken_at: FloatArray
    multiplier: FloatArray
    age: FloatArray

    @classmethod
    def empty(cls, n: int, slots: int, size: int) -> "Bundle":
        return cls(
            normal=np.zeros((n, slots, size)),
            offset=np.full((slots, size), -np.inf),
            taken_at=np.zeros((n, slots, size)),
            multiplier=np.zeros((slots, size)),
            age=np.zeros((slots, size)),
        )

    @property
    def active(self) -> Mask:
        return self.multiplier > 0

    def spare_slot(self) -> IndexArray:
        """An empty slot, or else that of the oldest cut, inactive if possible."""
        older_than_all = self.age.max() + 1
        age = np.where(np.isinf(self.offset), older_than_all, self.age)
        slot: IndexArray = np.argmax(np.where(self.active, age - older_than_all, age), axis=0)
        return slot

    def most_alike_slot(self, normal: FloatArray) -> IndexArray:
        slot: IndexArray = np.argmax(np.where(self.active, dot(self.normal, normal[:, None]), -np.inf), axis=0)
        return slot

    def staleness(self, u: FloatArray) -> FloatArray:
        """How far from u each active cut was taken."""
        return np.where(self.active, norm(self.taken_at - u[:, None]), 0.0)

    def store(self, slot: IndexArray, cut: Cut) -> None:
        every = np.arange(len(slot))
        self.normal[:, slot, every] = cut.normal
        self.offset[slot, every] = np.where(np.isfinite(cut.offset), cut.offset, -np.inf)
        self.taken_at[:, slot, every] = cut.taken_at
        self.age[slot, every] = 0
        self.age += 1


@dataclass
class _State(MemberArrays):
    """The searches still running. Where `refreshing`, the probe is `reach` beside u, to renew the cut in `stalest`."""

    member: IndexArray
    origin_sign: FloatArray
    bundle: Bundle
    u: FloatArray
    probe: FloatArray
    refreshing: Mask
    stalest: IndexArray
    reach: FloatArray

    @classmethod
    def at(cls, start: FloatArray, origin_sign: FloatArray, slots: int) -> "_State":
        n, size = start.shape
        return cls(
            member=np.arange(size),
            origin_sign=origin_sign,
            bundle=Bundle.empty(n, slots, size),
            u=start,
            probe=start,
            refreshing=np.zeros(size, dtype=bool),
            stalest=np.zeros(size, dtype=int),
            reach=np.full(size, _FIRST_REACH),
        )


def cutting_plane(problem: Problem, start: FloatArray, origin_sign: FloatArray) -> DesignPoints:
    """One point a member, of the kind CORNER or SMOOTH. Where the search fails, it is the unconverged start."""
    n = problem.dimension
    slots = min(2 * n + 3, _MOST_CUTS)
    found = DesignPoints.unconverged(start)
    state = _State.at(start, origin_sign, slots)
    rng = np.random.default_rng(0)
    for _ in range(_BASE_STEPS + _STEPS_PER_CUT * slots):
        probe = state.probe + _JITTER * direction_of(rng.standard_normal((n, 1)))
        cut = linearise(problem, probe, state.origin_sign)
        shortfall = cut.offset - dot(cut.normal, state.u)
        probed_iterate = norm(probe - state.u) < 2 * _JITTER
        state, usable = add_cut(state, cut, shortfall)

        u = solve_master(state.bundle)
        on_surface = (state.refreshing | (np.abs(shortfall) < _ON_SURFACE)) & (norm(u - state.u) < _AT_REST)
        radius = norm(u)
        failed = ~(usable & (radius > 0) & (radius < _FARTHEST))
        state = next_probe(state, u, on_surface & ~failed)

        converged = on_surface & probed_iterate & ~state.refreshing & ~failed
        finished = converged | failed
        if finished.any():
            _record(found, state.take(converged))
            going = np.flatnonzero(~finished)
            if not len(going):
                break
            state = state.take(going)
            problem = problem.take(going)
    return found


def linearise(problem: Problem, probe: FloatArray, origin_sign: FloatArray) -> Cut:
    value, gradient = problem.gradient(probe)
    normal, slope = unit(-origin_sign * gradient)
    return Cut(normal, origin_sign * value / slope + dot(normal, probe), probe)


def add_cut(state: _State, cut: Cut, shortfall: FloatArray) -> tuple[_State, Mask]:
    """Store the cut, of which the iterate falls short by `shortfall`. Also says where the search can go on."""
    bundle = state.bundle
    most_alike = bundle.most_alike_slot(cut.normal)
    spare = bundle.spare_slot()
    # If the iterate is past the surface, the cuts that put it there cut off too much. The most alike gives way.
    overshot = (shortfall < -_ON_SURFACE) & np.any(bundle.active, axis=0)
    slot = np.where(overshot, most_alike, spare)

    # A probe meant to refresh one cut may land on another's piece. Then its cut is void, and the next reaches further.
    stale_normal = bundle.normal[:, state.stalest, np.arange(len(slot))]
    other_piece = (most_alike != state.stalest) & (dot(stale_normal, cut.normal) < _OTHER_PIECE_COSINE)
    missed = state.refreshing & other_piece & (state.reach < _LONGEST_REACH)
    slot = np.where(state.refreshing, np.where(missed, spare, state.stalest), slot)
    offset = np.where(missed, -_FARTHEST, cut.offset)
    reach = np.where(missed, _REACH_GROWTH * state.reach, _FIRST_REACH)

    bundle.store(slot, replace(cut, offset=offset))
    return replace(state, reach=reach), np.isfinite(offset)


def solve_master(bundle: Bundle) -> FloatArray:
    """The point nearest to the origin beyond all the cuts. This sets the bundle's multipliers."""
    u, bundle.multiplier = nearest_point(bundle.normal, bundle.offset)
    return np.asarray(u)


def next_probe(state: _State, u: FloatArray, on_surface: Mask) -> _State:
    """The state at the new iterate u."""
    staleness = state.bundle.staleness(u)
    stalest = np.argmax(staleness, axis=0)
    refreshing = on_surface & (staleness.max(axis=0) > _FRESH)
    probe = u.copy()
    at = np.flatnonzero(refreshing)
    if len(at):
        probe[:, at] += state.reach[at] * _towards_piece(state.bundle.take(at), stalest[at])
    return replace(state, u=u, probe=probe, refreshing=refreshing, stalest=stalest)


def _towards_piece(bundle: Bundle, slot: IndexArray) -> FloatArray:
    """A direction that leaves one cut's half-space and goes deeper into the others, so that its piece governs."""
    normals = np.nan_to_num(bundle.normal * bundle.active).T  # (member, slot, coordinate)
    slots = normals.shape[1]
    wanted_change = np.where(np.arange(slots) == slot[:, None], -1.0, 1.0)
    gram = normals @ normals.swapaxes(1, 2) + _RIDGE * np.eye(slots)
    weights = np.linalg.solve(gram, wanted_change[..., None])
    return direction_of(np.sum(weights * normals, axis=1).T)


def _record(found: DesignPoints, done: _State) -> None:
    direction, radius = unit(done.u)
    along_direction = dot(done.bundle.normal, direction[:, None]) > _ONE_PIECE_COSINE
    one_piece = np.all(along_direction | ~done.bundle.active, axis=0)
    kind = np.where(one_piece, SurfaceKind.SMOOTH, SurfaceKind.CORNER)
    found.set_converged(done.member, done.origin_sign * radius, done.origin_sign * direction, kind)
