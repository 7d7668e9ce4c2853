"""A cheap estimate for the members of a large batch whose surface is *mild*: one smooth sheet near its paraboloid.

1. Fit a paraboloid at the design point, t = β + ½Σκᵢvᵢ², with t along α and v across it. With many variables, take
   the plane.
2. Draw pairs of opposite feet v, each as widely as the paraboloid's probability is spread along its axis.
3. On the line through each foot, find the root t of G by secant steps from the paraboloid. Two calls mostly do.
4. Average Φ(−t). The paraboloid's exp(−ψ·½Σκᵢvᵢ²), with ψ = φ(β)/Φ(−β), is a control variate whose mean is
   Hohenbichler's factor Π(1 + ψκᵢ)^(−½).
5. A few lines can all miss a part of the surface that adds much to pf. So a pilot run over many members sets the
   number of lines, and the least variance that any member is taken to have.
6. All this takes each line to fail from its root onwards, and nowhere else. Test that with scattered probes. A member
   in which they find otherwise is not mild. They are few for each member but many in all, so if the members together
   show a notable share of pf to be missed, none is mild.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._numerics.budgets import CACHE_SIZED
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.normal import hazard
from bayrel._solvers.design_point.curvature import STEP, tangent_axes, tangent_hessian
from bayrel._solvers.problem import Problem, dot
from bayrel._solvers.sampling.driver import CountedProblem, Estimate, RoundTotals, Sampler, StoppingRule, estimate
from bayrel._solvers.sampling.probes import CLOUDS, probe_weights, scatter_probes
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, Mask

# All are tuned, on the footing and on paraboloids. A Hessian costs n² calls, which pays up to this dimension.
_MOST_FOR_HESSIAN = 10
# A surface with 1 + ψκ below this is nearly a sphere about the origin, and not mild.
_LEAST_FACTOR = 0.2
# This share of the feet is spread this much wider, in case the surface comes nearer further out.
_WIDE_SHARE = 0.4
_WIDENING = 1.6
_PILOT_MEMBERS = 128
_FEWEST_PAIRS = 10
_PAIRS_MARGIN = 1.5
_CALLS_A_PAIR = 5
# A member that needs more pairs than this is served better by importance sampling.
_MOST_PAIRS = 400
# A root stands once a secant step is this short, as its error is then of the order of the square.
_ROOT_TOLERANCE = 0.02
_SHORTEST_STEP = 1e-3
_LONGEST_STEP = 2.0
_MOST_STEPS = 6
# A root this far beyond β adds nothing to pf.
_NEGLIGIBLE_DEPTH = 5.0
_PROBES_A_CLOUD = 24
# As shares of the target cv: the part of pf that probes may show to be missed in one member, and on average.
_MISSED_IN_ONE = 0.5
_MISSED_ON_AVERAGE = 0.1


@dataclass
class _Paraboloid(MemberArrays):
    """`axes` is shaped (coordinate, tangent, member) and `curvature` (tangent, member). A plane has no tangents.

    `slope` is how fast G falls along α at the design point.
    """

    beta: FloatArray
    alpha: FloatArray
    slope: FloatArray
    axes: FloatArray
    curvature: FloatArray

    @classmethod
    def at(cls, problem: Problem, beta: FloatArray, alpha: FloatArray) -> _Paraboloid:
        n, size = alpha.shape
        before, beyond = problem.value(alpha[:, None] * (beta + STEP * np.array([[-1.0], [1.0]])))
        slope = (before - beyond) / (2 * STEP)
        if not 1 < n <= _MOST_FOR_HESSIAN:
            return cls(beta, alpha, slope, np.zeros((n, 0, size)), np.zeros((0, size)))
        matrix = tangent_hessian(problem, beta * alpha, alpha)
        curvature, on_tangents = np.linalg.eigh(np.where(np.isfinite(matrix), matrix, 0.0))
        return cls(beta, alpha, slope, np.einsum("itm,mtk->ikm", tangent_axes(alpha), on_tangents), curvature.T)

    @property
    def factors(self) -> FloatArray:
        return 1 + hazard(self.beta) * self.curvature

    def along_axes(self, u: FloatArray) -> FloatArray:
        return np.einsum("ikm,ipm->kpm", self.axes, u)

    def rise(self, along_axes: FloatArray) -> FloatArray:
        """½Σκᵢvᵢ²."""
        return 0.5 * dot(self.curvature[:, None], along_axes**2)


def mild_estimate(
    problem: CountedProblem, beta: FloatArray, alpha: FloatArray, rule: StoppingRule, rng: np.random.Generator
) -> tuple[Estimate, Mask]:
    """From one design point a member, with β > 0: the estimates, and the members in which they stand."""
    result = Estimate.missing(np.full(problem.size, Status.NOT_CONVERGED))
    paraboloid = _Paraboloid.at(problem, beta, alpha)
    at = np.flatnonzero((paraboloid.slope > 0) & np.all(paraboloid.factors > _LEAST_FACTOR, axis=0))
    if len(at):
        result.put(at, _from_lines(problem.take(at), paraboloid.take(at), rule, rng))
    is_mild = (result.status == Status.OK) & (result.cv <= rule.target_cv)

    at = np.flatnonzero(is_mild)
    if len(at):
        blocks = np.array_split(at, 1 + CLOUDS * _PROBES_A_CLOUD * problem.dimension * len(at) // CACHE_SIZED)
        missed = [_missed(problem.take(each), paraboloid.take(each), rng) for each in blocks if len(each)]
        share = np.concatenate(missed) / np.exp(result.log_pf[at]) / rule.target_cv
        is_mild[at] = (share < _MISSED_IN_ONE) & (share.mean() < _MISSED_ON_AVERAGE)
    return result, is_mild


def _from_lines(
    problem: CountedProblem, paraboloid: _Paraboloid, rule: StoppingRule, rng: np.random.Generator
) -> Estimate:
    """Steps 2 to 5. A sample is a pair of lines, and a line without a root leaves the estimate NaN."""
    pilot = np.linspace(0, problem.size - 1, _PILOT_MEMBERS).astype(int)
    samples = _pairs_of_lines(problem.take(pilot), paraboloid.take(pilot), _FEWEST_PAIRS, rng)
    samples = samples[:, np.isfinite(samples).all(axis=0)]
    # The median is not inflated by a rare large sample, as the mean would be.
    shared_variance = np.sum(samples.var(axis=0, ddof=1) / np.median(samples, axis=0) ** 2) / samples.shape[1]
    needed = _PAIRS_MARGIN * shared_variance / rule.target_cv**2
    if not needed < _MOST_PAIRS:
        return Estimate.missing(np.full(problem.size, Status.NOT_CONVERGED))

    def draw(members: IndexArray, pairs: int) -> RoundTotals:
        samples = _pairs_of_lines(problem.take(members), paraboloid.take(members), pairs, rng)
        variance = np.maximum(samples.var(axis=0, ddof=1), shared_variance * samples.mean(axis=0) ** 2)
        return RoundTotals(samples.sum(axis=0), pairs * variance)

    sampler = Sampler(
        draw,
        first_round=int(needed) + _FEWEST_PAIRS,
        least_round=_FEWEST_PAIRS,
        calls_a_sample=_CALLS_A_PAIR,
        log_unit=special.log_ndtr(-paraboloid.beta),
        least_cv=_MISSED_ON_AVERAGE * rule.target_cv,
        numbers_at_once=CACHE_SIZED // 2,
    )
    return estimate(problem, sampler, rule, lambda so_far, needed: ~(needed < _MOST_PAIRS))


def _pairs_of_lines(problem: Problem, paraboloid: _Paraboloid, pairs: int, rng: np.random.Generator) -> FloatArray:
    """Samples shaped (pair, member), whose mean is pf/Φ(−β)."""
    beta = paraboloid.beta
    alpha = paraboloid.alpha[:, None]
    normal = rng.standard_normal((problem.dimension, pairs, problem.size))
    standard = paraboloid.along_axes(normal)
    usual_sd = paraboloid.factors[:, None] ** -0.5
    wide_sd = _WIDENING * np.maximum(usual_sd, 1.0)
    v = np.where(rng.random((pairs, problem.size)) < _WIDE_SHARE, wide_sd, usual_sd) * standard
    foot = normal - alpha * dot(alpha, normal) + np.einsum("ikm,kpm->ipm", paraboloid.axes, v - standard)

    def density_ratio(sd: FloatArray) -> FloatArray:
        return np.exp(0.5 * dot(1 - sd**-2, v**2)) / sd.prod(axis=0)

    weight = 1 / (_WIDE_SHARE * density_ratio(wide_sd) + (1 - _WIDE_SHARE) * density_ratio(usual_sd))
    rise = paraboloid.rise(v)
    roots = _roots(problem, paraboloid, np.concatenate([foot, -foot], axis=1), beta + np.concatenate([rise, rise]))
    on_lines = special.ndtr(-roots).reshape(2, pairs, -1).mean(axis=0) / special.ndtr(-beta)
    samples: FloatArray = weight * (on_lines - np.exp(-hazard(beta) * rise)) + usual_sd.prod(axis=0)
    return samples


def _roots(problem: Problem, paraboloid: _Paraboloid, feet: FloatArray, start: FloatArray) -> FloatArray:
    """The t at which G falls through 0 on each line foot + t·α, shaped (line, member). NaN where none is found."""
    alpha = paraboloid.alpha
    value = problem.value(feet + alpha[:, None] * start)
    step: FloatArray = np.clip(value / paraboloid.slope, -_LONGEST_STEP, _LONGEST_STEP)
    step = np.copysign(np.maximum(np.abs(step), _SHORTEST_STEP), step)
    t: FloatArray = start + step
    new_value = problem.value(feet + alpha[:, None] * t)
    step = _secant_step(value, new_value, step)
    roots: FloatArray = t + step

    line, member = np.nonzero(np.abs(step) > _ROOT_TOLERANCE)
    value = new_value[line, member]
    step = step[line, member]
    for _ in range(_MOST_STEPS):
        if not len(line):
            break
        t = roots[line, member]
        new_value = problem.take(member).value((feet[:, line, member] + alpha[:, member] * t)[:, None])[0]
        step = _secant_step(value, new_value, step)
        is_negligible = (new_value > 0) & (t > paraboloid.beta[member] + _NEGLIGIBLE_DEPTH)
        roots[line, member] = np.where(is_negligible, np.inf, t + step)
        going = (np.abs(step) > _ROOT_TOLERANCE) & ~is_negligible
        line, member, value, step = line[going], member[going], new_value[going], step[going]
    roots[line, member] = np.nan
    return roots


def _secant_step(value: FloatArray, new_value: FloatArray, step: FloatArray) -> FloatArray:
    """The next step, after one that took G from `value` to `new_value`. NaN unless G falls along the line."""
    slope = (value - new_value) / step
    return np.where(slope > 0, np.clip(new_value / slope, -_LONGEST_STEP, _LONGEST_STEP), np.nan)


def _missed(problem: Problem, paraboloid: _Paraboloid, rng: np.random.Generator) -> FloatArray:
    """Step 6: for each member, the probability of the places where G is NaN, or has not the sign that its line says."""
    u = scatter_probes(paraboloid.beta, paraboloid.alpha, _PROBES_A_CLOUD, rng)
    values = problem.value(u)
    depth = dot(paraboloid.alpha[:, None], u)
    expected_root = paraboloid.beta + paraboloid.rise(paraboloid.along_axes(u))

    # Only a probe that contradicts the paraboloid is worth the calls for the root on its own line.
    probe, member = np.nonzero(((values <= 0) != (depth >= expected_root)) | np.isnan(values))
    if not len(probe):
        return np.zeros(problem.size)
    own = paraboloid.take(member)
    point = u[:, probe, member]
    value = values[probe, member]
    foot = point - own.alpha * depth[probe, member]
    start = np.clip(expected_root[probe, member], 0.0, own.beta + _NEGLIGIBLE_DEPTH)
    past_root = depth[probe, member] - _roots(problem.take(member), own, foot[:, None], start[None])[0]
    agrees = ((value <= 0) & (past_root > -_ROOT_TOLERANCE)) | ((value > 0) & (past_root < _ROOT_TOLERANCE))
    weights = np.where(agrees, 0.0, probe_weights(point, own.beta, own.alpha))
    return np.bincount(member, weights, minlength=problem.size) / len(values)
