"""The user's analysis, repeated at values of the parameters that are not among the draws."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from bayrel._dims import Dims
from bayrel._errors import ModelError, collected_warnings
from bayrel._inputs.calibration import ParameterDensity
from bayrel._inputs.inputs import Inputs, inputs_of
from bayrel._inputs.joint_model import JointModel
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._solvers.status import REMEDIES, Status
from bayrel._solvers.tail.sample import Outcome
from bayrel._types import FloatArray

# Chosen: where some values make invalid inputs, the points are halved this many times to save the others.
_MOST_HALVINGS = 6
# Chosen: a point at which the method failed takes the worst outcome of this many neighbours.
_NEIGHBOURS = 3


class Reanalysis:
    """The `Analyse` function of the tail samplers. `cases` are the dimensions of the result other than its draws."""

    def __init__(
        self, joint: JointModel, density: ParameterDensity, again: Callable[[Inputs], xr.Dataset], cases: Dims
    ):
        self._joint = joint
        self._density = density
        self._again = again
        self._cases = cases
        self._centre = density.draws.mean(axis=1, keepdims=True)
        self._spread = density.draws.std(axis=1, keepdims=True)
        self._causes: Counter[str] = Counter()

    def __call__(self, theta: FloatArray) -> Outcome:
        # Invalid values lie far out, so this order keeps them together.
        order = np.argsort(np.max(np.abs(theta - self._centre) / self._spread, axis=0))
        with collected_warnings():
            outcome = self._run(theta[:, order], _MOST_HALVINGS)
        return self.filled(outcome.take(np.argsort(order)), theta)

    @property
    def commonest_cause(self) -> str:
        """Of the failures so far, with its remedy."""
        return self._causes.most_common(1)[0][0] if self._causes else "See the status of the draws."

    def filled(self, outcome: Outcome, theta: FloatArray) -> Outcome:
        """With a guess wherever the method failed.

        To count such points as safe could hide the tail, and to count them as failed would let one stray failure of
        the search swamp a small pf. Their neighbours tell the two apart.
        """
        scores = ((theta - self._centre) / self._spread).T
        for beta, log_weight, unknown in zip(outcome.beta, outcome.log_weight, outcome.guessed, strict=True):
            known = np.flatnonzero(~unknown)
            if not len(known):
                beta[:] = 0.0
                log_weight[:] = 0.0
            elif unknown.any():
                ranks = list(range(1, min(_NEIGHBOURS, len(known)) + 1))
                neighbours = known[KDTree(scores[known]).query(scores[unknown], k=ranks)[1]]
                worst = neighbours[np.arange(len(neighbours)), np.argmin(beta[neighbours], axis=1)]
                beta[unknown] = beta[worst]
                log_weight[unknown] = log_weight[worst]
        return outcome

    def _run(self, theta: FloatArray, halvings: int) -> Outcome:
        count = theta.shape[1]
        try:
            result = self._again(inputs_of(self._joint.redrawn(self._density.constrained(theta))))
        except ModelError as error:
            if halvings and count > 1:
                return Outcome.join([self._run(half, halvings - 1) for half in np.array_split(theta, 2, axis=1)])
            self._causes[f"The inputs were invalid there, so let the priors rule them out. {error}"] += count
            outcome = Outcome.safe(self._cases.size, count)
            outcome.guessed[:] = True
            return outcome
        outcome = outcome_of(result, self._cases)
        status = WeightedDraws.of(result).flat(result["status"], self._cases)
        for code, times in Counter(status[outcome.guessed].tolist()).items():
            self._causes[f"{Status(code).name}: {REMEDIES.get(Status(code), 'β is NaN')}."] += times
        return outcome


def outcome_of(result: xr.Dataset, cases: Dims) -> Outcome:
    """A result's β and weights, with its cases in the order of `cases`. `guessed` marks those that it lacks."""
    draws = WeightedDraws.of(result)
    status = draws.flat(result["status"], cases)
    beta = draws.flat(draws.labelled_by_draw(draws.values), cases).copy()
    log_weight = draws.flat(draws.labelled_by_draw(draws.log_weights), cases).copy()
    beta[(status == Status.NO_FAILURE_REGION) | np.isneginf(log_weight)] = np.inf
    beta[status == Status.NO_SAFE_REGION] = -np.inf
    return Outcome(beta, log_weight, np.isnan(beta))
