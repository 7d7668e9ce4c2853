"""Fitting one surrogate for all the draws, where their design points are.

1. Call g at points scattered over standard normal space and over the batch, and fit a Gaussian process.
2. Find the design points of many members on the surrogate. Candidates for the next calls are these, points on their
   tangent planes, and points at about their distance in all directions.
3. Call g at the candidates where the surrogate is least sure of the surface g = 0, and fit again.
4. Repeat from 2 until the new calls confirm the surrogate, or the calls are used up.
5. Check it with true calls at design points that the fit has not seen.

For active learning of this kind, see Echard, Gayton and Lemaire (2011), Structural Safety 33, 145–154.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundLimitState, BoundProblem, CallLog
from bayrel._errors import ModelError, check_count, check_positive, warn
from bayrel._inputs.inputs import Inputs
from bayrel._limit_states.evaluation.evaluator import Evaluator
from bayrel._limit_states.gaussian_process import Domain, GaussianProcess, Surrogate
from bayrel._limit_states.limit_state import options_of
from bayrel._progress import progress
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.design_point.points import RELEVANT_GAP, DesignPoints
from bayrel._solvers.problem import dot, norm, unit, wide_gradient
from bayrel._types import FloatArray, FloatLike, Seed

# All the constants here are chosen, not derived. These share out `max_calls`.
_FIRST_SHARE = 1 / 8
_ROUND_SHARE = 0.06
_CHECK_SHARE = 0.1
_FEWEST_IN_A_STEP = 4
_FEWEST_SPARE_CALLS = 10
# Training ends after this many rounds in a row whose errors are all below a share of the tolerance.
_CONFIRMING_ROUNDS = 2
_CONFIRMING_SHARE = 1 / 3
# The members whose design points are found on the surrogate.
_MEMBERS_IN_A_ROUND = 200
_MEMBERS_IN_THE_CHECK = 4000
# Scattered points have the variance 1 + excess/n in each of n variables, up to a largest standard deviation.
_SCATTER_EXCESS = 12
_LARGEST_SCATTER_SD = 2.0
# Candidates near design points move by up to this standard deviation, less a share of the move along α.
_TANGENT_CANDIDATES = 600
_LARGEST_TANGENT_SD = 1.2
_SHARE_REMOVED_ALONG_ALPHA = 0.8
# Candidates in all directions lie a little beyond the median |β|, or within a range if there is no design point.
_SPHERE_CANDIDATES = 150
_RADIUS_MARGIN = 0.5
_LEAST_RADIUS = 3.0
_LARGEST_RADIUS = 8.0
_GRADIENT_STEP = 0.01


def surrogate(
    g: Any,
    inputs: Inputs,
    *,
    max_calls: int = 300,
    tolerance: float = 0.02,
    random_seed: Seed = 0,
    progressbar: bool = True,
) -> Surrogate:
    """A Gaussian process in g's arguments that stands in for it in every method. It needs scikit-learn.

    True calls are added in rounds, near the design points of many draws, until new ones confirm it. Last it is checked
    at design points that it has not seen. It suits a smooth g of up to about 15 numbers, and can miss a narrow failure
    region that none of its calls falls in.

    Args:
        g: A function or a `LimitState`, whose executor and cache are used.
        inputs: The whole batch that it is to serve, with any sweeps.
        max_calls: The most true calls in all.
        tolerance: The error in β above which there is a warning.
        random_seed: The seed. It is fixed by default, so that a cached run can be resumed.
        progressbar: Show progress once the run has taken a few seconds.

    Returns:
        A limit state with the attributes `n_calls`, `error` and `rms_error`.

    Source:
        Echard, Gayton and Lemaire (2011), for active learning.

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=25, sd=4), "S": br.Normal(mean=10, sd=3)})
        >>> fitted = br.surrogate(lambda R, S: R - S, inputs, max_calls=60)
        >>> round(float(br.form(fitted, inputs)["beta"]), 1)
        3.0
    """
    check_positive("tolerance", tolerance)
    analysis = Analysis(g, inputs)
    if analysis.is_system:
        raise ModelError("A system's g has kinks, which a surrogate would round off. Make one for each component.")
    training = _Training(analysis, np.random.default_rng(random_seed))
    fewest_first = max(3 * training.domain.dimension + 4, 10)
    max_calls = check_count("max_calls", max_calls, 2 * fewest_first + _FEWEST_SPARE_CALLS)
    check_calls = max(int(_CHECK_SHARE * max_calls), _FEWEST_IN_A_STEP)
    round_calls = max(int(_ROUND_SHARE * max_calls), _FEWEST_IN_A_STEP)

    with np.errstate(all="ignore"), progress(max_calls, "calls", progressbar) as bar:
        analysis.call_log.on_call = bar.advance
        training.start(max(fewest_first, int(_FIRST_SHARE * max_calls)))
        training.refine_until_confirmed(round_calls, max_calls - check_calls, tolerance)
        errors = training.check(check_calls)

    warnings = _accuracy_warnings(errors, tolerance) + training.undefined_warnings()
    warn([*analysis.warnings, *analysis.evaluators[0].warnings, *warnings])
    return Surrogate(training.process, training.domain, n_calls=training.calls, errors=errors, warnings=warnings)


def _accuracy_warnings(errors: FloatArray, tolerance: float) -> list[str]:
    if not len(errors):
        finding = "has no design point at which to check it"
    elif errors.max() <= tolerance:
        return []
    else:
        finding = f"misses β by up to {errors.max():.2g}"
    return [f"The surrogate {finding}. Raise max_calls, or use the true g."]


class _Training:
    """The true calls so far, and the fit to them. Points are in standard space, each with its member of the batch."""

    process: GaussianProcess

    def __init__(self, analysis: Analysis, rng: np.random.Generator):
        self._analysis = analysis
        self._rng = rng
        self._names = analysis.evaluators[0].names
        shapes = {name: analysis.transform.variables[name].elements.shape for name in self._names}
        self.domain = Domain(shapes, analysis.extremes(self._names))
        self._x: list[FloatArray] = []
        self._g: list[FloatArray] = []

    @property
    def calls(self) -> int:
        return int(self._analysis.call_log.calls.sum())

    def start(self, count: int) -> None:
        points = self._scattered(count)
        self._learn(points, self._true_g(points), earlier=None)

    def refine_until_confirmed(self, round_calls: int, max_calls: int, tolerance: float) -> None:
        confirming_rounds = 0
        while confirming_rounds < _CONFIRMING_ROUNDS and self.calls < max_calls:
            errors = self._refine(min(round_calls, max_calls - self.calls))
            confirmed = np.all(errors < _CONFIRMING_SHARE * tolerance)
            confirming_rounds = confirming_rounds + 1 if confirmed else 0

    def check(self, count: int) -> FloatArray:
        """The errors in β at design points from all over its range, the least included."""
        design_points = self._design_points(_MEMBERS_IN_THE_CHECK)
        if not len(design_points):
            return np.zeros(0)
        ranks = np.unique(np.linspace(0, len(design_points) - 1, count).astype(int))
        chosen = design_points[np.argsort(design_points.beta)[ranks]]
        lacking = count // 3 - len(chosen)
        if lacking > 0:  # a small batch has few design points, so points near them are added
            chosen = DesignPoints.join([chosen, self._near_tangent_planes(design_points, lacking)])
        return self._beta_errors(chosen, self._true_g(chosen))

    def undefined_warnings(self) -> list[str]:
        undefined = int(np.sum(~np.isfinite(np.concatenate(self._g))))
        if not undefined:
            return []
        return [f"g gave no value at {undefined} points ({self._first_error()}), and the surrogate smooths over them."]

    def _first_error(self) -> str:
        return next(iter(self._analysis.call_log.messages), "NaN")

    def _refine(self, count: int) -> FloatArray:
        """Add true calls. Returns the errors in β that those near design points showed."""
        candidates = self._candidates()
        chosen = candidates[self.process.most_informative(self._rows(candidates), count)]
        true_g = self._true_g(chosen)
        near = chosen.converged
        # A round without a call near a design point confirms nothing, so it counts as a large error.
        errors = self._beta_errors(chosen[near], true_g[near]) if near.any() else np.ones(1)
        self._learn(chosen, true_g, earlier=self.process)
        return errors

    def _learn(self, points: DesignPoints, true_g: FloatArray, earlier: GaussianProcess | None) -> None:
        self._x.append(self._rows(points))
        self._g.append(true_g)
        x = np.concatenate(self._x)
        g = np.concatenate(self._g)
        usable = np.isfinite(g) & np.isfinite(x).all(axis=1)
        if usable.sum() < self.domain.dimension + 2:  # one more than the linear trend needs
            raise ModelError(
                f"g gave a value at only {usable.sum()} of {len(g)} points ({self._first_error()}). "
                "Mend g, or bound the inputs."
            )
        self.process = GaussianProcess(x[usable], g[usable], earlier)

    def _candidates(self) -> DesignPoints:
        design_points = self._design_points(_MEMBERS_IN_A_ROUND)
        if not len(design_points):
            scattered = self._scattered(_SPHERE_CANDIDATES)
            return _at_radius(scattered, self._rng.uniform(_LEAST_RADIUS, _LARGEST_RADIUS, len(scattered)))
        # Another failure mode would matter out to about this distance.
        radius = np.minimum(np.median(np.abs(design_points.beta)) + _RADIUS_MARGIN, _LARGEST_RADIUS)
        on_sphere = _at_radius(self._scattered(_SPHERE_CANDIDATES), radius)
        near = self._near_tangent_planes(design_points, _TANGENT_CANDIDATES)
        return DesignPoints.join([design_points, near, on_sphere])

    def _scattered(self, count: int) -> DesignPoints:
        n = self._analysis.transform.dimension
        sd = min(_LARGEST_SCATTER_SD, np.sqrt(1 + _SCATTER_EXCESS / n))
        u = self._rng.standard_normal((n, count)) * sd
        members = self._rng.integers(self._analysis.batch.size, size=count)
        return DesignPoints.unconverged(u).of_members(members)

    def _near_tangent_planes(self, design_points: DesignPoints, count: int) -> DesignPoints:
        """That is where samplers will ask about g."""
        chosen = design_points[self._rng.integers(len(design_points), size=count)]
        move = self._rng.standard_normal(chosen.u.shape) * self._rng.uniform(0, _LARGEST_TANGENT_SD, count)
        removed = _SHARE_REMOVED_ALONG_ALPHA * chosen.alpha * dot(chosen.alpha, move)
        return replace(chosen, u=chosen.u + move - removed)

    def _design_points(self, most_members: int) -> DesignPoints:
        """Those of the surrogate, for a random choice of members."""
        size = self._analysis.batch.size
        members = np.sort(self._rng.choice(size, min(size, most_members), replace=False))
        points = find_design_points(self._surrogate_problem().take(members)).points
        return points[points.gaps(len(members)) < RELEVANT_GAP].of_members(members)

    def _beta_errors(self, points: DesignPoints, true_g: FloatArray) -> FloatArray:
        """An error in g moves the surface by that error over |∇G|."""
        value, gradient = wide_gradient(self._surrogate_problem().take(points.member), points.u, _GRADIENT_STEP)
        errors = np.abs(true_g - value) / norm(gradient)
        return errors[np.isfinite(true_g)]

    def _rows(self, points: DesignPoints) -> FloatArray:
        transform = self._analysis.transform.take(points.member)
        values = transform.physical(transform.correlate(points.u[:, None]))
        return self.domain.as_rows(transform.arguments(self._names, values, 1))

    def _true_g(self, points: DesignPoints) -> FloatArray:
        return self._analysis.problem.take(points.member).value(points.u[:, None])[0]

    def _surrogate_problem(self) -> BoundProblem:
        """The problem with the surrogate for g. It has its own log, so that its calls do not count."""
        evaluator = Evaluator(options_of(Surrogate(self.process, self.domain)), self._names)
        stand_in = BoundLimitState({"g": evaluator})
        return replace(self._analysis.problem, limit_state=stand_in, call_log=CallLog(self._analysis.batch.size))


def _at_radius(points: DesignPoints, radius: FloatLike) -> DesignPoints:
    return replace(points, u=unit(points.u)[0] * radius)
