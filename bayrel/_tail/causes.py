"""Which parameter values carry the predictive pf, and how much their priors decide it.

The first is the posterior given failure, p(θ)·pf(θ)/pf. The second raises one prior to a power a little below and
above 1, and reweights the points: Kallioinen, Paananen, Bürkner and Vehtari (2023), Detecting and diagnosing prior and
likelihood sensitivity with power-scaling, Statistics and Computing 34, 57.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayrel._inputs.calibration import ParameterDensity
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._solvers.tail.sample import TailSample, log_total, normalised
from bayrel._types import FloatArray, Mask

# Cited: the powers that make a prior weaker and stronger.
POWERS = (0.8, 1.25)
# Chosen: so slight a change of the prior should not move β by more than this, which is a factor of 1.6 in pf at 4.7.
_LARGE_CHANGE = 0.1
# Chosen: how many parameters are kept for a case, and from which shift in standard deviations one is named in words.
_MOST_PARAMETERS = 12
_NOTABLE_SHIFT = 0.7
_MOST_NAMED = 3


@dataclass(frozen=True)
class Parameter:
    """One parameter, or one element of it.

    Attributes:
        label: Such as "sigma" or "mu[north]".
        median: Of its draws.
        at_failure: Its median given failure.
        shift: The difference, in standard deviations of the draws.
        is_positive: Whether all its draws are, so that a ratio has a meaning.
    """

    label: str
    median: float
    at_failure: float
    shift: float
    is_positive: bool

    def in_words(self) -> str:
        ratio = self.at_failure / self.median if self.is_positive else 1.0
        if not 2 / 3 < ratio < 1.2:
            return f"{self.label} of {ratio:.2g} times its median (at {self.at_failure:.3g})"
        side = "above" if self.shift > 0 else "below"
        return f"{self.label} {abs(self.shift):.1f} sd {side} its median (at {self.at_failure:.4g})"


@dataclass(frozen=True)
class Causes:
    """What lies behind the predictive pf of one case.

    Attributes:
        parameters: Those that shift most, the greatest first.
        prior_changes: By variable, the change in the predictive β with its prior raised to each of `POWERS`.
    """

    parameters: list[Parameter]
    prior_changes: dict[str, list[float]]

    def in_words(self) -> str:
        named = [each.in_words() for each in self.parameters[:_MOST_NAMED] if abs(each.shift) > _NOTABLE_SHIFT]
        if not named:
            return "pf is carried by ordinary values of the parameters."
        return f"pf is carried by a {', and a '.join(named)}."


def causes_of(sample: TailSample, density: ParameterDensity) -> list[Causes]:
    """One for each case."""
    at_draws = _by_element(density, density.draws)
    at_points = _by_element(density, sample.theta)
    labels = density.labels
    median = np.median(at_draws, axis=1)
    spread = at_draws.std(axis=1)
    is_positive = at_draws.min(axis=1) > 0
    order = np.argsort(at_points, axis=1)
    changes = _prior_changes(sample, density)

    causes = []
    for case, weights in enumerate(normalised(sample.log_failure)):
        middle = np.argmax(np.cumsum(weights[order], axis=1) >= 0.5, axis=1)
        rows = np.arange(len(order))
        at_failure = at_points[rows, order[rows, middle]]
        shift = np.nan_to_num((at_failure - median) / spread, posinf=0.0, neginf=0.0)
        parameters = [
            Parameter(
                labels[row], float(median[row]), float(at_failure[row]), float(shift[row]), bool(is_positive[row])
            )
            for row in np.argsort(-np.abs(shift))[:_MOST_PARAMETERS].tolist()
        ]
        causes.append(Causes(parameters, {name: each[:, case].tolist() for name, each in changes.items()}))
    return causes


def prior_warnings(causes: list[Causes], found: Mask, draws: WeightedDraws) -> list[str]:
    warnings = []
    for name in causes[0].prior_changes:
        changes = np.array([each.prior_changes[name] for each in causes])
        size = np.where(found, np.nan_to_num(np.abs(changes).max(axis=1), posinf=0.0), 0.0)
        if size.max() > _LARGE_CHANGE:
            worst = int(np.argmax(size))
            warnings.append(
                f"The prior of {name!r} decides much of the predictive β{draws.where(size > _LARGE_CHANGE)}: raised to "
                f"the power {POWERS[0]} it moves β by {changes[worst, 0]:+.2f}, and to {POWERS[1]} by "
                f"{changes[worst, 1]:+.2f}. The {causes[worst].in_words()} Justify that prior, or add tests."
            )
    return warnings


def _by_element(density: ParameterDensity, theta: FloatArray) -> FloatArray:
    """The parameters in their own units, shaped (element, point)."""
    return np.concatenate([each.reshape(theta.shape[1], -1) for each in density.constrained(theta).values()], axis=1).T


def _prior_changes(sample: TailSample, density: ParameterDensity) -> dict[str, FloatArray]:
    """By variable, shaped (power, case)."""
    beta = _index(sample.log_pf)
    changes: dict[str, FloatArray] = {}
    for name, log_prior in density.log_priors(sample.theta).items():
        log_prior = np.where(np.isfinite(log_prior), log_prior, 0.0)  # such points have no weight
        scaled = []
        for power in POWERS:
            log_factor = (power - 1) * log_prior
            log_pf = log_total(sample.log_failure + log_factor) - log_total(sample.log_posterior + log_factor)
            scaled.append(_index(log_pf) - beta)
        changes[name] = np.array(scaled)
    return changes


def _index(log_pf: FloatArray) -> FloatArray:
    return -special.ndtri_exp(np.minimum(log_pf, 0.0))
