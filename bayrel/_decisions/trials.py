"""Runs of a method at trial values of one constant."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayrel._errors import ModelError, collected_warnings
from bayrel._inputs.inputs import Inputs, joint_of
from bayrel._inputs.variables import is_random
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.predictive import PredictiveValues, predictive_values
from bayrel._solvers.status import Status


@dataclass(frozen=True)
class Trial:
    """One run. In `predictive`, a draw's β is ±∞ where g was found never to fail, or always."""

    result: xr.Dataset
    predictive: PredictiveValues

    @property
    def sample(self) -> WeightedDraws:
        return self.predictive.sample

    def warnings(self) -> list[str]:
        """Those of the method, and of the predictive values that the user would get from its result."""
        return [*self.result.attrs.get("warnings", "").splitlines(), *predictive_values(self.result).warnings()]


class Trials:
    """Runs the method and counts the runs. It holds their warnings back, as most values will not be built."""

    def __init__(self, g: Any, inputs: Inputs, name: str, method: Callable[..., xr.Dataset], options: dict[str, Any]):
        check_constant(inputs, name)
        if not callable(method):
            raise ModelError(f"method is {method!r}. Give a function, such as br.form or br.sorm.")
        self._solve = lambda value, defaults: method(g, inputs.assign(**{name: value}), **(defaults | options))
        self._unchecked = {"check": False} if "check" in inspect.signature(method).parameters else {}
        self.count = 0

    def run(self, value: float | xr.DataArray, *, checked: bool = False) -> Trial:
        """An approximate method leaves out its check by sampling, unless the run is to be `checked`."""
        self.count += 1
        with collected_warnings():
            result = self._solve(value, {} if checked else self._unchecked)
        return Trial(result, predictive_values(_with_infinite_beta(result)))


def check_constant(inputs: Inputs, name: str) -> None:
    if not isinstance(inputs, Inputs):
        raise ModelError(f"inputs is {inputs!r:.60}. Give br.Inputs({{...}}) or br.from_pymc(...).")
    variables = joint_of(inputs).variables
    if not isinstance(name, str) or (name in variables and is_random(variables[name])):
        raise ModelError(f"{name!r:.60} is not the name of a constant. Let g take one, such as a factor on a strength.")


def _with_infinite_beta(result: xr.Dataset) -> xr.Dataset:
    status = result["status"].variable
    never_fails = status == Status.NO_FAILURE_REGION
    always_fails = status == Status.NO_SAFE_REGION
    if not (never_fails.values.any() or always_fails.values.any()):
        return result
    return result.assign(beta=result["beta"].variable.where(~never_fails, np.inf).where(~always_fails, -np.inf))
