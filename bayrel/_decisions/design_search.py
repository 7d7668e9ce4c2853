"""The search for the value of a constant at which β meets a target, by one method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayrel._decisions.root_search import Roots, find_roots
from bayrel._decisions.trials import Trial, Trials
from bayrel._numerics.normal import hazard
from bayrel._types import FloatArray, FloatLike, Mask

# Tuned: the first trials, as shares of the way from the lesser bound to the greater.
_FIRST_TRIALS = np.array([0.0, 0.25, 0.6, 1.0])
# Tuned: the gaps in β that end a search. The last interpolation costs no run, and takes such an error far lower.
TOLERANCE = 2e-4
_TOLERANCE_A_DRAW = 3e-3
# Tuned: the standard errors of a sampled β that are added to them.
ERRORS_A_CASE = 1.5
_ERRORS_A_DRAW = 2


@dataclass(frozen=True)
class Criterion:
    """The predictive β is to equal `target`. With a `credibility`, P(β ≥ target) is to equal that instead."""

    target: float
    credibility: float | None

    def gap(self, run: Trial) -> FloatArray:
        """By how much each case's β exceeds the target."""
        if self.credibility is None:
            return run.predictive.beta - self.target
        return run.sample.quantiles(1 - self.credibility)[0] - self.target

    def noise(self, run: Trial) -> FloatArray:
        """The standard error by which `gap` would differ in another run on the same draws."""
        count = run.sample.draws.size
        of_draws = standard_errors(run).mean(axis=1)
        if self.credibility is not None:
            return of_draws * min(1.0, 3 / np.sqrt(count))  # a quantile rests on the few draws near it
        shares = run.predictive.shares
        of_mean = np.sqrt(np.sum((shares * run.predictive.draw_cv) ** 2, axis=1))
        tail = run.predictive.tail
        return np.nan_to_num(np.where(tail.applies, tail.cv, of_mean) / hazard(np.float64(max(self.target, 1.0))))


class Search:
    """The runs so far in which all draws of a case share a value, and the two searches that build on them.

    Attributes:
        runs: Those runs.
        values: The value of each case in each of them.
        sample: The first run's draws. All runs have its dimensions.
    """

    def __init__(self, trials: Trials, bounds: Sequence[float], criterion: Criterion):
        self._trials = trials
        self._criterion = criterion
        first_values = bounds[0] + _FIRST_TRIALS * (bounds[1] - bounds[0])
        self.runs = [trials.run(value) for value in first_values]
        self.sample = self.runs[0].sample
        self.values = [np.full(self.sample.cases.size, value) for value in first_values]

    @property
    def gaps(self) -> FloatArray:
        """Shaped (run, case)."""
        return np.array([self._criterion.gap(run) for run in self.runs])

    @property
    def first_gaps(self) -> FloatArray:
        """Those of the first runs, which go from one bound to the other."""
        return self.gaps[: len(_FIRST_TRIALS)]

    def solve_cases(self) -> Roots:
        roots = find_roots(np.array(self.values), self.gaps, self._run_cases, self._tolerance, _unknown(self.gaps))
        if len(self.runs) == len(_FIRST_TRIALS) and roots.solved.any():
            # A first trial was near enough. The last run is the one reported, so it has to be at the roots.
            self._run_cases(np.where(roots.solved, roots.value, self.values[0]))
        return roots

    def solve_draws(self, shift: FloatLike = 0.0) -> Roots:
        """Where each draw's own β is the target plus `shift`, which is one number for each case."""
        count = self.sample.draws.size
        target = np.repeat(self._criterion.target + np.zeros(self.sample.cases.size) + shift, count)
        gaps = np.array([run.sample.values.ravel() - target for run in self.runs])
        noise = np.max([standard_errors(run) for run in self.runs], axis=0).ravel()

        def gaps_at(values: FloatArray) -> FloatArray:
            found = self._trials.run(self.sample.labelled_by_draw(values)).sample
            beta = self.sample.flat(found.labelled_by_draw(found.values))  # its dimensions may come in another order
            return beta.ravel() - target

        tolerance = _TOLERANCE_A_DRAW + _ERRORS_A_DRAW * noise
        return find_roots(np.repeat(self.values, count, axis=1), gaps, gaps_at, lambda: tolerance, _unknown(gaps))

    def _tolerance(self) -> FloatArray:
        """From the noise of each case's best run so far. Those far from the target may be much rougher."""
        best = np.argmin(np.nan_to_num(np.abs(self.gaps), nan=np.inf), axis=0)
        noise = np.array([self._criterion.noise(run) for run in self.runs])
        return TOLERANCE + ERRORS_A_CASE * noise[best, np.arange(len(best))]

    def _run_cases(self, values: FloatArray) -> FloatArray:
        run = self._trials.run(self.sample.labelled(values))
        self.values.append(values)
        self.runs.append(run)
        return self._criterion.gap(run)


def standard_errors(run: Trial) -> FloatArray:
    """Of each draw's β, from that of its pf. The clip keeps it finite where β is negative or infinite."""
    cv = run.sample.flat(run.result.get("pf_cv", xr.DataArray(0.0)))
    return np.nan_to_num(cv / hazard(np.clip(run.sample.values, 1.0, 40.0)))


def _unknown(gaps: FloatArray) -> Mask:
    """The members that have no β at a bound."""
    return np.isnan(gaps[0]) | np.isnan(gaps[len(_FIRST_TRIALS) - 1])
