"""Fitting one surrogate for all the draws, where their design points are."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundLimitState, BoundProblem, CallLog
from bayrel._errors import ModelError, check_count, check_positive, warn
from bayrel._inputs.inputs import Inputs
from bayrel._limit_states.evaluation.evaluator import Evaluator
from bayrel._limit_states.gaussian_process import Process, Surrogate, as_rows
from bayrel._limit_states.limit_state import options_of
from bayrel._progress import progress
from bayrel._solvers.design_point.batch import find_design_points
from bayrel._solvers.design_point.points import DesignPoints
from bayrel._solvers.design_point.warm_start import RELEVANT_GAP
from bayrel._solvers.problem import dot, norm, unit, wide_gradient
from bayrel._types import Array, Seed

_PILOTS, _CANDIDATES = 200, 600
_FIRST_SPREAD = 2.0
_CHECK_SHARE, _ROUND_SHARE = 0.1, 0.06
_QUIET_ROUNDS = 2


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
    """
    check_positive("tolerance", tolerance)
    analysis = Analysis(g, inputs)
    if analysis.is_system:
        raise ModelError("A system's g has kinks, which a surrogate would round off. Make one for each component.")
    training = _Training(analysis, np.random.default_rng(random_seed))
    first = max(3 * training.width + 4, 10)
    budget = check_count("max_calls", max_calls, 2 * first + 10)
    checks, each_round = max(int(_CHECK_SHARE * budget), 4), max(int(_ROUND_SHARE * budget), 4)
    with np.errstate(all="ignore"), progress(budget, "calls", progressbar) as bar:
        analysis.call_log.on_call = bar.advance
        training.learn(training.scattered(max(first, budget // 8)))
        quiet = 0
        while quiet < _QUIET_ROUNDS and (room := min(each_round, budget - checks - training.calls)) > 0:
            errors = training.refine(room)
            quiet = quiet + 1 if np.all(errors < tolerance / 3) else 0
        errors = training.check(checks)
    fitted, notes = training.surrogate, [*analysis.notes, *analysis.evaluators[0].notes]
    fitted.n_calls = training.calls
    if len(errors):
        fitted.error, fitted.rms_error = float(errors.max()), float(np.sqrt(np.mean(errors**2)))
    if not fitted.error <= tolerance:
        found = f"misses β by up to {fitted.error:.2g}" if len(errors) else "has no design point at which to check it"
        fitted._notes.append(f"The surrogate {found}. Raise max_calls, or use the true g.")
    if training.undefined:
        reason = next(iter(analysis.call_log.messages), "NaN")
        fitted._notes.append(
            f"g gave no value at {training.undefined} points ({reason}), and the surrogate smooths over them."
        )
    warn([*notes, *fitted._notes])
    return fitted


class _Training:
    """Points here are in standard space, each with the member that it belongs to."""

    def __init__(self, analysis: Analysis, rng: np.random.Generator):
        self._analysis, self._rng, self._names = analysis, rng, analysis.evaluators[0].names
        self._shapes = {name: analysis.transform.variables[name].elements.shape for name in self._names}
        self._extremes = analysis.extremes(self._names)
        self.width = sum(int(np.sum(np.ptp(each, axis=(0, 2)) > 0)) for each in self._extremes.values())
        self._x: list[Array] = []
        self._g: list[Array] = []
        self._process: Process | None = None

    @property
    def calls(self) -> int:
        return int(self._analysis.call_log.calls.sum())

    @property
    def undefined(self) -> int:
        return int(np.sum(~np.isfinite(np.concatenate(self._g))))

    def scattered(self, count: int) -> DesignPoints:
        n, size = self._analysis.transform.dimension, self._analysis.batch.size
        u = self._rng.standard_normal((n, count)) * min(_FIRST_SPREAD, np.sqrt(1 + 12 / n))
        return DesignPoints.unconverged(u).of_members(self._rng.integers(size, size=count))

    def _rows(self, points: DesignPoints) -> Array:
        transform = self._analysis.transform.take(points.member)
        values = transform.physical(transform.correlate(points.u[:, None]))
        return as_rows(transform.arguments(self._names, values, 1), self._shapes)

    def _true(self, points: DesignPoints) -> Array:
        return self._analysis.problem.take(points.member).value(points.u[:, None])[0]

    def _stand_in(self) -> BoundProblem:
        margin = BoundLimitState({"g": Evaluator(options_of(self.surrogate), self._names)})
        return replace(self._analysis.problem, margin=margin, call_log=CallLog(self._analysis.batch.size))

    def learn(self, points: DesignPoints, values: Array = None) -> None:
        self._x.append(self._rows(points))
        self._g.append(self._true(points) if values is None else values)
        x, g = np.concatenate(self._x), np.concatenate(self._g)
        usable = np.isfinite(g) & np.isfinite(x).all(axis=1)
        if usable.sum() < self.width + 2:
            reason = next(iter(self._analysis.call_log.messages), "NaN")
            raise ModelError(
                f"g gave a value at only {usable.sum()} of {len(g)} points ({reason}). Mend g, or bound the inputs."
            )
        self._process = Process(x[usable], g[usable], self._process)
        self.surrogate = Surrogate(self._process, self._shapes, self._extremes)

    def _design_points(self, most: int) -> DesignPoints:
        size = self._analysis.batch.size
        members = np.sort(self._rng.choice(size, min(size, most), replace=False))
        points = find_design_points(self._stand_in().take(members)).points
        return points[points.gaps(len(members)) < RELEVANT_GAP].of_members(members)

    def _around(self, centres: DesignPoints, count: int) -> DesignPoints:
        """Along the tangent planes, where samplers will ask about g."""
        chosen = centres[self._rng.integers(len(centres), size=count)]
        move = self._rng.standard_normal(chosen.u.shape) * self._rng.uniform(0, 1.2, count)
        return replace(chosen, u=chosen.u + move - 0.8 * chosen.alpha * dot(chosen.alpha, move))

    def _errors(self, points: DesignPoints, true: Array) -> Array:
        """A change in g moves the surface by that change over the slope."""
        value, gradient = wide_gradient(self._stand_in().take(points.member), points.u, 0.01)
        return (np.abs(true - value) / norm(gradient))[np.isfinite(true)]

    def refine(self, count: int) -> Array:
        """Add true calls. Returns the errors in β that those near design points showed."""
        assert self._process is not None
        centres, wide = self._design_points(_PILOTS), self.scattered(_CANDIDATES // 4)
        # Out to the design points' radius in all directions, where another mode would matter.
        radius = (
            np.minimum(np.median(np.abs(centres.beta)) + 0.5, 8.0)
            if len(centres)
            else self._rng.uniform(3, 8, len(wide))
        )
        wide = replace(wide, u=unit(wide.u)[0] * radius)
        candidates = DesignPoints.join([centres, self._around(centres, _CANDIDATES), wide]) if len(centres) else wide
        chosen = candidates[self._process.most_telling(self._rows(candidates), count)]
        true = self._true(chosen)
        errors = (
            self._errors(chosen[chosen.converged], true[chosen.converged]) if chosen.converged.any() else np.ones(1)
        )
        self.learn(chosen, true)
        return errors

    def check(self, count: int) -> Array:
        """At design points from all over the range of β, the least included. A small batch adds points around them."""
        centres = self._design_points(20 * _PILOTS)
        if not len(centres):
            return np.zeros(0)
        chosen = centres[np.argsort(centres.beta)[np.unique(np.linspace(0, len(centres) - 1, count).astype(int))]]
        if len(chosen) < count // 3:
            chosen = DesignPoints.join([chosen, self._around(centres, count // 3 - len(chosen))])
        return self._errors(chosen, self._true(chosen))
