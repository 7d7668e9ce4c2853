"""What inputs keep of the probabilistic model behind their draws, so that they can go beyond those draws."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import xarray as xr

from bayrel._types import FloatArray, Mask, NumericArray

if TYPE_CHECKING:
    from bayrel._inputs.joint_model import JointModel


class NoDensityError(Exception):
    """The model's density cannot be used. The message gives the cause and the remedy, as whole sentences."""


class ParameterDensity(Protocol):
    """The density of some variables of the model: their posterior, or their prior if the draws are from that.

    θ stacks them in the unconstrained space that PyMC's samplers use, shaped (coordinate, point). Values by name are
    in their own units, shaped (point, *elements).

    Attributes:
        names: The variables, in their order in θ.
        labels: Their elements in their own units, such as "mu[north]".
        draws: θ at the user's draws, with the chains end to end.
    """

    names: Sequence[str]
    labels: Sequence[str]
    draws: FloatArray

    def log_density(self, theta: FloatArray) -> FloatArray:
        """log p(θ) up to a constant, and −∞ outside the support."""

    def gradient(self, theta: FloatArray) -> FloatArray | None:
        """∇ log p(θ), or None if the model has no derivative."""

    def log_jacobian(self, theta: FloatArray) -> FloatArray:
        """The part of `log_density` that comes from the change of variables."""

    def log_priors(self, theta: FloatArray) -> dict[str, FloatArray]:
        """In their own units, the log prior of each variable that depends on no other."""

    def constrained(self, theta: FloatArray) -> dict[str, FloatArray]:
        """The values by name."""

    def unconstrained(self, values: Mapping[str, FloatArray]) -> FloatArray:
        """The inverse of `constrained`."""


@dataclass(frozen=True)
class ModelText:
    """A model by name: the text of each kind of variable, the values that were `observed`, and all other `data`."""

    distributions: Mapping[str, str]
    deterministics: Mapping[str, str]
    potentials: Mapping[str, str]
    observed: Mapping[str, NumericArray]
    data: Mapping[str, NumericArray]


@dataclass(frozen=True)
class Tests:
    """The observations of one variable.

    Attributes:
        values: As measured.
        is_bound: Which of them are censored.
        probabilities: Where each has a distribution of its own, as in a regression, its predictive CDF there.
    """

    values: FloatArray
    is_bound: Mask
    probabilities: FloatArray | None


class Calibration(Protocol):
    """A model with its draws.

    Attributes:
        draws: The user's draws.
        fitted: The basic variables whose marginals were fitted to the draws.
    """

    @property
    def draws(self) -> xr.Dataset: ...

    @property
    def fitted(self) -> Sequence[str]: ...

    def density(self, names: Collection[str]) -> ParameterDensity:
        """Of the calibrated variables, and of any other parameter on which the named inputs depend.

        Raises `NoDensityError` if there is none, or if the draws do not follow it.
        """

    def redrawn(self, values: Mapping[str, FloatArray]) -> JointModel:
        """The joint model as it was first built, over other values of a density's variables along `draw`."""

    def text(self) -> ModelText:
        """The model as it was fitted."""

    def prior_draws(self, name: str) -> FloatArray | None:
        """Of a parameter, shaped (draw, element), if it has a proper prior of its own."""

    def tests(self, name: str) -> Tests | None:
        """The observations of a variable, if it has any."""
