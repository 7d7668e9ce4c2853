"""All that an analysis is conditioned on, and the `Analysis` that holds it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.updating.likelihood import LOG_LIKELIHOOD, POSTERIOR, SURVIVED
from bayrel._analysis.updating.posterior import TruePosterior, posterior_log_likelihood
from bayrel._errors import ModelError
from bayrel._inputs.calibration import NoDensityError
from bayrel._inputs.inputs import Inputs, inputs_of, joint_of
from bayrel._limit_states.limit_state import LimitState
from bayrel._limit_states.systems import System


@dataclass(frozen=True)
class Observations:
    """The user's `survived` and `log_likelihood`, and the posterior that replaces a fit to its draws, if any."""

    survived: Any = None
    log_likelihood: Any = None
    posterior: TruePosterior | None = None

    def __post_init__(self) -> None:
        if isinstance(self.log_likelihood, System):
            raise ModelError("log_likelihood is a system. Give one function that returns the sum of the logarithms.")

    def analysis(self, g: Any, inputs: Inputs) -> Analysis:
        functions = {SURVIVED: self.survived, LOG_LIKELIHOOD: self.log_likelihood}
        if self.posterior is not None:
            functions[POSTERIOR] = LimitState(posterior_log_likelihood, vectorized=True)
            inputs = inputs_of(self.posterior.applied(joint_of(inputs)))
        given = {title: each for title, each in functions.items() if each is not None}
        return Analysis(g, inputs, also=given, sampling=True)

    def start(self, g: Any, inputs: Inputs) -> tuple[Observations, Analysis]:
        """These with the true posterior of any calibrated variables that the functions use, and their analysis."""
        fitted = self.analysis(g, inputs)
        try:
            posterior = TruePosterior.of(fitted.joint, list(fitted.transform.variables))
        except NoDensityError as error:
            posterior = None
            fitted.warnings.append(
                "The calibrated variables follow a fit to their draws, whose tails are an assumption, as their true "
                f"posterior cannot be used: {error}"
            )
        if posterior is None:
            return self, fitted
        observations = replace(self, posterior=posterior)
        analysis = observations.analysis(g, inputs_of(fitted.joint))
        analysis.stated_joint = fitted.joint
        analysis.record = fitted.record
        return observations, analysis

    @property
    def have_a_likelihood(self) -> bool:
        return self.log_likelihood is not None or self.posterior is not None
